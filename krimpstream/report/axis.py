"""The horizontal axis of a timeline: real dates where the rows' times allow, else row numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Floats
from krimpstream.detectors.results import Segmentation

KNOTS = 4096
DISORDER = 0.01  # the share of the span by which a time may lag, as in a log that several threads write
MOST_TICKS = 9

_EARLIEST, _LATEST = np.datetime64("0001-01-02", "us"), np.datetime64("9999-01-01", "us")
_TICK_STEPS = (
    ("ms", (1, 10, 100, 500), "%M:%S.%f"),
    ("s", (1, 2, 5, 15, 30), "%H:%M:%S"),
    ("m", (1, 2, 5, 10, 15, 30), "%H:%M"),
    ("h", (1, 2, 3, 6, 12), "%H:%M"),
    ("D", (1, 2, 7, 14), "%d %b"),
    ("M", (1, 2, 3, 6), "%b"),
    ("Y", (1, 2, 5, 10, 50, 100, 500, 5000), "%Y"),
)
_CONTEXTS = {"ms": "%d %b, %H h", "s": "%d %b", "m": "%d %b", "h": "%d %b", "D": "%Y", "M": "%Y", "Y": ""}


@dataclass(frozen=True)
class Tick:
    share: float
    label: str
    context: str = ""  # the year under a month, or the day under an hour, where it changes


@dataclass(frozen=True)
class Axis:
    """Places rows by interpolating between knots. Values are microseconds since 1970 if `dated`, else rows."""

    knot_rows: Floats
    knot_values: Floats
    dated: bool
    low: float
    high: float

    def values(self, rows: Any) -> Floats:
        return np.interp(rows, self.knot_rows, self.knot_values)

    def shares(self, rows: Any) -> Floats:
        """How far along the axis the rows lie, from 0 to 1."""
        return (self.values(rows) - self.low) / (self.high - self.low)

    def ticks(self, most: int = MOST_TICKS) -> list[Tick]:
        if self.dated:
            return _date_ticks(self.low, self.high, most)
        rows = [row for row in round_values(self.low, self.high, min(most, 7)) if row.is_integer()]
        return [Tick((row - self.low) / (self.high - self.low), f"{row:,.0f}") for row in rows]


def axis_of(result: Segmentation) -> Axis:
    dated = _date_axis(result)
    return dated if dated and _spreads_rows([dated]) else _row_axis(result)


def shared_axes(results: Sequence[Segmentation]) -> list[Axis]:
    """An axis for each result, all on one scale."""
    axes = _ending_alike([axis for result in results if (axis := _date_axis(result))])
    if not axes or len(axes) < len(results) or not _spreads_rows(axes):
        axes = [_row_axis(result) for result in results]
    low, high = min((axis.low for axis in axes), default=0), max((axis.high for axis in axes), default=1)
    return [replace(axis, low=low, high=high) for axis in axes]


def comparison_axis(results: Sequence[Segmentation], rows: int) -> Axis:
    """One axis for several results on the same rows, though some may have stopped early."""
    return axis_of(next((result for result in results if result.rows == rows), Segmentation("", rows, [], [])))


def round_values(low: float, high: float, most: int) -> list[float]:
    """
    >>> round_values(3, 97, 5)
    [20.0, 40.0, 60.0, 80.0]
    """
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if (high - low) / (power * factor) < most)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _row_axis(result: Segmentation) -> Axis:
    first = result.segments[0].start if result.segments else 0
    ends = np.array([first, max(result.rows, first + 1)], float)
    return Axis(ends, ends, False, float(ends[0]), float(ends[1]))


def _date_axis(result: Segmentation) -> Axis | None:
    """None unless most rows have times and those are in order."""
    rows = result._transactions
    if rows is None or rows.times is None or not len(rows):
        return None
    starts = [segment.start for segment in result.segments if segment.start < len(rows)]
    looked_at = np.union1d(np.linspace(0, len(rows) - 1, KNOTS), starts).astype(np.int64)
    times = rows.times[looked_at].astype("datetime64[us]")
    known = (times >= _EARLIEST) & (times <= _LATEST)
    if known.mean() < 0.5:
        return None
    values = times[known].astype(np.int64).astype(float)
    latest = np.maximum.accumulate(values)
    if (latest - values).max() > DISORDER * (latest[-1] - latest[0]):
        return None
    # Rows that share a time, as with bare dates, are spread out up to the next time.
    distinct, first = np.unique(latest, return_index=True)
    end = distinct[-1] + (np.diff(distinct).min() if len(distinct) > 1 else 1)
    knot_rows = np.append(looked_at[known][first], len(rows)).astype(float)
    return Axis(knot_rows, np.append(distinct, end), True, float(distinct[0]), float(end))


def _ending_alike(axes: list[Axis]) -> list[Axis]:
    """Each axis ends one step after its last time. A stream of few rows must not take its own long gaps for steps."""
    times = np.unique(np.concatenate([[], *(axis.knot_values[:-1] for axis in axes)]))
    step = np.diff(times).min() if len(times) > 1 else 1
    knots = [np.append(axis.knot_values[:-1], axis.knot_values[-2] + step) for axis in axes]
    return [replace(axis, knot_values=each, high=float(each[-1])) for axis, each in zip(axes, knots, strict=True)]


def _spreads_rows(axes: Sequence[Axis]) -> bool:
    """False if one gap, such as that after a stray 1970, would take most of the axis."""
    values = np.unique(np.concatenate([axis.knot_values for axis in axes]))
    return len(values) > 2 and bool(np.diff(values).max() <= (values[-1] - values[0]) / 2)


def _date_ticks(low: float, high: float, most: int) -> list[Tick]:
    unit, pattern, times = _round_times(low, high, most)
    ticks, last_context = [], ""
    for time in times:
        label, context = time.item().strftime(pattern), time.item().strftime(_CONTEXTS[unit])
        label = label[:-3] if unit == "ms" else label.lstrip("0") if unit == "D" else label
        share = (int(time.astype(np.int64)) - low) / (high - low)
        ticks.append(Tick(share, label, context.lstrip("0") if context != last_context else ""))
        last_context = context
    return ticks


def _round_times(low: float, high: float, most: int) -> tuple[str, str, Any]:
    ends = np.array([low, high], np.int64).astype("datetime64[us]").clip(_EARLIEST, _LATEST)
    for unit, steps, pattern in _TICK_STEPS:
        first, last = ends.astype(f"datetime64[{unit}]").astype(np.int64).tolist()
        for step in steps:
            if last - first < most * step:
                # 1970 began on a Thursday; weeks should begin on Mondays, and decades on round years.
                offset = {"D": 4, "Y": -1970}.get(unit, 0)
                counts = np.arange(first + (offset - first) % step, last + 1, step)
                times = counts.astype(f"datetime64[{unit}]").astype("datetime64[us]")
                return unit, pattern, times[times >= ends[0]]
    raise AssertionError("the longest step spans all years")
