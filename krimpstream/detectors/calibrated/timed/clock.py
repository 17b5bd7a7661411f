"""Time as the engine counts it: microseconds on the stream's wall clock, from a Monday at midnight."""

from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from krimpstream._utils.arrays import Flags, Ints
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import ENOUGH_BINS, KEPT_ALERTS
from krimpstream.detectors.origins import ABSENT, SECOND

MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 365 * DAY
MONDAY = 3 * DAY  # from the last Monday of 1969 to the epoch

# The widths that bins may have. Each divides the next, and is the tick of the next: how often it is tested.
WIDTHS = (SECOND, 10 * SECOND, MINUTE, 10 * MINUTE, HOUR, DAY, WEEK)
PERIODS = {"day": DAY, "week": WEEK, "year": YEAR}

# One zone for each of the widespread daylight-saving rules.
_ZONES = ("America/New_York", "Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland")


@storable("timed-phase")
class Phase(NamedTuple):
    """A way to cut a cycle into slots: the day into hours, the year into months."""

    period: str
    slot: int  # its length

    @property
    def slots(self) -> int:
        return -(-PERIODS[self.period] // self.slot)

    def locate(self, wall: Ints) -> tuple[Ints, Ints]:
        """For each time, the number of its period and its slot in that."""
        if self.period != "year":
            period, into = np.divmod(wall, PERIODS[self.period])
            return period, into // self.slot
        years = (wall - MONDAY).astype("datetime64[us]").astype("datetime64[Y]")
        into = wall - MONDAY - years.astype("datetime64[us]").astype(np.int64)
        leap_day = ((years + 1).astype("datetime64[D]") - years).astype(np.int64) - YEAR // DAY
        into -= leap_day * DAY * (into >= (31 + 28) * DAY)  # so that a date has one slot in all years
        return years.astype(np.int64), into // self.slot


@storable("timed-calendar")
class Calendar(NamedTuple):
    """From the row `rows[i]` on, at `starts[i]` on the clock, the clock is `shifts[i]` ahead of the rows' times.

    It has one entry, and another for each place where the times went back for good, as in two files put end to end.
    """

    rows: Ints
    starts: Ints
    shifts: Ints
    zone: int | None  # the offset from UTC that the clock keeps, if the times have zones
    lag: int = 0  # what puts the clock back on the rows' own weekday and hour

    @classmethod
    def starting(cls, zone: int | None) -> "Calendar":
        return cls(np.array([ABSENT]), np.array([ABSENT]), np.array([MONDAY + (zone or 0)]), zone)

    @property
    def shift(self) -> int:
        return int(self.shifts[-1])

    def set_back(self, row: int, time: int, by: int) -> "Calendar":
        """Go on at `time` from this row, which is `by` behind that."""
        entries = np.column_stack([self[:3], [row, time, self.shift + by]])[:, -KEPT_ALERTS:]
        return Calendar(entries[0], entries[1], entries[2], self.zone, self.lag + -by % WEEK)

    def on_clock(self, times: Ints, first_row: int) -> Ints:
        entries = np.searchsorted(self.rows[1:], first_row + np.arange(len(times)), "right")
        return np.where(times == ABSENT, ABSENT, times + self.shifts[entries])

    def moment(self, time: int) -> datetime:
        own = int(time - self.shifts[np.searchsorted(self.starts[1:], time, "right")])
        return np.clip(np.datetime64(own, "us"), np.datetime64(datetime.min), np.datetime64(datetime.max)).item()


def phases(width: int, span: int) -> list[Phase]:
    """The phases that bins of this width can show in a stream this long. Coarse ones come first in each cycle."""
    slots = {"day": (HOUR, 10 * MINUTE), "week": (DAY, HOUR, 10 * MINUTE), "year": (-(-YEAR // 12), WEEK, DAY)}
    return [
        Phase(period, slot)
        for period, length in PERIODS.items()
        for slot in slots[period]
        if slot >= width and span >= 2 * length - width
    ]


def tick_of(width: int) -> int:
    return WIDTHS[max(WIDTHS.index(width) - 1, 0)]


def steadied(times: Ints, now: int) -> Ints:
    """The clock at each row but the last. It never goes back, and moves on only as far as the next row agrees.

    So one wild timestamp moves nothing, and a late row or one without a time counts as arriving now.
    """
    following = np.where(times[1:] == ABSENT, times[:-1], times[1:])
    return np.maximum.accumulate(np.maximum(np.minimum(times[:-1], following), now))


def runs_behind(times: Ints, clock: Ints) -> list[list[int]]:
    """The start and stop of each run of rows over a day behind the clock. A row without a time continues a run."""
    behind = (times != ABSENT) & (times < np.maximum(clock, ABSENT + DAY) - DAY)
    behind = behind[np.maximum.accumulate(np.where(times == ABSENT, 0, np.arange(len(times))))]
    return np.flatnonzero(np.diff(behind, prepend=False, append=False)).reshape(-1, 2).tolist()


def tells_time(times: Ints) -> bool:
    """Whether a whole stream's times can serve as its clock: there are several, and they are not in random order."""
    times = times[times != ABSENT]
    return len(np.unique(times, return_counts=True)[0]) >= ENOUGH_BINS // 4 and in_order(times)


def in_order(times: Ints) -> bool:
    return bool(4 * np.count_nonzero(np.diff(times[times != ABSENT]) < -HOUR) < len(times))


def in_clock_change(wall: Ints) -> Flags:
    """Whether daylight saving skips or repeats each time. Times without a zone show this as silence or a rush."""
    flags = np.zeros(len(wall), bool)
    possible = np.flatnonzero((wall % WEEK >= WEEK - DAY) & (wall % DAY < DAY // 6))  # Sundays before four
    flags[possible] = [_is_changed_hour(hour) for hour in (wall[possible] // HOUR).tolist()]
    return flags


@cache
def _is_changed_hour(hour: int) -> bool:
    try:
        moment = datetime(1970, 1, 1) + timedelta(microseconds=hour * HOUR - MONDAY)
        zoned = [moment.replace(tzinfo=ZoneInfo(name)) for name in _ZONES]
    except (OverflowError, ZoneInfoNotFoundError):
        return False
    return any(each.utcoffset() != each.replace(fold=1).utcoffset() for each in zoned)
