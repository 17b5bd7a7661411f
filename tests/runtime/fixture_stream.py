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
