"""Time as the engine counts it: microseconds on the stream's wall clock, from a Monday at midnight."""

from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from krimpstream._utils.arrays import Flags, Ints
from krimpstream._utils.storable import storable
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
