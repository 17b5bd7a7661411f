"""Rows cut in two, and the itemsets that tell the parts apart."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream.detectors.calibrated.columns import Itemset, count_flags, item_supports, itemset_flags
from krimpstream.detectors.calibrated.constants import DECISIVE_BITS, MOST_ITEMSETS
from krimpstream.detectors.calibrated.untimed.dispersion import discounted, itemset_dispersions
from krimpstream.detectors.calibrated.untimed.itemset_search import BREADTH, search_itemsets
from krimpstream.detectors.calibrated.untimed.saving import item_prices, savings, size_price
from krimpstream.transactions.flat import FlatRows, concatenate


class Comparison:
    """`rows` before and from `split`, seen through the `itemsets` given and the items that moved most.

    `known` holds the items' dispersions by code, where they are known, so that bursty items crowd out no others.
    Every array but the two by item has an entry for each of `self.itemsets`.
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

    @classmethod
    def of(cls, before: FlatRows, after: FlatRows, dispersion: float, itemsets: Iterable[Itemset]) -> "Comparison":
        return cls(concatenate([before, after]), before.row_count, dispersion, itemsets)

    def price(self, itemset: Itemset) -> float:
        return sum(map(self.item_prices.item, itemset)) + size_price(len(itemset))

    def savings(self, after: Ints, supports: Ints) -> Floats:
        return savings(after, supports, self.window, self.count)

    def shares(self, after: Ints, supports: Ints) -> tuple[Floats, Floats]:
        return (supports - after) / self.split, after / self.window

    @cached_property
    def dispersions(self) -> tuple[Floats, Floats]:
        return itemset_dispersions(self.flags, self.split, self.stream_dispersion)

    @cached_property
    def profits(self) -> Floats:
        """Each itemset's saving, with its dispersion allowed for, less its price."""
        shares = self.shares(self.after, self.supports)
        return discounted(self.bits, shares, self.split * self.window / self.count, *self.dispersions) - self.prices

    @property
    def best_profit(self) -> float:
        return float(self.profits.max(initial=-np.inf))

    def best_itemsets(self) -> list[Itemset]:
        """The itemsets that profit most, to be carried over to a related comparison."""
        best = np.argsort(-self.profits, kind="stable")[:MOST_ITEMSETS]
        return _diverse([self.itemsets[index] for index in best if self.profits[index] > -DECISIVE_BITS])

    def moved_to(self, split: int) -> "Comparison":
        if split == self.split:
            return self
        return Comparison(self.rows, split, self.stream_dispersion, self.best_itemsets())

    def searched(self) -> "Comparison":
        """With the larger itemsets that a search finds, or itself if there are none."""
        found = _diverse([candidate.itemset for candidate in search_itemsets(self.rows, [self.window], 0.0)])
        return Comparison(self.rows, self.split, self.stream_dispersion, [*self.itemsets, *found]) if found else self

    def _moved_items(self, known: Any) -> list[Itemset]:
        supports = self.item_supports
        codes = np.flatnonzero((supports > 0) & (supports < self.count))
        after = np.bincount(self.rows.codes[self.rows.offsets[self.split] :], minlength=len(supports))
        bits = self.savings(after[codes], supports[codes])
        profits = (bits if known is None else bits / known[codes]) - self.item_prices[codes]
        hopeful = np.flatnonzero(profits > -DECISIVE_BITS)
        best = hopeful[np.argsort(-profits[hopeful], kind="stable")[: BREADTH[1]]]
        return [(code,) for code in codes[best].tolist()]


def _diverse(itemsets: list[Itemset]) -> list[Itemset]:
    """The itemsets, best first, less those that mostly repeat a better one and would count its evidence twice."""
    kept: list[set[int]] = []
    for itemset in map(set, itemsets):
        if all(2 * len(itemset & other) <= min(len(itemset), len(other)) for other in kept):
            kept.append(itemset)
    return [tuple(sorted(itemset)) for itemset in kept]
