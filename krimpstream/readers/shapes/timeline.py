"""Columns of times: telling day from month, filling gaps, and ordering rows."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from krimpstream._utils.arrays import Ints
from krimpstream._utils.storable import storable
from krimpstream.readers.cells.numbers import parse_number
from krimpstream.readers.cells.times import is_clock, needs_order, parse_time
from krimpstream.readers.notes import Notes
from krimpstream.readers.syntax.blocks import Column

ABSENT = np.iinfo(np.int64).max  # so that the least of a transaction's times is a real one
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SHORT_YEAR = re.compile(r"\d\d[-/.]\d\d[-/.]\d\d(?!\d)")


def time_text(cells: Sequence[str]) -> str:
    """A date and a time of day from separate columns, as one text."""
    if len(cells) == 2 and is_clock(cells[1]):
        return f"{re.sub('[ T]00:00:00[.0]*$', '', cells[0])} {cells[1]}"
    return ("-" if len(cells) == 3 else " ").join(filter(None, cells))


class TimeColumn:
    """Reads a column in each date order that is still possible, and settles on one when all of it is known."""

    def __init__(self, order: str | None, *, year_may_lead: bool = False) -> None:
        orders = [order] if order else ["dmy", "mdy", "ymd"] if year_may_lead else ["dmy", "mdy"]
        self._readings: dict[str, list[Ints]] = {each: [] for each in orders}
        self._example = ""  # a date that depends on the order
        self._steps: list[Ints] | None = []  # while every cell is a plain number, which can at least order the rows
        self.unreadable = ""

    def add(self, column: Column) -> None:
        doubtful = [place for place, value in enumerate(column.values) if needs_order(value)]
        self._example = self._example or next((column.values[place] for place in doubtful), "")
        times = shared = None
        for order, parts in self._readings.items():
            if times is None:
                times = np.fromiter((_time(value, order) for value in column.values), np.int64, len(column.values))
            else:
                times[doubtful] = [_time(column.values[place], order, strict=True) for place in doubtful]
            if shared is None or doubtful:
                shared = times[column.codes]
            parts.append(shared)
        self._add_steps(column)

    def finish(self, notes: Notes) -> Ints:
        """The times, with ABSENT where there is none."""
        orders = list(self._readings) if self._example else list(self._readings)[:1]
        readings = {order: np.concatenate(self._readings[order]) for order in orders}
        self._readings.clear()
        return readings[choose_order(readings, self._example, notes)]

    def steps(self) -> Ints | None:
        return np.concatenate(self._steps) if self._steps else None

    def _add_steps(self, column: Column) -> None:
        if self._steps is not None and all(not value or parse_number(value) is not None for value in column.values):
            self._steps.append(column.each(lambda value: parse_number(value) or 0, np.float64))
        else:
            self._steps = None
            self.unreadable = self.unreadable or next(filter(None, column.values), "")


def choose_order(readings: Mapping[str, Ints], example: str, notes: Notes) -> str:
    """The order that reads most dates; among equals, the one whose dates lie closest together, with a warning."""
    missed = {order: int((times == ABSENT).sum()) for order, times in readings.items()}
    best = [order for order in readings if missed[order] == min(missed.values())]
    if all(np.array_equal(readings[best[0]], readings[order]) for order in best[1:]):
        return best[0]
    if "dmy" in best and re.match(r"\d\d?\. ?\d\d?\. ?\d{4}", example):  # no country writes the month first with dots
        return "dmy"
    travel = {order: np.abs(np.diff(readings[order][readings[order] != ABSENT].astype(float))).sum() for order in best}
    usual = "mdy" if example.lower().endswith("m") else "dmy"
    order = min(best, key=lambda order: (travel[order], order != usual))
    others = " or ".join(other for other in best if other != order)
    notes.warn(
        f"day and month cannot be told apart in dates like {example}; they were read {_ORDER_NAMES[order]} "
        f"(--date-order {order}); give --date-order {others} if that is wrong"
    )
    return order


def filled(times: Ints) -> Ints:
    """Each gap takes the time before it, or at the start the time after it."""
    known = times != ABSENT
    return times[np.maximum.accumulate(np.where(known, np.arange(len(times)), known.argmax()))]


def chronological(times: np.ndarray) -> tuple[Ints | None, bool]:
    """The order of the rows by time (None if they are in it), and whether they came newest first."""
    backwards, forwards = int((times[1:] < times[:-1]).sum()), int((times[1:] > times[:-1]).sum())
    if not backwards:
        return None, False
    if backwards > 4 * forwards:  # then rows of the same minute are newest first as well
        return len(times) - 1 - np.argsort(times[::-1], kind="stable"), True
    return np.argsort(times, kind="stable"), False


@storable("live-clock")
class Clock:
    """Reads times one by one. A date that is impossible in the order so far changes the order, unless it was given."""

    _stored = "_order _given _last"

    def __init__(self, order: str | None) -> None:
        self._order, self._given = order, order is not None
        self._last: int | None = None

    def calibrate(self, texts: Sequence[str], notes: Notes) -> None:
        doubtful = list(filter(needs_order, texts))
        if self._order is None and doubtful:
            readings = {order: np.array([_time(text, order) for text in doubtful]) for order in ("dmy", "mdy")}
            self._order = choose_order(readings, doubtful[0], notes)

    def read(self, text: str, notes: Notes) -> int | None:
        """The time, or the last one if the text holds none."""
        self.calibrate([text], notes)
        time = parse_time(text, self._order or "dmy")
        other = "dmy" if self._order == "mdy" else "mdy"
        if time is None and not self._given and needs_order(text) and (time := parse_time(text, other)) is not None:
            self._order = other
            notes.warn(f"dates turned out to be written {_ORDER_NAMES[other]}; give --date-order {other} next time")
        self._last = self._last if time is None else time
        return self._last


def _time(text: str, order: str, *, strict: bool = False) -> int:
    time = None if strict and order == "ymd" and not _SHORT_YEAR.match(text) else parse_time(text, order)
    return ABSENT if time is None else time
