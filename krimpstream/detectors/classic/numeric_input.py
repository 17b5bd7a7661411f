"""Input for detectors that take numbers as well as transactions: telling the two apart, and checking numbers."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Floats
from krimpstream._utils.options import check_choice
from krimpstream.detectors.classic.history import Rows
from krimpstream.detectors.origins import checked_origin
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Change
from krimpstream.errors import InputError, RowError
from krimpstream.transactions import Transactions, as_transactions
from krimpstream.transactions.coding import iterate_rows
from krimpstream.transactions.matrices import is_matrix
from krimpstream.transactions.rows import BATCH_ROWS

NUMERIC = "numeric"

LARGEST = 1e150  # so that squares, and sums of squares, stay finite
_FLOATS = frozenset({float, np.float16, np.float32, np.float64, np.longdouble})
_AS_ITEMS = "if the rows are transactions, give them as sets"


class NumericInputDetector(Detector):
    """Takes a stream of either kind. `adapter` says which, or else the first row does."""

    _adapters: ClassVar[tuple[str, ...]]  # for transactions; the first is the default
    _is_univariate: ClassVar[bool] = True
    _stored = "adapter _dimensions _waiting_points"

    def __init__(self, adapter: str | None) -> None:
        super().__init__()
        self.adapter = None if adapter is None else check_choice("adapter", adapter, (*self._adapters, NUMERIC))
        self._dimensions = 0  # until a point has been taken
        self._waiting_points: list[tuple[float, ...]] = []

    @property
    def rows(self) -> int:
        """The number of rows seen."""
        return self._consumed + len(self._waiting_offsets) - 1 + len(self._waiting_points)

    def update(self, row: Any, *, time: Any = None, line: int | None = None) -> None:
        """Take one transaction, number or point. `drift_detected` then says whether it settled a change."""
        if not self._dimensions and not self._starts_numeric(self.adapter is None and is_point(row)):
            super().update(row, time=time, line=line)
            return
        number = self._consumed + len(self._waiting_points)
        origin = None if time is None and line is None else checked_origin(time, line)
        point = checked_point(row, number, self._dimensions)
        self._dimensions = self._dimensions or self._checked_dimensions(len(point))
        self._waiting_points.append(point)
        if origin:
            self._keep_origin(number, *origin)
        self.drift_detected = False
        if len(self._waiting_points) >= self._rows_due:
            self._consume_waiting()

    def update_many(self, rows: Any) -> list[Change]:
        """Take rows, exactly as `update` would one by one, and return the changes that they settled.

        If a row is bad, or the iterable fails, every row before it has been taken.
        """
        self._consume_waiting()
        numeric, rows = self._classify_input(rows)
        if not numeric:
            return super().update_many(rows)
        return [change for points in self._point_batches(rows) for change in self._take_points(points)]

    @abstractmethod
    def _consume(self, rows: Rows) -> None:
        """Process the next transactions, or the next points as an array with a line for each."""

    def _prepare(self, rows: Any) -> Any:
        numeric, rows = self._classify_input(rows)
        return (
            np.concatenate(list(self._point_batches(rows)) or [np.zeros((0, 1))]) if numeric else as_transactions(rows)
        )

    def _classify_input(self, rows: Any) -> tuple[bool, Any]:
        """Whether rows are to be taken as numbers, and the rows, since looking may use up an iterator."""
        if self._dimensions or self.adapter is not None:
            return bool(self._dimensions) or self.adapter == NUMERIC, rows
        if is_table(rows):
            return self._starts_numeric(len(rows) > 0 and holds_points(rows)), rows
        if isinstance(rows, Transactions) or is_matrix(rows):
            return False, rows
        rest = iterate_rows(rows)
        first = list(islice(rest, 1))
        rows = rows if isinstance(rows, list | tuple) else chain(first, rest)
        if self._starts_numeric(any(map(is_point, first))):
            return True, rows
        return False, only_transactions(rows, self.rows)

    def _starts_numeric(self, looks_numeric: bool) -> bool:
        if looks_numeric and self.rows:
            raise mixed_kinds(self.rows)
        return looks_numeric or self.adapter == NUMERIC

    def _point_batches(self, rows: Any) -> Iterator[Floats]:
        if isinstance(rows, Transactions) and len(rows):
            raise RowError(
                "these rows are transactions, but this stream is numeric; give numbers, or use another detector"
            )
        return point_batches(rows, self._consumed, self._dimensions)

    def _checked_dimensions(self, dimensions: int) -> int:
        if dimensions > 1 and self._is_univariate:
            raise InputError(
                f"{self.method} watches one number a row, and these rows have {dimensions}; pick a column, or use kdq; "
                "if the rows are transactions, give them as sets"
            )
        return dimensions

    def _consume_waiting(self) -> None:
        if self._waiting_points:
            points, self._waiting_points = np.array(self._waiting_points), []
            self._take_points(points)
        super()._consume_waiting()

    def _take_points(self, points: Floats) -> list[Change]:
        self._dimensions = self._checked_dimensions(points.shape[1])
        held = len(self._changes)
        self._consume(points)
        settled = self._advance(len(points), held)
        self._rows_due = min(self._rows_to_next_decision(), BATCH_ROWS)
        return settled


def is_point(row: Any) -> bool:
    """Whether a row is plainly numeric: a bare number, or a list, tuple or array of numbers with a float in it."""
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
    """Whether a table is plainly numeric: one number a row, or floats that are not one-hot flags."""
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
        yield from _checked_singly(iterate_rows(rows), first_number, dimensions)
        return
    for start in range(0, len(rows), BATCH_ROWS):
        part = rows[start : start + BATCH_ROWS]
        points = _as_valid_array(part, dimensions)
        for batch in _checked_singly(part, first_number + start, dimensions) if points is None else [points]:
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


def _as_valid_array(rows: Any, dimensions: int) -> NDArray[np.float64] | None:
    """The rows as one array if all is well with them, else None."""
    try:
        array = np.asarray(rows)
    except ValueError:  # ragged
        return None
    if array.dtype.kind not in "biuf" or array.ndim > 2 or not array.size:
        return None
    points = np.array(array.reshape(len(array), -1), np.float64, order="C")
    return points if dimensions in (0, points.shape[1]) and np.abs(points).max() <= LARGEST else None


def _checked_singly(rows: Iterable[Any], first_number: int, dimensions: int) -> Iterator[NDArray[np.float64]]:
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
