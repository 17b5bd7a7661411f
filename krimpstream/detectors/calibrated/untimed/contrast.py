"""Rows cut in two, and the features that tell the parts apart."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream.detectors.calibrated.columns import Itemset, count_flags, item_supports, itemset_flags
from krimpstream.detectors.calibrated.untimed.bursts import discounted, feature_dispersions
from krimpstream.detectors.calibrated.untimed.challengers import find_challengers
from krimpstream.detectors.calibrated.untimed.saving import item_prices, savings, size_price
from krimpstream.transactions.flat import FlatRows

ITEMS_WEIGHED = 64
_CARRIED = 16
_HOPELESS_PROFIT = -12.0


def varied(itemsets: list[Itemset]) -> list[Itemset]:
    """The itemsets, best first, less those that mostly repeat a better one: they would count its luck again."""
    kept: list[Itemset] = []
    for itemset in itemsets:
        if all(2 * len(set(itemset) & set(other)) <= min(len(itemset), len(other)) for other in kept):
            kept.append(itemset)
    return kept


class Contrast:
    """`rows` before and from `split`, seen through the items that moved most and the `itemsets` given.

    `known` holds the items' dispersions by code, where they are known, so that bursty items crowd out no others.
    Every array has an entry for each of `self.itemsets`.
    """

    def __init__(
        self, rows: FlatRows, split: int, stream_dispersion: float, itemsets: Iterable[Itemset] = (), known: Any = None
    ) -> None:
        self.rows, self.split, self.stream_dispersion = rows, split, stream_dispersion
        self.count, self.window = rows.row_count, rows.row_count - split
        self.item_supports = item_supports(rows)
        self.item_prices = item_prices(self.item_supports)
        given = [itemset for itemset in itemsets if itemset[-1] < len(self.item_supports)]
        self.itemsets = list(dict.fromkeys([*given, *self._moved_items(known)]))
        self.flags = itemset_flags(rows, self.itemsets)
        self.supports, self.after = count_flags(self.flags), count_flags(self.flags[:, split:])
        self.prices = np.array([self.price(itemset) for itemset in self.itemsets])
        self.bits = self.savings(self.after, self.supports)

    def price(self, itemset: Itemset) -> float:
        return sum(map(self.item_prices.item, itemset)) + size_price(len(itemset))

    def savings(self, after: Ints, supports: Ints) -> Floats:
        return savings(after, supports, self.window, self.count)

    def shares(self, after: Ints, supports: Ints) -> tuple[Floats, Floats]:
        return (supports - after) / self.split, after / self.window

    @cached_property
    def dispersions(self) -> tuple[Floats, Floats]:
        return feature_dispersions(self.flags, self.split, self.stream_dispersion)

    @cached_property
    def profits(self) -> Floats:
        """Each feature's saving, with bursts allowed for, less its price."""
        shares = self.shares(self.after, self.supports)
        return discounted(self.bits, shares, self.split * self.window / self.count, *self.dispersions) - self.prices

    def patterns(self) -> list[Itemset]:
        """The features that profit most, to be carried over to a related contrast."""
        best = np.argsort(-self.profits, kind="stable")[:_CARRIED]
        return varied([self.itemsets[index] for index in best if self.profits[index] > _HOPELESS_PROFIT])

    def moved_to(self, split: int) -> "Contrast":
        if split == self.split:
            return self
        return Contrast(self.rows, split, self.stream_dispersion, self.patterns())

    def with_challengers(self) -> "Contrast":
        found = varied([challenger.itemset for challenger in find_challengers(self.rows, [self.window], 0.0)])
        return Contrast(self.rows, self.split, self.stream_dispersion, [*self.itemsets, *found]) if found else self

    def _moved_items(self, known: Any) -> list[Itemset]:
        supports = self.item_supports
        codes = np.flatnonzero((supports > 0) & (supports < self.count))
        after = np.bincount(self.rows.codes[self.rows.offsets[self.split] :], minlength=len(supports))
        bits = self.savings(after[codes], supports[codes])
        profits = (bits if known is None else bits / known[codes]) - self.item_prices[codes]
        best = np.argsort(-profits, kind="stable")[:ITEMS_WEIGHED]
        return [(code,) for code in codes[best[profits[best] > _HOPELESS_PROFIT]].tolist()]
