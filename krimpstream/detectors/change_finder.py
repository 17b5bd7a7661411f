"""ChangeFinder (Takeuchi and Yamanishi): change points as runs of outliers, scored and smoothed in two stages.

Each stage is a sequentially discounting autoregression (SDAR), which scores a value and then learns from it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.kernel import kernel, subkernel
from krimpstream._utils.options import check_count, check_number
from krimpstream._utils.storable import storable
from krimpstream.detectors.classic.base import SMALLEST_WINDOW, UnivariateDetector, shrinkage

MOST_DEVIATIONS = 4.0  # a value further than this from its prediction counts, and is learnt, as if it lay just there
MOST_SCORE = MOST_DEVIATIONS**2 / 2

MEAN, VARIANCE, COUNT = range(3)

WARM_UP = 200
_UNIT = 1 << 32  # scores are added up as whole numbers, so that a moving sum never drifts


@storable("sdar")
class Sdar(NamedTuple):
    moments: Floats  # MEAN, VARIANCE of the prediction error, and COUNT of values
    covariances: Floats  # at the lags 0 to the order
    weights: Floats
    past: Floats  # the latest values, newest first


def new_sdar(values: Floats, order: int) -> Sdar:
    """A model fitted to these values, far outliers drawn in, which it weighs as if it had learnt them one by one."""
    median = np.median(values)
    reach = MOST_DEVIATIONS * np.quantile(np.abs(values - median), 0.95) or math.inf
    clipped = np.clip(values, median - reach, median + reach)
    centred = np.concatenate([clipped - clipped.mean(), np.zeros(order)])
    covariances = np.array([(centred * np.roll(centred, lag)).sum() for lag in range(order + 1)]) / len(values)
    # The better of two plain predictions, the mean and the last value, bounds the error to expect.
    variance = min(covariances[0], np.square(np.diff(clipped)).mean() if order else math.inf)
    moments = np.array([clipped.mean(), variance, len(values)])
    return Sdar(moments, covariances, np.zeros(order), np.full(order, clipped.mean()))


def outlier_scores(model: Sdar, values: Floats, discount: float) -> Floats:
    """Each value's log loss in nats, less that of a perfect prediction, as the model learns from them in turn."""
    scores = np.empty(len(values))
    _score_and_learn(model, values, discount, scores)
    return scores


@kernel
def _score_and_learn(model: Sdar, values: Floats, discount: float, scores: Floats) -> None:
    moments, _, weights, past = model
    for index, value in enumerate(values):
        predicted = moments[MEAN]
        for lag in range(len(weights)):
            predicted += weights[lag] * (past[lag] - moments[MEAN])
        error = value - predicted
        deviation = max(math.sqrt(moments[VARIANCE]), 1e-12 * abs(predicted), 1e-150)
        bounded = min(max(error, -MOST_DEVIATIONS * deviation), MOST_DEVIATIONS * deviation)
        scores[index] = (bounded / deviation) * (bounded / deviation) / 2
        if deviation * deviation > 2 * moments[VARIANCE]:  # all has been constant, so there is no scale to bound by
            bounded = error
        _learn(model, predicted + bounded, bounded, discount)


@subkernel
def _learn(model: Sdar, value: float, error: float, discount: float) -> None:
    moments, covariances, weights, past = model
    moments[COUNT] += 1
    rate = max(discount, 1 / moments[COUNT])
    moments[MEAN] += rate * (value - moments[MEAN])
    moments[VARIANCE] += rate * (error * error - moments[VARIANCE])
    centred = value - moments[MEAN]
    covariances[0] += rate * (centred * centred - covariances[0])
    for lag in range(len(past), 0, -1):
        covariances[lag] += rate * (centred * (past[lag - 1] - moments[MEAN]) - covariances[lag])
        past[lag - 1] = past[lag - 2] if lag > 1 else value
    _solve_yule_walker(covariances, weights)


@subkernel
def _solve_yule_walker(covariances: Floats, weights: Floats) -> None:
    """Levinson and Durbin's recursion. Discounted covariances may fit no process; it stops at the order that does."""
    error = covariances[0]
    for order in range(len(weights)):
        weights[order] = 0.0
    for order in range(len(weights)):
        residual = covariances[order + 1]
        for lag in range(order):
            residual -= weights[lag] * covariances[order - lag]
        if not abs(residual) < error:
            return
        reflection = residual / error
        for lag in range((order + 1) // 2):
            near, far = weights[lag], weights[order - 1 - lag]
            weights[lag], weights[order - 1 - lag] = near - reflection * far, far - reflection * near
        weights[order] = reflection
        error *= 1 - reflection * reflection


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
class TwoStageScorer:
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
class ChangeFinder(UnivariateDetector[TwoStageScorer]):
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

    def _start_test(self, reference: Floats, test: Floats) -> TwoStageScorer:
        values = np.concatenate([reference, test]).ravel()
        return TwoStageScorer(
            values, order=self.order, discount=self.discount, smoothing=self.smoothing, threshold=self.threshold
        )
