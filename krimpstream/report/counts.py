"""Figures counted on the rows themselves. Nothing is sampled, so each can be recounted from the input."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream.report.axis import Axis, Bins
from krimpstream.transactions import Item

if TYPE_CHECKING:
    from krimpstream.detectors.results import Segmentation

Itemset = frozenset[Item]
EVERY_ROW: Itemset = frozenset()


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
        lists = [self._index.indices[self._index.indptr[code] : self._index.indptr[code + 1]] for code in codes]
        lists = [each[slice(*np.searchsorted(each, [start, end]))] for each in lists]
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
        supports = np.diff(self._index.indptr)
        return self.rows.vocabulary.items(np.argsort(-supports, kind="stable")[: np.count_nonzero(supports)].tolist())

    def histories(self, items: list[Item], bins: Bins) -> Iterator[Ints]:
        """For each item in turn, the number of rows of each bin that hold it."""
        assert self.rows is not None and self.axis.positions is not None
        slots, index = bins.of(self.axis.positions) + 1, self._index
        for code in self.rows.vocabulary.lookup(items):
            holders = index.indices[index.indptr[code] : index.indptr[code + 1]]
            yield np.bincount(slots[holders], minlength=len(bins.edges) + 1)[1:-1]

    def companions(self, items: Itemset, holders: Ints) -> list[tuple[Item, int]]:
        """The other items in over half of these rows, and at least twice as common in them as in all, with counts."""
        assert self.rows is not None
        counts = np.bincount(self.rows._flat.take(holders).codes, minlength=self._index.shape[1])
        overall = np.diff(self._index.indptr) / len(self.rows)
        codes = np.flatnonzero((2 * counts > len(holders)) & (counts >= 2 * overall * len(holders)))
        found = [(self.rows.vocabulary[code], int(counts[code])) for code in codes.tolist()]
        return sorted((each for each in found if each[0] not in items), key=lambda each: -each[1])

    @functools.cached_property
    def _index(self) -> Any:
        """The rows of each item, as a matrix in compressed columns."""
        from scipy.sparse import csr_array

        assert self.rows is not None
        offsets, codes = self.rows._flat
        shape = len(self.rows), self.rows.vocabulary.code_limit
        return csr_array((np.ones(len(codes), bool), codes, offsets), shape=shape).tocsc()

    @functools.cached_property
    def _sorted_positions(self) -> Ints:
        assert self.axis.positions is not None
        return np.sort(self.axis.positions, kind="stable")
