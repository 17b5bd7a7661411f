"""Print Table 1 of Qahtan, Wang, Carroll and Zhang (2014): our precision and recall, and theirs in brackets.

    python -m scripts.reproductions.qahtan [--quick] [--seeds 0-2]

With --quick, each stream ends after four segments.
"""

from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

import krimpstream as ks
from scripts.reproductions.alarm_counts import Counts, beside, count_alarms, mean_counts, parser_for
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


def run(name: str, seed: int, most_segments: int | None) -> list[Counts]:
    random = np.random.default_rng([seed, list(PAPER).index(name)])
    segments = segments_of(name, random)[:most_segments]
    values = np.concatenate([random.normal(each.mean, each.deviation, each.rows) for each in segments])
    joints = zip(accumulate(each.rows for each in segments), pairwise(segments), strict=False)
    changes = [row for row, (old, new) in joints if old != new or name == "Data1"]
    results = (ks.detect(values, method=method, seed=seed, **options) for method, options in METHODS.items())
    return [count_alarms([change.detected_at for change in result.changes], changes, np.inf) for result in results]


def cells(counts: Counts, paper: tuple[float, float]) -> list[str]:
    precision = 100 * counts.detected / (counts.detected + counts.false) if counts.detected else 0
    return [beside(precision, paper[0]), beside(100 * counts.detected / (counts.detected + counts.missed), paper[1])]


def main() -> None:
    arguments = parser_for(__doc__).parse_args()
    seeds, most_segments = (range(1), 4) if arguments.quick else (arguments.seeds, None)
    lines = []
    for name, paper in PAPER.items():
        by_method = zip(*(run(name, seed, most_segments) for seed in seeds), strict=True)
        pairs = (cells(mean_counts(runs), theirs) for runs, theirs in zip(by_method, paper, strict=True))
        lines.append([name, *(cell for pair in pairs for cell in pair)])
    print(markdown(["data", *(f"{method} {measure}" for method in METHODS for measure in "PR")], lines))


if __name__ == "__main__":
    main()
