"""Covering rows with a finished table."""

import numpy as np

from krimpstream._arrays import Codes, Floats, Ints, Words
from krimpstream._kernel import kernel, trailing_zeros
from krimpstream.mining.bitsets import NONE, ONE
from krimpstream.transactions.flat import FlatRows, offsets_of


def cover_rows(patterns: FlatRows, rows: FlatRows, item_limit: int) -> FlatRows:
    """The entries that cover each row: patterns by their number, and item i as the number of patterns plus i."""
    entries, sizes = np.full(len(rows.codes), -1, np.int32), np.zeros(rows.row_count, np.int64)
    _cover(patterns, rows, np.zeros(item_limit, np.uint64), entries, sizes)
    return FlatRows(offsets_of(sizes), entries[entries >= 0])


def row_sums(covers: FlatRows, values: Floats) -> Floats:
    """For each row, the sum of its entries' values."""
    return np.bincount(covers.row_of_each_code(), values[covers.codes], covers.row_count).astype(np.float64, copy=False)


@kernel
def _cover(patterns: FlatRows, rows: FlatRows, free: Words, entries: Codes, sizes: Ints) -> None:
    """Cover 64 rows at a time: bit r of `free[item]` is set while the block's row r has the item uncovered."""
    (starts, items), (offsets, codes) = patterns, rows
    for first in range(0, len(sizes), 64):
        stop = min(first + 64, len(sizes))
        for row in range(first, stop):
            for place in range(offsets[row], offsets[row + 1]):
                free[np.uint32(codes[np.uint64(place)])] |= ONE << np.uint64(row - first)
        for pattern in range(len(starts) - 1):
            users = ~NONE
            for place in range(starts[pattern], starts[pattern + 1]):
                users &= free[np.uint32(items[np.uint64(place)])]
            if users:
                for place in range(starts[pattern], starts[pattern + 1]):
                    free[np.uint32(items[np.uint64(place)])] ^= users
            while users:
                row = first + trailing_zeros(users)
                entries[offsets[row] + sizes[row]] = pattern
                sizes[row] += 1
                users &= users - ONE
        for row in range(first, stop):
            bit = ONE << np.uint64(row - first)
            for place in range(offsets[row], offsets[row + 1]):
                item = np.uint32(codes[np.uint64(place)])
                if free[item] & bit:
                    free[item] ^= bit
                    entries[offsets[row] + sizes[row]] = len(starts) - 1 + item
                    sizes[row] += 1
