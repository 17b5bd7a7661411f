"""The search for the itemsets whose share of rows differs most between a window and the rows before it.

`search_itemsets` combines the items that vary most, on bit columns. `search_pairs` counts all pairs of frequent items.
"""

import math
from itertools import count
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Codes, Floats, Ints, Words
from krimpstream._utils.kernel import inlined, kernel, popcount, wide
from krimpstream.detectors.calibrated.columns import Itemset, item_columns, item_supports
from krimpstream.detectors.calibrated.constants import (
    LARGEST_ITEMSET,
    MOST_ITEMSETS,
    SEARCHED_ITEMSETS,
)
from krimpstream.detectors.calibrated.untimed.saving import could_save, item_prices, saving, size_price
from krimpstream.transactions.flat import FlatRows, offsets_of


def _breadth(size: int) -> int:
    """The most items from which no more than SEARCHED_ITEMSETS itemsets of this size can be made."""
    return next(items for items in count(size) if math.comb(items + 1, max(size, 2)) > SEARCHED_ITEMSETS)


BREADTH = np.array([_breadth(size) for size in range(LARGEST_ITEMSET + 1)])
_LONGEST_PAIRED_ROW = BREADTH[2] // 2  # the time for a row is quadratic in its length
_SIZE_PRICES = np.array([size_price(size) for size in range(LARGEST_ITEMSET + 1)])


class Candidate(NamedTuple):
    itemset: Itemset
    window: int
    profit: float  # its saving less its price


class _Search(NamedTuple):
    prices: Floats  # by item
    windows: Ints  # ascending
    rows: int
    least_support: int


class _Best(NamedTuple):
    """By item, the best itemset found for it."""

    members: Ints
    windows: Ints
    profits: Floats  # start at the least profit wanted


def search_itemsets(rows: FlatRows, windows: list[int], least_profit: float) -> list[Candidate]:
    """The most profitable itemsets of two or more items, best first. The windows must differ by multiples of 64."""
    supports = item_supports(rows)
    padding = (windows[0] - rows.row_count) % 64
    codes, columns = _ranked_columns(rows, supports, padding)
    search, best = _start(rows, item_prices(supports, codes), windows, least_profit, LARGEST_ITEMSET)
    first_words = (padding + rows.row_count - search.windows) // 64
    covered = np.full((LARGEST_ITEMSET + 1, columns.shape[1]), ~np.uint64(0))
    stack = np.zeros((3, max(LARGEST_ITEMSET + 1, len(windows))), np.int64)
    _search_columns(search, columns, first_words, covered, stack, best)
    return _candidates(best, codes)


def frequent_items(rows: FlatRows, least_profit: float) -> Ints:
    """The items that occur twice for each bit that a pair of them must save.

    A rarer item cannot earn that by changing partners alone, and the test of items finds it if its share changes.
    """
    supports = item_supports(rows)
    return np.flatnonzero(supports >= 2 * (least_profit + 2 * item_prices(supports)))


def search_pairs(rows: FlatRows, codes: Ints, windows: list[int], least_profit: float) -> list[Candidate]:
    """The most profitable pairs of these items, best first. The codes and the windows must ascend."""
    supports = item_supports(rows)
    ranks = np.full(len(supports), -1, np.int32)
    ranks[codes] = np.arange(len(codes))
    ranked = ranks[rows.codes]
    kept = np.flatnonzero(ranked >= 0)
    rows = FlatRows(np.searchsorted(kept, rows.offsets), ranked[kept])
    search, best = _start(rows, item_prices(supports, codes), windows, least_profit, 2)
    holders = FlatRows(offsets_of(supports[codes]), np.empty(len(rows.codes), np.int32))
    _search_rows(search, rows, holders, np.zeros((4, len(codes) + 1), np.int32), best)
    return _candidates(best, codes)


def _start(rows: FlatRows, prices: Floats, windows: list[int], least_profit: float, size: int) -> tuple[_Search, _Best]:
    # No occurrence saves more than log2(e × rows / the shorter side), so a rarer itemset cannot earn its price.
    shorter = min(windows[0], rows.row_count - windows[-1])
    most_saving = math.log2(math.e * rows.row_count / shorter)
    least_support = max(math.ceil((least_profit + 2 * (prices.min() if len(prices) else 0)) / most_saving), 2)
    items = len(prices)
    best = _Best(np.full((items, size), -1), np.zeros(items, np.int64), np.full(items, float(least_profit)))
    return _Search(prices, np.array(windows, np.int64), rows.row_count, least_support), best


def _candidates(best: _Best, codes: Ints) -> list[Candidate]:
    found = np.flatnonzero(best.windows)
    if not len(found):
        return []
    found = found[np.argsort(-best.profits[found], kind="stable")[:MOST_ITEMSETS]]
    itemsets = [tuple(sorted(codes[members[members >= 0]].tolist())) for members in best.members[found]]
    return list(map(Candidate, itemsets, best.windows[found].tolist(), best.profits[found].tolist()))


def _ranked_columns(rows: FlatRows, supports: Ints, padding: int) -> tuple[Ints, Words]:
    """The items that vary most. One that only repeats or negates an earlier one goes to the back."""
    spread = np.minimum(supports, rows.row_count - supports)
    least = np.partition(spread, -BREADTH[1])[-BREADTH[1]] if len(spread) > BREADTH[1] else 0
    codes = np.flatnonzero(spread >= max(least, 1))
    codes = codes[np.argsort(-spread[codes], kind="stable")[: BREADTH[1]]]
    columns = item_columns(rows, codes, padding)
    negated = columns ^ np.bitwise_or.reduce(columns, axis=0)
    keys = list(map(min, map(np.ndarray.tobytes, columns), map(np.ndarray.tobytes, negated)))
    first: dict[bytes, int] = {}
    order = np.argsort([first.setdefault(key, index) < index for index, key in enumerate(keys)], kind="stable")
    return codes[order], columns[order]


@kernel
def _search_columns(
    search: _Search, columns: Words, first_words: Ints, covered: Words, stack: Ints, best: _Best
) -> None:
    """Depth first. `covered[size]` has the rows that hold the first `size` members. Results go by last member."""
    members, supports, after = stack[0], stack[1], stack[2]
    size = 1
    while size:
        item = members[size]
        if item >= min(BREADTH[size], len(columns)):
            size -= 1
            members[size] += 1
            continue
        support, stop = 0, covered.shape[1]
        for level in range(len(first_words) + 1):
            start = first_words[level] if level < len(first_words) else 0
            for word in range(np.uint64(start), np.uint64(stop)):
                both = covered[size - 1, word] & columns[item, word]
                covered[size, word] = both
                support += popcount(both)
            if level < len(first_words):
                after[level] = support
            stop = start
        supports[size] = support
        informative = support >= search.least_support and support != supports[size - 1]
        if informative and size > 1:
            price = _SIZE_PRICES[size]
            for place in range(size):
                price += search.prices[members[place + 1]]
            for level in range(len(first_words)):
                if _improves(search, best, item, level, after[level], support, price):
                    for place in range(LARGEST_ITEMSET):
                        best.members[item, place] = members[place + 1] if place < size else -1
        if informative and size < LARGEST_ITEMSET:
            size += 1
            members[size] = item + 1
        else:
            members[size] += 1


@kernel
def _search_rows(search: _Search, rows: FlatRows, holders: FlatRows, scratch: Codes, best: _Best) -> None:
    """For each code, count the rows shared with each higher code, and then those of the frequent pairs by window."""
    filled, shared, met, after = scratch[0], scratch[1], scratch[2], scratch[3]
    for row in range(search.rows - 1, -1, -1):
        if rows.offsets[row + 1] - rows.offsets[row] <= _LONGEST_PAIRED_ROW:
            for position in range(rows.offsets[row], rows.offsets[row + 1]):
                code = rows.codes[position]
                holders.codes[holders.offsets[code] + filled[code]] = row
                filled[code] += 1
    for code in range(len(search.prices)):
        if filled[code] < search.least_support:
            continue
        first, last = holders.offsets[code], holders.offsets[code] + filled[code]
        meetings, frequent = _count_partners(rows, holders.codes, first, last, code, shared, met), 0
        for index in range(meetings):
            other = met[index]
            met[frequent] = other
            kept = shared[other] >= search.least_support
            frequent += kept
            shared[other] *= kept
        for level in range(len(search.windows) * (frequent > 0)):
            while first < last and holders.codes[first] >= search.rows - search.windows[level]:
                place = np.uint64(rows.offsets[holders.codes[first] + 1] - 1)
                while rows.codes[place] > code:
                    after[np.uint32(rows.codes[place])] += shared[np.uint32(rows.codes[place])] > 0
                    place -= np.uint64(1)
                first += 1
            for index in range(frequent):
                other = met[index]
                price = search.prices[code] + search.prices[other] + _SIZE_PRICES[2]
                if _improves(search, best, code, level, wide(after[other]), wide(shared[other]), price):
                    best.members[code, 0], best.members[code, 1] = code, other
        for index in range(frequent):
            shared[met[index]] = after[met[index]] = 0


@inlined
def _count_partners(rows: FlatRows, holders: Codes, first: int, last: int, code: int, shared: Codes, met: Codes) -> int:
    """Count in `shared` the higher codes in the rows that hold `code`, list them in `met`, and return their number."""
    meetings = np.uint64(0)
    for holder in range(np.uint64(first), np.uint64(last)):
        position = np.uint64(rows.offsets[np.uint32(holders[holder] + 1)] - 1)
        while rows.codes[position] > code:
            other = np.uint32(rows.codes[position])
            met[meetings] = other
            meetings += np.uint64(shared[other] == 0)
            shared[other] += 1
            position -= np.uint64(1)
    return wide(meetings)


@inlined
def _improves(search: _Search, best: _Best, item: int, level: int, after: int, support: int, price: float) -> bool:
    """Record the window and the profit if they beat the item's best."""
    window = search.windows[level]
    if not could_save(best.profits[item] + price, after, support, window, search.rows):
        return False
    profit = saving(after, support, window, search.rows) - price
    if profit <= best.profits[item]:
        return False
    best.profits[item], best.windows[item] = profit, window
    return True
