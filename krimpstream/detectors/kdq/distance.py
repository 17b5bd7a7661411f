"""The KL distance between the smoothed types of two windows: afresh, resampled, and kept up as they slide."""

import math
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.kernel import kernel, subkernel
from krimpstream._utils.storable import storable
from krimpstream.detectors.classic.base import critical_value
from krimpstream.detectors.kdq.tree import Tree

_RESAMPLED_COUNTS = 1 << 20  # at a time
_LOOK_AHEAD = 256


def smoothed_type(counts: Ints) -> Floats:
    """Shares with half a point added to every cell (Krichevsky and Trofimov), along the last axis."""
    return (counts + 0.5) / (counts + 0.5).sum(axis=-1, keepdims=True)


def kl_distance(reference: Ints, test: Ints) -> Floats:
    """D(reference || test) in bits, along the last axis."""
    first, second = smoothed_type(reference), smoothed_type(test)
    return (first * np.log2(first / second)).sum(axis=-1)


def bootstrap_threshold(counts: Ints, alpha: float, samples: int, random: np.random.Generator) -> float:
    """The paper's d_hi: the distance that two windows drawn from this type exceed with probability alpha."""
    step = max(1, _RESAMPLED_COUNTS // len(counts))
    sizes = (min(step, samples - done) for done in range(0, samples, step))
    distances = [kl_distance(*random.multinomial(counts.sum(), smoothed_type(counts), (2, size))) for size in sizes]
    return critical_value(np.concatenate(distances), alpha)


@storable("kdq-rule")
class Rule(NamedTuple):
    window: int
    adjacent: bool
    limit: float  # on the sum that `_slide` keeps, which is the distance times the smoothed size of a window
    persistence: int  # in points


@storable("kdq-watcher")
class KdqWindows:
    """A pair of windows of one size. Either the test window slides alone, or the two slide side by side."""

    _stored = "tree _counts _cells _logs _mass _rule _total _run"

    def __init__(
        self, tree: Tree, reference: Floats, test: Floats, *, adjacent: bool, threshold: float, persistence: float
    ) -> None:
        window, cells = len(test), (tree.cells(reference), tree.cells(test))
        self.tree = tree
        self._counts = np.array([np.bincount(part, minlength=tree.cell_count) for part in cells])
        self._cells = np.concatenate(cells) if adjacent else cells[1]  # of the points that will leave a window
        self._logs = np.log2(np.arange(window + 2) + 0.5)
        self._mass = window + tree.cell_count / 2
        self._rule = Rule(window, adjacent, threshold * self._mass, max(1, math.ceil(persistence * window - 1e-9)))
        self._total = float(kl_distance(*self._counts)) * self._mass
        self._run = 0  # distances in a row above the threshold

    @property
    def distance(self) -> float:
        return self._total / self._mass

    def slide(self, points: Floats) -> int:
        cells = np.concatenate((self._cells, self.tree.cells(points)))
        state = _slide(cells, len(points), self._counts, self._logs, *self._rule, self._total, self._run)
        alarm, self._total, self._run = state
        self._cells = cells[len(points) :].copy()
        return alarm

    def rows_to_alarm(self) -> int:
        """Which points will leave is known, and those that arrive can only bring the distance down."""
        steps = min(self._rule.window, _LOOK_AHEAD)
        alarm, _, _ = _slide(self._cells, steps, self._counts.copy(), self._logs, *self._rule, self._total, self._run)
        return steps if alarm < 0 else alarm + 1


@subkernel
def _recount(counts: Ints, logs: Floats, side: int, cell: int, step: int) -> float:
    """Change one count, and return the change in the sum of (P + 1/2) log((P + 1/2) / (Q + 1/2))."""
    old = (counts[0, cell] + 0.5) * (logs[counts[0, cell]] - logs[counts[1, cell]])
    counts[side, cell] += step
    return (counts[0, cell] + 0.5) * (logs[counts[0, cell]] - logs[counts[1, cell]]) - old


@kernel
def _slide(
    cells: Ints,
    steps: int,
    counts: Ints,
    logs: Floats,
    window: int,
    adjacent: bool,
    limit: float,
    persistence: int,
    total: float,
    run: int,
) -> tuple[int, float, int]:
    """Algorithm 2.1. `cells` begins with the sliding windows' own; past its end, points leave and none arrives."""
    for step in range(steps):
        leaving = step
        if adjacent:
            leaving += window
            total += _recount(counts, logs, 0, cells[step], -1)
            total += _recount(counts, logs, 0, cells[leaving], 1)
        total += _recount(counts, logs, 1, cells[leaving], -1)
        if leaving + window < len(cells):
            total += _recount(counts, logs, 1, cells[leaving + window], 1)
        run = run + 1 if total > limit else 0
        if run >= persistence:
            return step, total, run
    return -1, total, run
