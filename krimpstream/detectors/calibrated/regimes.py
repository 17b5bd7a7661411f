"""Seen before? Samples of past distributions, and the test that a segment is one of them."""

import math
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Codes, Ints
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.columns import Itemset, item_supports
from krimpstream.detectors.calibrated.constants import (
    DECISIVE_BITS,
    KEPT_REGIMES,
    REGIME_ROWS,
    SAMPLE_OCCURRENCES,
    TEST_ROWS,
)
from krimpstream.detectors.calibrated.history import History, packed
from krimpstream.detectors.calibrated.untimed.comparison import Comparison
from krimpstream.detectors.calibrated.untimed.saving import item_prices, savings
from krimpstream.transactions.flat import FlatRows

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def sample(rows: FlatRows, most: int = REGIME_ROWS) -> FlatRows:
    """A copy of rows from all over, in order. The steps are uneven, so that no period in the rows can bias it."""
    count = rows.row_count
    size = min(count, most, max(count * SAMPLE_OCCURRENCES // max(len(rows.codes), 1), TEST_ROWS))
    edges = np.arange(size + 1) * count // max(size, 1)
    jitter = np.arange(size) * _GOLDEN_RATIO % 1
    return rows.take(edges[:-1] + (jitter * np.diff(edges)).astype(np.int64))


@storable("calibrated-regime")
class Regime(NamedTuple):
    number: int
    sample: History

    @property
    def rows(self) -> FlatRows:
        return self.sample.rows(0, self.sample.stop)


@storable("calibrated-regimes")
class Regimes:
    """The regimes seen most recently, the latest last."""

    _stored = "known count past_reasons until"

    def __init__(self) -> None:
        self.known: list[Regime] = []
        self.count = 0
        self.past_reasons: list[Itemset] = []  # the latest first
        self.until = 0  # the row at which the latest regime ended

    def identify(self, rows: FlatRows, stream_dispersion: float) -> int:
        """The number of a regime that `rows` cannot be told from, else a new one. Never that of the segment before."""
        if not rows.row_count:
            return self.count
        supports = item_supports(rows)
        number, least = self.count, DECISIVE_BITS
        for regime in self.known[:-1]:
            old = regime.rows
            # Single items are quick to compare, and rule out most regimes even if they are burstier than the stream.
            if _item_profit(old, supports, rows.row_count) < 2 * stream_dispersion * DECISIVE_BITS:
                comparison = Comparison.of(old, rows, stream_dispersion, self.past_reasons)
                if self._profit(comparison) < least and (profit := self._profit(comparison.searched())) < least:
                    number, least = regime.number, profit
        return number

    def remember(self, number: int, rows: FlatRows, reasons: list[Itemset], until: int) -> None:
        """Keep a sample of a segment that has ended, and the first of the reasons why it did."""
        earlier = [regime.rows for regime in self.known if regime.number == number]
        largest = max([*earlier, sample(rows)], key=lambda each: each.row_count)
        others = [regime for regime in self.known if regime.number != number]
        self.known = [*others, Regime(number, packed(largest))][-KEPT_REGIMES:]
        self.count, self.until = max(self.count, number + 1), until
        self.past_reasons = list(dict.fromkeys([*reasons[:1], *self.past_reasons]))[:KEPT_REGIMES]

    def codes(self) -> Codes:
        named = np.array([code for itemset in self.past_reasons for code in itemset], np.int32)
        return np.concatenate([named, *(regime.rows.codes for regime in self.known)])

    def _profit(self, comparison: Comparison) -> float:
        """The best profit of an itemset in telling two samples apart. A past reason costs only its index."""
        named = np.array([itemset in self.past_reasons for itemset in comparison.itemsets], bool)
        refund = np.maximum(comparison.prices - math.log2(len(self.past_reasons) + 1), 0)
        return float((comparison.profits + named * refund).max(initial=0))


def _item_profit(old: FlatRows, new_supports: Ints, new_count: int) -> float:
    supports = np.bincount(old.codes, minlength=len(new_supports))
    after = np.pad(new_supports, (0, len(supports) - len(new_supports)))
    supports += after
    codes = np.flatnonzero(supports)
    bits = savings(after[codes], supports[codes], new_count, old.row_count + new_count)
    return float((bits - item_prices(supports, codes)).max(initial=-np.inf))
