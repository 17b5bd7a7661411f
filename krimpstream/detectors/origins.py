"""The times and source lines of recent rows, kept so that a change placed in the past can carry them."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from krimpstream._arrays import Ints, grown
from krimpstream._storable import storable
from krimpstream.detectors.results import Change
from krimpstream.errors import InputError

ABSENT = np.iinfo(np.int64).min  # also how numpy spells "not a time"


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
            self.values = grown(kept, stop - keep_from + (row - keep_from) // 8 + 64, ABSENT)
            self.first_row = keep_from
        self.values[row - self.first_row : stop - self.first_row] = values

    def get(self, row: int) -> int | None:
        index = row - self.first_row
        return int(self.values[index]) if 0 <= index < len(self.values) and self.values[index] != ABSENT else None


def microseconds(time: Any) -> int:
    """A time as microseconds since 1970. Times with a zone become UTC."""
    if isinstance(time, datetime) and time.tzinfo is not None:
        time = time.astimezone(UTC).replace(tzinfo=None)
    try:
        if isinstance(time, int | float):
            raise TypeError
        return int(np.datetime64(time, "us").astype(np.int64))
    except (TypeError, ValueError):
        raise InputError(f"time must be a datetime or ISO text, not {time!r:.60}") from None


def with_origin(change: Change, times: RecentValues, lines: RecentValues) -> Change:
    time = times.get(change.row)
    return replace(change, time=None if time is None else np.datetime64(time, "us").item(), line=lines.get(change.row))
