"""How soon and how rarely `watch --alerts` fires, on 35 days of a generated service log in which an error rises.

    python -m scripts.scoring.alerts [--seeds 5] [--keep FOLDER]

The log has about 10,000 lines a day, with daily and weekly cycles, repeated lines, a heartbeat and scheduled jobs. On a
day in its third or fourth week, a known error goes from 0.1% to 2% of the lines. It is written as raw text, and read by
the command with no other flag. The exit code is 1 if a target is missed.
"""

import argparse
import json
import math
import random
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from typing import Any

MONDAY, DAYS = datetime(2024, 1, 1), 35
SECOND, MINUTE, HOUR, DAY = (timedelta(seconds=seconds) for seconds in (1, 60, 3600, 86_400))
COMPONENTS = ("web", "auth", "cart", "search", "db", "mail")
MESSAGES = (
    "INFO {}: request served in # ms",
    "INFO {}: cache hit for entry #",
    "INFO {}: opened session # from the pool",
    "INFO {}: queue depth is #",
    "INFO {}: wrote # bytes",
    "INFO {}: worker # finished its task without problems",
    "WARN {}: retrying call after # ms",
)
ERROR = "ERROR db: connection timeout after # ms"
JOB_STEPS = ("scanning table #", "copied chunk # to storage", "verified # checksums so far today")
MOST_MINUTES, MOST_ALERTS = 60, 5


def service_lines(rng: random.Random) -> list[tuple[datetime, str]]:
    entries = [message.format(component) for component in COMPONENTS for message in MESSAGES]
    weights = [1 / rank for rank in rng.sample(range(3, 3 + len(entries)), len(entries))]
    entries.append(ERROR)
    weights.append(sum(weights) / 1000)
    peaks = [rng.uniform(0, 24) for _ in entries]
    weekend = [rng.lognormvariate(0, 0.3) for _ in entries]
    lines = []
    for day in range(DAYS):
        is_off = day % 7 >= 5
        busy = rng.lognormvariate(0, 0.07) * (0.5 if is_off else 1)
        daily = [w * rng.lognormvariate(0, 0.05) * (k if is_off else 1) for w, k in zip(weights, weekend, strict=True)]
        for hour in range(24):
            start = MONDAY + day * DAY + hour * HOUR
            mix = [
                weight * rng.lognormvariate(0, 0.1) * math.exp(0.4 * math.cos((hour - peak) * math.pi / 12))
                for weight, peak in zip(daily, peaks, strict=True)
            ]
            visits = 200 * busy * rng.lognormvariate(0, 0.07) * math.exp(0.9 * math.cos((hour - 14) * math.pi / 12))
            for entry in rng.choices(entries, mix, k=max(0, round(rng.gauss(visits, math.sqrt(visits))))):
                time = start + rng.random() * HOUR
                lines += [(time + repeat * SECOND, entry) for repeat in range(1 + int(rng.expovariate(0.8)))]
            lines += [(start + minute * MINUTE, "INFO health: ok") for minute in range(60)]
        for job, hour, size in [("backup", 2, 300)] + [("reindex", 4, 900)] * (day % 7 == 6):
            start = MONDAY + day * DAY + hour * HOUR + rng.uniform(0, 5) * MINUTE
            for _ in range(size):
                lines.append((start + rng.uniform(0, 20) * MINUTE, f"INFO {job}: {JOB_STEPS[rng.randrange(3)]}"))
    return sorted(lines, key=lambda line: line[0])


def write_log(path: Path, seed: int) -> datetime:
    """Returns the time at which the error rises."""
    rng = random.Random(f"service/errors:{seed}")
    lines = service_lines(rng)
    event = MONDAY + rng.randrange(16, 24) * DAY + rng.uniform(9, 17) * HOUR
    lines = [(time, ERROR if time >= event and rng.random() < 0.02 else entry) for time, entry in lines]
    with path.open("w") as file:
        for time, entry in lines:
            file.write(f"{time.isoformat(' ', 'milliseconds')} {entry.replace('#', str(rng.randrange(5000)))}\n")
    return event


def watched(path: Path, *flags: str) -> list[dict[str, Any]]:
    command = [sys.executable, "-m", "krimpstream", "watch", str(path), *flags]
    return list(map(json.loads, subprocess.run(command, capture_output=True, check=True).stdout.splitlines()))


def names_the_error(finding: dict[str, Any]) -> bool:
    return any("timeout" in item or "ERROR" in item for reason in finding["reasons"][:3] for item in reason["items"])


def score(path: Path, event: datetime) -> tuple[float, int, bool]:
    """Minutes to the first alert that names the error; alerts in all; whether the plain output is that one change."""
    alerts = [line for line in watched(path, "--alerts") if line.get("status") == "firing"]
    delays = [(datetime.fromisoformat(alert["time"]) - event) / MINUTE for alert in alerts if names_the_error(alert)]
    changes = watched(path)
    is_right = [
        names_the_error(each) and abs(datetime.fromisoformat(each["time"]) - event) <= 2 * HOUR for each in changes
    ]
    return min((delay for delay in delays if delay >= 0), default=math.inf), len(alerts), is_right == [True]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--keep", type=Path, help="write the logs to this folder")
    asked = parser.parse_args()
    scores = []
    print("seed  minutes to the alert  alerts  only that change")
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(asked.seeds):
            path = (asked.keep or Path(scratch)) / f"service-{seed}.log"
            scores.append(score(path, write_log(path, seed)))
            print("{:>4} {:>21.0f} {:>7}  {}".format(seed, *scores[-1]), flush=True)
    minutes, alerts, is_right = zip(*scores, strict=True)
    print(f"median {median(minutes):.0f} minutes (at most {MOST_MINUTES}); up to {max(alerts)} alerts ({MOST_ALERTS})")
    met = median(minutes) <= MOST_MINUTES and max(alerts) <= MOST_ALERTS and all(is_right)
    print("target met" if met else "target missed")
    sys.exit(not met)


if __name__ == "__main__":
    main()
