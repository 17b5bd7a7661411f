"""Finding the rows in which all items of an itemset are free."""

import numpy as np

from krimpstream._utils.arrays import Codes, Words
from krimpstream._utils.kernel import NONE, ONE, inlined, popcount, subkernel, trailing_zeros
from krimpstream._utils.simd import LANES, both, load, nonzero_lanes, store
from krimpstream.codetables.engine.layout import Index, Trial
from krimpstream.mining.ranking import holds

TOP = 1 << 30  # the level at which an item is free wherever it occurs
SPARE = 8  # places past their end that listing may write to


@inlined
def find_rows_inline(finder: Index, items: Codes, level: int, trial: Trial) -> int:
    """List in `trial.rows` the rows in which the items are free at this level. The first item must be the rarest."""
    free = finder.free[min(level, len(finder.free) - 1)]
    if items[0] < len(free):
        return _list_bits(trial, _intersect(free, finder.blocks, items, trial))
    return _search_holders(finder, free, items, trial.rows)


@subkernel
def find_rows(finder: Index, items: Codes, level: int, trial: Trial) -> int:
    """One compiled copy, for the callers that can afford a call."""
    return find_rows_inline(finder, items, level, trial)


@inlined
def _intersect(free: Words, blocks: Words, items: Codes, trial: Trial) -> int:
    """Intersect the bitsets in the blocks where all the items occur. Lists the blocks that are not zero."""
    count, width = 0, free.shape[1]
    for group in range(blocks.shape[1]):
        shared = ~NONE
        for position in range(len(items)):
            shared &= blocks[np.uint32(items[position]), group]
        while shared:
            first = (group * 64 + trailing_zeros(shared)) * LANES
            shared &= shared - ONE
            common = load(free, items[0] * width + first)
            for position in range(1, len(items)):
                common = both(common, load(free, items[position] * width + first))
            store(trial.words, first, common)
            trial.blocks[np.uint64(count)] = first
            count += nonzero_lanes(common) != NONE
    return count


@inlined
def _list_bits(trial: Trial, blocks: int) -> int:
    """List the intersection's set bits. Writing several places whatever their number saves mispredicted branches."""
    words = count = 0
    for block in range(blocks):
        first = trial.blocks[block]
        lanes = nonzero_lanes(load(trial.words, first))
        place, words = words, words + popcount(lanes)
        for step in range(LANES):
            trial.filled[np.uint64(place + step)] = first + trailing_zeros(lanes)
            lanes &= lanes - ONE
    for number in range(words):
        word = trial.filled[number]
        bits = trial.words[np.uint64(word)]
        place, count = count, count + popcount(bits)
        while bits:
            for step in range(4):
                trial.rows[np.uint64(place + step)] = word * 64 + trailing_zeros(bits)
                bits &= bits - ONE
            place += 4
    return count


@subkernel
def _search_holders(finder: Index, free: Words, items: Codes, found: Codes) -> int:
    """For a rarest item that has no bitset: look for the others in each of its rows."""
    (offsets, codes), holders, count = finder.rows, finder.holders, 0
    for row in holders.codes[holders.offsets[items[0]] : holders.offsets[items[0] + 1]]:
        for item in items[1:]:
            if item < len(free):
                if not free[item, row >> 6] >> np.uint64(row & 63) & ONE:
                    break
            elif not holds(codes, offsets[row], offsets[row + 1], item):
                break
        else:
            found[count] = row
            count += 1
    return count
