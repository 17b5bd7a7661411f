"""What one pattern changes in many rows: covering them in bitsets, 256 at a time, with the pattern and without it.

That costs a pass through the table for each group of rows, but far less for each row than following its slots does.
It yields only the net changes of usage, which is enough to reject a trial. It pays where tables are small and
supports high, as on nursery.
"""

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes
from krimpstream._utils.kernel import NONE, ONE, inlined, popcount, prefetch, subkernel, wide
from krimpstream._utils.simd import LANES, both, differing, load, nonzero_lanes, store, take_flags
from krimpstream.codetables.engine.layout import Lists, Table, Trial
from krimpstream.codetables.engine.trials import precedes
from krimpstream.transactions.flat import FlatRows

_HALF = LANES // 2  # the first half of a block is covered with the pattern, and the second without
_GROUP = 64 * _HALF  # rows
_STEPS_PER_ROW = 4  # following one row's slots takes as long as passing this many patterns of the table


@inlined
def bitsets_pay(table: Table, count: int, item_count: int) -> bool:
    return min(count, 2 * _GROUP) * _STEPS_PER_ROW > table.totals[0].patterns + 2 * item_count


@subkernel
def list_net_flips(
    rows: FlatRows, lists: Lists, table: Table, trial: Trial, pattern: int, count: int, sign: int
) -> int:
    """List a flip for each pattern whose usage changes in a group of the found rows. Returns their number."""
    flips, free, weights, users = 0, trial.free, trial.weights, trial.users
    for first in range(0, count, _GROUP):
        present, planes = _transpose(rows, lists, trial.rows[first : min(first + _GROUP, count)], trial)
        for number in range(_list_possible(table, present, pattern, trial.possible)):
            entry = trial.possible[number]
            start = table.entries[entry].start
            stop = start + table.entries[entry].length
            block = load(free, LANES * table.items[np.uint64(start)])
            for place in range(start + 1, stop):
                block = both(block, load(free, LANES * table.items[np.uint64(place)]))
            if not nonzero_lanes(block):
                continue
            store(users, 0, block)
            if entry == pattern:
                for lane in range(_HALF, LANES):
                    users[lane] = NONE
                block = load(users, 0)
            for place in range(start, stop):
                item = LANES * table.items[np.uint64(place)]
                store(free, item, differing(load(free, item), block))
            change = 0
            for plane in range(planes):
                for lane in range(_HALF):
                    rows_of_plane = weights[np.uint64(plane), lane]
                    change += popcount(users[lane] & rows_of_plane) << plane
                    change -= popcount(users[_HALF + lane] & rows_of_plane) << plane
            trial.flips[np.uint64(flips)] = entry + (sign * change << 32)
            flips += change != 0
    return flips


@inlined
def _transpose(rows: FlatRows, lists: Lists, numbers: Codes, trial: Trial) -> tuple[np.uint64, int]:
    """Set a bitset of these rows for each item, and for each binary digit of their weights.

    Returns the signature of the items that occur, and the number of digits.
    """
    free, weights, held, digits = trial.free, trial.weights, trial.held, 0
    for place in range(len(numbers)):
        row = np.uint32(numbers[place])
        digits |= lists.rows[row].weight
        prefetch(rows.codes, rows.offsets[row])
        prefetch(rows.codes, rows.offsets[row + ONE] - 1)
    planes = 0
    while digits >> planes:
        for word in range(_HALF):
            bits = NONE
            for place in range(min(64 * word + 64, len(numbers)) - 1, 64 * word - 1, -1):
                bits += bits + np.uint64(lists.rows[np.uint32(numbers[np.uint64(place)])].weight >> planes & 1)
            weights[planes, word] = bits
        planes += 1
    present = NONE
    for word in range(_HALF):
        for place in range(64 * word, min(64 * word + 64, len(numbers))):
            row = np.uint32(numbers[np.uint64(place)])
            for position in range(rows.offsets[row], rows.offsets[row + ONE]):
                held[np.uint64(rows.codes[np.uint64(position)] * 64 + (place & 63))] = True
        for item in range(len(free) // LANES):
            holders = take_flags(held, item * 64)
            free[item * LANES + word] = free[item * LANES + _HALF + word] = holders
            present |= np.uint64(holders != NONE) << np.uint64(item & 63)
    return present, planes


@inlined
def _list_possible(table: Table, present: np.uint64, pattern: int, possible: NDArray[np.uint32]) -> int:
    """In cover order: the pattern, and the table's patterns whose signatures do not rule them out."""
    count = 0
    for place in range(table.totals[0].patterns):
        possible[np.uint64(count)] = table.order[place]
        count += (table.signatures[place] & ~present == NONE) & (table.order[place] != pattern)
    place = count
    while place and precedes(table.priorities, pattern, wide(possible[np.uint64(place - 1)])):
        possible[np.uint64(place)] = possible[np.uint64(place - 1)]
        place -= 1
    possible[place] = pattern
    return count + 1
