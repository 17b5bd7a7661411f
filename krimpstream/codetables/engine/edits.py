"""Adding a pattern to the cover, and pruning those that it makes useless."""

import numpy as np

from krimpstream._utils.arrays import Codes
from krimpstream._utils.kernel import ONE, inlined, kernel, subkernel, wide
from krimpstream.codetables.engine.layout import FLIP_ENTRY, Cover, Lists, Table
from krimpstream.codetables.engine.trials import (
    MIN_GAIN,
    TOP,
    find_rows,
    gain,
    list_flips,
    precedes,
    skip_unusable,
    stage,
    sum_flips,
)
from krimpstream.mining.tree import Batch

_FEW_WORDS = 16


@kernel
def try_candidates(cover: Cover, batch: Batch, start: int, stop: int, in_order: bool, may_edit: bool) -> int:
    """Of the candidates that begin in this stretch of the batch's codes, add each that shortens the description.

    Returns `stop`, or the place of the first that needs more room or leave to edit. A candidate that comes `in_order`
    of support follows all patterns of its length, which rules out more rows.
    """
    free = cover.finder.free
    for group in range(len(batch.lengths)):
        place, end, length = batch.offsets[group], min(stop, batch.offsets[group + 1]), batch.lengths[group]
        if place >= stop:
            break
        if length == 1 or end <= start:
            continue
        place, level = max(place, start + (place - start) % length), length - 1 - in_order
        while place < end:
            if free.shape[2] <= _FEW_WORDS:
                place = skip_unusable(free[min(level, len(free) - 1)], batch.codes, place, end, length)
            if place < end and not _try(
                cover, batch.codes[place : place + length], batch.supports[group], level, may_edit
            ):
                return place
            place += length
    return stop


@inlined
def _try(cover: Cover, items: Codes, support: int, level: int, may_edit: bool) -> bool:
    """Add the candidate if it helps, and then prune. False if that takes more room, or leave to edit."""
    finder, lists, table, trial, suspects = cover
    totals = table.totals[0]
    count = find_rows(finder, items, level, trial.words, trial.rows)
    if count == 0:
        return True
    if totals.entries == len(table.entries) or totals.items + len(items) > len(table.items):
        return False
    pattern, sign, waiting = stage(table, items, support), 1, 0
    while True:
        flips = list_flips(finder.rows, lists, table, trial, pattern, count, sign)
        changed = sum_flips(table, trial, flips)
        if gain(table, trial, changed) > sign * MIN_GAIN:
            if not may_edit:
                return False
            count = find_rows(finder, items, wide(TOP), trial.words, trial.rows)
            if sign < 0:
                _unlist(lists, trial.rows[:count], pattern)
            elif _enlist(lists, table, trial.rows[:count], pattern):
                totals.entries += 1
                totals.items += len(items)
            else:
                return False
            totals.patterns += sign
            _toggle_free(cover, pattern, flips)
            waiting = _change_usages(cover, changed, pattern, waiting)
        if waiting == 0:
            return True
        pattern, sign, waiting = _take_least_used(table, suspects, waiting), -1, waiting - 1
        entry = table.entries[pattern]
        items = table.items[entry.start : entry.start + entry.length]
        count = find_rows(finder, items, len(items) - 1, trial.words, trial.rows)


@subkernel
def _enlist(lists: Lists, table: Table, numbers: Codes, pattern: int) -> bool:
    """Insert the pattern in the rows' lists. A full list moves to twice the room. False if the slots would run out."""
    totals, slots = table.totals[0], lists.slots
    needed = totals.slots
    for number in numbers:
        row = lists.rows[number]
        needed += max(4, 2 * row.room) if row.count == row.room else 0
    if needed > len(slots):
        return False
    for number in numbers:
        row = lists.rows[number]
        if row.count == row.room:
            for position in range(row.count):
                slots[totals.slots + position] = slots[row.first + position]
            row.first, row.room = totals.slots, max(4, 2 * row.room)
            totals.slots += row.room
        slot = row.first + row.count
        while slot > row.first and precedes(table.entries, pattern, wide(slots[slot - 1])):
            slots[slot] = slots[slot - 1]
            slot -= 1
        slots[slot] = pattern
        row.count += 1
    return True


@subkernel
def _unlist(lists: Lists, numbers: Codes, pattern: int) -> None:
    for number in numbers:
        row = lists.rows[number]
        kept = row.first
        for slot in range(row.first, row.first + row.count):
            lists.slots[kept] = entry = lists.slots[slot]
            kept += entry != pattern
        row.count -= 1


@subkernel
def _toggle_free(cover: Cover, pattern: int, flips: int) -> None:
    free, table, user = cover.finder.free, cover.table, 0
    for flip in cover.trial.flips[:flips]:
        entry, row = table.entries[flip & FLIP_ENTRY], np.uint32(cover.trial.users[user])
        user += flip & FLIP_ENTRY == pattern
        cover.lists.rows[row].stale = True
        for item in table.items[entry.start : entry.start + entry.length]:
            if item < free.shape[1]:
                for level in range(min(entry.length, len(free)) - 1):
                    free[level, np.uint32(item), row >> 6] ^= ONE << np.uint64(row & 63)


@subkernel
def _change_usages(cover: Cover, changed: int, pattern: int, waiting: int) -> int:
    """Apply the trial's changes. Each other pattern that loses usage joins the suspects, whose number is returned."""
    totals = cover.table.totals[0]
    for place in range(changed):
        number, change = cover.trial.changed[place], cover.trial.changes[place]
        entry = cover.table.entries[number]
        totals.used += (entry.usage + change > 0) - (entry.usage > 0)
        totals.usage += change
        entry.usage += change
        if change < 0 and entry.length > 1 and number != pattern and not entry.suspect:
            entry.suspect = True
            cover.suspects[waiting] = number
            waiting += 1
    return waiting


@subkernel
def _take_least_used(table: Table, suspects: Codes, waiting: int) -> int:
    """Take from the suspects the one of least usage, and among equals the oldest."""
    best = 0
    for place in range(1, waiting):
        excess = table.entries[suspects[place]].usage - table.entries[suspects[best]].usage
        if excess < 0 or (excess == 0 and suspects[place] < suspects[best]):
            best = place
    pattern = wide(suspects[best])
    suspects[best] = suspects[waiting - 1]
    table.entries[pattern].suspect = False
    return pattern
