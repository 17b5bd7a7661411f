"""KDE-KL, the window baseline of Qahtan, Wang, Carroll and Zhang."""

from collections.abc import Iterable

from krimpstream._utils.arrays import Floats
from krimpstream._utils.options import check_number
from krimpstream._utils.storable import storable
from krimpstream.detectors.classic.density import KL, Grid
from krimpstream.detectors.classic.density_detector import ALPHA, WINDOWS, DensityDetector, Threshold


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
        The probability that one score passes that default threshold with no change.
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
