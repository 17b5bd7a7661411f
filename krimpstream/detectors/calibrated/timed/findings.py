"""The story's groups of events as changes, episodes and cycles, in the words of the results."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import ENOUGH_BINS, MOST_ITEMSETS, MOST_PATTERNS, TABLE_ROWS
from krimpstream.detectors.calibrated.timed.alerts import Incident
from krimpstream.detectors.calibrated.timed.bundles import reasons_of
from krimpstream.detectors.calibrated.timed.clock import DAY, HOUR, MINUTE, PERIODS, WEEK, Calendar
from krimpstream.detectors.calibrated.timed.counts import Counts
from krimpstream.detectors.calibrated.timed.events import Event
from krimpstream.detectors.calibrated.timed.patterns import VOLUME
from krimpstream.detectors.calibrated.timed.reasons import bits_per_row
from krimpstream.detectors.calibrated.timed.recent import Place, Recent
from krimpstream.detectors.calibrated.timed.story import Group, Story
from krimpstream.detectors.calibrated.timed.usual import Model, levels
from krimpstream.detectors.origins import ABSENT, SECOND
from krimpstream.detectors.results import Change, Cycle, Episode
from krimpstream.transactions import Item

_UNITS = ((DAY, "days"), (HOUR, "hours"), (MINUTE, "minutes"), (SECOND, "seconds"))


@storable("timed-finding")
class Told(NamedTuple):
    finding: Change | Episode
    nats: float
    time: int  # of its start
    settled: bool  # False for a step too young to be a change


def told(group: Group, story: Story, incidents: list[Incident]) -> Told:
    """Edges are those of bins, unless a live alert or the rows still held place them better."""
    table, events = story.table, story.telling(group)
    feature, time = story.feature(events[0]), int(table.edges[group.start])
    live = [each for each in incidents if feature in each.rising and each.alert is not None]
    live = [each for each in live if abs(each.onset.time - time) <= table.width]
    finding = (_change if group.lasting else _episode)(group, events, story, live)
    settled = not group.lasting or bool(table.edges[-1] - time > story.settling)
    return Told(finding, sum(event.nats for event in events), time, settled)


def _episode(group: Group, events: list[Event], story: Story, live: list[Incident]) -> Episode:
    table, subject = story.table, _subject(story.feature(events[0]))
    reasons = reasons_of(events, story)
    for each in live:
        same_end = each.end is not None and abs(each.end.time - table.edges[group.stop]) <= table.width < DAY
        if same_end and isinstance(each.outcome, Episode) and each.outcome.subject == subject:
            exact = each.outcome
            if all(len(range(*reason.span or (0, 0))) >= ENOUGH_BINS or not reason.items for reason in exact.reasons):
                return exact
    start, end = story.place(group.start), story.place(group.stop)
    start_time, end_time = (story.recent.calendar.moment(table.edges[index]) for index in (group.start, group.stop))
    size, last_row = bits_per_row(reasons), int(table.first_rows[-1]) - 1
    return Episode(start.row, end.row, last_row, size, reasons, start_time, end_time, _line(start), subject)


def _change(group: Group, events: list[Event], story: Story, live: list[Incident]) -> Change:
    table, recent, feature = story.table, story.recent, story.feature(events[0])
    place, detected_at = story.place((group.start + group.stop) // 2), int(table.first_rows[-1]) - 1
    start, end = table.first_rows[[group.start, group.stop]].tolist()
    if group.start == group.stop:
        exact = rough = place._replace(time=int(table.edges[group.start]))
        if feature != VOLUME:
            shares = {story.feature(event): event.levels for event in events if story.feature(event) != VOLUME}
            exact = recent.onset(shares, rough, table.width)
            exact = live[0].onset if exact == rough and live else exact
        if exact != rough and exact.row != place.row:
            events = [_from_next_bin(event, story) if exact.row > place.row else event for event in events]
            place = exact
        start = end = place.row
        detected_at = min(
            [detected_at, *(each.outcome.detected_at for each in live if isinstance(each.outcome, Change))]
        )
    reasons = reasons_of(events, story)
    return Change(
        row=place.row,
        detected_at=detected_at,
        kind="abrupt" if start == end else "gradual",
        start=start,
        end=end,
        bits_per_row=bits_per_row(reasons),
        reasons=reasons,
        time=recent.calendar.moment(place.time),
        line=_line(place),
        subject=_subject(feature),
        ongoing=bool(start < end and table.edges[-1] - table.edges[group.stop] < story.settling),
    )


def _subject(feature: int) -> str:
    return "volume" if feature == VOLUME else "mix"


def _from_next_bin(event: Event, story: Story) -> Event:
    """So that a step's reasons count no row from before it."""
    later = replace(event, stop=event.stop + 1)
    return later if later.stop < event.last and story.rows(later, *later.after) >= ENOUGH_BINS else event


def _line(place: Place) -> int | None:
    return None if place.line == ABSENT else place.line


def cycles_of(model: Model, recent: Recent) -> list[Cycle]:
    cycles, features = [], model.table.features
    for period in PERIODS:
        phases = [phase for phase in model.mix.profiles if phase.period == period]
        nats = sum((model.mix.profiles[phase].nats for phase in phases), np.zeros(len(features)))
        lines = np.flatnonzero(nats * (features >= MOST_PATTERNS)).tolist()
        if lines or any(model.volume.profiles[phase].nats[0] for phase in phases):
            lines.sort(key=lambda line: (-round(nats.item(line), 2), recent.name(features.item(line))))
            cycles.append(
                Cycle(period, tuple(item for line in lines[:MOST_ITEMSETS] for item in recent.items(features[line])))
            )
    return cycles


def notes(counts: Counts, calendar: Calendar, late_rows: int) -> list[str]:
    """What limits the result."""
    rows, span, said = counts.stop - counts.first_row, counts.now - counts.start, []
    if rows < TABLE_ROWS // 4 or len(counts) < ENOUGH_BINS // 2:
        said.append(
            f"Too little data to tell what is usual (rows: {rows:,}; stretches of time with rows: {len(counts):,}). It "
            f"takes at least {TABLE_ROWS // 4} rows at {ENOUGH_BINS // 2} different times; without the clock, the "
            "order of the rows is enough."
        )
    if span + counts.width < 2 * WEEK - DAY:
        cycle, days = ("day or its week", "2 and 14") if span < 2 * DAY and counts.width < DAY else ("week", "14")
        unit, name = next(each for each in _UNITS if span >= 2 * each[0] or each[0] == SECOND)
        said.append(
            f"The stream is too short to learn its {cycle}: it covers {span / unit:.3g} {name}, and that takes {days} "
            "days. What repeats may be reported as news, and only large changes of volume are reported."
        )
    if len(calendar.rows) > 1:
        where = ", ".join(f"{row:,}" for row in calendar.rows[1:4].tolist()) + ", ..." * (len(calendar.rows) > 4)
        said.append(
            f"The times go back for good at row {where}. The rows were taken in their order, with no gap there."
        )
    if late_rows > rows // ENOUGH_BINS:
        said.append(
            f"{late_rows:,} rows came after rows with later times, and were counted when they came. "
            "Sort the rows by time."
        )
    return said


class Volume(NamedTuple):
    """Of some bins: their starts, their rows, and the rows that were expected."""

    starts: Ints
    rows: Ints
    expected: Floats


class Expected:
    """The `Usual` of a result. If `earlier` bins were dropped, only the volume is known throughout."""

    def __init__(self, story: Story, recent: Recent, earlier: list[Volume]) -> None:
        self.model, self.earlier, table = story.model, earlier, story.table
        edges = np.concatenate([*(each.starts for each in earlier), table.edges])
        self.edges = (edges - recent.calendar.shift).astype("datetime64[us]")
        self.rows = np.concatenate([*(each.rows for each in earlier), table.rows])
        self.line_of = {} if earlier else {items: line for line, items in enumerate(recent.itemsets(table.features))}
        self.ramps = [
            event for group in story.groups for event in group.events if event.lasting and event.start < event.stop
        ]

    def expected(self, items: frozenset[Item]) -> Floats | None:
        if items and items not in self.line_of:
            return None
        fit, line = (self.model.mix, self.line_of[items]) if items else (self.model.volume, 0)
        own = slice(line, line + 1)
        level = levels(fit.counts[own], fit.seasonal[own], fit.steps[own], fit.episodes[own])[0]
        for ramp in self.ramps:
            if ramp.series.fit is fit and ramp.series.line == line:
                level[ramp.start : ramp.stop] = np.linspace(*ramp.levels, ramp.stop - ramp.start)
        table = self.model.table
        expected = np.zeros(len(table.rows))
        expected[table.filled if items else slice(None)] = level * fit.seasonal[line]
        if not items:  # bins that were only partly seen are not judged
            expected = np.where(table.lengths > 0, expected, table.rows)
        return np.concatenate([*(each.expected for each in self.earlier), expected])

    def volume_before(self, time: int) -> Volume:
        table, expected = self.model.table, self.expected(frozenset())
        assert expected is not None and not self.earlier
        before = table.edges[:-1] < time
        return Volume(table.edges[:-1][before], table.rows[before], expected[before])
