"""The times and source lines of recent rows, kept so that a change placed in the past can carry them."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from krimpstream._arrays import Ints
from krimpstream._storable import storable
from krimpstream.detectors.results import Change
from krimpstream.errors import InputError

ABSENT = np.iinfo(np.int64).min  # also how numpy spells "not a time"
_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)


@storable("recent-values")
class RecentValues:
    """An integer for each of the latest rows. Costs nothing until a value is given."""

    def __init__(self) -> None:
        self.first_row = 0
        self.values: Ints = np.zeros(0, np.int64)

    def put(self, row: int, values: Any, keep_from: int) -> None:
        """Store `values` for the rows from `row` on; rows before `keep_from` may be dropped."""
        stop = row + len(values)
        if stop - self.first_row > len(self.values):
            keep_from = max(self.first_row, min(keep_from, row))
            kept = self.values[keep_from - self.first_row :]
            self.values = np.full(stop - keep_from + (row - keep_from) // 16 + 64, ABSENT)
            self.values[: len(kept)] = kept
            self.first_row = keep_from
        self.values[row - self.first_row : stop - self.first_row] = values

    def get(self, row: int) -> int | None:
        index = row - self.first_row
        return int(self.values[index]) if 0 <= index < len(self.values) and self.values[index] != ABSENT else None


def microseconds(time: Any) -> int:
    """A time as microseconds since 1970. Times with a zone become UTC."""
    try:
        moment = datetime.fromisoformat(time) if isinstance(time, str) else time
        if isinstance(moment, np.datetime64) or type(moment) is date:
            moment = np.datetime64(moment, "us").item()
        if moment is None or moment != moment:
            return ABSENT
        if moment.tzinfo is not None:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
        return (moment - _EPOCH) // _MICROSECOND
    except (AttributeError, OverflowError, TypeError, ValueError):
        raise InputError(f"time must be a datetime or ISO text, not {time!r:.60}") from None


def with_origin(change: Change, times: RecentValues, lines: RecentValues) -> Change:
    time = times.get(change.row)
    return replace(change, time=None if time is None else np.datetime64(time, "us").item(), line=lines.get(change.row))
