"""Print Table 1 of Qahtan, Wang, Carroll and Zhang (2014): our precision and recall, and theirs in brackets.

    python -m scripts.reproductions.qahtan [--quick] [--seeds 0-2]

The exit status is 1 if a cell is outside the tolerances. With --quick, only Data3 and Data4 are run.
"""

from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

import krimpstream as ks
from scripts.reproductions.alarm_counts import (
    Counts,
    alarms_too_often,
    beside,
    count_alarms,
    exit_if_any,
    finds_too_few,
    mean_counts,
    parser_for,
)
from scripts.scoring.suite import markdown

METHODS: dict[str, dict[str, Any]] = {
    # The paper gives no settings for it. These suit long segments of independent values.
    "change-finder": {"order": 0, "discount": 0.001, "smoothing": 1000, "threshold": 2, "warm_up": 4000},
    "kde-kl": {"windows": 2000},
    "cd-mkl": {"windows": 2000},
    "cd-area": {"windows": 2000},
}
PAPER: dict[str, list[tuple[float, float]]] = {  # precision and recall in per cent, in the order of METHODS
    "Data1": [(100, 66.7), (100, 88.9), (100, 88.9), (100, 88.9)],
    "Data2": [(100, 58.3), (100, 91.7), (100, 91.7), (100, 100)],
    "Data3": [(100, 55.6), (100, 100), (100, 100), (100, 100)],
    "Data4": [(100, 79.6), (100, 83.7), (100, 89.8), (100, 91.8)],
    "Data5": [(98.2, 70.5), (100, 69.2), (100, 71.8), (100, 94.9)],
}


class Segment(NamedTuple):
    rows: int
    mean: float
    deviation: float


def segments_of(name: str, random: np.random.Generator) -> list[Segment]:
    """The paper gives no figures for the variances of Data2, or for the ranges of Data4. These are ours."""
    means = list(accumulate(range(8, -1, -1), initial=0))  # the last of the nine steps is 0, as the formula has it
    if name == "Data1":
        return [Segment(100_000, mean, 1) for mean in means]
    if name == "Data2":  # the eight real steps, and the deviation goes from 1 to 2 or back in every other segment
        halves = [(mean, 1 + (half + 1) // 4 % 2) for half, mean in enumerate(np.repeat(means[:-1], 2).tolist())]
        return [Segment(50_000, *half) for half in halves]
    if name == "Data3":
        return [Segment(100_000, 0, deviation) for deviation in [1, 3] * 5]
    if name == "Data4":
        return [Segment(20_000, random.uniform(-5, 5), random.uniform(1, 3)) for _ in range(50)]
    return [Segment(20_000, 0, random.choice([1, 3, 5, 7, 9])) for _ in range(100)]


def run(name: str, seed: int) -> list[Counts]:
    random = np.random.default_rng([seed, list(PAPER).index(name)])
    segments = segments_of(name, random)
    values = np.concatenate([random.normal(each.mean, each.deviation, each.rows) for each in segments])
    joints = zip(accumulate(each.rows for each in segments), pairwise(segments), strict=False)
    changes = [row for row, (old, new) in joints if old != new or name == "Data1"]
    results = (ks.detect(values, method=method, seed=seed, **options) for method, options in METHODS.items())
    return [count_alarms([change.detected_at for change in result.changes], changes, np.inf) for result in results]


def cells(counts: Counts, paper: tuple[float, float]) -> list[str]:
    precision = 100 * counts.detected / (counts.detected + counts.false) if counts.detected else 0
    return [beside(precision, paper[0]), beside(100 * counts.detected / (counts.detected + counts.missed), paper[1])]


def is_outside(counts: Counts, paper: tuple[float, float], runs: int) -> bool:
    """Compares our counts with those that the paper's precision and recall would give on as many changes."""
    changes = round(counts.detected + counts.missed)
    detected = changes * paper[1] / 100
    false = detected * (100 / paper[0] - 1)
    return finds_too_few(counts.detected, detected, changes, runs) or alarms_too_often(counts.false, false, runs)


def main() -> None:
    arguments = parser_for(__doc__).parse_args()
    seeds, names = (range(1), ["Data3", "Data4"]) if arguments.quick else (arguments.seeds, list(PAPER))
    lines, failures = [], []
    for name in names:
        lines.append([name])
        by_method = zip(*(run(name, seed) for seed in seeds), strict=True)
        for method, counts, paper in zip(METHODS, map(mean_counts, by_method), PAPER[name], strict=True):
            lines[-1] += cells(counts, paper)
            if is_outside(counts, paper, len(seeds)):
                failures.append(f"{name}, {method}")
    print(markdown(["data", *(f"{method} {measure}" for method in METHODS for measure in "PR")], lines))
    exit_if_any(failures)


if __name__ == "__main__":
    main()
