"""What one pattern is worth: covering again only the rows that it changes, and pricing the difference."""

import math
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Codes, Flags, Ints
from krimpstream._utils.kernel import NONE, ONE, choose, inlined, prefetch, subkernel, trailing_zeros, wide
from krimpstream._utils.simd import HALF_LANES, LANES, disjoint_lanes, store, widened
from krimpstream.codetables.engine.layout import FLIP_ENTRY, Lists, Table, Trial
from krimpstream.transactions.flat import FlatRows

MIN_GAIN = 1e-6  # bits; anything less is rounding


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
    A row in which a kept pattern overlaps this one does not use it. Returns the numbers of steps and of flips.

    Each pass goes through all rows, so that the processor can work on several at once.
    """
    crowded = flips = 0
    if lists.has_crowded:
        count, crowded, flips = _list_crowded_flips(rows, lists, table, trial, pattern, count, sign)
    for place in range(count):
        row = lists.rows[np.uint32(trial.rows[place])]
        first, size = wide(row.first), wide(row.count)
        prefetch(lists.slots, first - 3)
        prefetch(lists.slots, first + size - 1)
        if size > HALF_LANES:
            for quarter in range(1, 4):
                prefetch(lists.slots, first + (quarter * size >> 2))
    own, users = table.masks[np.uint64(pattern)], crowded
    added = choose(sign > 0, own, NONE)
    for place in range(count):
        number = np.uint32(trial.rows[place])
        row = lists.rows[number]
        end, kept = _list_losses(row, lists, table, trial.flips, flips, pattern)
        if kept & own == NONE:
            trial.flips[np.uint64(end)] = pattern + (wide(row.weight) << 32)
            flips = end + (sign > 0)
            step = trial.steps[np.uint64(users)]
            step.row, step.end, step.taken = number, flips, kept | added
            users += 1
    for user in range(crowded, users):
        step = trial.steps[np.uint64(user)]
        row = lists.rows[step.row]
        step.fitting = _may_fit(lists, wide(row.first), wide(row.count), step.taken)
    for user in range(crowded, users):
        step, second = trial.steps[np.uint64(user)], trial.steps[np.uint64(users + user - crowded)]
        flips = _list_gains(step, lists, table, trial.flips, flips, pattern)
        second.row, second.end = step.row, flips
    return 2 * users - crowded, flips


@inlined
def _list_losses(row: Any, lists: Lists, table: Table, flips: Ints, end: int, pattern: int) -> tuple[int, np.uint64]:
    """Append the patterns that a row's cover loses. Returns the end, and the masks of those that it keeps."""
    place, weight, kept = wide(row.first) - row.used, wide(row.weight) << 32, row.covered
    first, priority = wide(row.first), table.priorities[np.uint64(pattern)]
    while place < first:
        entry = wide(lists.slots[np.uint64(place)])
        if table.priorities[np.uint64(entry)] + (entry < pattern) > priority:
            break
        kept ^= table.masks[np.uint64(entry)]
        flips[np.uint64(end)] = entry - weight
        place, end = place + 1, end + 1
    return end, kept


@inlined
def _list_gains(step: Any, lists: Lists, table: Table, flips: Ints, end: int, pattern: int) -> int:
    """Append the patterns that cover what is free in a row. Returns the end."""
    row, taken, fitting = lists.rows[step.row], step.taken, step.fitting
    first, size, weight = wide(row.first), wide(row.count), wide(row.weight) << 32
    while True:
        while fitting:
            entry = wide(lists.slots[np.uint64(first + trailing_zeros(fitting))]) & lists.entry_bits
            fitting &= fitting - ONE
            mask = table.masks[np.uint64(entry)]
            fits = (mask & taken == NONE) & (entry != pattern)
            taken = choose(fits, taken | mask, taken)
            flips[np.uint64(end)] = entry + weight
            end += fits
        if size <= 64:
            return end
        first, size = first + 64, size - 64
        fitting = _may_fit(lists, first, size, taken)


@inlined
def _may_fit(lists: Lists, first: int, size: int, taken: np.uint64) -> np.uint64:
    """A bit for each of the first 64 slots, set if its part of a mask does not overlap `taken`."""
    top = np.uint32(wide(taken >> np.uint64(32)) & ~lists.entry_bits)
    fitting, place = NONE, first + min(size, 64)
    while place > first:  # backwards, so that the excess is read from the row's own cover and not from another line
        place -= HALF_LANES
        fitting = fitting << np.uint64(HALF_LANES) | disjoint_lanes(lists.slots, place, top)
    return fitting >> np.uint64(first - place)


@subkernel
def _list_crowded_flips(
    rows: FlatRows, lists: Lists, table: Table, trial: Trial, pattern: int, count: int, sign: int
) -> tuple[int, int, int]:
    """Take out the crowded rows, each in one step. Returns the numbers of other rows, of steps and of flips."""
    others = steps = flips = 0
    for place in range(count):
        number = np.uint32(trial.rows[place])
        if not lists.crowded[number]:
            trial.rows[np.uint64(others)] = number
            others += 1
            continue
        end = _flips_by_items(lists.rows[number], lists, table, trial.marks, trial.flips, flips, pattern, sign)
        for item in rows.codes[rows.offsets[number] : rows.offsets[number + 1]]:
            trial.marks[np.uint32(item)] = False
        trial.steps[np.uint64(steps)].row, trial.steps[np.uint64(steps)].end = number, end
        steps, flips = steps + (end > flips), end
    return others, steps, flips


@inlined
def _flips_by_items(
    row: Any, lists: Lists, table: Table, marks: Flags, flips: Ints, start: int, pattern: int, sign: int
) -> int:
    """Write a crowded row's flips from `start` on, and return their end. Marks each item that is taken."""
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
    patterns, end = _net_changes(trial, trial.flips, flips, 0), 0
    for number in range(patterns):
        entry, change = table.entries[trial.changed[number]], trial.changes[number]
        for position in range(0, wide(entry.length), LANES):
            store(trial.item_flips, end + position, widened(table.items, entry.start + position, -change << 32))
        end += entry.length
    return _net_changes(trial, trial.item_flips, end, patterns)


@inlined
def _net_changes(trial: Trial, flips: Ints, count: int, start: int) -> int:
    """Add up the flips by entry, and list from `start` on the sums that are not zero. Returns the end of the list."""
    sums, touched = trial.sums, start
    for place in range(count):
        flip = flips[place]
        entry = np.uint32(flip)
        trial.changed[np.uint64(touched)], before = entry, sums[entry]
        sums[entry] = before + (flip & ~FLIP_ENTRY) | 1  # the low bit says that the entry is listed
        touched += ~before & 1
    end = start
    for number in range(start, touched):
        entry = trial.changed[np.uint64(number)]
        change, sums[entry] = sums[entry] >> 32, 0
        trial.changed[np.uint64(end)], trial.changes[np.uint64(end)] = entry, change
        end += change != 0
    return end


@inlined
def gains(table: Table, trial: Trial, changed: int, least: float) -> bool:
    """Whether the listed changes save more than `least` bits.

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
    totals = table.totals[0]
    # Since log(1 + x) >= x / (1 + x), most trials are rejected without a logarithm.
    least_growth = (usage + used) * totals.log_usage + usage * (
        1 + (totals.used + used) / (totals.usage + usage)
    ) / math.log(2.0)
    return bits - least_growth > least - 1 and bits - growth(totals, usage, used) > least


@subkernel
def growth(totals: Any, usage: int, used: int) -> float:
    """How (U + K) log U grows with these additions to U and K, without subtracting two large numbers."""
    nats = (totals.usage + totals.used + usage + used) * math.log1p(usage / totals.usage)
    return (nats + (usage + used) * math.log(totals.usage)) / math.log(2.0)
