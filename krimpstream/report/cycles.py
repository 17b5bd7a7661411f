"""What is usual: rows and items by hour, weekday and month, and the patterns of the code table."""

from __future__ import annotations

import calendar
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream.report import words
from krimpstream.report.axis import DAY, HOUR
from krimpstream.report.counts import EVERY_ROW, Counts, Itemset
from krimpstream.report.findings import Overview

CYCLE_ITEMS = 4
MOST_PATTERNS = 12
FEWEST_PERIODS = 2  # a mean by weekday needs two weeks, and so on

HOURS = [f"{hour:02}" for hour in range(24)]
WEEKDAYS, MONTHS = list(calendar.day_abbr), list(calendar.month_abbr)[1:]
_SLOTS = {"day": ("hour", HOURS), "week": ("weekday", WEEKDAYS), "year": ("month", MONTHS)}


class Cell(NamedTuple):
    text: str
    shade: float  # from 0 to 1


class Heatmap(NamedTuple):
    title: str
    columns: list[str]
    lines: list[tuple[str, list[Cell]]]


def heatmaps(overview: Overview, counts: Counts) -> list[Heatmap]:
    """The mean number of rows around the clock and the calendar, then the shares of each cycle's items."""
    axis, units = overview.axis, f"{overview.unit}s".capitalize()
    if not axis.dated or axis.positions is None:
        return []
    times = axis.positions[(axis.positions >= axis.low) & (axis.positions < axis.high)]
    days, maps = np.arange(axis.low - axis.low % DAY, axis.high, DAY), []
    if len(days) >= FEWEST_PERIODS * 7 and not axis.dates_only:
        rows = np.bincount(_slots("week", times) * 24 + _slots("day", times), minlength=7 * 24).reshape(7, 24)
        means = rows / np.bincount(_slots("week", days))[:, None]
        lines = [(name, _means(line, means.max())) for name, line in zip(WEEKDAYS, means, strict=True)]
        maps.append(Heatmap(f"{units} an hour, on average", HOURS, lines))
    elif len(days) >= FEWEST_PERIODS * 7:
        maps.append(_daily_means("week", units, times, days))
    elif len(days) > FEWEST_PERIODS and not axis.dates_only:
        hours = np.arange(axis.low - axis.low % HOUR, axis.high, HOUR)
        means = _tally("day", times) / _tally("day", hours)
        maps.append(Heatmap(f"{units} an hour, on average", HOURS, [("", _means(means, means.max()))]))
    if len(days) >= FEWEST_PERIODS * 365:
        maps.append(_daily_means("year", units, times, days))
    for cycle in overview.result.cycles:
        shares = [_shares(cycle.period, item, counts) for item in cycle.items[:CYCLE_ITEMS]]
        if lines := list(filter(None, shares)):
            slot, columns = _SLOTS[cycle.period]
            title = f"Items that follow the {cycle.period}: % of {overview.unit}s by {slot}"
            maps.append(Heatmap(title, columns, lines))
    return maps


def main_patterns(overview: Overview, counts: Counts) -> tuple[str, list[tuple[Itemset, int, float]]]:
    """The patterns that the longest segment's code table uses most, or else the commonest items.

    Returns a heading, and each itemset with the number and the share of rows that hold it.
    """
    segments = [each for each in overview.result.segments if each.code_table is not None and each.start < each.end]
    segment = max(segments, key=lambda each: each.end - each.start, default=None)
    table = None if segment is None else segment.code_table
    used = sorted((each for each in table.patterns if each.usage), key=lambda each: -each.usage) if table else []
    if counts.rows is None:
        found = [(each.items, each.support, each.support / table.rows) for each in used[:MOST_PATTERNS] if table]
        return "The code table's most used patterns, in the rows that it was built on", found
    heading = "The code table's most used patterns" if used else "The commonest items"
    itemsets = [each.items for each in used] or [frozenset({item}) for item in counts.commonest()[:MOST_PATTERNS]]
    holders = [(items, counts.holders(items)) for items in itemsets[:MOST_PATTERNS]]
    found = [(items, len(rows), len(rows) / len(counts.rows)) for items, rows in holders if rows is not None]
    return f"{heading}, counted on all {overview.unit}s", sorted(found, key=lambda each: -each[1])


def _slots(period: str, times: Ints) -> Ints:
    """Each time's hour, weekday from Monday, or month."""
    if period == "year":
        return times.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64) % 12
    return times // HOUR % 24 if period == "day" else (times // DAY + 3) % 7


def _tally(period: str, times: Ints) -> Ints:
    return np.bincount(_slots(period, times), minlength=len(_SLOTS[period][1]))


def _daily_means(period: str, units: str, times: Ints, days: Ints) -> Heatmap:
    means = _tally(period, times) / _tally(period, days)
    return Heatmap(
        f"{units} a day, on average, by {_SLOTS[period][0]}", _SLOTS[period][1], [("", _means(means, means.max()))]
    )


def _means(means: Floats, top: float) -> list[Cell]:
    texts = ["<0.1" if 0 < mean < 0.05 else f"{mean:,.{int(0 < mean < 9.95)}f}" for mean in means.tolist()]
    return [Cell(text, shade) for text, shade in zip(texts, (means / top).tolist(), strict=True)]


def _shares(period: str, item: object, counts: Counts) -> tuple[str, list[Cell]] | None:
    axis, holders = counts.axis, counts.holders(EVERY_ROW | {item})
    if holders is None or axis.positions is None:
        return None
    inside = (axis.positions >= axis.low) & (axis.positions < axis.high)
    rows, held = _tally(period, axis.positions[inside]), _tally(period, axis.positions[holders[inside[holders]]])
    shares = held / np.maximum(rows, 1)
    cells = [Cell(words.percent(share).rstrip("%"), share / (shares.max() or 1)) for share in shares.tolist()]
    return words.shortened(item, 40), [cell if count else Cell("", 0) for cell, count in zip(cells, rows, strict=True)]
