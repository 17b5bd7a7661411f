"""A result's changes and episodes in one ranked list, and in sentences that its reasons' counts bear out."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from krimpstream.report import words
from krimpstream.report.axis import Axis, as_datetime
from krimpstream.transactions import Item

if TYPE_CHECKING:
    from krimpstream.detectors.results import Change, Episode, Reason, Segmentation

HEADLINES = 5  # the findings that the page, the plot and the notebook spell out
CYCLE_ITEMS = 2
_PERIODS = {"day": "daily", "week": "weekly", "year": "yearly"}


@dataclass(frozen=True)
class Finding:
    """A change or an episode, as every output shows it.

    Attributes
    ----------
    number
        Its rank, or None for a change that is not yet settled.
    kind
        "change", "gradual change", "episode" or "unsettled change".
    low, high
        Where it begins and ends on the axis; equal for an abrupt change.
    when, status, place
        In words: its dates or rows; its kind and whether it is over; its row and line, if `when` lacks them.
    """

    source: Change | Episode
    number: int | None
    kind: str
    low: int
    high: int
    when: str
    status: str
    place: str

    @property
    def reasons(self) -> tuple[Reason, ...]:
        return self.source.reasons

    def main_reasons(self, most: int) -> list[Reason]:
        """The weightiest reasons. If some items rose and others fell, both sides are among them."""
        main = list(self.reasons[:most])
        opposite = [each for each in self.reasons if each.items and rose(each) != rose(self.reasons[0])][:1]
        return main if not opposite or opposite[0] in main else main[:-1] + opposite


class Overview:
    """One result, ready to be put into words. `findings` are by rank, with an unsettled change last."""

    def __init__(self, result: Segmentation, *, by_row: bool = False) -> None:
        self.result, self.axis, self.unit = result, Axis(result, by_row=by_row), words.unit_of(result)
        found = [*map(self._change, result.changes, self._returning_rows()), *map(self._episode, result.episodes)]
        found.sort(key=lambda each: (each.source.rank or math.inf, -each.source.bits_per_row))
        self.findings = [replace(each, number=each.source.rank or place) for place, each in enumerate(found, 1)]
        if result.pending is not None:
            unsettled = self._change(result.pending, None)
            self.findings.append(replace(unsettled, kind="unsettled change", status="a change not yet settled"))

    def summary(self) -> str:
        """What was read and how much was found. A result with notes is not said to have no changes."""
        axis, result = self.axis, self.result
        period = words.period_text(as_datetime(axis.low), self._last(axis.high)) if axis.dated else ""
        found = _found_text([result])
        return (found and f"{found} in ") + words.counted(result.rows, self.unit) + (period and f", {period}")

    def cycles_text(self) -> str:
        parts = []
        for cycle in self.result.cycles:
            names = ", ".join(words.shortened(item, 32) for item in cycle.items[:CYCLE_ITEMS])
            parts.append(_PERIODS[cycle.period] + (names and f" ({names})"))
        return "; ".join(parts)

    def statement(self, finding: Finding, reason: Reason) -> str:
        """A reason with its count and its expected count, or in shares where the method counts none."""
        if reason.count is None or reason.expected is None or reason.span is None:
            return f"{words.short_itemset(reason.items)} {words.movement(reason)}"
        if not reason.items:
            return volume_text(reason, self.unit)
        rows = words.counted(reason.span[1] - reason.span[0], self.unit)
        share = f" ({words.percent(reason.after)})" if reason.count else ""
        return (
            f"{words.short_itemset(reason.items)} {self._verb(finding, reason)}: in {reason.count:,} of {rows}{share},"
            f" against {words.expected_text(reason.expected)} expected"
        )

    def headline(self, finding: Finding) -> str:
        """The finding in one sentence, with its size in the input's own units."""
        if not finding.reasons:
            return "The method names no reason for this change"
        lead, *other = finding.main_reasons(2)
        if lead.count is None or lead.expected is None:
            return self.statement(finding, lead)
        gap = abs(lead.count - lead.expected)
        unit = self.unit if words.about(gap) == "1" else f"{self.unit}s"
        size = f"about {words.about(gap)} {'more' if rose(lead) else 'fewer'} {unit} than usual"
        if not lead.items:
            silence = f"No {self.unit}s at all, where about {words.about(gap)} would be usual"
            return size[0].upper() + size[1:] if lead.count else silence
        text = f"{words.short_itemset(lead.items)} {self._verb(finding, lead)}: {size}"
        if other and other[0].items and rose(other[0]) != rose(lead):
            text += f", while {words.short_itemset(other[0].items)} {self._verb(finding, other[0])}"
        return text

    def figures_text(self, finding: Finding) -> str:
        """The counts behind the headline, and how many more reasons there are."""
        lead, parts = finding.reasons[0] if finding.reasons else None, []
        if lead and lead.span and lead.count is not None and lead.expected is not None:
            rows = words.counted(lead.span[1] - lead.span[0], self.unit)
            seen = f"In {lead.count:,} of {rows}" if lead.items else words.counted(lead.count, self.unit)
            own = lead.span == (finding.source.start, finding.source.end)
            seen += "" if own else f" ({self.span_text(lead)})"
            parts.append(f"{seen}, against {words.expected_text(lead.expected)} expected")
        if len(finding.reasons) > 1:
            parts.append(words.counted(len(finding.reasons) - 1, "more reason"))
        return "; ".join(parts) or "Details"

    def span_text(self, reason: Reason) -> str:
        """The rows on which a reason was counted, by their dates if they have any."""
        return "" if reason.span is None or reason.span[0] == reason.span[1] else self.rows_text(*reason.span)

    def rows_text(self, start: int, end: int) -> str:
        first, last = self.axis.time_of(start), self.axis.time_of(end - 1)
        if self.axis.dated and first and last and first <= last:
            return words.period_text(first, last)
        return f"rows {start:,} to {end - 1:,}" if end - start > 1 else f"row {start:,}"

    def _verb(self, finding: Finding, reason: Reason) -> str:
        if reason.count == 0:
            return "went missing" if finding.kind == "episode" else "vanished"
        if rose(reason) and self._is_new(reason.items, finding.source.start):
            return "appeared"
        return "rose" if rose(reason) else "held steady" if reason.count == reason.expected else "fell"

    def _is_new(self, items: frozenset[Item], row: int) -> bool:
        """Whether one of the items is in no row before `row`."""
        rows = self.result._transactions
        return rows is not None and any(self._first_rows[code] >= row for code in rows.vocabulary.lookup(list(items)))

    @functools.cached_property
    def _first_rows(self) -> list[int]:
        """By code, the first row that holds each item; last comes -1, for the code of an unknown item."""
        rows = self.result._transactions
        assert rows is not None
        first = np.full(rows.vocabulary.code_limit, rows.occurrences)
        np.minimum.at(first, rows._flat.codes, np.arange(rows.occurrences))
        return [*(np.searchsorted(rows._flat.offsets, first, "right") - 1).tolist(), -1]

    def _change(self, change: Change, earlier_row: int | None) -> Finding:
        axis, time = self.axis, self.axis.wall(change.time) or self.axis.time_of(change.row)
        place = words.place_text(change.row, change.line, words.source_of(self.result))
        back = "" if earlier_row is None else f", back to how it was at {self.rows_text(earlier_row, earlier_row + 1)}"
        if change.kind != "gradual":
            at = axis.position(change.row, time)
            when, place = (words.period_text(time, time), place) if time else (place, "")
            return Finding(change, None, "change", at, at, when, f"change{back}", place)
        status = f"gradual change{', still under way' if change.ongoing else back}"
        low, high, when = (
            axis.position(change.start),
            axis.position(change.end),
            self.rows_text(change.start, change.end),
        )
        if time and not axis.time_of(change.start):
            when = f"around {words.period_text(time, time)} ({when})"
        return Finding(change, None, "gradual change", low, high, when, status, f"midway at {place}")

    def _episode(self, episode: Episode) -> Finding:
        axis, when = self.axis, self.rows_text(episode.start, episode.end)
        start, end = axis.wall(episode.start_time), axis.wall(episode.end_time)
        if start and end:
            whole_days = start < end and start.time() == end.time() == datetime.min.time()
            when = words.period_text(start, end - timedelta(days=1) if whole_days else end)
        place = words.place_text(episode.start, episode.line, words.source_of(self.result))
        place = f"{'from' if episode.start < episode.end else 'before'} {place}"
        status = "episode" if episode.end < self.result.rows else "episode, up to the end of the input"
        low, high = axis.position(episode.start, start), axis.position(episode.end, end)
        return Finding(episode, None, "episode", low, high, when, status, place)

    def _last(self, high: int) -> datetime:
        last = as_datetime(high - 1)
        return datetime.combine(last, datetime.min.time()) if self.axis.dates_only else last

    def _returning_rows(self) -> list[int | None]:
        """For each change, the first row of the earlier segment whose regime it returns to, if any."""
        starts: dict[int, int] = {}
        rows = []
        for before, segment in zip(self.result.segments, self.result.segments[1:], strict=False):
            starts.setdefault(before.regime, before.start)
            rows.append(None if segment.regime == before.regime else starts.get(segment.regime))
        return rows


def rose(reason: Reason) -> bool:
    if reason.count is None or reason.expected is None:
        return reason.after > reason.before
    return reason.count > reason.expected


def volume_text(reason: Reason, unit: str) -> str:
    """
    >>> from krimpstream import Reason
    >>> volume_text(Reason(frozenset(), 1, 1, 90.0, span=(0, 650), count=650, expected=1003.2), "flight")
    'volume fell: 650 flights, against 1,003 expected'
    """
    assert reason.count is not None and reason.expected is not None
    seen = f"volume {'rose' if rose(reason) else 'fell'}: {words.counted(reason.count, unit)}"
    return f"{seen if reason.count else f'no {unit}s at all'}, against {words.expected_text(reason.expected)} expected"


def keyed_summary(results: Mapping[Hashable, Segmentation]) -> str:
    found, unit = _found_text(list(results.values())), next(map(words.unit_of, results.values()), "row")
    rows = words.counted(sum(result.rows for result in results.values()), unit)
    return (found and f"{found} in ") + f"{rows} of {words.counted(len(results), 'key')}"


def importance(finding: Change | Episode) -> float:
    """The bits that a finding's reasons save. Unlike ranks, they can be compared between streams."""
    return sum(reason.bits for reason in finding.reasons)


def busiest_keys(results: Mapping[Hashable, Segmentation]) -> list[Hashable]:
    """The keys by their most important finding; those with none come last."""

    def largest(result: Segmentation) -> float:
        found: list[Change | Episode | None] = [*result.changes, *result.episodes, result.pending]
        return max(map(importance, filter(None, found)), default=-math.inf)

    return sorted(results, key=lambda key: -largest(results[key]))


def _found_text(results: list[Segmentation]) -> str:
    changes = sum(len(result.changes) + result.forgotten for result in results)
    episodes = sum(len(result.episodes) for result in results)
    parts = [words.counted(count, noun) for count, noun in ((changes, "change"), (episodes, "episode")) if count]
    return " and ".join(parts) or ("" if results and all(result.notes for result in results) else "no changes")
