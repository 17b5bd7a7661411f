"""Numeric input: telling it from transactions, and checking it."""

from collections.abc import Iterable, Iterator
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream.errors import InputError, RowError
from krimpstream.transactions.coding import iterate_rows
from krimpstream.transactions.matrices import is_matrix
from krimpstream.transactions.rows import BATCH_ROWS

LARGEST = 1e150  # so that squares, and sums of squares, stay finite
_FLOATS = frozenset({float, np.float16, np.float32, np.float64, np.longdouble})
_AS_ITEMS = "if the rows are transactions, give them as sets"


def is_point(row: Any) -> bool:
    """Whether a row is numeric on its face: a bare number, or a list, tuple or array of numbers with a float in it."""
    if isinstance(row, list | tuple):
        return not _FLOATS.isdisjoint(map(type, row)) and all(isinstance(value, Real) for value in row)
    if isinstance(row, np.ndarray):
        return row.dtype.kind == "f" and row.size > 0
    return not isinstance(row, set | frozenset | bool) and isinstance(row, Real)


def is_table(rows: Any) -> bool:
    """Whether rows come as an array, series or frame of numbers."""
    if hasattr(rows, "iloc") and rows.ndim == 2:  # by its types, since a sparse frame must not be made dense
        return all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in rows.dtypes)
    return hasattr(rows, "__array__") and np.ndim(rows) > 0 and np.asarray(rows).dtype.kind in "biuf"


def holds_points(table: Any) -> bool:
    """Whether a table is numeric on its face: one number a row, or floats that are not one-hot flags."""
    array = np.asarray(table)
    if array.ndim != 2:
        return array.dtype.kind != "b"
    if array.dtype.kind != "f" or not is_matrix(table):
        return array.dtype.kind == "f"
    return not ((array == 0) | (array == 1) | np.isnan(array)).all()


def checked_point(row: Any, number: int, dimensions: int) -> tuple[float, ...]:
    """The row's coordinates. With `dimensions` 0, any number of them will do."""
    if type(row) is float and dimensions == 1 and abs(row) <= LARGEST:
        return (row,)
    values = row.tolist() if isinstance(row, np.ndarray | np.generic) else row
    point = tuple(values) if isinstance(values, list | tuple) else (values,)
    if not point or not all(type(value) is float or isinstance(value, Real) for value in point):
        raise RowError(
            f"row {number} is {row!r:.60}, but this stream is numeric; give a number or a list of numbers, "
            "and use another detector for transactions"
        )
    if dimensions and len(point) != dimensions:
        raise RowError(f"row {number} has {len(point)} numbers, and the rows before it {dimensions}; {_AS_ITEMS}")
    for value in point:
        if not abs(float(value) if isinstance(value, np.floating) else value) <= LARGEST:
            raise InputError(
                f"row {number} holds {value!s:.30}, but numbers must be finite and within ±{LARGEST:g}; "
                f"drop or fill such rows first; {_AS_ITEMS}"
            )
    return tuple(map(float, point))


def point_batches(rows: Any, first_number: int, dimensions: int) -> Iterator[NDArray[np.float64]]:
    """Rows as new arrays with a line for each. If a row is bad, all rows before it come out first."""
    if is_table(rows) or hasattr(rows, "iloc"):
        rows = np.asarray(rows)
    elif not isinstance(rows, list | tuple):
        yield from _one_by_one(iterate_rows(rows), first_number, dimensions)
        return
    for start in range(0, len(rows), BATCH_ROWS):
        part = rows[start : start + BATCH_ROWS]
        points = _all_at_once(part, dimensions)
        for batch in _one_by_one(part, first_number + start, dimensions) if points is None else [points]:
            dimensions = batch.shape[1]
            yield batch


def only_transactions(rows: Iterable[Any], first_number: int) -> Iterator[Any]:
    for number, row in enumerate(rows, first_number):
        if is_point(row):
            raise mixed_kinds(number)
        yield row


def mixed_kinds(number: int) -> RowError:
    return RowError(
        f"row {number} is numeric, but the rows before it are transactions (whole numbers in a row are items); "
        f'if all are points, pass adapter="numeric"; {_AS_ITEMS}'
    )


def _all_at_once(rows: Any, dimensions: int) -> NDArray[np.float64] | None:
    """The rows as one array if all is well with them, else None."""
    try:
        array = np.asarray(rows)
    except ValueError:  # ragged
        return None
    if array.dtype.kind not in "biuf" or array.ndim > 2 or not array.size:
        return None
    points = np.array(array.reshape(len(array), -1), np.float64, order="C")
    return points if dimensions in (0, points.shape[1]) and np.abs(points).max() <= LARGEST else None


def _one_by_one(rows: Iterable[Any], first_number: int, dimensions: int) -> Iterator[NDArray[np.float64]]:
    numbered = enumerate(rows, first_number)
    while True:
        points: list[tuple[float, ...]] = []
        try:
            for number, row in islice(numbered, BATCH_ROWS):
                points.append(checked_point(row, number, dimensions))
                dimensions = len(points[-1])
        except Exception:
            if points:
                yield np.array(points)
            raise
        if not points:
            return
        yield np.array(points)
