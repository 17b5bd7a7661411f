"""Kulldorff's spatial scan statistic at every node of a kdq-tree: which regions changed most, and their plot."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.storable import storable
from krimpstream.detectors.classic.reasons import MOST_REASONS, Interval, box_phrases, clipped_box
from krimpstream.detectors.kdq.distance import kl_distance
from krimpstream.detectors.kdq.tree import LEAF, Tree
from krimpstream.detectors.results import Reason
from krimpstream.errors import InputError


def kulldorff(cases: Ints, baseline: Ints, case_total: int, baseline_total: int) -> Floats:
    """For each region, the KL distance over it and its complement, smoothed, times the number of cases. In bits."""
    sides = ((cases, case_total), (baseline, baseline_total))
    return case_total * np.maximum(kl_distance(*(np.stack([part, total - part], axis=-1) for part, total in sides)), 0)


@storable("kdq-region-map")
class RegionMap:
    """A tree with the number of points in each node before and after a change."""

    _stored = "_tree _names _extent _parents _before _after _bits"

    def __init__(self, tree: Tree, points: Floats, split: int, names: list[str]) -> None:
        self._tree = tree
        self._names = names
        self._extent = np.stack([points.min(axis=0), points.max(axis=0)], axis=1)
        inner = np.flatnonzero(tree.axes != LEAF)
        self._parents = np.zeros(len(tree.axes), np.int64)
        self._parents[tree.links[inner]] = self._parents[tree.links[inner] + 1] = inner
        self._before, self._after = (self._node_counts(cells) for cells in np.split(tree.cells(points), [split]))
        self._bits = kulldorff(self._after, self._before, len(points) - split, split)

    def most_changed(self) -> tuple[Reason, ...]:
        """The best regions, none inside another. After the first, each must save more than it costs to point at."""
        price = 2 * math.log2(len(self._bits) + 1)
        chosen: list[int] = []
        around: set[int] = set()
        for node in np.argsort(-self._bits[1:], kind="stable") + 1:
            if chosen and (len(chosen) == MOST_REASONS or self._bits[node] <= price):
                break
            path = self._path(int(node))
            if node not in around and not set(path).intersection(chosen):
                chosen.append(int(node))
                around.update(path)
        return tuple(map(self._reason, chosen))

    def at_depth(self, depth: int) -> list[Reason]:
        """The regions that `depth` cuts leave, weightiest first. Together they cover the space."""
        axes, _, links = self._tree
        nodes = np.zeros(1, np.int64)
        for _ in range(min(depth, len(axes))):
            inner = axes[nodes] != LEAF
            nodes = np.concatenate([nodes[~inner], links[nodes[inner]], links[nodes[inner]] + 1])
        return sorted(map(self._reason, nodes.tolist()), key=lambda region: -region.bits)

    def _node_counts(self, cells: Ints) -> Ints:
        leaves = np.zeros(len(self._parents), np.int64)
        leaves[self._tree.axes == LEAF] = np.bincount(cells, minlength=self._tree.cell_count)
        counts, parents = leaves.tolist(), self._parents.tolist()
        for node in range(len(counts) - 1, 0, -1):
            counts[parents[node]] += counts[node]
        return np.array(counts)

    def _path(self, node: int) -> list[int]:
        """The node and those above it, without the root."""
        path = []
        while node:
            path.append(node)
            node = int(self._parents[node])
        return path

    def _box(self, node: int) -> list[Interval]:
        axes, cuts, links = self._tree
        box = [(-math.inf, math.inf)] * len(self._names)
        for child in self._path(node):
            parent = self._parents[child]
            (low, high), cut = box[axes[parent]], float(cuts[parent])
            box[axes[parent]] = (low, min(high, cut)) if child == links[parent] else (max(low, cut), high)
        return box

    def _reason(self, node: int) -> Reason:
        box = self._box(node)
        before, after = (float(counts[node] / counts[0]) for counts in (self._before, self._after))
        bounds = clipped_box(box, self._extent.tolist())
        return Reason(box_phrases(box, self._names), before, after, float(self._bits[node]), bounds)


def plot_regions(regions: Iterable[Reason], ax: Any = None, *, dimensions: tuple[int, int] = (0, 1)) -> Any:
    """Draw regions over two of their dimensions, red where rows were gained and blue where lost; return the axes.

    The weightiest is drawn last, so that it shows where regions overlap. One dimension is drawn as a strip.
    """
    import matplotlib.pyplot as plt
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Rectangle

    ordered = sorted(regions, key=lambda region: region.bits)
    boxes = [region.bounds for region in ordered if region.bounds]
    if not boxes or len(boxes) < len(ordered):
        raise InputError("only regions with bounds can be drawn: the reasons for a numeric change, or Kdq.regions()")
    is_strip = len(boxes[0]) == 1
    if not is_strip and (len(set(dimensions)) != 2 or not set(dimensions) <= set(range(len(boxes[0])))):
        raise InputError(f"dimensions must be two of 0 to {len(boxes[0]) - 1}, not {dimensions!r}")
    sides = [(box[0], (0, 1)) if is_strip else (box[dimensions[0]], box[dimensions[1]]) for box in boxes]
    rectangles = [Rectangle((left, low), right - left, high - low) for (left, right), (low, high) in sides]
    shades = PatchCollection(rectangles, cmap="RdBu_r", edgecolor="0.75", linewidth=0.4)
    shades.set_array([region.bits if region.after >= region.before else -region.bits for region in ordered])
    darkest = ordered[-1].bits or 1.0
    shades.set_clim(-darkest, darkest)
    ax = ax or plt.subplots(layout="constrained")[1]
    ax.add_collection(shades)
    ax.margins(0)
    ax.autoscale_view()
    ax.set(
        **(
            {"xlabel": "x", "yticks": []}
            if is_strip
            else {"xlabel": f"x{dimensions[0]}", "ylabel": f"x{dimensions[1]}"}
        )
    )
    ax.figure.colorbar(shades, ax=ax, label="Kulldorff's statistic in bits (negative where rows were lost)")
    return ax
