"""Critical values from resampled scores."""

from statistics import NormalDist

import numpy as np

from krimpstream._utils.arrays import Floats
from krimpstream._utils.options import check_number

_ROUNDING = 1e-9  # a running score that equals the critical value must not pass it by accident


def check_alpha(alpha: object, *, least: float = 1e-12) -> float:
    return check_number("alpha", alpha, least=least, most=0.5)


def critical_value(scores: Floats, alpha: float) -> float:
    """The 1 - alpha quantile of non-negative scores.

    Past what the sample can show, their cube roots are taken as normal. That holds closely for chi-squared variables
    (Wilson and Hilferty, 1931), which divergences between two samples of one distribution tend to.
    """
    if alpha * len(scores) >= 1:
        return float(np.quantile(scores, 1 - alpha, method="higher")) + _ROUNDING
    roots = np.cbrt(scores)
    return max(float(roots.mean() - NormalDist().inv_cdf(alpha) * roots.std()) ** 3, float(scores.max())) + _ROUNDING
