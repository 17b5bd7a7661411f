"""What one pattern is worth: covering again only the rows that it changes, and pricing the difference."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Flags, Ints
from krimpstream._utils.kernel import NONE, ONE, choose, inlined, prefetch, subkernel, trailing_zeros, wide
from krimpstream._utils.simd import HALF_LANES, disjoint_lanes
from krimpstream.codetables.engine.layout import Lists, Table, Trial
from krimpstream.transactions.flat import FlatRows

MIN_GAIN = 1e-6  # bits; anything less is rounding

_SEEN = 1 << 40  # added to an entry's sum of changes, so that a sum of 0 means untouched


@inlined
def stage(table: Table, items: Codes, support: int) -> int:
    """Write a candidate as the next entry, without counting it in. Returns its number."""
    totals = table.totals[0]
    entry, mask, bits = table.entries[totals.entries], NONE, 0.0
    for position in range(len(items)):
        item = np.uint32(items[position])
        table.items[totals.items + position] = item
        mask |= table.masks[item]
        bits += table.entries[item].standard_bits
    entry.start, entry.length, entry.support, entry.standard_bits = totals.items, len(items), support, bits
    table.masks[totals.entries], table.priorities[totals.entries] = mask, (len(items) << 32) + support
    return totals.entries


@inlined
def precedes(priorities: Ints, first: int, second: int) -> bool:
    """Cover order: longer first, then better supported, then older."""
    return priorities[np.uint64(first)] + (first < second) > priorities[np.uint64(second)]


@inlined
def list_flips(
    rows: FlatRows, lists: Lists, table: Table, trial: Trial, pattern: int, count: int, sign: int
) -> tuple[int, int]:
    """List how the found rows' covers change if the pattern is added (sign 1) or removed (sign -1).

    A cover keeps its patterns that precede this one and loses the others, and what is then free is covered afresh.
    A row in which a kept pattern overlaps this one does not use it. Returns the numbers of users and of flips.
    """
    for place in range(count):
        row = lists.rows[np.uint32(trial.rows[place])]
        first, size = wide(row.first), wide(row.count)
        prefetch(lists.slots, first - 2)
        prefetch(lists.slots, first + size - 1)
        if size > HALF_LANES:
            for quarter in range(1, 4):
                prefetch(lists.slots, first + (quarter * size >> 2))
    users = flips = 0
    for place in range(count):
        number = np.uint32(trial.rows[place])
        if lists.crowded[number]:
            end = _flips_by_items(lists.rows[number], lists, table, trial.marks, trial.flips, flips, pattern, sign)
            for item in rows.codes[rows.offsets[number] : rows.offsets[number + 1]]:
                trial.marks[np.uint32(item)] = False
        else:
            end = _flips_by_masks(lists.rows[number], lists, table, trial.flips, flips, pattern, sign)
        trial.users[np.uint64(users)], trial.ends[np.uint64(users)] = number, end
        users += end > flips
        flips = end
    return users, flips


@inlined
def _flips_by_masks(row: Any, lists: Lists, table: Table, flips: Ints, start: int, pattern: int, sign: int) -> int:
    """Write one row's flips from `start` on, and return their end."""
    first, weight, own = wide(row.first), wide(row.weight) << 32, table.masks[np.uint64(pattern)]
    end, taken = start, NONE
    for position in range(row.used):
        entry = wide(lists.slots[np.uint64(first - 1 - wide(position))])
        stays = precedes(table.priorities, entry, pattern)
        taken |= choose(stays, table.masks[np.uint64(entry)], NONE)
        flips[np.uint64(end)] = entry - weight  # overwritten if it stays
        end += not stays
    if taken & own:
        return start
    flips[np.uint64(end)] = pattern + weight
    end += sign > 0
    taken |= choose(sign > 0, own, NONE)
    stop = first + row.count
    while first < stop:
        size = min(stop - first, 64)
        fitting = _may_fit(lists.slots, first, size, np.uint32(wide(taken >> np.uint64(32)) & ~lists.entry_bits))
        while fitting:
            entry = wide(lists.slots[np.uint64(first + trailing_zeros(fitting))]) & lists.entry_bits
            fitting &= fitting - ONE
            mask = table.masks[np.uint64(entry)]
            fits = (mask & taken == NONE) & (entry != pattern)
            taken = choose(fits, taken | mask, taken)
            flips[np.uint64(end)] = entry + weight
            end += fits
        first += size
    return end


@inlined
def _may_fit(slots: NDArray[np.uint32], first: int, size: int, taken: np.uint32) -> np.uint64:
    """A bit for each of up to 64 slots, set if its part of a mask does not overlap `taken`."""
    fitting, place = NONE, first + size
    while place > first:  # backwards, so that the excess is read from the row's own cover and not from another line
        place -= HALF_LANES
        fitting = fitting << np.uint64(HALF_LANES) | disjoint_lanes(slots, place, taken)
    return fitting >> np.uint64(first - place)


@subkernel
def _flips_by_items(
    row: Any, lists: Lists, table: Table, marks: Flags, flips: Ints, start: int, pattern: int, sign: int
) -> int:
    """The same for a crowded row, with a mark on each item that is taken."""
    first, weight, end = wide(row.first), wide(row.weight) << 32, start
    for position in range(row.used):
        entry = wide(lists.slots[first - 1 - wide(position)])
        if precedes(table.priorities, entry, pattern):
            _take(table, marks, entry, True)
        else:
            flips[end] = entry - weight
            end += 1
    if not _take(table, marks, pattern, sign > 0):
        return start
    flips[end] = pattern + weight
    end += sign > 0
    for slot in range(first, first + row.count):
        entry = wide(lists.slots[np.uint64(slot)]) & lists.entry_bits
        if entry != pattern and _take(table, marks, entry, True):
            flips[end] = entry + weight
            end += 1
    return end


@inlined
def _take(table: Table, marks: Flags, entry: int, mark: bool) -> bool:
    """Whether none of the entry's items is marked. If so, their marks are set to `mark`."""
    start, taken = table.entries[np.uint64(entry)].start, False
    stop = start + table.entries[np.uint64(entry)].length
    for place in range(start, stop):
        taken |= marks[np.uint32(table.items[np.uint64(place)])]
    if not taken:
        for place in range(start, stop):
            marks[np.uint32(table.items[np.uint64(place)])] = mark
    return not taken


@inlined
def sum_flips(table: Table, trial: Trial, flips: int) -> int:
    """List the entries whose usage the flips change. A single item gains what the patterns that hold it lose."""
    count = 0
    for place in range(flips):
        count = _add_change(trial.sums, trial.changed, count, np.uint32(trial.flips[place]), trial.flips[place] >> 32)
    for number in range(count):
        entry, change = table.entries[trial.changed[number]], trial.sums[trial.changed[number]] - _SEEN
        for place in range(entry.start, entry.start + entry.length):
            count = _add_change(trial.sums, trial.changed, count, np.uint32(table.items[np.uint64(place)]), -change)
    for number in range(count):
        trial.changes[number] = trial.sums[trial.changed[number]] - _SEEN
        trial.sums[trial.changed[number]] = 0
    return count


@inlined
def _add_change(sums: Ints, changed: Any, count: int, entry: Any, change: int) -> int:
    changed[np.uint64(count)], before = entry, sums[entry]
    sums[entry] = choose(before == 0, before + _SEEN, before) + change
    return count + (before == 0)


@inlined
def gain(table: Table, trial: Trial, changed: int) -> float:
    """The bits that the listed changes save.

    With U the total usage and K the number of entries in use, L(CT) + L(D|CT) is (U + K) log U, plus, for each entry
    in use, its standard bits less (usage + 1) log usage.
    """
    bits, usage, used = 0.0, 0, 0
    for number in range(changed):
        entry, change = table.entries[trial.changed[number]], trial.changes[number]
        enters = (entry.usage + change > 0) - (entry.usage > 0)
        bits += table.savings[np.uint64(entry.usage + change)] - table.savings[np.uint64(entry.usage)]
        bits -= enters * entry.standard_bits
        usage += change
        used += enters
    return bits - growth(table.totals[0], usage, used)


@subkernel
def growth(totals: Any, usage: int, used: int) -> float:
    """How (U + K) log U grows with these additions to U and K, without subtracting two large numbers."""
    nats = (totals.usage + totals.used + usage + used) * math.log1p(usage / totals.usage)
    return (nats + (usage + used) * math.log(totals.usage)) / math.log(2.0)
