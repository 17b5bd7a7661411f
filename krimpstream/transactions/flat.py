"""Rows of codes in two flat arrays, with no names attached: the form that kernels take."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Ints
from krimpstream._utils.storable import storable


@storable("flat-rows")
class FlatRows(NamedTuple):
    """Row i is `codes[offsets[i]:offsets[i + 1]]`, ascending and distinct. Offsets start at 0."""

    offsets: Ints
    codes: Codes

    @property
    def row_count(self) -> int:
        return len(self.offsets) - 1

    def span(self, start: int, stop: int) -> "FlatRows":
        """Rows `start` to `stop` (exclusive), sharing the codes."""
        offsets = self.offsets[start : stop + 1]
        return FlatRows(offsets - offsets[0], self.codes[offsets[0] : offsets[-1]])

    def take(self, rows: NDArray[Any]) -> "FlatRows":
        starts = self.offsets[rows]
        lengths = self.offsets[rows + 1] - starts
        offsets = offsets_of(lengths)
        return FlatRows(offsets, self.codes[np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])])

    def row_of_each_code(self) -> Ints:
        return np.repeat(np.arange(self.row_count), np.diff(self.offsets))


def no_rows() -> FlatRows:
    return FlatRows(np.zeros(1, np.int64), np.zeros(0, np.int32))


def offsets_of(lengths: NDArray[Any]) -> Ints:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def from_pairs(rows: NDArray[Any], codes: NDArray[Any], row_count: int) -> FlatRows:
    """Rows from (row, code) pairs in any order. Repeats count once, and negative codes are left out."""
    if len(codes) and codes.min() < 0:
        rows, codes = rows[codes >= 0], codes[codes >= 0]
    keys = rows.astype(np.int64)
    keys <<= 32
    keys |= codes
    if not (keys[1:] > keys[:-1]).all():
        keys.sort(kind="stable" if (rows[1:] >= rows[:-1]).all() else None)  # merging is quick on keys nearly in order
        keys = keys[np.concatenate([[True], keys[1:] != keys[:-1]])]
    offsets = np.searchsorted(keys, np.arange(row_count + 1, dtype=np.int64) << 32)
    return FlatRows(offsets.astype(np.int64, copy=False), keys.astype(np.int32))


def concatenate(parts: Sequence[FlatRows]) -> FlatRows:
    if len(parts) <= 1:
        return parts[0] if parts else no_rows()
    lengths = np.concatenate([np.diff(part.offsets) for part in parts])
    return FlatRows(offsets_of(lengths), np.concatenate([part.codes for part in parts]))
