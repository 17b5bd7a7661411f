"""Which columns give the time, and which only keep pace with it and so would be reported as changes."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream.readers.cells import names as naming
from krimpstream.readers.cells.evidence import Sample, share
from krimpstream.readers.cells.numbers import is_missing, parse_number
from krimpstream.readers.cells.times import DAY, MONTHS, is_clock, is_date, parse_time, time_text
from krimpstream.readers.notes import Notes, quoted

_CALENDAR_CELL = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun)([a-z]{0,3}day)?|(\d{4}[- ]?)?(q[1-4]|w\d\d)([- ]?\d{4})?|\d{4}-[01]\d"
)
_HHMM = re.compile(r"((\d|[01]\d|2[0-4])?[0-5]\d|\d|([01]\d|2[0-3])[0-5]\d[0-5]\d)(\.0)?")
_CLOCK = re.compile(r"(?<![-+\d:])(?!00:00:00|12:00:00 AM)\d\d?:\d")
_DAY_FORM = "{:0>3}"
_IN_YEAR = {
    naming.DAY_OF_YEAR: _DAY_FORM,
    naming.TIME_PARTS[2]: _DAY_FORM,
    naming.WEEK: "W{:0>2}",
    naming.QUARTER: "Q{}",
}
_LEAST_STEPS = 12


def time_columns(sample: Sample, notes: Notes) -> list[str]:
    """The likeliest column of dates, or the year, month and day; and then the columns of the time of day."""
    ranks = {name: rank for name, cells in sample.items() if (rank := _rank(name, cells))}
    best = [min(ranks, key=ranks.__getitem__)] if ranks else []
    dates = (best if best and naming.is_named(best[0], naming.TIME) else _date_parts(sample)) or best
    if not dates:
        for name, cells in sample.items():
            is_named = naming.is_named(name, naming.TIME) and share(re.compile(r"\d").search, cells) > 0.5
            is_named |= naming.has_word(name, naming.DATE_WORD) and any(cells)
            is_named |= naming.is_named(name, naming.DAY_OF_YEAR) and any(cells)
            if is_named and not naming.has_word(name, naming.ATTRIBUTE_WORD):
                notes.warn(
                    f"{name} looks like the time, but {next(filter(None, cells))!r:.60} is no date, so rows have no "
                    f"times; write it as in 2024-03-15 14:05, or give --time {quoted(name)} if it is a plain number"
                )
                break
            if not naming.is_id_name(name) and share(lambda cell: len(cell) == 8 and parse_time(cell), cells) == 1:
                notes.warn(f"{name} may hold dates or mere numbers; give --time {quoted(name)} if they are the time")
        return []
    has_clock = share(lambda cell: len(dates) == 1 and (parse_time(cell) or 0) % DAY, sample[dates[0]]) > 0.1
    has_clock |= share(_CLOCK.search, sample[dates[0]]) > 0.1
    return dates if has_clock else dates + _clock_columns(sample, dates)


def in_year(names: Sequence[str]) -> str:
    """The format of a time's second column, if that places it in the year without a month."""
    return next((form for part, form in _IN_YEAR.items() if naming.named(names[1:2], part)), "")


def is_hhmm(cells: Sequence[str]) -> bool:
    return share(_HHMM.fullmatch, cells) > 0.98 and share(lambda cell: len(cell.removesuffix(".0")) > 2, cells) > 0.5


def _rank(name: str, cells: Sequence[str]) -> tuple[float, ...] | None:
    usual, loose = naming.is_named(name, naming.TIME), naming.has_word(name, naming.TIME_WORD)
    are_dates = share(is_date, cells) > 0.6
    if not (are_dates or ((usual or loose) and share(parse_time, cells) > 0.9)):
        return None
    readings = [[time for cell in cells[:300] if (time := parse_time(cell, order))] for order in ("dmy", "mdy")]
    readings = [times for times in readings if len(times) == max(map(len, readings))]
    ordered, gaps = any(map(_mostly_monotone, readings)), 2 * sum(map(bool, cells)) < len(cells)
    # Numbers under a name such as response_time may be durations, and dates of birth say nothing of the rows' order.
    is_doubtful = not (are_dates or naming.has_word(name, naming.DATE_WORD)) or naming.has_word(
        name, naming.ATTRIBUTE_WORD
    )
    if not usual and not ordered and (is_doubtful or gaps):
        return None
    later, middle = naming.has_word(name, naming.LATER_WORD), np.median(readings[0] or [0])
    return not usual, gaps, not ordered, later, -min(19, len(max(cells, key=len))), float(middle)


def _mostly_monotone(times: list[int]) -> bool:
    steps = [later > earlier for earlier, later in pairwise(times) if later != earlier]
    return not steps or not 0.1 < sum(steps) / len(steps) < 0.9


def _parts(names: Iterable[str], prefix: str, parts: Sequence[re.Pattern[str]]) -> list[str]:
    """The columns that hold these parts of a time, up to the first part that is lacking."""
    found = []
    for part in parts:
        matches = ((name, part.fullmatch(naming.plain_name(name))) for name in names)
        if not (named := [name for name, match in matches if match and match[1] in (prefix, "")]):
            break
        found.append(named[0])
    return found


def _date_parts(sample: Sample) -> list[str]:
    for name in sample:
        year = naming.TIME_PARTS[0].fullmatch(naming.plain_name(name))
        if year and not naming.has_word(name, naming.ATTRIBUTE_WORD):
            parts = [name, *_parts(sample, year[1], naming.TIME_PARTS[1:3])]
            days = [day for day in _parts(sample, year[1], naming.TIME_PARTS[2:3]) if share(_is_past_31, sample[day])]
            seconds = [*naming.named(sample, naming.DAY_OF_YEAR), *days, *naming.named(sample, naming.WEEK)]
            seconds += [*parts[1:2], *naming.named(sample, naming.QUARTER)]
            for columns in [parts] * (len(parts) == 3) + [[name, second] for second in seconds]:
                form, rows = in_year(columns), list(zip(*(sample[part][:1000] for part in columns), strict=True))
                times = [time for row in rows if (time := parse_time(time_text(row, in_year=form)))]
                has_day = len(columns) == 3 or form == _DAY_FORM
                if len(times) > 0.9 * len(rows) and (has_day or (len(set(times)) > 1 and _mostly_monotone(times))):
                    return columns
    return []


def _is_past_31(cell: str) -> bool:
    return (parse_number(cell) or 0) > 31


def _clock_columns(sample: Sample, dates: list[str]) -> list[str]:
    if len(dates) == 2 and in_year(dates) != _DAY_FORM:
        return []
    others = {name: cells for name, cells in sample.items() if name not in dates}
    clocks = [name for name, cells in others.items() if share(is_clock, cells[:50]) > 0.9]
    clocks = naming.named(clocks, naming.TIME) or [name for name in clocks if (dates[-1], name) in pairwise(sample)]
    timed = naming.named(others, naming.TIME) + [name for name in others if naming.has_word(name, naming.TIME_WORD)]
    timed += _parts(others, "", naming.TIME_PARTS[3:4])
    clocks += sorted(
        (name for name in timed if is_hhmm(others[name])), key=lambda name: sum(map(is_missing, others[name]))
    )
    prefix = re.sub("(year|date)$", "", naming.plain_name(dates[0]))
    parts = _parts(others, prefix, naming.TIME_PARTS[3:])
    patterns = (r"([01]?\d|2[0-4])(\.0| ?[APap][Mm])?", r"[0-5]?\d(\.0)?", r"[0-5]?\d(\.0)?")
    fit = all(
        share(re.compile(each).fullmatch, others[name]) > 0.98 for name, each in zip(parts, patterns, strict=False)
    )
    return clocks[:1] or parts * fit


def follows_time(name: str, values: Sequence[str], cells: Floats, times: Ints) -> bool:
    """Whether the column can be told from the wall-clock `times`. `cells` are its numbers, or else codes of its values.

    A release that came out on the first of a month can be told from the time too. So a column that is not named or
    filled like a calendar's must give the same value at the same point of several days, weeks or years, or a new one
    for each of several weeks, months, quarters or years.
    """
    is_calendar = naming.has_word(name, naming.CALENDAR_WORD)
    is_calendar |= share(lambda cell: cell.lower() in MONTHS or _CALENDAR_CELL.fullmatch(cell.lower()), values) > 0.9
    step = 1 + len(cells) // (20_000 if is_calendar else 2000)
    cells, times = cells[::step], times[::step]
    days, moments = times // DAY, times.view("datetime64[us]")
    months, years = (moments.astype(f"datetime64[{unit}]") for unit in "MY")
    hour, month = times % DAY * 24 // DAY, months.view(np.int64) % 12 + 1
    day, day_of_year = (days - start.astype("datetime64[D]").view(np.int64) + 1 for start in (months, years))
    if len(cells) < 8 or (not is_calendar and cells.min() == cells.max()):
        return False
    if any(np.array_equal(cells, field) for field in (years.view(np.int64) + 1970, month, day, day_of_year, hour)):
        return is_calendar or not values
    codes = np.unique(cells, return_inverse=True)[1]
    if is_calendar:
        fields = (
            months.view(np.int64),
            (days + 3) // 7,
            (days + 4) // 7,
            days,
            days % 7,
            hour,
            times // (DAY // 1440) % 60,
        )
        return any(_predictability(field, codes) >= 0.8 for field in fields)
    periods = [(days + 3) // 7, (days + 4) // 7, *(months.view(np.int64) // length for length in (1, 3, 12))]
    is_periodic = any(
        len(np.unique(each)) == codes.max() + 1 > 2 and _predictability(each, codes) == 1 for each in periods
    )
    if is_periodic and not naming.has_word(name, naming.STAGE_WORD):
        return True
    cycles = (hour, np.ptp(days) / 3), (days % 7, np.ptp(days) / 21), (month, np.ptp(days) / 730)
    return any(
        turns >= 1 and _predictability(field, codes) >= 0.99 and _in_stretches(field, codes) for field, turns in cycles
    )


def _predictability(field: Ints, codes: Ints) -> float:
    """Goodman and Kruskal's lambda: the share of errors in guessing the codes that knowing the field avoids.

    The first row at each value of the field is not counted, as it would always be guessed right.
    """
    size = int(codes.max()) + 1
    pairs, counts = np.unique(field * size + codes, return_counts=True)
    starts = np.flatnonzero(np.diff(pairs // size, prepend=pairs[0] // size - 1))
    if size == 1 or 2 * len(starts) > len(codes):
        return float(size == 1)
    errors = (len(codes) - np.maximum.reduceat(counts, starts).sum()) / (len(codes) - len(starts))
    return 1 - errors * (len(codes) - 1) / (len(codes) - np.bincount(codes).max())


def _in_stretches(field: Ints, codes: Ints) -> bool:
    """Whether each value holds for one stretch of the cycle, as "night" and "winter" do."""
    in_order = codes[np.unique(field, return_index=True)[1]]
    return len(in_order) >= 4 and np.count_nonzero(in_order != np.roll(in_order, 1)) <= codes.max() + 1


def counts_on(numbers: Floats, groups: Ints | None = None, *, is_named: bool = False) -> bool:
    """Whether the numbers move one way but for a few restarts: all of them, or those of each group, such as a host."""
    if groups is not None:
        order = np.argsort(groups, kind="stable")
        steps = np.diff(numbers[order])[np.diff(groups[order]) == 0]
    else:
        steps = np.diff(numbers)
        trend = np.sign(np.diff(numbers[:: 1 + len(numbers) // 30]))
        if len(numbers) >= 300 and abs(trend.sum()) == len(trend):  # a running total, with refunds
            return True
    runs, steps = np.diff(np.flatnonzero(steps)), steps[steps != 0]
    if len(steps) < 2 or min((steps > 0).mean(), (steps < 0).mean()) > 0.03 + 0.1 * is_named:
        return False
    is_regular = groups is None and len(steps) >= 4 and np.ptp(steps) == 0 and np.ptp(runs) <= runs.mean() / 5
    # A price that is raised now and then is news.
    is_steady = len(steps) >= 0.3 * len(numbers) or (groups is None and np.median(np.abs(steps)) == 1)
    return bool(is_named or is_regular or (is_steady and len(steps) >= _LEAST_STEPS))
