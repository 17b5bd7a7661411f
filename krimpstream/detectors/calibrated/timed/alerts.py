"""From the monitor's tests to alerts, and from alerts to the episodes and changes of a live run."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import (
    MOST_ITEMSETS,
    MOST_PATTERNS,
    TABLE_ROWS,
    TESTED_RATIOS,
)
from krimpstream.detectors.calibrated.timed.baseline import settling_time
from krimpstream.detectors.calibrated.timed.clock import DAY, HOUR, WEEK
from krimpstream.detectors.calibrated.timed.counts import Counts
from krimpstream.detectors.calibrated.timed.cusum import RETURN, TICK_TESTS
from krimpstream.detectors.calibrated.timed.evidence import TINY, deviance, dispersion_at
from krimpstream.detectors.calibrated.timed.explanations import Explanations
from krimpstream.detectors.calibrated.timed.monitor import Monitor
from krimpstream.detectors.calibrated.timed.patterns import VOLUME
from krimpstream.detectors.calibrated.timed.reasons import bits_per_row, counted_reason, explains_volume
from krimpstream.detectors.calibrated.timed.recent import Place, Recent
from krimpstream.detectors.origins import ABSENT
from krimpstream.detectors.results import Alert, Change, Episode, Reason

News = Alert | Change | Episode


@storable("timed-incident")
@dataclass
class Incident:
    """Features that went off at one time. It has one alert, unless that is withheld, and one outcome."""

    onset: Place
    raised_at: int
    review_at: int
    rising: dict[int, bool] = field(default_factory=dict)  # of all the features that have fired
    first_rows: dict[int, int] = field(default_factory=dict)  # of those still firing
    reviewed: dict[int, tuple[int, float]] = field(default_factory=dict)  # their sums at the last review
    deadlines: dict[int, int] = field(default_factory=dict)  # when one neither confirmed nor back to usual is let go
    reviewed_row: int = -1
    passed: list[Reason] = field(default_factory=list)  # of those back to usual
    end: Place | None = None  # of the weightiest of those
    alert: Alert | None = None
    outcome: Change | Episode | None = None
    closed_at: int | None = None


class Alerts(NamedTuple):
    """Acts on the monitor's state, at the end of a tick. `last_row` is the row whose arrival closed that tick."""

    incidents: list[Incident]  # those that are open, the changes that a feature may still join, and the last change
    past: list[Incident]
    monitor: Monitor
    counts: Counts
    recent: Recent
    last_row: int

    def act(self) -> list[News]:
        lines, news = self.monitor.lines, list[News]()
        spoken = [(line, self.monitor.feature(line)) for line in np.flatnonzero(lines["spoke"]).tolist()]
        # Items first, since they explain patterns and the volume.
        spoken.sort(
            key=lambda each: (
                each[1] == VOLUME,
                each[1] < MOST_PATTERNS,
                -lines["evidence"][each[0]],
                self.recent.name(each[1]),
            )
        )
        known, explanations = len(self.incidents), Explanations(self.monitor, self.counts, self.recent)
        for line, feature in spoken:
            place = int(lines["spoke"][line]) - 1
            if place == RETURN:
                if explanations.is_back(line):
                    self._returned(line, feature)
                self.monitor.tests[line, RETURN]["score"] = 0
            elif explanations.is_news(line, feature, place):
                for cause in self._causes(place) if feature == VOLUME else []:
                    self._fire(cause, self.monitor.feature(cause), 0)
                self._fire(line, feature, place)
            else:
                test = self.monitor.tests[line, place]  # within the hour, an early or late day soon stops explaining
                test["bar"] = lines["evidence"][line] * (2 if self.monitor.now - test["time"] > HOUR else 1.25)
            lines["spoke"][line] = lines["evidence"][line] = 0
        for index, incident in enumerate(self.incidents):
            if index >= known and incident.closed_at is None and self._may_alert(incident):
                news.append(self._raise(incident))
            if incident.first_rows and incident.review_at <= self.monitor.now:
                news += self._review(incident)
            if not incident.first_rows and incident.closed_at is None:
                news += self._close(incident, self._episode(incident))
        self._retire()
        return news

    def _causes(self, place: int) -> list[int]:
        """The lines of items that make most of a rise of volume. Their own tests may still take them for one burst."""
        monitor, tests, volume = self.monitor, self.monitor.tests[:, 0], self.monitor.tests[0, place]
        excess = volume["count"] - volume["by_clock"]
        watched = (monitor.lines["ratio"] == 0) & np.isfinite(monitor.lines["threshold"])
        rising = (tests["score"] > 0) & (tests["time"] >= volume["time"] - self.counts.width)
        lines = np.flatnonzero(watched & rising & (tests["count"] - tests["by_rows"] > excess / 2) & (excess > 0))
        items = [line for line in lines.tolist() if monitor.feature(line) >= MOST_PATTERNS]
        return sorted(items, key=lambda line: self.recent.name(monitor.feature(line)))

    def _retire(self) -> None:
        changes = [each for each in self.incidents if isinstance(each.outcome, Change)]
        oldest = self.monitor.now - settling_time(self.counts.width, self.monitor.now - self.counts.start)
        kept: list[Incident] = []
        for each in self.incidents:
            recent = isinstance(each.outcome, Change) and (each is changes[-1] or (each.closed_at or 0) >= oldest)
            (kept if each.first_rows or recent else self.past).append(each)
        self.incidents[:] = kept

    def _fire(self, line: int, feature: int, place: int) -> None:
        monitor, now = self.monitor, self.monitor.now
        record, test = monitor.lines[line], monitor.tests[line, place].copy()
        # The return is tested against a modest ratio, since the one seen so far was picked for being extreme.
        seen, rising = (test["count"] + 0.5) / (test["by_rows"] + TINY), TESTED_RATIOS[place] > 1
        record["ratio"] = max(seen / 4, 2) if rising else min(max(TESTED_RATIOS[place], math.sqrt(seen)), 1 / 2)
        record["ticked"], record["count"], record["by_rows"] = place < TICK_TESTS, test["count"], test["by_rows"]
        monitor.tests[line]["score"] = 0
        onset = self.recent.place(int(test["row"]), int(test["time"]))
        settling = settling_time(self.counts.width, now - self.counts.start)
        incident = self._related(feature, rising, onset, settling)
        if incident is None:
            if feature != VOLUME:
                rows = max(monitor.row - onset.row, 1)
                shares = float(test["by_rows"]) / rows, int(test["count"]) / rows
                onset = self.recent.onset({feature: shares}, onset, self.counts.width)
            self.incidents.append(incident := Incident(onset, now, onset.time + self._settling(onset) // 2))
        elif incident.closed_at is not None and not incident.first_rows:  # told already, so followed in silence
            incident.review_at = now + settling // 2
        incident.rising[feature], incident.first_rows[feature] = rising, int(test["row"])
        incident.deadlines[feature] = now + 2 * max(now - int(test["time"]), settling)

    def _related(self, feature: int, rising: bool, onset: Place, settling: int) -> Incident | None:
        """The open incident or the change that began or fired with this, or moved one of its items the same way."""
        codes = self.recent.patterns.codes(feature)
        kin = {feature, *(MOST_PATTERNS + code for code in codes)}
        reach = max(min(self.monitor.now - onset.time, settling) // 2, self.counts.width)
        for incident in reversed(self.incidents):
            lasting = isinstance(incident.outcome, Change)
            if incident.closed_at is not None and (not lasting or onset.time - incident.closed_at > settling):
                continue
            if not lasting and incident.rising == {VOLUME: rising} and incident.alert and feature != VOLUME:
                continue  # this may be the cause, which that alert did not name
            # Unrelated things often begin on one day, so a far commoner item does not hide behind a rarer one's alert.
            alongside = abs(onset.time - incident.onset.time) <= reach
            if alongside and not lasting and incident.alert and self.counts.width >= DAY:
                totals = self.counts.totals
                alongside = feature == VOLUME or any(
                    each == VOLUME or 2 * totals[each] >= totals[feature] for each in incident.rising
                )
            if alongside and incident.rising.get(feature, rising) == rising:
                return incident
            together = incident.raised_at == self.monitor.now and self.counts.width < DAY
            if together or any(incident.rising.get(each) == rising for each in kin):
                return incident
        return None

    def _settling(self, onset: Place) -> int:
        """In the first weeks, changes that follow each other closely are settled as quickly."""
        young = onset.time - self.counts.start < 2 * WEEK
        changes = (each.onset.time for each in reversed(self.incidents) if young and isinstance(each.outcome, Change))
        return settling_time(self.counts.width, onset.time - max(self.counts.start, next(changes, ABSENT)))

    def _may_alert(self, incident: Incident) -> bool:
        """Until the mix has been learnt from enough rows, only a fall of volume alerts before it has lasted."""
        falling = VOLUME in incident.first_rows and self.monitor.lines["ratio"][0] < 1
        return falling or incident.onset.row - self.counts.rows_before(self.counts.start) >= TABLE_ROWS * 3 // 4

    def _raise(self, incident: Incident) -> Alert:
        subject, reasons = _ordered(self._firing_reasons(incident))
        times = self.recent.calendar.moment(self.monitor.now), self.recent.calendar.moment(incident.onset.time)
        incident.alert = Alert(self.monitor.row, incident.onset.row, subject, reasons, *times)
        return incident.alert

    def _firing_reasons(self, incident: Incident) -> list[Reason]:
        """Up to the last closed tick, or for a line that is tested by bins, up to the last closed bin."""
        reasons = []
        for feature, first_row in incident.first_rows.items():
            record = self.monitor.lines[self.monitor.line(feature)]
            span = (first_row, self._counted_to(feature))
            reasons.append(
                counted_reason(self.recent.items(feature), span, int(record["count"]), float(record["by_rows"]))
            )
        return reasons

    def _counted_to(self, feature: int) -> int:
        ticked = feature == VOLUME or self.monitor.lines["ticked"][self.monitor.line(feature)]
        return int(self.monitor.states["tick_row" if ticked else "bin_row"][0])

    def _returned(self, line: int, feature: int) -> None:
        incident = next(each for each in reversed(self.incidents) if feature in each.first_rows)
        record, test = self.monitor.lines[line], self.monitor.tests[line, RETURN]
        span = (incident.first_rows[feature], int(test["row"]))
        sums = int(record["count"] - test["count"]), max(float(record["by_rows"] - test["by_rows"]), 0)
        reason = counted_reason(self.recent.items(feature), span, *sums)
        if all(reason.bits > other.bits for other in incident.passed):
            incident.end = self.recent.place(span[1], int(test["time"]))
        incident.passed.append(reason)
        self._release(incident, feature)

    def _release(self, incident: Incident, feature: int) -> None:
        line = self.monitor.line(feature)
        self.monitor.lines["ratio"][line] = self.monitor.tests[line]["score"] = 0
        del incident.first_rows[feature], incident.deadlines[feature]
        incident.reviewed.pop(feature, None)

    def _review(self, incident: Incident) -> list[News]:
        """Twice in a settling time. It is a change if the counts since the last review confirm it on their own."""
        monitor, width = self.monitor, self.counts.width
        half = max(self._settling(incident.onset) // 2, width)
        incident.review_at = -(-(monitor.now + half) // width) * width
        if monitor.row == incident.reviewed_row:
            return []
        incident.reviewed_row, confirmed = monitor.row, []
        for feature in list(incident.first_rows):
            line = monitor.line(feature)
            record, earlier = monitor.lines[line], incident.reviewed.get(feature)
            sums = int(record["count"]), float(record["by_rows"])
            count, usual = np.subtract(sums, earlier or sums)
            dispersions = monitor.baseline.dispersions[min(line, len(monitor.baseline.features))]
            needed = dispersion_at(dispersions, half / width) * record["threshold"] / 2
            if earlier is None or (deviance(count, usual) > needed and (count > usual) == incident.rising[feature]):
                incident.reviewed[feature] = sums
                if earlier and (count or feature != VOLUME):  # silence goes on firing
                    confirmed.append(feature)
            elif monitor.now > incident.deadlines[feature] and feature != VOLUME:
                self._release(incident, feature)
        if not confirmed or monitor.tests[monitor.line(confirmed[0]), RETURN]["score"] > 1:
            return []
        return self._confirm(incident)

    def _confirm(self, incident: Incident) -> list[News]:
        """Tell the change, with the other incidents that began with it and have lasted, and expect the new levels."""
        monitor, width, news = self.monitor, self.counts.width, list[News]()
        reach = self._settling(incident.onset) // 2
        for other in self.incidents:
            if other is not incident and other.reviewed and abs(other.onset.time - incident.onset.time) <= reach:
                incident.rising |= other.rising
                incident.first_rows |= other.first_rows
                incident.deadlines |= other.deadlines
                other.first_rows, other.reviewed = {}, {}
                news += self._close(other, None) if other.closed_at is None else []
        records = {feature: monitor.lines[monitor.line(feature)] for feature in incident.first_rows}
        ratios = {feature: (each["count"] + 0.5) / (each["by_rows"] + TINY) for feature, each in records.items()}
        moves = {feature: ratio if incident.rising[feature] else 1 / ratio for feature, ratio in ratios.items()}
        for feature in [each for each, move in moves.items() if move**2 < 2 and move < max(moves.values())]:
            del records[feature], incident.rising[feature]  # it fired, but did not keep up
            self._release(incident, feature)
        if incident.closed_at is None:
            subject, reasons = _ordered(self._firing_reasons(incident))
            row, time, line = incident.onset
            origin = self.recent.calendar.moment(time), None if line == ABSENT else line
            change = Change(row, self.last_row, "abrupt", row, row, bits_per_row(reasons), reasons, *origin, subject)
            # A weekend cannot be told from a change of volume before the week has been learnt.
            told = subject == "mix" or monitor.baseline.span >= 2 * WEEK - width
            news += [self._raise(incident)] if told and incident.alert is None else []
            news += self._close(incident, change if told else None)
        for feature, record in records.items():
            if (line := monitor.line(feature)) < len(monitor.baseline.features):
                monitor.shift_level(line, float(ratios[feature]))
            else:  # it has no level of its own until the next fit
                record["threshold"] = np.inf
            self._release(incident, feature)
            for pattern in self.recent.patterns.kin(feature)[1:]:  # their levels moved too
                if (line := monitor.line(pattern)) >= 0 and not monitor.lines["ratio"][line]:
                    monitor.lines["threshold"][line] = np.inf
        return news

    def _episode(self, incident: Incident) -> Episode | None:
        if incident.end is None:
            return None
        subject, reasons = _ordered(incident.passed)
        start, end = incident.onset, max(incident.end, incident.onset)
        times = self.recent.calendar.moment(start.time), self.recent.calendar.moment(end.time)
        line = None if start.line == ABSENT else start.line
        return Episode(start.row, end.row, self.last_row, bits_per_row(reasons), reasons, *times, line, subject)

    def _close(self, incident: Incident, outcome: Change | Episode | None) -> list[News]:
        incident.closed_at, incident.outcome, incident.passed = self.monitor.now, outcome, []
        if incident.alert is None:
            return []
        incident.alert = replace(
            incident.alert, status="resolved", end_time=self.recent.calendar.moment(self.monitor.now)
        )
        return [incident.alert] if outcome is None else [incident.alert, outcome]


def _ordered(reasons: list[Reason]) -> tuple[str, tuple[Reason, ...]]:
    """The subject, and the reasons by weight. The volume comes first unless an itemset accounts for it."""
    volume = [reason for reason in reasons if not reason.items]
    mix = sorted((each for each in reasons if each.items), key=lambda each: (-round(each.bits, 2), len(each.items)))
    mix = mix[: MOST_ITEMSETS - 1]
    if volume and not any(explains_volume(reason, volume[0]) for reason in mix):
        return "volume", (volume[0], *mix)
    return "mix", (*mix, *volume[:1])
