"""The engine for streams with times: it counts rows into bins, monitors them, and refits what is usual."""

from __future__ import annotations

import copy
from dataclasses import replace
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
from krimpstream.detectors.calibrated.timed.clock import DAY, MONDAY, WEEK, YEAR, steadied, tick_of
from krimpstream.detectors.calibrated.timed.counts import Counts
from krimpstream.detectors.calibrated.timed.findings import Expected, Told, cycles_of, told
from krimpstream.detectors.calibrated.timed.monitor import Monitor
from krimpstream.detectors.calibrated.timed.patterns import Patterns, candidates
from krimpstream.detectors.calibrated.timed.recent import Origins, Recent
from krimpstream.detectors.calibrated.timed.story import Story
from krimpstream.detectors.calibrated.timed.usual import Model, alert_nats, fit_model
from krimpstream.detectors.origins import ABSENT, SECOND
from krimpstream.detectors.results import Change, Cycle
from krimpstream.transactions.flat import FlatRows


class Account(NamedTuple):
    """All that hindsight says of the stream so far."""

    findings: list[Told]
    cycles: list[Cycle]
    notes: list[str]
    usual: Expected


@storable("timed-engine")
class TimedEngine:
    """The last row is held back until the next row, or `advance`, bears out its time."""

    _stored = (
        "rows_per_false_alarm history patterns counts monitor incidents shift zoned refit_bins refit_time mined_at "
        "late_rows day_cycle archive told_until"
    )

    def __init__(self, first_row: int, utc_offset: int | None, rows_per_false_alarm: float) -> None:
        self.rows_per_false_alarm = rows_per_false_alarm
        self.zoned, self.shift = utc_offset is not None, MONDAY + (utc_offset or 0)
        self.history = History()
        self.history.start = self.history.stop = first_row
        self.incidents: list[Incident] = []
        self.archive: list[Told] = []  # the findings of bins that have been dropped
        self.late_rows = 0
        self._begin(first_row)

    def _begin(self, row: int) -> None:
        self.counts, self.patterns = Counts(row), Patterns()
        self.monitor: Monitor | None = None
        self.refit_bins, self.refit_time, self.mined_at, self.told_until = ENOUGH_BINS // 2, -(ABSENT + 1), row, ABSENT
        self.day_cycle: tuple[object, ...] | None = None  # its items, kept from before the bins became days

    def consume(self, rows: FlatRows, origins: Origins) -> list[News]:
        news, taken = [], 0
        while taken < rows.row_count:
            piece = rows.span(taken, taken + TABLE_ROWS - self.history.stop % TABLE_ROWS)
            taken += piece.row_count
            self.history.append(piece, origins.vocabulary.code_limit, self.counts.stop - SAMPLE_ROWS)
            times = self._times(origins, self.counts.stop)
            if self.counts.now == ABSENT and len(times) > 1 and times[0] < times[1] - YEAR:
                times[0] = times[1]
            news += self._count(steadied(times, self.counts.now), origins)
            if self.history.stop % TABLE_ROWS == 0:
                news += self._restart_if_set_back(origins)
        return news

    def advance(self, time: int, origins: Origins) -> list[News]:
        now, news = time + self.shift, []
        if self.counts.stop < self.history.stop and (held := self._times(origins, self.counts.stop)) <= now:
            news = self._count(np.maximum(held, self.counts.now), origins)
        if len(self.counts) and now > self.counts.now:
            self.counts.now = now
            news += self._monitor(
                self.history.rows(self.counts.stop, self.counts.stop), np.zeros(0, np.int64), now, origins
            )
        return news

    def brings_news(self, time: int) -> bool:
        """Whether a row of this time, once borne out, may close a tick or bring on the first fit."""
        if self.monitor is None:
            return time + self.shift >= (self.counts.now // SECOND + 1) * SECOND
        return time + self.shift >= self.monitor.now + tick_of(self.counts.width)

    def account(self, origins: Origins) -> Account:
        """Tell the story, on a copy that takes the held row too."""
        engine = copy.copy(self)
        engine.counts, engine.patterns, engine.monitor = copy.deepcopy(self.counts), copy.deepcopy(self.patterns), None
        counts, held = engine.counts, self._times(origins, self.counts.stop)
        engine.refit_bins = engine.refit_time = -(ABSENT + 1)
        if len(held):
            wild = len(counts) and held[0] - counts.now > max(counts.now - counts.start, WEEK)
            engine._count(np.maximum(held * (not wild) + ABSENT * bool(wild), counts.now), origins)
        model = engine._fit(origins)
        recent, notes = engine._recent(origins), engine._notes()
        story = Story(model, recent)
        cycles = cycles_of(model, recent)
        if engine.day_cycle is not None:
            cycles.insert(0, Cycle("day", engine.day_cycle))
        return Account([*self.archive, *engine._findings(story)], cycles, notes, Expected(story, recent))

    def codes_in_use(self) -> Codes:
        features = np.append(
            self.counts.followed(), [each for incident in self.incidents for each in incident.rising]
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

    def gauges(self) -> dict[str, float]:
        if self.monitor is None:
            return {}
        width = self.counts.width
        start = (self.counts.now // width - 1) * width
        rows = self.counts.rows_before(start + width) - self.counts.rows_before(start)
        expected = self.monitor.baseline.expected(self.counts.wall(np.array([start])))[0, 0]
        return {"observed_rows": rows, "expected_rows": float(expected), "bin_seconds": width / SECOND}

    def _times(self, origins: Origins, start: int) -> Ints:
        times = origins.times.get_many(start, self.history.stop)
        return np.where(times == ABSENT, ABSENT, times + self.shift)

    def _recent(self, origins: Origins, stop: int | None = None) -> Recent:
        return Recent(self.history, self.patterns, origins, self.shift, self.counts.stop if stop is None else stop)

    def _count(self, times: Ints, origins: Origins) -> list[News]:
        """Take the next rows, at these times of the clock. The model is refitted between two bins, when that is due."""
        news: list[News] = []
        while len(times):
            counts, start = self.counts, self.counts.stop
            opening = counts.openings(times)
            due = opening[
                (len(counts) + np.arange(len(opening)) >= self.refit_bins) | (times[opening] >= self.refit_time)
            ]
            now, times, later = (
                int(times[due[0] if len(due) else -1]),
                *np.split(times, [due[0] if len(due) else len(times)]),
            )
            stop = start + len(times)
            features = self.patterns.features(self.history.rows(start, stop))
            if len(times):
                own = self._times(origins, start)[: len(times)]
                late = (own != ABSENT) & (own // counts.width < times // counts.width - 1)
                self.late_rows += int(late.sum())
                offsets = origins.utc_offsets.get_many(start, stop)
                offsets = np.where(offsets == ABSENT, 0, offsets - DAY + MONDAY - self.shift)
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
        for _ in monitor.run(features, times, now, self.counts, self.zoned, pauses):
            last_row = min(monitor.row + 1, self.history.stop - 1)
            news += Alerts(self.incidents, monitor, self.counts, self._recent(origins, monitor.row), last_row).act()
            pauses[:] = [each.review_at for each in self.incidents if each.first_rows]
        return news

    def _fit(self, origins: Origins) -> Model:
        counts = self.counts
        if counts.width < DAY <= counts.fitting_width() and counts.aligned_to % DAY:
            counts.coarsen(DAY // 24)
            daily = cycles_of(self._model(), self._recent(origins))
            self.day_cycle = next((cycle.items for cycle in daily if cycle.period == "day"), None)
        counts.coarsen(counts.fitting_width())
        self._mine(origins)
        return self._model()

    def _model(self) -> Model:
        return fit_model(self.counts.table(self.patterns.since, self.zoned), self.rows_per_false_alarm)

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
        if counts.totals[places].any():
            counts.drop_features(places)
        features = self.patterns.features(sample)
        self.patterns.note_implied(places, features)
        new = np.isin(features.codes, places)
        counts.add_features(start + features.row_of_each_code()[new], features.codes[new])

    def _refit(self, origins: Origins) -> None:
        """Refit when the bins have grown by half, and after each of the first few days and weeks."""
        model, counts, old = self._fit(origins), self.counts, self.monitor
        self.refit_bins = len(counts) + min(max(len(counts) // 2, ENOUGH_BINS // 2), MOST_BINS // 4)
        age, period = counts.now - counts.start, DAY if counts.now - counts.start < 3 * DAY else WEEK
        self.refit_time = counts.start + (age // period + 1) * period if age < 4 * WEEK else -(ABSENT + 1)
        nats = alert_nats(counts.width, self.rows_per_false_alarm)
        changes = (each for each in self.incidents if isinstance(each.outcome, Change))
        self.monitor = Monitor(Baseline(model, counts, [feature for each in changes for feature in each.rising]), counts, nats)
        if old is not None:
            self.monitor.carry_on(old, [feature for incident in self.incidents for feature in incident.first_rows])
        if (cut := counts.overflow()) is not None:
            # Findings are archived well past the cut, since those just after it would lack the bins before them.
            until = (cut + counts.now) // 2 if counts.now - cut < 2 * MOST_BINS * counts.width else cut
            self.archive += [each for each in self._findings(Story(model, self._recent(origins))) if each.time < until]
            self.told_until = max(until, self.told_until)
            counts.drop_before(cut)
        kept = self.incidents[-KEPT_ALERTS:]
        self.incidents = [each for each in self.incidents[:-KEPT_ALERTS] if each.first_rows] + [
            each for each in kept if each.first_rows or (each.alert is not None and each.raised_at >= counts.start)
        ]

    def _findings(self, story: Story) -> list[Told]:
        findings = (told(group, story, self.incidents) for group in story.groups)
        return [each for each in findings if each.time >= self.told_until]

    def _restart_if_set_back(self, origins: Origins) -> list[News]:
        """If the times have gone back for good, as in two files put end to end, begin a new calendar."""
        times = self._times(origins, start := max(self.history.stop - TABLE_ROWS, self.history.start))
        behind = len(self.counts) and (times != ABSENT) & (times < self.counts.time_at(start) - DAY)
        if np.count_nonzero(behind) < TABLE_ROWS - ENOUGH_BINS:
            return []
        if np.count_nonzero(np.diff(times) < 0) > TABLE_ROWS // 4:  # in no order, so a new calendar would not help
            return []
        self.archive = [each for each in self.account(origins).findings if each.settled]
        news: list[News] = []
        for incident in self.incidents:
            if incident.alert is not None and incident.closed_at is None:
                news.append(
                    replace(incident.alert, status="resolved", end_time=self._recent(origins).moment(self.counts.now))
                )
        self.incidents = []
        self._begin(self.counts.stop)
        return news

    def _notes(self) -> list[str]:
        counts, notes = self.counts, []
        rows, days = counts.stop - counts.first_row, (counts.now - counts.start) / DAY
        if rows < TABLE_ROWS // 4 or len(counts) < ENOUGH_BINS // 2:
            notes.append(
                f"Too little data to tell what is usual: {rows:,} rows in {len(counts):,} stretches of time. It takes "
                f"at least {TABLE_ROWS // 4} rows at {ENOUGH_BINS // 2} different times; without the clock, the order "
                "of the rows is enough."
            )
        if counts.now + counts.width - counts.start < 2 * WEEK - DAY and not self.archive:
            cycle, needed = (
                ("day or its week", "2 and 14 days") if days < 2 and counts.width < DAY else ("week", "14 days")
            )
            notes.append(
                f"The stream is too short to learn its {cycle}: it covers {days:.2g} days, and that takes {needed}. "
                "What repeats may be reported as news, and only large changes of volume are reported."
            )
        if self.late_rows > rows // ENOUGH_BINS:
            notes.append(
                f"{self.late_rows:,} rows came after rows with later times, and were counted when they came. "
                "Sort the rows by time."
            )
        return notes
