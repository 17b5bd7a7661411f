"""The latest rows of the stream, held in as few bytes as they fit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.storable import storable
from krimpstream.errors import LimitError
from krimpstream.transactions.flat import FlatRows

_NARROW_CODES = 1 << 16
_MOST_OCCURRENCES = 1 << 31


@storable("calibrated-history")
class History:
    """Rows `start` to `stop` (exclusive) of the stream, in arrays with room to append.

    Codes take two bytes until the alphabet outgrows that, since a thousand keyed detectors each hold a history.
    """

    _stored = "start stop offsets codes"

    def __init__(self) -> None:
        self.start = self.stop = 0
        self.offsets: NDArray[np.int32] = np.zeros(1, np.int32)
        self.codes: NDArray[Any] = np.zeros(0, np.uint16)

    def append(self, rows: FlatRows, code_limit: int, keep_from: int) -> None:
        """Add rows at the end. Rows before `keep_from` may be dropped to make room."""
        if code_limit > _NARROW_CODES and self.codes.itemsize == 2:
            self.codes = self.codes.astype(np.int32)
        held, count, size = self.stop - self.start, len(rows.offsets) - 1, len(rows.codes)
        used = self.offsets.item(held)
        if held + count >= len(self.offsets) or used + size > len(self.codes):
            self._make_room(count, size, max(keep_from, self.start))
            held = self.stop - self.start
            used = self.offsets.item(held)
        self.offsets[held : held + count + 1] = rows.offsets + used
        self.codes[used : used + size] = rows.codes
        self.stop += count

    def rows(self, start: int, stop: int) -> FlatRows:
        """A copy of rows, by their number in the stream."""
        offsets, codes = self._span(start, stop)
        return FlatRows(offsets.astype(np.int64), codes.astype(np.int32))

    def _span(self, start: int, stop: int) -> tuple[NDArray[np.int32], NDArray[Any]]:
        offsets = self.offsets[start - self.start : stop - self.start + 1]
        return offsets - offsets[0], self.codes[offsets[0] : offsets[-1]]

    def _make_room(self, rows: int, occurrences: int, keep_from: int) -> None:
        offsets, codes = self._span(keep_from, self.stop)
        if len(codes) + occurrences >= _MOST_OCCURRENCES:
            raise LimitError(f"the latest rows hold over {_MOST_OCCURRENCES:,} items in all; choose a shorter history")
        self.offsets, self.codes, self.start = _with_room(offsets, rows), _with_room(codes, occurrences), keep_from

    def __getstate__(self) -> dict[str, Any]:
        offsets, codes = self._span(self.start, self.stop)
        return {**vars(self), "offsets": offsets, "codes": codes}


def packed(rows: FlatRows) -> History:
    """Any rows in the history's narrow form, to be kept for long."""
    history = History()
    history.append(rows, int(rows.codes.max(initial=0)) + 1, 0)
    return history


def _with_room(array: NDArray[Any], extra: int) -> NDArray[Any]:
    roomy = np.zeros(len(array) + len(array) // 16 + extra + 64, array.dtype)
    roomy[: len(array)] = array
    return roomy
