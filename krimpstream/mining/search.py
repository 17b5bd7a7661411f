"""The depth-first search for frequent and closed itemsets.

Each item in turn is the root: the rarest item of the sets found under it. Bitsets span only the root's rows, and only
the items that are frequent there, so they never outgrow the data. Below the root the search is Eclat (Zaki, 2000),
and a closed set is reached once, by the prefix-preserving extension of LCM (Uno, Kiyomi and Arimura, 2004).
An itemset keeps only the words of its bitset that are not zero, which are few because similar rows are neighbours.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Ints, Words
from krimpstream._utils.kernel import NONE, ONE, choose, inlined, kernel, popcount, subkernel, trailing_zeros, wide
from krimpstream.mining.ranking import RankedRows, holds
from krimpstream.mining.tree import NODE, ItemsetTree
from krimpstream.transactions.flat import FlatRows

_FIRST_NODES = 20_000_000  # untouched memory is free; a larger tree is counted first and then searched again
_SPARSE = 256  # an item rarer than the root gets a bitset if one in this many of the root's rows holds it

_DONE, _OVER_BUDGET, _OUT_OF_STACK = range(3)


def _record(*fields: str) -> np.dtype[Any]:
    return np.dtype([(field, np.int64) for field in fields], align=True)


_GOAL = _record("closed", "min_support", "budget", "may_raise", "found", "nodes")
_ITEM = _record("count", "bitset", "position")  # in the root's rows; start in `bits`, or -1; last place in `path`
# An itemset: its extensions on the stack, and its bitset in `words`.
_FRAME = _record("first", "next", "stop", "length", "support", "first_word", "stop_word")
_WORD = np.dtype([("bits", np.uint64), ("place", np.int64)], align=True)
_EXTENSION = _record("item", "bitset", "support")


class _Work(NamedTuple):
    items: NDArray[Any]
    present: Codes  # the items that occur in the root's rows
    bits: Words  # the items' bitsets
    words: NDArray[Any]  # the frames' bitsets
    frames: NDArray[Any]
    stack: NDArray[Any]
    path: Codes  # the current itemset


class _Output(NamedTuple):
    goal: NDArray[Any]
    nodes: NDArray[Any]
    found_at: Ints  # the number of itemsets of each support
    longest: Ints  # and the longest of them


def search(ranked: RankedRows, min_support: int, *, closed: bool, budget: int) -> ItemsetTree | None:
    """The frequent itemsets, or None if there are more than `budget`."""
    tree = _grow_tree(ranked, min_support, closed, budget, may_raise=False)
    return tree if tree.size <= budget else None


def best_closed(ranked: RankedRows, min_support: int, budget: int) -> ItemsetTree:
    """The closed itemsets at the lowest support, from `min_support` up, at which they keep to the budget."""
    return _grow_tree(ranked, min_support, True, budget, may_raise=True)


def _grow_tree(ranked: RankedRows, min_support: int, closed: bool, budget: int, *, may_raise: bool) -> ItemsetTree:
    budget = min(budget, 1 << 62)
    room, depth = min(budget * 64 if closed else budget, _FIRST_NODES), 8
    while True:
        goal = np.array([(closed, min_support, budget, may_raise, 0, 0)], _GOAL)
        output = _Output(goal, np.empty(room, NODE), *np.zeros((2, ranked.supports.max(initial=0) + 1), np.int64))
        outcome = _search(ranked.rows, ranked.holders, _workspace(ranked, depth), output)
        _, min_support, _, _, found, nodes = goal.item()
        if outcome == _OUT_OF_STACK:
            depth *= 8
        elif outcome == _DONE and nodes > room:
            room = nodes
        else:
            return ItemsetTree(output.nodes[:nodes], output.longest, found, min_support)


def _workspace(ranked: RankedRows, depth: int) -> _Work:
    items, occurrences = ranked.holders.row_count, len(ranked.rows.codes)
    return _Work(
        np.zeros(items, _ITEM),
        np.empty(items, np.int32),
        np.empty((_SPARSE + 1) * (occurrences // 64 + 1) + 2 * items, np.uint64),
        np.empty(2 * (occurrences // 64 + 1) + items, _WORD),
        np.empty(items + 2, _FRAME),
        np.empty(depth * (items + 256), _EXTENSION),
        np.zeros(items, np.int32),
    )


@kernel
def _search(rows: FlatRows, holders: FlatRows, work: _Work, output: _Output) -> int:
    goal = output.goal[0]
    for root in range(len(holders.offsets) - 1):
        root_rows = holders.codes[holders.offsets[root] : holders.offsets[root + 1]]
        if len(root_rows) < goal.min_support:
            break
        if goal.closed and _has_twin(holders, root):
            continue
        last = len(holders.offsets) if goal.closed else root
        present = _count_items(rows, root_rows, last, work.items, work.present)
        _project(rows, root_rows, root, last, present, goal.min_support, work)
        outcome = _descend(rows, root_rows, work, output)
        if outcome != _DONE:
            return outcome
        for place in range(present):
            work.items[work.present[place]].count = 0
    return _DONE


@subkernel
def _has_twin(holders: FlatRows, root: int) -> bool:
    """Whether the next item is in the very same rows. Then no set under the root is closed, however long the rows."""
    offsets, rows = holders
    support = offsets[root + 1] - offsets[root]
    if root + 2 == len(offsets) or offsets[root + 2] - offsets[root + 1] != support:
        return False
    place = offsets[root]
    while place < offsets[root + 1] and rows[place] == rows[place + support]:
        place += 1
    return place == offsets[root + 1]


@subkernel
def _count_items(rows: FlatRows, root_rows: Codes, last: int, items: NDArray[Any], present: Codes) -> int:
    """Count the items up to `last` in the root's rows, and list them."""
    listed = 0
    for row in root_rows:
        for place in range(rows.offsets[row], rows.offsets[row + 1]):
            item = np.uint32(rows.codes[np.uint64(place)])
            if item > last:
                break
            if items[item].count == 0:
                present[listed] = item
                listed += 1
            items[item].count += 1
    return listed


@subkernel
def _project(
    rows: FlatRows, root_rows: Codes, root: int, last: int, present: int, min_support: int, work: _Work
) -> None:
    """Build the items' bitsets and the first frame, whose one branch is the root."""
    words, used, stop = (len(root_rows) + 63) >> 6, 0, 0
    for item in work.present[:present]:
        local = work.items[item]
        local.bitset = -1
        if local.count >= min_support and (item <= root or local.count * _SPARSE >= len(root_rows)):
            local.bitset = used
            used += words
            if item <= root:
                work.stack[stop].item = item
                stop += 1
    _sort_items(work.stack, stop)
    for place in range(stop):
        extension = work.stack[place]
        extension.bitset, extension.support = work.items[extension.item].bitset, work.items[extension.item].count
    for word in range(used):
        work.bits[word] = NONE
    for word in range(words):
        work.words[word].bits, work.words[word].place = ~NONE, word
    for number in range(len(root_rows)):
        for place in range(rows.offsets[root_rows[number]], rows.offsets[root_rows[number] + 1]):
            item = np.uint32(rows.codes[np.uint64(place)])
            if item > last:
                break
            if work.items[item].bitset >= 0:
                work.bits[np.uint64(work.items[item].bitset + (number >> 6))] |= ONE << np.uint64(number & 63)
    frame = work.frames[0]
    frame.first, frame.next, frame.stop, frame.length, frame.support = 0, stop - 1, stop, 0, -1
    frame.first_word, frame.stop_word = 0, words


@subkernel
def _sort_items(stack: NDArray[Any], stop: int) -> None:
    """Shell sort: numba's own sort takes seconds to compile."""
    gap = stop
    while gap > 1:
        gap = gap * 3 // 7 | 1
        for end in range(gap, stop):
            item, place = stack[end].item, end
            while place >= gap and stack[place - gap].item > item:
                stack[place].item = stack[place - gap].item
                place -= gap
            stack[place].item = item


@subkernel
def _descend(rows: FlatRows, root_rows: Codes, work: _Work, output: _Output) -> int:
    """Visit every itemset under the root. An itemset is extended only by items commoner than its last."""
    goal, depth = output.goal[0], 0
    while depth >= 0:
        parent, child = work.frames[depth], work.frames[depth + 1]
        if parent.next == parent.stop:
            depth -= 1
            continue
        branch = work.stack[parent.next]
        parent.next += 1
        if branch.support < goal.min_support:
            continue
        if parent.stop + parent.next - parent.first > len(work.stack):
            return _OUT_OF_STACK
        child.first_word, child.stop_word = parent.first_word, parent.stop_word
        if branch.support != parent.support and (goal.closed or parent.next - 1 > parent.first):
            child.first_word, child.stop_word = parent.stop_word, _intersect(parent, branch.bitset, work)
        if goal.closed and _has_rarer_closure(rows, root_rows, child, branch, parent.length, work):
            continue
        work.path[parent.length] = branch.item
        child.length, child.support = parent.length + 1, branch.support
        _list_extensions(parent, child, goal, work)
        for position in range(parent.length, child.length):
            work.items[work.path[position]].position = position
        if not _report(work.path, parent.length, child, output):
            return _OVER_BUDGET
        depth += 1
    return _DONE


@inlined
def _intersect(parent: Any, bitset: int, work: _Work) -> int:
    """Write after the parent's words what is left of them under an item's bitset. Returns their end."""
    end = parent.stop_word
    for number in range(parent.first_word, parent.stop_word):
        word, common = work.words[np.uint64(number)], work.words[np.uint64(end)]
        bits = word.bits & work.bits[np.uint64(bitset + word.place)]
        common.bits, common.place = bits, word.place
        end += bits != NONE
    return end


@inlined
def _list_extensions(parent: Any, child: Any, goal: Any, work: _Work) -> None:
    """Stack the child's frequent extensions. A closed set takes in those that all its rows hold."""
    child.first = child.next = stop = parent.stop
    for place in range(parent.first, parent.next - 1):
        sibling = work.stack[np.uint64(place)]
        if parent.support in (sibling.support, child.support):  # one of the two is in all the parent's rows
            support = min(sibling.support, child.support)
        else:
            support = 0
            for number in range(child.first_word, child.stop_word):
                word = work.words[np.uint64(number)]
                support += popcount(word.bits & work.bits[np.uint64(sibling.bitset + word.place)])
        if goal.closed and support == child.support:
            work.path[child.length] = sibling.item
            child.length += 1
        else:
            extension = work.stack[np.uint64(stop)]
            extension.item, extension.bitset, extension.support = sibling.item, sibling.bitset, support
            stop += support >= goal.min_support
    child.stop = stop


@inlined
def _has_rarer_closure(rows: FlatRows, root_rows: Codes, child: Any, branch: Any, length: int, work: _Work) -> bool:
    """Whether all the branch's rows hold a rarer item that its itemset lacks: then another branch finds its closure."""
    first, last = work.words[np.uint64(child.first_word)], work.words[np.uint64(child.stop_word - 1)]
    row = root_rows[np.uint64(first.place * 64 + trailing_zeros(first.bits))]
    for place in range(rows.offsets[row + 1] - 1, rows.offsets[row] - 1, -1):
        item = np.uint32(rows.codes[np.uint64(place)])
        if item <= branch.item:
            break
        # Most items fail one of these tests, which are joined without branches since no one can tell which.
        local = work.items[item]
        is_in_path = (local.position < length) & (work.path[np.uint64(local.position)] == item)
        lacking = first.bits & ~work.bits[np.uint64(max(local.bitset, 0) + first.place)]
        lacking |= last.bits & ~work.bits[np.uint64(max(local.bitset, 0) + last.place)]
        if choose((local.count < branch.support) | is_in_path, ONE, choose(local.bitset < 0, NONE, lacking)):
            continue
        for number in range(child.first_word, child.stop_word):
            lacking, word = work.words[np.uint64(number)].bits, work.words[np.uint64(number)].place
            if local.bitset >= 0:
                lacking &= ~work.bits[np.uint64(local.bitset + word)]
            while local.bitset < 0 and lacking:
                other = root_rows[word * 64 + trailing_zeros(lacking)]
                if not holds(rows.codes, rows.offsets[other], rows.offsets[other + 1], wide(item)):
                    break
                lacking &= lacking - ONE
            if lacking:
                break
        else:
            return True
    return False


@inlined
def _report(path: Codes, shared: int, frame: Any, output: _Output) -> bool:
    """Add the itemset to the tree, and keep to the budget. False if that takes a higher support than is allowed."""
    goal = output.goal[0]
    for position in range(shared, frame.length):
        if goal.nodes < len(output.nodes):
            node = output.nodes[goal.nodes]
            node.item, node.length = path[position], position + 1
            node.support = frame.support if position + 1 == frame.length else 0
        goal.nodes += 1
    goal.found += 1
    output.found_at[frame.support] += 1
    output.longest[frame.support] = max(output.longest[frame.support], frame.length)
    while goal.found > goal.budget and goal.may_raise:
        goal.found -= output.found_at[goal.min_support]
        goal.min_support += 1
    return goal.found <= goal.budget
