"""Timelines in matplotlib."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from krimpstream._utils.arrays import Floats
from krimpstream.detectors.results import Change, Segmentation
from krimpstream.report import words
from krimpstream.report.axis import Axis, axis_of, comparison_axis
from krimpstream.report.curve import Curve, bits_curve
from krimpstream.report.drawing import MOST_RULES, colour_of, markers

if TYPE_CHECKING:
    from krimpstream.evaluation.comparison import Comparison

INK, ACCENT = "#1d2733", "#c2410c"
MICROSECONDS_A_DAY = 86_400e6


def plot_segmentation(result: Segmentation, ax: Axes | None = None) -> Axes:
    ax = _new_axes(3.6) if ax is None else ax
    axis = axis_of(result)
    _draw_segments(ax, result, axis, (0, 1), alpha=0.16, transform=ax.get_xaxis_transform())
    ranked = words.largest_first(result)[:MOST_RULES]
    if curve := bits_curve(result, axis):
        _draw_curve(ax, curve, axis)
        rules = _x(axis, sorted(change.row for _, change in ranked))
        ax.vlines(rules, 0, 1, color=INK, linewidth=0.7, transform=ax.get_xaxis_transform())
        ax.set_ylabel("bits a row")
    else:
        stems = _x(axis, [change.row for change in result.changes])
        ax.vlines(stems, 0, [change.bits_per_row for change in result.changes], color=INK)
        ax.set_ylabel("size of the change, bits a row")
        ax.set_ylim(bottom=0)
    _number_changes(ax, ranked, axis)
    if result.pending is not None:
        ax.axvline(float(_x(axis, result.pending.row)), color=INK, linewidth=0.7, linestyle="--")
    _scale(ax, axis)
    name = words.input_name(result)
    ax.set_title((f"{name}: " if name else "") + words.summary(result), loc="left", pad=18, parse_math=False)
    return ax


def plot_comparison(comparison: Comparison, ax: Axes | None = None) -> Axes:
    runs = comparison.methods
    ax = _new_axes(1.2 + 0.4 * len(runs)) if ax is None else ax
    axis = comparison_axis([run.result for run in runs if run.result is not None], comparison.rows)
    for lane, run in enumerate(runs):
        if run.result is not None:
            _draw_segments(ax, run.result, axis, (lane - 0.3, 0.6), alpha=0.55)
            ax.vlines(_x(axis, [change.row for change in run.result.changes]), lane - 0.3, lane + 0.3, color=INK)
    if comparison.known_changes:
        known = _x(axis, comparison.known_changes)
        ax.vlines(known, -0.5, len(runs) - 0.5, color=ACCENT, linestyle=":", linewidth=1, label="known change")
        _legend(ax)
    labels = [run.method if run.status == "finished" else f"{run.method} ({run.status})" for run in runs]
    ax.set_yticks(range(len(runs)), labels)
    ax.set_ylim(len(runs) - 0.5, -0.5)
    _scale(ax, axis)
    return ax


def _new_axes(height: float) -> Axes:
    import matplotlib.pyplot as plt  # a caller with axes of its own may not want pyplot's global state

    return plt.subplots(figsize=(10, height), layout="constrained")[1]


def _x(axis: Axis, rows: Any) -> Floats:
    return _in_plot_units(axis, axis.values(rows))


def _in_plot_units(axis: Axis, values: Floats) -> Floats:
    if not axis.dated:
        return values
    return values / MICROSECONDS_A_DAY + matplotlib.dates.date2num(np.datetime64(0, "us"))


def _draw_segments(ax: Axes, result: Segmentation, axis: Axis, band: tuple[float, float], **style: Any) -> None:
    by_colour = defaultdict(list)
    for segment in result.segments:
        start, end = _x(axis, [segment.start, segment.end])
        by_colour[colour_of(segment.regime)].append((start, end - start))
    for colour, spans in by_colour.items():
        ax.broken_barh(spans, band, color=colour, linewidth=0, **style)
    drifts = [_x(axis, [change.start, change.end]) for change in result.changes if change.kind == "gradual"]
    if drifts:
        spans = [(start, end - start) for start, end in drifts]
        ax.broken_barh(spans, band, facecolor="none", edgecolor=INK, hatch="///", linewidth=0, **style)


def _draw_curve(ax: Axes, curve: Curve, axis: Axis) -> None:
    all_rows, all_bits = curve.joined()
    ax.plot(_x(axis, all_rows), all_bits, color=INK, linewidth=1.3, label=curve.label, zorder=3)
    for index, (rows, bits, before) in enumerate(curve.stretches):
        if before is not None:
            x = _x(axis, rows)
            ax.plot(x, before, color=ACCENT, linewidth=0.9, label=curve.label_before if index == 1 else None)
            ax.fill_between(x, bits, np.maximum(bits, before), color=ACCENT, alpha=0.2, linewidth=0)
    _legend(ax)


def _legend(ax: Axes) -> None:
    below = ax.transAxes + ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans)  # under the ticks and their label
    ax.legend(loc="upper left", bbox_to_anchor=(0, 0), bbox_transform=below, ncols=2, frameon=False, fontsize="small")


def _number_changes(ax: Axes, ranked: list[tuple[int, Change]], axis: Axis) -> None:
    for marker in markers(axis, [(number, change.row) for number, change in ranked]):
        x = _in_plot_units(axis, np.array(axis.low + marker.share * (axis.high - axis.low)))
        ax.text(float(x), 1.01, marker.text, transform=ax.get_xaxis_transform(), ha="center", va="bottom", size="small")


def _scale(ax: Axes, axis: Axis) -> None:
    ax.set_xlim(*_in_plot_units(axis, np.array([axis.low, axis.high])))
    if axis.dated:
        locator = matplotlib.dates.AutoDateLocator()
        ax.xaxis_date()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.set_xlabel("row")
    ax.spines[["top", "right"]].set_visible(False)
