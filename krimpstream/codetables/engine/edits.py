"""Adding a pattern to the cover, and pruning those that it makes useless."""

import math

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Ints, Words
from krimpstream._utils.kernel import (
    NONE,
    ONE,
    atomic_add,
    atomic_min,
    choose,
    inlined,
    kernel,
    prefetch,
    subkernel,
    wide,
)
from krimpstream._utils.simd import LANES, move
from krimpstream.codetables.engine.bitwise import bitsets_pay, list_net_flips
from krimpstream.codetables.engine.finding import TOP, find_rows, find_rows_inline
from krimpstream.codetables.engine.layout import FLIP_ENTRY, Cover, Lists, Table, Trial
from krimpstream.codetables.engine.trials import MIN_GAIN, gains, list_flips, precedes, stage, sum_flips
from krimpstream.mining.tree import Batch

FIRST_ROOM = 8  # slots of a row
_SHARE = 256  # codes that a thread takes at a time


@kernel
def try_candidates(cover: Cover, batch: Batch, stretch: Ints, in_order: bool, may_edit: bool) -> None:
    """Of the candidates that begin in this stretch of the batch's codes, add each that shortens the description.

    `stretch` is the start and the stop. Threads may share it: each takes its next few candidates from the start. The
    stop is lowered to the first candidate that needs more room or leave to edit. A candidate that comes `in_order` of
    support follows all patterns of its length, which rules out more rows.
    """
    group = 0
    while True:
        place = atomic_add(stretch, 0, _SHARE)
        stop = min(place + _SHARE, atomic_min(stretch, 1, len(batch.codes)))
        if place >= stop:
            return
        while place < stop:
            while batch.offsets[group + 1] <= place:
                group += 1
            length, end = batch.lengths[group], min(stop, batch.offsets[group + 1])
            place += (batch.offsets[group] - place) % length
            while place < end and length > 1:
                items = batch.codes[place : place + length]
                count = find_rows_inline(cover.finder, items, length - 1 - in_order, cover.trial)
                if count and not _try(cover, items, batch.supports[group], count, may_edit):
                    atomic_min(stretch, 1, place)
                    return
                place += length
            place = end


@inlined
def _try(cover: Cover, items: Codes, support: int, count: int, may_edit: bool) -> bool:
    """Add the candidate if it helps the `count` rows found, then prune. False if that takes room, or leave to edit."""
    finder, lists, table, trial, prune_set = cover
    totals = table.totals[0]
    if totals.entries == len(table.entries) or totals.items + len(items) + LANES > len(table.items):
        return False
    pattern, sign, waiting = stage(table, items, support), 1, 0
    in_bitsets = bitsets_pay(table, count, len(trial.marks))
    while True:
        if in_bitsets:
            steps, flips = 0, list_net_flips(finder.rows, lists, table, trial, pattern, count, sign)
        else:
            steps, flips = list_flips(finder.rows, lists, table, trial, pattern, count, sign)
        changed = sum_flips(table, trial, flips)
        if gains(table, trial, changed, sign * MIN_GAIN):
            if not may_edit:
                return False
            if in_bitsets:  # an edit needs each row's flips
                in_bitsets = False
                continue
            holders = trial.rows[: find_rows(finder, items, TOP, trial)]
            _find_places(lists, table.priorities, holders, pattern, trial.places)
            if sign < 0:
                _unlist(lists, holders, trial.places)
            elif _enlist(lists, table, finder.rows.offsets, holders, trial.places, pattern):
                totals.entries += 1
                totals.items += len(items)
            else:
                return False
            _change_order(table, items, pattern, sign)
            _apply_flips(finder.free, lists, table, trial, steps)
            waiting = _change_usages(table, trial, changed, pattern, prune_set, waiting)
        if waiting == 0:
            return True
        pattern, sign, waiting = _take_least_used(table, prune_set, waiting), -1, waiting - 1
        entry = table.entries[pattern]
        items = table.items[entry.start : entry.start + entry.length]
        count = _keep_likely_users(
            trial.rows[: find_rows(finder, items, len(items) - 1, trial)], lists.sketches, pattern
        )
        in_bitsets = bitsets_pay(table, count, len(trial.marks))


@subkernel
def _keep_likely_users(numbers: Codes, sketches: NDArray[np.uint32], pattern: int) -> int:
    """Drop most of the rows in which another pattern of its length keeps this one out. Returns how many are left."""
    count = 0
    for number in numbers:
        numbers[np.uint64(count)] = number
        count += wide(sketches[np.uint32(number)]) >> (pattern & 31) & 1
    return count


@subkernel
def _enlist(lists: Lists, table: Table, offsets: Ints, numbers: Codes, places: Ints, pattern: int) -> bool:
    """Insert the pattern in the rows' lists. A full list moves to twice the room. False if the slots would run out."""
    totals, slots = table.totals[0], lists.slots
    needed = totals.slots
    for number in numbers:
        row = lists.rows[np.uint32(number)]
        if row.count == lists.rooms[np.uint32(number)]:
            needed += (offsets[number + 1] - offsets[number]) // 2 + max(FIRST_ROOM, 2 * wide(row.count))
    if needed > len(slots):
        return False
    slot = wide(table.masks[pattern] >> np.uint64(32)) & ~lists.entry_bits | pattern
    for holder, number in enumerate(numbers):
        row = lists.rows[np.uint32(number)]
        if row.count == lists.rooms[np.uint32(number)]:
            first = totals.slots + (offsets[number + 1] - offsets[number]) // 2  # no cover has more patterns
            move(slots, wide(row.first) - row.used, first - row.used, wide(row.used) + row.count)
            row.first, lists.rooms[number] = first, max(FIRST_ROOM, 2 * wide(row.count))
            totals.slots = first + lists.rooms[number]
        place = row.first + places[holder]
        move(slots, place, place + 1, wide(row.first) + row.count - place)
        slots[np.uint64(place)] = slot
        row.count += 1
    return True


@subkernel
def _unlist(lists: Lists, numbers: Codes, places: Ints) -> None:
    for holder, number in enumerate(numbers):
        row = lists.rows[np.uint32(number)]
        row.count -= 1
        move(lists.slots, row.first + places[holder] + 1, row.first + places[holder], row.count - places[holder])


@subkernel
def _find_places(lists: Lists, priorities: Ints, numbers: Codes, pattern: int, places: Ints) -> None:
    """How many of each row's patterns precede this one, by a binary search without branches."""
    for holder in range(len(numbers)):
        ahead = lists.rows[np.uint32(numbers[np.uint64(min(holder + 8, len(numbers) - 1))])]
        for quarter in range(1, 4):
            prefetch(lists.slots, ahead.first + (quarter * wide(ahead.count) >> 2))
        row = lists.rows[np.uint32(numbers[holder])]
        place, size = wide(row.first), wide(row.count)
        while size:
            entry = wide(lists.slots[np.uint64(place + (size >> 1))]) & lists.entry_bits
            place = choose(precedes(priorities, entry, pattern), place + (size + 1 >> 1), place)
            size >>= 1
        places[holder] = place - row.first


@subkernel
def _change_order(table: Table, items: Codes, pattern: int, sign: int) -> None:
    """Insert the pattern in the table's order (sign 1), or take it out (sign -1)."""
    totals, place = table.totals[0], 0
    while place < totals.patterns and precedes(table.priorities, wide(table.order[np.uint64(place)]), pattern):
        place += 1
    source = place + (sign < 0)
    move(table.order, source, source + sign, totals.patterns - source)
    move(table.signatures, source, source + sign, totals.patterns - source)
    totals.patterns += sign
    if sign > 0:
        table.order[place], table.signatures[place] = pattern, NONE
        for item in items:
            table.signatures[place] |= ONE << np.uint64(item & 63)


@subkernel
def _apply_flips(free: Words, lists: Lists, table: Table, trial: Trial, steps: int) -> None:
    """Change the rows' covers, and with them the free items: those for all rows in one word at a time."""
    start = word_start = 0
    for step in range(steps):
        number, stop = wide(trial.steps[step].row), trial.steps[step].end
        row = lists.rows[number]
        lists.stale[number] = True
        for flip in trial.flips[start:stop]:
            trial.sums[np.uint32(flip)] ^= 1 << (number & 63)
            row.covered ^= table.masks[np.uint32(flip)]
            if flip < 0:
                row.used -= 1
            else:
                row.used += 1
                lists.slots[row.first - row.used] = flip & FLIP_ENTRY
        start, lists.sketches[number] = stop, 0
        for place in range(wide(row.first) - row.used, wide(row.first)):
            lists.sketches[number] |= 1 << (lists.slots[np.uint64(place)] & 31)
        if step + 1 == steps or wide(trial.steps[step + 1].row) >> 6 != number >> 6:
            for flip in trial.flips[word_start:stop]:
                rows, trial.sums[np.uint32(flip)] = np.uint64(trial.sums[np.uint32(flip)]), 0
                if rows != NONE:
                    _toggle_free(free, table, flip & FLIP_ENTRY, number >> 6, rows)
            word_start = stop


@inlined
def _toggle_free(free: Words, table: Table, pattern: int, word: int, rows: np.uint64) -> None:
    entry = table.entries[pattern]
    for item in table.items[entry.start : entry.start + entry.length]:
        if item < free.shape[1]:
            for level in range(min(wide(entry.length), len(free)) - 1):
                free[level, np.uint32(item), np.uint64(word)] ^= rows


@subkernel
def _change_usages(table: Table, trial: Trial, changed: int, pattern: int, prune_set: Codes, waiting: int) -> int:
    """Apply the trial's changes. Each other pattern that loses usage joins the prune set, whose size is returned."""
    totals = table.totals[0]
    for place in range(changed):
        number, change = trial.changed[place], trial.changes[place]
        entry = table.entries[number]
        totals.used += (entry.usage + change > 0) - (entry.usage > 0)
        totals.usage += change
        entry.usage += change
        if change < 0 and entry.length > 1 and number != pattern and not entry.in_prune_set:
            entry.in_prune_set = True
            prune_set[waiting] = number
            waiting += 1
    totals.log_usage = math.log2(totals.usage)
    return waiting


@subkernel
def _take_least_used(table: Table, prune_set: Codes, waiting: int) -> int:
    """Take from the prune set the pattern of least usage, and among equals the oldest."""
    best = 0
    for place in range(1, waiting):
        excess = table.entries[prune_set[place]].usage - table.entries[prune_set[best]].usage
        if excess < 0 or (excess == 0 and prune_set[place] < prune_set[best]):
            best = place
    pattern = wide(prune_set[best])
    prune_set[best] = prune_set[waiting - 1]
    table.entries[pattern].in_prune_set = False
    return pattern
