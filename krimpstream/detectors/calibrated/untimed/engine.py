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
from krimpstream.detectors.calibrated.columns import itemset_flags
from krimpstream.detectors.calibrated.constants import (
    BURST_ROWS,
    GROWTH_STEPS,
    PLAIN_RISE,
    SEARCH_PERIOD,
    SEARCH_ROWS,
    SHORTEST_RAMP,
    TABLE_ROWS,
    TEST_ROWS,
)
from krimpstream.detectors.calibrated.history import History, packed
from krimpstream.detectors.calibrated.regimes import Regimes, sample
from krimpstream.detectors.calibrated.untimed.change_point import refined
from krimpstream.detectors.calibrated.untimed.comparison import Comparison
from krimpstream.detectors.calibrated.untimed.monitor import Monitor
from krimpstream.detectors.calibrated.untimed.pending_change import PendingChange, Verdict
from krimpstream.detectors.calibrated.untimed.reasons import Evidence, explain
from krimpstream.detectors.calibrated.untimed.recount import Recounts
from krimpstream.detectors.calibrated.untimed.saving import saving_per_row
from krimpstream.detectors.protocol import KEPT_CHANGES
from krimpstream.detectors.results import Alert, Change, Reason, Segment, Segmentation
from krimpstream.transactions import Vocabulary
from krimpstream.transactions.flat import FlatRows, no_rows

if TYPE_CHECKING:
    from krimpstream.codetables.table import CodeTable


class Settled(NamedTuple):
    """A change, with the regime and the latest rows of the segment that it ends."""

    change: Change
    regime: int
    rows: FlatRows


@storable("untimed-closed")
class Closed(NamedTuple):
    """A change whose shape is known, with the rows before it and the stream's dispersion at the time."""

    change: Change
    before: FlatRows
    evidence: Evidence
    dispersion: float
    replaces_last: bool = False  # it is a ramp, of which the change before was only the beginning

    def begins(self, start: int, end: int, ramp: Comparison) -> bool:
        """Whether a later ramp spans this change, or starts soon after it and moves its itemsets on at its pace."""
        change, itemsets, length = self.change, self.evidence.itemsets, end - start
        if start == end or GROWTH_STEPS * (start - change.end) > length or start - change.start > length:
            return False
        flags = itemset_flags(ramp.rows, itemsets)
        between, last = flags[:, : ramp.split].mean(axis=1), flags[:, ramp.split :].mean(axis=1)
        first, after = self.evidence.shares
        part = max(2 * (start - change.start) / length, 1 / GROWTH_STEPS)
        direction = np.sign(after - first)
        moved, moved_on = (between - first) @ direction, (last - between) @ direction
        return bool(start <= change.start or abs(moved) < part * moved_on)


@storable("calibrated-untimed")
class UntimedEngine:
    """Finds changes from the order of the rows alone. Rows count from the first that it is given.

    `min_effect` only filters what is reported: the search goes on as if every change had been.
    """

    _stored = (
        "min_effect _monitor _pending _alert _withheld _regimes _recounts _last _before_last _replaced _steady_from"
    )

    def __init__(self, history: int, rows_per_false_alarm: float, min_effect: float = 0.0) -> None:
        self.min_effect = min_effect
        self._monitor = Monitor(history, float(rows_per_false_alarm))
        self._pending: PendingChange | None = None
        self._alert: Alert | None = None  # the one that is firing
        self._withheld: list[Closed] = []  # until they prove to be more than the ends of bursts
        self._regimes = Regimes()
        self._recounts = Recounts()
        self._last: Closed | None = None  # without the rows before it
        self._before_last = History()  # a sample of those
        self._replaced: list[int] = []  # the rows of changes that proved to be the beginnings of ramps
        self._steady_from = 0  # where the last change was complete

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

    def completed(
        self,
        result: Segmentation,
        vocabulary: Vocabulary,
        with_origin: Callable[[Change], Change],
        code_table: Callable[[FlatRows], CodeTable],
    ) -> Segmentation:
        """The result with hindsight: with the changes that only wait for more rows, merged, recounted and ranked."""
        monitor, unsettled, replaced = self._monitor, self._credible(), set(self._replaced)
        until, steady_from = monitor.now, self._steady_from
        if self._pending is not None:
            until, end, rising = self._pending.as_of_now(monitor)
            closed, _ = self._closed(self._pending, until, end, monitor.now, vocabulary)
            change = replace(closed.change, ongoing=rising)
            if change.reasons and (change.kind == "gradual" or self._pending.has_lasted()):
                replaced |= {self._last_row} if closed.replaces_last else set()
                if change.bits_per_row >= self.min_effect:
                    unsettled, steady_from = [*unsettled, closed._replace(change=change)], change.row
            elif change.reasons and change.bits_per_row >= self.min_effect:
                result = replace(result, pending=with_origin(change))
        changes, segments = list(result.changes), list(result.segments)
        if unsettled:
            regimes, start = copy.copy(self._regimes), segments.pop().start
            for change, regime, rows in (self._settle(closed, regimes) for closed in unsettled):
                changes.append(with_origin(change))
                segments.append(Segment(start, change.row, regime, code_table(rows)))
                start = change.row
            rows = monitor.rows(steady_from, monitor.now)
            segments.append(Segment(start, monitor.now, regimes.identify(rows, monitor.dispersion), code_table(rows)))
        for index in reversed([index for index, change in enumerate(changes) if change.row in replaced]):
            segments[index : index + 2] = [replace(segments[index], end=segments[index + 1].end)]
            del changes[index]
        changes = _ranked(changes, self._recounts.reasons(monitor, until, vocabulary))
        return replace(
            result, changes=changes, segments=segments, notes=result.notes + ([] if changes else self._notes())
        )

    def counters(self) -> dict[str, float]:
        return {"burstiness": self._monitor.dispersion}

    def earliest_change(self) -> int:
        rows = [self._monitor.oldest, *(closed.change.row for closed in self._withheld)]
        return min(rows if self._pending is None else [*rows, int(self._pending.trace.rows[0])])

    def rows_to_next_decision(self) -> int:
        return TEST_ROWS - self._monitor.now % TEST_ROWS

    def codes_in_use(self) -> Codes:
        closed = [*self._withheld, *filter(None, [self._last])]
        rows = [self._monitor.rows(0, self._monitor.now), *(each.before for each in closed)]
        rows.append(self._before_last.rows(0, self._before_last.stop))
        itemsets = [*self._recounts.itemsets, *(itemset for each in closed for itemset in each.evidence.itemsets)]
        if self._pending is not None:
            rows.append(self._pending.before)
            itemsets += [*self._pending.itemsets, *self._pending.classifier.itemsets]
        named = np.array([code for itemset in itemsets for code in itemset], np.int32)
        return np.concatenate([named, self._regimes.codes(), *(part.codes for part in rows)])

    @property
    def _last_row(self) -> int:
        return self._steady_from if self._last is None else self._last.change.row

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
        row, evidence = monitor.now - alarm.window, explain(alarm, monitor.now)
        if not (reasons := evidence.reasons(vocabulary)):  # if it lasts, it is raised again on more rows
            return []
        if self._pending is not None:
            if self._pending.absorbs(monitor, self._steady_from, alarm):
                monitor.restart(row)
                return []
            last = self._last
            news = self._close(self._pending, row, vocabulary)
            if self._last is last:  # the alarm was raised against rows that are now dismissed
                return news
        self._pending = PendingChange(alarm, monitor.now)
        monitor.restart(row)
        if evidence.bits_per_row >= self.min_effect:
            self._alert = Alert(monitor.now, row, "mix", reasons)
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
        closed, profit = self._closed(pending, start, end, until, vocabulary)
        if not closed.change.reasons or (burstier and profit < monitor.highest_threshold):
            return self._dismiss(pending)
        self._recounts.finish(monitor, start, vocabulary)
        reference_start = start if closed.replaces_last else self._reference_start(start)
        self._recounts.begin(closed.change.row, closed.evidence, reference_start, start)
        self._withheld.append(closed)
        if closed.replaces_last:
            self._replaced = [*self._replaced, self._last_row][-KEPT_CHANGES:]
        self._last, self._before_last = closed._replace(before=no_rows()), packed(sample(closed.before, TABLE_ROWS))
        # The end of a ramp is only an estimate, and its last traces must not pass for a change of their own.
        self._steady_from = end + min(end - start, 2 * (until - end)) // GROWTH_STEPS
        return self._end_pending()

    def _closed(
        self, pending: PendingChange, start: int, end: int, until: int, vocabulary: Vocabulary
    ) -> tuple[Closed, float]:
        """The pending change in this shape, and its best profit. A ramp under way is counted on its last quarter."""
        monitor, before, replaces_last = self._monitor, self._reference(pending, start), False
        after = monitor.rows(min(end, until - max((until - start) // GROWTH_STEPS, 1)), until)
        comparison = Comparison.of(before, after, monitor.dispersion, pending.itemsets)
        if self._last is not None and self._last.begins(start, end, comparison):
            start, replaces_last = min(start, self._last.change.start), True
            before = self._before_last.rows(0, self._before_last.stop)
            comparison = Comparison.of(before, after, monitor.dispersion, pending.itemsets)
        elif self._last is not None and start < self._last.change.end < end:
            start = self._last.change.end
        if comparison.window > SHORTEST_RAMP:  # what is settled sooner is plain in single items
            comparison = comparison.searched()
        evidence = explain(comparison, until)
        change = Change(
            row=(start + end + 1) // 2,
            detected_at=monitor.now - 1,
            kind="gradual" if start < end else "abrupt",
            start=start,
            end=end,
            bits_per_row=evidence.bits_per_row,
            reasons=evidence.reasons(vocabulary),
        )
        return Closed(change, before, evidence, monitor.dispersion, replaces_last), comparison.best_profit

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
        return [self._settle(closed, self._regimes) for closed in credible]

    def _credible(self) -> list[Closed]:
        """The withheld changes, but for the too small and those found before the stream proved much burstier."""
        large = [closed for closed in self._withheld if closed.change.bits_per_row >= self.min_effect]
        return [closed for closed in large if self._monitor.dispersion <= 2 * closed.dispersion]

    def _settle(self, closed: Closed, regimes: Regimes) -> Settled:
        goes_on = closed.replaces_last and regimes.until >= closed.change.start
        regime = regimes.known[-1].number if goes_on else regimes.identify(closed.before, self._monitor.dispersion)
        regimes.remember(regime, closed.before, closed.evidence.itemsets, closed.change.row)
        return Settled(replace(closed.change, detected_at=self._monitor.now - 1), regime, closed.before)

    def _reference_start(self, start: int) -> int:
        """Where the rows to compare with begin: after the last change, or within a ramp if too few follow it."""
        return min(self._steady_from, max(self._last_row, start - SEARCH_ROWS))

    def _reference(self, pending: PendingChange, start: int) -> FlatRows:
        first = self._reference_start(start)
        rows = self._monitor.rows(first, start)
        lost = first < self._monitor.oldest and rows.row_count < pending.before.row_count
        return pending.before if lost or not rows.row_count else rows

    def _notes(self) -> list[str]:
        """A warning if the stream is shorter than a plain change in its middle needs to pass the threshold."""
        needed = 2 ** math.ceil(math.log2(self._monitor.highest_threshold / saving_per_row(PLAIN_RISE)))
        if self._monitor.now >= needed:
            return []
        return [
            f"Too few rows to tell whether anything changed: {self._monitor.now:,}. It takes about {needed:,} to find "
            f"even a new item in {PLAIN_RISE:.0%} of the later rows, and thousands to find a faint change."
        ]


def _ranked(changes: list[Change], recounted: dict[int, tuple[Reason, ...]]) -> list[Change]:
    """With their latest reasons, and ranked by the bits that these save."""
    changes = [replace(change, reasons=recounted.get(change.row) or change.reasons) for change in changes]
    savings = [sum(reason.bits for reason in change.reasons) for change in changes]
    ranks = np.argsort(np.argsort(np.negative(savings), kind="stable")) + 1
    return [replace(change, rank=rank) for change, rank in zip(changes, ranks.tolist(), strict=True)]
