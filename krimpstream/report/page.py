"""The report: one HTML page with inline SVG, no script, and nothing loaded from anywhere."""

from __future__ import annotations

import functools
import os
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import jinja2
from markupsafe import Markup

from krimpstream import __version__
from krimpstream._utils.text import printable
from krimpstream.detectors.results import Segmentation
from krimpstream.report import drawing, sections, words
from krimpstream.report.axis import axis_of, comparison_axis, shared_axes
from krimpstream.report.comparing import comparison_notes, comparison_table
from krimpstream.report.files import write_text

if TYPE_CHECKING:
    from krimpstream.evaluation.comparison import Comparison

NOTEBOOK_CARDS = 6
MOST_LANES = 60
DETAILED_KEYS = 10
KEY_CARDS = 6
KEY_SEGMENTS = 7


def write_report(result: Segmentation, path: str | os.PathLike[str]) -> None:
    figures = {
        "change": len(result.changes) + result.forgotten,
        "regime": len({segment.regime for segment in result.segments}),
        "row": result.rows,
    }
    page = _render(
        "report.html",
        title=words.input_name(result) or "Changes in a stream",
        summary=words.summary(result),
        span=words.span_text(result, 0, result.rows),
        figures=figures,
        timeline=sections.timeline_view(result, axis_of(result)),
        changes=sections.changes_view(result),
        listing=sections.list_view(result),
        segments=sections.segments_view(result),
        source=sections.input_view(result),
        settings=sections.settings_view(result),
    )
    write_text(path, page)


def notebook_html(result: Segmentation) -> str:
    """The timeline and the main changes, styled so as to touch nothing else in the notebook."""
    return _render(
        "notebook.html",
        summary=words.summary(result),
        timeline=sections.timeline_view(result, axis_of(result)),
        changes=sections.changes_view(result, NOTEBOOK_CARDS),
    )


def write_keyed_report(results: Mapping[Hashable, Segmentation], path: str | os.PathLike[str]) -> None:
    busiest = words.busiest_keys(results)
    keys = list(results) if len(results) <= MOST_LANES else busiest[:MOST_LANES]
    axes = dict(zip(keys, shared_axes([results[key] for key in keys]), strict=True))
    changed = [key for key in busiest if results[key].changes or results[key].pending]
    detailed = [key for key in changed if key in axes][:DETAILED_KEYS]
    first = next(iter(results.values()), None)
    page = _render(
        "keyed.html",
        title=(first and words.input_name(first)) or "Changes by key",
        summary=words.keyed_summary(results),
        figures={
            "change": sum(len(result.changes) for result in results.values()),
            "key": len(results),
            "row": sum(result.rows for result in results.values()),
        },
        axis=next(iter(axes.values()), None),
        lanes=[(words.key_name(key), drawing.draw_lane(results[key], axis)) for key, axis in axes.items()],
        details=[_key_view(key, results[key], effort=2 / max(len(detailed), 2)) for key in detailed],
        changed=len(changed),
        source=first and sections.input_view(first),
        settings=first and sections.settings_view(first, counters=False),
    )
    write_text(path, page)


def write_comparison(comparison: Comparison, path: str | os.PathLike[str]) -> None:
    results = [run.result for run in comparison.methods if run.result is not None]
    axis = comparison_axis(results, comparison.rows)
    known = comparison.known_changes
    page = _render(
        "comparison.html",
        title=next(map(words.input_name, results), "") or "Methods compared",
        summary=f"{words.counted(len(comparison.methods), 'method')} on {words.counted(comparison.rows, 'row')}",
        figures={"method": len(comparison.methods), **({} if known is None else {"known change": len(known)})}
        | {"row": comparison.rows},
        axis=axis,
        lanes=[(run.method, run.result and drawing.draw_lane(run.result, axis)) for run in comparison.methods],
        known=None if known is None else drawing.uprights(axis, known),
        margin=comparison.margin,
        table=comparison_table(comparison),
        notes=comparison_notes(comparison),
        source=next(map(sections.input_view, results), None),
        settings=[sections.settings_view(result, counters=False) for result in results],
    )
    write_text(path, page)


def _key_view(key: Hashable, result: Segmentation, effort: float) -> sections.View:
    return {
        "name": words.key_name(key),
        "summary": words.summary(result),
        "timeline": sections.timeline_view(result, axis_of(result), effort),
        "changes": sections.changes_view(result, KEY_CARDS, effort),
        "segments": sections.segments_view(result, KEY_SEGMENTS, effort),
    }


def _render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("krimpstream.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(version=__version__, words=words, colour_of=drawing.colour_of)
    environment.filters.update(thousands="{:,}".format, along="{:.2%}".format)
    return environment
