"""Measures what matters over months: memory and speed on an endless stream, the rate of `update`, and a key's cost.

    python -m scripts.benchmarks.soak soak [--rows 50000000] [--method calibrated]
    python -m scripts.benchmarks.soak update
    python -m scripts.benchmarks.soak keys [--keys 1000] [--rows 20000] [--days 28] [--method calibrated]
    python -m scripts.benchmarks.soak threads [--rows 400000] [--method calibrated]

Times leave out the making of the rows, and are CPU time except for threads. The exit code is 1 if a target is missed.
"""

import argparse
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import krimpstream as ks
from krimpstream.detectors.methods import METHODS, make_detector
from krimpstream.runtime.checkpoint import from_bytes, to_bytes
from krimpstream.transactions import Vocabulary
from krimpstream.transactions.flat import from_pairs

ITEMS, DRAWS = 200, 10
BATCH_ROWS, SEGMENT_ROWS = 10_000, 100_000
MOST_GROWTH, LEAST_SPEED_KEPT = 1.10, 0.85
LEAST_UPDATE_RATE = 100_000
MOST_MEGABYTES = 500  # of a process with 1,000 keys, while it writes a checkpoint


def batches(rows: int, *, new_items: bool, seed: int = 0) -> Iterator[ks.Transactions]:
    """Baskets of 10 draws from 200 products, whose popularity is shuffled for each segment; perhaps with a new id."""
    rng = np.random.default_rng(seed)
    shares = 1 / np.arange(1, ITEMS + 1)
    products = [f"product {number}" for number in range(ITEMS)]
    for start in range(0, rows, BATCH_ROWS):
        count = min(BATCH_ROWS, rows - start)
        if start % SEGMENT_ROWS == 0:
            shares = rng.permutation(shares / shares.sum())
        codes = rng.choice(ITEMS, (count, DRAWS), p=shares)
        ids = [f"request {row:x}" for row in range(start, start + count)] if new_items else []
        if new_items:
            codes = np.column_stack([codes, ITEMS + np.arange(count)])
        flat = from_pairs(np.repeat(np.arange(count), codes.shape[1]), codes.ravel(), count)
        yield ks.Transactions._from_flat(flat, Vocabulary(products + ids))


def seconds_of(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def warm_up(method: str) -> None:
    """Compile or load the kernels."""
    detector = make_detector(method)
    for batch in (*batches(BATCH_ROWS, new_items=False, seed=1), *batches(BATCH_ROWS, new_items=False, seed=2)):
        detector.update_many(batch)


def soak(method: str, rows: int) -> bool:
    warm_up(method)
    detector = make_detector(method)
    tenths: list[tuple[float, float]] = []
    seconds, counted = 0.0, 0
    print(f"{'rows':>12} {'rows/s':>10} {'peak MB':>8} {'checkpoint kB':>14} {'changes':>8}")
    for batch in batches(rows, new_items=True):
        seconds += seconds_of(partial(detector.update_many, batch))
        if detector.rows * 10 >= rows * (len(tenths) + 1):
            result, size = detector.result(), len(to_bytes(detector)) / 1e3
            rate, peak = (detector.rows - counted) / seconds, peak_megabytes()
            changes = len(result.changes) + result.forgotten
            print(f"{detector.rows:>12,} {rate:>10,.0f} {peak:>8.0f} {size:>14,.0f} {changes:>8,}", flush=True)
            tenths.append((rate, peak))
            seconds, counted = 0.0, detector.rows
    rates, peaks = zip(*tenths[len(tenths) // 5 :], strict=True)
    growth, speed_kept = peaks[-1] / peaks[0], statistics.median(rates[-3:]) / statistics.median(rates[:3])
    print(
        f"after warm-up: memory x{growth:.2f} (at most {MOST_GROWTH}), "
        f"speed x{speed_kept:.2f} (at least {LEAST_SPEED_KEPT})"
    )
    return growth <= MOST_GROWTH and speed_kept >= LEAST_SPEED_KEPT


def update_rate(method: str, rows: list[list[object]]) -> float:
    warm_up(method)
    detector = make_detector(method)
    started = time.process_time()
    for row in rows:
        detector.update(row)
    return len(rows) / (time.process_time() - started)


def update_rates(methods: list[str], count: int) -> bool:
    streams = [[list(row) for batch in batches(count, new_items=new) for row in batch] for new in (False, True)]
    print(f"{'update, rows/s':<15} {'known items':>12} {'a new item a row':>17}")
    slowest = float("inf")
    for method in methods:
        known, new = (update_rate(method, rows) for rows in streams)
        print(f"{method:<15} {known:>12,.0f} {new:>17,.0f}", flush=True)
        slowest = min(slowest, known)
    return slowest >= LEAST_UPDATE_RATE


def keys(method: str, key_count: int, rows_a_key: int, days: float | None) -> bool:
    """Each key has a stream of its own, with a change halfway; with `days`, its rows are spread over so many."""
    warm_up(method)
    detector, before, seconds = ks.KeyedDetector(method), peak_megabytes(), 0.0
    for half in range(2):
        for key in range(key_count):
            for batch in batches(rows_a_key // 2, new_items=False, seed=2 * key + half):
                if days is not None:
                    numbers = (detector[key].rows if key in detector else 0) + np.arange(len(batch))
                    seconds_in = (numbers * days * 86_400 / rows_a_key).astype("timedelta64[s]")
                    batch.times = np.datetime64("2024-01-01", "us") + seconds_in
                seconds += seconds_of(partial(detector.update_many, batch, [key] * len(batch)))
    megabytes = (peak_megabytes() - before) / key_count
    print(f"{key_count:,} keys of {rows_a_key:,} rows: {detector.rows / seconds:,.0f} rows/s, {megabytes:.2f} MB a key")
    with tempfile.TemporaryDirectory() as folder:
        saving = seconds_of(partial(detector.save, f"{folder}/keys.ks"))
    print(f"one checkpoint of all: {saving:.1f} s; peak of the whole process: {peak_megabytes():,.0f} MB")
    singles = [to_bytes(detector[key]) for key in range(min(key_count, 50))]
    loading = statistics.median(seconds_of(partial(from_bytes, each)) for each in singles)
    size = statistics.mean(map(len, singles)) / 1e3
    print(
        f"a key's checkpoint: {size:,.0f} kB, {saving / key_count * 1e3:.1f} ms to save, {loading * 1e3:.1f} ms to load"
    )
    return before + 1000 * (peak_megabytes() - before) / key_count <= MOST_MEGABYTES


def threads(method: str, count: int) -> bool:
    """Eight keys on one thread and on all, by the clock: run it on an idle machine."""
    warm_up(method)
    rows = ks.Transactions(row for batch in batches(count, new_items=False) for row in batch)
    rates = []
    for thread_count in (1, None):
        started = time.perf_counter()
        ks.detect_by_key(rows, np.arange(count) % 8, method=method, threads=thread_count)
        rates.append(count / (time.perf_counter() - started))
    print(f"one thread: {rates[0]:,.0f} rows/s; all: {rates[1]:,.0f} rows/s")
    return rates[1] > rates[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["soak", "update", "keys", "threads"])
    parser.add_argument("--method", choices=METHODS)
    parser.add_argument("--rows", type=int)
    parser.add_argument("--keys", type=int, default=1000)
    parser.add_argument("--days", type=float)
    asked = parser.parse_args()
    if asked.part == "soak":
        met = soak(asked.method or "calibrated", asked.rows or 50_000_000)
    elif asked.part == "update":
        met = update_rates([asked.method] if asked.method else list(METHODS), asked.rows or 200_000)
    elif asked.part == "threads":
        met = threads(asked.method or "calibrated", asked.rows or 400_000)
    else:
        met = keys(asked.method or "calibrated", asked.keys, asked.rows or 20_000, asked.days)
    print("target met" if met else "target missed")
    sys.exit(not met)


if __name__ == "__main__":
    main()
