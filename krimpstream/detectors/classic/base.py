"""The loop that the classic detectors share: fill the windows, slide them until an alarm, describe it, start over."""

import warnings
from abc import abstractmethod
from collections.abc import Iterable
from statistics import NormalDist
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from krimpstream._utils.arrays import Codes, Floats, Ints
from krimpstream._utils.options import check_count, check_number
from krimpstream.detectors.classic.adapters import Adapter, make_adapter
from krimpstream.detectors.classic.history import History, Rows, copied, count, joined, span
from krimpstream.detectors.classic.numeric_input import NUMERIC, NumericInputDetector
from krimpstream.detectors.classic.reasons import (
    Interval,
    changed_intervals,
    changed_itemsets,
    extra_bits_per_row,
    interval_reason,
    likeliest_split,
)
from krimpstream.detectors.results import Change, Reason, Segmentation
from krimpstream.errors import InputError, KrimpstreamWarning
from krimpstream.transactions.flat import FlatRows

SMALLEST_WINDOW = 8
_MOST_TRAINING_ROWS = 1000
_LEAST_REACH = 4096
_LEAST_STRIDE = 1024

_ROUNDING = 1e-9  # a running score that equals the critical value must not pass it by accident


class SlidingTest(Protocol):
    """One pair of full windows. It is dropped after its alarm, or after any other's."""

    def slide(self, points: Floats) -> int:
        """Take points up to the first that raises an alarm, and return its index; else all, and return -1."""

    def rows_to_alarm(self) -> int:
        """A number of points, at least 1, such that no fewer can raise an alarm."""


W = TypeVar("W", bound=SlidingTest)


class Alarm(NamedTuple):
    """The points on which an alarm is described: its reference window comes first, and its test window last."""

    points: Floats
    reference_size: int
    test_size: int


class WindowDetector(NumericInputDetector, Generic[W]):
    """Runs one watcher for each pair of window sizes, and starts all of them over when any raises an alarm."""

    _stored = "seed _pairs _history _segment_start _restart _adapter _watchers _first_rows"

    def __init__(self, pairs: Iterable[tuple[int, int]], adapter: str | None, seed: int) -> None:
        super().__init__(adapter)
        self.seed = check_count("seed", seed, least=0)
        self._pairs = sorted(set(pairs), key=lambda pair: (sum(pair), pair))
        self._history = History(max(_LEAST_REACH, 2 * sum(self._pairs[-1])))
        self._segment_start = 0
        self._restart = 0  # the row after the last alarm
        self._adapter: Adapter | None = None
        self._watchers: list[W] = []  # of the first pairs, whose windows have filled
        self._first_rows: Rows | None = None  # all their reference windows

    def result(self) -> Segmentation:
        """The segmentation so far. Asking changes no later result."""
        result = super().result()
        needed = self._training_rows() + sum(self._pairs[0]) + 1
        if self._keeps_everything and 0 < self.rows < needed:
            fitting = ", ".join(f"{name}={value}" for name, value in self._options_for(self.rows).items())
            warnings.warn(
                f"{self.method} tested nothing: its windows need {needed:,} rows to fill, and the stream has "
                f"{self.rows:,}; try {fitting or 'its defaults'}",
                KrimpstreamWarning,
                stacklevel=3,
            )
        return result

    @classmethod
    @abstractmethod
    def _options_for(cls, rows: int) -> dict[str, Any]:
        """Options that scale the windows down for a stream of this length; none if the defaults fit."""

    @abstractmethod
    def _start_test(self, reference: Floats, test: Floats) -> W:
        """A watcher for two windows that have just filled."""

    @abstractmethod
    def _cells(self, watcher: W, alarm: Alarm) -> Ints:
        """A small number for each point, in a partition that shows the change as the watcher saw it."""

    @abstractmethod
    def _regions(self, watcher: W, alarm: Alarm, split: int) -> tuple[Reason, ...]:
        """The regions whose shares of the points differ most on the two sides of the split."""

    def _consume(self, rows: Rows) -> None:
        done, total = 0, count(rows)
        while done < total:
            while self._rows_to_next_pair() == 0:
                self._open_next_pair()
            # What is slid past an alarm is wasted, so strides grow with the time since the last one.
            stride = min(max(_LEAST_STRIDE, self._history.stop - self._restart), self._rows_to_next_pair())
            batch = span(rows, done, min(done + stride, total))
            alarmed, taken = self._first_alarm(batch)
            self._history.append(span(batch, 0, taken))
            done += taken
            if alarmed is not None:
                self._start_over(self._described_change(alarmed))

    def _first_alarm(self, batch: Rows) -> tuple[int | None, int]:
        """The watcher whose alarm comes first, if any does, and the number of rows up to and with it."""
        if not self._watchers:
            return None, count(batch)
        alarmed, points = None, self._points(batch)
        for number, watcher in enumerate(self._watchers):
            index = watcher.slide(points if alarmed is None else points[:-1])
            if index >= 0:
                alarmed, points = number, points[: index + 1]
        return alarmed, len(points)

    def _open_next_pair(self) -> None:
        start, training = self._windows_start(), self._training_rows()
        if training and self._adapter is None:
            rows = span(self._history.since(start - training), 0, training)
            assert isinstance(rows, FlatRows)
            seed = int(np.random.default_rng(self.seed).integers(1 << 62))
            name = self._adapter_name()
            self._adapter = make_adapter(name, rows, self._vocabulary, univariate=self._is_univariate, seed=seed)
        filled = self._pairs[: len(self._watchers) + 1]
        rows = self._history.since(start)
        self._first_rows = copied(span(rows, 0, max(reference for reference, _ in filled)))
        self._watchers.append(self._start_test(*np.split(self._points(rows), [filled[-1][0]])))

    def _described_change(self, alarmed: int) -> Change:
        """The change, placed among the recent rows. The first rows stand in for those that are no longer held."""
        assert self._first_rows is not None
        watcher, start, stop = self._watchers[alarmed], self._windows_start(), self._history.stop
        recent = max(start, stop - self._history.reach)
        older = min(recent - start, count(self._first_rows))
        rows = joined([span(self._first_rows, 0, older), self._history.since(recent)])
        alarm = Alarm(self._points(rows), *self._pairs[alarmed])
        cells = self._cells(watcher, alarm)
        split = likeliest_split(cells, max(older, 1))
        reasons = self._regions(watcher, alarm, split)
        if isinstance(rows, FlatRows):
            reasons = changed_itemsets(rows, split, self._vocabulary)
        row = recent + split - older
        return Change(row, stop - 1, "abrupt", row, row, extra_bits_per_row(cells, split), reasons)

    def _start_over(self, change: Change) -> None:
        self._settle(change)
        self._segment_start, self._restart = change.row, change.detected_at + 1
        self._adapter, self._watchers, self._first_rows = None, [], None

    def _points(self, rows: Rows) -> Floats:
        if not isinstance(rows, FlatRows):
            return rows
        assert self._adapter is not None
        return self._adapter.points(rows, self._vocabulary)

    def _adapter_name(self) -> str:
        return NUMERIC if self._dimensions else self.adapter or self._adapters[0]

    def _training_rows(self) -> int:
        return 0 if self._dimensions else min(self._pairs[0][0], _MOST_TRAINING_ROWS)

    def _windows_start(self) -> int:
        """The adapter may train on the rows between a change and its alarm, but windows begin after the alarm."""
        return max(self._restart, self._segment_start + self._training_rows())

    def _rows_to_next_pair(self) -> int:
        if len(self._watchers) == len(self._pairs):
            return self._history.stop  # no pair is left: any large number
        return self._windows_start() + sum(self._pairs[len(self._watchers)]) - self._history.stop

    def _random(self) -> np.random.Generator:
        """Random numbers for the pair that is being opened. They follow from its place, so no state need be kept."""
        return np.random.default_rng([self.seed, self._history.stop, len(self._watchers)])

    def _rows_to_next_decision(self) -> int:
        return min([self._rows_to_next_pair() + 1, *(watcher.rows_to_alarm() for watcher in self._watchers)])

    def _earliest_change(self) -> int:
        return max(self._restart, self._consumed - self._history.reach)

    def _codes_in_use(self) -> Codes:
        held = self._history.since(max(0, self._history.stop - self._history.reach)), self._first_rows
        codes = [rows.codes for rows in held if isinstance(rows, FlatRows)]
        return np.concatenate([*codes, self._adapter.codes_in_use() if self._adapter else np.zeros(0, np.int32)])


def check_windows(windows: Any) -> tuple[int, ...]:
    """One size, or several, as a tuple."""
    return tuple(check_window(size) for size in listed(windows))


def check_window(size: object) -> int:
    return check_count("each of windows", size, least=SMALLEST_WINDOW)


def listed(windows: Any) -> list[Any]:
    sizes = list(windows) if isinstance(windows, Iterable) and not isinstance(windows, str) else [windows]
    if not sizes:
        raise InputError("windows is empty; give a size in rows, or several")
    return sizes


def shrinkage(window: int, rows: int) -> int:
    """The least power of two that brings a window down to an eighth of the stream, or as far as it will go."""
    factor = 1
    while window // factor > rows // 8 and window // (2 * factor) >= SMALLEST_WINDOW:
        factor *= 2
    return factor


def scaled_windows(windows: tuple[int, ...], rows: int) -> dict[str, Any]:
    factor = shrinkage(windows[0], rows)
    scaled = [size // factor for size in windows]
    return {} if factor == 1 else {"windows": (scaled[0], *(size for size in scaled[1:] if 3 * size < rows))}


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


def check_alpha(alpha: object, *, least: float = 1e-12) -> float:
    return check_number("alpha", alpha, least=least, most=0.5)


def critical_value(scores: Floats, alpha: float) -> float:
    """The 1 - alpha quantile of non-negative scores.

    Past what the sample can show, their cube roots are taken as normal. That holds closely for chi-squared variables
    (Wilson and Hilferty, 1931), which divergences between two samples of one distribution tend to.
    """
    if alpha * len(scores) >= 1:
        return float(np.quantile(scores, 1 - alpha, method="higher")) + _ROUNDING
    roots = np.cbrt(scores)
    return max(float(roots.mean() - NormalDist().inv_cdf(alpha) * roots.std()) ** 3, float(scores.max())) + _ROUNDING
