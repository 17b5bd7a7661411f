"""The latest rows of the stream, held in as few bytes as they fit."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.storable import storable
from krimpstream.errors import LimitError
from krimpstream.transactions.flat import FlatRows, no_rows

_NARROW_CODES = 1 << 16
_MOST_OCCURRENCES = 1 << 31
_LARGE = 255

_in_use: ContextVar[set["History"] | None] = ContextVar("histories in use", default=None)


@storable("calibrated-bytes")
class NarrowIntegers(NamedTuple):
    """Integers at a byte each, with the large ones apart. Common items are met early, so their codes are small."""

    small: NDArray[np.uint8]
    large: NDArray[Any]

    @classmethod
    def of(cls, values: NDArray[Any]) -> "NarrowIntegers":
        if values.max(initial=0) < _LARGE:
            return cls(values.astype(np.uint8), values[:0].copy())
        large = values[values >= _LARGE]
        if len(values) + large.nbytes >= values.nbytes:
            return cls(np.zeros(0, np.uint8), values.copy())
        return cls(np.minimum(values, _LARGE).astype(np.uint8), large)

    def values(self) -> NDArray[Any]:
        if not len(self.small):
            return self.large
        values = self.small.astype(self.large.dtype)
        if len(self.large):
            values[self.small == _LARGE] = self.large
        return values


@storable("calibrated-history")
class History:
    """Rows `start` to `stop` (exclusive) of the stream, in arrays with room to append.

    Codes take two bytes until the alphabet outgrows that. A thousand keyed detectors each hold a history, so one can
    also be shrunk while it is not in use, and is saved so; `offsets` and `codes` are then made again when they are
    next read.
    """

    _stored = "start stop _shrunk"
    _shrunk: tuple[NarrowIntegers, NarrowIntegers] | None = None  # the rows' lengths, and their codes

    def __init__(self) -> None:
        self.start = self.stop = 0
        self.offsets = np.zeros(1, np.int32)
        self.codes = np.zeros(0, np.uint16)

    @cached_property
    def offsets(self) -> NDArray[np.int32]:
        assert self._shrunk is not None
        self._note_use()
        offsets = np.zeros(self.stop - self.start + 1, np.int32)
        np.cumsum(self._shrunk[0].values(), out=offsets[1:])
        return offsets

    @cached_property
    def codes(self) -> NDArray[Any]:
        assert self._shrunk is not None
        self._note_use()
        return self._shrunk[1].values()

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
        self._shrunk = None
        self._note_use()

    def shrink(self) -> None:
        self._shrunk = self._narrowed()
        for name in ("offsets", "codes"):
            vars(self).pop(name, None)

    def rows(self, start: int, stop: int) -> FlatRows:
        """A copy of rows, by their number in the stream."""
        if start == stop:
            return no_rows()
        offsets, codes = self._span(start, stop)
        return FlatRows(offsets.astype(np.int64), codes.astype(np.int32))

    def _narrowed(self) -> tuple[NarrowIntegers, NarrowIntegers]:
        if self._shrunk is not None:
            return self._shrunk
        offsets, codes = self._span(self.start, self.stop)
        return NarrowIntegers.of(np.diff(offsets)), NarrowIntegers.of(codes)

    def _note_use(self) -> None:
        if (in_use := _in_use.get()) is not None:
            in_use.add(self)

    def _span(self, start: int, stop: int) -> tuple[NDArray[np.int32], NDArray[Any]]:
        offsets = self.offsets[start - self.start : stop - self.start + 1]
        return offsets - offsets[0], self.codes[offsets[0] : offsets[-1]]

    def _make_room(self, rows: int, occurrences: int, keep_from: int) -> None:
        offsets, codes = self._span(keep_from, self.stop)
        if len(codes) + occurrences >= _MOST_OCCURRENCES:
            raise LimitError(f"the latest rows hold over {_MOST_OCCURRENCES:,} items in all; choose a shorter history")
        self.offsets, self.codes, self.start = _with_room(offsets, rows), _with_room(codes, occurrences), keep_from

    def __getstate__(self) -> dict[str, Any]:
        return {"start": self.start, "stop": self.stop, "_shrunk": self._narrowed()}


@contextmanager
def shrinking() -> Iterator[None]:
    """At the end of the block, shrink each history that this thread has added to or expanded in it."""
    token = _in_use.set(in_use := set[History]())
    try:
        yield
    finally:
        _in_use.reset(token)
        for history in in_use:
            history.shrink()


def packed(rows: FlatRows) -> History:
    """Any rows in the history's narrow form, to be kept for long."""
    history = History()
    history.append(rows, int(rows.codes.max(initial=0)) + 1, 0)
    return history


def _with_room(array: NDArray[Any], extra: int) -> NDArray[Any]:
    roomy = np.zeros(len(array) + len(array) // 16 + extra + 64, array.dtype)
    roomy[: len(array)] = array
    return roomy
