"""Figures counted on the rows themselves. Nothing is sampled, so each can be recounted from the input."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream.report.axis import Axis, Bins
from krimpstream.transactions import Item

if TYPE_CHECKING:
    from krimpstream.detectors.results import Segmentation

Itemset = frozenset[Item]
EVERY_ROW: Itemset = frozenset()
BLOCK_ROWS = 4096  # indexed at a time


class Counts:
    """Which rows hold an itemset, and how many of them lie in each bin of an axis."""

    def __init__(self, result: Segmentation, axis: Axis) -> None:
        self.axis, self.usual = axis, result._usual if axis.dated else None
        self.rows = None if result._transactions is None else result._transactions[: result.rows]

    def holders(self, items: Itemset, start: int = 0, end: int | None = None) -> Ints | None:
        """The rows from `start` to `end` that hold the items; None without rows, or for items that are not theirs."""
        if self.rows is None:
            return None
        end = len(self.rows) if end is None else end
        codes = self.rows.vocabulary.lookup(list(items))
        if not len(codes) or codes.min() < 0:
            return None if len(codes) else np.arange(start, end)
        lists = [self._index[code] for code in codes]
        lists = [each[slice(*np.searchsorted(each, [start, end]))].astype(np.int64) for each in lists]
        return functools.reduce(functools.partial(np.intersect1d, assume_unique=True), sorted(lists, key=len))

    def observed(self, items: Itemset, bins: Bins) -> Floats | None:
        if self.axis.positions is None:
            return None if items or self.usual is None else self.axis.rebinned(self.usual.rows, bins)
        if not items:
            return np.diff(np.searchsorted(self._sorted_positions, bins.edges)).astype(float)
        if (holders := self.holders(items)) is None:
            return None
        return np.diff(np.searchsorted(np.sort(self.axis.positions[holders]), bins.edges)).astype(float)

    def expected(self, items: Itemset, bins: Bins) -> Floats | None:
        """As the detector held usual; None if it has no model of times, or did not follow the items."""
        expected = None if self.usual is None else self.usual.expected(items)
        return None if expected is None else self.axis.rebinned(expected, bins)

    def commonest(self) -> list[Item]:
        """All items that occur, by falling number of rows."""
        if self.rows is None:
            return []
        supports = self._supports
        return self.rows.vocabulary.items(np.argsort(-supports, kind="stable")[: np.count_nonzero(supports)].tolist())

    def histories(self, items: list[Item], bins: Bins) -> Iterator[Ints]:
        """For each item in turn, the number of rows of each bin that hold it."""
        assert self.rows is not None and self.axis.positions is not None
        slots = bins.of(self.axis.positions) + 1
        for code in self.rows.vocabulary.lookup(items):
            yield np.bincount(slots[self._index[code]], minlength=len(bins.edges) + 1)[1:-1]

    def companions(self, items: Itemset, holders: Ints) -> list[tuple[Item, int]]:
        """The other items in over half of these rows, and at least twice as common in them as in all, with counts."""
        assert self.rows is not None
        counts, overall = self._tally(holders), self._supports / len(self.rows)
        codes = np.flatnonzero((2 * counts > len(holders)) & (counts >= 2 * overall * len(holders)))
        found = [(self.rows.vocabulary[code], int(counts[code])) for code in codes.tolist()]
        return sorted((each for each in found if each[0] not in items), key=lambda each: -each[1])

    @functools.cached_property
    def _supports(self) -> Ints:
        assert self.rows is not None
        return self._tally(np.arange(len(self.rows)))

    def _tally(self, rows: Ints) -> Ints:
        """By code, how many of these rows hold each item."""
        assert self.rows is not None
        flat, limit = self.rows._flat, self.rows.vocabulary.code_limit
        blocks = (flat.take(rows[start : start + BLOCK_ROWS]) for start in range(0, len(rows), BLOCK_ROWS))
        return sum((np.bincount(block.codes, minlength=limit) for block in blocks), np.zeros(limit, np.int64))

    @functools.cached_property
    def _index(self) -> list[Ints]:
        """By code, the rows that hold each item: a counting sort, in blocks so that it needs little more memory."""
        assert self.rows is not None
        (offsets, codes), ends = self.rows._flat, np.cumsum(self._supports)
        holders, free = np.empty(self._supports.sum(), np.min_scalar_type(-len(offsets))), ends - self._supports
        for start in range(0, len(self.rows), BLOCK_ROWS):
            edges = offsets[start : start + BLOCK_ROWS + 1]
            block = codes[edges[0] : edges[-1]]
            order, counts = np.argsort(block, kind="stable"), np.bincount(block, minlength=len(free))
            places = np.repeat(free - np.cumsum(counts) + counts, counts) + np.arange(len(block))
            holders[places] = np.repeat(np.arange(start, start + len(edges) - 1), np.diff(edges))[order]
            free += counts
        return np.split(holders, ends[:-1])

    @functools.cached_property
    def _sorted_positions(self) -> Ints:
        assert self.axis.positions is not None
        return np.sort(self.axis.positions, kind="stable")
