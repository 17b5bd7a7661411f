"""One-hot frames and matrices as rows, without ever making a dense copy."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream.errors import InputError
from krimpstream.transactions.flat import FlatRows, from_pairs
from krimpstream.transactions.items import Item

_USE_READ = "to read it as a table or as one line an item, pass it through krimpstream.read first"


def is_matrix(data: Any) -> bool:
    """Whether `data` has a column for each item. Iterating over such data would not give its rows' items."""
    return _is_sparse(data) or hasattr(data, "columns") or _is_onehot_array(data)


def matrix_rows(data: Any) -> tuple[FlatRows, Sequence[Item]]:
    """The rows as column numbers, and the item that each column stands for."""
    if _is_sparse(data):
        cells = data.tocoo()
        if (cells.data < 0).any():
            raise InputError("the sparse matrix holds negative values; give flags or quantities")
        present = cells.data > 0
        return from_pairs(cells.row[present], cells.col[present], data.shape[0]), range(data.shape[1])
    if isinstance(data, np.ndarray):
        rows, columns = np.nonzero(np.asarray(data))
        return from_pairs(rows, columns, len(data)), range(data.shape[1])
    if not hasattr(data, "iloc"):
        raise InputError(f"a {type(data).__name__} is not a collection of rows; pass it through krimpstream.read first")
    marked = [_marked_rows(column, name) for name, column in data.items()]
    rows = np.concatenate([np.zeros(0, np.int64), *marked])
    columns = np.repeat(np.arange(len(marked)), [len(each) for each in marked])
    return from_pairs(rows, columns, len(data)), list(data.columns)


def _is_sparse(data: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(data) and data.ndim == 2


def _is_onehot_array(data: Any) -> bool:
    if not isinstance(data, np.ndarray) or data.ndim != 2 or data.dtype.kind not in "biuf":
        return False
    # As items, three or more cells of 0 and 1 would repeat in every row, so they must be flags.
    return data.dtype.kind == "b" or (data.shape[1] > 2 and bool(((data == 0) | (data == 1)).all()))


def _marked_rows(column: Any, name: Item) -> NDArray[Any]:
    array = column.array
    if hasattr(array, "sp_index") and (array.fill_value == 0 or array.fill_value != array.fill_value):
        return array.sp_index.indices[_flags(array.sp_values, name)]
    if not isinstance(column.dtype, np.dtype) or column.dtype == object:
        column = column.astype(object).where(column.notna(), False)
    return np.flatnonzero(_flags(column.to_numpy(), name))


def _flags(values: NDArray[Any], name: Item) -> NDArray[np.bool_]:
    marked = values == 1
    other = ~(marked | (values == 0) | (values != values))
    if other.any():
        raise InputError(
            f"column {name!r} holds {values[other].tolist()[0]!r}, so the frame is not one-hot; {_USE_READ}"
        )
    return marked
