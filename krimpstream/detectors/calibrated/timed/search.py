"""The search of each feature's counts for steps and episodes: circular binary segmentation."""

import math

import numpy as np

from krimpstream._utils.arrays import Flags, Floats
from krimpstream._utils.kernel import kernel, subkernel
from krimpstream.detectors.calibrated.constants import ENOUGH_BINS
from krimpstream.detectors.calibrated.timed import evidence
from krimpstream.detectors.calibrated.timed.evidence import TINY, Matrix

_contrast = subkernel(evidence.contrast)
_dispersion_at = subkernel(evidence.dispersion_at)


def find_events(
    counts: Matrix, expected: Matrix, dispersions: Floats, costs: Floats, within: Flags | None = None
) -> tuple[Flags, Flags]:
    """Flags of the bins at which a new level begins, and of the bins inside episodes.

    `costs` has, for each feature, the nats that a step and an episode must save. With `within`, each run of those
    bins is searched on its own, and all other bins come back as episodes.
    """
    steps, episodes = np.zeros((2, *counts.shape), bool)
    if within is not None:
        steps[:, 1:], episodes[:] = within[:, 1:] != within[:, :-1], ~within
    sums = np.zeros((2, counts.shape[1] + 1))
    dense = np.ascontiguousarray
    _segment(dense(counts), dense(expected), dense(dispersions), dense(costs), sums, steps, episodes)
    return steps, episodes


@kernel
def _segment(
    counts: Matrix, expected: Matrix, dispersions: Floats, costs: Floats, sums: Floats, steps: Flags, episodes: Flags
) -> None:
    """In each stretch between two steps, mark the event that profits most, and search again without its bins."""
    bins = counts.shape[1]
    for feature in range(len(counts)):
        first = 0
        while first < bins:
            size = 0
            while first + size < bins and not (size and steps[feature, first + size]):
                usual = not episodes[feature, first + size]
                sums[0, size + 1] = sums[0, size] + usual * counts[feature, first + size]
                sums[1, size + 1] = sums[1, size] + usual * expected[feature, first + size]
                size += 1
            start, stop = _best_stretch(sums, size, dispersions[feature], costs[feature])
            if start == stop:
                first += size
                continue
            for _ in range(2):
                start, stop = _sharpened(sums, size, start, stop)
            if start and _joins(sums, start, stop, size, dispersions[feature], costs[feature]):
                stop = size
            elif stop < size and _joins(sums, stop, start, 0, dispersions[feature], costs[feature]):
                start = 0
            if start == 0 or stop == size or 2 * (stop - start) > size:  # the usual is what holds most of the time
                steps[feature, first + (start if start else stop)] = True
            else:
                for index in range(first + start, first + stop):
                    episodes[feature, index] = True


@subkernel
def _best_stretch(sums: Floats, size: int, dispersions: Floats, costs: Floats) -> tuple[int, int]:
    """The bins that differ most from the rest, on a geometric grid of lengths. Empty if none is worth its cost."""
    total, exposure = sums[0, size], sums[1, size]
    best, best_start, best_stop, length = 0.0, 0, 0, 1
    while 2 * length <= size and total > 0:
        dispersion, start = _dispersion_at(dispersions, 1.0 * length), 0
        while True:
            count, inside = sums[0, start + length] - sums[0, start], sums[1, start + length] - sums[1, start]
            cost = costs[0] if start == 0 or start + length == size else costs[1]
            excess = count * exposure - inside * total
            # Chi-square bounds the deviance from above, and needs no logarithm.
            if excess * excess > (best + cost) * dispersion * total * inside * (exposure - inside) > 0:
                profit = _contrast(count, inside, total - count, exposure - inside, dispersion) - cost
                if profit > best:
                    best, best_start, best_stop = profit, start, start + length
            if start + length == size:
                break
            start = min(start + 1 + length // 4, size - length)
        length += 1 + length // 4
    return best_start, best_stop


@subkernel
def _sharpened(sums: Floats, size: int, start: int, stop: int) -> tuple[int, int]:
    """The likeliest edges near these, given the rates inside and outside. The dispersion would favour short ones."""
    count, inside = sums[0, stop] - sums[0, start], sums[1, stop] - sums[1, start]
    rate = (count + 0.5) / inside
    other = (sums[0, size] - count + 0.5) / (sums[1, size] - inside)
    weight, best, lowest, lowest_at = math.log(rate / other), 0.0, 0.0, 0
    new_start, new_stop = start, stop
    for edge in range(1, size + 1):
        gain = weight * sums[0, edge] - (rate - other) * sums[1, edge]
        if edge > start and gain - lowest > best + TINY and TINY < sums[1, edge] - sums[1, lowest_at] < sums[1, size]:
            best, new_start, new_stop = gain - lowest, lowest_at, edge
        if gain <= lowest and edge < stop:
            lowest, lowest_at = gain, edge
    return new_start, new_stop


@subkernel
def _joins(sums: Floats, far: int, edge: int, end: int, dispersions: Floats, costs: Floats) -> bool:
    """Whether the bins from an episode's edge to the stretch's end differ from it too little to pay for the edge."""
    count, inside = abs(sums[0, edge] - sums[0, far]), abs(sums[1, edge] - sums[1, far])
    beyond, outside = abs(sums[0, end] - sums[0, edge]), abs(sums[1, end] - sums[1, edge])
    dispersion = _dispersion_at(dispersions, 1.0 * min(abs(end - edge), abs(edge - far)))
    times_longer = abs(edge - far) / abs(end - edge)  # it takes more to end a long stretch with a few bins
    needed = dispersion * costs[0] / 2 * (1 + 2 * times_longer / ENOUGH_BINS)
    return times_longer > 1 and _contrast(beyond, outside, count, inside, 1.0) < needed
