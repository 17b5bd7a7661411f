"""Print Figures 1 to 7 of Kifer, Ben-David and Gehrke (2004): our means, and theirs in brackets.

    python -m scripts.reproductions.kifer [--quick] [--seeds 0-2]

The first run also simulates 40 thresholds. The exit status is 1 if a cell is outside the tolerances.
With --quick, only Figures 1 and 2 are run, for two statistics at the shorter horizon.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

import krimpstream as ks
from krimpstream._utils.arrays import Floats
from krimpstream.detectors.kifer.statistics import STATISTICS
from scripts.reproductions.alarm_counts import (
    alarms_too_often,
    beside,
    count_alarms,
    exit_if_any,
    finds_too_few,
    parser_for,
    random_walk,
)
from scripts.scoring.suite import markdown

GROUP = 20_000
GROUPS = 100
WINDOWS = (200, 400, 800, 1600)
HORIZONS = (20_000, 50_000)
CONTROL_STREAMS = 5
FALSE_ALARMS = {20_000: (8, 8, 9.8, 3.6, 7.2), 50_000: (1.4, 0.6, 1.8, 1.6, 1.8)}  # in the order of STATISTICS


class Figure(NamedTuple):
    title: str
    draw: Callable[..., Any]  # a group of points, from a generator and the parameters
    walks: list[tuple[float, float, float]]  # each parameter's start and range
    drift: float
    paper: str  # on time / late or wrong, for each statistic and then each horizon


class Scale(NamedTuple):
    figures: list[Figure]
    statistics: tuple[str, ...]
    horizons: tuple[int, ...]
    seeds: range


FIGURES = [
    Figure(
        "Figure 2: uniform on [-p, p]",
        lambda random, p: random.uniform(-p, p, GROUP),
        [(5, 0, np.inf)],
        1,
        "0/5 0/4  31/30 25/15  60/34 52/27  92/20 86/13  86/19 85/9",
    ),
    Figure(
        "Figure 3: normal with uniform noise",
        lambda random, p: np.where(random.random(GROUP) < p, random.normal(size=GROUP), random.uniform(-7, 7, GROUP)),
        [(0.9, 0, 1)],
        0.05,
        "0/2 0/0  0/15 0/7  4/32 2/9  16/33 12/27  13/36 12/18",
    ),
    Figure(
        "Figure 4: normal",
        lambda random, mean, deviation: random.normal(mean, deviation, GROUP),
        [(50, -np.inf, np.inf), (5, 0, np.inf)],
        0.6,
        "10/27 6/16  17/30 9/27  16/47 10/26  16/38 11/31  17/43 16/22",
    ),
    Figure(
        "Figure 5: exponential",
        lambda random, rate: random.exponential(1 / rate, GROUP),
        [(1, 0, np.inf)],
        0.1,
        "12/38 6/34  11/38 9/26  7/22 4/14  7/29 5/18  11/46 4/20",
    ),
    Figure(
        "Figure 6: binomial",
        lambda random, p: random.binomial(2000, p, GROUP),
        [(0.1, 0, 1)],
        0.001,
        "36/42 25/30  24/38 20/26  17/22 13/15  12/32 11/18  23/33 15/23",
    ),
    Figure(
        "Figure 7: Poisson",
        lambda random, rate: random.poisson(rate, GROUP),
        [(50, 0, np.inf)],
        1,
        "36/35 31/26  23/30 16/27  14/25 10/18  14/21 9/17  23/22 17/11",
    ),
]


class NotingKifer(ks.Kifer):
    """Notes the window that raised each alarm, on which the paper's idea of lateness depends."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.alarms: list[tuple[int, int]] = []

    def _described_change(self, alarmed: int) -> ks.Change:
        change = super()._described_change(alarmed)
        self.alarms.append((change.detected_at, self._pairs[alarmed][1]))
        return change


def alarms_by_test(groups: Iterable[Floats], scale: Scale) -> list[list[tuple[int, int]]]:
    """The alarms of each statistic at each horizon. The paper's 0.05 is for each pair, and ours for all together."""
    alpha = 0.05 * len(WINDOWS)
    detectors = [
        NotingKifer(windows=WINDOWS, statistic=name, horizon=horizon, alpha=alpha)
        for name in scale.statistics
        for horizon in scale.horizons
    ]
    for points in groups:
        for detector in detectors:
            detector.update_many(points)
    return [detector.alarms for detector in detectors]


def drifting_groups(figure: Figure, seed: int) -> Iterator[Floats]:
    random = np.random.default_rng([seed, FIGURES.index(figure)])
    walks = [random_walk(*each, GROUPS, lambda: random.uniform(-figure.drift, figure.drift)) for each in figure.walks]
    return (figure.draw(random, *parameters) for parameters in zip(*walks, strict=True))


def on_time_and_not(alarms: list[tuple[int, int]]) -> tuple[float, float]:
    rows, patience = [row for row, _ in alarms], [2 * window for _, window in alarms]
    counts = count_alarms(rows, range(GROUP, GROUPS * GROUP, GROUP), patience)
    return counts.detected, counts.late + counts.false


def false_alarm_table(scale: Scale) -> tuple[str, list[str]]:
    """Figure 1, and its cells that are outside the tolerances."""
    controls = (np.random.default_rng(seed).random((GROUPS, GROUP)) for seed in range(CONTROL_STREAMS))
    counts = np.mean([list(map(len, alarms_by_test(groups, scale))) for groups in controls], axis=0)
    lines, failures = [], []
    for horizon, line in zip(scale.horizons, counts.reshape(len(scale.statistics), -1).T, strict=True):
        lines.append([f"{horizon:,}"])
        for name, ours in zip(scale.statistics, line, strict=True):
            paper = FALSE_ALARMS[horizon][STATISTICS.index(name)]
            lines[-1].append(beside(ours, paper))
            if alarms_too_often(ours, paper, CONTROL_STREAMS):
                failures.append(f"Figure 1, {name} at {horizon:,}")
    return markdown(["horizon", *scale.statistics], lines), failures


def detection_table(figure: Figure, scale: Scale) -> tuple[str, list[str]]:
    """One of the other figures, and its cells that are outside the tolerances."""
    runs = [alarms_by_test(drifting_groups(figure, seed), scale) for seed in scale.seeds]
    counts = np.array([list(map(on_time_and_not, run)) for run in runs])
    counts = counts.reshape(len(runs), len(scale.statistics), len(scale.horizons), 2)
    paper = dict(zip(STATISTICS, np.reshape(figure.paper.split(), (-1, len(HORIZONS))), strict=True))
    lines, failures = [], []
    for number, name in enumerate(scale.statistics):
        lines.append([name])
        for column, horizon in enumerate(scale.horizons):
            (on_time, other), by_seed = counts[:, number, column].mean(axis=0), counts[:, number, column, 0]
            lines[-1] += f"{on_time:.0f}/{other:.0f} ({paper[name][column]})", f"{by_seed.min()}–{by_seed.max()}"
            their_on_time, their_other = map(int, paper[name][column].split("/"))
            too_few = finds_too_few(on_time, their_on_time, GROUPS - 1, len(runs))
            if too_few or alarms_too_often(other, their_other, len(runs)):
                failures.append(f"{figure.title}, {name} at {horizon:,}")
    headings = [heading for n in scale.horizons for heading in (f"size({n // 1000}k, .05)", "on time, by seed")]
    return markdown(["statistic", *headings], lines), failures


def main() -> None:
    arguments = parser_for(__doc__).parse_args()
    scale = Scale(FIGURES, STATISTICS, HORIZONS, arguments.seeds)
    if arguments.quick:
        scale = Scale(FIGURES[:1], ("ks", "xi"), HORIZONS[:1], range(1))
    body, failures = false_alarm_table(scale)
    print(f"### Figure 1: false alarms\n\n{body}\n", flush=True)
    for figure in scale.figures:
        body, failed = detection_table(figure, scale)
        failures += failed
        print(f"### {figure.title}\n\n{body}\n", flush=True)
    exit_if_any(failures)


if __name__ == "__main__":
    main()
