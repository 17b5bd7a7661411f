"""What else may account for a live test's evidence: timing, cycles not yet learnt, and a pattern's items."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from krimpstream.detectors.calibrated.constants import (
    ENOUGH_BINS,
    MOST_PATTERNS,
    SAMPLE_ROWS,
    TESTED_RATIOS,
    UNSEEN_CYCLE_RATIO,
)
from krimpstream.detectors.calibrated.timed.clock import DAY, HOUR, WEEK
from krimpstream.detectors.calibrated.timed.counts import Counts
from krimpstream.detectors.calibrated.timed.cusum import RETURN, TICK_TESTS
from krimpstream.detectors.calibrated.timed.evidence import TINY, deviance, explained_ratio
from krimpstream.detectors.calibrated.timed.monitor import Monitor
from krimpstream.detectors.calibrated.timed.patterns import VOLUME
from krimpstream.detectors.calibrated.timed.recent import Recent


class Explanations(NamedTuple):
    """Each explanation is a ratio by which the expected count may be off. The evidence must hold beyond them all."""

    monitor: Monitor
    counts: Counts
    recent: Recent

    def is_news(self, line: int, feature: int, place: int) -> bool:
        """Whether the evidence is enough after all that the baseline cannot know, and a pattern's items, explain."""
        record, test = self.monitor.lines[line], self.monitor.tests[line, place]
        count, usual, start = int(test["count"]), float(test["by_rows"]), int(test["time"])
        ratio, rising = count / (usual + TINY), TESTED_RATIOS[place] > 1
        if (ratio if rising else 1 / (ratio + TINY)) ** 2 < 2:  # nearer to usual than to any tested ratio
            return False
        if rising and 0 <= feature < MOST_PATTERNS and self.recent.patterns.implied[feature]:
            return False  # it can only rise with one of its items
        factors = [*self._timing_ratios(line, start), *self._unlearnt_ratios(feature, start, usual)]
        if line and place >= TICK_TESTS and TESTED_RATIOS[place] >= 1 / 2:
            # A modest move may be an error of the cycles, which shrinks with the weeks that they were learnt from.
            error = UNSEEN_CYCLE_RATIO ** (1 / (1 + self.monitor.baseline.span / WEEK))
            factors += [error, 1 / error]
        if 0 <= feature < MOST_PATTERNS:  # twice, since what moves an item moves its patterns unevenly
            factors += 2 * self._member_ratios(feature, int(test["row"]), start)
        allowed = usual * explained_ratio(ratio, factors)
        needed = record["threshold"] * (max(self.monitor.lines["ratio"][0], 1) if line else 1)
        return bool(record["evidence"] * deviance(count, allowed) > needed * deviance(count, usual))

    def is_back(self, line: int) -> bool:
        """Whether most of the evidence for a return to usual is left, were the day one bin early or late."""
        test = self.monitor.tests[line, RETURN]
        count, unusual = int(test["count"]), float(test["by_rows"] * self.monitor.lines["ratio"][line]) + TINY
        allowed = unusual * explained_ratio(
            count / unusual, self._timing_ratios(line, int(test["time"])) if not line else []
        )
        return bool(2 * deviance(count, allowed) >= deviance(count, unusual))

    def _timing_ratios(self, line: int, start: int) -> list[float]:
        """The least and the most that would be expected since `start`, were the day one bin early or late."""
        width, baseline = self.counts.width, self.monitor.baseline
        if width >= DAY or line >= len(baseline.features) or self.monitor.now - start > DAY:
            return []
        bins = np.arange(start // width - 1, (self.monitor.now - 1) // width + 2)
        volume, share = baseline.expected_of(line, self.counts.wall(bins * width))
        usual = volume * (share if line else 1)
        sums = [float(usual[shift : len(usual) - 2 + shift].sum()) + TINY for shift in range(3)]
        return [min(sums) / sums[1], max(sums) / sums[1]]

    def _unlearnt_ratios(self, feature: int, start: int, usual: float) -> list[float]:
        """A cycle takes two periods to learn, and in the second, what happened in the first is no news. Later, that
        holds for large moves only.
        """
        now, ratios, unseen = self.monitor.now, [1.0], 1.0
        rows = self.monitor.row - self.counts.rows_before(start)
        for period in (DAY, WEEK):
            periods = 2 if now - start <= HOUR else 4  # over hours, a roughly known cycle is the larger error
            learnt = self.monitor.baseline.span >= periods * period - self.counts.width
            if self.counts.width >= period or (
                learnt and (period == DAY or feature == VOLUME or usual < ENOUGH_BINS / 2)
            ):
                continue
            if learnt and now - start > period:
                continue
            if start - period < self.counts.start:
                unseen *= UNSEEN_CYCLE_RATIO
                continue
            count, then, time = self.counts.between(feature, start - period, min(now - period, start))
            scales = [1, (now - start) / time, rows / then if feature != VOLUME and then else 1]
            earlier = [count * scale / (usual + TINY) for scale in scales]
            large = max(earlier) < 1 / UNSEEN_CYCLE_RATIO or min(earlier) > UNSEEN_CYCLE_RATIO
            ratios += earlier * (large or not learnt)
        return [min(*ratios, 1 / unseen), max(*ratios, unseen)]

    def _member_ratios(self, pattern: int, row: int, time: int) -> list[float]:
        """How the shares of a pattern's items have moved since then, in the rows that are still held."""
        monitor, codes, width = self.monitor, self.recent.patterns.codes(pattern), self.counts.width
        start = max(row, monitor.row - SAMPLE_ROWS, self.recent.history.start)
        rows = self.recent.history.rows(start, monitor.row)
        wall = self.counts.wall(
            np.arange(max(time, self.counts.time_at(start)) // width, monitor.now // width + 1) * width
        )
        ratios: list[float] = []
        for code in codes:
            if 0 < (line := monitor.line(MOST_PATTERNS + code)) < len(monitor.baseline.features):
                volume, share = monitor.baseline.expected_of(line, wall)
                usual = rows.row_count * float((volume * share).sum() / (volume.sum() + TINY))
                ratios.append((np.count_nonzero(rows.codes == code) + 0.5) / (usual + 0.5))
            else:  # nothing is known of the item, so it may explain anything
                ratios += [TINY, 1 / TINY]
        return ratios
