"""Placing a change: at the row where the saving of two descriptions over one peaks."""

import math
from functools import cache

import numpy as np

from krimpstream._utils.arrays import Flags, Floats, Ints
from krimpstream._utils.kernel import kernel
from krimpstream.detectors.calibrated.untimed.contrast import Contrast

_ROUNDS = 3
_SEARCHED_WINDOW = 96  # shorter windows hold too few rows to place a change by itemsets
_COARSE_SPLITS, _FINE_SPLITS = 160, 1024
_NEGLIGIBLE = 12.0
_LEAST_COST = 2.0
_FAVOUR = 4.0  # bits off each feature's price: that something changed is known already


def sharpen(contrast: Contrast) -> Contrast:
    """A rough contrast at its best split, with the itemsets that tell its parts apart."""
    contrast = locate(contrast)
    if contrast.window < _SEARCHED_WINDOW:
        return contrast
    searched = contrast.with_challengers()
    return contrast if searched is contrast else locate(searched)


def locate(contrast: Contrast) -> Contrast:
    """The contrast at its best split. The features are chosen anew after each move, since they depend on the split."""
    for _ in range(_ROUNDS):
        split = best_split(contrast)
        near = abs(split - contrast.split) <= contrast.window // 16
        moved = contrast.moved_to(split)
        # Many features that each got lucky together must not draw the split away from one that is clear.
        if max(moved.profits.max(initial=0), 0) < contrast.profits.max(initial=0) / 2 - _FAVOUR:
            break
        contrast = moved
        if near:
            break
    return contrast


def best_split(contrast: Contrast) -> int:
    """The median of the splits, each weighted by 2 to the power of its saving. A coarse pass narrows the range."""
    earliest, latest = 1, contrast.count - 1
    if latest > _COARSE_SPLITS:
        windows = np.geomspace(1, latest, _COARSE_SPLITS).round().astype(np.int64)
        splits = np.unique([*(contrast.count - windows), *windows[::4], contrast.split])
        profile = _profile(contrast, splits)
        likely = np.flatnonzero(profile > profile.max() - 2 * _NEGLIGIBLE)
        earliest, latest = splits[max(likely[0] - 2, 0)], splits[min(likely[-1] + 2, len(splits) - 1)]
    splits = np.arange(earliest, latest + 1, (latest - earliest) // _FINE_SPLITS + 1)
    profile = _profile(contrast, splits)
    weights = np.cumsum(np.exp2(profile - profile.max()))
    return int(splits[np.searchsorted(weights, weights[-1] / 2)])


def _profile(contrast: Contrast, splits: Ints) -> Floats:
    count, trust = contrast.count, 1 / contrast.dispersions[0]
    # Stating a second share takes more digits the more rows there are on both sides.
    precision = np.log2(1 + splits * (count - splits) / count) / 2
    costs = np.maximum(contrast.prices - _FAVOUR, _LEAST_COST)
    profile = np.zeros(len(splits))
    for feature in range(len(contrast.itemsets)):
        flags, support = contrast.flags[feature], int(contrast.supports[feature])
        _add_profits(
            flags,
            support,
            trust[feature],
            costs[feature] + precision,
            splits,
            _entropy_terms(count.bit_length()),
            profile,
        )
    return profile


@cache
def _entropy_terms(bit_length: int) -> Floats:
    sizes = np.arange(1 << bit_length, dtype=np.float64)
    return sizes * np.log2(np.maximum(sizes, 1))


@kernel
def _add_profits(
    flags: Flags, support: int, trust: float, costs: Floats, splits: Ints, terms: Floats, profile: Floats
) -> None:
    """Add log2(1 + 2^profit) at each split: the feature may have changed there, or not. `terms[n]` is n log2 n.

    Burstiness decides whether a feature counts, but not for how much: it would blur the very rows that tell.
    """
    count = counted = len(flags)
    whole = terms[count] - terms[support] - terms[count - support]
    after = 0
    for index in range(len(splits) - 1, -1, -1):
        split = splits[index]
        for row in range(np.uint64(split), np.uint64(counted)):
            after += flags[row]
        counted, window, before = split, count - split, support - after
        parts = terms[window] - terms[after] - terms[window - after]
        parts += terms[split] - terms[before] - terms[split - before]
        profit = (whole - parts) * trust - costs[index]
        if profit > _NEGLIGIBLE:
            profile[index] += profit / trust
        elif profit > -_NEGLIGIBLE:
            profile[index] += math.log2(1 + 2.0**profit) / trust
