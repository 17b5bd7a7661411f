"""A test window sliding over slots, tested against a threshold in logarithmic time a point.

The KS structure is a complete binary tree over the slots. Each node holds the sum of its slots' weights, and the
greatest and least of their running sums, each less that slot's offset. With the reference's running counts as offsets,
the root holds the KS statistics. With the bounds of `quiet_counts`, it shows whether phi or xi has passed its
threshold, so those too need no pass over the windows.
"""

import math
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.kernel import kernel, subkernel
from krimpstream._utils.storable import storable
from krimpstream.detectors.kifer.statistics import (
    ROUNDING,
    UNBOUNDED,
    quiet_counts,
    rank_scores,
    rank_sum_deviation,
)

SUM, MOST, LEAST = range(3)  # a node's fields; node 1 is the root, and node i has the children 2i and 2i + 1


@storable("kifer-limit")
class Limit(NamedTuple):
    """In whole numbers, so that no rounding adds up."""

    weight: int  # the most by which one step moves the value
    value: int  # the greatest that raises no alarm


@storable("kifer-ks-structure")
class KsStructure:
    _stored = "window _over_intervals _limit _nodes"

    def __init__(self, name: str, reference: Ints, window: Ints, threshold: float) -> None:
        self.window = window  # the slots of the test window's points, oldest first
        self._over_intervals = name == "ks-intervals"
        if name in ("phi", "xi"):
            least, most = quiet_counts(name, reference, len(window), threshold)
            self._limit = Limit(1, 0)
        else:
            least = most = reference.cumsum() * len(window)
            size = int(reference.sum())
            self._limit = Limit(size, math.floor((threshold + ROUNDING) * size * len(window)))
        weights = np.bincount(window, minlength=len(reference)) * self._limit.weight
        self._nodes = _built(weights, least, most)

    @property
    def value(self) -> int:
        _, most, least = self._nodes[1].tolist()
        return most - least if self._over_intervals else max(most, -least)

    def slide(self, slots: Ints) -> int:
        """Take slots up to the first that passes the threshold, and return its index; else all, and return -1."""
        stream = np.concatenate((self.window, slots))
        alarm = _slide_tree(self._nodes, stream, len(self.window), self._over_intervals, *self._limit)
        self.window = _window_after(stream, len(self.window), alarm)
        return alarm

    def rows_to_alarm(self) -> int:
        return max(1, (self._limit.value - self.value) // self._limit.weight + 1)


@storable("kifer-rank-sum")
class RankSum:
    """Wilcoxon's statistic needs no tree: each point adds the score of its slot."""

    _stored = "window _scores _total _limit"

    def __init__(self, reference: Ints, window: Ints, threshold: float) -> None:
        size = int(reference.sum())
        self.window = window
        self._scores = rank_scores(reference)
        self._total = int(self._scores[window].sum())
        self._limit = Limit(2 * size, math.floor((threshold + ROUNDING) * rank_sum_deviation(size, len(window))))

    @property
    def value(self) -> int:
        return abs(self._total)

    def slide(self, slots: Ints) -> int:
        stream = np.concatenate((self.window, slots))
        alarm, self._total = _slide_sum(self._scores, stream, len(self.window), self._total, self._limit.value)
        self.window = _window_after(stream, len(self.window), alarm)
        return alarm

    def rows_to_alarm(self) -> int:
        return max(1, (self._limit.value - self.value) // self._limit.weight + 1)


def sliding_test(name: str, reference: Ints, window: Ints, threshold: float) -> KsStructure | RankSum:
    if name == "wilcoxon":
        return RankSum(reference, window, threshold)
    return KsStructure(name, reference, window, threshold)


def slots_of(values: Floats, distinct: Floats) -> Ints:
    slots = np.empty(len(values), np.int64)
    _find_slots(values, distinct, slots)
    return slots


def _window_after(stream: Ints, size: int, alarm: int) -> Ints:
    return (stream[-size:] if alarm < 0 else stream[alarm + 1 : alarm + 1 + size]).copy()


def _built(weights: Ints, least: Ints, most: Ints) -> Ints:
    """Algorithms 2 and 3, a level at a time."""
    width = 1 << (len(weights) - 1).bit_length()
    nodes = np.tile(np.array([0, -UNBOUNDED, UNBOUNDED], np.int64), (2 * width, 1))
    nodes[width : width + len(weights)] = np.stack([weights, weights - most, weights - least], axis=1)
    while width > 1:
        left, right, parents = nodes[width : 2 * width : 2], nodes[width + 1 : 2 * width : 2], nodes[width // 2 : width]
        parents[:, SUM] = left[:, SUM] + right[:, SUM]
        parents[:, MOST] = np.maximum(left[:, MOST], left[:, SUM] + right[:, MOST])
        parents[:, LEAST] = np.minimum(left[:, LEAST], left[:, SUM] + right[:, LEAST])
        width //= 2
    return nodes


@subkernel
def _add_weight(nodes: Ints, slot: int, weight: int) -> None:
    """Change one slot's weight, and apply Lemma 5.2 on the way to the root."""
    node = np.uint64(len(nodes) // 2 + slot)
    for field in range(3):
        nodes[node, field] += weight
    while node > 1:
        left, right, node = node & ~np.uint64(1), node | np.uint64(1), node >> np.uint64(1)
        before = nodes[left, SUM]
        nodes[node, SUM] = before + nodes[right, SUM]
        nodes[node, MOST] = max(nodes[left, MOST], before + nodes[right, MOST])
        nodes[node, LEAST] = min(nodes[left, LEAST], before + nodes[right, LEAST])


@kernel
def _slide_tree(nodes: Ints, stream: Ints, size: int, over_intervals: bool, weight: int, limit: int) -> int:
    for step in range(len(stream) - size):
        _add_weight(nodes, stream[step], -weight)
        _add_weight(nodes, stream[step + size], weight)
        most, least = nodes[1, MOST], nodes[1, LEAST]
        if (most - least if over_intervals else max(most, -least)) > limit:
            return step
    return -1


@kernel
def _slide_sum(scores: Ints, stream: Ints, size: int, total: int, limit: int) -> tuple[int, int]:
    for step in range(len(stream) - size):
        total += scores[stream[step + size]] - scores[stream[step]]
        if abs(total) > limit:
            return step, total
    return -1, total


@kernel
def _find_slots(values: Floats, distinct: Floats, slots: Ints) -> None:
    """A binary search with no branch on the data, which the processor could not predict."""
    for index in range(len(values)):
        value, place, width = values[index], 0, len(distinct)
        while width > 1:
            half = width // 2
            place += half * (distinct[np.uint64(place + half)] <= value)
            width -= half
        slots[index] = 2 * place + (value >= distinct[place]) + (value > distinct[place])
