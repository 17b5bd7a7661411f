"""CalibratedStreamKrimp: the options, and the record of what its engine finds."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from krimpstream._utils.arrays import Codes
from krimpstream._utils.options import check_choice, check_count, check_number
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import KEPT_ALERTS, TABLE_ROWS
from krimpstream.detectors.calibrated.regimes import sample
from krimpstream.detectors.calibrated.untimed.engine import UntimedEngine
from krimpstream.detectors.origins import with_origin
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Alert, Change, Episode, Segmentation
from krimpstream.transactions import Transactions
from krimpstream.transactions.flat import FlatRows

if TYPE_CHECKING:
    from krimpstream.codetables.table import CodeTable


@storable("calibrated")
class CalibratedStreamKrimp(Detector):
    """The default detector: finds the exact row, keeps a false-alarm promise, and says what changed.

    It reports a change when two descriptions of the latest rows are shorter than one by more than a budget in bits.

    Parameters
    ----------
    rows_per_false_alarm
        On a stream that does not change, at most one change is reported in this many rows, on average.
    min_effect
        The smallest change worth reporting, in bits a row.
    history
        The number of latest rows held. More finds fainter changes, and takes more memory.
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
    _stored = "rows_per_false_alarm min_effect history seed clock _untimed _alerts _news"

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
        self._alerts: list[Alert] = []
        self._news: list[Alert | Change | Episode] = []

    def result(self) -> Segmentation:
        """The segmentation so far. Asking changes no later result."""
        result = replace(super().result(), alerts=list(self._alerts))
        return self._untimed.completed(result, self._vocabulary, self._with_origin, self._code_table)

    def _consume(self, rows: FlatRows) -> None:
        for finding in self._untimed.consume(rows, self._vocabulary):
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
        from krimpstream.codetables.summary import summarise

        return summarise(Transactions._from_flat(sample(rows, TABLE_ROWS), self._vocabulary))

    def _open_segment(self) -> tuple[int, CodeTable]:
        regime, rows = self._untimed.open_segment()
        return regime, self._code_table(rows)

    def _counters(self) -> dict[str, float]:
        return self._untimed.counters()

    def _earliest_change(self) -> int:
        return self._untimed.earliest_change()

    def _rows_to_next_decision(self) -> int:
        return self._untimed.rows_to_next_decision()

    def _codes_in_use(self) -> Codes:
        return self._untimed.codes_in_use()
