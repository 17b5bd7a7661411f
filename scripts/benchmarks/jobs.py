"""The timed jobs. Each runs in a process of its own, after a small run that loads its kernels."""

import multiprocessing
import os
import pickle
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import krimpstream as ks

REPEAT_SECONDS = 1.0  # a quicker job is repeated for this long, and its best time counts
WARM_UP = [[1, 2, 3], [1, 2]] * 30


class Measure(NamedTuple):
    seconds: float
    peak_mb: float  # of the whole process
    added_mb: float  # to the peak of the warm process, by the data and the job
    value: float  # total bits, or a number of itemsets or rows


def isolated(job: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments, **options).result()


def compile_kernels() -> None:
    """Fill numba's cache, so that no job's peak memory is the compiler's."""
    ks.krimp(WARM_UP).bits(WARM_UP)
    ks.slim(WARM_UP)


def code_data(path: Path, name: str, share: float) -> None:
    """Save the coded rows, or a random share of them, or so many copies, so that no job pays for reading."""
    source = Path(os.environ["KRIMPSTREAM_DATA"], "baskets" if name == "retail" else "uci", f"{name}.dat")
    rows = ks.read(source, format="baskets")
    if share != 1:
        rows = rows[np.resize(np.random.default_rng(0).permutation(len(rows)), round(share * len(rows)))]
    path.write_bytes(pickle.dumps(rows))


def krimp(path: Path, **options: Any) -> Measure:
    return _on_rows(path, lambda rows: ks.krimp(rows, **options).total_bits)


def slim(path: Path) -> Measure:
    return _on_rows(path, lambda rows: ks.slim(rows).total_bits)


def mine(path: Path, support: int, closed: bool, form: str) -> Measure:
    def run(rows: ks.Transactions) -> int:
        found = ks.mine(rows, min_support=support, closed=closed)
        return sum(1 for _ in found) if form == "iterated" else len(list(found) if form == "listed" else found)

    return _on_rows(path, run)


def pyfim(path: Path, support: int, closed: bool, listed: bool) -> Measure:
    import fim

    rows = [[int(str(item)) for item in row] for row in _load(path)]

    def run() -> int:
        found = fim.fpgrowth(rows, target="c" if closed else "s", supp=-support, report="a" if listed else "#")
        return len(found) if listed else round(sum(found.values()))

    return _measure(run, _peak_mb())


def mlxtend(path: Path, support: int) -> Measure:
    import pandas as pd
    from mlxtend.frequent_patterns import fpgrowth
    from mlxtend.preprocessing import TransactionEncoder

    rows = list(_load(path))
    frame = pd.DataFrame(TransactionEncoder().fit(rows).transform(rows))
    return _measure(lambda: len(fpgrowth(frame, min_support=(support - 0.5) / len(rows))), _peak_mb())


def score(path: Path, **options: Any) -> Measure:
    rows = _load(path)
    table = ks.krimp(rows, **options)
    table.bits(WARM_UP)
    return _measure(lambda: len(table.bits(rows)), _peak_mb())


def detect(stream: str, seeds: int, method: str, max_rows: int | None = None, **options: Any) -> Measure:
    """From rows of Python items to the result."""
    from krimpstream.evaluation import make_stream

    streams = [list(make_stream(stream, seed=seed).rows)[:max_rows] for seed in range(seeds)]
    warnings.simplefilter("ignore", ks.KrimpstreamWarning)
    ks.detect(streams[0][:1000] if method == "streamkrimp" else streams[0], method, **options)
    return _measure(lambda: sum(ks.detect(rows, method, **options).rows for rows in streams), _peak_mb())


def detect_without_small_krimp(*arguments: Any, **options: Any) -> Measure:
    with mock.patch("krimpstream.detectors.streamkrimp.building.small_krimp", lambda *job: None):
        return detect(*arguments, **options)


def _on_rows(path: Path, run: Callable[[ks.Transactions], float]) -> Measure:
    run(ks.Transactions(WARM_UP * 20))
    warm = _peak_mb()
    rows = _load(path)
    return _measure(lambda: run(rows), warm)


def _measure(run: Callable[[], float], warm_mb: float) -> Measure:
    clock = time.process_time if os.environ.get("BENCHMARK_CPU_TIME") else time.perf_counter
    times: list[float] = []
    while sum(times) < REPEAT_SECONDS:
        started = clock()
        value = run()
        times.append(clock() - started)
    return Measure(min(times), _peak_mb(), _peak_mb() - warm_mb, value)


def _load(path: Path) -> ks.Transactions:
    return pickle.loads(path.read_bytes())


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1 << (20 if sys.platform == "darwin" else 10))
