"""SLIM's candidates: the entries that covers use together, and an estimate of what joining two would save."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes
from krimpstream._utils.kernel import inlined, kernel, subkernel, wide
from krimpstream.codetables.engine.finding import TOP, find_rows
from krimpstream.codetables.engine.layout import Cover, Table
from krimpstream.codetables.engine.trials import MIN_GAIN, growth

PAIR = np.dtype([("loss", np.float64), ("first", np.int32), ("second", np.int32)], align=True)  # loss is -gain
PARTNERS = 64  # listed for an entry at a time, so that the list does not grow with the square of the table


class RowCovers(NamedTuple):
    """The entries that cover each row that is not stale, stored from the row's offset on."""

    entries: Codes
    sizes: Codes


@kernel
def list_pairs(cover: Cover, covers: RowCovers, first: int, stop: int, pairs: NDArray[Any]) -> int:
    """For each entry in this range, list its most promising unions with the entries used with it. Returns how many."""
    table, trial, listed = cover.table, cover.trial, 0
    for entry in range(first, stop):
        if table.entries[entry].usage == 0:
            continue
        best, size = pairs[listed : listed + PARTNERS], 0
        count = _count_partners(cover, covers, entry)
        for step in range(count):
            other = trial.changed[(entry + step) % count]  # so that among equals, entries pick different partners
            gain, trial.sums[other] = _estimate(table, entry, wide(other), trial.sums[other]), 0
            if gain > MIN_GAIN:
                size = _keep_best(best, size, gain, min(entry, wide(other)), max(entry, wide(other)))
        listed += size
    return listed


@inlined
def _count_partners(cover: Cover, covers: RowCovers, entry: int) -> int:
    """List in `changed` the entries that are used with this one, with how often in `sums`. Returns how many."""
    finder, lists, table, trial, _ = cover
    start, length, offsets = table.entries[entry].start, table.entries[entry].length, finder.rows.offsets
    if length == 1:
        numbers = finder.holders.codes[finder.holders.offsets[entry] : finder.holders.offsets[entry + 1]]
    else:
        items = table.items[start : start + length]
        numbers = trial.rows[: find_rows(finder, items, length - 1, trial)]
    _refresh(cover, covers, numbers)
    count = 0
    for number in numbers:
        used = covers.entries[offsets[number] : offsets[number] + covers.sizes[number]]
        if _count_of(used, entry, entry):
            for place in range(len(used)):
                trial.changed[np.uint64(count)] = other = np.uint32(used[place])
                count += (trial.sums[other] == 0) & (other != entry)
                trial.sums[other] += lists.rows[number].weight
    trial.sums[entry] = 0
    return count


@subkernel
def _keep_best(best: NDArray[Any], size: int, gain: float, first: int, second: int) -> int:
    """Insert the pair among the best so far, which are in order of falling gain. Returns their new number."""
    place = size
    while place and best[place - 1].loss > -gain:
        if place < len(best):
            best[place] = best[place - 1]
        place -= 1
    if place < len(best):
        best[place].loss, best[place].first, best[place].second = -gain, first, second
    return min(size + 1, len(best))


@kernel
def examine_union(cover: Cover, covers: RowCovers, first: int, second: int, union: Codes) -> tuple[float, int, int]:
    """Write the union's items, rarest first. Returns its estimated gain as things stand, its length and its support."""
    finder, lists, table, trial, _ = cover
    length, together, support, offsets = 0, 0, 0, finder.rows.offsets
    if table.entries[first].usage == 0 or table.entries[second].usage == 0:
        return 0.0, 0, 0
    for part in (first, second):
        for item in table.items[table.entries[part].start : table.entries[part].start + table.entries[part].length]:
            union[length] = item
            if item > union[0]:
                union[0], union[length] = item, union[0]
            length += 1
    numbers = trial.rows[: find_rows(finder, union[:length], TOP, trial)]
    _refresh(cover, covers, numbers)
    for number in numbers:
        used = covers.entries[offsets[number] : offsets[number] + covers.sizes[number]]
        support += lists.rows[number].weight
        together += lists.rows[number].weight * (_count_of(used, first, second) == 2)
    return _estimate(table, first, second, together), length, support


@subkernel
def _count_of(used: Codes, first: int, second: int) -> int:
    count = 0
    for place in range(len(used)):
        count += (used[place] == first) | (used[place] == second)
    return count


@inlined
def _estimate(table: Table, first: int, second: int, together: int) -> float:
    """The gain if the union took the place of its two parts wherever both are used, and nothing else changed."""
    if together == 0:
        return 0.0
    bits, used = table.savings[together], 1
    for part in (first, second):
        entry = table.entries[part]
        bits += table.savings[entry.usage - together] - table.savings[entry.usage]
        if entry.usage == together:
            used -= 1
        else:
            bits -= entry.standard_bits
    return bits - growth(table.totals[0], -together, used)


@subkernel
def _refresh(cover: Cover, covers: RowCovers, numbers: Codes) -> None:
    """Write out the covers of the stale ones among these rows, single items included."""
    (offsets, codes), lists, table, marks = cover.finder.rows, cover.lists, cover.table, cover.trial.marks
    for number in numbers:
        if not lists.stale[number]:
            continue
        row, end = lists.rows[number], offsets[number]
        for position in range(row.used):
            covers.entries[end] = pattern = lists.slots[wide(row.first) - 1 - wide(position)]
            end += 1
            entry = table.entries[pattern]
            for item in table.items[entry.start : entry.start + entry.length]:
                marks[item] = True
        for item in codes[offsets[number] : offsets[number + 1]]:
            if not marks[item]:
                covers.entries[end] = item
                end += 1
            marks[item] = False
        covers.sizes[number], lists.stale[number] = end - offsets[number], False
