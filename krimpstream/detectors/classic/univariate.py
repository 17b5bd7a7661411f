"""The base of the detectors that watch one number a row."""

import numpy as np

from krimpstream._utils.arrays import Ints
from krimpstream.detectors.classic.base import Alarm, W, WindowDetector
from krimpstream.detectors.classic.boxes import Interval, changed_intervals, interval_reason
from krimpstream.detectors.classic.locating import likeliest_split
from krimpstream.detectors.results import Reason


class UnivariateDetector(WindowDetector[W]):
    """Describes a change by the intervals whose shares differ most."""

    _adapters = ("code-length", "types", "projection")

    def _intervals(self, watcher: W, alarm: Alarm, before: slice, after: slice) -> list[Interval]:
        return changed_intervals(alarm.points[before, 0], alarm.points[after, 0])

    def _cells(self, watcher: W, alarm: Alarm) -> Ints:
        values = alarm.points[:, 0]
        intervals = self._intervals(watcher, alarm, slice(alarm.reference_size), slice(-alarm.test_size, None))
        cuts = np.union1d(np.quantile(values, [0.25, 0.5, 0.75]), np.ravel(intervals))
        # A test window may hold few new rows, and blur the intervals. Those at a first estimate of the row are sharper.
        split = likeliest_split(cuts.searchsorted(values, side="right"), 1)
        cuts = np.union1d(cuts, np.ravel(changed_intervals(values[:split], values[split:])))
        return cuts.searchsorted(values, side="right")

    def _regions(self, watcher: W, alarm: Alarm, split: int) -> tuple[Reason, ...]:
        intervals = self._intervals(watcher, alarm, slice(split), slice(split, None))
        return tuple(interval_reason(interval, alarm.points[:, 0], split) for interval in intervals)
