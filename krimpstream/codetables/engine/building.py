"""Setting up the cover by single items, giving it room to grow, and reading off its table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Ints, Words, grown
from krimpstream._utils.kernel import NONE, ONE, kernel, trailing_zeros
from krimpstream.codetables.engine.layout import ENTRY, ROW, TOTALS, Cover, Index, Lists, Table, Trial
from krimpstream.codetables.table import CodeTable
from krimpstream.mining.ranking import RankedRows, transposed
from krimpstream.transactions.flat import FlatRows, offsets_of
from krimpstream.transactions.vocabulary import Vocabulary

_LEVELS = 24
_CHEAP_WORDS = 1 << 15  # up to this many words a level, even rare items get bitsets
_FIRST_PATTERNS = 256
_FIRST_SLOTS = 4  # of each row


def standard_cover(ranked: RankedRows, longest: int) -> Cover:
    """The cover by single items, ready for patterns that mostly have at most `longest` items."""
    item_count = ranked.holders.row_count
    rows, weights = _distinct_rows(ranked.rows)
    holders = transposed(rows, item_count)
    words = (rows.row_count + 63) // 64 or 1
    # An item in one row of 64 has a bitset no larger than its list of rows.
    dense = max(int(np.count_nonzero(ranked.supports * 64 >= ranked.rows.row_count)), _CHEAP_WORDS // words)
    free = np.zeros((max(1, min(longest, _LEVELS)), min(dense, item_count), words), np.uint64)
    lists = Lists(np.zeros(rows.row_count, ROW), np.empty(4 * _FIRST_SLOTS * rows.row_count, np.uint32))
    lists.rows["weight"] = weights
    table = _standard_table(ranked, item_count + _FIRST_PATTERNS)
    _mark_items(holders, lists.rows, np.zeros(rows.row_count, np.uint64), table.masks, free[0])
    free[1:] = free[0]
    finder = Index(rows, holders, free)
    return Cover(finder, lists, table, new_trial(finder, lists, table), np.empty(len(table.entries), np.int32))


def new_trial(finder: Index, lists: Lists, table: Table) -> Trial:
    entries = len(table.entries)
    return Trial(
        np.empty(finder.free.shape[2], np.uint64),
        np.empty(len(lists.rows), np.int32),
        np.zeros(finder.holders.row_count, np.uint8),
        np.empty(len(lists.rows), np.int32),
        np.empty(len(lists.slots) + len(lists.rows) + 1, np.int64),
        np.zeros(entries, np.int64),
        np.empty(entries + 1, np.uint32),
        np.empty(entries, np.int64),
    )


def with_more_room(cover: Cover) -> Cover:
    """The same cover with room for at least one more pattern, wherever it goes."""
    entries, items, slots = cover.table.totals.item()[:3]
    table = cover.table._replace(
        entries=grown(cover.table.entries, entries + _FIRST_PATTERNS),
        masks=grown(cover.table.masks, entries + _FIRST_PATTERNS),
        items=grown(cover.table.items, 2 * items + cover.finder.holders.row_count),
    )
    lists = cover.lists._replace(slots=grown(cover.lists.slots, 3 * slots + _FIRST_SLOTS * len(cover.lists.rows)))
    trial = new_trial(cover.finder, lists, table)
    return Cover(cover.finder, lists, table, trial, np.empty(len(table.entries), np.int32))


def finished_table(
    cover: Cover, ranked: RankedRows, candidates: int, min_support: int | None = None, fallback: str | None = None
) -> CodeTable:
    item_count = cover.finder.holders.row_count
    entries = cover.table.entries[item_count : cover.table.totals["entries"][0]]
    kept = entries["usage"].nonzero()[0]
    patterns = entries.take(kept[np.lexsort((-entries["support"][kept], -entries["length"][kept]))])
    offsets = offsets_of(patterns["length"])
    owners = np.arange(len(patterns)).repeat(patterns["length"])
    items = cover.table.items[(patterns["start"] - offsets[:-1])[owners] + np.arange(len(owners))]
    usages = [patterns["usage"], cover.table.entries["usage"][:item_count], ranked.supports[item_count:]]
    return CodeTable(
        Vocabulary(ranked.items),
        FlatRows(offsets, items[np.lexsort((items, owners))]),
        np.concatenate(usages),
        np.concatenate([patterns["support"], ranked.supports]),
        rows=ranked.rows.row_count,
        candidates=candidates,
        min_support=min_support,
        fallback=fallback,
    )


def _standard_table(ranked: RankedRows, room: int) -> Table:
    count, occurrences = ranked.holders.row_count, int(ranked.supports.sum())
    entries, supports = np.zeros(room, ENTRY), ranked.supports[:count]
    entries["usage"][:count] = entries["support"][:count] = supports
    entries["standard_bits"][:count] = np.log2(occurrences / supports)
    entries["start"][:count] = np.arange(count)
    entries["length"][:count] = 1
    savings = np.arange(ranked.supports[0] + 1.0 if count else 1.0)
    savings[1:] = (savings[1:] + 1) * np.log2(savings[1:])
    totals = np.array([(count, count, 0, occurrences, len(ranked.supports), 0)], TOTALS)
    items = np.arange(2 * count + 4 * _FIRST_PATTERNS, dtype=np.int32)
    return Table(entries, np.zeros(room, np.uint64), items, totals, savings)


def _distinct_rows(rows: FlatRows) -> tuple[FlatRows, Codes]:
    """The rows that can hold a pattern, equal ones merged and similar ones together, and their weights."""
    keys = np.empty(rows.row_count, np.uint64)
    _sort_keys(rows.offsets, rows.codes, keys)
    offsets, codes = np.zeros(rows.row_count + 1, np.int64), np.empty_like(rows.codes)
    weights = np.zeros(rows.row_count, np.int32)
    count = _merge_neighbours(rows, keys.argsort(), FlatRows(offsets, codes), weights)
    return FlatRows(offsets[: count + 1], codes[: offsets[count]]), weights[:count]


@kernel
def _sort_keys(offsets: Ints, codes: Codes, keys: Words) -> None:
    """A row's key is a bit for each of the 40 commonest items, then a hash of the others."""
    for row in range(len(keys)):
        common = others = NONE
        for place in range(offsets[row], offsets[row + 1]):
            item = np.uint64(codes[place])
            if item < 40:
                common |= ONE << (np.uint64(63) - item)
            else:
                others = (others + item) * np.uint64(0x9E3779B97F4A7C15)
        keys[row] = common | others >> np.uint64(40)


@kernel
def _merge_neighbours(rows: FlatRows, order: Ints, merged: FlatRows, weights: Codes) -> int:
    (offsets, codes), (new_offsets, new_codes), count = rows, merged, 0
    for row in order:
        length, end = offsets[row + 1] - offsets[row], new_offsets[count]
        if length < 2:
            continue
        repeats = count > 0 and end - new_offsets[count - 1] == length
        for position in range(length):
            new_codes[end + position] = item = codes[offsets[row] + position]
            repeats = repeats and new_codes[end - length + position] == item
        if not repeats:
            count += 1
            new_offsets[count] = end + length
        weights[count - 1] += 1
    return count


@kernel
def _mark_items(holders: FlatRows, rows: NDArray[Any], row_masks: Words, masks: Words, bitsets: Words) -> None:
    """Set the items' bitsets, and give each a one-bit mask that, if possible, no item in a row with it has."""
    offsets, numbers = holders
    for item in range(len(offsets) - 1):
        taken = NONE
        for place in range(offsets[item], offsets[item + 1]):
            taken |= row_masks[numbers[place]]
        masks[item] = ONE << np.uint64(trailing_zeros(~taken) if ~taken else 63 - item % 56)
        for place in range(offsets[item], offsets[item + 1]):
            row = numbers[place]
            rows[row].crowded |= row_masks[row] & masks[item] != NONE
            row_masks[row] |= masks[item]
            if item < len(bitsets):
                bitsets[item, row >> 6] |= ONE << np.uint64(row & 63)
