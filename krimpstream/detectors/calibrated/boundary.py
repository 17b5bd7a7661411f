"""Placing a change: at the row where the saving of two descriptions over one peaks."""

import math

import numpy as np

from krimpstream._arrays import Flags, Floats, Ints
from krimpstream._kernel import kernel
from krimpstream.detectors.calibrated.contrast import Contrast

_ROUNDS = 3
_REACH = 4  # the search goes back this many times the window
_NEGLIGIBLE = 12.0
import os

_B = float(os.environ.get("B", 1))
_C = float(os.environ.get("C", -4))
_D = float(os.environ.get("D", 0.5))


def locate(contrast: Contrast, latest: int | None = None) -> Contrast:
    """The contrast at its best split. The features are chosen anew after each move, since they depend on the split."""
    for _ in range(_ROUNDS):
        split = best_split(contrast, contrast.count - 1 if latest is None else latest)
        near = abs(split - contrast.split) <= contrast.window // 16
        contrast = contrast.moved_to(split)
        if near:
            break
    return contrast


def best_split(contrast: Contrast, latest: int) -> int:
    """The median of the splits, each weighted by 2 to the power of its saving."""
    count = contrast.count
    earliest = min(max(count - _REACH * contrast.window - 32, 1), latest)
    sizes = np.arange(count + 1)
    entropy_terms = sizes * np.log2(np.maximum(sizes, 1))
    windows = count - np.arange(earliest, count)
    # Stating a second share takes more digits the more rows there are on both sides.
    precision = _D * np.log2(1 + windows * (count - windows) / count) + _C
    profile = np.zeros(count - earliest)
    useful = contrast.bits / contrast.dispersions[0] - contrast.prices > -_NEGLIGIBLE
    _add_profits(
        contrast.flags[useful],
        *(contrast.supports[useful], _B * contrast.prices[useful], 1 / contrast.dispersions[0][useful]),
        *(precision, entropy_terms, profile),
    )
    profile = profile[: latest - earliest + 1]
    weights = np.cumsum(np.exp2(profile - profile.max()))
    return earliest + int(np.searchsorted(weights, weights[-1] / 2))


@kernel
def _add_profits(
    flags: Flags, supports: Ints, prices: Floats, trust: Floats, precision: Floats, terms: Floats, profile: Floats
) -> None:
    """For each of the last splits, add log2(1 + 2^profit) over the features: each may have changed, or not."""
    count = flags.shape[1]
    earliest = count - len(profile)
    for feature in range(len(flags)):
        support, after = supports[feature], 0
        whole = terms[count] - terms[support] - terms[count - support]
        for split in range(count - 1, earliest - 1, -1):
            after += flags[feature, split]
            window, before = count - split, support - after
            parts = terms[window] - terms[after] - terms[window - after]
            parts += terms[split] - terms[before] - terms[split - before]
            profit = (whole - parts) * trust[feature] - prices[feature] - precision[split - earliest]
            if profit > _NEGLIGIBLE:
                profile[split - earliest] += profit
            elif profit > -_NEGLIGIBLE:
                profile[split - earliest] += math.log2(1 + 2.0**profit)
