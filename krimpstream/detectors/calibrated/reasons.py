"""What changed: a few itemsets, each accounting for bits that those before it do not."""

from typing import NamedTuple

import numpy as np

from krimpstream._arrays import Flags
from krimpstream.detectors.calibrated.columns import Itemset, count_flags, itemset_flags
from krimpstream.detectors.calibrated.contrast import Contrast

MOST_REASONS = 16
_LONGEST = 8
_LEAST_PROFIT = 3.0
_KEPT_SAVING = 0.85  # of a reason's, when a companion joins it


class Explanation(NamedTuple):
    itemset: Itemset
    before: float
    after: float
    bits: float
    bits_per_row: float


def explain(contrast: Contrast) -> list[Explanation]:
    """Choose reasons greedily, covering as KRIMP does: a reason takes its items out of the rows that hold it.

    A feature then counts for the lesser of its saving in the rows as they are and in what is left of them.
    """
    if not contrast.itemsets:
        return []
    codes = sorted({code for itemset in contrast.itemsets for code in itemset})
    items = dict(zip(codes, itemset_flags(contrast.rows, [(code,) for code in codes]), strict=True))
    uncovered = contrast.flags.copy()
    trust = (contrast.profits + contrast.prices) / np.maximum(contrast.bits, 1e-9)
    bits, chosen = contrast.bits.copy(), []
    while len(chosen) < MOST_REASONS:
        profits = bits * trust - contrast.prices
        best = int(np.argmax(profits))
        if profits[best] < _LEAST_PROFIT and chosen:
            break
        itemset, flags = _with_companions(contrast, contrast.itemsets[best], contrast.flags[best], items)
        chosen.append(_explanation(contrast, itemset, flags, bits[best] / max(contrast.bits[best], 1e-9)))
        touched = [index for index, other in enumerate(contrast.itemsets) if not set(other).isdisjoint(itemset)]
        uncovered[touched] &= ~flags
        items.update((code, items[code] & ~flags) for code in itemset)
        left = contrast.savings(count_flags(uncovered[touched, contrast.split :]), count_flags(uncovered[touched]))
        bits[touched] = np.minimum(bits[touched], left)
        bits[best] = 0
    return sorted(chosen, key=lambda reason: -reason.bits)


def _with_companions(
    contrast: Contrast, itemset: Itemset, flags: Flags, items: dict[int, Flags]
) -> tuple[Itemset, Flags]:
    """Add the items that come along wherever the itemset is gained or lost, and would not by chance."""
    codes, columns, split = list(items), np.array(list(items.values())), contrast.split
    rose = flags[split:].mean() > flags[:split].mean()
    high, low = (slice(split, None), slice(split)) if rose else (slice(split), slice(split, None))
    usual = (count_flags(columns[:, low]) + 0.5) / (columns[:, low].shape[1] + 1)
    least = _KEPT_SAVING * _saving(contrast, flags)
    while len(itemset) < _LONGEST:
        joined = columns & flags
        bits = contrast.savings(count_flags(joined[:, split:]), count_flags(joined))
        together, alone = count_flags(joined[:, high]), int(flags[high].sum())
        share = np.clip(together / max(alone, 1), 1e-9, 1 - 1e-9)
        surprise = alone * (share * np.log2(share / usual) + (1 - share) * np.log2((1 - share) / (1 - usual)))
        fitting = (
            (bits >= least) & (share > (1 + usual) / 2) & (usual < 0.5) & (surprise > contrast.item_prices[codes] + 8)
        )
        fitting &= ~np.isin(codes, itemset)
        if not fitting.any():
            break
        best = int(np.argmax(bits * fitting))
        itemset, flags = tuple(sorted((*itemset, codes[best]))), joined[best]
    return itemset, flags


def _saving(contrast: Contrast, flags: Flags) -> float:
    return float(contrast.savings(count_flags(flags[None, contrast.split :]), count_flags(flags[None]))[0])


def _explanation(contrast: Contrast, itemset: Itemset, flags: Flags, unexplained: float) -> Explanation:
    before, after = float(flags[: contrast.split].mean()), float(flags[contrast.split :].mean())
    old = (before * contrast.split + 0.5) / (contrast.split + 1)
    extra = sum(new * np.log2(new / was) for new, was in ((after, old), (1 - after, 1 - old)) if new > 0)
    return Explanation(itemset, before, after, _saving(contrast, flags) * unexplained, float(extra) * unexplained)
