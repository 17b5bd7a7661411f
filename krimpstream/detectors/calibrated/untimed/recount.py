"""Counting a change's reasons over the rest of its segment. A change is settled on a few rows, which say little."""

from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.columns import Itemset
from krimpstream.detectors.calibrated.constants import GROWTH_STEPS
from krimpstream.detectors.calibrated.untimed.comparison import Comparison
from krimpstream.detectors.calibrated.untimed.monitor import Monitor
from krimpstream.detectors.calibrated.untimed.reasons import Evidence, explain
from krimpstream.detectors.protocol import KEPT_CHANGES
from krimpstream.detectors.results import Reason
from krimpstream.transactions import Vocabulary


@storable("untimed-recounts")
class Recounts:
    """The final reasons of past changes by their row, and the running counts of the latest."""

    _stored = "finished row evidence reference"

    def __init__(self) -> None:
        self.finished: dict[int, tuple[Reason, ...]] = {}
        self.row = 0
        self.evidence: Evidence | None = None
        self.reference = (0, 0)  # the rows before the latest change

    @property
    def itemsets(self) -> list[Itemset]:
        return [] if self.evidence is None else self.evidence.itemsets

    def begin(self, row: int, evidence: Evidence, reference_start: int, reference_stop: int) -> None:
        self.row, self.evidence, self.reference = row, evidence, (reference_start, reference_stop)

    def keep_up(self, monitor: Monitor, until: int) -> None:
        """Count rows before they leave the history, but not the latest: the next change may be placed among them."""
        quarter = monitor.items.history_rows // GROWTH_STEPS
        if self.evidence is not None and self.evidence.stop < min(until, monitor.now - 2 * quarter):
            self.evidence = self._counted(self.evidence, monitor, min(until, monitor.now - quarter))

    def finish(self, monitor: Monitor, until: int, vocabulary: Vocabulary) -> None:
        """The latest change's segment ends at `until`."""
        self.finished, self.evidence = self.reasons(monitor, until, vocabulary), None
        if len(self.finished) > KEPT_CHANGES:
            del self.finished[min(self.finished)]

    def reasons(self, monitor: Monitor, until: int, vocabulary: Vocabulary) -> dict[int, tuple[Reason, ...]]:
        """By the row of each change, as they would be if the latest segment ended at `until`."""
        if self.evidence is None:
            return self.finished
        return {**self.finished, self.row: self._counted(self.evidence, monitor, until).reasons(vocabulary)}

    def _counted(self, evidence: Evidence, monitor: Monitor, until: int) -> Evidence:
        """The evidence up to `until`. The reasons are chosen anew if the rows held say twice as much as before."""
        if until <= evidence.start or until == evidence.stop or min(until, evidence.stop) < monitor.oldest:
            return evidence
        before = monitor.rows(*self.reference)
        known = _harmonic(evidence.before_rows, evidence.stop - evidence.start)
        if _harmonic(before.row_count, until - evidence.start) > 2 * known:
            after = monitor.rows(evidence.start, until)
            fresh = explain(Comparison.of(before, after, monitor.dispersion, evidence.itemsets), until)
            if fresh.itemsets:
                return fresh
        return evidence.counted_to(until, monitor.rows(*sorted([evidence.stop, until])))


def _harmonic(before_rows: int, after_rows: int) -> float:
    """The precision of a difference of two shares is proportional to this."""
    return before_rows * after_rows / (before_rows + after_rows)
