"""The engine for streams with times: it counts rows into bins, monitors them, and refits what is usual."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Codes, Ints
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import (
    ENOUGH_BINS,
    KEPT_ALERTS,
    MOST_BINS,
    MOST_PATTERNS,
    SAMPLE_ROWS,
    TABLE_ROWS,
)
from krimpstream.detectors.calibrated.history import History
from krimpstream.detectors.calibrated.timed.alerts import Alerts, Incident, News
from krimpstream.detectors.calibrated.timed.baseline import Baseline
from krimpstream.detectors.calibrated.timed.clock import (
    DAY,
    WEEK,
    YEAR,
    Calendar,
    in_order,
    runs_behind,
    steadied,
    tick_of,
)
from krimpstream.detectors.calibrated.timed.counts import Counts
from krimpstream.detectors.calibrated.timed.findings import Expected, Told, Volume, cycles_of, notes, told
from krimpstream.detectors.calibrated.timed.monitor import Monitor
from krimpstream.detectors.calibrated.timed.patterns import VOLUME, Patterns, candidates
from krimpstream.detectors.calibrated.timed.recent import Origins, Recent
from krimpstream.detectors.calibrated.timed.story import Story
from krimpstream.detectors.calibrated.timed.usual import Model, alert_nats, fit_model
from krimpstream.detectors.origins import ABSENT, SECOND
from krimpstream.detectors.results import Change, Cycle
from krimpstream.transactions.flat import FlatRows, no_rows

NEVER = -(ABSENT + 1)


class Account(NamedTuple):
    """All that hindsight says of the stream so far."""

    findings: list[Told]
    cycles: list[Cycle]
    notes: list[str]
    usual: Expected | None  # None if the times went back, or old bins were dropped and not kept
    width: int


@storable("timed-engine")
class TimedEngine:
    """The last row is held back until the next row, or `advance`, bears out its time. So are rows far behind the clock,
    until it is clear whether they are late or the times have gone back for good.
    """

    _stored = (
        "rows_per_false_alarm calendar history patterns counts monitor incidents past refit_bins refit_time "
        "refit_row mined_at late_rows day_cycle archive told_until"
    )
    dropped: list[Volume] | None = None  # of the bins that were dropped; given a list by a caller that holds all rows

    def __init__(self, first_row: int, utc_offset: int | None, rows_per_false_alarm: float) -> None:
        self.rows_per_false_alarm, self.calendar = rows_per_false_alarm, Calendar.starting(utc_offset)
        self.history, self.counts, self.patterns = History(), Counts(first_row), Patterns()
        self.history.start = self.history.stop = self.mined_at = first_row
        self.monitor: Monitor | None = None
        self.incidents: list[Incident] = []
        self.past: list[Incident] = []  # kept for their exact rows and times
        self.refit_bins, self.refit_time, self.refit_row = ENOUGH_BINS // 2, NEVER, first_row
        self.archive: list[Told] = []  # the findings of bins that have been dropped, up to the time `told_until`
        self.told_until, self.late_rows = ABSENT, 0
        self.day_cycle: tuple[object, ...] | None = None  # its items, kept from before the bins became days

    def consume(self, rows: FlatRows, origins: Origins) -> list[News]:
        news = []
        for start in range(0, rows.row_count, SAMPLE_ROWS):
            piece = rows.span(start, start + SAMPLE_ROWS)
            self.history.append(piece, origins.vocabulary.code_limit, self.counts.stop - SAMPLE_ROWS)
            news += self._count_borne_out(origins, TABLE_ROWS // 2)
        return news

    def advance(self, time: int, origins: Origins) -> list[News]:
        now, news = time + self.calendar.shift, []
        if (held := self._times(origins)).max(initial=ABSENT) <= now:
            news = self._count(np.maximum.accumulate(np.maximum(held, self.counts.now)), origins)
        if len(self.counts) and now > self.counts.now:
            self.counts.now = now
            news += self._monitor(no_rows(), np.zeros(0, np.int64), now, origins)
        return news

    def brings_news(self, time: int) -> bool:
        """Whether a row of this time, once borne out, may close a tick or bring on the first fit."""
        if self.monitor is None:
            return time + self.calendar.shift >= (self.counts.now // SECOND + 1) * SECOND
        return time + self.calendar.shift >= self.monitor.now + tick_of(self.counts.width)

    def account(self, origins: Origins) -> Account:
        """Tell the story, on a copy that takes the held rows too."""
        engine = copy.copy(self)
        engine.counts, engine.patterns, engine.monitor = copy.deepcopy(self.counts), copy.deepcopy(self.patterns), None
        engine.refit_bins = engine.refit_time = NEVER
        engine._count_borne_out(origins, ENOUGH_BINS)
        counts, held = engine.counts, engine._times(origins)
        if len(counts):  # nothing can bear out a last time far ahead
            held[held > counts.now + max(counts.now - counts.start, WEEK)] = ABSENT
        engine._count(np.maximum.accumulate(np.maximum(held, counts.now)), origins)
        model = engine._fit(origins, thorough=True)
        recent = engine._recent(origins)
        story, cycles = Story(model, recent), cycles_of(model, recent)
        if engine.day_cycle is not None:
            cycles.insert(0, Cycle("day", engine.day_cycle))
        whole = len(engine.calendar.rows) == 1 and (self.told_until == ABSENT or self.dropped)
        usual = Expected(story, recent, self.dropped or []) if whole else None
        findings = [*self.archive, *engine._findings(story)]
        return Account(findings, cycles, notes(counts, engine.calendar, engine.late_rows), usual, counts.width)

    def codes_in_use(self) -> Codes:
        features = np.append(
            self.counts.followed(True), [each for incident in self.past + self.incidents for each in incident.rising]
        )
        features = np.append(features, [] if self.monitor is None else np.flatnonzero(self.monitor.line_of >= 0))
        held = self.history.rows(max(self.counts.stop - SAMPLE_ROWS, self.history.start), self.history.stop).codes
        items = features[features >= MOST_PATTERNS] - MOST_PATTERNS
        return np.concatenate([held, self.patterns.members.codes, items]).astype(np.int32)

    def forget(self, codes: Ints) -> None:
        """Drop the counts of items whose codes will be used again."""
        self.counts.drop_features(features := codes + MOST_PATTERNS)
        if self.monitor is not None:
            self.monitor.forget(features)

    def unjudged_times(self) -> int:
        """How many different times the rows have, while those are too few for a first fit; else 0."""
        rows = self.counts.stop - self.counts.first_row
        return len(self.counts) if self.monitor is None and rows >= TABLE_ROWS // 4 else 0

    def gauges(self) -> dict[str, float]:
        if self.monitor is None:
            return {}
        width = self.counts.width
        start = (self.counts.now // width - 1) * width
        rows = self.counts.rows_before(start + width) - self.counts.rows_before(start)
        expected = self.monitor.baseline.expected(self.counts.wall(np.array([start])))[0, 0]
        return {"observed_rows": rows, "expected_rows": float(expected), "bin_seconds": width / SECOND}

    def _times(self, origins: Origins) -> Ints:
        """Of the rows that are not yet counted."""
        return self.calendar.on_clock(origins.times.get_many(self.counts.stop, self.history.stop), self.counts.stop)

    def _recent(self, origins: Origins, stop: int | None = None) -> Recent:
        return Recent(self.history, self.patterns, origins, self.calendar, self.counts.stop if stop is None else stop)

    def _count_borne_out(self, origins: Origins, long_run: int) -> list[News]:
        """Count all but the rows to hold back. A `long_run` of rows behind the clock sets the calendar back."""
        news: list[News] = []
        while True:
            counts, times = self.counts, self._times(origins)
            if counts.now == ABSENT and len(times) > 1 and int(times[0]) < int(times[1]) - YEAR:
                times[0] = times[1]
            clock = steadied(times, counts.now)
            runs = runs_behind(times, np.append(counts.now, clock)[: len(times)])
            start, stop = next((run for run in runs if run[1] - run[0] >= long_run or run[1] == len(times)), (None, 0))
            news += self._count(clock[:start], origins)
            if start is None or stop - start < long_run:
                return news
            if in_order(run := times[start : start + long_run]):
                unit, first = max(counts.width, counts.aligned_to), int(run[run != ABSENT][:2].max())
                by = (counts.now // unit + 1 - first // unit) * unit
                self.calendar = self.calendar.set_back(counts.stop, (counts.now // unit + 1) * unit, by)
                news += self._count(np.array([first + by]), origins)
            else:
                news += self._count(np.full(long_run, counts.now), origins)

    def _count(self, times: Ints, origins: Origins) -> list[News]:
        """Take the next rows, at these times of the clock. The model is refitted between two bins, when that is due."""
        news: list[News] = []
        while len(times):
            counts, start = self.counts, self.counts.stop
            opening = counts.openings(times)
            grown = len(counts) + np.arange(len(opening)) >= self.refit_bins
            due = opening[(grown | (times[opening] >= self.refit_time)) & (start + opening >= self.refit_row)]
            now = int(times[due[0] if len(due) else -1])
            times, later = np.split(times, [due[0] if len(due) else len(times)])
            stop = start + len(times)
            features = self.patterns.features(self.history.rows(start, stop))
            if len(times):
                own = self._times(origins)[: len(times)]
                late = (own != ABSENT) & (own // counts.width < times // counts.width - 1)
                self.late_rows += int(late.sum())
                offsets = origins.utc_offsets.get_many(start, stop)
                offsets = np.where(offsets == ABSENT, 0, offsets - DAY - (self.calendar.zone or 0)) + self.calendar.lag
                counts.add_rows(times, origins.lines.get_many(start, stop), offsets)
                counts.add_features(start + features.row_of_each_code(), features.codes)
            counts.now = now
            news += self._monitor(features, times, now, origins)
            if len(due):
                self._refit(origins)
            times = later
        return news

    def _monitor(self, features: FlatRows, times: Ints, now: int, origins: Origins) -> list[News]:
        news: list[News] = []
        if (monitor := self.monitor) is None:
            return news
        pauses = [each.review_at for each in self.incidents if each.first_rows]
        for _ in monitor.run(features, times, now, self.counts, self.calendar.zone is not None, pauses):
            last_row = min(monitor.row + 1, self.history.stop - 1)
            news += Alerts(
                self.incidents, self.past, monitor, self.counts, self._recent(origins, monitor.row), last_row
            ).act()
            pauses[:] = [each.review_at for each in self.incidents if each.first_rows]
        return news

    def _fit(self, origins: Origins, *, thorough: bool) -> Model:
        counts = self.counts
        if counts.width < DAY <= counts.fitting_width() and counts.aligned_to % DAY:
            counts.coarsen(DAY // 24)
            daily = cycles_of(self._model(thorough), self._recent(origins))
            self.day_cycle = next((cycle.items for cycle in daily if cycle.period == "day"), None)
        counts.coarsen(counts.fitting_width())
        self._mine(origins)
        return self._model(thorough)

    def _model(self, thorough: bool) -> Model:
        return fit_model(
            self.counts.table(self.patterns.since, self.calendar.zone is not None, thorough), self.rows_per_false_alarm
        )

    def _mine(self, origins: Origins) -> None:
        """Adopt the patterns of the latest rows, when the rows have doubled or the sample has been renewed."""
        counts = self.counts
        rows, new_rows = counts.stop - counts.first_row, counts.stop - self.mined_at
        if rows < TABLE_ROWS // 4 or new_rows < min(rows // 2, SAMPLE_ROWS):
            return
        start, sample = self._recent(origins).sample()
        start, sample = max(start, counts.first_row), sample.span(max(counts.first_row - start, 0), sample.row_count)
        # Those adopted from few rows give way, unless they are chosen again.
        spare = counts.totals[:MOST_PATTERNS] <= (np.inf if self.mined_at - counts.first_row < SAMPLE_ROWS else 2)
        spare[[each for incident in self.incidents for each in incident.first_rows if 0 <= each < MOST_PATTERNS]] = (
            False
        )
        places = self.patterns.adopt(candidates(sample, origins.vocabulary, rows >= SAMPLE_ROWS), spare, start)
        self.mined_at = counts.stop
        if self.monitor is not None:
            self.monitor.forget(places)
        if counts.totals[places].any():
            counts.drop_features(places)
        features = self.patterns.features(sample)
        self.patterns.note_implied(places, features)
        new = np.isin(features.codes, places)
        counts.add_features(start + features.row_of_each_code()[new], features.codes[new])

    def _refit(self, origins: Origins) -> None:
        """Refit when the bins have grown by half, and after each of the first few days and weeks, given new rows."""
        counts, old = self.counts, self.monitor
        if old is not None and (until := self._volume_unsettled_until(old.baseline.span)) > counts.now:
            self.refit_bins, self.refit_time = NEVER, until
            return
        model = self._fit(origins, thorough=False)
        self.refit_bins = len(counts) + min(max(len(counts) // 2, ENOUGH_BINS // 2), MOST_BINS // 4)
        self.refit_row = counts.stop + min(counts.stop - counts.first_row, TABLE_ROWS // 4)
        age, period = counts.now - counts.start, DAY if counts.now - counts.start < 3 * DAY else WEEK
        self.refit_time = counts.start + (age // period + 1) * period if age < 4 * WEEK else NEVER
        nats = alert_nats(counts.width, self.rows_per_false_alarm)
        self.monitor = Monitor(Baseline(model, counts, self._changed()), counts, nats)
        if old is not None:
            self.monitor.carry_on(old, [feature for incident in self.incidents for feature in incident.first_rows])
        if (cut := counts.overflow()) is not None:
            # Findings are archived well past the cut, since those just after it would lack the bins before them.
            until = (cut + counts.now) // 2 if counts.now - cut < 2 * MOST_BINS * counts.width else cut
            story = Story(self._model(True), self._recent(origins))
            self.archive += [each for each in self._findings(story) if each.time < until]
            if self.dropped is not None:
                self.dropped.append(Expected(story, story.recent, []).volume_before(cut))
            self.told_until = max(until, self.told_until)
            counts.drop_before(cut)
        self.past = [each for each in self.past[-KEPT_ALERTS:] if each.alert and each.raised_at >= counts.start]

    def _volume_unsettled_until(self, learnt_from: int) -> int:
        """With only a few weeks to go by, a fit would take a new volume for a weekly cycle until it is a week old."""
        if not 2 * WEEK - DAY <= learnt_from <= self.counts.now - self.counts.start < 5 * WEEK:
            return ABSENT
        firing = [each.onset.time for each in self.incidents if VOLUME in each.first_rows]
        return max([self._changed().get(VOLUME, ABSENT), *firing]) + WEEK

    def _changed(self) -> dict[int, int]:
        """The features of the changes told so far, and the patterns that hold them, each with its last onset."""
        changes = [each for each in self.past + self.incidents if isinstance(each.outcome, Change)]
        changes.sort(key=lambda each: each.onset)
        return {
            kin: each.onset.time for each in changes for feature in each.rising for kin in self.patterns.kin(feature)
        }

    def _findings(self, story: Story) -> list[Told]:
        findings = (told(group, story, self.past + self.incidents) for group in story.groups)
        return [each for each in findings if each.time >= self.told_until]
