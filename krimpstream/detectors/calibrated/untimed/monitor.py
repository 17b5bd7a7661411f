"""Did it change? Three tests of a segment's latest rows, each against a threshold in bits.

A test that stands for r rows gets the threshold log2(rows_per_false_alarm / r). The shares of all tests add up to the
rows that pass. For the martingale, b bits have a chance of 2^-b at most. For the other two tests that is an
approximation, so the rate of false alarms is measured: see `promise` in scripts/scoring/calibrated.py.
"""

import math

import numpy as np

from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import (
    BURST_BOUNDARIES,
    BURST_ROWS,
    BURST_SCORE,
    GROWTH_STEPS,
    MARTINGALE_SHARE,
    SEARCH_PERIOD,
    SEARCH_ROWS,
    TABLE_ROWS,
    TEST_ROWS,
    WEAK_BITS,
)
from krimpstream.detectors.calibrated.history import History
from krimpstream.detectors.calibrated.untimed.change_point import located
from krimpstream.detectors.calibrated.untimed.classifier import fit_classifier
from krimpstream.detectors.calibrated.untimed.comparison import Comparison
from krimpstream.detectors.calibrated.untimed.dispersion import burst_bits, itemset_dispersions, stream_dispersion
from krimpstream.detectors.calibrated.untimed.item_windows import ItemWindows, Proposal, period_of, window_sizes
from krimpstream.detectors.calibrated.untimed.itemset_search import (
    BREADTH,
    frequent_items,
    search_itemsets,
    search_pairs,
)
from krimpstream.detectors.calibrated.untimed.martingale import martingale_bits
from krimpstream.transactions.flat import FlatRows

_RECENT_ROWS = 2 * SEARCH_PERIOD  # dispersion is measured on these, and every other search stays within them


def threshold(rows: float, rows_per_false_alarm: float) -> float:
    return max(math.log2(rows_per_false_alarm / rows), WEAK_BITS)


def window_threshold(period: int, window_count: int, rows_per_false_alarm: float) -> float:
    """For items or for itemsets, which halve what the martingale leaves."""
    return threshold((1 - MARTINGALE_SHARE) / 2 * period / window_count, rows_per_false_alarm)


def martingale_threshold(period: int, rows_per_false_alarm: float) -> float:
    """One run covers all its windows. Rarer runs reach further back, and get a share that grows as a square root."""
    return threshold(MARTINGALE_SHARE * math.sqrt(TEST_ROWS * period) * (2 - math.sqrt(2)), rows_per_false_alarm)


@storable("untimed-monitor")
class Monitor:
    """Holds the latest rows and tests them. An alarm is a comparison that is over its threshold."""

    _stored = "rows_per_false_alarm history items floor dispersion dispersion_at change_points bursty_until"

    def __init__(self, history_rows: int, rows_per_false_alarm: float) -> None:
        self.rows_per_false_alarm = rows_per_false_alarm
        self.history = History()
        windows = window_sizes(history_rows)
        thresholds = [window_threshold(period_of(window), len(windows), rows_per_false_alarm) for window in windows]
        self.items = ItemWindows(history_rows, np.array(thresholds))
        self.floor = 0  # no window reaches back past this row
        self.dispersion = 1.0
        self.dispersion_at = 0
        self.change_points = [0]
        self.bursty_until = 0  # set when change points come so often that they are the ends of bursts

    @property
    def now(self) -> int:
        """The number of rows tested."""
        return self.items.stop

    @property
    def oldest(self) -> int:
        """The first row that is sure to be held, however the stream was cut into batches."""
        return max(self.now - self.items.history_rows, 0)

    @property
    def highest_threshold(self) -> float:
        return float(self.items.thresholds[0])

    def rows(self, start: int, stop: int) -> FlatRows:
        """Those of the rows `start` to `stop` that are still held."""
        return self.history.rows(max(start, self.oldest), max(start, stop, self.oldest))

    def advance(self, pause: int) -> Comparison | None:
        """Test rows up to `pause` at most, stopping early at the end of the history or wherever there is more to do."""
        period = self._search_period()
        pause = min(pause, self.now + period - self.now % period)
        proposal = self.items.advance(self.history, pause, self.floor, self.shortest_window())
        alarm = None if proposal is None else self._check_items(proposal) or self._run_martingale(proposal)
        return alarm or (self._search() if self.is_search_due() else None)

    def is_search_due(self) -> bool:
        return self.now % self._search_period() == 0

    def restart(self, row: int) -> None:
        """Let the segment under test begin at `row`."""
        points = [*(known for known in self.change_points if known < row), row]
        self.change_points = points[-_RECENT_ROWS // BURST_ROWS :]
        if len(points) > BURST_BOUNDARIES and row - points[-BURST_BOUNDARIES - 1] < 2 * BURST_ROWS * BURST_BOUNDARIES:
            self.change_points, self.bursty_until, self.dispersion_at = [row], self.now + _RECENT_ROWS, 0
        self.items.restart(self.history, row)

    def are_changes_rare(self) -> bool:
        """Whether the latest change points are too few to be the ends of bursts: a test of a Poisson count."""
        count = len(self.change_points)
        return self.now - self.change_points[0] > BURST_ROWS * (count + BURST_SCORE * math.sqrt(count))

    def measure_dispersion(self, *, urgent: bool = True) -> float:
        """The stream's dispersion, measured anew if it is stale, and sooner when an alarm depends on it."""
        now = self.now
        fresh_for = min(now // TEST_ROWS, SEARCH_ROWS) if urgent else min(now // 2, 2 * _RECENT_ROWS)
        if now - self.dispersion_at > fresh_for:
            start = max(now - _RECENT_ROWS, self.oldest)
            points = [row - start for row in self.change_points if row > start]
            # Less evidence will do if the stream was bursty before, or if changes come as often as bursts might.
            likely = self.dispersion > 1 or not self.are_changes_rare()
            score = 0 if now < self.bursty_until else BURST_SCORE / 2 if likely else BURST_SCORE
            self.dispersion, self.dispersion_at = stream_dispersion(self.rows(start, now), points, score), now
        return self.dispersion

    def shortest_window(self) -> int:
        """A shorter window could be a single burst."""
        return math.ceil(self.highest_threshold / burst_bits(self.dispersion))

    def _search_period(self) -> int:
        """A quarter of the segment's length, as a power of two."""
        quarter = max((self.now - self.items.start) // GROWTH_STEPS, SEARCH_ROWS)
        return min(1 << quarter.bit_length() - 1, SEARCH_PERIOD)

    def _check_items(self, proposal: Proposal) -> Comparison | None:
        items = self.items
        for window in proposal.item_windows:
            dispersion = self.measure_dispersion()
            if window < self.shortest_window():
                continue
            rows = self.rows(items.start, self.now)
            comparison = Comparison(rows, rows.row_count - window, dispersion, known=items.dispersions)
            if comparison.best_profit > items.thresholds[(window // TEST_ROWS).bit_length() - 1]:
                return comparison
            codes = [itemset[0] for itemset in comparison.itemsets]
            items.dispersions[codes] = np.minimum(comparison.dispersions[0], dispersion)
        return None

    def _run_martingale(self, proposal: Proposal) -> Comparison | None:
        """It assumes that the rows' order is random, so of a bursty stream it is given rows that are a burst apart."""
        if not proposal.screen_window:
            return None
        now, start, stride = self.now, self.items.start, math.ceil(self.measure_dispersion(urgent=False))
        period = min(now & -now, self.items.history_rows // GROWTH_STEPS)
        needed = martingale_threshold(period, self.rows_per_false_alarm)
        longest = min(2 * proposal.screen_window, now - self.floor)
        rows = self.rows(max(start, now - max(TABLE_ROWS * stride, GROWTH_STEPS * longest)), now)
        if stride > 1:
            rows = rows.take(np.arange((rows.row_count - 1) % stride, rows.row_count, stride))
        bits, drawn = martingale_bits(rows, longest // stride)
        if bits > needed and self.measure_dispersion() <= 2 * stride - 1 and drawn * stride >= self.shortest_window():
            comparison = located(
                Comparison(self.rows(start, now), max(now - start - drawn * stride, 1), self.dispersion)
            )
            labels = fit_classifier(comparison).labels
            (own,), _ = itemset_dispersions(labels[None], comparison.split, self.dispersion)
            if bits / max(own / stride, 1) > needed:
                return comparison
        if not needed / 2 < bits <= needed:  # a near miss is tried again on more rows
            self.items.raise_screen(proposal)
        return None

    def _search(self) -> Comparison | None:
        now, period = self.now, self._search_period()
        if now % SEARCH_PERIOD == 0:  # remembered dispersions fade, so that they get measured again
            self.items.dispersions **= 1 / 2
            self.measure_dispersion(urgent=self.dispersion > 1)
        count = now - self.items.start if now % (2 * period) == 0 else min(now - self.items.start, _RECENT_ROWS)
        longest = min(count - SEARCH_ROWS // 2, now - self.floor)
        windows = [SEARCH_ROWS << level for level in range((max(longest, 0) // SEARCH_ROWS).bit_length())]
        if not windows:
            return None
        needed = window_threshold(period, len(windows), self.rows_per_false_alarm)
        rows = self.rows(now - count, now)
        found = search_itemsets(rows, windows, needed)
        if now % (GROWTH_STEPS * period) == 0 and len(codes := frequent_items(rows, needed)) > BREADTH[2]:
            found += search_pairs(rows, codes, windows, needed)
        for window in dict.fromkeys(candidate.window for candidate in found):
            dispersion = self.measure_dispersion()
            if window >= self.shortest_window():
                itemsets = list(dict.fromkeys(candidate.itemset for candidate in found if candidate.window == window))
                comparison = Comparison(rows, count - window, dispersion, itemsets)
                if comparison.profits[: len(itemsets)].max() > needed:
                    return comparison
        return None
