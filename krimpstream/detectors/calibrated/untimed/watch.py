"""Did it change? The three tests of a segment's latest rows, each against its budget."""

import math
from itertools import pairwise

import numpy as np

from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.history import History
from krimpstream.detectors.calibrated.untimed.boundary import locate
from krimpstream.detectors.calibrated.untimed.budget import LOOKS_PER_WINDOW, itemset_budget, order_budget
from krimpstream.detectors.calibrated.untimed.bursts import feature_dispersions, stream_dispersion
from krimpstream.detectors.calibrated.untimed.challengers import BREADTH, find_challengers
from krimpstream.detectors.calibrated.untimed.contrast import Contrast
from krimpstream.detectors.calibrated.untimed.marker import fit_marker
from krimpstream.detectors.calibrated.untimed.ordering import order_saving
from krimpstream.detectors.calibrated.untimed.partners import find_partners
from krimpstream.detectors.calibrated.untimed.scan import STREAM_DISPERSION, Scan, Suspicion

SEARCH_ROWS = 128  # itemsets are searched for this often in a young segment, and in windows from this size
_LONGEST_SEARCH_PERIOD = 1024
_NEAR_ROWS = 4096  # all searches but every fourth stay within these
_LEAST_BAG = 768
_BURST_ROWS = 4096
_KEPT_BOUNDARIES = 64


@storable("calibrated-watch")
class Watch:
    """Each test returns the contrast that is over budget, or None."""

    _stored = "rows_per_false_alarm history scan dispersion dispersion_at boundaries"

    def __init__(self, history_rows: int, rows_per_false_alarm: float) -> None:
        self.rows_per_false_alarm = rows_per_false_alarm
        self.history = History()
        self.scan = Scan(history_rows, rows_per_false_alarm)
        self.dispersion = 1.0
        self.dispersion_at = 0
        self.boundaries = [0]

    def restart(self, row: int) -> None:
        """Let the segment under test begin at `row`."""
        self.boundaries = [*(known for known in self.boundaries if known < row), row][-_KEPT_BOUNDARIES:]
        self.scan.restart(self.history, row)

    def check(self, suspicion: Suspicion) -> Contrast | None:
        for window in suspicion.item_windows:
            if contrast := self._check_items(window):
                return contrast
        return self._check_order(suspicion.order_window) if suspicion.order_window else None

    def outlasts_bursts(self, contrast: Contrast) -> bool:
        """Whether some feature is over budget with bursts allowed for."""
        return bool(contrast.profits.max(initial=0) > self.scan.budget(min(contrast.window, SEARCH_ROWS)))

    def next_search(self) -> int:
        return self.scan.stop - self.scan.stop % SEARCH_ROWS + SEARCH_ROWS

    def search(self) -> Contrast | None:
        """The test of itemsets, if one is due at this row."""
        scan = self.scan
        age, now = scan.stop - scan.start, scan.stop
        period = min(max(1 << max(age // 4, 1).bit_length() - 1, SEARCH_ROWS), _LONGEST_SEARCH_PERIOD)
        if now % period:
            return None
        if now % _LONGEST_SEARCH_PERIOD == 0:
            scan.relax()
        count = age if now % (4 * period) == 0 else min(age, _NEAR_ROWS)
        longest = min(count - SEARCH_ROWS // 2, now - scan.floor)
        windows = [SEARCH_ROWS << level for level in range((max(longest, 0) // SEARCH_ROWS).bit_length())]
        if not windows:
            return None
        budget = itemset_budget(period, len(windows), self.rows_per_false_alarm)
        rows = self.history.rows(now - count, now)
        found = find_challengers(rows, windows, budget)
        if now % (8 * period) == 0 and np.count_nonzero(scan.supports) > BREADTH[2]:
            found += find_partners(rows, windows, budget)
        for window in dict.fromkeys(challenger.window for challenger in found):
            itemsets = [challenger.itemset for challenger in found if challenger.window == window]
            contrast = Contrast(rows, count - window, self.fresh_dispersion(urgent=True), itemsets)
            if contrast.profits[: len(itemsets)].max() > budget:
                return contrast
        return None

    def _check_items(self, window: int) -> Contrast | None:
        scan = self.scan
        rows = self.history.rows(scan.start, scan.stop)
        contrast = Contrast(rows, rows.row_count - window, self.fresh_dispersion(urgent=True), known=scan.dispersions)
        if contrast.profits.max(initial=0) > scan.budget(window):
            return contrast
        bursty = contrast.dispersions[0] > 1
        codes = np.array([itemset[0] for itemset in contrast.itemsets], np.int64)
        scan.dispersions[codes[bursty]] = np.minimum(contrast.dispersions[0][bursty], self.dispersion)
        return None

    def _check_order(self, window: int) -> Contrast | None:
        scan = self.scan
        now, dispersion = scan.stop, self.fresh_dispersion(urgent=False)
        period = min(now & -now, scan.history_rows // LOOKS_PER_WINDOW)
        budget = order_budget(period, self.rows_per_false_alarm)
        stride = math.ceil(dispersion)  # rows a burst apart are as good as independent
        count = min(now - scan.start, max(_LEAST_BAG * stride, 4 * LOOKS_PER_WINDOW * period))
        bag = self.history.rows(now - count, now)
        if stride > 1:
            bag = bag.take(np.arange((count - 1) % stride, count, stride))
        bits, named = order_saving(bag, min(2 * window, now - scan.floor) // stride)
        if bits > budget and self.fresh_dispersion(urgent=True) <= stride:
            rows = self.history.rows(scan.start, now)
            contrast = locate(Contrast(rows, max(rows.row_count - named * stride, 1), self.dispersion))
            own = feature_dispersions(fit_marker(contrast).marks[None], contrast.split, self.dispersion)[0][0]
            if bits / max(own / stride, 1) > budget:
                return contrast
        scan.raise_bar()
        return None

    def fresh_dispersion(self, *, urgent: bool) -> float:
        """The stream's dispersion, measured anew if it is stale, and sooner when an alarm hangs on it."""
        now = self.scan.stop
        if now - self.dispersion_at > (min(now // 16, 128) if urgent else min(now // 2, 2 * _BURST_ROWS)):
            start = max(now - min(_BURST_ROWS, self.scan.history_rows), 0)
            lengths = {row - start: row - last for last, row in pairwise(self.boundaries) if row > start}
            self.dispersion = stream_dispersion(self.history.rows(start, now), lengths)
            self.scan.screen[STREAM_DISPERSION] = self.dispersion
            self.dispersion_at = now
        return self.dispersion
