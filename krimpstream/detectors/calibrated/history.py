"""The latest rows of the stream."""

from typing import Any

import numpy as np

from krimpstream._storable import storable
from krimpstream.transactions.flat import FlatRows


@storable("calibrated-history")
class History:
    """Rows `start` to `stop` (exclusive) of the stream, in arrays with room to append."""

    def __init__(self) -> None:
        self.start = self.stop = 0
        self.offsets = np.zeros(1, np.int64)
        self.codes = np.zeros(0, np.int32)

    def append(self, rows: FlatRows, keep_from: int) -> None:
        """Add rows at the end. Rows before `keep_from` may be dropped to make room."""
        held, count = self.stop - self.start, rows.row_count
        used = int(self.offsets[held])
        if held + count >= len(self.offsets) or used + len(rows.codes) > len(self.codes):
            self._make_room(rows, max(keep_from, self.start))
            held = self.stop - self.start
            used = int(self.offsets[held])
        np.add(rows.offsets, used, out=self.offsets[held : held + count + 1])
        self.codes[used : used + len(rows.codes)] = rows.codes
        self.stop += count

    def rows(self, start: int, stop: int) -> FlatRows:
        """Rows by their number in the stream. The arrays behind them are never overwritten."""
        return FlatRows(self.offsets, self.codes).span(start - self.start, stop - self.start)

    def _make_room(self, rows: FlatRows, keep_from: int) -> None:
        kept = self.rows(keep_from, self.stop)
        self.offsets = _with_room(kept.offsets, rows.row_count)
        self.codes = _with_room(kept.codes, len(rows.codes))
        self.start = keep_from

    def __getstate__(self) -> dict[str, Any]:
        offsets, codes = self.rows(self.start, self.stop)
        return {**vars(self), "offsets": offsets, "codes": codes}


def _with_room(array: Any, extra: int) -> Any:
    roomy = np.zeros(len(array) + len(array) // 8 + extra + 64, array.dtype)
    roomy[: len(array)] = array
    return roomy
