"""The change-finder detector: two stages of scoring and smoothing."""

from typing import Any

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.options import check_count, check_number
from krimpstream._utils.storable import storable
from krimpstream.detectors.change_finder.sdar import MOST_SCORE, Sdar, new_sdar, outlier_scores
from krimpstream.detectors.classic.base import SMALLEST_WINDOW, shrinkage
from krimpstream.detectors.classic.univariate import UnivariateDetector

WARM_UP = 200
_UNIT = 1 << 32  # scores are added up as whole numbers, so that a moving sum never drifts


@storable("change-finder-stage")
class Stage:
    """Scores values with a model, and averages the latest scores."""

    _stored = "_model _discount _latest"

    def __init__(self, model: Sdar, discount: float, smoothing: int) -> None:
        self._model = model
        self._discount = discount
        self._latest: Ints = np.full(smoothing, _UNIT // 2)  # what a value that fits the model scores on average

    def smoothed_scores(self, values: Floats) -> Floats:
        scores = (outlier_scores(self._model, values, self._discount) * _UNIT).astype(np.int64)
        stream, size = np.concatenate((self._latest, scores)), len(self._latest)
        sums = stream.cumsum()
        self._latest = stream[-size:]
        return (sums[size:] - sums[:-size]) / (size * _UNIT)

    def rows_to_reach(self, threshold: float) -> int:
        """The steps until the average could pass the threshold, if every new score were the greatest possible."""
        size = len(self._latest)
        ceilings = (MOST_SCORE * _UNIT - self._latest).cumsum() + self._latest.sum()
        return int(ceilings.searchsorted(threshold * size * _UNIT - 1)) + 1


@storable("change-finder-watcher")
class ChangeFinderWatcher:
    _stored = "_threshold _first _second"

    def __init__(self, values: Floats, *, order: int, discount: float, smoothing: int, threshold: float) -> None:
        self._threshold = threshold
        self._first = Stage(new_sdar(values, order), discount, smoothing)
        scores = self._first.smoothed_scores(values)
        self._second = Stage(new_sdar(scores[: len(scores) // 2], order), discount, smoothing)
        self._second.smoothed_scores(scores)

    def change_scores(self, values: Floats) -> Floats:
        return self._second.smoothed_scores(self._first.smoothed_scores(values))

    def slide(self, points: Floats) -> int:
        above = self.change_scores(points.ravel()) > self._threshold
        return int(above.argmax()) if above.any() else -1

    def rows_to_alarm(self) -> int:
        return self._second.rows_to_reach(self._threshold)


@storable("change-finder")
class ChangeFinder(UnivariateDetector[ChangeFinderWatcher]):
    """Scores each value by how badly a model predicted it, then scores the smoothed scores in the same way.

    It takes transactions, or one number a row. It reacts within a few rows, but only to large and sudden changes.

    Parameters
    ----------
    order
        The number of earlier values from which each model predicts.
    discount
        The rate at which the models forget.
    smoothing
        The number of scores that each stage averages.
    threshold
        The second stage's average above which to report a change. Without change it is about 0.5; it is at most 8.
    warm_up
        The rows that the models learn from, at the start and after each change, before any alarm.
    adapter, seed
        As for `CdArea`.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(size=4000)
    >>> values[2500:] += 8
    >>> [change.row for change in ChangeFinder(seed=0).update_many(values)]
    [2500]

    References
    ----------
    Takeuchi and Yamanishi. A unifying framework for detecting outliers and change points from time series. IEEE
    Transactions on Knowledge and Data Engineering 18(4), 2006.
    """

    method = "change-finder"
    _stored = "order discount smoothing threshold warm_up"

    def __init__(
        self,
        *,
        order: int = 1,
        discount: float = 0.0002,
        smoothing: int = 64,
        threshold: float = 2.0,
        warm_up: int = WARM_UP,
        adapter: str | None = None,
        seed: int = 0,
    ) -> None:
        self.order = check_count("order", order, least=0)
        check_number("order", order, most=100)
        self.discount = check_number("discount", discount, most=0.5)
        self.smoothing = check_count("smoothing", smoothing)
        check_number("smoothing", smoothing, least=1, most=1e6)
        self.threshold = check_number("threshold", threshold, most=MOST_SCORE)
        self.warm_up = check_count("warm_up", warm_up, least=2 * SMALLEST_WINDOW)
        super().__init__([(self.warm_up // 2, self.warm_up - self.warm_up // 2)], adapter, seed)

    @classmethod
    def _options_for(cls, rows: int) -> dict[str, Any]:
        factor = shrinkage(WARM_UP // 2, rows)
        return {} if factor == 1 else {"warm_up": WARM_UP // factor}

    def _watch(self, reference: Floats, test: Floats) -> ChangeFinderWatcher:
        values = np.concatenate([reference, test]).ravel()
        return ChangeFinderWatcher(
            values, order=self.order, discount=self.discount, smoothing=self.smoothing, threshold=self.threshold
        )
