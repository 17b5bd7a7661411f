"""What one pattern is worth: covering again only the rows that it changes, and pricing the difference."""

import math
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Codes, Ints, Words
from krimpstream._utils.kernel import NONE, ONE, choose, inlined, prefetch, subkernel, trailing_zeros
from krimpstream.codetables.engine.layout import FLIP_ENTRY, Index, Lists, Table, Trial
from krimpstream.mining.ranking import holds
from krimpstream.transactions.flat import FlatRows

MIN_GAIN = 1e-6  # bits; anything less is rounding
TOP = 1 << 30  # the level at which an item is free wherever it occurs

_WITHOUT, _WITH = 1, 2  # marks of an item that is taken in the cover without, and with, the pattern on trial
_SEEN = 1 << 40  # added to an entry's sum of changes, so that a sum of 0 means untouched


@subkernel
def find_rows(finder: Index, items: Codes, level: int, words: Words, found: Codes) -> int:
    """List the rows in which all the items are free at this level. The first item must be the rarest."""
    free = finder.free[min(level, len(finder.free) - 1)]
    count, rarest = 0, items[0]
    if rarest < len(free):
        common = free[np.uint32(rarest)]
        for item in items[1:]:
            _intersect(words, common, free[np.uint32(item)])
            common = words
        return _list_bits(words, found)
    offsets, codes = finder.rows
    for row in finder.holders.codes[finder.holders.offsets[rarest] : finder.holders.offsets[rarest + 1]]:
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


@inlined
def skip_unusable(free: Words, codes: Codes, first: int, stop: int, length: int) -> int:
    """The place of the first candidate from `first` on that may be free in some row. Quick where rows are few."""
    for place in range(first, stop, length):
        if codes[place] >= len(free):
            return place
        anywhere = NONE
        for word in range(free.shape[1]):
            common = ~NONE
            for position in range(length):
                common &= free[np.uint32(codes[np.uint64(place + position)]), word]
            anywhere |= common
        if anywhere:
            return place
    return stop


@subkernel
def _intersect(target: Words, first: Words, second: Words) -> None:
    for word in range(len(target)):
        target[word] = first[word] & second[word]


@subkernel
def _list_bits(words: Words, found: Codes) -> int:
    """List the set bits. Most words are empty, so the others are first picked out, 64 at a time, without a branch."""
    count = 0
    for first in range(0, len(words), 64):
        filled = NONE
        for word in range(min(64, len(words) - first)):
            filled |= np.uint64(words[np.uint64(first + word)] != NONE) << np.uint64(word)
        while filled:
            word = first + trailing_zeros(filled)
            filled &= filled - ONE
            bits = words[np.uint64(word)]
            while bits:
                found[np.uint64(count)] = word * 64 + trailing_zeros(bits)
                bits &= bits - ONE
                count += 1
    return count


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
    table.masks[totals.entries] = mask
    return totals.entries


@subkernel
def precedes(entries: Any, first: int, second: int) -> bool:
    """Cover order: longer first, then better supported, then older."""
    if entries[first].length != entries[second].length:
        return entries[first].length > entries[second].length
    if entries[first].support != entries[second].support:
        return entries[first].support > entries[second].support
    return first < second


@inlined
def list_flips(rows: FlatRows, lists: Lists, table: Table, trial: Trial, pattern: int, count: int, sign: int) -> int:
    """List how the covers of the found rows change if the pattern is added (sign 1) or removed (sign -1).

    Each row is covered twice in one pass: without the pattern, and with the pattern's items taken from the start.
    If the two first differ at an entry that precedes the pattern, that entry keeps the pattern out of the row.
    """
    for place in range(count):
        row = lists.rows[np.uint32(trial.rows[place])]
        prefetch(lists.slots, row.first)
        prefetch(lists.slots, row.first + row.count)
    flips = users = 0
    for place in range(count):
        number, start = np.uint32(trial.rows[place]), flips
        row = lists.rows[number]
        change = sign * row.weight << 32
        if row.crowded:
            flips = _flips_by_items(
                lists.slots[row.first : row.first + row.count], table, trial, pattern, flips, change
            )
            for item in rows.codes[rows.offsets[number] : rows.offsets[number + 1]]:
                trial.marks[np.uint32(item)] = 0
        else:
            without, within = NONE, table.masks[pattern]
            for slot in range(row.first, row.first + row.count):
                entry = lists.slots[np.uint64(slot)]
                mask = table.masks[entry]
                was, now = (mask & without == NONE) & (entry != pattern), mask & within == NONE
                without, within = choose(was, without | mask, without), choose(now, within | mask, within)
                trial.flips[np.uint64(flips)] = choose(now, change, -change) + entry  # kept only if it is a flip
                flips += was != now
        if flips > start and precedes(table.entries, trial.flips[start] & FLIP_ENTRY, pattern):
            flips = start
        else:
            trial.flips[np.uint64(flips)], trial.users[np.uint64(users)] = change + pattern, number
            flips += 1
            users += 1
    return flips


@subkernel
def _flips_by_items(slots: Any, table: Table, trial: Trial, pattern: int, flips: int, change: int) -> int:
    """The same pass for a crowded row, on a mark for each item."""
    start = table.entries[pattern].start
    for place in range(start, start + table.entries[pattern].length):
        trial.marks[table.items[place]] = _WITH
    for entry in slots:
        start, fits = table.entries[entry].start, 0 if entry == pattern else _WITHOUT | _WITH
        for place in range(start, start + table.entries[entry].length):
            fits &= ~trial.marks[np.uint32(table.items[np.uint64(place)])]
        if fits:
            for place in range(start, start + table.entries[entry].length):
                trial.marks[np.uint32(table.items[np.uint64(place)])] |= fits
            trial.flips[flips] = (change if fits == _WITH else -change) + entry
            flips += fits != _WITHOUT | _WITH
    return flips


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


@subkernel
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
