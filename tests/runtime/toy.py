"""Detectors simple enough to know their answers, and seeded streams."""

import json
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from krimpstream._utils.storable import storable
from krimpstream.detectors import methods
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Alert, Change, Episode, Reason


@storable("test-toy")
class Toy(Detector):
    """Settles a change `delay` rows after each row that holds the item "!"."""

    method = "toy"
    _stored = "delay _alarms"

    def __init__(self, *, delay=2):
        super().__init__()
        self.delay = delay
        self._alarms = []

    def _consume(self, rows):
        for index in range(rows.row_count):
            row = self._consumed + index
            items = self._vocabulary.itemset(rows.span(index, index + 1).codes.tolist())
            if "!" in items:
                self._alarms.append((row, items))
            if self._alarms and self._alarms[0][0] + self.delay == row:
                first, items = self._alarms.pop(0)
                self._settle(Change(first, row, "abrupt", first, first, 1.0, (Reason(items, 0.0, 1.0, 1.0),)))

    def _earliest_change(self):
        return max(0, self._consumed - self.delay)


def shifting_rows(seed, lengths):
    """Segments of the given lengths, each with its own favourite items, as lists of text."""
    rng = np.random.default_rng(seed)
    rows = []
    for segment, length in enumerate(lengths):
        shares = np.where(np.arange(12) // 4 == segment % 3, 0.8, 0.05)
        rows += [["base", *(f"i{item}" for item in np.flatnonzero(row))] for row in rng.random((length, 12)) < shares]
    return rows


@storable("test-pager")
class Pager(Detector):
    """Fires from a row that holds "!" to one that holds "ok", and in a gap of over `silence` seconds."""

    method = "pager"
    _stored = "silence _last_time _firing _news"

    def __init__(self, *, silence=300):
        super().__init__()
        self.silence = silence
        self._last_time, self._firing, self._news = None, {}, []

    def advance(self, time):
        super().advance(time)
        self._notice_silence(self.rows, time)

    def _consume(self, rows):
        for index in range(rows.row_count):
            row = self._consumed + index
            items = self._vocabulary.itemset(rows.span(index, index + 1).codes.tolist())
            time = np.datetime64(self._times.get(row) or "NaT", "us").item()
            self._notice_silence(row, time)
            self._resolve("volume", row, time)
            self._last_time = time
            if any(item.endswith("!") for item in items) and "mix" not in self._firing:
                reason = Reason(frozenset(items), 0.0, 1.0, 1.0, span=(row, row + 1), count=1, expected=0.0)
                self._fire(Alert(row + 1, row, "mix", (reason,), time, time))
            elif any(item.endswith("ok") for item in items):
                self._resolve("mix", row, time)

    def _notice_silence(self, row, time):
        if self._last_time and "volume" not in self._firing:
            due = self._last_time + timedelta(seconds=self.silence)
            if time > due:
                reason = Reason(frozenset(), 1.0, 1.0, 1.0, span=(row, row), count=0, expected=5.0)
                self._fire(Alert(row, row, "volume", (reason,), due, self._last_time))

    def _fire(self, alert):
        self._firing[alert.subject] = alert
        self._news.append(alert)

    def _resolve(self, subject, row, time):
        if alert := self._firing.pop(subject, None):
            episode = Episode(alert.start, row, row, 1.0, alert.reasons, alert.start_time, time, subject=subject)
            self._news += [replace(alert, status="resolved", end_time=time), episode]

    def _take_news(self):
        news, self._news = self._news, []
        return news

    def _gauges(self):
        return {"observed_rows": 30.0, "expected_rows": 120.0, "bin_seconds": 60.0}

    def _earliest_change(self):
        return self._consumed


def detector_class(method, real=methods.detector_class):
    return {"toy": Toy, "pager": Pager}.get(method) or real(method)


def events(kinds, start=datetime(2024, 1, 1), step=timedelta(seconds=1), **fields):
    """A line of JSON for each kind of event, `step` apart."""
    return "".join(
        json.dumps({"time": (start + number * step).isoformat(), **fields, "items": ["base", kind]}) + "\n"
        for number, kind in enumerate(kinds)
    )


if __name__ == "__main__":  # the command line, with these methods too
    from krimpstream.cli.app import main

    methods.detector_class = detector_class
    main()
