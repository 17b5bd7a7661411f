"""Sequentially discounting autoregression (SDAR): a model that scores each value, then learns from it."""

import math
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats
from krimpstream._utils.kernel import kernel, subkernel
from krimpstream._utils.storable import storable

MOST_DEVIATIONS = 4.0  # a value further than this from its prediction counts, and is learnt, as if it lay just there
MOST_SCORE = MOST_DEVIATIONS**2 / 2

MEAN, VARIANCE, COUNT = range(3)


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
