"""Measures what the suite's scores do not show of the default detector.

python -m scripts.scoring.calibrated promise     false changes (and alerts) on unchanging streams, at three settings
python -m scripts.scoring.calibrated memory      peak memory after each million rows
python -m scripts.scoring.calibrated reasons     whether the first reason names the planted items
python -m scripts.scoring.calibrated bursts      false changes where rows come in long runs of one class
python -m scripts.scoring.calibrated ramps       whether a ramp is one gradual change, also while it is under way
python -m scripts.scoring.calibrated statements  whether the reasons on real files recount exactly

All streams are read without times. The last four need KRIMPSTREAM_DATA.
"""

import argparse
import os
import random
import resource
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, combinations
from pathlib import Path

import numpy as np

import krimpstream as ks
from krimpstream.evaluation import STREAM_NAMES, Stream, make_stream
from krimpstream.evaluation.datasets import Row, classes_of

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
        streams = (chain.from_iterable(batches(draw, rows, setting)) for draw in UNCHANGING.values())
        results = [ks.detect(stream, rows_per_false_alarm=setting) for stream in streams]
        counts = " | ".join(f"{len(result.changes)} ({len(result.alerts)})" for result in results)
        print(f"| {setting:,} | {rows:,} | {rows // setting} | {counts} |", flush=True)
        kept &= max(len(result.alerts) for result in results) <= rows // setting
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


def runs_of_classes(name: str, mean_length: int, seed: int) -> list[Row]:
    rng, classes = random.Random(seed), classes_of(name)
    rows: list[Row] = []
    while len(rows) < 30_000:
        (group,) = rng.choices(classes, list(map(len, classes)))
        rows += rng.choices(group, k=1 + int(rng.expovariate(1 / (mean_length - 0.5))))
    return rows[:30_000]


def bursts(quick: bool) -> bool:
    print(
        "| classes of | mean run | streams of 30,000 rows | false changes | most in a stream |\n|---|--:|--:|--:|--:|"
    )
    met = True
    for name, length in ("led7", 5), ("led7", 20), ("led7", 50), ("pendigits", 20), ("pendigits", 50):
        counts = [len(ks.detect(runs_of_classes(name, length, seed)).changes) for seed in range(2 if quick else 20)]
        print(f"| {name} | {length} | {len(counts)} | {sum(counts)} | {max(counts)} |", flush=True)
        met &= max(counts) <= 1
    return met


def ramp(name: str, length: int, after: int, seed: int) -> list[Row]:
    """3,000 rows of one class, which gives way to another over `length` rows, and `after` rows more."""
    rng = random.Random(seed)
    old, new = rng.sample(classes_of(name)[:10], 2)
    return [rng.choice(new if rng.random() < row / length else old) for row in range(-3000, length + after)]


def ramps(quick: bool) -> bool:
    print("| ramp, rows | rows after its end | streams | one gradual change | called ongoing |\n|--:|--:|--:|--:|--:|")
    met = True
    for length, after in (4000, 4000), (4000, 1000), (4000, 0), (4000, -2000), (30_000, 10_000), (30_000, -10_000):
        names, seeds = ("led7", "letrecog", "mushroom", "pendigits"), range(1 if quick else 10)
        results = [ks.detect(ramp(name, length, after, seed)) for name in names for seed in seeds]
        right = [each.changes[0] for each in results if [change.kind for change in each.changes] == ["gradual"]]
        ongoing = sum(change.ongoing for change in right)
        print(f"| {length:,} | {after:,} | {len(results)} | {len(right)} | {ongoing} |", flush=True)
        met &= len(right) >= 0.9 * len(results) and abs(ongoing - len(right) * (after <= 0)) <= 0.1 * len(results)
    return met


def counted(rows: list[frozenset[object]], reason: ks.Reason) -> list[frozenset[object]]:
    return rows[slice(*reason.span)] if reason.span else []


def statements(quick: bool) -> bool:
    print("| file | changes | reasons | wrong | shortest span, rows |\n|---|--:|--:|--:|--:|")
    data, met = Path(os.environ["KRIMPSTREAM_DATA"]), True
    for path in [*sorted(data.glob("logs/*.log")), *sorted(data.glob("baskets/*"))][: 1 if quick else None]:
        coded = ks.read(path)
        result, rows = ks.detect(coded, clock="off"), list(map(frozenset, coded))
        told = [reason for change in result.changes for reason in change.reasons]
        spans = [len(counted(rows, reason)) for reason in told]
        told += [reason for alert in result.alerts for reason in alert.reasons]
        wrong = sum(reason.count != sum(reason.items <= row for row in counted(rows, reason)) for reason in told)
        print(f"| {path.name} | {len(result.changes)} | {len(told)} | {wrong} | {min(spans, default='')} |", flush=True)
        met &= not wrong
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
    checks = {check.__name__: check for check in (promise, memory, reasons, bursts, ramps, statements)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("check", choices=checks)
    parser.add_argument("--quick", action="store_true")
    asked = parser.parse_args()
    if not checks[asked.check](asked.quick):
        sys.exit("target missed")


if __name__ == "__main__":
    main()
