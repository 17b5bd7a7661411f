"""Daily, weekly and yearly cycles: a factor for each slot, used where it pays for itself."""

import math
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream.detectors.calibrated.constants import CYCLE_NATS
from krimpstream.detectors.calibrated.timed.clock import Phase
from krimpstream.detectors.calibrated.timed.evidence import MEDIAN_SQUARE, TINY, Matrix, medians


class Profile(NamedTuple):
    """One phase's factors, a line a feature and a column a slot. They are 1 for a feature without the cycle."""

    factors: Matrix
    nats: Floats  # saved by using them
    leverage: Floats  # the share of an observation in its own slot's factor

    def widened(self, lines: Ints, count: int) -> "Profile":
        """As these lines of `count`, the others without the cycle."""
        wide = Profile(np.ones((count, self.factors.shape[1]), np.float32), np.zeros(count), np.zeros(count))
        wide.factors[lines], wide.nats[lines], wide.leverage[lines] = self
        return wide


class Grid:
    """Bins laid out as periods by slots. Slots without a bin, such as closed hours, are left out."""

    def __init__(self, phase: Phase, wall: Ints) -> None:
        periods, self.slot_of_bin = phase.locate(np.maximum.accumulate(wall))
        periods = np.unique(periods, return_inverse=True)[1]
        self.used, columns = np.unique(self.slot_of_bin, return_inverse=True)
        cells = periods * len(self.used) + columns
        self.firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        self.slots, self.cells, self.shape = phase.slots, cells[self.firsts], (int(periods[-1]) + 1, len(self.used))

    def sums(self, values: Matrix) -> Matrix:
        sums = np.zeros((len(values), math.prod(self.shape)), np.float32)
        sums[:, self.cells] = (
            np.add.reduceat(values, self.firsts, axis=1) if len(self.cells) < values.shape[1] else values
        )
        return sums.reshape(len(values), *self.shape)


def fit_profile(counts: Matrix, expected: Matrix, grid: Grid) -> Profile:
    """Each slot's ratio of count to expectation, shrunk towards 1 by empirical Bayes.

    A slot's variance is measured across its periods, so what happened only once makes no cycle. A slot that stands
    far out on its own, such as that of a nightly job, is hardly shrunk.
    """
    observed, flat = grid.sums(counts), grid.sums(expected)
    flat *= observed.sum(axis=2, keepdims=True) / (flat.sum(axis=2, keepdims=True) + np.float32(TINY))
    weight, periods = flat.sum(axis=1) + np.float32(TINY), np.count_nonzero(flat, axis=1)
    ratio = observed.sum(axis=1) / weight
    scatter = ((observed - ratio[:, None] * flat) ** 2).sum(axis=1) / weight * periods / np.maximum(periods - 1, 1)
    known = periods > 1
    variance = np.maximum(scatter, np.maximum(medians(scatter, known), 1)).astype(np.float64) / weight
    square = np.where(known, (ratio - 1.0) ** 2, 0)
    common = np.maximum(medians(square / MEDIAN_SQUARE - variance, known), 0)
    own = square - 2 * math.log(grid.slots) * variance  # beyond what the luckiest of all slots would show
    prior = np.where(known, np.maximum(common, own), 0)
    trust = prior / (prior + variance)
    nats = (trust * square / variance + np.log1p(-np.minimum(trust, 1 - TINY))).sum(axis=1) / 2
    nats -= math.log(grid.slots) * np.count_nonzero(own > common, axis=1)
    trust *= (nats > CYCLE_NATS)[:, None]
    leverage = (trust / np.maximum(periods, 2) * weight).sum(axis=1) / weight.sum(axis=1)
    factors = np.ones((len(counts), grid.slots), np.float32)
    least = 1 / (1 + weight)  # a slot never seen in use may yet be used
    factors[:, grid.used] = np.where(trust > 0, np.maximum(1 + trust * (ratio - 1), least), 1)
    return Profile(factors, np.where(nats > CYCLE_NATS, nats, 0), leverage)
