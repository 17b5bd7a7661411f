"""The engine: it tests the latest rows, follows a pending change, settles it, and keeps counting its reasons."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Codes
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.columns import Itemset
from krimpstream.detectors.calibrated.constants import BURST_ROWS, PLAIN_RISE, SEARCH_PERIOD, SEARCH_ROWS, TEST_ROWS
from krimpstream.detectors.calibrated.regimes import Regimes
from krimpstream.detectors.calibrated.untimed.change_point import refined
from krimpstream.detectors.calibrated.untimed.comparison import Comparison
from krimpstream.detectors.calibrated.untimed.monitor import Monitor
from krimpstream.detectors.calibrated.untimed.pending_change import PendingChange, Verdict
from krimpstream.detectors.calibrated.untimed.reasons import Evidence, explain
from krimpstream.detectors.calibrated.untimed.recount import Recounts
from krimpstream.detectors.calibrated.untimed.saving import saving_per_row
from krimpstream.detectors.results import Alert, Change, Segment, Segmentation
from krimpstream.transactions import Vocabulary
from krimpstream.transactions.flat import FlatRows

if TYPE_CHECKING:
    from krimpstream.codetables.table import CodeTable


class Settled(NamedTuple):
    """A change, with the regime and the latest rows of the segment that it ends."""

    change: Change
    regime: int
    rows: FlatRows


@storable("untimed-withheld")
class Withheld(NamedTuple):
    """A change whose shape is known, but which may yet turn out to be the end of a burst."""

    change: Change
    before: FlatRows
    itemsets: list[Itemset]
    dispersion: float


@storable("calibrated-untimed")
class UntimedEngine:
    """Finds changes from the order of the rows alone. Rows count from the first that it is given.

    `min_effect` only filters what is reported: the search goes on as if every change had been.
    """

    _stored = "min_effect _monitor _pending _alert _withheld _regimes _recounts _last_row _steady_from"

    def __init__(self, history: int, rows_per_false_alarm: float, min_effect: float = 0.0) -> None:
        self.min_effect = min_effect
        self._monitor = Monitor(history, float(rows_per_false_alarm))
        self._pending: PendingChange | None = None
        self._alert: Alert | None = None  # the one that is firing
        self._withheld: list[Withheld] = []
        self._regimes = Regimes()
        self._recounts = Recounts()
        self._last_row = 0  # of the last change
        self._steady_from = 0  # where it was complete

    def consume(self, rows: FlatRows, vocabulary: Vocabulary) -> list[Alert | Settled]:
        """Take the next rows, and return what they raised, settled or resolved, in order."""
        monitor = self._monitor
        news: list[Alert | Settled] = []
        monitor.items.reserve(vocabulary.code_limit)
        for start in range(0, rows.row_count, SEARCH_PERIOD):  # in pieces, so that a batch does not swell the history
            piece = rows if rows.row_count <= SEARCH_PERIOD else rows.span(start, start + SEARCH_PERIOD)
            monitor.history.append(piece, vocabulary.code_limit, monitor.oldest)
            while monitor.now < monitor.history.stop:
                news += self._step(vocabulary)
        return news

    def open_segment(self) -> tuple[int, FlatRows]:
        """The regime and the latest rows of the segment under way."""
        rows = self._monitor.rows(self._steady_from, self._monitor.now)
        return self._regimes.identify(rows, self._monitor.dispersion), rows

    def pending_change(self, vocabulary: Vocabulary) -> Change | None:
        if self._pending is None:
            return None
        pending, now = self._pending, self._monitor.now
        start, end, rising = pending.as_of_now(self._monitor)
        evidence = explain(self._compare(pending, start, end, now), now)
        change = replace(self._change(start, end, evidence, vocabulary), ongoing=rising)
        return change if change.bits_per_row >= self.min_effect else None

    def completed(
        self,
        result: Segmentation,
        vocabulary: Vocabulary,
        with_origin: Callable[[Change], Change],
        code_table: Callable[[FlatRows], CodeTable],
    ) -> Segmentation:
        """The result with hindsight: with the changes that only wait for more rows, recounted, and ranked."""
        result = self._with_unsettled(result, with_origin, code_table)
        until = self._monitor.now if self._pending is None else self._pending.as_of_now(self._monitor)[0]
        reasons = self._recounts.reasons(self._monitor, until, vocabulary)
        changes = [replace(change, reasons=reasons.get(change.row, change.reasons)) for change in result.changes]
        savings = [sum(reason.bits for reason in change.reasons) for change in changes]
        ranks = np.argsort(np.argsort(np.negative(savings), kind="stable")) + 1
        changes = [replace(change, rank=rank) for change, rank in zip(changes, ranks.tolist(), strict=True)]
        return replace(result, changes=changes, notes=result.notes + ([] if changes else self._notes()))

    def counters(self) -> dict[str, float]:
        return {"burstiness": self._monitor.dispersion}

    def earliest_change(self) -> int:
        rows = [self._monitor.oldest, *(withheld.change.row for withheld in self._withheld)]
        return min(rows if self._pending is None else [*rows, int(self._pending.trace.rows[0])])

    def rows_to_next_decision(self) -> int:
        return TEST_ROWS - self._monitor.now % TEST_ROWS

    def codes_in_use(self) -> Codes:
        rows = [self._monitor.rows(0, self._monitor.now), *(withheld.before for withheld in self._withheld)]
        itemsets = [*self._recounts.itemsets, *(each for withheld in self._withheld for each in withheld.itemsets)]
        if self._pending is not None:
            rows.append(self._pending.before)
            itemsets += [*self._pending.itemsets, *self._pending.classifier.itemsets]
        named = np.array([code for itemset in itemsets for code in itemset], np.int32)
        return np.concatenate([named, self._regimes.codes(), *(part.codes for part in rows)])

    def _step(self, vocabulary: Vocabulary) -> list[Alert | Settled]:
        """Test rows up to the next one at which there is something to do, and do it."""
        monitor = self._monitor
        pause = monitor.history.stop if self._pending is None else self._pending.review_at
        alarm = monitor.advance(min(pause, monitor.now + self.rows_to_next_decision()) if self._withheld else pause)
        news: list[Alert | Settled] = []
        if monitor.is_search_due():
            self._recounts.keep_up(monitor, monitor.now if self._pending is None else self._pending.start)
        if alarm is not None:
            news += self._on_alarm(refined(alarm), vocabulary)
        if self._pending is not None and monitor.now >= self._pending.review_at:
            verdict = self._pending.review(monitor, self._steady_from)
            if verdict == Verdict.DISMISSED:
                news += self._dismiss(self._pending)
            elif verdict == Verdict.SETTLED:
                news += self._close(self._pending, monitor.now, vocabulary)
        if self._withheld and monitor.now % TEST_ROWS == 0:
            news += self._release()
        return news

    def _on_alarm(self, alarm: Comparison, vocabulary: Vocabulary) -> list[Alert]:
        monitor, news = self._monitor, []
        row = monitor.now - alarm.window
        if self._pending is not None:
            if self._pending.absorbs(monitor, self._steady_from, alarm):
                monitor.restart(row)
                return []
            last_row = self._last_row
            news = self._close(self._pending, row, vocabulary)
            if self._last_row == last_row:  # the alarm was raised against rows that are now dismissed
                return news
        self._pending = PendingChange(alarm, monitor.now)
        monitor.restart(row)
        evidence = explain(alarm, monitor.now)
        if evidence.bits_per_row >= self.min_effect:
            self._alert = Alert(monitor.now, row, "mix", evidence.reasons(vocabulary))
            news.append(self._alert)
        return news

    def _dismiss(self, pending: PendingChange) -> list[Alert]:
        """The pending change's rows rejoin the segment, as rows to compare with and no longer as rows to test."""
        self._monitor.floor = pending.seen_at
        return self._end_pending()

    def _end_pending(self) -> list[Alert]:
        self._monitor.restart(self._steady_from)
        alert, self._alert, self._pending = self._alert, None, None
        return [] if alert is None else [replace(alert, row=self._monitor.now, status="resolved")]

    def _close(self, pending: PendingChange, until: int, vocabulary: Vocabulary) -> list[Alert]:
        """Make the pending change a change, on the rows up to `until`, unless the stream has since proved burstier."""
        monitor, start, end = self._monitor, pending.start, pending.end
        burstier = monitor.measure_dispersion() > 2 * pending.stream_dispersion
        comparison = self._compare(pending, start, end, until)
        evidence = explain(comparison, until)
        if not evidence.itemsets or (burstier and comparison.best_profit < monitor.highest_threshold):
            return self._dismiss(pending)
        change = self._change(start, end, evidence, vocabulary)
        self._recounts.finish(monitor, start, vocabulary)
        self._recounts.begin(change.row, evidence, self._reference_start(start), start)
        before = comparison.rows.span(0, comparison.split)
        self._withheld.append(Withheld(change, before, evidence.itemsets, monitor.dispersion))
        # The end of a ramp is only an estimate, and its last traces must not pass for a change of their own.
        self._last_row, self._steady_from = change.row, end + min(end - start, 2 * (until - end)) // 4
        return self._end_pending()

    def _release(self) -> list[Settled]:
        """Report the withheld changes once changes prove rarer than the ends of bursts, or drop them if not."""
        monitor = self._monitor
        start, *later = monitor.change_points
        # One change says nothing about their rate, so the stream's first needs only to border on more than a burst.
        first = start == 0 and len(later) == 1 and max(later[0], monitor.now - later[0]) >= 2 * BURST_ROWS
        if not (monitor.are_changes_rare() or (first and monitor.measure_dispersion() == 1)):
            return []
        monitor.measure_dispersion()
        credible, self._withheld = self._credible(), []
        return [self._settle(withheld, self._regimes) for withheld in credible]

    def _credible(self) -> list[Withheld]:
        """The withheld changes, but for the too small and those found before the stream proved much burstier."""
        large = [withheld for withheld in self._withheld if withheld.change.bits_per_row >= self.min_effect]
        return [withheld for withheld in large if self._monitor.dispersion <= 2 * withheld.dispersion]

    def _settle(self, withheld: Withheld, regimes: Regimes) -> Settled:
        regime = regimes.identify(withheld.before, self._monitor.dispersion)
        regimes.remember(regime, withheld.before, withheld.itemsets)
        return Settled(replace(withheld.change, detected_at=self._monitor.now - 1), regime, withheld.before)

    def _with_unsettled(
        self, result: Segmentation, with_origin: Callable[[Change], Change], code_table: Callable[[FlatRows], CodeTable]
    ) -> Segmentation:
        """Add the withheld changes, and a pending ramp: it is a change already, and only its end is open."""
        monitor, unsettled, ramp, steady_from = self._monitor, self._credible(), result.pending, self._steady_from
        if ramp is not None and ramp.kind == "gradual" and self._pending is not None:
            unsettled.append(Withheld(ramp, self._reference(self._pending, ramp.start), [], monitor.dispersion))
            result, steady_from = replace(result, pending=None), ramp.row
        if not unsettled:
            return result
        regimes, changes, (*segments, last) = copy.copy(self._regimes), list(result.changes), result.segments
        start = last.start
        for change, regime, rows in (self._settle(withheld, regimes) for withheld in unsettled):
            changes.append(with_origin(change))
            segments.append(Segment(start, change.row, regime, code_table(rows)))
            start = change.row
        rows = monitor.rows(steady_from, monitor.now)
        segments.append(Segment(start, last.end, regimes.identify(rows, monitor.dispersion), code_table(rows)))
        return replace(result, changes=changes, segments=segments)

    def _reference_start(self, start: int) -> int:
        """Where the rows to compare with begin: after the last change, or within a ramp if too few follow it."""
        return min(self._steady_from, max(self._last_row, start - SEARCH_ROWS))

    def _reference(self, pending: PendingChange, start: int) -> FlatRows:
        first = self._reference_start(start)
        rows = self._monitor.rows(first, start)
        lost = first < self._monitor.oldest and rows.row_count < pending.before.row_count
        return pending.before if lost or not rows.row_count else rows

    def _compare(self, pending: PendingChange, start: int, end: int, until: int) -> Comparison:
        """The rows before a change against those after it, or against the last quarter of a ramp under way."""
        after = self._monitor.rows(min(end, until - max((until - start) // 4, 1)), until)
        before = self._reference(pending, start)
        return Comparison.of(before, after, self._monitor.dispersion, pending.itemsets).searched()

    def _change(self, start: int, end: int, evidence: Evidence, vocabulary: Vocabulary) -> Change:
        return Change(
            row=(start + end + 1) // 2,
            detected_at=self._monitor.now - 1,
            kind="gradual" if start < end else "abrupt",
            start=start,
            end=end,
            bits_per_row=evidence.bits_per_row,
            reasons=evidence.reasons(vocabulary),
        )

    def _notes(self) -> list[str]:
        """A warning if the stream is shorter than a plain change in its middle needs to pass the threshold."""
        needed = 2 ** math.ceil(math.log2(self._monitor.highest_threshold / saving_per_row(PLAIN_RISE)))
        if self._monitor.now >= needed:
            return []
        return [
            f"Too few rows to tell whether anything changed: {self._monitor.now:,}. It takes about {needed:,} to find "
            f"even a new item in {PLAIN_RISE:.0%} of the later rows, and thousands to find a faint change."
        ]
