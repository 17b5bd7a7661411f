"""The stream behind tests/fixtures. It must never change, so it uses the one generator that Python keeps stable."""

import random
from datetime import datetime, timedelta
from typing import Any

_rng = random.Random(1)
ROWS = [
    ["base", *(f"i{item}" for item in range(12) if _rng.random() < (0.8 if item // 4 == row // 3000 else 0.05))]
    for row in range(9000)
]
KEYS = ["north", "south"] * 4500
SAVED_AT = 6004  # after one change, and just into the next

TIMED_SAVED_AT = datetime(2024, 2, 5, 14)  # while the alert for the promotion is firing


def timed_stream() -> tuple[list[list[str]], list[datetime]]:
    """Seven weeks of a shop with a daily cycle: an outage, a day's promotion, and then a new item that stays."""
    rng, rows, times = random.Random(2), [], []
    for minute in range(49 * 24 * 60):
        time = datetime(2024, 1, 1) + timedelta(minutes=minute)
        day = minute // (24 * 60)
        shares = {"bread": 0.5, "milk": 0.4, "coffee": 0.6 if time.hour < 12 else 0.1}
        shares |= {"cake": 0.7 if day == 35 else 0.05, "oat milk": 0.3 if day >= 39 else 0.0}
        row = ["base", *(item for item, share in shares.items() if rng.random() < share)]
        if rng.random() < (0.6 if 8 <= time.hour < 20 else 0.05) and not (day == 24 and 10 <= time.hour < 16):
            rows.append(row)
            times.append(time)
    return rows, times


def feed_timed(detector: Any, stop: datetime = datetime.max) -> None:
    """Give the detector the timed rows that it has not seen, up to `stop`."""
    for row, time in list(zip(*timed_stream(), strict=True))[detector.rows :]:
        if time < stop:
            detector.update(row, time=time)


def timed_outcome(detector: Any) -> Any:
    feed_timed(detector)
    result = detector.result()
    return {
        "changes": _rows(result),
        "episodes": [[episode.subject, episode.start, episode.end] for episode in result.episodes],
        "alerts": [[alert.subject, str(alert.time)] for alert in result.alerts],
        "cycles": [cycle.period for cycle in result.cycles],
    }


def outcome(detector: Any) -> Any:
    """Finish the stream, and give the row of each change and the row that settled it."""
    detector.update_many(ROWS[SAVED_AT:])
    return _rows(detector.result())


def keyed_outcome(detector: Any) -> Any:
    detector.update_many(ROWS[SAVED_AT:], KEYS[SAVED_AT:])
    return {key: _rows(result) for key, result in detector.result().items()}


def watched_files() -> dict[str, list[str]]:
    """The stream as the lines of a file of each kind whose reader has a state of its own."""
    times = [datetime(2024, 1, 13) + timedelta(seconds=row) for row in range(len(ROWS))]
    numbered = list(enumerate(zip(times, ROWS, strict=True)))
    events = ["INFO session opened for user", "WARN disk is nearly full on volume", "ERROR no answer from shard"]
    return {
        "baskets.txt": [" ".join(row) + "\n" for row in ROWS],
        "sales.csv": [
            "receipt,time,product\n",
            *(f"{n},{time},{item}\n" for n, (time, row) in numbered for item in row),
        ],
        "server.log": [f"{time} {events[(n // 3000 + (len(row) > 5)) % 3]} {n}\n" for n, (time, row) in numbered],
    }


def _rows(result: Any) -> list[list[int]]:
    return [[change.row, change.detected_at] for change in result.changes]
