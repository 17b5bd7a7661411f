"""Streams whose changes are known, and ways to make one from your own rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Ints
from krimpstream._utils.options import check_count
from krimpstream.detectors.classic.numeric_input import holds_points, is_point, is_table
from krimpstream.errors import InputError
from krimpstream.transactions import Transactions, as_transactions
from krimpstream.transactions.coding import iterate_rows
from krimpstream.transactions.matrices import is_matrix

WIDEST_DEFAULT_MARGIN = 1000


@dataclass(frozen=True, repr=False)
class Stream:
    """Rows with the truth about them.

    Attributes
    ----------
    rows
        The rows, in any form that a detector takes.
    changes
        The first row of every segment but the first, ascending.
    regimes
        For each segment, the number of the distribution that it was drawn from.
    margin
        A reported change at most this many rows from a true one is a hit.

    Examples
    --------
    >>> Stream([["tea"]] * 300 + [["coffee"]] * 100, changes=[300], regimes=[0, 1], margin=10)
    Stream(400 rows, 1 changes, margin 10)
    """

    rows: Any
    changes: list[int]
    regimes: list[int]
    margin: int

    def __repr__(self) -> str:
        return f"Stream({len(self.rows):,} rows, {len(self.changes):,} changes, margin {self.margin:,})"


def concatenate(parts: Iterable[Any], *, regimes: Sequence[int] | None = None, margin: int | None = None) -> Stream:
    """One part after another, with a change at each joint.

    Parameters
    ----------
    parts
        Each is anything that `detect` takes.
    regimes
        A number for each part, equal for parts from one distribution. By default all differ.
    margin
        By default a quarter of the mean length of a part, and at most 1,000 rows.

    Examples
    --------
    >>> concatenate([[["tea"]] * 300, [["coffee"]] * 100]).changes
    [300]
    """
    held = [rows_in_memory(part) for part in iterate_rows(parts)]
    if not all(map(len, held)):
        raise InputError(f"part {list(map(len, held)).index(0)} has no rows, so it can make no segment; leave it out")
    joints = list(accumulate(map(len, held)))[:-1]
    return with_changes(list(chain.from_iterable(held)), joints, regimes=regimes, margin=margin)


def from_labels(rows: Any, labels: Iterable[Any] | None = None, *, margin: int | None = None) -> Stream:
    """The rows as they are, with a change wherever the label changes.

    `labels` defaults to those that `read` took from its `label` column.

    Examples
    --------
    >>> stream = from_labels([["a"], ["a"], ["b"], ["a"]], ["x", "x", "y", "x"])
    >>> stream.changes, stream.regimes
    ([2, 3], [0, 1, 0])
    """
    rows = as_transactions(rows)
    return _cut_at_labels(rows, _label_numbers(labels_of(rows, labels)), margin)


def order_by_class(
    rows: Any, labels: Iterable[Any] | None = None, *, seed: int = 0, margin: int | None = None
) -> Stream:
    """A labelled table as a stream: one class after another, classes and rows in random order.

    This is the protocol of van Leeuwen and Siebes, "StreamKrimp: Detecting Change in Data Streams", 2008, section 5.1.
    `labels` defaults to those that `read` took from its `label` column.

    Examples
    --------
    >>> stream = order_by_class([["a"], ["b"], ["a"], ["b"]], ["x", "y", "x", "y"])
    >>> stream.changes, stream.rows.labels.tolist()
    ([2], ['x', 'x', 'y', 'y'])
    """
    rows = as_transactions(rows)
    names = labels_of(rows, labels)
    classes = _label_numbers(names)
    rng = np.random.default_rng(check_count("seed", seed, least=0))
    turn = rng.permutation(classes.max(initial=0) + 1)
    order = np.lexsort((rng.permutation(len(rows)), turn[classes]))
    ordered = rows[order]
    ordered.labels, ordered.times = names[order], None  # shuffled times would make no time axis
    return _cut_at_labels(ordered, turn[classes[order]], margin)


def with_changes(
    rows: Any, changes: Iterable[int], *, regimes: Sequence[int] | None = None, margin: int | None = None
) -> Stream:
    """A checked `Stream`, with defaults for what is not given."""
    if isinstance(changes, str) or not isinstance(changes, Iterable):
        raise InputError(f"changes must be a list of row numbers, not {changes!r:.60}")
    starts = sorted({check_count("each known change", row, least=0) for row in changes})
    if starts and not starts[0]:
        raise InputError("row 0 starts the first segment, so it is no change; leave it out")
    if starts and starts[-1] >= len(rows):
        raise InputError(f"a change at row {starts[-1]:,} is past the last of {len(rows):,} rows; rows count from 0")
    segments = len(starts) + 1
    if regimes is not None and len(regimes) != segments:
        raise InputError(f"there are {segments} segments and {len(regimes)} regimes; give one regime a segment")
    if margin is None:
        margin = min(len(rows) // (4 * segments), WIDEST_DEFAULT_MARGIN)
    numbers = list(range(segments) if regimes is None else regimes)
    return Stream(rows, starts, numbers, check_count("margin", margin, least=0))


def _cut_at_labels(rows: Any, classes: Ints, margin: int | None) -> Stream:
    changes = (np.flatnonzero(np.diff(classes)) + 1).tolist()
    regimes = classes[[0, *changes]].tolist() if len(classes) else None
    return with_changes(rows, changes, regimes=regimes, margin=margin)


def labels_of(rows: Transactions, labels: Iterable[Any] | None) -> NDArray[Any]:
    """The labels given, or else the rows' own, checked."""
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable | None):
        raise InputError(f"labels must hold one for each row, not {labels!r:.60}; for a column, read with label=COLUMN")
    names = rows.labels if labels is None else np.fromiter(labels, object)
    if names is None:
        raise InputError("the rows have no labels; give labels, or name their column with label (--label)")
    if len(names) != len(rows):
        raise InputError(f"there are {len(rows):,} rows and {len(names):,} labels; give one label a row")
    return names


def _label_numbers(labels: NDArray[Any]) -> Ints:
    """Classes numbered in order of first appearance. Missing labels are one class."""
    import pandas as pd

    return pd.factorize(labels, use_na_sentinel=False)[0].astype(np.int64)


def rows_in_memory(rows: Any) -> Any:
    """A collection whose elements are the rows, which those of a frame or a matrix are not."""
    if isinstance(rows, Transactions | list | tuple):
        return rows
    if is_table(rows) and len(rows) and holds_points(rows):
        return np.asarray(rows)
    return Transactions(rows) if is_matrix(rows) else list(map(_kept, iterate_rows(rows)))


def are_numbers(rows: Any) -> bool:
    """Whether rows from `rows_in_memory` are plainly numeric."""
    return isinstance(rows, np.ndarray) or (not isinstance(rows, Transactions) and any(map(is_point, rows[:1])))


def _kept(row: Any) -> Any:
    """A row that stays as it is, though its producer may refill one list for every row."""
    if isinstance(row, Iterator):
        return tuple(row)
    return row.copy() if isinstance(row, list | set | np.ndarray) else row
