"""Where a result's rows lie, on the input's wall clock or by row number, and round bins along that axis."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints

if TYPE_CHECKING:
    from krimpstream.detectors.results import Segmentation

SECOND = 1_000_000  # times are microseconds since 1970
HOUR, DAY = 3600 * SECOND, 86_400 * SECOND
NO_TIME = np.iinfo(np.int64).min  # numpy's "not a time"
DISORDER = 0.01  # the share of the span by which a time may lag, as in a log that several threads write
MANY_DAYS = 15  # over more, bins within a day show the daily cycle and little else
FEWEST_BIN_ROWS = 20  # where bins go by row number; a share of fewer rows shows only noise
STRAYS = 0.001  # the share of rows at either end whose times may be wild, such as a default of 1970

_EARLIEST, _LATEST = np.array(["0001-01-02", "9999-01-01"], "datetime64[us]").astype(np.int64).tolist()
_UNITS = {"s": "second", "m": "minute", "h": "hour", "D": "day", "M": "month", "Y": "year"}
_TIME_STEPS = [
    (unit, count)
    for unit, counts in zip(_UNITS, [(1, 5, 15), (1, 5, 15), (1, 6), (1, 7), (1, 3), (1, 5, 25, 100)], strict=True)
    for count in counts
]
_ROW_STEPS = [factor * 10**power for power in range(18) for factor in (1, 2, 5)]


class Bins(NamedTuple):
    """Bin i runs from `edges[i]` to `edges[i + 1]`. `name` is the width in words, such as "day" or "50 rows"."""

    name: str
    edges: Ints

    def of(self, positions: Ints) -> Ints:
        """The bin of each position; -1 before the first, and the number of bins after the last."""
        return np.searchsorted(self.edges, positions, "right") - 1


class Axis:
    """Dates where the rows have times in order, else row numbers.

    Attributes
    ----------
    dated
        Whether positions are times on the wall clock, or else rows.
    dates_only
        Whether every time is a midnight.
    low, high
        The first position, and one past the last. Wild times lie outside.
    resolution
        The narrowest bin worth drawing: no finer than the input's times, or than the detector's own bins.
    positions
        Each row's position, or None if the result holds no rows.
    """

    def __init__(self, result: Segmentation, *, by_row: bool = False) -> None:
        rows, self._usual = result._transactions, result._usual
        self._times = None if rows is None or rows.times is None else _microseconds(rows.times[: result.rows])
        self._offsets = None if rows is None or self._times is None else rows._utc_offsets
        self._walls = self._times
        if self._times is not None and self._offsets is not None:
            ahead = self._offsets[: result.rows].astype(np.int64) * SECOND
            self._walls = np.where(self._times == NO_TIME, NO_TIME, self._times + ahead)
        self.dates_only = self._walls is not None and not (self._walls[self._walls != NO_TIME] % DAY).any()
        span = None if by_row else self._dated_span()
        self.dated = span is not None
        first = result.segments[0].start if result.segments else 0
        self.low, self.high = span or (first, max(result.rows, first + 1))
        widths = np.diff(_microseconds(self._usual.edges)) if self._usual else ()
        finest = max(DAY if self.dates_only else 0, int(np.median(widths)) if len(widths) else 0)
        self.resolution = finest if self.dated else FEWEST_BIN_ROWS
        self.positions = self._walls if self.dated else None if rows is None else np.arange(result.rows)

    def time_of(self, row: int) -> datetime | None:
        """A row's time on the wall clock."""
        if self._walls is None or not 0 <= row < len(self._walls) or not _EARLIEST <= self._walls[row] <= _LATEST:
            return None
        return as_datetime(self._walls[row])

    def wall(self, time: datetime | None) -> datetime | None:
        """A result's time, which is in UTC if the input gave zones, on the wall clock."""
        if time is None or self._times is None or self._offsets is None:
            return time
        moment = _microseconds(time)
        return as_datetime(moment + self._offset_at(moment, self._times))

    def position(self, row: int, time: datetime | None = None) -> int:
        """Where a row lies. `time` is its time on the wall clock, if known; without one, the row before it counts."""
        if not self.dated:
            return row
        if time is not None:
            found = int(_microseconds(time))
        elif self._walls is not None:
            found = self.high if row >= len(self._walls) else int(self._walls[row])
            found = int(self._walls[: row + 1].max()) if found == NO_TIME else found
        else:
            assert self._usual is not None
            found = int(np.interp(row, np.cumsum([0, *self._usual.rows]), _microseconds(self._usual.edges)))
        return min(max(found, self.low), self.high)

    def ladder(self, most: int, low: int | None = None, high: int | None = None, finest: int = 0) -> list[Bins]:
        """Round bins over a stretch of the axis, in each width that takes at most about `most`, narrowest first.

        None is narrower than `finest`, which is by default the axis's resolution.
        """
        low, high = self.low if low is None else max(low, self.low), self.high if high is None else min(high, self.high)
        high = max(high, low + 1)
        narrowest = max((high - low) / most, finest or self.resolution)
        if not self.dated:
            steps = [step for step in _ROW_STEPS if step >= narrowest]
            return [_row_bins(low, high, step) for step in steps if step <= max(high - low, steps[0])]
        spans = [step for step in _TIME_STEPS if _width(*step) >= narrowest] or _TIME_STEPS[-1:]
        return [_time_bins(low, high, *step) for step in spans if _width(*step) <= max(high - low, _width(*spans[0]))]

    def bins(self, most: int, low: int | None = None, high: int | None = None, finest: int = 0) -> Bins:
        """The narrowest that take at most about `most`; over many days, whole days at least."""
        ladder = self.ladder(most, low, high, finest)
        edges = ladder[0].edges
        least = DAY if self.dated and edges[-1] - edges[0] > MANY_DAYS * DAY else 0
        return next(bins for bins in ladder if bins.edges[1] - bins.edges[0] >= least)

    def rebinned(self, values: Floats | Ints, bins: Bins) -> Floats:
        """Counts for the detector's own bins, shared out over `bins`."""
        assert self._usual is not None
        edges = bins.edges
        if self._walls is not None and self._offsets is not None:
            edges = np.maximum.accumulate(edges - self._offset_at(edges, self._walls))
        return np.diff(np.interp(edges, _microseconds(self._usual.edges), np.concatenate([[0], np.cumsum(values)])))

    def _offset_at(self, moments: Ints, clock: Ints) -> Ints:
        """How far the wall clock was ahead of UTC, by the first row at or after each moment of `clock`."""
        assert self._offsets is not None
        rows = np.searchsorted(np.maximum.accumulate(clock), moments).clip(max=len(clock) - 1)
        return self._offsets[rows].astype(np.int64) * SECOND

    def _dated_span(self) -> tuple[int, int] | None:
        if self._times is None or self._walls is None:
            edges = _microseconds([] if self._usual is None else self._usual.edges)
            return (int(edges[0]), int(edges[-1])) if len(edges) > 1 else None
        known = (self._times >= _EARLIEST) & (self._times <= _LATEST)
        if known.sum() < max(len(known) / 2, 2):
            return None
        low = int(np.quantile(self._times[known], STRAYS, method="higher"))
        high = int(np.quantile(self._times[known], 1 - STRAYS, method="lower"))
        known &= (self._times >= 2 * low - high) & (self._times <= 2 * high - low)
        times, walls = self._times[known], self._walls[known]
        if high <= low or (self._usual is None and _lagging(times) > STRAYS):
            return None
        return int(walls.min()), int(walls.max()) + (DAY if self.dates_only else 1)


def as_datetime(position: Any) -> datetime:
    return np.datetime64(min(max(int(position), _EARLIEST), _LATEST), "us").item()


def _microseconds(times: Any) -> Ints:
    return np.asarray(times, "datetime64[us]").view(np.int64)


def _lagging(times: Ints) -> float:
    """The share of rows whose time is well before that of an earlier row."""
    return float(np.mean(np.maximum.accumulate(times) - times > DISORDER * np.ptp(times)))


def _width(unit: str, count: int) -> int:
    return int(np.timedelta64(count, unit).astype("timedelta64[us]").astype(np.int64))  # type: ignore[call-overload]


def _row_bins(low: int, high: int, step: int) -> Bins:
    return Bins("row" if step == 1 else f"{step:,} rows", np.arange(low - low % step, high + step, step))


def _time_bins(low: int, high: int, unit: str, count: int) -> Bins:
    first, last = np.array([low, high - 1], "datetime64[us]").astype(f"datetime64[{unit}]").astype(np.int64).tolist()
    origin = {"D": 4, "Y": -1970}.get(unit, 0)  # weeks begin on Mondays, and 1970 began on a Thursday
    edges = np.arange(first - (first - origin) % count, last + count + 1, count).astype(f"datetime64[{unit}]")
    name = "week" if (unit, count) == ("D", 7) else _UNITS[unit] if count == 1 else f"{count} {_UNITS[unit]}s"
    return Bins(name, _microseconds(edges))
