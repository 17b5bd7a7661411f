"""The kifer detector: its options, its watcher, and the interval that describes a change."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.options import check_choice, check_count
from krimpstream._utils.storable import storable
from krimpstream.detectors.classic.base import (
    Alarm,
    UnivariateDetector,
    check_alpha,
    check_window,
    listed,
    scaled_windows,
)
from krimpstream.detectors.classic.reasons import Interval
from krimpstream.detectors.kifer.statistics import STATISTICS, discrepancies
from krimpstream.detectors.kifer.structure import sliding_test, slots_of
from krimpstream.detectors.kifer.thresholds import PairTest, threshold
from krimpstream.errors import InputError, LimitError

WINDOWS = (100, 200, 400, 1600)
MOST_SIMULATED_POINTS = 10**10


@storable("kifer-watcher")
class KiferWindows:
    """A fixed reference window and a sliding test window."""

    _stored = "_name _distinct _reference _test"

    def __init__(self, name: str, reference: Floats, test: Floats, threshold: float) -> None:
        self._name = name
        self._distinct = np.unique(reference)
        self._reference = self._counts(self._slots(reference))
        self._test = sliding_test(name, self._reference, self._slots(test), threshold)

    def slide(self, points: Floats) -> int:
        return self._test.slide(self._slots(points))

    def rows_to_alarm(self) -> int:
        return self._test.rows_to_alarm()

    def interval(self, points: Floats) -> Interval:
        """The set on which the statistic is attained (for Wilcoxon's, that of KS), with its ends among `points`.

        An initial segment and the rest of the line say the same, so it is the one that holds less of the reference.
        """
        gaps = discrepancies(self._name, self._reference, self._counts(self._test.window))
        slots = self._slots(points)
        if self._name == "ks-intervals":
            ends = sorted([int(gaps.argmin()), int(gaps.argmax())])
            low, high = (float(points[slots > end].min(initial=math.inf)) for end in ends)
            return low, high
        end = int(np.abs(gaps).argmax())
        cut = float(points[slots > end].min(initial=math.inf))
        is_lower = 2 * self._reference[: end + 1].sum() <= self._reference.sum()
        return (-math.inf, cut) if is_lower else (cut, math.inf)

    def _slots(self, points: Floats) -> Ints:
        return slots_of(points.ravel(), self._distinct)

    def _counts(self, slots: Ints) -> Ints:
        return np.bincount(slots, minlength=2 * len(self._distinct) + 1)


@storable("kifer")
class Kifer(UnivariateDetector[KiferWindows]):
    """Tests the latest points against the first ones by their ranks, so that one threshold suits any distribution.

    It takes transactions, or one number a row. On independent rows that do not change, the probability of any alarm
    within `horizon` rows is at most `alpha`: the paper's size(n, p). Each threshold is simulated, and keeps
    its share of that bound with 90% confidence.

    Parameters
    ----------
    windows
        The size of both windows of a pair, or several sizes to run at once. Among several, (reference, test) gives a
        pair two sizes. The paper's are 200, 400, 800 and 1,600.
    statistic
        "wilcoxon", "ks", "ks-intervals", "phi" or "xi". The last two weigh changes in the tails more.
    horizon, alpha
        The bound, for all pairs together; each pair's threshold keeps it with 90% confidence. Settings other than the
        defaults are simulated on first use, and cached.
    adapter
        How transactions become numbers: "code-length" (the default), "types" or "projection". "numeric" takes every
        row as a number. By default, the first row decides.
    seed
        For the adapter.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(size=4000)
    >>> values[2500:] += 8
    >>> [change.row for change in Kifer(seed=0).update_many(values)]
    [2500]

    References
    ----------
    Kifer, Ben-David and Gehrke. Detecting change in data streams. VLDB 2004.
    """

    method = "kifer"
    _stored = "windows statistic alpha horizon"

    def __init__(
        self,
        *,
        windows: int | Iterable[int | tuple[int, int]] = WINDOWS,
        statistic: str = "xi",
        horizon: int = 50_000,
        alpha: float = 0.05,
        adapter: str | None = None,
        seed: int = 0,
    ) -> None:
        self.windows = tuple(map(_checked_pair, listed(windows)))
        self.statistic = check_choice("statistic", statistic, STATISTICS)
        self.alpha = check_alpha(alpha, least=1e-4)
        super().__init__([(size, size) if isinstance(size, int) else size for size in self.windows], adapter, seed)
        self.horizon = check_count("horizon", horizon, least=sum(self._pairs[-1]) + 1)
        if (points := sum(test.runs * test.horizon for test in self._tests())) > MOST_SIMULATED_POINTS:
            raise LimitError(
                f"these thresholds would take {points:,} simulated points, and the limit is {MOST_SIMULATED_POINTS:,}; "
                "use a shorter horizon, a larger alpha or fewer windows"
            )

    @classmethod
    def _options_for(cls, rows: int) -> dict[str, Any]:
        options = scaled_windows(WINDOWS, rows)
        return options and {**options, "horizon": 2000}  # longer than any such stream, and quick to simulate

    def _tests(self) -> list[PairTest]:
        return [PairTest(self.statistic, *pair, self.horizon, self.alpha / len(self._pairs)) for pair in self._pairs]

    def _start_test(self, reference: Floats, test: Floats) -> KiferWindows:
        return KiferWindows(self.statistic, reference, test, threshold(self._tests()[len(self._watchers)]))

    def _intervals(self, watcher: KiferWindows, alarm: Alarm, before: slice, after: slice) -> list[Interval]:
        return [watcher.interval(alarm.points)]


def _checked_pair(sizes: Any) -> int | tuple[int, int]:
    checked = tuple(map(check_window, listed(sizes)))
    if len(checked) > 2:
        raise InputError(f"each of windows must be a size or a pair of sizes, not {sizes!r:.60}")
    return checked[0] if len(checked) == 1 else (checked[0], checked[1])
