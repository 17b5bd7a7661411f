"""The series of each chart, which the page draws with uPlot and `plot` with matplotlib."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats
from krimpstream.report import words
from krimpstream.report.axis import DAY, SECOND, Bins
from krimpstream.report.counts import EVERY_ROW, Counts, Itemset
from krimpstream.report.findings import HEADLINES, Finding, Overview

if TYPE_CHECKING:
    from krimpstream.detectors.results import Reason

TIMELINE_BINS = 280  # in view at once; a year goes by weeks, since its days would show mostly the weekends
HISTORY_BINS = 400
FINDING_BINS = 100
CONTEXT = 4  # a finding's chart shows this many times an episode's length on either side
CONTEXT_ROWS = 100  # and this many rows at least, since a log may be silent between its bursts


class Series(NamedTuple):
    """One value a bin. The `role` is "observed", "expected", "line" (one of several) or "total" (all rows)."""

    label: str
    role: str
    values: Floats


class Chart(NamedTuple):
    bins: Bins
    series: list[Series]


def timeline(overview: Overview, counts: Counts, bins: Bins) -> Chart:
    """Rows against expected rows, which are unknown in bins finer than the detector's.

    By row number every bin has as many, so the top findings' items are drawn.
    """
    rows = counts.observed(EVERY_ROW, bins)
    if rows is None:
        return Chart(bins, [])
    if overview.axis.dated:
        modelled = bins.edges[1] - bins.edges[0] >= overview.axis.resolution
        return _chart(bins, (f"{overview.unit}s", rows), counts.expected(EVERY_ROW, bins) if modelled else None)
    lines = [(items, counts.observed(items, bins)) for items in _leading_itemsets(overview, counts)]
    series = [Series(words.short_itemset(items), "line", values) for items, values in lines if values is not None]
    return Chart(bins, [*series, Series(f"all {overview.unit}s", "total", rows)])


def finding_chart(overview: Overview, counts: Counts, finding: Finding, reason: Reason) -> Chart | None:
    """A reason's counts around its finding, against those expected without the finding."""
    axis = overview.axis
    if not reason.items and not axis.dated:
        return None
    finest = axis.resolution
    if finding.kind == "episode" and axis.dated and not axis.dates_only and finding.high - finding.low < DAY:
        finest = min(finest, max((finding.high - finding.low) // (2 * CONTEXT), SECOND))
    bins = axis.bins(FINDING_BINS, *_surroundings(overview, finding, reason, finest), finest)
    rows, observed = counts.observed(EVERY_ROW, bins), counts.observed(reason.items, bins)
    if rows is None or observed is None:
        return None
    expected = _expected_without(counts, finding, reason, bins, rows)
    if not reason.items:
        return _chart(bins, observed=(f"{overview.unit}s", observed), expected=expected)
    chart = _chart(bins, observed=(words.short_itemset(reason.items), observed), expected=expected)
    return Chart(bins, [*chart.series, Series(f"all {overview.unit}s", "total", rows)])


def _expected_without(counts: Counts, finding: Finding, reason: Reason, bins: Bins, rows: Floats) -> Floats | None:
    """What the detector held usual, up to the finding. Over the reason's rows it adds up to the reason's own figure.

    The detector's expectation follows a change, so after one it is scaled back to the old level. An item that has
    gone, or that drifts, leaves nothing to scale, and is expected in its old share of the rows.
    """
    axis, items = counts.axis, reason.items

    def part(count: Callable[[Itemset, Bins], Floats | None], of: Itemset, low: int, high: int) -> Floats:
        found = count(of, Bins("", bins.edges.clip(low, high)))
        assert found is not None
        return found

    usual = counts.expected(items, bins)
    if usual is None or reason.span is None or reason.expected is None:
        return reason.before * rows if items else usual
    first, last = bins.edges[[0, -1]].tolist()
    low, high = (finding.low, finding.high) if finding.kind == "episode" else map(axis.position, reason.span)
    total = float(counts.expected(items, Bins("", np.array([low, high])))[0])  # type: ignore[index]
    scale = max(reason.expected, 1e-9) / total if total else 1
    if finding.kind == "episode":
        return usual + (scale - 1) * part(counts.expected, items, low, high)
    onset = min(finding.low, low) // axis.resolution * axis.resolution  # the detector's level steps at a bin's edge
    before = part(counts.expected, items, first, onset)
    if not items:
        done = ((bins.edges[1:] - finding.low) / max(finding.high - finding.low, 1)).clip(0, 1)  # of a ramp
        return before + (usual - before) * scale / (done + (1 - done) * scale)
    later = reason.before * part(counts.observed, EVERY_ROW, onset, last)
    if finding.kind == "change" and total >= 1:
        later += scale * part(counts.expected, items, low, high)
        later -= reason.before * part(counts.observed, EVERY_ROW, low, high)
    return before + later


def _surroundings(overview: Overview, finding: Finding, reason: Reason, finest: int) -> tuple[int, int]:
    """The stretch of the axis around an episode; or as many rows before a change as show its effect."""
    axis, source = overview.axis, finding.source
    if finding.kind == "episode":
        reach, rows = CONTEXT * (finding.high - finding.low), CONTEXT_ROWS
    else:
        later = (change.row for change in overview.result.changes if change.row > source.end)
        end = reason.span[1] if reason.span else min(later, default=overview.result.rows)
        reach, rows = 0, max(end - source.start, CONTEXT_ROWS)
    reach = max(reach, 2 * CONTEXT * finest)
    low, high = axis.position(max(source.start - rows, 0)), axis.position(max(source.start + rows, source.end))
    return min(finding.low - reach, low), max(finding.high + reach, high)


def _leading_itemsets(overview: Overview, counts: Counts) -> list[Itemset]:
    """The first reason of each top finding, or the commonest items if nothing was found."""
    leading = [each.reasons[0].items for each in overview.findings if each.reasons and each.reasons[0].items]
    return list(dict.fromkeys(leading))[:HEADLINES] or [frozenset({item}) for item in counts.commonest()[:HEADLINES]]


def _chart(bins: Bins, observed: tuple[str, Floats], expected: Floats | None) -> Chart:
    series = [Series(observed[0], "observed", observed[1])]
    return Chart(bins, series if expected is None else [*series, Series("expected", "expected", expected)])
