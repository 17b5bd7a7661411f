"""The engine: it tests the latest rows, follows a pending change, and settles it."""

from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Codes
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import LOOK_ROWS
from krimpstream.detectors.calibrated.history import Stretch
from krimpstream.detectors.calibrated.regimes import Regimes
from krimpstream.detectors.calibrated.untimed.boundary import sharpen
from krimpstream.detectors.calibrated.untimed.contrast import Contrast
from krimpstream.detectors.calibrated.untimed.reasons import Explanation, explain, size_of
from krimpstream.detectors.calibrated.untimed.suspect import Suspect
from krimpstream.detectors.calibrated.untimed.watch import SEARCH_ROWS, Watch
from krimpstream.detectors.results import Alert, Change, Reason, Segmentation
from krimpstream.transactions import Vocabulary
from krimpstream.transactions.flat import FlatRows, concatenate

_PIECE_ROWS = 512  # taken into the history at a time, so that a large batch does not swell it


class Settled(NamedTuple):
    """A change, with the regime and the latest rows of the segment that it ends."""

    change: Change
    regime: int
    rows: FlatRows


@storable("calibrated-untimed")
class UntimedEngine:
    """Finds changes from the order of the rows alone. Rows count from the first that it is given."""

    _stored = "history min_effect _watch _suspect _regimes _steady_from"
    _vocabulary: Vocabulary = None  # type: ignore[assignment]
    _news: list[Alert | Settled] = None  # type: ignore[assignment]

    def __init__(self, history: int, rows_per_false_alarm: float, min_effect: float = 0.0) -> None:
        self.history, self.min_effect = history, min_effect
        self._watch = Watch(history, float(rows_per_false_alarm))
        self._suspect: Suspect | None = None
        self._regimes = Regimes()
        self._steady_from = 0  # where the last change was complete

    def consume(self, rows: FlatRows, vocabulary: Vocabulary) -> list[Alert | Settled]:
        """Take the next rows, and return what they raised, settled or resolved, in order."""
        self._vocabulary, self._news = vocabulary, []
        history, scan = self._watch.history, self._watch.scan
        code_limit, count = self._vocabulary.code_limit, rows.row_count
        scan.reserve(code_limit)
        for start in range(0, count, _PIECE_ROWS):
            piece = rows if count <= _PIECE_ROWS else rows.span(start, start + _PIECE_ROWS)
            history.append(piece, code_limit, scan.stop - self.history)
            while scan.stop < history.stop:
                self._step()
        return self._news

    def _step(self) -> None:
        """Scan to the next row at which there is something to do, and do it."""
        watch, suspect = self._watch, self._suspect
        pause = watch.next_search() if suspect is None else min(watch.next_search(), suspect.review_at)
        suspicion = watch.scan.advance(watch.history, pause)
        alarm = None if suspicion is None else watch.check(suspicion)
        if alarm is None and watch.scan.stop % SEARCH_ROWS == 0:
            alarm = watch.search()
        if alarm is not None:
            self._on_alarm(alarm)
        if self._suspect is not None and watch.scan.stop >= self._suspect.review_at:
            self._suspect.review(self._segment(), self.history)
            self._act_on_verdict(self._suspect)

    def _on_alarm(self, contrast: Contrast) -> None:
        now = self._watch.scan.stop
        first_row = now - contrast.count
        contrast = sharpen(contrast)
        row = first_row + contrast.split
        if self.min_effect and size_of(explain(contrast)) < self.min_effect:
            self._watch.scan.floor = now
            return
        if self._suspect is not None:
            if self._suspect.absorbs(self._segment(), contrast, self.history):
                self._watch.restart(row)
                return
            if not self._close(self._suspect, row):  # the alarm was raised against what is now dismissed
                self._dismiss(self._suspect)
                return
        self._suspect = Suspect(contrast, first_row)
        self._watch.restart(row)
        self._act_on_verdict(self._suspect)

    def _act_on_verdict(self, suspect: Suspect) -> None:
        if suspect.verdict == "settled" and self._close(suspect, self._watch.scan.stop):
            self._suspect = None
            self._watch.restart(self._steady_from)
        elif suspect.verdict != "open":
            self._dismiss(suspect)

    def _dismiss(self, suspect: Suspect) -> None:
        """The suspect's rows rejoin the segment, as rows to compare with and no longer as rows to test."""
        self._suspect = None
        self._watch.scan.floor = suspect.seen_at
        self._watch.restart(self._steady_from)

    def _close(self, suspect: Suspect, until: int) -> bool:
        """Settle the suspect on the rows up to `until`, unless it turns out too small, or a burst."""
        burstier = self._watch.fresh_dispersion(urgent=True) > 1.25 * suspect.stream_dispersion
        contrast = self._contrast(suspect, until)
        explanations, before = explain(contrast), contrast.rows.span(0, contrast.split)
        if size_of(explanations) < self.min_effect or (burstier and not self._watch.outlasts_bursts(contrast)):
            return False
        regime = self._regimes.identify(before, self._watch.dispersion, self.min_effect)
        self._regimes.remember(regime, before, [explanation.itemset for explanation in explanations[:3]])
        self._news.append(Settled(self._change(suspect, explanations), regime, before))
        # The end of a drift is only an estimate, and its last traces must not pass for a change of their own.
        self._steady_from = suspect.end + min(suspect.end - suspect.start, 2 * (until - suspect.end)) // 4
        return True

    def _contrast(self, suspect: Suspect, until: int) -> Contrast:
        """The rows before the change against those after it, without those of a drift."""
        segment = self._segment()
        before = segment.between(segment.start, suspect.start)
        if not before.row_count or (segment.start > self._steady_from and before.row_count < suspect.before.row_count):
            before = suspect.before
        after = segment.between(min(suspect.end, until - max((until - suspect.start) // 4, 1)), until)
        rows = concatenate([before, after])
        return Contrast(rows, before.row_count, segment.stream_dispersion, suspect.patterns).with_challengers()

    def _change(self, suspect: Suspect, explanations: list[Explanation]) -> Change:
        return Change(
            row=(suspect.start + suspect.end + 1) // 2,
            detected_at=self._watch.scan.stop - 1,
            kind="gradual" if suspect.start < suspect.end else "abrupt",
            start=suspect.start,
            end=suspect.end,
            bits_per_row=size_of(explanations),
            reasons=tuple(
                Reason(self._vocabulary.itemset(each.itemset), each.before, each.after, each.bits)
                for each in explanations
            ),
        )

    def _segment(self) -> Stretch:
        """The rows since the last settled change, as far as the history holds them."""
        watch = self._watch
        start = max(self._steady_from, watch.scan.stop - self.history)
        return Stretch(watch.history.rows(start, watch.scan.stop), start, watch.dispersion)

    def open_segment(self) -> tuple[int, FlatRows]:
        """The regime and the latest rows of the segment under way."""
        rows = self._segment().rows
        return self._regimes.identify(rows, self._watch.dispersion, self.min_effect), rows

    def pending_change(self, vocabulary: Vocabulary) -> Change | None:
        if self._suspect is None:
            return None
        self._vocabulary = vocabulary
        explanations = explain(self._contrast(self._suspect, self._watch.scan.stop))
        return self._change(self._suspect, explanations) if size_of(explanations) >= self.min_effect else None

    def completed(self, result: Segmentation, vocabulary: Vocabulary) -> Segmentation:
        """The result with what only the engine knows."""
        return result

    def counters(self) -> dict[str, float]:
        return {"burstiness": self._watch.dispersion}

    def earliest_change(self) -> int:
        oldest = self._watch.scan.stop - self.history
        return oldest if self._suspect is None else min(oldest, int(self._suspect.trace.rows[0]))

    def rows_to_next_decision(self) -> int:
        return LOOK_ROWS - self._watch.scan.stop % LOOK_ROWS

    def codes_in_use(self) -> Codes:
        now = self._watch.scan.stop
        parts = [self._watch.history.rows(max(now - self.history, 0), now).codes]
        if self._suspect is not None:
            named = [code for itemset in (*self._suspect.patterns, *self._suspect.marker.itemsets) for code in itemset]
            parts += [self._suspect.before.codes, np.array(named, np.int32)]
        return np.concatenate([*parts, self._regimes.codes()])
