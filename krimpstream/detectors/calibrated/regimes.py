"""Seen before? Samples of past distributions, and the test that a segment is one of them."""

from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Codes, Ints
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.columns import Itemset, item_supports
from krimpstream.detectors.calibrated.history import History, packed
from krimpstream.detectors.calibrated.untimed.contrast import Contrast
from krimpstream.detectors.calibrated.untimed.reasons import explain, size_of
from krimpstream.detectors.calibrated.untimed.saving import item_prices, savings
from krimpstream.transactions.flat import FlatRows, concatenate

KEPT_REGIMES = 32
SAMPLE_ROWS = 2048
SAMPLE_OCCURRENCES = 65_536
_REGIMES_TRIED = 4
_DIFFERENT_BITS = 10.0
_TELLTALE_PRICE = 2.0
_KEPT_TELLTALES = 48


def sample(rows: FlatRows, most: int = SAMPLE_ROWS) -> FlatRows:
    """A copy of rows from all over, in order. The steps are uneven, so that no period in the rows can bias it."""
    count = rows.row_count
    size = min(count, most, max(count * SAMPLE_OCCURRENCES // max(len(rows.codes), 1), 16))
    edges = np.arange(size + 1) * count // max(size, 1)
    jitter = np.arange(size) * 0.6180339887498949 % 1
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

    _stored = "known count telltales"

    def __init__(self) -> None:
        self.known: list[Regime] = []
        self.count = 0
        self.telltales: list[Itemset] = []  # reasons of past changes: named already, so cheap to test

    def identify(self, rows: FlatRows, stream_dispersion: float, min_effect: float = 0.0) -> int:
        """The number of a regime that `rows` cannot be told from, else a new one. Never that of the segment before."""
        if not rows.row_count:
            return self.count
        supports = item_supports(rows)
        gaps = [(_item_gap(regime.rows, supports, rows.row_count), regime) for regime in self.known[:-1]]
        number, least = self.count, _DIFFERENT_BITS
        for gap, regime in sorted(gaps, key=lambda pair: pair[0])[:_REGIMES_TRIED]:
            plain = gap / (2 * stream_dispersion - 1) > 4 * _DIFFERENT_BITS and gap > 2 * min_effect * rows.row_count
            if not plain and (distance := self._distance(regime.rows, rows, stream_dispersion, min_effect)) < least:
                number, least = regime.number, distance
        return number

    def remember(self, number: int, rows: FlatRows, telltales: list[Itemset]) -> None:
        earlier = [regime.rows for regime in self.known if regime.number == number]
        largest = max([*earlier, sample(rows)], key=lambda each: each.row_count)
        self.known = [*(regime for regime in self.known if regime.number != number), Regime(number, packed(largest))]
        del self.known[:-KEPT_REGIMES]
        self.count = max(self.count, number + 1)
        self.telltales = list(dict.fromkeys([*telltales, *self.telltales]))[:_KEPT_TELLTALES]

    def codes(self) -> Codes:
        named = np.array([code for itemset in self.telltales for code in itemset], np.int32)
        return np.concatenate([named, *(regime.rows.codes for regime in self.known)])

    def _distance(self, old: FlatRows, new: FlatRows, stream_dispersion: float, min_effect: float) -> float:
        """The best profit of a feature in telling the two apart."""
        contrast = Contrast(concatenate([old, new]), old.row_count, stream_dispersion, self.telltales)
        contrast = contrast.with_challengers()
        named = np.array([itemset in self.telltales for itemset in contrast.itemsets], bool)
        profit = float(
            np.where(named, contrast.profits + contrast.prices - _TELLTALE_PRICE, contrast.profits).max(initial=0)
        )
        if profit >= _DIFFERENT_BITS and min_effect and size_of(explain(contrast)) < min_effect:
            return _DIFFERENT_BITS - 1
        return profit


def _item_gap(old: FlatRows, new_supports: Ints, new_count: int) -> float:
    """The best profit of a single item. It is quick, and spares most regimes the search."""
    supports = np.bincount(old.codes, minlength=len(new_supports))
    after = np.pad(new_supports, (0, len(supports) - len(new_supports)))
    supports += after
    codes = np.flatnonzero(supports)
    bits = savings(after[codes], supports[codes], new_count, old.row_count + new_count)
    return float((bits - item_prices(supports)[codes]).max(initial=-np.inf))
