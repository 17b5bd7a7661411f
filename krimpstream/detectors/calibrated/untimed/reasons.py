"""What changed: a few itemsets, each accounting for bits that those before it do not, and their counts."""

from typing import Any, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Flags, Floats, Ints
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.columns import Itemset, count_flags, itemset_flags
from krimpstream.detectors.calibrated.constants import (
    DECISIVE_BITS,
    KEPT_SAVING,
    LONGEST_REASON,
    MOST_ITEMSETS,
    WEAK_BITS,
)
from krimpstream.detectors.calibrated.untimed.comparison import Comparison
from krimpstream.detectors.calibrated.untimed.saving import savings
from krimpstream.detectors.results import Reason
from krimpstream.transactions import Vocabulary
from krimpstream.transactions.flat import FlatRows


@storable("untimed-evidence")
class Evidence(NamedTuple):
    """The counts of a change's itemsets in `before_rows` rows before it, and in the rows `start` to `stop`."""

    itemsets: list[Itemset]
    unexplained: Floats  # the part of each one's saving that those before it leave
    before: Ints
    before_rows: int
    after: Ints
    start: int
    stop: int

    @property
    def bits_per_row(self) -> float:
        """What a new row costs extra under the old shares."""
        old = (self.before + 0.5) / (self.before_rows + 1)
        return float(_divergence(self.after / (self.stop - self.start), old) @ self.unexplained)

    def extended(self, rows: FlatRows) -> "Evidence":
        """With the rows that follow `stop` counted too."""
        after = self.after + count_flags(itemset_flags(rows, self.itemsets))
        return self._replace(after=after, stop=self.stop + rows.row_count)

    def reasons(self, vocabulary: Vocabulary) -> tuple[Reason, ...]:
        rows, span = self.stop - self.start, (self.start, self.stop)
        bits = savings(self.after, self.before + self.after, rows, self.before_rows + rows) * self.unexplained
        columns = self.itemsets, (self.before / self.before_rows).tolist(), self.after.tolist(), bits.tolist()
        reasons = [
            Reason(vocabulary.itemset(itemset), was, count / rows, saved, span=span, count=count, expected=was * rows)
            for itemset, was, count, saved in zip(*columns, strict=True)
        ]
        return tuple(sorted(reasons, key=lambda reason: -reason.bits))


def explain(comparison: Comparison, stop: int) -> Evidence:
    """The evidence in a comparison whose window ends at the row `stop` of the stream."""
    chosen = _choose(comparison) if comparison.itemsets else {}
    flags, split = itemset_flags(comparison.rows, list(chosen)), comparison.split
    before, after = count_flags(flags[:, :split]), count_flags(flags[:, split:])
    return Evidence(list(chosen), np.array(list(chosen.values())), before, split, after, stop - comparison.window, stop)


def _choose(comparison: Comparison) -> dict[Itemset, float]:
    """Choose reasons greedily, covering as KRIMP does: a reason takes its items out of the rows that hold it.

    An itemset then counts for the lesser of its saving in the rows as they are and in what is left of them.
    """
    codes = np.unique([code for itemset in comparison.itemsets for code in itemset])
    columns = itemset_flags(comparison.rows, [(code,) for code in codes.tolist()])
    split, uncovered = comparison.split, comparison.flags.copy()
    whole_bits, unexplained = np.maximum(comparison.bits, np.finfo(float).eps), np.ones(len(uncovered))
    chosen: dict[Itemset, float] = {}
    while len(chosen) < MOST_ITEMSETS:
        profits = (comparison.profits + comparison.prices) * unexplained - comparison.prices
        best = int(np.argmax(profits))
        if profits[best] < WEAK_BITS and chosen:
            break
        itemset, flags = _bundle(comparison, comparison.itemsets[best], comparison.flags[best], codes, columns)
        chosen.setdefault(itemset, float(unexplained[best]))
        touched = [index for index, other in enumerate(comparison.itemsets) if not set(other).isdisjoint(itemset)]
        uncovered[touched] &= ~flags
        columns[np.searchsorted(codes, itemset)] &= ~flags
        left = comparison.savings(count_flags(uncovered[touched, split:]), count_flags(uncovered[touched]))
        unexplained[touched] = np.clip(left / whole_bits[touched], 0, unexplained[touched])
        unexplained[best] = 0
    return chosen


def _bundle(
    comparison: Comparison, itemset: Itemset, flags: Flags, codes: Ints, columns: Flags
) -> tuple[Itemset, Flags]:
    """Add the items that come along wherever the itemset is gained or lost, and that otherwise do not."""
    split = comparison.split
    after, support = np.count_nonzero(flags[split:]), np.count_nonzero(flags)
    rose = after * comparison.count > support * comparison.window
    high, low = (slice(split, None), slice(split)) if rose else (slice(split), slice(split, None))
    least = KEPT_SAVING * comparison.savings(np.array([after]), np.array([support]))[0]
    members, usual = np.searchsorted(codes, itemset), None
    while len(itemset) < LONGEST_REASON:
        joined, holding = columns & flags, np.count_nonzero(flags[high])
        joined_after, joined_support = count_flags(joined[:, split:]), count_flags(joined)
        bits = comparison.savings(joined_after, joined_support)
        bits[np.searchsorted(codes, itemset)] = -1
        if bits.max() < least:
            break
        usual = _usual_shares(columns[:, low], members) if usual is None else usual
        shares = (joined_after if rose else joined_support - joined_after) / max(holding, 1)
        surprising = holding * _divergence(shares, usual) > comparison.item_prices[codes] + DECISIVE_BITS
        fitting = np.flatnonzero((bits >= least) & (usual < 1 / 2) & (shares > (1 + usual) / 2) & surprising)
        if not len(fitting):
            break
        best = fitting[np.argmax(bits[fitting])]
        itemset, flags = tuple(sorted((*itemset, int(codes[best])))), joined[best]
    return itemset, flags


def _usual_shares(columns: Flags, members: Ints) -> Floats:
    """Each item's share of all rows, or of the rows of one of the members if it goes with that one anyway."""
    shares = (count_flags(columns) + 0.5) / (columns.shape[1] + 1)
    beside = [count_flags(columns & columns[member]) / (columns[member].sum() + 2) for member in members]
    return np.max([shares, *beside], axis=0)


def _divergence(new: Any, old: Any) -> Any:
    """The extra bits a row that a share of `new` costs under a code made for `old`."""
    new = np.clip(new, np.finfo(float).eps, 1 - np.finfo(float).eps)
    return np.maximum(new * np.log2(new / old) + (1 - new) * np.log2((1 - new) / (1 - old)), 0)
