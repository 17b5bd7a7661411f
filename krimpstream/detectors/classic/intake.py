"""The door of a detector that takes numbers as well as transactions."""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, ClassVar

import numpy as np

from krimpstream._utils.arrays import Floats
from krimpstream._utils.options import check_choice
from krimpstream.detectors.classic.history import Rows
from krimpstream.detectors.classic.points import (
    checked_point,
    holds_points,
    is_point,
    is_table,
    mixed_kinds,
    only_transactions,
    point_batches,
)
from krimpstream.detectors.origins import checked_origin
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Change
from krimpstream.errors import InputError, RowError
from krimpstream.transactions import Transactions, as_transactions
from krimpstream.transactions.coding import iterate_rows
from krimpstream.transactions.matrices import is_matrix
from krimpstream.transactions.rows import BATCH_ROWS

NUMERIC = "numeric"


class NumericIntake(Detector):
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
        if not self._dimensions and not self._begins_numbers(self.adapter is None and is_point(row)):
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
        numeric, rows = self._sorted_out(rows)
        if not numeric:
            return super().update_many(rows)
        return [change for points in self._point_batches(rows) for change in self._take_points(points)]

    @abstractmethod
    def _consume(self, rows: Rows) -> None:
        """Process the next transactions, or the next points as an array with a line for each."""

    def _prepare(self, rows: Any) -> Any:
        numeric, rows = self._sorted_out(rows)
        return (
            np.concatenate(list(self._point_batches(rows)) or [np.zeros((0, 1))]) if numeric else as_transactions(rows)
        )

    def _sorted_out(self, rows: Any) -> tuple[bool, Any]:
        """Whether rows are to be taken as numbers, and the rows, since looking may use up an iterator."""
        if self._dimensions or self.adapter is not None:
            return bool(self._dimensions) or self.adapter == NUMERIC, rows
        if is_table(rows):
            return self._begins_numbers(len(rows) > 0 and holds_points(rows)), rows
        if isinstance(rows, Transactions) or is_matrix(rows):
            return False, rows
        rest = iterate_rows(rows)
        first = list(islice(rest, 1))
        rows = rows if isinstance(rows, list | tuple) else chain(first, rest)
        if self._begins_numbers(any(map(is_point, first))):
            return True, rows
        return False, only_transactions(rows, self.rows)

    def _begins_numbers(self, looks_numeric: bool) -> bool:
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
