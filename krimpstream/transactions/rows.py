"""Transactions: coded rows with their vocabulary, and where each row came from."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Ints
from krimpstream.transactions.coding import checked_batches, code_rows, recode
from krimpstream.transactions.flat import FlatRows, concatenate
from krimpstream.transactions.items import Item
from krimpstream.transactions.matrices import is_matrix, matrix_rows
from krimpstream.transactions.vocabulary import Vocabulary

BATCH_ROWS = 8192
ROW_COLUMNS = ("times", "lines", "labels", "keys", "_utc_offsets", "_ids")


@dataclass
class Source:
    """How an input was read."""

    files: list[str]
    format: str
    options: dict[str, Any] = field(default_factory=dict)  # of `read`, as given or guessed
    notes: list[str] = field(default_factory=list)  # each guess, and everything that was left out
    file_starts: list[int] = field(default_factory=list)  # each file's first line, counting on through all files
    columns: list[dict[str, str]] = field(default_factory=list)  # the name and role of each, and why


class Transactions:
    """A sequence of rows, each a set of items, coded once into flat integer arrays.

    Parameters
    ----------
    rows
        An iterable of iterables of hashables, a one-hot pandas DataFrame (dense or sparse), a boolean array or a
        scipy sparse matrix. Repeated items count once.

    Attributes
    ----------
    vocabulary
        The items and their codes.
    times, lines, labels, keys
        One entry a row where the input has them, else None: its time (datetime64[us]), source line, class label
        and stream key.
    source
        How `read` read the input, or None.

    Examples
    --------
    >>> rows = Transactions([["milk", "bread", "milk"], [], ["tea"]])
    >>> rows
    Transactions(3 rows, 3 items, 3 occurrences)
    >>> sorted(rows[0])
    ['bread', 'milk']
    """

    def __init__(self, rows: Any = ()) -> None:
        self.vocabulary = Vocabulary()
        self._flat = concatenate(list(coded_batches(rows, self.vocabulary)))
        self.times: NDArray[np.datetime64] | None = None
        self.lines: Ints | None = None
        self.labels: NDArray[Any] | None = None
        self.keys: NDArray[Any] | None = None
        self.source: Source | None = None
        # Where `times` are in UTC because the input gave zones: the seconds that the wall clock was ahead.
        self._utc_offsets: NDArray[np.int32] | None = None
        self._ids: NDArray[Any] | None = None  # as text, such as the numbers of invoices
        self._unit = "rows"  # what the input's owner would call them
        if isinstance(rows, Transactions):
            self._copy_origins(rows, slice(None))

    @classmethod
    def _from_flat(cls, flat: FlatRows, vocabulary: Vocabulary) -> "Transactions":
        rows = cls()
        rows._flat, rows.vocabulary = flat, vocabulary
        return rows

    @property
    def occurrences(self) -> int:
        """The number of items in all rows together."""
        return len(self._flat.codes)

    def __len__(self) -> int:
        return self._flat.row_count

    def __iter__(self) -> Iterator[frozenset[Item]]:
        for start in range(0, len(self), BATCH_ROWS):
            offsets, codes = (array.tolist() for array in self._flat.span(start, start + BATCH_ROWS))
            yield from (self.vocabulary.itemset(codes[first:last]) for first, last in pairwise(offsets))

    @overload
    def __getitem__(self, index: int) -> frozenset[Item]: ...
    @overload
    def __getitem__(self, index: slice | NDArray[Any] | list[int]) -> "Transactions": ...
    def __getitem__(self, index: Any) -> "frozenset[Item] | Transactions":
        """One row; or, for a slice, a mask or row numbers, those rows with the same vocabulary."""
        if isinstance(index, int | np.integer):
            row = range(len(self))[index]
            return self.vocabulary.itemset(self._flat.span(row, row + 1).codes.tolist())
        if isinstance(index, slice) and index.step in (None, 1):
            start, stop, _ = index.indices(len(self))
            flat = self._flat.span(start, max(start, stop))
        else:
            flat = self._flat.take(self._row_numbers(index))
        selected = Transactions._from_flat(flat, self.vocabulary)
        selected._copy_origins(self, index)
        return selected

    def __repr__(self) -> str:
        return f"Transactions({len(self):,} rows, {len(self.vocabulary):,} items, {self.occurrences:,} occurrences)"

    def _row_numbers(self, index: Any) -> Ints:
        if isinstance(index, slice):
            return np.arange(*index.indices(len(self)))
        numbers = np.asarray(index)
        if numbers.dtype == bool or not len(numbers) or numbers.min() < 0:
            return np.arange(len(self))[index]
        return numbers

    def _copy_origins(self, rows: "Transactions", index: Any) -> None:
        self.source, self._unit = rows.source, rows._unit
        for name in ROW_COLUMNS:
            column = getattr(rows, name)
            setattr(self, name, None if column is None else column[index])


def as_transactions(rows: Any) -> Transactions:
    return rows if isinstance(rows, Transactions) else Transactions(rows)


def coded_batches(rows: Any, vocabulary: Vocabulary) -> Iterator[FlatRows]:
    """Any accepted input in `vocabulary`'s codes, a batch at a time."""
    if isinstance(rows, Transactions) or is_matrix(rows):
        flat, names = (rows._flat, rows.vocabulary) if isinstance(rows, Transactions) else matrix_rows(rows)
        for start in range(0, flat.row_count, BATCH_ROWS):
            yield recode(flat.span(start, start + BATCH_ROWS), names, vocabulary)
        return
    done = 0
    for batch in checked_batches(rows, 0, lambda: BATCH_ROWS):
        yield code_rows(batch, vocabulary, done)
        done += len(batch)
