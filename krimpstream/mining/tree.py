"""Itemsets kept as a prefix tree, and read out in KRIMP's candidate order a batch at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Ints
from krimpstream._utils.kernel import kernel
from krimpstream.transactions.flat import FlatRows

NODE = np.dtype([("item", np.int32), ("length", np.int32), ("support", np.int32)], align=True)
BATCH_CODES = 1 << 23


class Batch(NamedTuple):
    """Itemsets in groups of one support and one length. An itemset's first item is its rarest."""

    supports: Ints
    lengths: Ints
    offsets: Ints  # of each group in `codes`, and the end
    codes: Codes


class ItemsetTree(NamedTuple):
    """Nodes in depth-first order. A node of too low a support is only a prefix of others."""

    nodes: NDArray[Any]
    longest: Ints  # for each support, the length of the longest itemset that has it
    size: int
    min_support: int

    def batches(self) -> Iterator[Batch]:
        """The itemsets by falling support, then by falling length, then in the tree's order."""
        if not self.size:
            return
        longest = self.longest.copy()
        longest[: self.min_support] = 0
        ends = longest[::-1].cumsum()[::-1].copy()  # an itemset's group is ends[support] - length
        supports = np.arange(len(longest))[::-1].repeat(longest[::-1])
        lengths = ends[supports] - np.arange(len(supports))
        offsets = np.zeros(len(supports) + 1, np.int64)
        _measure_groups(self.nodes, self.min_support, ends, offsets)
        path = np.empty(int(self.longest.max()), np.int32)
        start, total = 0, int(offsets[-1])
        while start < total:
            stop = _next_cut(offsets, lengths, start + max(BATCH_CODES, len(path)))
            codes = np.empty(stop - start, np.int32)
            _unfold(self.nodes, self.min_support, ends, offsets - start, path, codes)
            inside = np.minimum(np.maximum(offsets - start, 0), len(codes))
            filled = (inside[1:] > inside[:-1]).nonzero()[0]
            yield Batch(supports[filled], lengths[filled], np.concatenate([inside[filled], inside[-1:]]), codes)
            start = stop


def tree_of(itemsets: FlatRows, supports: Ints, min_support: int) -> ItemsetTree:
    """A tree of non-empty itemsets, each given rarest item first."""
    nodes = np.zeros(len(itemsets.codes), NODE)
    nodes["item"] = itemsets.codes
    nodes["length"] = np.arange(len(nodes)) - itemsets.offsets[itemsets.row_of_each_code()] + 1
    nodes["support"][itemsets.offsets[1:] - 1] = supports
    longest = np.zeros(int(supports.max(initial=0)) + 1, np.int64)
    np.maximum.at(longest, supports, np.diff(itemsets.offsets))
    return ItemsetTree(nodes, longest, int((supports >= min_support).sum()), min_support)


def _next_cut(offsets: Ints, lengths: Ints, limit: int) -> int:
    """The last boundary between itemsets that is not past `limit`."""
    if limit >= offsets[-1]:
        return int(offsets[-1])
    group = offsets.searchsorted(limit, "right") - 1
    return int(limit - (limit - offsets[group]) % lengths[group])


@kernel
def _measure_groups(nodes: NDArray[Any], min_support: int, ends: Ints, offsets: Ints) -> None:
    for place in range(len(nodes)):
        node = nodes[place]
        if node.support >= min_support:
            offsets[ends[node.support] - node.length + 1] += node.length
    for group in range(1, len(offsets)):
        offsets[group] += offsets[group - 1]


@kernel
def _unfold(nodes: NDArray[Any], min_support: int, ends: Ints, cursors: Ints, path: Codes, codes: Codes) -> None:
    """Walk the tree, and write out each itemset whose place in its group falls inside `codes`."""
    for place in range(len(nodes)):
        node = nodes[place]
        path[node.length - 1] = node.item
        if node.support >= min_support:
            group = ends[node.support] - node.length
            start = cursors[group]
            cursors[group] += node.length
            if 0 <= start < len(codes):
                for position in range(node.length):
                    codes[np.uint64(start + position)] = path[position]
