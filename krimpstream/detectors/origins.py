"""The times and source lines of recent rows, kept so that a change placed in the past can carry them."""

import copy
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Ints
from krimpstream._utils.options import check_count
from krimpstream._utils.storable import storable
from krimpstream.detectors.results import Change
from krimpstream.errors import InputError
from krimpstream.transactions import Transactions

ABSENT = np.iinfo(np.int64).min  # also how numpy spells "not a time"
SECOND = 1_000_000
_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)


@storable("recent-values")
class RecentValues:
    """An integer for each of the latest rows. Costs nothing until a value is given.

    Values take four bytes, as multiples of `unit` with 0 for none, until one comes that does not fit.
    """

    _stored = "unit first_row values"

    def __init__(self, unit: int) -> None:
        self.unit = unit  # 0 once the values are held as they are
        self.first_row = 0
        self.values: NDArray[Any] = np.zeros(0, np.uint32)

    def put(self, row: int, value: int, keep_from: int) -> None:
        """Store a row's value. Rows before `keep_from` may be dropped."""
        if value == ABSENT:
            return
        if self.unit and (value % self.unit or not 0 < value < self.unit << 32):
            self._widen()
        self._reserve(row, row + 1, keep_from)
        self.values[row - self.first_row] = value // (self.unit or 1)

    def put_many(self, row: int, values: Ints, keep_from: int) -> None:
        given = values[values != ABSENT]
        if self.unit and ((given % self.unit != 0) | (given <= 0) | (given >= self.unit << 32)).any():
            self._widen()
        self._reserve(row, row + len(values), keep_from)
        start = row - self.first_row
        self.values[start : start + len(values)] = np.maximum(values, 0) // self.unit if self.unit else values

    def get(self, row: int) -> int | None:
        index = row - self.first_row
        if not 0 <= index < len(self.values) or self.values[index] == (0 if self.unit else ABSENT):
            return None
        return self.values.item(index) * (self.unit or 1)

    def get_many(self, start: int, stop: int) -> Ints:
        """The values of these rows, with ABSENT for those that have none."""
        values = np.full(stop - start, ABSENT)
        skipped = max(self.first_row - start, 0)
        held = self.values[start + skipped - self.first_row : max(stop - self.first_row, 0)].astype(np.int64)
        values[skipped : skipped + len(held)] = np.where(held == 0, ABSENT, held * self.unit) if self.unit else held
        return values

    def _reserve(self, row: int, stop: int, keep_from: int) -> None:
        if stop - self.first_row > len(self.values):
            keep_from = max(self.first_row, min(keep_from, row))
            kept = self.values[keep_from - self.first_row :]
            size = stop - keep_from + (row - keep_from) // 16 + 64
            self.values = np.full(size, 0 if self.unit else ABSENT, kept.dtype)
            self.values[: len(kept)] = kept
            self.first_row = keep_from

    def _widen(self) -> None:
        self.values = np.where(self.values == 0, ABSENT, self.values.astype(np.int64) * self.unit)
        self.unit = 0


def checked_origin(time: Any, line: Any) -> tuple[int, int]:
    """A row's time and line as integers, either of which may be ABSENT."""
    if type(line) is not int:
        line = ABSENT if line is None else check_count("line", line, least=0)
    return ABSENT if time is None else microseconds(time), line


def microseconds(time: Any) -> int:
    """A time as microseconds since 1970. Times with a zone become UTC."""
    try:
        moment: Any = datetime.fromisoformat(time) if isinstance(time, str) else time
        if isinstance(moment, np.datetime64) or type(moment) is date:
            moment = np.array(moment, "datetime64[us]").item()
        if moment is None or moment != moment:
            return ABSENT
        if moment.tzinfo is not None:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
        return (moment - _EPOCH) // _MICROSECOND
    except (AttributeError, OverflowError, TypeError, ValueError):
        raise InputError(f"time must be a datetime or ISO text, not {time!r:.60}") from None


def utc_offset(time: Any) -> int | None:
    """The seconds by which a time's zone is ahead of UTC, or None if it has no zone or is no time."""
    try:
        moment: Any = datetime.fromisoformat(time) if isinstance(time, str) else time
        return int(moment.utcoffset().total_seconds())
    except (AttributeError, ValueError):
        return None


def with_times(rows: Transactions, times: Any) -> Transactions:
    """The same rows with these times, one a row."""
    timed = copy.copy(rows)
    if getattr(getattr(times, "dtype", None), "str", "")[1:2] == "M" and isinstance(times.dtype, np.dtype):
        timed.times, timed._utc_offsets = np.asarray(times).astype("datetime64[us]"), None
    else:
        times = list(times)
        timed.times = np.array([ABSENT if each is None else microseconds(each) for each in times], np.int64).view(
            "M8[us]"
        )
        offsets = [utc_offset(each) for each in times]
        zoned = any(each is not None for each in offsets)
        timed._utc_offsets = np.array([each or 0 for each in offsets], np.int32) if zoned else None
    if timed.times.shape != (len(rows),):
        raise InputError(f"times must have one time a row: there are {len(rows):,} rows and {timed.times.size:,} times")
    return timed


def with_origin(change: Change, times: RecentValues, lines: RecentValues) -> Change:
    time = times.get(change.row)
    return replace(change, time=None if time is None else np.datetime64(time, "us").item(), line=lines.get(change.row))
