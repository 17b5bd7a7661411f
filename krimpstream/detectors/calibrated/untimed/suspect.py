"""A change that has been seen but not settled: is it a step, a drift, or a blip that passed?"""

import numpy as np

from krimpstream._utils.arrays import Flags
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.columns import Itemset, itemset_flags
from krimpstream.detectors.calibrated.history import Stretch
from krimpstream.detectors.calibrated.regimes import sample
from krimpstream.detectors.calibrated.untimed.boundary import sharpen
from krimpstream.detectors.calibrated.untimed.budget import LOOK_ROWS
from krimpstream.detectors.calibrated.untimed.bursts import LONGEST_BURST, feature_dispersions
from krimpstream.detectors.calibrated.untimed.contrast import Contrast
from krimpstream.detectors.calibrated.untimed.marker import fit_marker
from krimpstream.detectors.calibrated.untimed.shape import (
    Shapes,
    Trace,
    block_edges,
    fit_shapes,
    level_bits,
    trace_from,
)
from krimpstream.transactions.flat import concatenate

PLAIN_GAP = 0.35  # a change that shows in this share of the rows at once is no start of a drift
SHORTEST_DRIFT = 64
_LONGEST_DRIFT = 64  # histories
_HOLD_ROWS, _HOLD_BURSTS = 40, 12
_PATIENCE, _LEAST_PATIENCE = 2, 1536  # times the rows that it took to see the change; rows
_LEADING_FEATURES = 8
_DECISIVE_BITS = 9.0  # by which one shape must beat another
_LEVEL_BITS = 12.0  # more for a step to beat a rising ramp: a drift taken for a step becomes a string of alarms
_DOUBTFUL_BITS = 1.0
_CONFIRMING_BITS = 6.0


@storable("calibrated-suspect")
class Suspect:
    """Follows a change through its marker until its shape is clear.

    `start` and `end` are the present guess: equal for a step. `verdict` is "open", "settled" or "dismissed".
    """

    _stored = (
        "seen_at start end step stream_dispersion hold_until deadline before patterns review_at verdict marker "
        "dispersion trace"
    )

    def __init__(self, contrast: Contrast, first_row: int) -> None:
        self.seen_at = first_row + contrast.count
        self.start = self.end = self.step = first_row + contrast.split
        self.stream_dispersion = contrast.stream_dispersion
        # In a bursty stream, or after a short segment, what looks new may be just the next burst.
        hold = _HOLD_ROWS if contrast.split < 2 * LONGEST_BURST else 0
        self.hold_until = self.step + max(hold, int(_HOLD_BURSTS * (contrast.stream_dispersion - 1)))
        self.deadline = self.step + max(_PATIENCE * contrast.window, _LEAST_PATIENCE)
        self.before = sample(contrast.rows.span(0, contrast.split))  # a long drift outlasts the history
        self.patterns: list[Itemset] = contrast.patterns()
        self.review_at = 0
        self.verdict = "open"
        fit = fit_marker(contrast)
        self.marker, self.dispersion = fit.marker, _dispersion(fit.marks, contrast.split, contrast.stream_dispersion)
        self.trace = trace_from(first_row, fit.marks)
        self._judge(fit.gap, contrast.window)

    def review(self, stretch: Stretch, history_rows: int) -> None:
        """Look again, with the segment's rows so far."""
        gap = self._follow(stretch, history_rows)
        self._judge(gap, history_rows // 4)
        if self.verdict == "open" and stretch.stop - self.start > _LONGEST_DRIFT * history_rows:
            self.verdict = "settled"

    def absorbs(self, stretch: Stretch, alarm: Contrast, history_rows: int) -> bool:
        """Whether a later alarm is this same change going on. If not, this one takes the shape it had until then."""
        row = stretch.stop - alarm.window
        self._follow(stretch._replace(rows=stretch.between(stretch.start, row)), history_rows)
        own = self._shapes(self.trace, [self.step])
        trace = self.trace.extended(self.marker.marks(stretch.between(row, stretch.stop)))
        first, later = int(trace.rows[0]), fit_marker(alarm)
        edges = [row - alarm.split, row, stretch.stop]
        shared = _rise_bits(trace, edges) > _rise_bits(trace_from(edges[0], later.marks), edges) / 2
        unclear = self.start < self.end and alarm.split < min(alarm.window, SHORTEST_DRIFT)  # too few rows to compare
        if shared or unclear or self._leads_to(alarm):
            one = self._shapes(trace, [self.step, row])
            two_steps = level_bits(trace, sorted([first, self.step, row, stretch.stop]))
            apart = min(two_steps, own.ramp_bits + level_bits(trace, [row, stretch.stop]))
            fits = (min(one.ramp_bits, one.step_bits) - apart) / self.dispersion < 2 * _DECISIVE_BITS
            # Few drifts are straight lines, so one that goes on in its direction need not fit, unless it jumps.
            jumps = alarm.window <= SHORTEST_DRIFT and later.gap >= PLAIN_GAP
            same = fits or (self.start < self.end and not jumps)
        else:  # or else it was placed too early, and has nothing to show of its own
            own_bits, later_bits = (
                _rise_bits(trace, edges) for edges in ([first, self.step, row], [first, row, stretch.stop])
            )
            same = own_bits < min(later_bits, _LEVEL_BITS)
        if same:
            self.trace, self.review_at = trace.thinned(), stretch.stop
            self.deadline = max(self.deadline, row + _PATIENCE * alarm.window)
            return True
        self._take_shape(own)
        self.end = min(self.end, row - 1)
        self.start = min(self.start, self.end)
        return False

    def _leads_to(self, alarm: Contrast) -> bool:
        """Whether the features that raised a later alarm had, for the most part, been moving that way already."""
        leading = np.argsort(-alarm.profits, kind="stable")[:_LEADING_FEATURES]
        at_first = itemset_flags(self.before, [alarm.itemsets[index] for index in leading]).mean(axis=1)
        before, after = alarm.shares(alarm.after[leading], alarm.supports[leading])
        went_on = (before - at_first) * np.sign(after - before) > np.abs(after - before) / 8
        weights = np.maximum(alarm.profits[leading], 1)
        return bool(weights[went_on].sum() > weights.sum() / 2)

    def _follow(self, stretch: Stretch, history_rows: int) -> float:
        """Bring the trace up to date: with a fresh marker while rows from before the change are at hand."""
        reference = self.start - stretch.start
        if reference < min(history_rows // 4, self.start - int(self.trace.rows[0])) or self.step >= stretch.stop:
            kept = self.trace.until(stretch.stop)
            self.trace = kept.extended(self.marker.marks(stretch.between(int(kept.rows[-1]), stretch.stop)))
            return 0.0
        if self.start < self.end:  # the far end of a drift shows best where it is heading
            before = stretch.between(stretch.start, self.start)
            latest = stretch.between(stretch.stop - (stretch.stop - self.start) // 3, stretch.stop)
            before = before if before.row_count > self.before.row_count // 2 else self.before
            contrast = Contrast(
                concatenate([before, latest]), before.row_count, stretch.stream_dispersion, self.patterns
            )
            self.marker = fit_marker(contrast).marker
            marks, gap = self.marker.marks(stretch.rows), 0.0
        else:
            contrast = sharpen(
                Contrast(stretch.rows, self.step - stretch.start, stretch.stream_dispersion, self.patterns)
            )
            self.step = stretch.start + contrast.split
            self.marker, marks, gap = fit_marker(contrast)
        self.patterns = contrast.patterns()
        self.dispersion = _dispersion(marks, max(self.step - stretch.start, 1), stretch.stream_dispersion)
        self.trace = trace_from(stretch.start, marks)
        return gap

    def _judge(self, gap: float, longest_wait: int) -> None:
        now = int(self.trace.rows[-1])
        if now < self.hold_until:
            self.review_at = _next_look(self.hold_until)
            return
        if gap >= PLAIN_GAP and now - min(self.start, self.step) <= SHORTEST_DRIFT:
            self.start = self.end = self.step
            self.verdict = "settled"
            return
        shapes = self._shapes(self.trace, [self.step])
        self._take_shape(shapes)
        if self.start < self.end:
            flat = (shapes.ended_bits - shapes.ramp_bits) / self.dispersion < 1
            if flat and (shapes.rising_bits - shapes.ended_bits) / self.dispersion > _DECISIVE_BITS:
                self.verdict = "settled"
        elif gap >= PLAIN_GAP:
            self.verdict = "settled"
        else:
            lasting = self._fresh_bits(now) > _CONFIRMING_BITS
            level = (shapes.rising_bits - shapes.step_bits) / self.dispersion > _LEVEL_BITS
            rising = (shapes.step_bits - shapes.rising_bits) / self.dispersion > _DOUBTFUL_BITS
            overdue = now >= self.deadline + (self.deadline - self.step if rising else 0)
            if overdue or (lasting and level):
                self.verdict = "settled" if lasting else "dismissed"
        wait = min((now - self.start) // 3, longest_wait, self.deadline - now if now < self.deadline else longest_wait)
        self.review_at = _next_look(now + max(wait, 1))
        self.trace = self.trace.thinned()

    def _shapes(self, trace: Trace, steps: list[int]) -> Shapes:
        return fit_shapes(trace, block_edges(trace, min(self.start, self.step), steps))

    def _take_shape(self, shapes: Shapes) -> None:
        gradual = (shapes.step_bits - shapes.ramp_bits) / self.dispersion > _DECISIVE_BITS
        if gradual and shapes.end - shapes.start >= SHORTEST_DRIFT:
            self.start, self.end = shapes.start, shapes.end
        else:
            self.start = self.end = self.step

    def _fresh_bits(self, now: int) -> float:
        """The saving on the rows that came after the alarm, which had no part in raising it."""
        first, fresh = int(self.trace.rows[0]), max(self.seen_at, self.step)
        if now <= fresh or self.step <= first:
            return 0.0
        old, _, new = self.trace.between([first, self.step, fresh, now])
        rows, marked = np.cumsum([0, self.step - first, now - fresh]), np.rint(np.cumsum([0, old, new]))
        return _rise_bits(Trace(rows, marked.astype(np.int64)), rows.tolist()) / self.dispersion


def _next_look(row: int) -> int:
    return row + -row % LOOK_ROWS


def _rise_bits(trace: Trace, edges: list[int]) -> float:
    """The saving of two shares over one, if the second is the higher."""
    before, after = trace.between(edges) / np.maximum(np.diff(edges), 1)
    return level_bits(trace, edges[::2]) - level_bits(trace, edges) if after > before else 0.0


def _dispersion(marks: Flags, split: int, stream_dispersion: float) -> float:
    return float(feature_dispersions(marks[None], split, stream_dispersion)[0][0])
