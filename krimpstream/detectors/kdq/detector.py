"""The kdq detector: its options, and how they make a watcher."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.options import check_choice, check_count, check_number
from krimpstream._utils.storable import storable
from krimpstream.detectors.classic.base import Alarm, WindowDetector, check_alpha, check_windows, scaled_windows
from krimpstream.detectors.kdq.distance import KdqWindows, bootstrap_threshold
from krimpstream.detectors.kdq.regions import RegionMap, plot_regions
from krimpstream.detectors.kdq.tree import Tree, build_tree, letter_tree
from krimpstream.detectors.results import Reason
from krimpstream.errors import InputError

WINDOWS = (100, 400, 3200)


@storable("kdq")
class Kdq(WindowDetector[KdqWindows]):
    """Compares two windows by the KL distance over the cells of a kdq-tree, against a bootstrap threshold.

    It takes transactions, numbers, or points of any dimension.

    Parameters
    ----------
    windows
        The size of both windows, or several sizes to run at once. The paper's is 10,000.
    sliding
        "fix-slide" keeps the reference window where it is, so that slow changes add up; "adjacent" slides it along
        behind the test window.
    alpha
        The nominal probability that one distance passes the threshold with no change. The paper's is 0.01. Below
        1 / `bootstraps`, as the default is, the threshold is extrapolated from the bootstrap's mean and spread, so the
        level is an estimate and no guarantee.
    persistence
        The share of a window for which the distance must stay above the threshold.
    bootstraps
        The number of pairs of windows drawn to find the threshold.
    cell_points
        A cell with fewer points is not cut further. By default, the square root of the window's size.
    cell_side
        Nor is a cell whose sides are down to this share of the root's.
    adapter
        How transactions become points: "indicators" (the default), "projection", "code-length", or "types" for plain
        categories with no tree. "numeric" takes every row as a point. By default, the first row decides.
    seed
        For the bootstrap and the adapter.

    Examples
    --------
    >>> random = np.random.default_rng(0)
    >>> points = random.normal(size=(4000, 2))
    >>> points[2500:, 1] += 8
    >>> [change.row for change in Kdq(seed=0).update_many(points)]
    [2500]

    References
    ----------
    Dasu, Krishnan, Venkatasubramanian and Yi. An information-theoretic approach to detecting changes in
    multi-dimensional data streams. Interface 2006.
    """

    method = "kdq"
    _adapters = ("indicators", "projection", "code-length", "types")
    _is_univariate = False
    _stored = "windows sliding alpha persistence bootstraps cell_points cell_side _region_map"

    def __init__(
        self,
        *,
        windows: int | Iterable[int] = WINDOWS,
        sliding: str = "fix-slide",
        alpha: float = 1e-5,
        persistence: float = 0.05,
        bootstraps: int = 500,
        cell_points: int | None = None,
        cell_side: float = 2**-10,
        adapter: str | None = None,
        seed: int = 0,
    ) -> None:
        self.windows = check_windows(windows)
        self.sliding = check_choice("sliding", sliding, ("fix-slide", "adjacent"))
        self.alpha = check_alpha(alpha)
        self.persistence = check_number("persistence", persistence, most=1.0)
        self.bootstraps = check_count("bootstraps", bootstraps, least=20)
        check_number("bootstraps", bootstraps, most=1e6)
        self.cell_points = None if cell_points is None else check_count("cell_points", cell_points, least=2)
        self.cell_side = check_number("cell_side", cell_side, least=2**-50, most=0.5)
        self._region_map: RegionMap | None = None
        super().__init__([(size, size) for size in self.windows], adapter, seed)

    def regions(self, *, depth: int = 8) -> list[Reason]:
        """The cells at one depth of the tree, weightiest first, with Kulldorff's statistic for the last change as bits.

        For transactions, they are regions of the adapter's points.
        """
        if self._region_map is None:
            raise InputError("there are no regions before the first change; check last_change first")
        return self._region_map.at_depth(check_count("depth", depth))

    def plot_regions(self, ax: Any = None, *, depth: int = 8, dimensions: tuple[int, int] = (0, 1)) -> Any:
        """Draw `regions` over two dimensions with matplotlib, darker where more changed, and return the axes."""
        return plot_regions(self.regions(depth=depth), ax, dimensions=dimensions)

    @classmethod
    def _options_for(cls, rows: int) -> dict[str, Any]:
        return scaled_windows(WINDOWS, rows)

    def _start_test(self, reference: Floats, test: Floats) -> KdqWindows:
        tree = self._partition(reference)
        counts = np.bincount(tree.cells(reference), minlength=tree.cell_count)
        threshold = bootstrap_threshold(counts, self.alpha, self.bootstraps, self._random())
        adjacent = self.sliding == "adjacent"
        return KdqWindows(tree, reference, test, adjacent=adjacent, threshold=threshold, persistence=self.persistence)

    def _partition(self, reference: Floats) -> Tree:
        if self._adapter_name() == "types":
            return letter_tree(reference)
        cell_side = 0.5 if self._adapter_name() == "indicators" else self.cell_side  # one cut parts 0 from 1
        return build_tree(reference, self.cell_points or math.isqrt(len(reference)), cell_side)

    def _cells(self, watcher: KdqWindows, alarm: Alarm) -> Ints:
        return watcher.tree.cells(alarm.points)

    def _regions(self, watcher: KdqWindows, alarm: Alarm, split: int) -> tuple[Reason, ...]:
        dimensions = alarm.points.shape[1]
        names = self._adapter.axis_names(self._vocabulary) if self._adapter else None
        names = names or (["x"] if dimensions == 1 else [f"x{axis}" for axis in range(dimensions)])
        self._region_map = RegionMap(watcher.tree, alarm.points, split, names)
        return self._region_map.most_changed()
