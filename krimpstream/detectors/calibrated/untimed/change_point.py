"""Placing a change: at the median of the splits, each weighted by its likelihood."""

import math
from functools import cache

import numpy as np

from krimpstream._utils.arrays import Flags, Floats, Ints
from krimpstream._utils.kernel import kernel
from krimpstream.detectors.calibrated.constants import DECISIVE_BITS, GRID_POINTS, SHORTEST_RAMP, WEAK_BITS
from krimpstream.detectors.calibrated.untimed.comparison import Comparison


def refined(comparison: Comparison) -> Comparison:
    """A rough comparison at its best split, with the itemsets that tell its parts apart."""
    comparison = located(comparison)
    if comparison.window <= SHORTEST_RAMP:  # what shows this soon is plain in single items
        return comparison
    searched = comparison.searched()
    return comparison if searched is comparison else located(searched)


def located(comparison: Comparison) -> Comparison:
    """The comparison at its best split. Its itemsets depend on the split, so a far move is followed by another."""
    step = comparison.count
    while True:
        moved = comparison.moved_to(best_split(comparison))
        # Many itemsets with a little evidence each must not draw the split away from one with a lot.
        if max(moved.best_profit, 0) < comparison.best_profit / 2 - WEAK_BITS:
            return comparison
        step, last_step = abs(moved.split - comparison.split), step
        if step * step <= comparison.window or step >= last_step:
            return moved
        comparison = moved


def best_split(comparison: Comparison) -> int:
    """Each pass tries a grid of splits, and the next a finer grid over the likely ones, while these get fewer."""
    count = comparison.count
    windows = np.geomspace(1, count - 1, GRID_POINTS).round().astype(np.int64)  # most changes are recent
    splits, even = np.unique([*(count - windows), *windows[::2], comparison.split]), False
    while True:
        profile = split_profile(comparison, splits)
        likely = np.flatnonzero(profile > profile.max() - 2 * DECISIVE_BITS)
        earliest, latest = splits[max(likely[0] - 2, 0)], splits[min(likely[-1] + 2, len(splits) - 1)]
        finer = np.arange(earliest, latest + 1, (latest - earliest) // GRID_POINTS + 1)
        if len(splits) > splits[-1] - splits[0] or (even and 2 * (latest - earliest) > splits[-1] - splits[0]):
            weights = np.cumsum(np.exp2(profile - profile.max()))
            return int(splits[np.searchsorted(weights, weights[-1] / 2)])
        splits, even = finer, True


def split_profile(comparison: Comparison, splits: Ints) -> Floats:
    """The log-likelihood of each split in bits, where each itemset may have changed there or not."""
    count = comparison.count
    # Stating a second share takes more digits the more rows there are on both sides.
    precision = np.log2(1 + splits * (count - splits) / count) / 2
    costs = np.add.outer(comparison.prices / 2, precision)  # half the price, since something is known to have changed
    profile, terms = np.zeros(len(splits)), _entropy_terms(count.bit_length())
    _add_profits(comparison.flags, comparison.supports, comparison.dispersions[0], costs, splits, terms, profile)
    return profile


@cache
def _entropy_terms(bit_length: int) -> Floats:
    sizes = np.arange(1 << bit_length, dtype=np.float64)
    return sizes * np.log2(np.maximum(sizes, 1))


@kernel
def _add_profits(
    flags: Flags, supports: Ints, dispersions: Floats, costs: Floats, splits: Ints, terms: Floats, profile: Floats
) -> None:
    """Add log2(1 + 2^profit) for each itemset at each split. `terms[n]` is n log2 n.

    Dispersion decides whether an itemset counts, but not for how much, which would blur an exact change point.
    """
    count = flags.shape[1]
    for itemset in range(len(flags)):
        support, dispersion = supports[itemset], dispersions[itemset]
        whole = terms[count] - terms[support] - terms[count - support]
        after, counted = 0, count
        for index in range(len(splits) - 1, -1, -1):
            split = splits[index]
            for row in range(np.uint64(split), np.uint64(counted)):
                after += flags[itemset, row]
            counted, window, before = split, count - split, support - after
            parts = terms[window] - terms[after] - terms[window - after]
            parts += terms[split] - terms[before] - terms[split - before]
            profit = (whole - parts) / dispersion - costs[itemset, index]
            if profit > DECISIVE_BITS:
                profile[index] += profit * dispersion
            elif profit > -DECISIVE_BITS:
                profile[index] += math.log2(1 + 2.0**profit) * dispersion
