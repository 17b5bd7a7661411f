"""Covering rows with a finished table."""

from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Codes, Floats, Ints, Words
from krimpstream._utils.kernel import NONE, ONE, inlined, kernel, trailing_zeros, wide
from krimpstream.transactions.flat import FlatRows, offsets_of

_NO_VALUES = np.empty(0)


class _Output(NamedTuple):
    entries: Codes  # each row's, from its offset on; empty if they are not wanted
    sizes: Ints
    values: Floats  # of each entry
    sums: Floats  # of each row's values; empty if they are not wanted


def cover_rows(patterns: FlatRows, rows: FlatRows, item_limit: int, items: Codes | None = None) -> FlatRows:
    """The entries that cover each row: patterns by their number, and item i as the number of patterns plus i.

    `items` gives for each of the rows' codes the item that it is in the patterns, if that is not the code itself.
    """
    items = np.arange(item_limit, dtype=np.int32) if items is None else items
    entries, sizes = np.full(len(rows.codes), -1, np.int32), np.zeros(rows.row_count, np.int64)
    _cover(
        patterns, _plain(rows), items, np.zeros(item_limit, np.uint64), _Output(entries, sizes, _NO_VALUES, _NO_VALUES)
    )
    return FlatRows(offsets_of(sizes), entries[entries >= 0])


def cover_sums(patterns: FlatRows, rows: FlatRows, items: Codes, values: Floats) -> Floats:
    """For each row, the sum of the values of the entries that cover it."""
    output = _Output(np.empty(0, np.int32), np.empty(0, np.int64), values, np.zeros(rows.row_count))
    _cover(patterns, _plain(rows), items, np.zeros(len(values) - patterns.row_count, np.uint64), output)
    return output.sums


def row_sums(covers: FlatRows, values: Floats) -> Floats:
    """For each row, the sum of its entries' values."""
    return np.bincount(covers.row_of_each_code(), values[covers.codes], covers.row_count).astype(np.float64, copy=False)


def _plain(rows: FlatRows) -> FlatRows:
    """Arrays of the one type that the kernel is compiled for."""
    return FlatRows(np.require(rows.offsets, np.int64, ["C", "W"]), np.require(rows.codes, np.int32, ["C", "W"]))


@kernel
def _cover(patterns: FlatRows, rows: FlatRows, items: Codes, free: Words, output: _Output) -> None:
    """Cover 64 rows at a time: bit r of `free[item]` is set while the block's row r has the item uncovered."""
    (starts, members), (offsets, codes) = patterns, rows
    for first in range(0, len(offsets) - 1, 64):
        stop = min(first + 64, len(offsets) - 1)
        for row in range(first, stop):
            for place in range(offsets[row], offsets[row + 1]):
                free[np.uint32(items[np.uint32(codes[np.uint64(place)])])] |= ONE << np.uint64(row - first)
        for pattern in range(len(starts) - 1):
            users, place = ~NONE, starts[pattern]
            while users and place < starts[pattern + 1]:
                users &= free[np.uint32(members[np.uint64(place)])]
                place += 1
            if users:
                for place in range(starts[pattern], starts[pattern + 1]):
                    free[np.uint32(members[np.uint64(place)])] ^= users
                _use(pattern, users, first, offsets, output)
        for row in range(first, stop):
            bit = ONE << np.uint64(row - first)
            for place in range(offsets[row], offsets[row + 1]):
                item = np.uint32(items[np.uint32(codes[np.uint64(place)])])
                if free[item] & bit:
                    free[item] ^= bit
                    _use(len(starts) - 1 + wide(item), bit, first, offsets, output)


@inlined
def _use(entry: int, users: np.uint64, first: int, offsets: Ints, output: _Output) -> None:
    while users:
        row = np.uint64(first + trailing_zeros(users))
        users &= users - ONE
        if len(output.sums):
            output.sums[row] += output.values[entry]
        else:
            output.entries[offsets[row] + output.sizes[row]] = entry
            output.sizes[row] += 1
