"""KRIMP on a few hundred rows and candidates in one call, for the heads of a stream.

Setting up the general engine takes longer than such a job does. Here an itemset is one word, with a bit for each
frequent item, and every trial covers all rows afresh. The result is the same. StreamKrimp on short rows runs three
to four times as fast for it (`python -m scripts.benchmarks.speed streamkrimp`).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Ints, Words
from krimpstream._utils.kernel import NONE, ONE, kernel, popcount, subkernel, trailing_zeros
from krimpstream.codetables.engine.trials import MIN_GAIN
from krimpstream.transactions.flat import FlatRows

_MAX_ROWS = 1024
_MAX_ITEMS = 256
_MAX_FREQUENT = 64
_MAX_WORK = 2560  # candidates times words of rows; past it the general engine is faster
_SAVINGS = np.arange(1, _MAX_ROWS + 2) * np.log2(np.arange(_MAX_ROWS + 1).clip(1))  # (usage + 1) log usage

_ENTRY = np.dtype(
    [
        ("mask", np.uint64),
        ("standard_bits", np.float64),
        ("support", np.int64),
        ("usage", np.int64),
        ("tried", np.int64),  # the usage in the last trial
        ("in_prune_set", np.int64),  # waits to be tried for pruning
    ],
    align=True,
)


class SmallTable(NamedTuple):
    """The arrays of a `CodeTable`, with `items` in place of its vocabulary."""

    items: Codes
    patterns: FlatRows
    usages: Ints
    supports: Ints
    candidates: int


class _Job(NamedTuple):
    entries: NDArray[Any]  # all single items by falling support, then the candidates in the order they are tried
    item_count: int
    frequent: int  # items
    words: int
    bits: Words  # the rows that hold each frequent itemset, the single items first
    free: Words  # of each item, in one word of rows
    table: Ints  # the patterns in cover order


def small_krimp(rows: FlatRows, min_support: int, max_candidates: int = _MAX_WORK) -> SmallTable | None:
    """KRIMP on all frequent itemsets, with ties between items broken by code. None if the job is not small."""
    if rows.row_count > _MAX_ROWS:
        return None
    budget = min(max_candidates, _MAX_WORK // (rows.row_count // 64 + 1))
    candidates, items, offsets, codes, usages, supports = _krimp(*rows, min_support, budget)
    return None if candidates < 0 else SmallTable(items, FlatRows(offsets, codes), usages, supports, candidates)


@kernel
def _krimp(offsets: Ints, codes: Codes, min_support: int, budget: int) -> tuple[int, Codes, Ints, Codes, Ints, Ints]:
    highest, room, words = 0, budget + _MAX_ITEMS + 1, (len(offsets) + 62) >> 6
    for code in codes:
        highest = max(highest, code)
    ranks, items, entries = np.zeros(highest + 1, np.int64), np.empty(_MAX_ITEMS, np.int32), np.empty(room, _ENTRY)
    item_count, frequent = _rank_items(codes, min_support, ranks, items, entries)
    bits, free = np.empty(room * words, np.uint64), np.empty(_MAX_FREQUENT, np.uint64)
    job = _Job(entries, item_count, frequent, words, bits, free, np.empty(room, np.int64))
    found = np.empty(room, _ENTRY)
    count = _mine(job, offsets, codes, ranks, min_support, budget, found) if frequent <= _MAX_FREQUENT else -1
    if count < 0:
        return -1, items, ranks, items, ranks, ranks
    _order_candidates(job, found[frequent:count], np.zeros(len(offsets) + 1, np.int64))
    size = _select(job, item_count + count - frequent, len(codes))
    starts, members = np.zeros(size + 1, np.int64), np.empty(size * frequent, np.int32)
    usages, supports = np.empty(size + item_count, np.int64), np.empty(size + item_count, np.int64)
    _write_table(job, starts, members, usages, supports)
    return count, items[:item_count], starts, members[: starts[size]], usages, supports


@subkernel
def _rank_items(codes: Codes, min_support: int, ranks: Ints, items: Codes, entries: NDArray[Any]) -> tuple[int, int]:
    """Returns how many items there are, and how many are frequent (all, if there are too many to rank)."""
    for code in codes:
        ranks[np.uint32(code)] += 1
    count = frequent = 0
    for code in range(len(ranks)):
        if ranks[code]:
            if count == len(items):
                return count, count
            place = count
            while place and ranks[items[place - 1]] < ranks[code]:
                items[place] = items[place - 1]
                place -= 1
            items[place] = code
            count += 1
            frequent += ranks[code] >= min_support
    for rank in range(count):
        entry = entries[rank]
        entry.support = entry.usage = entry.tried = ranks[items[rank]]
        entry.standard_bits = math.log2(len(codes) / entry.support)
        ranks[items[rank]] = rank
    return count, frequent


@subkernel
def _mine(job: _Job, offsets: Ints, codes: Codes, ranks: Ints, min_support: int, budget: int, found: Any) -> int:
    """Join each item to every frequent set of commoner items. Returns the number of sets, or -1 if over budget."""
    bits, words, count = job.bits, job.words, job.frequent
    if count > budget:
        return -1
    for word in range(count * words):
        bits[word] = NONE
    for row in range(len(offsets) - 1):
        for place in range(offsets[row], offsets[row + 1]):
            item = ranks[np.uint32(codes[np.uint64(place)])]
            if item < count:
                bits[np.uint64(item * words + (row >> 6))] |= ONE << np.uint64(row & 63)
    for item in range(job.frequent):
        found[item].mask, found[item].standard_bits = ONE << np.uint64(item), job.entries[item].standard_bits
        for step in range(item + count - job.frequent):
            base, support = step if step < item else step - item + job.frequent, 0
            for word in range(words):
                common = bits[np.uint64(base * words + word)] & bits[np.uint64(item * words + word)]
                bits[np.uint64(count * words + word)] = common
                support += popcount(common)
            if support >= min_support:
                if count == budget:
                    return -1
                found[count].mask, found[count].support = found[base].mask | found[item].mask, support
                found[count].standard_bits = found[base].standard_bits + found[item].standard_bits
                count += 1
    return count


@subkernel
def _order_candidates(job: _Job, found: NDArray[Any], cursors: Ints) -> None:
    """A stable counting sort by falling support, of the longest sets first."""
    longest = 0
    for number in range(len(found)):
        cursors[found[number].support - 1] += 1
        longest = max(longest, popcount(found[number].mask))
    for support in range(len(cursors) - 2, -1, -1):
        cursors[support] += cursors[support + 1]
    for length in range(longest, 1, -1):
        for number in range(len(found)):
            each = found[number]
            if popcount(each.mask) == length:
                entry = job.entries[job.item_count + cursors[each.support]]
                cursors[each.support] += 1
                entry.mask, entry.support, entry.standard_bits = each.mask, each.support, each.standard_bits
                entry.usage = entry.in_prune_set = 0


@subkernel
def _select(job: _Job, stop: int, occurrences: int) -> int:
    """Try each candidate, and prune after each that stays. Returns the number of patterns."""
    entries, size, best = job.entries, 0, math.inf
    for candidate in range(job.item_count - 1, stop):  # the first turn only prices the single items
        pattern, sign = candidate if candidate >= job.item_count else -1, 1
        while True:
            size = _toggle(job, size, pattern, sign)
            bits = _total_bits(job, size, occurrences, pattern if sign > 0 else -1)
            if best - bits > sign * MIN_GAIN:
                best = bits
                _keep_trial(job, size)
            else:
                size = _toggle(job, size, pattern, -sign)
                if sign > 0:
                    break
            pattern, sign = _next_to_prune(job, size), -1
            if pattern < 0:
                break
            entries[pattern].in_prune_set = 0
    return size


@subkernel
def _toggle(job: _Job, size: int, pattern: int, sign: int) -> int:
    """Put the pattern in its place in the table (sign 1), or take it out (sign -1). Returns the new size."""
    if pattern < 0:
        return size
    table, length = job.table, popcount(job.entries[pattern].mask)
    if sign < 0:
        kept = 0
        for place in range(size):
            table[kept] = other = table[place]
            kept += other != pattern
        return kept
    place = size
    while place and (popcount(job.entries[table[place - 1]].mask) - length or pattern - table[place - 1]) < 0:
        table[place] = table[place - 1]
        place -= 1
    table[place] = pattern
    return size + 1


@subkernel
def _total_bits(job: _Job, size: int, occurrences: int, newcomer: int) -> float:
    """Cover the rows, and price the table, but for a constant. Infinite if no row uses the newcomer."""
    entries, free, table = job.entries, job.free, job.table
    for place in range(size):
        entries[np.uint64(table[place])].tried = 0
    for word in range(job.words):
        for item in range(job.frequent):
            free[item] = job.bits[np.uint64(item * job.words + word)]
        for place in range(size):
            entry = entries[np.uint64(table[place])]
            users, mask = ~NONE, entry.mask
            while mask:
                users &= free[trailing_zeros(mask)]
                mask &= mask - ONE
            entry.tried += popcount(users)
            mask = entry.mask
            while mask:
                free[trailing_zeros(mask)] ^= users
                mask &= mask - ONE
        for item in range(job.frequent):
            entries[item].tried = popcount(free[item]) + (entries[item].tried if word else 0)
    if newcomer >= 0 and entries[newcomer].tried == 0:
        return math.inf
    bits, usage, used = 0.0, occurrences, job.item_count - job.frequent
    for place in range(job.frequent + size):
        entry = entries[np.uint64(place if place < job.frequent else table[place - job.frequent])]
        bits += (entry.tried > 0) * entry.standard_bits - _SAVINGS[np.uint64(entry.tried)]
        usage += entry.tried - (entry.support if place < job.frequent else 0)
        used += entry.tried > 0
    return bits + (usage + used) * math.log2(max(usage, 1))


@subkernel
def _keep_trial(job: _Job, size: int) -> None:
    for item in range(job.frequent):
        job.entries[item].usage = job.entries[item].tried
    for place in range(size):
        entry = job.entries[job.table[place]]
        entry.in_prune_set |= entry.tried < entry.usage
        entry.usage = entry.tried


@subkernel
def _next_to_prune(job: _Job, size: int) -> int:
    best = -1
    for pattern in job.table[:size]:
        entry = job.entries[pattern]
        if entry.in_prune_set and (best < 0 or (entry.usage - job.entries[best].usage or pattern - best) < 0):
            best = pattern
    return best


@subkernel
def _write_table(job: _Job, starts: Ints, members: Codes, usages: Ints, supports: Ints) -> None:
    size = len(starts) - 1
    for place in range(len(usages)):
        entry = job.entries[job.table[place] if place < size else place - size]
        usages[place], supports[place] = entry.usage, entry.support
        if place < size:
            mask, end = entry.mask, starts[place]
            while mask:
                members[end] = trailing_zeros(mask)
                mask &= mask - ONE
                end += 1
            starts[place + 1] = end
