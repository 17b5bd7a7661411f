"""CD-Area, CD-MKL and KDE-KL: Algorithm 1 of Qahtan, Wang, Carroll and Zhang, with a divergence each."""

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.kernel import kernel
from krimpstream._utils.options import check_number
from krimpstream._utils.storable import storable
from krimpstream.detectors.classic.base import (
    UnivariateDetector,
    check_alpha,
    check_windows,
    critical_value,
    scaled_windows,
)
from krimpstream.detectors.density.estimation import (
    AREA,
    KL,
    MAX_KL,
    Grid,
    divergence,
    resampled_scores,
    resampling_grid,
    spread,
)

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
class DensityWindows:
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


class DensityDetector(UnivariateDetector[DensityWindows]):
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

    def _start_test(self, reference: Floats, test: Floats) -> DensityWindows:
        reference, test = reference.ravel(), test.ravel()
        grid = resampling_grid(reference)
        return DensityWindows(self._divergence, grid, reference, test, self._threshold(grid, reference))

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


@storable("cd-area")
class CdArea(DensityDetector):
    """Compares the densities of two windows by the area that they do not share.

    It takes transactions, or one number a row. The threshold follows the mean of the scores so far.

    Parameters
    ----------
    windows
        The size of the test window, or several sizes to run at once. The paper's is 2,000.
    alpha
        The nominal probability that one score passes the threshold with no change. It sets the paper's e(w). Below
        1 / 300, as the default is, it is extrapolated from 300 resampled scores.
    adapter
        How transactions become numbers: "code-length" (the default), "types" or "projection". "numeric" takes every
        row as a number. By default, the first row decides.
    seed
        For the resampling and the adapter.

    Examples
    --------
    >>> import numpy as np
    >>> values = np.random.default_rng(0).normal(size=4000)
    >>> values[2500:] += 8
    >>> [change.row for change in CdArea(seed=0).update_many(values)]
    [2500]

    References
    ----------
    Qahtan, Wang, Carroll and Zhang. A new study of two divergence metrics for change detection in data streams.
    ECAI 2014.
    """

    method = "cd-area"
    _divergence = AREA


@storable("cd-mkl")
class CdMkl(DensityDetector):
    """Compares the densities of two windows by the larger of their two KL divergences.

    It takes transactions, or one number a row. The threshold follows the mean of the scores so far.

    Parameters
    ----------
    windows, alpha, adapter, seed
        As for `CdArea`.

    Examples
    --------
    >>> import numpy as np
    >>> values = np.random.default_rng(0).normal(size=4000)
    >>> values[2500:] /= 100
    >>> [change.row for change in CdMkl(seed=0).update_many(values)]
    [2500]

    References
    ----------
    Qahtan, Wang, Carroll and Zhang. A new study of two divergence metrics for change detection in data streams.
    ECAI 2014.
    """

    method = "cd-mkl"
    _divergence = MAX_KL


@storable("kde-kl")
class KdeKl(DensityDetector):
    """Compares the densities of two windows by the plain KL divergence, against a fixed threshold.

    It takes transactions, or one number a row. It sees a spread that grows sooner than one that shrinks.

    Parameters
    ----------
    windows
        The size of the test window, or several sizes to run at once. The paper's is 2,000.
    threshold
        The divergence of the test window from the reference, in nats, above which to report a change. By default it
        is found by resampling each new reference window, and then stays fixed.
    alpha
        The nominal probability that one score passes that default threshold with no change.
    adapter, seed
        As for `CdArea`.

    Examples
    --------
    >>> import numpy as np
    >>> values = np.random.default_rng(0).normal(size=4000)
    >>> values[2500:] += 8
    >>> [change.row for change in KdeKl(windows=500, threshold=0.1).update_many(values)]
    [2500]

    References
    ----------
    Qahtan, Wang, Carroll and Zhang. A new study of two divergence metrics for change detection in data streams.
    ECAI 2014.
    """

    method = "kde-kl"
    _divergence = KL
    _stored = "threshold"

    def __init__(
        self,
        *,
        windows: int | Iterable[int] = WINDOWS,
        threshold: float | None = None,
        alpha: float = ALPHA,
        adapter: str | None = None,
        seed: int = 0,
    ) -> None:
        self.threshold = None if threshold is None else check_number("threshold", threshold)
        super().__init__(windows=windows, alpha=alpha, adapter=adapter, seed=seed)

    def _threshold(self, grid: Grid, reference: Floats) -> Threshold:
        if self.threshold is None:
            return super()._threshold(grid, reference)._replace(is_adaptive=False)
        return Threshold(0.0, 1, self.threshold, False)
