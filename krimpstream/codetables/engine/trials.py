"""What one pattern is worth: covering again only the rows that it changes, and pricing the difference."""

import math
from typing import Any

import numpy as np

from krimpstream._arrays import Codes, Words
from krimpstream._kernel import subkernel, trailing_zeros
from krimpstream.codetables.engine.layout import Index, Lists, Table, Trial
from krimpstream.mining.bitsets import NONE, ONE, holds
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
        for word in range(len(words)):
            words[word] = free[np.uint32(rarest), word] & free[np.uint32(items[1]), word]
        for position in range(2, len(items)):
            bitset = free[np.uint32(items[position])]
            for word in range(len(words)):
                words[word] &= bitset[word]
        for word in range(len(words)):
            bits = words[word]
            while bits:
                found[np.uint64(count)] = word * 64 + trailing_zeros(bits)
                count += 1
                bits &= bits - ONE
        return count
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


@subkernel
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


@subkernel
def list_flips(rows: FlatRows, lists: Lists, table: Table, trial: Trial, pattern: int, count: int, sign: int) -> int:
    """List how the covers of the found rows change if the pattern is added (sign 1) or removed (sign -1).

    Each row is covered twice in one pass: without the pattern, and with the pattern's items taken from the start.
    If the two first differ at an entry that precedes the pattern, that entry keeps the pattern out of the row.
    """
    flips = 0
    for number in trial.rows[:count]:
        row, start = lists.rows[np.uint32(number)], flips
        change = sign * row.weight
        if row.crowded:
            flips = _flips_by_items(
                lists.slots[row.first : row.first + row.count], table, trial, pattern, flips, change
            )
            for place in range(rows.offsets[number], rows.offsets[number + 1]):
                trial.marks[np.uint32(rows.codes[place])] = 0
        else:
            without, within = NONE, table.masks[pattern]
            for slot in range(row.first, row.first + row.count):
                entry = lists.slots[np.uint64(slot)]
                mask = table.masks[entry]
                was, now = (mask & without == NONE) & (entry != pattern), mask & within == NONE
                without |= mask if was else NONE
                within |= mask if now else NONE
                flip = trial.flips[np.uint64(flips)]  # written always and kept sometimes: a branch costs more
                flip.entry, flip.row, flip.change = entry, number, change if now else -change
                flips += was != now
        if flips > start and precedes(table.entries, np.int64(trial.flips[start].entry), pattern):
            flips = start
        else:
            flip = trial.flips[flips]
            flip.entry, flip.row, flip.change = pattern, number, change
            flips += 1
            if row.crowded:
                for place in range(start, flips):
                    trial.flips[place].row = number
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
            trial.flips[flips].entry, trial.flips[flips].change = entry, change if fits == _WITH else -change
            flips += fits != _WITHOUT | _WITH
    return flips


@subkernel
def sum_flips(table: Table, trial: Trial, flips: int) -> int:
    """List the entries whose usage the flips change. A single item gains what the patterns that hold it lose."""
    count = 0
    for place in range(flips):
        flip = trial.flips[place]
        trial.changed[np.uint64(count)], before = flip.entry, trial.sums[flip.entry]
        count += before == 0
        trial.sums[flip.entry] = (before or _SEEN) + flip.change
    for number in range(count):
        entry, change = table.entries[trial.changed[number]], trial.sums[trial.changed[number]] - _SEEN
        for place in range(entry.start, entry.start + entry.length):
            item = np.uint32(table.items[np.uint64(place)])
            trial.changed[np.uint64(count)], before = item, trial.sums[item]
            count += before == 0
            trial.sums[item] = (before or _SEEN) - change
    for number in range(count):
        trial.changes[number] = trial.sums[trial.changed[number]] - _SEEN
        trial.sums[trial.changed[number]] = 0
    return count


@subkernel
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
