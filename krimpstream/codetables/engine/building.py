"""Setting up the cover by single items, giving it room to grow, and reading off its table."""

import numpy as np

from krimpstream._utils.arrays import Codes, Flags, Words, grown
from krimpstream._utils.kernel import NONE, ONE, kernel, trailing_zeros
from krimpstream._utils.simd import HALF_LANES, LANES, aligned_zeros
from krimpstream.codetables.engine.edits import FIRST_ROOM
from krimpstream.codetables.engine.finding import SPARE
from krimpstream.codetables.engine.layout import ENTRY, ROW, STEP, TOTALS, Cover, Index, Lists, Table, Trial
from krimpstream.codetables.table import CodeTable
from krimpstream.errors import LimitError
from krimpstream.mining.ranking import RankedRows, transposed
from krimpstream.transactions.flat import FlatRows, offsets_of
from krimpstream.transactions.vocabulary import Vocabulary

_LEVELS = 24
_CHEAP_WORDS = 1 << 15  # up to this many words a level, even rare items get bitsets
_FIRST_PATTERNS = 1024
_FIRST_SLOTS = 1 << 15
_SLOT_GROWTH = 2  # untouched memory is free, and moving the slots is not
_MOST_SLOTS = (1 << 32) - 1  # a row's place among them has 32 bits


def standard_cover(ranked: RankedRows, longest: int) -> Cover:
    """The cover by single items, ready for patterns that mostly have at most `longest` items."""
    item_count = ranked.holders.row_count
    rows, weights = _distinct_rows(ranked.rows)
    holders, count = transposed(rows, item_count), rows.row_count
    blocks = count // (64 * LANES) + 1
    # An item in one row of 64 has a bitset no larger than its list of rows.
    dense = max(int(np.count_nonzero(ranked.supports * 64 >= ranked.rows.row_count)), _CHEAP_WORDS // blocks // LANES)
    free = aligned_zeros((max(1, min(longest, _LEVELS)), min(dense, item_count), blocks * LANES))
    table, crowded = _standard_table(ranked, item_count + _FIRST_PATTERNS), np.zeros(count, bool)
    _mark_items(holders, crowded, np.zeros(count, np.uint64), table.masks, free[0])
    free[1:] = free[0]
    occurs = np.zeros((free.shape[1], (blocks + 63) // 64 * 64), bool)
    occurs[:, :blocks] = free[0].reshape(-1, blocks, LANES).any(axis=2)
    finder = Index(rows, holders, free, np.packbits(occurs, axis=1, bitorder="little").view("<u8"))
    lists = Lists(
        rows=np.zeros(count, ROW),
        slots=np.empty(max(_slots_needed(rows, HALF_LANES), _FIRST_SLOTS), np.uint32),
        entry_bits=_entry_bits(table),
        rooms=np.zeros(count, np.int32),
        sketches=np.zeros(count, np.uint32),
        crowded=crowded,
        has_crowded=bool(crowded.any()),
        stale=np.zeros(count, bool),
    )
    lists.rows["weight"] = weights
    return Cover(finder, lists, table, new_trial(finder, table), np.empty(len(table.entries), np.int32))


def new_trial(finder: Index, table: Table) -> Trial:
    entries, rows, words = len(table.entries), finder.rows.row_count, finder.free.shape[2]
    return Trial(
        words=aligned_zeros((words,)),
        blocks=np.empty(words // LANES, np.int64),
        filled=np.empty(words + SPARE, np.int64),
        rows=np.empty(rows + SPARE, np.int32),
        marks=np.zeros(finder.holders.row_count, bool),
        steps=np.empty(2 * rows, STEP),
        flips=np.empty(len(finder.rows.codes) + 1, np.int64),  # two covers of a row have no more patterns than it items
        places=np.empty(rows, np.int64),
        item_flips=np.empty(len(table.items) + LANES, np.int64),
        sums=np.zeros(entries, np.int64),
        changed=np.empty(entries + 1, np.uint32),
        changes=np.empty(entries, np.int64),
        free=aligned_zeros((finder.holders.row_count * LANES,)),
        held=np.zeros(finder.holders.row_count * 64, bool),
        weights=np.empty((31, LANES // 2), np.uint64),
        users=np.empty(LANES, np.uint64),
        possible=np.empty(entries, np.uint32),
    )


def with_more_room(cover: Cover) -> Cover:
    """The same cover with room for at least one more pattern, wherever it goes."""
    finder, lists, table, _, _ = cover
    entries, items, used = table.totals.item()[:3]
    table = table._replace(
        entries=grown(table.entries, entries + _FIRST_PATTERNS),
        masks=grown(table.masks, entries + _FIRST_PATTERNS),
        priorities=grown(table.priorities, entries + _FIRST_PATTERNS),
        order=grown(table.order, entries + _FIRST_PATTERNS),
        signatures=grown(table.signatures, entries + _FIRST_PATTERNS),
        items=grown(table.items, 2 * items + finder.holders.row_count + LANES),
    )
    slots, needed = lists.slots, _slots_needed(finder.rows, used)
    if len(slots) < needed:
        slots = np.empty(min(_SLOT_GROWTH * needed, _MOST_SLOTS), np.uint32)
    if slots is not lists.slots or _entry_bits(table) != lists.entry_bits:
        # More entries take over bits of the slots, in which the masks must then be cleared.
        np.bitwise_and(lists.slots[:used], _MOST_SLOTS ^ _entry_bits(table) ^ lists.entry_bits, out=slots[:used])
    lists = lists._replace(slots=slots, entry_bits=_entry_bits(table))
    return Cover(finder, lists, table, new_trial(finder, table), np.empty(len(table.entries), np.int32))


def _slots_needed(rows: FlatRows, used: int) -> int:
    """Enough for every row to move once more."""
    needed = 3 * used + FIRST_ROOM * rows.row_count + len(rows.codes) // 2
    if needed > _MOST_SLOTS:
        raise LimitError("the rows contain too many patterns in all; raise min_support, or use a sample of the rows")
    return needed


def _entry_bits(table: Table) -> int:
    return (1 << len(table.entries).bit_length()) - 1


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
    # No row has the first slots, since a row's slots are read in blocks that may start before them.
    totals = np.array(
        [(count, count, HALF_LANES, occurrences, len(ranked.supports), 0, np.log2(occurrences or 1))], TOTALS
    )
    items = np.arange(2 * count + 4 * _FIRST_PATTERNS, dtype=np.int32)
    (masks, signatures), order = np.zeros((2, room), np.uint64), np.zeros(room, np.uint32)
    return Table(entries, masks, np.zeros(room, np.int64), order, signatures, items, totals, savings)


def _distinct_rows(rows: FlatRows) -> tuple[FlatRows, Codes]:
    """The rows that can hold a pattern, equal neighbours merged, and their weights."""
    offsets, codes = np.zeros(rows.row_count + 1, np.int64), np.empty_like(rows.codes)
    weights = np.zeros(rows.row_count, np.int32)
    count = _merge_neighbours(rows, FlatRows(offsets, codes), weights)
    return FlatRows(offsets[: count + 1], codes[: offsets[count]]), weights[:count]


@kernel
def _merge_neighbours(rows: FlatRows, merged: FlatRows, weights: Codes) -> int:
    (offsets, codes), (new_offsets, new_codes), count = rows, merged, 0
    for row in range(len(offsets) - 1):
        length, end = offsets[row + 1] - offsets[row], new_offsets[count]
        if length < 2:
            continue
        repeats = count > 0 and end - new_offsets[count - 1] == length
        for position in range(length):
            new_codes[np.uint64(end + position)] = item = codes[np.uint64(offsets[row] + position)]
            repeats = repeats and new_codes[np.uint64(end - length + position)] == item
        if not repeats:
            count += 1
            new_offsets[count] = end + length
        weights[count - 1] += 1
    return count


@kernel
def _mark_items(holders: FlatRows, crowded: Flags, row_colours: Words, masks: Words, bitsets: Words) -> None:
    """Set the items' bitsets, and colour them greedily so that the items in a row differ, as far as 64 colours go.

    An item's mask has one bit, for its colour. The first colours get the top bits, which slots have room for.
    """
    offsets, numbers = holders
    for item in range(len(offsets) - 1):
        taken = NONE
        for place in range(offsets[item], offsets[item + 1]):
            taken |= row_colours[numbers[place]]
        colour = np.uint64(trailing_zeros(~taken) if ~taken else 63 - item % 56)
        masks[item] = ONE << (np.uint64(63) - colour)
        for place in range(offsets[item], offsets[item + 1]):
            row = numbers[place]
            crowded[row] |= row_colours[row] >> colour & ONE != NONE
            row_colours[row] |= ONE << colour
            if item < len(bitsets):
                bitsets[item, row >> 6] |= ONE << np.uint64(row & 63)
