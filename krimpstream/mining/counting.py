"""The supports of given itemsets."""

import numpy as np

from krimpstream._utils.arrays import Codes, Ints, Words
from krimpstream._utils.kernel import NONE, ONE, kernel, popcount
from krimpstream._utils.simd import LANES, aligned_zeros, both, load, nonzero_lanes, store
from krimpstream.transactions.flat import FlatRows


def supports(itemsets: FlatRows, rows: FlatRows, code_limit: int) -> Ints:
    """The number of rows that hold each itemset. No itemset may be empty."""
    counts = np.zeros(itemsets.row_count, np.int64)
    _count(*itemsets, *rows, aligned_zeros((code_limit, LANES)), np.empty(LANES, np.uint64), counts)
    return counts


@kernel
def _count(starts: Ints, items: Codes, offsets: Ints, codes: Codes, holders: Words, words: Words, counts: Ints) -> None:
    """Count a group of rows at a time: bit r of `holders[item]` is set if the group's row r holds the item."""
    for first in range(0, len(offsets) - 1, 64 * LANES):
        stop = min(first + 64 * LANES, len(offsets) - 1)
        for row in range(stop - first):
            for place in range(offsets[first + row], offsets[first + row + 1]):
                holders[codes[place], row >> 6] |= ONE << np.uint64(row & 63)
        for itemset in range(len(counts)):
            common = load(holders, items[starts[itemset]] * LANES)
            for place in range(starts[itemset] + 1, starts[itemset + 1]):
                common = both(common, load(holders, items[np.uint64(place)] * LANES))
            if nonzero_lanes(common):
                store(words, 0, common)
                for lane in range(LANES):
                    counts[itemset] += popcount(words[lane])
        for place in range(offsets[first], offsets[stop]):
            for lane in range(LANES):
                holders[codes[place], lane] = NONE
