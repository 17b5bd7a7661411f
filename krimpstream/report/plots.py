"""The report's timeline in matplotlib."""

from __future__ import annotations

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from krimpstream._utils.arrays import Floats
from krimpstream.report import charts, words
from krimpstream.report.axis import Axis
from krimpstream.report.counts import Counts
from krimpstream.report.findings import HEADLINES, Finding, Overview

if TYPE_CHECKING:
    from krimpstream.detectors.results import Segmentation

# As in templates/charts.js.
OBSERVED, EXPECTED, CHANGE, EPISODE = "#3b82c4", "#7b8594", "#9a5fd0", "#d9730d"
LINES = (OBSERVED, "#2f9e6e", "#d9586a", "#b39b2e", "#35a9bd")
COUNTS_HEIGHT, LANE = 0.72, 0.056  # shares of the height: the counts, and above them a lane for each top finding
BADGE = 0.008  # half the width of a finding's number, as a share of the axis
LONGEST_LINE = 130  # characters of a finding under the plot


def plot_segmentation(result: Segmentation, ax: Axes | None = None) -> Axes:
    overview = Overview(result)
    ax = _new_axes(5) if ax is None else ax
    _draw_timeline(ax, overview)
    name = words.input_name(result)
    ax.set_title((name and f"{name}: ") + overview.summary(), loc="left", pad=34, parse_math=False)
    lines = [f"{each.number or '?'}. {each.when}: {overview.headline(each)}" for each in overview.findings[:HEADLINES]]
    text = "\n".join(words.shortened(line, LONGEST_LINE) for line in [*result.notes, *lines])
    below = {"xycoords": "axes fraction", "xytext": (0, -38), "textcoords": "offset points"}
    ax.annotate(text, (0, 0), va="top", size="small", linespacing=1.5, parse_math=False, **below)  # type: ignore[arg-type]
    return ax


def timeline_png(overview: Overview) -> bytes:
    figure, buffer = Figure(figsize=(10, 3.4), layout="constrained"), io.BytesIO()
    _draw_timeline(figure.subplots(), overview)
    figure.savefig(buffer, format="png", dpi=120)
    return buffer.getvalue()


def plot_comparison(results: Mapping[str, Segmentation | None], known: list[int] | None, ax: Axes | None) -> Axes:
    """A lane for each method, by row number. A method that failed has None."""
    ax = _new_axes(1.2 + 0.4 * len(results)) if ax is None else ax
    for lane, result in enumerate(results.values()):
        if result is not None:
            overview = Overview(result, by_row=True)
            ax.broken_barh([(0, result.rows)], (lane - 0.3, 0.6), color=EXPECTED, alpha=0.12, linewidth=0)
            _draw_marks(ax, overview.axis, overview.findings, lane - 0.3, lane + 0.3, transform=ax.transData)
    if known:
        ax.vlines(known, -0.5, len(results) - 0.5, color="black", linestyle=":", linewidth=1, label="known change")
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    ax.set_yticks(range(len(results)), list(results))
    ax.set_ylim(len(results) - 0.5, -0.5)
    ax.margins(x=0)
    _format_x(ax, dated=False)
    return ax


def _new_axes(height: float) -> Axes:
    import matplotlib.pyplot as plt  # a caller with axes of its own may not want pyplot's global state

    return plt.subplots(figsize=(10, height), layout="constrained")[1]


def _draw_timeline(ax: Axes, overview: Overview) -> None:
    axis, across = overview.axis, ax.get_xaxis_transform()
    bins, series = charts.timeline(overview, Counts(overview.result, axis), axis.bins(charts.TIMELINE_BINS))
    _draw_series(ax, _x(axis, bins.edges), series)
    if series:
        ax.set_ylabel(f"{overview.unit}s per {bins.name}" if axis.dated else f"share of {overview.unit}s")
    else:
        ax.set_yticks([])
    top = overview.findings[:HEADLINES]
    ticks = [replace(each, high=each.low) for each in overview.findings[HEADLINES:]]
    _draw_marks(ax, axis, ticks, 0, 0.04, transform=across)
    _draw_marks(ax, axis, top, 0, COUNTS_HEIGHT, transform=across, alpha=0.12)
    for finding, lane in zip(top, _lanes(axis, top), strict=True):
        y, colour = COUNTS_HEIGHT + (lane + 0.5) * LANE, EPISODE if finding.kind == "episode" else CHANGE
        ends = _x(axis, [finding.low, finding.high])
        ax.plot(ends, [y, y], transform=across, color=colour, alpha=0.5, linewidth=3, solid_capstyle="butt")
        badge = {"bbox": {"boxstyle": "circle,pad=0.15", "color": colour}, "color": "white", "size": "x-small"}
        ax.text(ends.mean(), y, str(finding.number or "?"), transform=across, ha="center", va="center", **badge)  # type: ignore[arg-type]
    ax.set_xlim(*_x(axis, [axis.low, axis.high]))
    _format_x(ax, dated=axis.dated)


def _lanes(axis: Axis, findings: list[Finding]) -> list[int]:
    """For each finding, the lowest lane in which its bar and its number touch no other."""
    reach = BADGE * (axis.high - axis.low)
    placed: list[tuple[int, float, float]] = []
    for finding in findings:
        middle = (finding.low + finding.high) / 2
        left, right = min(finding.low, middle - reach), max(finding.high, middle + reach)
        taken = {lane for lane, low, high in placed if low < right and left < high}
        placed.append((min(set(range(len(findings))) - taken), left, right))
    return [lane for lane, _, _ in placed]


def _draw_series(ax: Axes, edges: Floats, series: list[charts.Series]) -> None:
    totals = [np.maximum(each.values, 1) for each in series if each.role == "total"]
    drawn = [each for each in series if each.role != "total"]
    for (_, role, values), colour in zip(drawn, LINES, strict=False):
        style: dict[str, Any] = {"color": colour, "baseline": None}
        if role == "observed":
            style = {"color": OBSERVED, "fill": True, "alpha": 0.5, "linewidth": 0}
        elif role == "expected":
            style["color"] = "#39424e"
        ax.stairs(values / totals[0] if totals else values, edges, **style)
    if totals:
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    if drawn:
        ax.set_ylim(0, ax.get_ylim()[1] / COUNTS_HEIGHT)
        ax.set_yticks([tick for tick in ax.get_yticks() if tick <= ax.get_ylim()[1] * COUNTS_HEIGHT])
        labels = [words.shortened(each.label, 40) for each in drawn]
        legend = ax.legend(
            list(ax.patches)[-len(drawn) :],
            labels,
            loc="lower right",
            bbox_to_anchor=(1, 0.98),
            ncols=3,
            fontsize="small",
            frameon=False,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def _draw_marks(
    ax: Axes, axis: Axis, findings: list[Finding], bottom: float, top: float, alpha: float = 0.25, **placement: Any
) -> None:
    """A line at each abrupt change, dashed if it is not settled, and a band over each episode and gradual change."""
    for kind in dict.fromkeys(each.kind for each in findings):
        spans = [_x(axis, [each.low, each.high]) for each in findings if each.kind == kind]
        colour, dashes = EPISODE if kind == "episode" else CHANGE, "--" if kind == "unsettled change" else "-"
        if lines := [low for low, high in spans if low == high]:
            ax.vlines(lines, bottom, top, color=colour, linewidth=1.2, linestyle=dashes, label=kind, **placement)
        if bands := [(low, high - low) for low, high in spans if low < high]:
            ax.broken_barh(bands, (bottom, top - bottom), color=colour, alpha=alpha, label=kind, **placement)


def _x(axis: Axis, positions: Any) -> Floats:
    positions = np.asarray(positions)
    return matplotlib.dates.date2num(positions.astype("datetime64[us]")) if axis.dated else positions.astype(float)


def _format_x(ax: Axes, *, dated: bool) -> None:
    if dated:
        locator = matplotlib.dates.AutoDateLocator()
        ax.xaxis_date()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.set_xlabel("row")
    ax.spines[["top", "right"]].set_visible(False)
