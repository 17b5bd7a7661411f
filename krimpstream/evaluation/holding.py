"""Any input as rows that can be counted and read more than once."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from krimpstream.detectors.classic.points import holds_points, is_point, is_table
from krimpstream.transactions import Transactions
from krimpstream.transactions.coding import iterate_rows
from krimpstream.transactions.matrices import is_matrix


def rows_in_memory(rows: Any) -> Any:
    """A collection whose elements are the rows, which those of a frame or a matrix are not."""
    if isinstance(rows, Transactions | list | tuple):
        return rows
    if is_table(rows) and len(rows) and holds_points(rows):
        return np.asarray(rows)
    return Transactions(rows) if is_matrix(rows) else list(map(_kept, iterate_rows(rows)))


def are_numbers(rows: Any) -> bool:
    """Whether rows from `rows_in_memory` are numeric on their face."""
    return isinstance(rows, np.ndarray) or (not isinstance(rows, Transactions) and any(map(is_point, rows[:1])))


def _kept(row: Any) -> Any:
    """A row that stays as it is, though its producer may refill one list for every row."""
    if isinstance(row, Iterator):
        return tuple(row)
    return row.copy() if isinstance(row, list | set | np.ndarray) else row
