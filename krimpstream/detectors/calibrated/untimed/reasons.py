"""What changed: a few itemsets, each accounting for bits that those before it do not, and their counts."""

from typing import Any, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints, Words
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.columns import Itemset, count_flags, item_columns, itemset_flags
from krimpstream.detectors.calibrated.constants import (
    DECISIVE_BITS,
    KEPT_SAVING,
    LONGEST_REASON,
    MOST_ITEMSETS,
    TEST_ROWS,
    WEAK_BITS,
)
from krimpstream.detectors.calibrated.untimed.comparison import Comparison
from krimpstream.detectors.calibrated.untimed.saving import savings
from krimpstream.detectors.results import Reason
from krimpstream.transactions import Vocabulary
from krimpstream.transactions.flat import FlatRows

_EPSILON = float(np.finfo(np.float64).eps)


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
    def shares(self) -> tuple[Floats, Floats]:
        return self.before / self.before_rows, self.after / (self.stop - self.start)

    @property
    def bits_per_row(self) -> float:
        """What a new row costs extra under the old shares."""
        old = (self.before + 0.5) / (self.before_rows + 1)
        return float(_divergence(self.shares[1], old) @ self.unexplained)

    def counted_to(self, stop: int, between: FlatRows) -> "Evidence":
        """With another `stop`, earlier or later, given the rows between the two."""
        moved = count_flags(itemset_flags(between, self.itemsets))
        return self._replace(after=self.after + np.sign(stop - self.stop) * moved, stop=stop)

    def reasons(self, vocabulary: Vocabulary) -> tuple[Reason, ...]:
        """Those whose counts are more than a few rows from the expected, weightiest first. There may be none."""
        rows, span = self.stop - self.start, (self.start, self.stop)
        bits = savings(self.after, self.before + self.after, rows, self.before_rows + rows) * self.unexplained
        columns = self.itemsets, self.shares[0].tolist(), self.after.tolist(), bits.tolist()
        reasons = [
            Reason(vocabulary.itemset(itemset), was, count / rows, saved, span=span, count=count, expected=was * rows)
            for itemset, was, count, saved in zip(*columns, strict=True)
        ]
        counted = zip(reasons, self.after.tolist(), strict=True)
        borne_out = [reason for reason, count in counted if abs(count - reason.before * rows) > TEST_ROWS / 2]
        borne_out.sort(key=lambda reason: -reason.bits)
        return tuple([reason for reason in borne_out if reason.bits > DECISIVE_BITS] or borne_out[:1])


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
    cover = _Cover(comparison)
    members = np.zeros((len(comparison.itemsets), len(cover.codes)), bool)
    for line, itemset in zip(members, comparison.itemsets, strict=True):
        line[np.searchsorted(cover.codes, itemset)] = True
    holding = np.array([np.bitwise_and.reduce(cover.columns[line]) for line in members])
    uncovered, unexplained = holding.copy(), np.ones(len(holding))
    whole_bits = np.maximum(comparison.bits, _EPSILON)
    chosen: dict[Itemset, float] = {}
    while len(chosen) < MOST_ITEMSETS:
        profits = (comparison.profits + comparison.prices) * unexplained - comparison.prices
        best = int(np.argmax(profits))
        if profits[best] < WEAK_BITS and chosen:
            break
        bundle, rows = cover.bundle(np.flatnonzero(members[best]).tolist(), holding[best])
        chosen.setdefault(tuple(sorted(cover.codes[bundle].tolist())), float(unexplained[best]))
        touched = np.flatnonzero(members[:, bundle].any(axis=1))
        uncovered[touched] &= ~rows
        cover.columns[bundle] &= ~rows
        left = comparison.savings(*cover.counts(uncovered[touched]))
        unexplained[touched] = np.minimum(np.maximum(left / whole_bits[touched], 0), unexplained[touched])
        unexplained[best] = 0
    return chosen


class _Cover:
    """The items of a comparison's itemsets, as columns of the occurrences that no reason covers yet."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        self.codes = np.unique([code for itemset in comparison.itemsets for code in itemset])
        self.columns = item_columns(comparison.rows, self.codes, padding=-comparison.split % 64)
        self.first_word = -(-comparison.split // 64)  # of the window

    def counts(self, words: Words) -> tuple[Ints, Ints]:
        """Of each column, in the window and in all rows."""
        counts = np.bitwise_count(words)
        return counts[..., self.first_word :].sum(axis=-1, dtype=np.int64), counts.sum(axis=-1, dtype=np.int64)

    def bundle(self, members: list[int], rows: Words) -> tuple[list[int], Words]:
        """Add the items that come along wherever the itemset is gained or lost, and that otherwise do not."""
        comparison, usual = self.comparison, None
        after, support = self.counts(rows[None])
        rose = bool(after[0] * comparison.count > support[0] * comparison.window)
        least, holding = KEPT_SAVING * comparison.savings(after, support)[0], (after if rose else support - after)[0]
        while len(members) < LONGEST_REASON:
            joined = self.columns & rows
            after, support = self.counts(joined)
            bits, together = comparison.savings(after, support), after if rose else support - after
            bits[members] = -1
            if bits.max() < least:
                break
            usual = self._usual_shares(members, rose) if usual is None else usual
            shares = together / max(holding, 1)
            surprising = holding * _divergence(shares, usual) > comparison.item_prices[self.codes] + DECISIVE_BITS
            fitting = np.flatnonzero((bits >= least) & (usual < 1 / 2) & (shares > (1 + usual) / 2) & surprising)
            if not len(fitting):
                break
            best = int(fitting[np.argmax(bits[fitting])])
            members, rows, holding = [*members, best], joined[best], together[best]
        return members, rows

    def _usual_shares(self, members: list[int], before: bool) -> Floats:
        """Each item's share of the rows on one side, or of a member's rows if it goes with that one anyway."""
        columns = self.columns[:, : self.first_word] if before else self.columns[:, self.first_word :]
        rows = self.comparison.split if before else self.comparison.window
        supports = np.bitwise_count(columns).sum(axis=1)
        beside = np.bitwise_count(columns & columns[members, None]).sum(axis=2) / (supports[members, None] + 2)
        return np.maximum((supports + 0.5) / (rows + 1), beside.max(axis=0))


def _divergence(new: Any, old: Any) -> Any:
    """The extra bits a row that a share of `new` costs under a code made for `old`."""
    new = np.minimum(np.maximum(new, _EPSILON), 1 - _EPSILON)
    return np.maximum(new * np.log2(new / old) + (1 - new) * np.log2((1 - new) / (1 - old)), 0)
