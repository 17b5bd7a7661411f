"""Challenger patterns: the search for the itemsets whose share of rows differs most between windows."""

import math
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints, Words
from krimpstream._utils.kernel import kernel, popcount, subkernel
from krimpstream.detectors.calibrated.columns import Itemset, item_columns, item_supports
from krimpstream.detectors.calibrated.untimed.saving import could_save, item_prices, saving, size_price
from krimpstream.transactions.flat import FlatRows

# By size: itemsets are made of this many of the items that vary most. Each size has a few thousand.
BREADTH = np.array([0, 128, 128, 28, 18, 14])
LARGEST = len(BREADTH) - 1
KEPT = 24
_SIZE_PRICES = np.array([size_price(size) for size in range(LARGEST + 1)])


class Challenger(NamedTuple):
    itemset: Itemset
    window: int
    profit: float  # its saving less its price


class _Search(NamedTuple):
    columns: Words
    prices: Floats
    windows: Ints  # ascending
    first_words: Ints  # of each window
    rows: int


class _Best(NamedTuple):
    members: Ints  # a line a challenger, padded with -1
    windows: Ints
    profits: Floats  # start at the least profit wanted


def find_challengers(rows: FlatRows, windows: list[int], least_profit: float) -> list[Challenger]:
    """The most profitable itemsets of two or more items, best first. The windows must differ by multiples of 64."""
    count = rows.row_count
    supports = item_supports(rows)
    padding = (windows[0] - count) % 64
    codes, columns = _ranked_columns(rows, supports, padding)
    sizes = np.array(windows, np.int64)
    search = _Search(columns, item_prices(supports)[codes], sizes, (padding + count - sizes) // 64, count)
    best = _Best(np.full((KEPT, LARGEST), -1), np.zeros(KEPT, np.int64), np.full(KEPT, float(least_profit)))
    _search(search, best, np.empty((LARGEST + 1, columns.shape[1]), np.uint64))
    found = [
        Challenger(tuple(sorted(int(codes[member]) for member in members if member >= 0)), window, profit)
        for members, window, profit in zip(*(array.tolist() for array in best), strict=True)
        if window
    ]
    return sorted(found, key=lambda challenger: -challenger.profit)


def _ranked_columns(rows: FlatRows, supports: Ints, padding: int) -> tuple[Ints, Words]:
    """The items that vary most. One that merely repeats or negates an earlier one goes to the back."""
    varying = np.flatnonzero((supports > 2) & (supports < rows.row_count))
    variance = supports[varying] * (rows.row_count - supports[varying])
    codes = varying[np.argsort(-variance, kind="stable")[: BREADTH[1]]]
    columns = item_columns(rows, codes, padding)
    spread = np.minimum(supports[codes], rows.row_count - supports[codes])[: 2 * BREADTH[3]]
    later, earlier = np.nonzero(np.tril(spread[:, None] == spread, -1))
    differing = np.bitwise_count(columns[later] ^ columns[earlier]).sum(axis=1)
    repeats = np.zeros(len(codes), bool)
    repeats[later[differing % rows.row_count == 0]] = True
    order = np.argsort(repeats, kind="stable")
    return codes[order], columns[order]


@kernel
def _search(search: _Search, best: _Best, covered: Words) -> None:
    """Depth first. `covered[size]` has the rows that hold the first `size` members."""
    members, supports = np.zeros(LARGEST + 1, np.int64), np.zeros(LARGEST + 1, np.int64)
    prices, after = np.zeros(LARGEST + 1), np.zeros(len(search.windows), np.int64)
    for word in range(covered.shape[1]):
        covered[0, word] = ~np.uint64(0)
    size, worst = 1, 0
    while size:
        item = members[size]
        if item >= min(BREADTH[size], len(search.prices)):
            size -= 1
            members[size] += 1
            continue
        support = _intersect(covered[size - 1], search.columns[item], search.first_words, covered[size], after)
        supports[size], prices[size] = support, prices[size - 1] + search.prices[item]
        informative = support > 2 and support != supports[size - 1]
        if informative and size > 1:
            worst = _offer(search, best, worst, members[1 : size + 1], after, support, prices[size])
        if informative and size < LARGEST:
            size += 1
            members[size] = item + 1
        else:
            members[size] += 1


@subkernel
def _intersect(left: Words, right: Words, first_words: Ints, both: Words, after: Ints) -> int:
    """Fill `both`, and `after` with its count in each window. Returns its whole count."""
    count, stop = 0, len(both)
    for index in range(len(first_words) + 1):
        start = first_words[index] if index < len(first_words) else 0
        for word in range(np.uint64(start), np.uint64(stop)):
            both[word] = left[word] & right[word]
            count += popcount(both[word])
        if index < len(first_words):
            after[index] = count
        stop = start
    return count


@subkernel
def _offer(search: _Search, best: _Best, worst: int, members: Ints, after: Ints, support: int, price: float) -> int:
    """Put the itemset in place of the worst one kept, if it is better. Returns the place of the worst."""
    price += _SIZE_PRICES[len(members)]
    improved = False
    for index in range(len(after)):
        window = search.windows[index]
        if could_save(best.profits[worst] + price, after[index], support, window, search.rows):
            profit = saving(after[index], support, window, search.rows) - price
            if profit > best.profits[worst]:
                best.profits[worst], best.windows[worst], improved = profit, window, True
    if improved:
        for place in range(LARGEST):
            best.members[worst, place] = members[place] if place < len(members) else -1
        lowest = math.inf
        for place in range(KEPT):
            if best.profits[place] < lowest:
                lowest, worst = best.profits[place], place
    return worst
