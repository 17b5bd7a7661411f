"""Challenger pairs among all items of a large alphabet, counted from the rows themselves."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Floats, Ints
from krimpstream._utils.kernel import kernel, subkernel, wide
from krimpstream.detectors.calibrated.columns import item_supports
from krimpstream.detectors.calibrated.untimed.challengers import KEPT, Challenger
from krimpstream.detectors.calibrated.untimed.saving import could_save, item_prices, saving, size_price
from krimpstream.transactions.flat import FlatRows, offsets_of

LONGEST_ROW = 48  # longer rows are passed over: their pairs cost time by the square
_LEAST_SUPPORT = 8
_Counts: TypeAlias = NDArray[np.uint32]


class _Search(NamedTuple):
    rows: FlatRows
    levels: Ints  # by row, the shortest window that it is in
    windows: Ints
    prices: Floats
    counts: Codes  # by code and level, the rows shared with the present code; zero between codes


class _Partners(NamedTuple):
    """By code, the best partner with a higher code."""

    codes: Ints
    windows: Ints
    profits: Floats  # start at the least profit wanted


def find_partners(rows: FlatRows, windows: list[int], least_profit: float) -> list[Challenger]:
    """The most profitable pairs, best first. The windows must ascend."""
    supports = item_supports(rows)
    size = len(supports)
    best = _Partners(np.zeros(size, np.int64), np.zeros(size, np.int64), np.full(size, float(least_profit)))
    prices = item_prices(supports) + size_price(2) / 2
    levels = np.searchsorted(windows, rows.row_count - np.arange(rows.row_count))
    holders, filled = FlatRows(offsets_of(supports), np.empty(len(rows.codes), np.int32)), np.zeros(size, np.int64)
    _list_holders(rows, holders, filled)
    search = _Search(rows, levels, np.array(windows, np.int64), prices, np.zeros((size, len(windows) + 1), np.int32))
    _pair_up(search, holders, filled, best)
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
def _pair_up(search: _Search, holders: FlatRows, filled: Ints, best: _Partners) -> None:
    """For each code, count the rows shared with each higher one; only frequent pairs are then counted by window."""
    met, shared = np.empty(len(filled) + 1, np.uint32), np.zeros(len(filled), np.uint32)
    for code in range(len(filled)):
        if filled[code] < _LEAST_SUPPORT:
            continue
        rows = holders.codes[holders.offsets[code] : holders.offsets[code] + filled[code]]
        meetings = _meet(search.rows, rows, code, met, shared)
        frequent = 0
        for other in met[:meetings]:
            met[frequent] = other
            frequent += shared[other] >= _LEAST_SUPPORT
            shared[other] *= shared[other] >= _LEAST_SUPPORT
        if frequent:
            _count_by_level(search, rows, code, shared)
        for other in met[:frequent]:
            _offer(search, code, other, wide(shared[other]), best)
            shared[other] = 0


@subkernel
def _meet(rows: FlatRows, holding: Codes, code: int, met: _Counts, shared: _Counts) -> int:
    meetings = np.uint64(0)
    for row in holding:
        position = np.uint64(rows.offsets[row + 1] - 1)
        while rows.codes[position] > code:
            other = np.uint32(rows.codes[position])
            met[meetings] = other
            meetings += np.uint64(shared[other] == 0)
            shared[other] += 1
            position -= np.uint64(1)
    return wide(meetings)


@subkernel
def _count_by_level(search: _Search, holding: Codes, code: int, shared: _Counts) -> None:
    offsets, codes = search.rows
    for row in holding:
        position = np.uint64(offsets[row + 1] - 1)
        while codes[position] > code:
            other = np.uint32(codes[position])
            if shared[other]:
                search.counts[other, search.levels[row]] += 1
            position -= np.uint64(1)


@subkernel
def _offer(search: _Search, code: int, other: int, support: int, best: _Partners) -> None:
    after, rows, price = 0, len(search.levels), search.prices[code] + search.prices[other]
    for level, window in enumerate(search.windows):
        after += search.counts[other, level]
        if could_save(best.profits[code] + price, after, support, window, rows):
            profit = saving(after, support, window, rows) - price
            if profit > best.profits[code]:
                best.codes[code], best.windows[code], best.profits[code] = other, window, profit
    for level in range(search.counts.shape[1]):
        search.counts[other, level] = 0
