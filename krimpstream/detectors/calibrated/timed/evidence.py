"""Log-likelihood ratios for overdispersed counts, in nats, and the dispersion itself at each time scale."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Flags, Floats
from krimpstream.detectors.calibrated.constants import ENOUGH_BINS, OUTLIER_VARIANCES, PRIOR_PAIRS

Matrix: TypeAlias = NDArray[np.float32]  # a line a feature, a column a bin
TINY = 1e-12
MEDIAN_SQUARE = 0.455  # of a standard normal variable


def deviance(count: Any, expected: Any) -> Any:
    """The Poisson log-likelihood ratio of a count against its expectation."""
    return count * np.log((count + TINY) / (expected + TINY)) - count + expected


def contrast(count: float, exposure: float, other_count: float, other_exposure: float, dispersion: float) -> float:
    """The evidence that two stretches differ in rate. The first is the shorter.

    The deviance is divided by the dispersion. That overrates a rise made of one long burst, so the tail of a count of
    bursts of geometric length caps it. Plain Python, and also compiled into the search.
    """
    rate = (count + other_count + TINY) / (exposure + other_exposure + TINY)
    nats = count * math.log((count + TINY) / (rate * exposure + TINY))
    nats += other_count * math.log((other_count + TINY) / (rate * other_exposure + TINY))
    nats /= dispersion
    if dispersion > 1 and count > rate * exposure:
        usual = (other_count + 0.5) / (other_exposure + TINY) * exposure
        nats = min(nats, max(math.sqrt(count) - math.sqrt(usual), 0.0) ** 2 * math.log1p(2 / (dispersion - 1)))
    return nats


def dispersion_at(dispersions: Any, bins: float) -> float:
    """A feature's dispersion over this many bins, from those over 1, 2, 4, ... bins. Also compiled into kernels."""
    scale = min(math.log2(max(bins, 1.0)), len(dispersions) - 1.0)
    below = int(scale)
    return dispersions[below] + (scale - below) * (
        dispersions[min(below + 1, len(dispersions) - 1)] - dispersions[below]
    )


def measure_dispersions(counts: Matrix, expected: Matrix, *, ordinary: bool = False) -> Floats:
    """For each feature, how many times the Poisson variance a sum over 1, 2, 4, ... bins has about the long-run level.

    Each scale is measured on the differences of neighbouring blocks (the Allan variance), which a change of level
    touches only once. A block's distance from the long-run level is the sum of these differences over all coarser
    scales, each with half the weight of the one before.

    With `ordinary`, it starts from the median difference, so that frequent incidents do not hide each other.
    """
    scales: list[Floats] = []
    while not scales or counts.shape[1] >= ENOUGH_BINS // 2:
        even = counts.shape[1] // 2 * 2
        left, right = counts[:, 0:even:2], counts[:, 1:even:2]
        left_expected, right_expected = expected[:, 0:even:2], expected[:, 1:even:2]
        counts, expected = left + right, left_expected + right_expected
        weights = np.where((left_expected > 0) & (right_expected > 0), counts, 0)
        share = left_expected / (expected + np.float32(TINY))
        squares = (left - share * counts) ** 2 / (share * (1 - share) * counts + np.float32(TINY))
        if scales:  # noise that multiplies the counts doubles with the block; more than that is an event
            scales.append(np.clip(_robust_mean(squares, weights, scales[-1], 1), scales[-1], 2 * scales[-1]))
        else:
            scales.append(np.maximum(_robust_mean(squares, weights, np.ones(len(counts)), PRIOR_PAIRS), 1))
            if ordinary:
                scales[0] = np.clip(medians(squares, weights > 0)[:, 0] / MEDIAN_SQUARE, 1, scales[0])
    for scale in reversed(range(len(scales) - 1)):
        scales[scale] = (scales[scale] + scales[scale + 1]) / 2
    return np.stack(scales, axis=1)


def _robust_mean(squares: Matrix, counts: Matrix, prior: Floats, rounds: int) -> Floats:
    """The winsorised mean of each line, weighted by count, without the largest value: that may be an event's edge."""
    if not squares.shape[1]:
        return prior
    typical = (counts.sum(axis=1) + 1) / (np.count_nonzero(counts, axis=1) + 1)
    weights = np.minimum(counts, (OUTLIER_VARIANCES * typical[:, None]).astype(np.float32))
    weights[np.arange(len(weights)), (squares * weights).argmax(axis=1)] = 0
    total, mean = weights.sum(axis=1) + PRIOR_PAIRS * typical, prior
    for _ in range(rounds):
        clipped = np.minimum(squares, (OUTLIER_VARIANCES * mean[:, None]).astype(np.float32))
        mean = ((clipped * weights).sum(axis=1) + PRIOR_PAIRS * typical * prior) / total
    return mean


def medians(values: NDArray[Any], known: Flags) -> Floats:
    """The median of each line's known values, as a column. 0 where none is known."""
    if not values.shape[1]:
        return np.zeros((len(values), 1))
    count = known.sum(axis=1, keepdims=True)
    ordered = np.sort(np.where(known, values, np.inf), axis=1)
    return np.where(count > 0, np.take_along_axis(ordered, np.minimum(count // 2, values.shape[1] - 1), axis=1), 0)


def explained_ratio(ratio: float, factors: list[float]) -> float:
    """The ratio nearest to this one that some of the factors, in whole or in part, multiply to."""
    return min(max(ratio, math.prod(min(each, 1) for each in factors)), math.prod(max(each, 1) for each in factors))
