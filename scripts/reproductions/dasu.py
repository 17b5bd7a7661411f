"""Print Tables 2 to 7 and 9 of Dasu, Krishnan, Venkatasubramanian and Yi (2006): our means, and theirs in brackets.

    python -m scripts.reproductions.dasu [--quick] [--seeds 0-2] [--figure hole.png]

The exit status is 1 if a line is outside the tolerances. With --quick, only the last line of each table is run.
"""

import zlib
from functools import cache
from typing import Any

import numpy as np

import krimpstream as ks
from krimpstream._utils.arrays import Floats
from krimpstream.detectors.kdq.tree import Tree, build_tree
from scripts.reproductions.alarm_counts import (
    Counts,
    alarms_too_often,
    beside,
    count_alarms,
    exit_if_any,
    finds_too_few,
    mean_counts,
    parser_for,
    random_walk,
)
from scripts.scoring.suite import markdown

KDQ: dict[str, Any] = {"windows": 10_000, "alpha": 0.01, "persistence": 0.05, "bootstraps": 500, "cell_points": 100}
# The paper asks 1,000 samples for an alpha of 0.0002, which can only give the largest, as 0.001 does.
KDQ_1D: dict[str, Any] = {"windows": 1000, "alpha": 0.001, "bootstraps": 1000}
KIFER: dict[str, Any] = {"windows": 1000, "horizon": 20_000, "alpha": 0.05}

CHANGES = 99
# docs/reproductions.md explains these. They are printed, but do not fail the run.
KNOWN_SHORTFALLS = {
    *(("U(0.01)", setting) for setting in ("statistic=phi", "statistic=xi", "kdq")),
    ("U(0.02)", "kdq"),
}

# A line: the kind of stream, its step, what differs from the settings above, and the paper's counts.
Line = tuple[str, float, dict[str, Any], tuple[int, int, int, int]]
TABLES: dict[str, list[Line]] = {
    "Table 2: streams": [
        ("M", 0.01, {}, (30, 17, 4, 52)),
        ("M", 0.02, {}, (70, 20, 4, 9)),
        ("M", 0.05, {}, (97, 1, 4, 1)),
        ("D", 0.01, {}, (36, 20, 1, 43)),
        ("D", 0.02, {}, (95, 0, 9, 4)),
        ("D", 0.05, {}, (92, 4, 7, 3)),
        ("C", 0.1, {}, (43, 18, 3, 38)),
        ("C", 0.15, {}, (83, 10, 4, 6)),
        ("C", 0.2, {}, (97, 1, 4, 1)),
    ],
    "Table 3: significance levels": [
        ("C", 0.1, {"alpha": 0.05}, (63, 15, 11, 21)),
        ("C", 0.1, {"alpha": 0.002}, (36, 13, 0, 51)),
        ("C", 0.15, {"alpha": 0.05}, (88, 8, 21, 3)),
        ("C", 0.15, {"alpha": 0.002}, (76, 12, 1, 11)),
        ("C", 0.2, {"alpha": 0.05}, (96, 1, 26, 2)),
        ("C", 0.2, {"alpha": 0.002}, (98, 1, 3, 0)),
    ],
    "Table 4: window sizes": [
        ("C", 0.1, {"windows": 5000}, (30, 25, 5, 44)),
        ("C", 0.1, {"windows": 20_000}, (62, 7, 0, 30)),
        ("C", 0.15, {"windows": 5000}, (68, 14, 17, 17)),
        ("C", 0.15, {"windows": 20_000}, (91, 1, 1, 7)),
        ("C", 0.2, {"windows": 5000}, (93, 5, 15, 1)),
        ("C", 0.2, {"windows": 20_000}, (99, 0, 0, 0)),
    ],
    "Table 5: bootstrap samples": [
        ("C", 0.1, {"bootstraps": 100}, (51, 15, 2, 33)),
        ("C", 0.1, {"bootstraps": 2000}, (47, 15, 2, 37)),
        ("C", 0.15, {"bootstraps": 100}, (85, 8, 9, 6)),
        ("C", 0.15, {"bootstraps": 2000}, (85, 7, 8, 7)),
        ("C", 0.2, {"bootstraps": 100}, (97, 1, 10, 1)),
        ("C", 0.2, {"bootstraps": 2000}, (99, 0, 2, 0)),
    ],
    "Table 6: Poisson streams": [
        ("Poisson", 0.05, {}, (60, 10, 1, 29)),
        ("Poisson", 0.1, {}, (67, 17, 1, 15)),
        ("Poisson", 0.2, {}, (98, 1, 5, 0)),
    ],
    "Table 7: more dimensions": [
        ("C", 0.2, {"dimensions": 4}, (89, 1, 7, 9)),
        ("C", 0.2, {"dimensions": 6}, (84, 10, 8, 5)),
        ("C", 0.2, {"dimensions": 8}, (83, 5, 7, 11)),
        ("C", 0.2, {"dimensions": 10}, (65, 12, 6, 22)),
    ],
    "Table 9: one dimension": [
        ("U", 0.01, {"statistic": "wilcoxon"}, (0, 1, 1, 98)),
        ("U", 0.01, {"statistic": "ks"}, (10, 15, 3, 74)),
        ("U", 0.01, {"statistic": "phi"}, (90, 6, 8, 3)),
        ("U", 0.01, {"statistic": "xi"}, (81, 10, 2, 8)),
        ("U", 0.01, {}, (72, 12, 7, 15)),
        ("Nμ", 0.06, {"statistic": "wilcoxon"}, (90, 8, 7, 1)),
        ("Nμ", 0.06, {"statistic": "ks"}, (89, 9, 8, 1)),
        ("Nμ", 0.06, {"statistic": "phi"}, (74, 18, 4, 7)),
        ("Nμ", 0.06, {"statistic": "xi"}, (86, 13, 9, 0)),
        ("Nμ", 0.06, {}, (70, 23, 9, 6)),
        ("Nσ", 0.06, {"statistic": "wilcoxon"}, (0, 3, 0, 96)),
        ("Nσ", 0.06, {"statistic": "ks"}, (40, 19, 6, 40)),
        ("Nσ", 0.06, {"statistic": "phi"}, (58, 22, 4, 19)),
        ("Nσ", 0.06, {"statistic": "xi"}, (57, 25, 4, 17)),
        ("Nσ", 0.06, {}, (61, 18, 9, 20)),
    ],
    "Table 9: U with twice the step": [
        ("U", 0.02, {"statistic": "ks"}, (10, 15, 3, 74)),
        ("U", 0.02, {"statistic": "phi"}, (90, 6, 8, 3)),
        ("U", 0.02, {"statistic": "xi"}, (81, 10, 2, 8)),
        ("U", 0.02, {}, (72, 12, 7, 15)),
        ("U", 0.02, {"root": "unit"}, (72, 12, 7, 15)),
    ],
}

# For each kind of stream, the start and the range of each parameter that walks.
WALKS: dict[str, list[tuple[float, float, float]]] = {
    "M": [(0.5, 0.2, 0.8)] * 2,
    "D": [(0.2, 0, 0.4)] * 2,
    "C": [(0, -1, 1)],
    "Poisson": [(0.5, 0, 1)],
    "U": [(0.25, 0, 0.5)],
    "Nμ": [(0.5, 0.2, 0.8)],
    "Nσ": [(0.2, 0, 0.4)],
}
UNIVARIATE = ("U", "Nμ", "Nσ")


class UnitKdq(ks.Kdq):
    """With the paper's root, the unit interval, in place of the reference window's range."""

    def _partition(self, reference: Floats) -> Tree:
        return build_tree(reference, KDQ["cell_points"], self.cell_side, (np.zeros(1), np.ones(1)))


def group(kind: str, parameters: tuple[float, ...], random: np.random.Generator) -> Floats:
    """The points between two changes."""
    first = parameters[0]
    if kind == "U":
        return random.uniform(0.5 - first, 0.5 + first, (20_000, 1))
    if kind in UNIVARIATE:
        return random.normal(*((first, 0.2) if kind == "Nμ" else (0.5, first)), (20_000, 1))
    if kind == "Poisson":
        return 1.0 * random.poisson(500 * (1 - first), (50_000, 2)) + random.poisson(500 * first, (50_000, 1))
    correlation = first if kind == "C" else 0.5
    points = random.normal(size=(50_000, 2))
    points[:, 1] = correlation * points[:, 0] + np.sqrt(1 - correlation**2) * points[:, 1]
    return np.array(parameters if kind == "M" else 0.5) + np.array(parameters if kind == "D" else 0.2) * points


@cache
def walk(kind: str, step: float, groups: int, seed: int) -> list[tuple[float, ...]]:
    random = np.random.default_rng([seed, zlib.crc32(f"{kind} {step}".encode())])

    def draw() -> float:
        return random.choice([-1, 1]) * random.uniform(step / 2, step)

    return list(zip(*(random_walk(*limits, groups, draw) for limits in WALKS[kind]), strict=True))


def run(line: Line, groups: int, seed: int) -> Counts:
    kind, step, options, _ = line
    options = dict(options)
    idle_dimensions = options.pop("dimensions", 2) - 2
    detector: ks.Kifer | ks.Kdq
    if "statistic" in options:
        detector = ks.Kifer(**KIFER | options)
    else:
        cls = UnitKdq if options.pop("root", None) else ks.Kdq
        detector = cls(**KDQ | (KDQ_1D if kind in UNIVARIATE else {}) | options, seed=seed)
    random, starts = np.random.default_rng(seed), []
    for parameters in walk(kind, step, groups, seed):
        points = group(kind, parameters, random)
        starts.append(detector.rows)
        detector.update_many(np.hstack([points, random.normal(0.5, 0.2, (len(points), idle_dimensions))]))
    alarms = [change.detected_at for change in detector.result().changes]
    return count_alarms(alarms, starts[1:], 2 * np.max(detector.windows))


def table(lines: list[Line], seeds: range) -> tuple[str, list[str]]:
    """The table, and its lines that are outside the tolerances."""
    cells, failures = [], []
    for line in lines:
        kind, step, options, paper = line
        ours, theirs = mean_counts([run(line, CHANGES + 1, seed) for seed in seeds]), Counts(*paper)
        stream, setting = f"{kind}({step})", ", ".join(f"{name}={value}" for name, value in options.items()) or "kdq"
        cells.append([stream, setting, *map(beside, ours, paper)])
        too_few = finds_too_few(ours.detected, theirs.detected, CHANGES, len(seeds))
        if too_few and (stream, setting) not in KNOWN_SHORTFALLS:
            failures.append(f"{stream}, {setting}: detected")
        if alarms_too_often(ours.false, theirs.false, len(seeds)):
            failures.append(f"{stream}, {setting}: false")
    return markdown(["stream", "setting", *Counts._fields], cells), failures


def draw_hole(path: str) -> None:
    """Figure 5: half the points within 0.2 of (0.6, 0.6) go missing."""
    random = np.random.default_rng(0)
    before, after = random.normal(0.5, 0.2, (20_000, 2)), random.normal(0.5, 0.2, (20_000, 2))
    after = after[(np.hypot(*(after - 0.6).T) > 0.2) | (random.random(len(after)) < 0.5)]
    detector = ks.Kdq(windows=10_000, alpha=0.01, persistence=1)  # so that a whole window has the hole
    detector.update_many(np.concatenate([before, after]))
    ax = detector.plot_regions(depth=8)
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    ax.figure.savefig(path, dpi=80)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--figure", help="where to save Figure 5")
    arguments = parser.parse_args()
    failures = []
    for title, lines in TABLES.items():
        body, failed = table(lines[-1:], range(1)) if arguments.quick else table(lines, arguments.seeds)
        failures += failed
        print(f"### {title}\n\n{body}\n", flush=True)
    if arguments.figure:
        draw_hole(arguments.figure)
    exit_if_any(failures)


if __name__ == "__main__":
    main()
