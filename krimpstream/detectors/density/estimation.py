"""Kernel densities tracked on resampling points (after KDE-Track), and the divergences between two of them.

Each value spreads one unit of mass over the resampling points within a bandwidth of it, in proportion to the
Epanechnikov kernel times the width that a point stands for. A value with none in reach goes to one further cell.
Masses are whole numbers, so a value that leaves takes away exactly what it brought.
"""

import math
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.kernel import kernel, subkernel
from krimpstream._utils.storable import storable

AREA, MAX_KL, KL = range(3)

UNIT = 1 << 20
_MOST_COARSE_POINTS = 128
_REFINEMENTS = 2
_INTERPOLATION_ERROR = 0.01  # of the highest density


@storable("density-grid")
class Grid(NamedTuple):
    points: Floats
    widths: Floats  # in bandwidths; one more than there are points, for the further cell
    bandwidth: float

    def masses(self, values: Floats) -> Ints:
        return self.masses_by_group(values.reshape(1, -1))[0]

    def masses_by_group(self, groups: Floats) -> Ints:
        masses = np.zeros((len(groups), len(self.widths)), np.int64)
        _spread_groups(self, np.ascontiguousarray(groups), masses)
        return masses

    def divergences(self, kind: int, references: Ints, tests: Ints) -> Floats:
        scores = np.empty(len(tests))
        _divergences(kind, self.widths, references, tests, scores)
        return scores


def resampling_grid(reference: Floats) -> Grid:
    """Points a bandwidth apart around the reference values, and closer where interpolation would be off."""
    ordered, bandwidth = np.sort(reference), _bandwidth(reference)
    middle = ordered[len(ordered) // 2]
    while len(steps := _steps_around(ordered - middle, bandwidth)) > _MOST_COARSE_POINTS:
        bandwidth *= 2
    points = np.unique(middle + steps * bandwidth)
    for _ in range(_REFINEMENTS):
        between = (points[1:] + points[:-1]) / 2
        density, exact = _density(ordered, points, bandwidth), _density(ordered, between, bandwidth)
        is_off = np.abs(exact - (density[1:] + density[:-1]) / 2) > _INTERPOLATION_ERROR * density.max()
        points = np.union1d(points, between[is_off])
    gaps = np.concatenate([[1], np.minimum(np.diff(points), bandwidth) / bandwidth, [1]])
    return Grid(points, np.append((gaps[1:] + gaps[:-1]) / 2, 1.0), bandwidth)


def resampled_scores(grid: Grid, kind: int, reference: Floats, samples: int, random: np.random.Generator) -> Floats:
    """Divergences between pairs of windows drawn from the reference, its close values merged to save time.

    One value beyond all others is added, for what the reference is too short to have shown.
    """
    _, first, counts = np.unique(np.round(reference / grid.bandwidth * 2), return_index=True, return_counts=True)
    masses = grid.masses_by_group(np.append(reference[first], math.inf)[:, None]).astype(np.float64)
    drawn = random.multinomial(len(reference), np.append(counts, 1) / (len(reference) + 1), (2, samples))
    return grid.divergences(kind, *(drawn @ masses).astype(np.int64))


def _bandwidth(values: Floats) -> float:
    """The normal reference rule for this kernel. Constant values get a sliver, so that any other value stands out."""
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    scale = min(values.std(), (high - low) / 1.349 or math.inf)
    return float(max(2.345 * scale * len(values) ** -0.2, 1e-14 * abs(middle), 1e-150))


def _steps_around(offsets: Floats, bandwidth: float) -> Floats:
    return np.unique(np.unique(np.floor(offsets / bandwidth))[:, None] + np.arange(-1, 3))


def _density(ordered: Floats, points: Floats, bandwidth: float) -> Floats:
    """The kernel density at the points, up to a factor, from a thousand or so evenly ranked values."""
    distances = np.minimum(np.abs(points[:, None] - ordered[:: len(ordered) // 1000 + 1]), bandwidth) / bandwidth
    return (1 - distances * distances).sum(axis=1)


@subkernel
def spread(grid: Grid, value: float, masses: Ints, sign: int) -> None:
    """Add a value's mass, or with sign -1 take it away."""
    points, widths, bandwidth = grid
    first, width, scale = 0, len(points), 1 / bandwidth
    while width > 1:
        half = width // 2
        first += half * (points[np.uint64(first + half - 1)] < value - bandwidth)
        width -= half
    stop, total = first, 0.0
    while stop < len(points) and points[np.uint64(stop)] <= value + bandwidth:
        total += _weight(points[np.uint64(stop)] - value, scale) * widths[np.uint64(stop)]
        stop += 1
    if total == 0:
        masses[len(points)] += sign * UNIT
        return
    share = UNIT / total
    for place in range(np.uint64(first), np.uint64(stop)):
        masses[place] += sign * int(_weight(points[place] - value, scale) * widths[place] * share + 0.5)


@subkernel
def _weight(distance: float, scale: float) -> float:
    return max(1 - (distance * scale) * (distance * scale), 0.0)


@subkernel
def divergence(kind: int, widths: Floats, reference: Ints, test: Ints) -> float:
    """Equations 1 to 3.

    An empty cell would make KL infinite, so there both densities get one floor: half a test value for each bandwidth.
    """
    reference_total = test_total = width = 0.0
    for place in range(len(widths)):
        reference_total += reference[place]
        test_total += test[place]
        width += widths[place]
    floor = 0.0 if kind == AREA else UNIT / 2 / test_total
    area = forward = backward = 0.0
    for place in range(len(widths)):
        first = (reference[place] / reference_total + floor * widths[place]) / (1 + floor * width)
        second = (test[place] / test_total + floor * widths[place]) / (1 + floor * width)
        area += abs(second - first) / 2  # as both add up to 1, this is 1 less the area under both
        if kind != AREA:
            ratio = math.log(second / first)
            forward += second * ratio
            backward -= first * ratio
    return area if kind == AREA else max(forward, backward if kind == MAX_KL else 0.0, 0.0)


@kernel
def _spread_groups(grid: Grid, groups: Floats, masses: Ints) -> None:
    for group in range(len(groups)):
        for value in groups[group]:
            spread(grid, value, masses[group], 1)


@kernel
def _divergences(kind: int, widths: Floats, references: Ints, tests: Ints, scores: Floats) -> None:
    for pair in range(len(scores)):
        scores[pair] = divergence(kind, widths, references[pair], tests[pair])
