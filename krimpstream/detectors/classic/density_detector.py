"""The framework of Qahtan, Wang, Carroll and Zhang (their Algorithm 1), for any divergence and either threshold."""

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.kernel import kernel
from krimpstream._utils.storable import storable
from krimpstream.detectors.classic.base import check_windows, scaled_windows
from krimpstream.detectors.classic.bootstrap import check_alpha, critical_value
from krimpstream.detectors.classic.density import Grid, divergence, resampled_scores, resampling_grid, spread
from krimpstream.detectors.classic.univariate import UnivariateDetector

WINDOWS = (100, 400, 1600)
ALPHA = 1e-5
SCORES_PER_WINDOW = 20
_LEAST_SPACING = 20  # points between two scores
_BOOTSTRAPS = 300


@storable("density-threshold")
class Threshold(NamedTuple):
    """`margin` above the mean score, which is `total` / `scores`. An adaptive one takes in every new score."""

    total: float
    scores: int
    margin: float
    is_adaptive: bool


@storable("density-watcher")
class DensityWatcher:
    """A sliding test window, and a reference that takes in what leaves it until it is twice as long."""

    _stored = "masses threshold _kind _grid _window _spacing _steps"

    def __init__(self, kind: int, grid: Grid, reference: Floats, test: Floats, threshold: Threshold) -> None:
        self.masses = np.stack([grid.masses(reference), grid.masses(test)])
        self.threshold = threshold
        self._kind = kind
        self._grid = grid
        self._window = test.copy()
        self._spacing = max(len(test) // SCORES_PER_WINDOW, min(_LEAST_SPACING, len(test) // 4))
        self._steps = 0

    def slide(self, points: Floats) -> int:
        stream, size = np.concatenate((self._window, points.ravel())), len(self._window)
        alarm, total, count = _slide(
            self._kind, self._grid, self.masses, stream, size, self._steps, self._spacing, self.threshold
        )
        self.threshold = Threshold(total, count, *self.threshold[2:])
        self._window = stream[len(points) :].copy()
        self._steps += len(points)
        return alarm

    def rows_to_alarm(self) -> int:
        return self._spacing - self._steps % self._spacing


class DensityDetector(UnivariateDetector[DensityWatcher]):
    _divergence: ClassVar[int]
    _stored = "windows alpha"

    def __init__(
        self, *, windows: int | Iterable[int] = WINDOWS, alpha: float = ALPHA, adapter: str | None = None, seed: int = 0
    ) -> None:
        self.windows = check_windows(windows)
        self.alpha = check_alpha(alpha)
        super().__init__([(size, size) for size in self.windows], adapter, seed)

    @classmethod
    def _options_for(cls, rows: int) -> dict[str, Any]:
        return scaled_windows(WINDOWS, rows)

    def _watch(self, reference: Floats, test: Floats) -> DensityWatcher:
        reference, test = reference.ravel(), test.ravel()
        grid = resampling_grid(reference)
        return DensityWatcher(self._divergence, grid, reference, test, self._threshold(grid, reference))

    def _threshold(self, grid: Grid, reference: Floats) -> Threshold:
        """The mean score plus 3e(w), with e(w) a third of the way from the resampled mean to the critical value.

        The mean starts as if from one window of resampled scores, or a change in the first test window would set it.
        """
        scores = resampled_scores(grid, self._divergence, reference, _BOOTSTRAPS, self._random())
        mean = float(scores.mean())
        return Threshold(mean * SCORES_PER_WINDOW, SCORES_PER_WINDOW, critical_value(scores, self.alpha) - mean, True)


@kernel
def _slide(
    kind: int,
    grid: Grid,
    masses: Ints,
    stream: Floats,
    size: int,
    steps: int,
    spacing: int,
    threshold: Threshold,
) -> tuple[int, float, int]:
    """Lines 7 to 21. `stream` begins with the test window, which has slid `steps` points so far."""
    reference, test = masses[0], masses[1]
    total, count, margin, is_adaptive = threshold
    for step in range(len(stream) - size):
        spread(grid, stream[step], test, -1)
        spread(grid, stream[step + size], test, 1)
        if steps + step < size:
            spread(grid, stream[step], reference, 1)
        if (steps + step + 1) % spacing == 0:
            score = divergence(kind, grid.widths, reference, test)
            if score > total / count + margin:
                return step, total, count
            if is_adaptive:
                total, count = total + score, count + 1
    return -1, total, count
