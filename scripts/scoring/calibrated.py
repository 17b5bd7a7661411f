"""Measures what the suite's scores do not show of the default detector.

python -m scripts.scoring.calibrated promise    false alarms on unchanging streams, at three settings
python -m scripts.scoring.calibrated reasons    whether the first reason names the planted items (needs the data)
python -m scripts.scoring.calibrated memory     peak memory after each million rows
"""

import argparse
import resource
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

import krimpstream as ks
from krimpstream.evaluation import STREAM_NAMES, Stream, make_stream

BATCH_ROWS = 50_000
Draw = Callable[[np.random.Generator, int], np.ndarray]


def mixture(rng: np.random.Generator, count: int) -> np.ndarray:
    """Twelve attributes that depend strongly on a hidden class, some classes rare."""
    hidden = rng.geometric(0.4, (count, 1))
    values = np.where(rng.random((count, 12)) < 0.8, (hidden * np.arange(1, 13)) % 7, rng.integers(7, size=(count, 12)))
    return values + 7 * np.arange(12)


UNCHANGING: dict[str, Draw] = {
    "one coin": lambda rng, count: rng.integers(2, size=(count, 1)),
    "ten coins": lambda rng, count: rng.integers(2, size=(count, 10)) + 2 * np.arange(10),
    "84 dependent items": mixture,
    "30,000 items, Zipf": lambda rng, count: (30_000 ** rng.random((count, 8))).astype(int),
}


def batches(draw: Draw, rows: int, seed: int) -> Iterator[list[list[int]]]:
    rng = np.random.default_rng(seed)
    for start in range(0, rows, BATCH_ROWS):
        yield draw(rng, min(BATCH_ROWS, rows - start)).tolist()


def promise(quick: bool) -> bool:
    settings = {10_000: 100_000} if quick else {10_000: 1_000_000, 100_000: 2_000_000, 1_000_000: 5_000_000}
    print("| rows_per_false_alarm | rows | allowed |", " | ".join(UNCHANGING), "|")
    print("|--:" * (3 + len(UNCHANGING)) + "|")
    kept = True
    for setting, rows in settings.items():
        counts = []
        for draw in UNCHANGING.values():
            detector = ks.CalibratedStreamKrimp(rows_per_false_alarm=setting)
            counts.append(sum(len(detector.update_many(batch)) for batch in batches(draw, rows, setting)))
        print(f"| {setting:,} | {rows:,} | {rows // setting} |", " | ".join(map(str, counts)), "|", flush=True)
        kept &= max(counts) <= rows // setting
    return kept


def planted_items(name: str, stream: Stream) -> set[int]:
    """Recovered from the rows on each side of the true change, without the detector. For parity: the coins."""
    family, _, variant = name.partition("/")
    rows = [set(row) for row in stream.rows]
    before, after = rows[: stream.changes[0]], rows[stream.changes[0] :]
    if family == "novelty":
        return {max(set().union(*after))}
    if family == "parity":
        groups = combinations(range(10), int(variant))
        return set(next(g for g in groups if all(sum(2 * k + 1 in row for k in g) % 2 == 0 for row in after)))
    common = {item for item, _ in Counter(item for row in rows for item in row).most_common(150)}
    size = 3 if family == "promotion" else 2
    old, new = (
        Counter(g for row in part for g in combinations(sorted(row & common), size)) for part in (before, after)
    )
    return set(
        max(new, key=lambda group: new[group] * np.log(new[group] / len(after) / ((old[group] + 1) / len(before))))
    )


def reasons(quick: bool) -> bool:
    print("| stream | hits | first reason is exactly the planted items |\n|---|--:|--:|")
    met = True
    for name in (each for each in STREAM_NAMES if each.startswith(("promotion", "partners", "parity", "novelty"))):
        hits = named = 0
        for seed in range(1 if quick else 10):
            stream = make_stream(name, seed=seed)
            near = [c for c in ks.detect(stream.rows).changes if abs(c.row - stream.changes[0]) <= stream.margin]
            if near:
                items = {int(str(item)) // (2 if name.startswith("parity") else 1) for item in near[0].reasons[0].items}
                hits, named = hits + 1, named + (items == planted_items(name, stream))
        print(f"| {name} | {hits} | {named} |", flush=True)
        met &= hits > 0 and named >= 0.9 * hits
    return met


def memory(quick: bool) -> bool:
    detector, peaks = ks.CalibratedStreamKrimp(), []
    step = 100_000 if quick else 1_000_000
    for batch in batches(UNCHANGING["30,000 items, Zipf"], 10 * step, 0):
        detector.update_many(batch)
        if detector.rows % step == 0:
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
            print(f"{detector.rows:>12,} rows {peaks[-1]:6.0f} MB", flush=True)
    return peaks[-1] <= 1.1 * peaks[0]


def main() -> None:
    checks = {check.__name__: check for check in (promise, reasons, memory)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("check", choices=checks)
    parser.add_argument("--quick", action="store_true")
    asked = parser.parse_args()
    if not checks[asked.check](asked.quick):
        sys.exit("target missed")


if __name__ == "__main__":
    main()
