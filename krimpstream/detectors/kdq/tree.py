"""The kdq-tree: boxes halved along each axis in turn, until they hold few points or have become small."""

import math
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.kernel import kernel
from krimpstream._utils.storable import storable

LEAF = -1


@storable("kdq-tree")
class Tree(NamedTuple):
    """Node i sends a point to node `links[i]` if it lies below `cuts[i]` on `axes[i]`, else to the node after that.

    Children come after their parents. A leaf has the axis LEAF, and its link is the number of its cell.
    """

    axes: Ints
    cuts: Floats
    links: Ints

    @property
    def cell_count(self) -> int:
        return (len(self.axes) + 1) // 2

    def cells(self, points: Floats) -> Ints:
        cells = np.empty(len(points), np.int64)
        _descend(self.axes, self.cuts, self.links, points, cells)
        return cells


class _Builder:
    def __init__(self) -> None:
        self.axes, self.cuts, self.links = [LEAF], [0.0], [0]

    def cut(self, node: int, axis: int, at: float) -> int:
        """Split a leaf, and return the first of its two children."""
        self.axes[node], self.cuts[node], self.links[node] = axis, at, len(self.axes)
        self.axes += LEAF, LEAF
        self.cuts += 0.0, 0.0
        self.links += 0, 0
        return self.links[node]

    def tree(self) -> Tree:
        tree = Tree(np.array(self.axes, np.int64), np.array(self.cuts), np.array(self.links, np.int64))
        tree.links[tree.axes == LEAF] = np.arange(tree.cell_count)
        return tree


def build_tree(points: Floats, cell_points: int, cell_side: float, box: tuple[Floats, Floats] | None = None) -> Tree:
    """Halve every box that holds `cell_points` or more, not all equal, and is wider than `cell_side` of the root.

    The outermost cells reach to infinity. An axis on which the points agree has nothing to halve, so it is cut on
    both sides of their value, where later points can show that it has begun to vary.
    """
    builder, root = _Builder(), 0
    low, high = box or _root_box(points)
    for axis in _constant_axes(points):
        above = builder.cut(root, axis, points[0, axis]) + 1
        root = builder.cut(above, axis, math.nextafter(points[0, axis], math.inf))
    varying = np.flatnonzero(low < high).tolist()
    height = len(varying) * math.ceil(-math.log2(cell_side))
    boxes = [(root, 0, np.arange(len(points)), low, high)]
    while boxes:
        node, depth, inside, low, high = boxes.pop()
        if depth == height or len(inside) < cell_points or _all_equal(points, inside):
            continue
        axis = varying[depth % len(varying)]
        lower_high, upper_low = high.copy(), low.copy()
        lower_high[axis] = upper_low[axis] = middle = (low[axis] + high[axis]) / 2
        below, child = points[inside, axis] < middle, builder.cut(node, axis, middle)
        boxes.append((child, depth + 1, inside[below], low, lower_high))
        boxes.append((child + 1, depth + 1, inside[~below], upper_low, high))
    return builder.tree()


def letter_tree(letters: Floats) -> Tree:
    """A cell for each whole number up to the largest letter: plain types, in a form that can be described."""
    builder = _Builder()
    ranges = [(0, 0, int(letters.max()) + 2)]
    while ranges:
        node, first, stop = ranges.pop()
        if stop - first > 1:
            middle = (first + stop) // 2
            child = builder.cut(node, 0, middle)
            ranges += (child, first, middle), (child + 1, middle, stop)
    return builder.tree()


def _root_box(points: Floats) -> tuple[Floats, Floats]:
    """The points' bounding box, without outliers so far off that they would leave all the others in one cell."""
    least, low, high, most = np.quantile(points, [0, 0.05, 0.95, 1], axis=0)
    margin = np.where(high > low, high - low, np.inf)
    return np.maximum(least, low - margin), np.minimum(most, high + margin)


def _constant_axes(points: Floats) -> list[int]:
    """The axes on which the points agree, unless so many others have just one odd point that it may be chance."""
    odd_points = (points != np.median(points, axis=0)).sum(axis=0)
    is_chance = (odd_points == 1).sum() > math.sqrt(len(points)) / 2
    return [] if is_chance else np.flatnonzero(odd_points == 0).tolist()


def _all_equal(points: Floats, chosen: Ints) -> bool:
    first = points[chosen[0]]
    return bool((points[chosen[-1]] == first).all() and (points[chosen] == first).all())


@kernel
def _descend(axes: Ints, cuts: Floats, links: Ints, points: Floats, cells: Ints) -> None:
    for index in range(len(points)):
        node = 0
        while axes[node] != LEAF:
            node = links[node] + (points[index, axes[node]] >= cuts[node])
        cells[index] = links[node]
