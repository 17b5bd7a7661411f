"""CalibratedStreamKrimp: the options, and the record of what its engine finds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from krimpstream._utils.arrays import Codes
from krimpstream._utils.options import check_choice, check_count, check_number
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import KEPT_ALERTS, SAMPLE_ROWS, TABLE_ROWS
from krimpstream.detectors.calibrated.regimes import sample
from krimpstream.detectors.calibrated.timed.clock import DAY, tells_time
from krimpstream.detectors.calibrated.timed.engine import TimedEngine
from krimpstream.detectors.calibrated.timed.reasons import bits_per_row
from krimpstream.detectors.calibrated.timed.recent import Origins
from krimpstream.detectors.calibrated.timed.segmentation import arranged
from krimpstream.detectors.calibrated.untimed.engine import UntimedEngine
from krimpstream.detectors.origins import ABSENT, SECOND, RecentValues, microseconds, utc_offset, with_origin
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Alert, Change, Episode, Segmentation
from krimpstream.transactions import Item, Transactions, Vocabulary, as_transactions
from krimpstream.transactions.flat import FlatRows

if TYPE_CHECKING:
    from krimpstream.codetables.table import CodeTable

_NO_CLOCK = "The times are in no order, or too few of them differ, so only the order of the rows was used."


@storable("calibrated")
class CalibratedStreamKrimp(Detector):
    """The default detector: says when a stream changed and which patterns changed.

    It reports an event when stating it shortens the description of the stream by more than a budget in bits. If the
    rows have times, it learns their cycles, watches the volume too, and tells changes from episodes that passed.

    Parameters
    ----------
    rows_per_false_alarm
        On a stream that does not change, at most about one change is reported in this many rows. With times, it
        scales the time between false alerts too.
    min_effect
        The smallest finding worth reporting, in bits a row.
    history
        The number of latest rows held of a stream without times. More finds fainter changes, and takes more memory.
    seed
        Accepted as by every detector. This one draws no random numbers.
    clock
        "auto" uses the rows' times if they have any; "off" looks at the order of the rows alone.

    Examples
    --------
    >>> import random
    >>> pick = random.Random(0).sample
    >>> detector = CalibratedStreamKrimp()
    >>> detector.update_many(pick(["tea", "milk", "jam", "bread"], 2) for _ in range(500))
    []
    >>> (change,) = detector.update_many(pick(["tea", "milk", "jam", "bread"], 2) + ["gin"] for _ in range(100))
    >>> change.row, change.kind, change.reasons[0].items
    (500, 'abrupt', frozenset({'gin'}))

    References
    ----------
    Builds on M. van Leeuwen and A. Siebes, "StreamKrimp: Detecting Change in Data Streams", ECML PKDD 2008.
    """

    method = "calibrated"
    _stored = "rows_per_false_alarm min_effect history seed clock _untimed _timed _utc_offsets _alerts _news"
    _whole: Transactions | None = None  # the stream, if `detect` has it in memory
    _times_unusable = False  # known only of such a stream

    def __init__(
        self,
        *,
        rows_per_false_alarm: float = 1_000_000,
        min_effect: float = 0.0,
        history: int = 16_384,
        seed: int = 0,
        clock: str = "auto",
    ) -> None:
        super().__init__()
        check_number("rows_per_false_alarm", rows_per_false_alarm, least=1)
        self.rows_per_false_alarm = rows_per_false_alarm
        self.min_effect = check_number("min_effect", min_effect)
        self.history = check_count("history", history, least=256)
        self.seed = check_count("seed", seed, least=0)
        self.clock = check_choice("clock", clock, ("auto", "off"))
        self._untimed = UntimedEngine(self.history, float(rows_per_false_alarm), self.min_effect)
        self._timed: TimedEngine | None = None  # from the first row with a time, if that comes early
        self._utc_offsets = RecentValues(SECOND)  # plus a day, to be positive
        self._alerts: list[Alert] = []
        self._news: list[Alert | Change | Episode] = []

    def update(self, row: Iterable[Item], *, time: Any = None, line: int | None = None) -> None:
        """Take one row. `drift_detected` then says whether it settled a change."""
        if time is not None and self.clock == "auto" and (offset := utc_offset(time)) is not None:
            self._utc_offsets.put(self.rows, offset * SECOND + DAY, self._earliest_change())
        super().update(row, time=time, line=line)

    def advance(self, time: Any) -> None:
        """Say that it is now `time`, though no row has come. Silence can then raise an alert."""
        super().advance(time)
        if self._timed is not None and (now := microseconds(time)) != ABSENT:
            held = len(self._changes)
            self._record(self._timed.advance(now, self._origins))
            self.drift_detected = len(self._changes) > held

    def result(self) -> Segmentation:
        """The segmentation so far. Asking changes no later result.

        With times it is told with hindsight, so it may place and merge changes better than the updates did.
        """
        self._consume_waiting()
        if self._timed is None:
            result = replace(super().result(), alerts=list(self._alerts))
            result = self._untimed.completed(result, self._vocabulary, self._with_origin, self._code_table)
            return replace(result, notes=result.notes + [_NO_CLOCK] * self._times_unusable)
        findings, cycles, notes, usual, width = self._timed.account(self._origins)
        fields = arranged(findings, self.rows, self.min_effect, self._table_between)
        fields |= {"cycles": cycles, "alerts": list(self._alerts), "notes": notes, "_usual": usual}
        counters = {**self._untimed.counters(), "bin_seconds": width / SECOND}
        return Segmentation(self.method, self.rows, options=self._options(), counters=counters, **fields)

    @property
    def _origins(self) -> Origins:
        return Origins(self._vocabulary, self._times, self._lines, self._utc_offsets)

    def _prepare(self, rows: Any) -> Transactions:
        self._whole = as_transactions(rows)
        if self.clock == "auto" and self._whole.times is not None:
            self._times_unusable = not tells_time(self._whole.times.astype("datetime64[us]").view(np.int64))
        return self._whole

    def _keep_origin(self, row: int, time: int, line: int) -> None:
        super()._keep_origin(row, time, line)
        if time != ABSENT and (self._timed.brings_news(time) if self._timed else self._may_start_clock):
            self._rows_due = min(self._rows_due, len(self._waiting_offsets))  # at the next row

    def _keep_origins(self, batch: Transactions) -> None:
        super()._keep_origins(batch)
        if batch._utc_offsets is not None and self.clock == "auto":
            offsets = batch._utc_offsets.astype(np.int64) * SECOND + DAY
            self._utc_offsets.put_many(self._consumed, offsets, self._earliest_change())

    @property
    def _may_start_clock(self) -> bool:
        early = not self._change_count and self._consumed < TABLE_ROWS
        return early and self.clock == "auto" and not self._times_unusable

    def _consume(self, rows: FlatRows) -> None:
        if self._timed is None:
            first = self._first_with_time(rows.row_count)
            self._consume_untimed(rows.span(0, first))
            rows = rows.span(first, rows.row_count)
            if not rows.row_count or not self._may_start_clock:
                self._consume_untimed(rows)
                return
            offset = self._utc_offsets.get(start := self._consumed + first)
            self._timed = TimedEngine(start, None if offset is None else offset - DAY, self.rows_per_false_alarm)
            self._timed.dropped = [] if self._keeps_everything else None
        self._record(self._timed.consume(rows, self._origins))

    def _first_with_time(self, count: int) -> int:
        """Of the next `count` rows, the one that may start the clock. `count` if there is none."""
        if not self._may_start_clock:
            return count
        timed = np.flatnonzero(self._times.get_many(self._consumed, min(self._consumed + count, TABLE_ROWS)) != ABSENT)
        return int(timed[0]) if len(timed) else count

    def _record(self, news: list[Alert | Change | Episode]) -> None:
        for each in news:
            if (bits_per_row(each.reasons) if isinstance(each, Alert) else each.bits_per_row) < self.min_effect:
                continue
            self._news.append(each)
            if isinstance(each, Change):
                self._changes.append(each)
                self._change_count += 1
            elif isinstance(each, Alert) and each.status == "firing":
                self._alerts.append(each)
            elif isinstance(each, Alert):
                self._alerts = [
                    each if old.row == each.row and old.reasons == each.reasons else old for old in self._alerts
                ]
        del self._news[:-KEPT_ALERTS]
        if not self._keeps_everything:
            del self._alerts[:-KEPT_ALERTS]

    def _table_between(self, start: int, stop: int) -> CodeTable | None:
        """From the whole stream if `detect` has it, and else from those of the rows that are still held."""
        assert self._timed is not None
        if self._whole is not None:
            return _code_table(self._whole._flat.span(start, stop), self._whole.vocabulary)
        start = max(start, self.rows - SAMPLE_ROWS, self._timed.history.start)
        return self._code_table(self._timed.history.rows(start, stop)) if start < stop else None

    def _consume_untimed(self, rows: FlatRows) -> None:
        for finding in self._untimed.consume(rows, self._vocabulary) if rows.row_count else ():
            if isinstance(finding, Alert):
                self._news.append(self._record_alert(finding))
            else:
                self._settle(finding.change, finding.regime, self._code_table(finding.rows))
                self._news.append(self._changes[-1])
            del self._news[:-KEPT_ALERTS]

    def _record_alert(self, alert: Alert) -> Alert:
        """Give an alert its times. One fires at a time, and the `row` of a resolved one says when it was resolved."""
        now = self._time_of(alert.row - 1)
        if alert.status == "firing":
            self._alerts.append(replace(alert, time=now, start_time=self._time_of(alert.start)))
        else:
            self._alerts[-1] = replace(self._alerts[-1], status="resolved", end_time=now)
        if not self._keeps_everything:
            del self._alerts[:-KEPT_ALERTS]
        return self._alerts[-1]

    def _with_origin(self, change: Change) -> Change:
        return with_origin(change, self._times, self._lines)

    def _time_of(self, row: int) -> datetime | None:
        time = self._times.get(row)
        return None if time is None else np.datetime64(time, "us").item()

    def _take_news(self) -> list[Alert | Change | Episode]:
        news, self._news = self._news, []
        return news

    def _code_table(self, rows: FlatRows) -> CodeTable:
        return _code_table(rows, self._vocabulary)

    def _open_segment(self) -> tuple[int, CodeTable]:
        regime, rows = self._untimed.open_segment()
        return regime, self._code_table(rows)

    def _counters(self) -> dict[str, float]:
        return self._untimed.counters()

    def _earliest_change(self) -> int:
        return self._timed.counts.stop - SAMPLE_ROWS if self._timed else self._untimed.earliest_change()

    def _rows_to_next_decision(self) -> int:
        if self._timed is None:
            return self._untimed.rows_to_next_decision()
        held = self._times.get(self._consumed - 1)
        return 1 if held is not None and self._timed.brings_news(held) else TABLE_ROWS

    def _codes_in_use(self) -> Codes:
        return self._timed.codes_in_use() if self._timed else self._untimed.codes_in_use()

    def _forget_items(self) -> None:
        known = self._last_sweep_seen > 0
        super()._forget_items()
        if self._timed is not None:
            self._timed.forget(np.flatnonzero(known & (self._last_sweep_seen == 0)))

    def _unjudged_times(self) -> int:
        return self._timed.unjudged_times() if self._timed else 0

    def _gauges(self) -> dict[str, float]:
        return self._timed.gauges() if self._timed else {}


def _code_table(rows: FlatRows, vocabulary: Vocabulary) -> CodeTable:
    from krimpstream.codetables.summary import summarise

    return summarise(Transactions._from_flat(sample(rows, TABLE_ROWS), vocabulary))
