"""SLIM's candidates: the entries that covers use together, and an estimate of what joining two would save."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krimpstream._arrays import Codes, Floats
from krimpstream._kernel import kernel, subkernel
from krimpstream.codetables.engine.layout import Cover, Table
from krimpstream.codetables.engine.trials import TOP, find_rows, growth


class RowCovers(NamedTuple):
    """The entries that cover each row that is not stale, stored from the row's offset on."""

    entries: Codes
    sizes: Codes


@kernel
def list_partners(cover: Cover, covers: RowCovers, entry: int, partners: NDArray[np.uint32], gains: Floats) -> int:
    """List the entries that are used with this one, and the estimated gain of each union. Returns how many."""
    finder, lists, table, trial, _ = cover
    start, length, sums, offsets = (
        table.entries[entry].start,
        table.entries[entry].length,
        trial.sums,
        finder.rows.offsets,
    )
    if length == 1:
        numbers = finder.holders.codes[finder.holders.offsets[entry] : finder.holders.offsets[entry + 1]]
    else:
        numbers = trial.rows[
            : find_rows(finder, table.items[start : start + length], length - 1, trial.words, trial.rows)
        ]
    _refresh(cover, covers, numbers)
    count = 0
    for number in numbers:
        used = covers.entries[offsets[number] : offsets[number] + covers.sizes[number]]
        if _count_of(used, entry, entry):
            for other in used:
                partners[count] = other
                count += sums[other] == 0 and other != entry
                sums[other] += lists.rows[number].weight
    sums[entry] = 0
    for place in range(count):
        gains[place] = _estimate(table, entry, np.int64(partners[place]), sums[partners[place]])
        sums[partners[place]] = 0
    return count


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
    numbers = trial.rows[: find_rows(finder, union[:length], np.int64(TOP), trial.words, trial.rows)]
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


@subkernel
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
    """Cover the stale ones among these rows."""
    (offsets, codes), table, marks = cover.finder.rows, cover.table, cover.trial.marks
    for number in numbers:
        row: Any = cover.lists.rows[number]
        if not row.stale:
            continue
        end = offsets[number]
        for pattern in cover.lists.slots[row.first : row.first + row.count]:
            start = table.entries[pattern].start
            items = table.items[start : start + table.entries[pattern].length]
            for item in items:
                if marks[item]:
                    break
            else:
                for item in items:
                    marks[item] = 1
                covers.entries[end] = pattern
                end += 1
        for item in codes[offsets[number] : offsets[number + 1]]:
            if not marks[item]:
                covers.entries[end] = item
                end += 1
            marks[item] = 0
        covers.sizes[number], row.stale = end - offsets[number], False
