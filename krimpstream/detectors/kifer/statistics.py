"""The five statistics, computed afresh from counts.

The reference window never moves, so its k distinct values cut the line once and for all into 2k + 1 slots: the gap
below each value, the value itself, and the gap above the last. Within a gap only the test window's count grows, and
each statistic peaks at one end of such a stretch. So counts by slot lose nothing, and tied values are never parted.
"""

import math

import numpy as np

from krimpstream._utils.arrays import Floats, Ints

STATISTICS = ("wilcoxon", "ks", "ks-intervals", "phi", "xi")

UNBOUNDED = 1 << 60
ROUNDING = 1e-9  # a statistic that equals its threshold must not pass it by accident


def statistic(name: str, reference: Ints, test: Ints) -> float:
    """The statistic of two windows, given their counts by slot. Wilcoxon's is the size of its z-score."""
    if name == "wilcoxon":
        return abs(int(rank_scores(reference) @ test)) / rank_sum_deviation(int(reference.sum()), int(test.sum()))
    gaps = discrepancies(name, reference, test)
    return float(gaps.max() - gaps.min() if name == "ks-intervals" else np.abs(gaps).max())


def discrepancies(name: str, reference: Ints, test: Ints) -> Floats:
    """For each initial segment, the test window's share less the reference's; for phi and xi, relativised."""
    first, second = (counts.cumsum() / counts.sum() for counts in (reference, test))
    if name not in ("phi", "xi"):
        return second - first
    mean = (first + second) / 2
    spread = np.sqrt(np.minimum(mean, 1 - mean) if name == "phi" else mean * (1 - mean))
    return np.divide(second - first, spread, out=np.zeros(len(mean)), where=spread > 0)


def rank_scores(reference: Ints) -> Ints:
    """For each slot, the reference points below it less those above. Summed over the test window: 2U - m1 m2."""
    return 2 * reference.cumsum() - reference - reference.sum()


def rank_sum_deviation(reference_size: int, test_size: int) -> float:
    """The standard deviation of that sum without ties. Ties only make the true one smaller."""
    return math.sqrt(reference_size * test_size * (reference_size + test_size + 1) / 3)


def quiet_counts(name: str, reference: Ints, test_size: int, threshold: float) -> tuple[Ints, Ints]:
    """For each initial segment, the least and most test points with which phi or xi stays within the threshold.

    With a the reference's share and d the test window's less a, each bound on the statistic is a quadratic in d.
    """
    share, square = reference.cumsum() / reference.sum(), (threshold + ROUNDING) ** 2
    if name == "xi":
        low, high = _roots(1 + square / 4, square * (1 - 2 * share) / 2, square * share * (1 - share))
    else:
        lower_half, upper_half = _roots(1, square / 2, square * share), _roots(1, -square / 2, square * (1 - share))
        low, high = np.maximum(lower_half[0], upper_half[0]), np.minimum(lower_half[1], upper_half[1])
    least = np.ceil((share + low) * test_size - ROUNDING).astype(np.int64)
    most = np.floor((share + high) * test_size + ROUNDING).astype(np.int64)
    return np.where(least > 0, least, -UNBOUNDED), np.where(most < test_size, most, UNBOUNDED)


def _roots(square: float, linear: Floats | float, constant: Floats) -> tuple[Floats, Floats]:
    """Both d with square * d^2 = linear * d + constant."""
    width = np.sqrt(linear * linear + 4 * square * constant)
    return (linear - width) / (2 * square), (linear + width) / (2 * square)
