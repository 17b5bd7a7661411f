"""Rows with their items renumbered by falling support: the form in which they are mined and covered."""

from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Codes, Ints, Words
from krimpstream._utils.kernel import NONE, ONE, choose, kernel, prefetch, subkernel
from krimpstream.transactions import Transactions
from krimpstream.transactions.flat import FlatRows
from krimpstream.transactions.items import Item, item_order


class RankedRows(NamedTuple):
    """Item 0 is the commonest, and similar rows are neighbours.

    `rows` and `holders` leave out the items that are too rare to be in a pattern.
    """

    items: list[Item]  # all that occur
    supports: Ints  # of all that occur
    rows: FlatRows
    holders: FlatRows  # for each item that is not left out, the rows that hold it


def rank_items(rows: Transactions, min_support: int, max_occurrences: int | None = None) -> RankedRows:
    """Renumber the items, keeping in the rows the frequent ones, commonest first up to `max_occurrences`."""
    counts = np.bincount(rows._flat.codes)
    name = rows.vocabulary.__getitem__
    # Ties go by name, so that patterns depend neither on the order of the rows nor on how they were coded.
    frequent = sorted((counts >= min_support).nonzero()[0].tolist(), key=lambda code: item_order(name(code)))
    rare = ((counts > 0) & (counts < min_support)).nonzero()[0].tolist()
    codes = np.array(frequent + rare, np.int64)
    codes = codes[(-counts[codes]).argsort(kind="stable")]
    supports = counts[codes]
    kept = len(frequent)
    if max_occurrences is not None:
        kept = min(kept, int(supports.cumsum().searchsorted(max_occurrences, "right")))
    ranks = np.full(len(counts), -1, np.int32)
    ranks[codes[:kept]] = np.arange(kept)
    flat = FlatRows(np.require(rows._flat.offsets, np.int64, ["C", "W"]), ranks.take(rows._flat.codes))
    keys = np.empty(len(rows), np.uint64)
    _sort_keys(flat.offsets, flat.codes, keys)
    holders = transposed(flat, kept, keys.argsort())
    return RankedRows(list(map(name, codes.tolist())), supports, transposed(holders, len(rows)), holders)


def transposed(rows: FlatRows, code_limit: int, order: Ints | None = None) -> FlatRows:
    """For each code, the rows that hold it, ascending, numbered by their place in `order`. Skips negative codes."""
    offsets, numbers = np.zeros(code_limit + 2, np.int64), np.empty(len(rows.codes), np.int32)
    _transpose(rows.offsets, rows.codes, np.arange(rows.row_count) if order is None else order, offsets, numbers)
    return FlatRows(offsets[:-1], numbers[: offsets[-1]])


@kernel
def _sort_keys(offsets: Ints, codes: Codes, keys: Words) -> None:
    """A row's key is a bit for each of the 40 commonest items, then a hash of the others."""
    for row in range(len(keys)):
        common = others = NONE
        for place in range(offsets[row], offsets[row + 1]):
            item = np.uint64(codes[np.uint64(place)])
            mixed = item * np.uint64(0x9E3779B97F4A7C15)
            common |= choose(item < 40, ONE << (np.uint64(63) - item), NONE)
            others += choose(codes[np.uint64(place)] >= 40, (mixed ^ mixed >> np.uint64(32)) * mixed, NONE)
        keys[row] = common | others >> np.uint64(40)


@kernel
def _transpose(offsets: Ints, codes: Codes, order: Ints, cursors: Ints, numbers: Codes) -> None:
    """A counting sort. Code c writes at `cursors[c + 1]`, which leaves the cursors as the result's offsets."""
    for place in range(len(codes)):
        if codes[place] >= 0:
            cursors[np.uint32(codes[place] + 2)] += 1
    for code in range(2, len(cursors)):
        cursors[code] += cursors[code - 1]
    for number in range(len(order)):
        prefetch(codes, offsets[order[min(number + 8, len(order) - 1)]])
        for place in range(offsets[order[number]], offsets[order[number] + 1]):
            cursor = np.uint32(codes[np.uint64(place)] + 1)
            if cursor:
                numbers[np.uint64(cursors[cursor])] = number
                cursors[cursor] += 1


@subkernel
def holds(codes: Codes, start: int, stop: int, code: int) -> bool:
    """Whether the ascending `codes[start:stop]` include `code`."""
    while start < stop:
        middle = (start + stop) >> 1
        if codes[middle] == code:
            return True
        if codes[middle] < code:
            start = middle + 1
        else:
            stop = middle
    return False
