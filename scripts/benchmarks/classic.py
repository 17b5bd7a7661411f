"""Measure the classic detectors in rows for each second of CPU time, once compiled, and the size of their checkpoints.

python -m scripts.benchmarks.classic [--points 2000000]
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from krimpstream import Detector, Transactions
from krimpstream.detectors.kifer.statistics import STATISTICS
from krimpstream.detectors.methods import make_detector
from krimpstream.runtime.checkpoint import to_bytes
from scripts.scoring.suite import markdown

CHANGE_EVERY = 50_000
CASES: list[tuple[str, dict[str, Any]]] = [
    ("kdq", {}),
    ("kdq", {"windows": 10_000, "alpha": 0.01}),
    *(("kifer", {"statistic": name}) for name in STATISTICS),
    ("cd-area", {}),
    ("cd-area", {"windows": 2000}),
    ("cd-mkl", {}),
    ("kde-kl", {}),
    ("change-finder", {}),
]


def drifting_points(count: int, dimensions: int) -> Any:
    points = np.random.default_rng(0).normal(size=(count, dimensions))
    points += (np.arange(count) // CHANGE_EVERY % 2 * 3)[:, None]
    return points if dimensions > 1 else points.ravel()


def drifting_baskets(count: int) -> list[list[int]]:
    """Ten attributes of four values each, whose odds turn round at each change."""
    values = np.random.default_rng(0).choice(4, (count, 10), p=[0.6, 0.25, 0.1, 0.05])
    values = np.where((np.arange(count) // CHANGE_EVERY % 2)[:, None], 3 - values, values)
    return (values + 4 * np.arange(10)).tolist()


def row_by_row(detector: Detector, rows: Any) -> None:
    for row in rows:
        detector.update(row)


def all_at_once(detector: Detector, rows: Any) -> None:
    detector.update_many(rows)


def measure(
    method: str, options: dict[str, Any], feed: Callable[[Detector, Any], None], rows: Any
) -> tuple[float, int]:
    """Rows a second, and the bytes of a checkpoint at the end."""
    feed(make_detector(method, **options), rows[: CHANGE_EVERY + 12_000])
    detector, start = make_detector(method, **options), time.process_time()
    feed(detector, rows)
    return len(rows) / (time.process_time() - start), len(to_bytes(detector))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--points", type=int, default=2_000_000, help="a tenth as many go row by row, and as baskets")
    count = parser.parse_args().points
    baskets = drifting_baskets(count // 10)
    coded, lines = Transactions(baskets), []
    for method, options in CASES:
        points = drifting_points(count, 2 if method == "kdq" else 1)
        jobs = (all_at_once, points), (row_by_row, points[: count // 10].tolist()), (all_at_once, coded)
        results = [measure(method, options, *job) for job in (*jobs, (row_by_row, baskets))]
        name = " ".join([method, *(f"{option}={value}" for option, value in options.items())])
        lines.append(
            [name, *(f"{speed:,.0f}" for speed, _ in results), f"{max(size for _, size in results) / 1e3:,.0f}"]
        )
    print(
        markdown(["method", "points", "points, one by one", "baskets", "baskets, one by one", "checkpoint kB"], lines)
    )


if __name__ == "__main__":
    main()
