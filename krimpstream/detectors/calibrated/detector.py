"""CalibratedStreamKrimp: the watch, the following of a suspected change, and the settling of it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from krimpstream._utils.arrays import Codes
from krimpstream._utils.options import check_count, check_number
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.boundary import sharpen
from krimpstream.detectors.calibrated.budget import LOOK_ROWS
from krimpstream.detectors.calibrated.contrast import Contrast
from krimpstream.detectors.calibrated.history import Stretch
from krimpstream.detectors.calibrated.reasons import Explanation, explain, size_of
from krimpstream.detectors.calibrated.regimes import Regimes, sample
from krimpstream.detectors.calibrated.suspect import Suspect
from krimpstream.detectors.calibrated.watch import SEARCH_ROWS, Watch
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Change, Reason
from krimpstream.transactions import Transactions
from krimpstream.transactions.flat import FlatRows, concatenate

if TYPE_CHECKING:
    from krimpstream.codetables.table import CodeTable

TABLE_ROWS = 1024
_PIECE_ROWS = 512  # taken into the history at a time, so that a large batch does not swell it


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
    _stored = "rows_per_false_alarm min_effect history seed _watch _suspect _regimes _steady_from"

    def __init__(
        self, *, rows_per_false_alarm: float = 1_000_000, min_effect: float = 0.0, history: int = 16_384, seed: int = 0
    ) -> None:
        super().__init__()
        check_number("rows_per_false_alarm", rows_per_false_alarm, least=1)
        self.rows_per_false_alarm = rows_per_false_alarm
        self.min_effect = check_number("min_effect", min_effect)
        self.history = check_count("history", history, least=256)
        self.seed = check_count("seed", seed, least=0)
        self._watch = Watch(self.history, float(rows_per_false_alarm))
        self._suspect: Suspect | None = None
        self._regimes = Regimes()
        self._steady_from = 0  # where the last change was complete

    def _consume(self, rows: FlatRows) -> None:
        history, scan = self._watch.history, self._watch.scan
        code_limit, count = self._vocabulary.code_limit, rows.row_count
        scan.reserve(code_limit)
        for start in range(0, count, _PIECE_ROWS):
            piece = rows if count <= _PIECE_ROWS else rows.span(start, start + _PIECE_ROWS)
            history.append(piece, code_limit, scan.stop - self.history)
            while scan.stop < history.stop:
                self._step()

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
        self._settle(self._change(suspect, explanations), regime, self._code_table(before))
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

    def _code_table(self, rows: FlatRows) -> CodeTable:
        from krimpstream.codetables.summary import summarise

        return summarise(Transactions._from_flat(sample(rows, TABLE_ROWS), self._vocabulary))

    def _open_segment(self) -> tuple[int, CodeTable]:
        rows = self._segment().rows
        return self._regimes.identify(rows, self._watch.dispersion, self.min_effect), self._code_table(rows)

    def _pending_change(self) -> Change | None:
        if self._suspect is None:
            return None
        explanations = explain(self._contrast(self._suspect, self._consumed))
        return self._change(self._suspect, explanations) if size_of(explanations) >= self.min_effect else None

    def _counters(self) -> dict[str, float]:
        return {"burstiness": self._watch.dispersion}

    def _earliest_change(self) -> int:
        oldest = self._consumed - self.history
        return oldest if self._suspect is None else min(oldest, int(self._suspect.trace.rows[0]))

    def _rows_to_next_decision(self) -> int:
        return LOOK_ROWS - self._consumed % LOOK_ROWS

    def _codes_in_use(self) -> Codes:
        parts = [self._watch.history.rows(max(self._consumed - self.history, 0), self._consumed).codes]
        if self._suspect is not None:
            named = [code for itemset in (*self._suspect.patterns, *self._suspect.marker.itemsets) for code in itemset]
            parts += [self._suspect.before.codes, np.array(named, np.int32)]
        return np.concatenate([*parts, self._regimes.codes()])
