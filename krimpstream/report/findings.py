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
CYCLE_NAMES = 54  # characters, shared between the cycles; each names one item, and a second if there is room
OTHER_NAMES = 80  # characters for the reasons under a headline
REPLACED = 0.5  # a fall is named beside a rise, or the reverse, if it is at least this share of its size
_BLOCK = 1 << 18  # occurrences at a time, to bound the memory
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
        In words: its dates or rows; its kind and whether it is over; its line or row, if `when` lacks it.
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
        return main if most < 2 or not opposite or opposite[0] in main else main[:-1] + opposite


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
        if by_row:
            self.findings = [replace(each, when=self._with_rows(each)) for each in self.findings]

    def summary(self) -> str:
        """What was read and how much was found. A result with notes is not said to have no changes."""
        axis, result = self.axis, self.result
        period = words.period_text(as_datetime(axis.low), self._last(axis.high)) if axis.dated else ""
        found = _found_text([result])
        return (found and f"{found} in ") + words.counted(result.rows, self.unit) + (period and f", {period}")

    def cycles_text(self) -> str:
        parts = []
        for cycle in self.result.cycles:
            names = [words.shortened(item, CYCLE_NAMES) for item in cycle.items[:2]]
            room = sum(map(len, names)) <= CYCLE_NAMES / len(self.result.cycles)
            text = " and ".join(names if room else names[:1])
            parts.append(_PERIODS[cycle.period] + (text and f" (notably {text})"))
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
        lead = finding.reasons[0]
        if lead.count is None or lead.expected is None:
            return self.statement(finding, lead)
        gap, verb = words.about(_gap(lead)), self._verb(finding, lead)
        if not lead.items and not lead.count:
            return f"No {self.unit}s at all, where about {gap} would be usual"
        name = words.short_itemset(lead.items) if lead.items else "Volume"
        if verb == "appeared":
            text = f"{name} appeared, in {words.counted(lead.count, self.unit)} {self.counted_text(finding)}".rstrip()
        else:
            size = f"{gap} {'more' if rose(lead) else 'fewer'} {self.unit}{'' if gap == '1' else 's'}"
            moved = " ".join(filter(None, [verb, words.ratio_text(lead.count, lead.expected)]))
            text = f"{name} {moved}: about {size} than usual"
        other = _replacement(finding)
        return f"{text}, while {self._clause(finding, other)}" if other else text

    def others_text(self, finding: Finding) -> str:
        """The next reasons, which the headline leaves out, and how many more there are."""
        others = [reason for reason in finding.reasons[1:] if reason is not _replacement(finding)]
        parts = [self._clause(finding, reason) for reason in others[:2]]
        parts = parts if sum(map(len, parts)) <= OTHER_NAMES else parts[:1]
        more = len(others) - len(parts)
        return "; ".join([*parts, f"{more:,} more"] if more else parts)

    def figures_text(self, finding: Finding) -> str:
        """The counts behind the headline."""
        lead = finding.reasons[0] if finding.reasons else None
        if not lead or not lead.span or lead.count is None or lead.expected is None:
            return "Details"
        rows = words.counted(lead.span[1] - lead.span[0], self.unit)
        seen = f"In {lead.count:,} of {rows}" if lead.items else words.counted(lead.count, self.unit)
        seen += "" if lead.span == (finding.source.start, finding.source.end) else f" ({self.span_text(lead)})"
        return f"{seen}, against {words.expected_text(lead.expected)} expected"

    def counted_text(self, finding: Finding) -> str:
        """The rows that the first reason was counted on, unless the finding's own dates already say so."""
        if not finding.reasons or finding.reasons[0].span == (finding.source.start, finding.source.end):
            return ""
        text = self.extent_text(finding.reasons[0])
        return "" if text == f"from {finding.when}" else text

    def extent_text(self, reason: Reason) -> str:
        """A reason's rows as "over" their dates, or as "from" the first if they run to the end of the input."""
        text = self.span_text(reason)
        if text[:1].isdigit() and reason.span and reason.span[1] == self.result.rows:
            return f"from {text.partition(' to ')[0]}"
        return text and f"over {text}"

    def span_text(self, reason: Reason) -> str:
        """The rows on which a reason was counted, by their dates if they have any."""
        return "" if reason.span is None or reason.span[0] == reason.span[1] else self.rows_text(*reason.span)

    def rows_text(self, start: int, end: int) -> str:
        first, last = self.axis.time_of(start), self.axis.time_of(end - 1)
        if self.axis.dated and first and last and first <= last:
            return words.period_text(first, last)
        return f"rows {start:,} to {end - 1:,}" if end - start > 1 else f"row {start:,}"

    def _clause(self, finding: Finding, reason: Reason) -> str:
        return f"{words.short_itemset(reason.items) if reason.items else 'volume'} {self._verb(finding, reason)}"

    def _verb(self, finding: Finding, reason: Reason) -> str:
        if reason.count == 0:
            return "went missing" if finding.kind == "episode" else "vanished"
        if rose(reason) and (reason.expected or 0) < 1 and self._is_new(reason.items, finding.source.start):
            return "appeared"
        steady = reason.before == reason.after if reason.count is None else reason.count == reason.expected
        return "rose" if rose(reason) else "held steady" if steady else "fell"

    def _is_new(self, items: frozenset[Item], row: int) -> bool:
        """Whether there are rows before `row`, and one of the items is in none of them."""
        rows = self.result._transactions
        if rows is None or row == 0:
            return False
        return any(self._first_rows[code] >= row for code in rows.vocabulary.lookup(list(items)))

    @functools.cached_property
    def _first_rows(self) -> list[int]:
        """By code, the first row that holds each item; last comes -1, for the code of an unknown item."""
        rows = self.result._transactions
        assert rows is not None
        first = np.full(rows.vocabulary.code_limit, rows.occurrences)
        for start in range(0, rows.occurrences, _BLOCK):
            codes = rows._flat.codes[start : start + _BLOCK]
            np.minimum.at(first, codes, np.arange(start, start + len(codes)))
        return [*(np.searchsorted(rows._flat.offsets, first, "right") - 1).tolist(), -1]

    def _with_rows(self, finding: Finding) -> str:
        """Its rows before its dates, so that it can be found on an axis of rows."""
        start, end = finding.source.start, finding.source.end
        return f"{self.rows_text(start, end)} ({finding.when})" if finding.when[0].isdigit() else finding.when

    def _place(self, row: int, line: int | None) -> str:
        """Beside a date, the line alone is enough to find the row."""
        source = words.source_of(self.result)
        return words.line_text(line, source) if self.axis.dated and line else words.place_text(row, line, source)

    def _change(self, change: Change, earlier_row: int | None) -> Finding:
        axis, time = self.axis, self.axis.wall(change.time) or self.axis.time_of(change.row)
        place = self._place(change.row, change.line)
        back = "" if earlier_row is None else f", back to how it was at {self.rows_text(earlier_row, earlier_row + 1)}"
        if change.kind != "gradual":
            at = axis.position(change.row, time)
            when, place = (self._onset_text(change.row, time), place) if time else (place, "")
            holds = change.reasons and (change.reasons[0].span or (0, 0))[1] == self.result.rows
            status = f"change{back or (', still in effect' if holds else '')}"
            return Finding(change, None, "change", at, at, when, status, place)
        status = f"gradual change{', still under way' if change.ongoing else back}"
        low, high, when = (
            axis.position(change.start),
            axis.position(change.end),
            self.rows_text(change.start, change.end),
        )
        if time and not axis.time_of(change.start):
            when = f"around {words.period_text(time, time)} ({when})"
        return Finding(change, None, "gradual change", low, high, when, status, f"midway at {place}")

    def _onset_text(self, row: int, time: datetime) -> str:
        """The first row of a day stands for the day: its hour says only when the doors open."""
        before = self.axis.time_of(row - 1)
        return str(time.date()) if before and before.date() < time.date() else words.period_text(time, time)

    def _episode(self, episode: Episode) -> Finding:
        axis, when = self.axis, self.rows_text(episode.start, episode.end)
        start, end = axis.wall(episode.start_time), axis.wall(episode.end_time)
        if start and end:
            whole_days = start < end and start.time() == end.time() == datetime.min.time()
            when = words.period_text(start, end - timedelta(days=1) if whole_days else end)
        place = f"{'from' if episode.start < episode.end else 'before'} {self._place(episode.start, episode.line)}"
        status = (
            f"episode, over after {words.duration_text(end - start)}" if start and end and start < end else "episode"
        )
        if episode.end >= self.result.rows or episode.start == 0:
            status = f"episode, {'up to the end' if episode.start else 'from the start'} of the input"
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


def _gap(reason: Reason) -> float:
    return abs((reason.count or 0) - (reason.expected or 0))


def _replacement(finding: Finding) -> Reason | None:
    """The reason that moved against the first, if it is large enough to have given way to it or taken its place."""
    lead, *others = finding.reasons
    opposite = (each for each in others if lead.items and each.items and rose(each) != rose(lead))
    return next((each for each in opposite if _gap(each) >= REPLACED * _gap(lead) > 0), None)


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
