"""Challenger pairs among all items of a large alphabet, counted from the rows themselves."""

from typing import NamedTuple

import numpy as np

from krimpstream._arrays import Codes, Floats, Ints
from krimpstream._kernel import kernel, subkernel
from krimpstream.detectors.calibrated.challengers import KEPT, Challenger
from krimpstream.detectors.calibrated.saving import could_save, item_prices, saving, size_price
from krimpstream.transactions.flat import FlatRows, offsets_of

LONGEST_ROW = 48  # longer rows are passed over: their pairs cost time by the square
_LEAST_SUPPORT = 8


class _Partners(NamedTuple):
    """By code, the best partner with a higher code."""

    codes: Ints
    windows: Ints
    profits: Floats  # start at the least profit wanted


def find_partners(rows: FlatRows, windows: list[int], least_profit: float) -> list[Challenger]:
    """The most profitable pairs, best first. The windows must ascend."""
    supports = np.bincount(rows.codes)
    size = len(supports)
    best = _Partners(np.zeros(size, np.int64), np.zeros(size, np.int64), np.full(size, float(least_profit)))
    prices = item_prices(supports) + size_price(2) / 2
    levels = np.searchsorted(windows, rows.row_count - np.arange(rows.row_count))
    holders, filled = FlatRows(offsets_of(supports), np.empty(len(rows.codes), np.int32)), np.zeros(size, np.int64)
    _list_holders(rows, holders, filled)
    counts = np.zeros((size, len(windows) + 2), np.int32)
    _pair_up(rows, holders, filled, levels, np.array(windows, np.int64), prices, counts, best)
    found = np.flatnonzero(best.windows)
    found = found[np.argsort(-best.profits[found], kind="stable")[:KEPT]].tolist()
    return [
        Challenger((code, best.codes.item(code)), best.windows.item(code), best.profits.item(code)) for code in found
    ]


@kernel
def _list_holders(rows: FlatRows, holders: FlatRows, filled: Ints) -> None:
    """For each code, the short rows that hold it."""
    for row in range(len(rows.offsets) - 1):
        if rows.offsets[row + 1] - rows.offsets[row] <= LONGEST_ROW:
            for code in rows.codes[rows.offsets[row] : rows.offsets[row + 1]]:
                holders.codes[holders.offsets[code] + filled[code]] = row
                filled[code] += 1


@kernel
def _pair_up(
    rows: FlatRows,
    holders: FlatRows,
    filled: Ints,
    levels: Ints,
    windows: Ints,
    prices: Floats,
    counts: Codes,
    best: _Partners,
) -> None:
    """`counts[other]` has the rows shared with the present code, by the shortest window they are in, then in all."""
    met = np.empty(len(filled) + 1, np.int32)
    for code in range(len(filled)):
        if filled[code] < _LEAST_SUPPORT:
            continue
        meetings = 0
        for row in holders.codes[holders.offsets[code] : holders.offsets[code] + filled[code]]:
            position = rows.offsets[row + 1] - 1
            while rows.codes[position] > code:
                other = np.uint32(rows.codes[position])
                met[meetings] = other
                meetings += counts[other, -1] == 0
                counts[other, -1] += 1
                counts[other, levels[row]] += 1
                position -= 1
        for other in met[:meetings]:
            if counts[other, -1] >= _LEAST_SUPPORT:
                _offer(code, other, counts[other], windows, len(levels), prices[code] + prices[other], best)
            for level in range(counts.shape[1]):
                counts[other, level] = 0


@subkernel
def _offer(code: int, other: int, counts: Codes, windows: Ints, rows: int, price: float, best: _Partners) -> None:
    after, support = 0, np.int64(counts[-1])
    for level in range(len(windows)):
        after += counts[level]
        if could_save(best.profits[code] + price, after, support, windows[level], rows):
            profit = saving(after, support, windows[level], rows) - price
            if profit > best.profits[code]:
                best.codes[code], best.windows[code], best.profits[code] = other, windows[level], profit
