"""What changed: a few itemsets, each accounting for bits that those before it do not."""

from typing import Any, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Flags, Floats
from krimpstream.detectors.calibrated.columns import Itemset, count_flags, itemset_flags
from krimpstream.detectors.calibrated.untimed.contrast import Contrast

MOST_REASONS = 24
_LONGEST = 8
_LEAST_PROFIT = 3.0
_SURPRISE_BITS = 8.0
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
    bits = contrast.bits.copy()
    chosen: list[Explanation] = []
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


def size_of(explanations: list[Explanation]) -> float:
    """The size of a change, in bits a row."""
    return float(sum(explanation.bits_per_row for explanation in explanations))


def _with_companions(
    contrast: Contrast, itemset: Itemset, flags: Flags, items: dict[int, Flags]
) -> tuple[Itemset, Flags]:
    """Add the items that come along wherever the itemset is gained or lost, and that otherwise do not."""
    codes, columns, split = list(items), np.array(list(items.values())), contrast.split
    rose = flags[split:].mean() > flags[:split].mean()
    high, low = (slice(split, None), slice(split)) if rose else (slice(split), slice(split, None))
    usual = _usual_shares(columns[:, low], [codes.index(code) for code in itemset])
    least = _KEPT_SAVING * _saving(contrast, flags)
    while len(itemset) < _LONGEST:
        joined, holding = columns & flags, int(flags[high].sum())
        bits = contrast.savings(count_flags(joined[:, split:]), count_flags(joined))
        shares = count_flags(joined[:, high]) / max(holding, 1)
        surprising = holding * _divergence(shares, usual) > contrast.item_prices[codes] + _SURPRISE_BITS
        fitting = (bits >= least) & (usual < 0.5) & (shares > (1 + usual) / 2) & surprising & ~np.isin(codes, itemset)
        if not fitting.any():
            break
        best = int(np.argmax(bits * fitting))
        itemset, flags = tuple(sorted((*itemset, codes[best]))), joined[best]
    return itemset, flags


def _usual_shares(columns: Flags, members: list[int]) -> Floats:
    """Each item's share of all rows, or of the rows of one of the members if it goes with that one anyway."""
    shares = (count_flags(columns) + 0.5) / (columns.shape[1] + 1)
    beside = [count_flags(columns & columns[member]) / (columns[member].sum() + 2) for member in members]
    return np.max([shares, *beside], axis=0)


def _saving(contrast: Contrast, flags: Flags) -> float:
    return float(contrast.savings(count_flags(flags[None, contrast.split :]), count_flags(flags[None]))[0])


def _divergence(new: Any, old: Any) -> Any:
    """The extra bits a row that a share of `new` costs under a code made for `old`."""
    new = np.clip(new, 1e-12, 1 - 1e-12)
    return np.maximum(new * np.log2(new / old) + (1 - new) * np.log2((1 - new) / (1 - old)), 0)


def _explanation(contrast: Contrast, itemset: Itemset, flags: Flags, unexplained: float) -> Explanation:
    before, after = float(flags[: contrast.split].mean()), float(flags[contrast.split :].mean())
    extra = _divergence(after, (before * contrast.split + 0.5) / (contrast.split + 1))
    bits = float(_saving(contrast, flags) * unexplained)
    return Explanation(itemset, before, after, bits, float(extra * unexplained))
