"""What the page says about one result, ready for its templates and its script. Every list in it is capped."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream.report import charts, cycles, words
from krimpstream.report.axis import MANY_DAYS, SECOND, Axis, Bins
from krimpstream.report.counts import EVERY_ROW, Counts
from krimpstream.report.examples import Evidence, evidence
from krimpstream.report.findings import HEADLINES, Finding, Overview

if TYPE_CHECKING:
    from krimpstream.detectors.results import Reason, Segmentation
    from krimpstream.transactions import Item

# The first three are shared out between the results on one page.
MOST_FINDINGS = 250
ZOOM_BINS = 12_000  # a year of hours, or five weeks of five minutes
HISTORY_BYTES = 2_000_000
MOST_REASONS = 12
CHARTED_REASONS = 4
MOST_FACTS = 40

View = dict[str, Any]


def result_view(overview: Overview, name: str, share: float = 1.0) -> View:
    """`name` makes the ids of its elements unique, and `share` is its part of the page's limits."""
    axis, counts = overview.axis, Counts(overview.result, overview.axis)
    most = max(int(MOST_FINDINGS * share), HEADLINES)
    shown = overview.findings[:most] + [each for each in overview.findings[most:] if not each.number]
    findings = [
        _finding_view(overview, counts, finding, rows, f"{name}-{place}")
        for place, (finding, rows) in enumerate(zip(shown, evidence(counts, shown), strict=True), 1)
    ]
    timed_rows = axis.dated and not axis.dates_only and axis.positions is not None
    ladder = axis.ladder(max(int(ZOOM_BINS * share), charts.TIMELINE_BINS), finest=SECOND if timed_rows else 0)
    levels = [charts.timeline(overview, counts, bins) for bins in ladder]
    histories = _histories(overview, counts, shown, HISTORY_BYTES * share)
    inside = None if axis.positions is None else (axis.positions >= axis.low) & (axis.positions < axis.high)
    return {
        "name": name,
        "overview": overview,
        "findings": findings,
        "series": max((level.series for level in levels), key=len),
        "undrawn": 0 if inside is None else int((~inside).sum()),
        "histories": histories and {"kept": len(histories["items"]), "of": histories.pop("of")},
        "heatmaps": cycles.heatmaps(overview, counts),
        "patterns": cycles.main_patterns(overview, counts),
        "data": {
            "dated": axis.dated,
            "low": _x(axis, axis.low),
            "high": _x(axis, axis.high),
            "unit": overview.unit,
            "mostBins": charts.TIMELINE_BINS,
            "manyDays": MANY_DAYS,
            "resolution": _x(axis, axis.resolution),
            "levels": [_chart_data(axis, level) for level in levels],
            "findings": [each.pop("data") for each in findings],
            "histories": histories,
        },
    }


def lanes_data(lanes: list[tuple[str, Overview | None]], known: list[int] | None = None) -> View:
    """The findings of several results, a lane each, on one axis: of dates if any has dates."""
    axes = [overview.axis for _, overview in lanes if overview]
    dated = any(axis.dated for axis in axes)
    ends = [_x(axis, end) for axis in axes if axis.dated == dated for end in (axis.low, axis.high)] or [0, 1]
    data = [
        {"name": name, "marks": [_mark(each.axis, one) for one in each.findings[:MOST_FINDINGS]] if each else []}
        for name, each in lanes
    ]
    if known is not None:
        marks = [{"low": row, "high": row, "kind": "known change"} for row in known]
        data.insert(0, {"name": "known changes", "marks": marks})
    return {"dated": dated, "low": min(ends), "high": max(ends), "lanes": data}


def input_view(result: Segmentation) -> View | None:
    source = words.source_of(result)
    if source is None:
        return None
    facts = {"files": _capped(source.files), **source.options, "format": source.format}
    return {"facts": _facts(facts), "notes": [words.shortened(note, 600) for note in _capped(source.notes)]}


def settings_view(result: Segmentation, *, counters: bool = True) -> list[tuple[str, str]]:
    options = {name: "automatic" if value is None else value for name, value in result.to_dict()["options"].items()}
    return _facts({"method": result.method, **options, **(result.counters if counters else {})})


def _finding_view(overview: Overview, counts: Counts, finding: Finding, rows: Evidence, element_id: str) -> View:
    charted = finding.main_reasons(CHARTED_REASONS)
    drawn = [(reason, charts.finding_chart(overview, counts, finding, reason)) for reason in charted]
    listed = [*charted, *(reason for reason in finding.reasons if reason not in charted)][:MOST_REASONS]
    lead, headline = finding.reasons[0] if finding.reasons else None, overview.headline(finding)
    settled = finding.source.detected_at
    return {
        "id": element_id,
        "finding": finding,
        "headline": headline,
        "size": None if lead is None or lead.count is None else round(lead.count - (lead.expected or 0)),
        "reasons": listed,
        "charts": [(reason, chart.bins.name) for reason, chart in drawn if chart],
        "settled": overview.rows_text(settled, settled + 1) if settled + 1 < overview.result.rows else "",
        "evidence": rows,
        "data": {
            **_mark(overview.axis, finding),
            "id": element_id,
            "text": f"{finding.when}: {headline}",
            "charts": [_chart_data(overview.axis, chart) for _, chart in drawn if chart],
        },
    }


def _histories(overview: Overview, counts: Counts, findings: list[Finding], budget: float) -> View | None:
    """The items that findings name, then the commonest, for as many as fit in `budget` bytes."""
    axis, everything = overview.axis, counts.commonest()
    if not everything:
        return None
    naming: dict[Item, dict[int, Reason]] = defaultdict(dict)  # each finding's weightiest reason with the item
    for number, finding in enumerate(findings):
        for reason in finding.reasons:
            for item in reason.items:
                naming[item].setdefault(number, reason)
    items = sorted(everything, key=lambda item: item not in naming)
    bins, kept = axis.bins(charts.HISTORY_BINS), []
    for item, history in zip(items, counts.histories(items, bins), strict=True):
        said = [[number, _said(overview, findings[number], reason)] for number, reason in naming.get(item, {}).items()]
        entry = [words.shortened(item, 300), int(history.sum()), _zeros_as_runs(history), said]
        budget -= len(json.dumps(entry, separators=(",", ":")))
        if budget < 0:
            break
        kept.append(entry)
    rows = _rounded(counts.observed(EVERY_ROW, bins))  # type: ignore[arg-type]
    return {
        **_bins_data(axis, bins),
        "rows": rows,
        "items": sorted(kept, key=lambda entry: -entry[1]),
        "of": len(items),
    }


def _said(overview: Overview, finding: Finding, reason: Reason) -> str:
    own = reason.span == (finding.source.start, finding.source.end)
    extent = "" if own else overview.extent_text(reason)
    return f"{finding.when}: {overview.statement(finding, reason)}" + (extent and f" ({extent})")


def _zeros_as_runs(counts: Ints) -> list[int]:
    """Counts with each run of zeros as minus its length, and none at the end.

    >>> _zeros_as_runs(np.array([0, 0, 4, 1, 0, 2, 0]))
    [-2, 4, 1, -1, 2]
    """
    places = np.flatnonzero(counts)
    pairs = np.column_stack([1 - np.diff(places, prepend=-1), counts[places]]).ravel()
    return pairs[pairs != 0].tolist()


def _mark(axis: Axis, finding: Finding) -> View:
    low, high = _x(axis, finding.low), _x(axis, finding.high)
    return {"low": low, "high": high, "kind": finding.kind, "number": finding.number}


def _chart_data(axis: Axis, chart: charts.Chart) -> View:
    series = [{"label": each.label, "role": each.role, "values": _rounded(each.values)} for each in chart.series]
    return {**_bins_data(axis, chart.bins), "series": series}


def _bins_data(axis: Axis, bins: Bins) -> View:
    """Equal widths, which all but months and years have, are given once."""
    edges = bins.edges // SECOND if axis.dated else bins.edges
    widths = np.diff(edges)
    return {
        "bin": bins.name,
        "start": int(edges[0]),
        "widths": (widths if np.ptp(widths) else widths[:1]).tolist(),
        "count": len(widths),
    }


def _x(axis: Axis, position: int) -> float:
    """A position as uPlot takes it: seconds since 1970, or a row."""
    return position / SECOND if axis.dated else position


def _rounded(values: Floats) -> list[float]:
    return [int(value) if value.is_integer() else value for value in values.round(1).tolist()]


def _capped(texts: list[str]) -> list[str]:
    return texts if len(texts) <= MOST_FACTS else [*texts[:MOST_FACTS], f"and {len(texts) - MOST_FACTS:,} more"]


def _facts(values: dict[str, Any]) -> list[tuple[str, str]]:
    texts = {name: _value_text(value) for name, value in values.items() if value is not None}
    return [(name, words.shortened(text, 2000)) for name, text in texts.items() if text]


def _value_text(value: Any) -> str:
    if isinstance(value, str):
        return value if value.strip() or not value else repr(value)  # a separator may be a space or a tab
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return ", ".join(map(_value_text, value)) if isinstance(value, Iterable) else str(value)
