"""Checking rows of items and turning them into codes.

New items get their codes in order of the row they first appear in, and within a row in `item_order`. So the codes
depend neither on a set's iteration order nor on how the rows were batched.
"""

import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, count, islice
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Codes, Ints
from krimpstream.errors import KrimpstreamWarning, RowError
from krimpstream.transactions.flat import FlatRows, from_pairs
from krimpstream.transactions.items import Item, sorted_items
from krimpstream.transactions.vocabulary import UNKNOWN, Vocabulary

_IMMUTABLE_ROWS = frozenset({tuple, frozenset})
_NEVER_MISSING = frozenset({str, int})
_PLAIN_ROWS = frozenset({tuple, frozenset, list, set})


def checked_row(row: Any, number: int) -> tuple[Item, ...] | frozenset[Item]:
    """The row as an immutable collection, since a producer may refill one list for every row."""
    if type(row) in _IMMUTABLE_ROWS:
        return row
    if type(row) in _PLAIN_ROWS:
        return tuple(row)
    if isinstance(row, str | bytes | bytearray):
        raise RowError(f"row {number} is the string {row!r:.60}, not a collection of items; split it, or write [row]")
    if isinstance(row, Mapping):
        raise RowError(
            f"row {number} is a mapping, which could mean its keys or its pairs; pass row.keys() or row.items()"
        )
    if isinstance(row, np.ndarray) and row.ndim == 1:
        return tuple(row.tolist())
    try:
        items = iter(row)
    except TypeError:
        raise RowError(f"row {number} is {row!r:.60}, not a collection of items; write [row] for one item") from None
    return tuple(items)


def code_row(row: Any, vocabulary: Vocabulary, number: int) -> list[int]:
    """One row's sorted codes. A bad row leaves the vocabulary as it was."""
    if type(row) not in _PLAIN_ROWS:
        row = checked_row(row, number)
    try:
        codes = vocabulary.code_set(row)
    except TypeError:
        _check_hashable([row], number)
        raise
    if None in codes:
        codes.remove(None)
        new: Collection[Item] = vocabulary.unknown(row)
        if len(new) > 1 or type(next(iter(new))) not in _NEVER_MISSING:
            new = sorted_items(_without_missing(new))
        codes.update(map(vocabulary.add, new))
    return sorted(codes)


def checked_batches(rows: Any, first_number: int, size_of_next: Callable[[], int]) -> Iterator[list[Any]]:
    """Batches of checked rows. If a row is bad, or the iterable fails, the rows before it still come first."""
    iterator = iterate_rows(rows)
    number = first_number
    while True:
        # Early batches are short: they bring most of the new items, and those take the slow path.
        taken: Iterator[Any] = islice(iterator, min(size_of_next(), 3 * number + 256))
        batch: list[Any] = []
        if type(rows) in (list, tuple):  # no row is refilled, so plain ones need neither a copy nor a look
            taken = iter(batch := list(taken))
            batch = batch if _PLAIN_ROWS.issuperset(map(type, batch)) else []
        if not batch:
            try:
                batch.extend(map(checked_row, taken, count(number)))
            except Exception:
                yield batch
                raise
        if not batch:
            return
        yield batch
        number += len(batch)


def code_rows(rows: Sequence[Any], vocabulary: Vocabulary, first_number: int) -> FlatRows:
    """The codes of rows that passed `checked_row`. A bad row leaves the vocabulary as it was."""
    items = list(chain.from_iterable(rows))
    try:
        codes = vocabulary.lookup(items)
    except TypeError:
        _check_hashable(rows, first_number)
        raise
    row_of = np.repeat(np.arange(len(rows)), np.fromiter(map(len, rows), np.int64, len(rows)))
    unknown = np.flatnonzero(codes == UNKNOWN)
    if len(unknown):
        new = [items[position] for position in unknown.tolist()]
        _add_in_order(vocabulary, dict(zip(reversed(new), row_of[unknown[::-1]].tolist(), strict=True)))
        codes[unknown] = vocabulary.lookup(new)
    return from_pairs(row_of, codes, len(rows))


def recode(
    rows: FlatRows, source: Vocabulary | Sequence[Item], target: Vocabulary, known: Codes | None = None
) -> FlatRows:
    """Rows in `source`'s codes as rows in `target`'s, which gains the items that it lacks.

    `known` spares later batches of one source their look-ups. It has the target's codes found so far, or UNKNOWN.
    """
    used, first_position, index = _distinct(rows.codes)
    mapping = np.full(len(used), UNKNOWN, np.int32) if known is None else known[used]
    sought = np.flatnonzero(mapping == UNKNOWN)
    codes = used[sought].tolist()
    items = source.items(codes) if isinstance(source, Vocabulary) else [source[code] for code in codes]
    mapping[sought] = target.lookup(items)
    unknown = np.flatnonzero(mapping[sought] == UNKNOWN)
    if len(unknown):
        new = [items[position] for position in unknown.tolist()]
        first_rows = np.searchsorted(rows.offsets, first_position[sought[unknown]], "right") - 1
        _add_in_order(target, dict(zip(new, first_rows.tolist(), strict=True)))
        mapping[sought[unknown]] = target.lookup(new)
    if known is not None:
        known[used] = mapping
    if isinstance(source, Vocabulary) and (np.diff(mapping, prepend=UNKNOWN) > 0).all():  # each row stays sorted
        return FlatRows(rows.offsets, mapping[index])
    return from_pairs(rows.row_of_each_code(), mapping[index], rows.row_count)


def iterate_rows(rows: Any) -> Iterator[Any]:
    if isinstance(rows, str | bytes | os.PathLike):
        raise RowError(f"{rows!r:.80} is not a collection of rows; to read a file, pass it through krimpstream.read")
    try:
        return iter(rows)
    except TypeError:
        raise RowError(f"expected a collection of rows, not {rows!r:.60}") from None


def _distinct(codes: Codes) -> tuple[Ints, Ints, Any]:
    """`np.unique` with first positions and inverse, without its sort where the codes are dense."""
    limit = int(codes.max(initial=0)) + 1
    if limit > 8 * len(codes):
        used, first, index = np.unique(codes, return_index=True, return_inverse=True)
        return used.astype(np.int64), first, index
    first = np.full(limit, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    present = first < len(codes)
    return np.flatnonzero(present), first[present], (np.cumsum(present) - 1)[codes]


def _add_in_order(vocabulary: Vocabulary, first_rows: dict[Item, int]) -> None:
    for item in sorted(sorted_items(_without_missing(first_rows)), key=first_rows.__getitem__):
        vocabulary.add(item)


def _without_missing(items: Iterable[Item]) -> list[Item]:
    """NaN pads ragged rows that went through a DataFrame. It equals nothing, itself included, so it is no item."""
    items = list(items)
    if _NEVER_MISSING.issuperset(map(type, items)):
        return items
    pandas_na = getattr(sys.modules.get("pandas"), "NA", object())
    kept = [item for item in items if item is not pandas_na and item == item]
    if len(kept) < len(items):
        warnings.warn("missing values (NaN) in rows are not items, and were left out", KrimpstreamWarning, stacklevel=1)
    return kept


def _check_hashable(rows: Iterable[Iterable[Any]], first_number: int) -> None:
    for number, row in enumerate(rows, first_number):
        for item in row:
            try:
                hash(item)
            except TypeError:
                raise RowError(
                    f"row {number} holds {item!r:.60}, which is not hashable; use text, numbers or tuples as items"
                ) from None
