"""A change that has been noticed but not settled: is it a step, a ramp, or chance?"""

from enum import Enum, auto

import numpy as np

from krimpstream._utils.arrays import Flags
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.columns import Itemset, itemset_flags
from krimpstream.detectors.calibrated.constants import (
    DECISIVE_BITS,
    GROWTH_STEPS,
    LONGEST_RAMP,
    PATIENCE_ROWS,
    PLAIN_RISE,
    SHORTEST_RAMP,
    TEST_ROWS,
    WEAK_BITS,
)
from krimpstream.detectors.calibrated.regimes import sample
from krimpstream.detectors.calibrated.untimed.change_point import refined
from krimpstream.detectors.calibrated.untimed.classifier import fit_classifier
from krimpstream.detectors.calibrated.untimed.comparison import Comparison
from krimpstream.detectors.calibrated.untimed.dispersion import itemset_dispersions
from krimpstream.detectors.calibrated.untimed.monitor import Monitor
from krimpstream.detectors.calibrated.untimed.shape import (
    Shapes,
    Trace,
    block_edges,
    finer_ramp,
    fit_shapes,
    level_bits,
    rise_bits,
    trace_from,
)


class Verdict(Enum):
    OPEN, SETTLED, DISMISSED = auto(), auto(), auto()


@storable("untimed-pending-change")
class PendingChange:
    """Follows the share of rows that a classifier calls new, until its shape is clear.

    `step` is the best single change point. `start` and `end` are the present guess of the shape: equal for a step.
    """

    _stored = (
        "seen_at start end step stream_dispersion deadline before itemsets review_at rise classifier dispersion trace"
    )
    trace: Trace

    def __init__(self, alarm: Comparison, now: int) -> None:
        self.seen_at = self.review_at = now
        self.start = self.end = self.step = now - alarm.window
        self.stream_dispersion = alarm.stream_dispersion
        self.deadline = self.step + max(2 * alarm.window, PATIENCE_ROWS)
        self.before = sample(alarm.rows.span(0, alarm.split))  # a long ramp outlasts the history
        self.itemsets: list[Itemset] = alarm.best_itemsets()
        self.classifier, labels, self.rise = fit_classifier(alarm)
        self._retrace(labels, now - alarm.count, alarm.stream_dispersion)

    @property
    def is_gradual(self) -> bool:
        return self.start < self.end

    def review(self, monitor: Monitor, segment_start: int) -> Verdict:
        """Judge the change on the rows so far, and set the row of the next review."""
        now, history_rows = monitor.now, monitor.items.history_rows
        if now > self.seen_at:
            self._follow(monitor, segment_start, now)
        verdict = self._judge(now, history_rows) if now - self.step > monitor.shortest_window() else Verdict.OPEN
        wait = min(now - self.start, history_rows) // GROWTH_STEPS
        wait = min(wait, self.deadline - now) if now < self.deadline else wait
        self.review_at = now + max(wait, 1) + -(now + max(wait, 1)) % TEST_ROWS
        self.trace = self.trace.thinned()
        return verdict

    def absorbs(self, monitor: Monitor, segment_start: int, alarm: Comparison) -> bool:
        """Whether a later alarm is this same change going on. If not, this one takes the shape it had until then."""
        now = monitor.now
        row = now - alarm.window
        self._follow(monitor, segment_start, row)
        own = self._shapes(self.trace, [self.step])
        trace = self.trace.extended(self.classifier.labels(monitor.rows(row, now)))
        first, later = int(trace.rows[0]), fit_classifier(alarm)
        edges = [row - alarm.split, row, now]
        shared = rise_bits(trace, edges) > rise_bits(trace_from(edges[0], later.labels), edges) / 2
        unclear = self.is_gradual and alarm.split < min(alarm.window, SHORTEST_RAMP)  # too few rows to compare
        if shared or unclear or self._leads_to(alarm):
            one = self._shapes(trace, [self.step, row])
            two_steps = level_bits(trace, sorted([first, self.step, row, now]))
            apart = min(two_steps, own.ramp_bits + level_bits(trace, [row, now]))
            fits = (min(one.ramp_bits, one.step_bits) - apart) / self.dispersion < 2 * DECISIVE_BITS
            # Few ramps are straight, so one that goes on in its direction need not fit, unless it jumps.
            jumps = alarm.window <= SHORTEST_RAMP and later.rise >= PLAIN_RISE
            same = fits or (self.is_gradual and not jumps)
        else:  # it is the same only if this one was placed too early, and has no rise of its own
            later_bits = rise_bits(trace, [first, row, now])
            same = rise_bits(trace, [first, self.step, row]) < min(later_bits, DECISIVE_BITS * self.dispersion)
        if same:
            self.trace, self.review_at = trace.thinned(), now
            self.deadline = max(self.deadline, row + 2 * alarm.window)
            return True
        self._take_shape(own)
        self.end = min(self.end, row - 1)
        self.start = min(self.start, self.end)
        return False

    def as_of_now(self, monitor: Monitor) -> tuple[int, int, bool]:
        """The start and the end on all rows so far, and whether it is still rising. Changes nothing."""
        unseen = monitor.rows(int(self.trace.rows[-1]), monitor.now)
        shapes = self._shapes(self.trace.extended(self.classifier.labels(unseen)), [self.step])
        start, end = self._best_shape(shapes)
        rising = start < end and (shapes.rising_bits - shapes.ramp_bits) / self.dispersion < DECISIVE_BITS
        return start, monitor.now if rising else end, rising

    def has_lasted(self) -> bool:
        """Whether the rows after the alarm have confirmed it, as of the last review."""
        return self._later_bits(int(self.trace.rows[-1])) >= 2 * WEAK_BITS

    def _leads_to(self, alarm: Comparison) -> bool:
        """Whether the itemsets that raised a later alarm had, for the most part, been moving that way already."""
        leading = np.flatnonzero(alarm.profits >= min(alarm.best_profit, 0))
        at_first = itemset_flags(self.before, [alarm.itemsets[index] for index in leading]).mean(axis=1)
        before, after = alarm.shares(alarm.after[leading], alarm.supports[leading])
        went_on = (before - at_first) * np.sign(after - before) > np.abs(after - before) / (2 * GROWTH_STEPS)
        weights = np.maximum(alarm.profits[leading], 1)
        return bool(weights[went_on].sum() > weights.sum() / 2)

    def _follow(self, monitor: Monitor, segment_start: int, stop: int) -> None:
        """Bring the trace up to `stop`, with a new classifier while enough rows from before the change are held."""
        first, stream = max(segment_start, monitor.oldest), monitor.dispersion
        self.rise = 0.0
        wanted = min(monitor.items.history_rows // GROWTH_STEPS, self.start - int(self.trace.rows[0]))
        if self.start - first < wanted or not first < self.step < stop:
            kept = self.trace.until(stop)
            self.trace = kept.extended(self.classifier.labels(monitor.rows(int(kept.rows[-1]), stop)))
            return
        rows = monitor.rows(first, stop)
        if self.is_gradual:  # the far end of a ramp shows best where it is heading
            before = max(rows.span(0, self.start - first), self.before, key=lambda part: part.row_count)
            latest = monitor.rows(stop - max((stop - self.start) // GROWTH_STEPS, 1), stop)
            comparison = Comparison.of(before, latest, stream, self.itemsets)
            self.classifier = fit_classifier(comparison).classifier
            labels = self.classifier.labels(rows)
        else:
            comparison = refined(Comparison(rows, self.step - first, stream, self.itemsets))
            self.step = first + comparison.split
            self.classifier, labels, self.rise = fit_classifier(comparison)
        self.itemsets = comparison.best_itemsets()
        self._retrace(labels, first, stream)

    def _retrace(self, labels: Flags, first_row: int, stream_dispersion: float) -> None:
        self.dispersion = float(itemset_dispersions(labels[None], self.step - first_row, stream_dispersion)[0][0])
        self.trace = trace_from(first_row, labels)

    def _judge(self, now: int, history_rows: int) -> Verdict:
        if self.rise >= PLAIN_RISE and now - min(self.start, self.step) <= SHORTEST_RAMP:
            self.start = self.end = self.step
            return Verdict.SETTLED
        shapes = self._shapes(self.trace, [self.step])
        self._take_shape(shapes)
        if self.is_gradual:
            level = (shapes.ended_bits - shapes.ramp_bits) / self.dispersion < 1
            ended = level and (shapes.rising_bits - shapes.ended_bits) / self.dispersion > DECISIVE_BITS
            if ended:
                self.start, self.end = finer_ramp(self.trace, self.start, self.end)
            return Verdict.SETTLED if ended or now - self.start > LONGEST_RAMP * history_rows else Verdict.OPEN
        if self.rise >= PLAIN_RISE:
            return Verdict.SETTLED
        if not self.has_lasted():
            return Verdict.OPEN if now < self.deadline else Verdict.DISMISSED
        # A ramp taken for a step becomes a string of changes, so a step must beat a rising ramp, at first by far.
        lead = (shapes.rising_bits - shapes.step_bits) / self.dispersion
        needed = DECISIVE_BITS + WEAK_BITS if now < self.deadline else WEAK_BITS
        overdue = now - self.deadline > 2 * (self.deadline - self.step)
        return Verdict.SETTLED if lead > needed or overdue else Verdict.OPEN

    def _shapes(self, trace: Trace, steps: list[int]) -> Shapes:
        return fit_shapes(trace, block_edges(trace, min(self.start, self.step), steps))

    def _best_shape(self, shapes: Shapes) -> tuple[int, int]:
        gradual = (shapes.step_bits - shapes.ramp_bits) / self.dispersion > DECISIVE_BITS
        return (
            (shapes.start, shapes.end) if gradual and shapes.end - shapes.start >= SHORTEST_RAMP else (self.step,) * 2
        )

    def _take_shape(self, shapes: Shapes) -> None:
        self.start, self.end = self._best_shape(shapes)

    def _later_bits(self, now: int) -> float:
        """The saving on the rows that came after the alarm, which had no part in raising it."""
        first, later = int(self.trace.rows[0]), max(self.seen_at, self.step)
        if now <= later or self.step <= first:
            return 0.0
        old, _, new = self.trace.between([first, self.step, later, now])
        rows, counts = np.cumsum([0, self.step - first, now - later]), np.rint(np.cumsum([0, old, new]))
        return rise_bits(Trace(rows, counts.astype(np.int64)), rows.tolist()) / self.dispersion
