"""The report: one HTML page that holds its data, its script and its chart library, and loads nothing."""

from __future__ import annotations

import base64
import functools
import hashlib
import os
from collections.abc import Hashable, Mapping
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import jinja2
from markupsafe import Markup

from krimpstream import __version__
from krimpstream._utils.text import printable
from krimpstream.report import sections, words
from krimpstream.report.findings import HEADLINES, Overview, busiest_keys, keyed_summary
from krimpstream.report.tables import write_text

if TYPE_CHECKING:
    from krimpstream.detectors.results import Segmentation

PAGE_BYTES = 5_000_000
MOST_LANES = 60
DETAILED_KEYS = 10


def write_report(result: Segmentation, path: str | os.PathLike[str]) -> None:
    overview = Overview(result)
    for share in (1, 1 / 2, 1 / 4, 1 / 8):  # long names can fill a page that keeps to every limit on its lists
        page = _page(
            "report.html",
            [result],
            title=words.input_name(result) or "Changes in a stream",
            summary=overview.summary(),
            view=sections.result_view(overview, "finding", share),
            settings=[sections.settings_view(result)],
        )
        if len(page.encode()) < PAGE_BYTES:
            break
    write_text(path, page)


def write_keyed_report(results: Mapping[Hashable, Segmentation], path: str | os.PathLike[str]) -> None:
    busiest = busiest_keys(results)
    keys = list(results) if len(results) <= MOST_LANES else busiest[:MOST_LANES]
    overviews = {key: Overview(results[key]) for key in keys}
    lanes = overviews
    if not all(each.axis.dated for each in overviews.values() if each.result.rows > 1):
        lanes = {key: Overview(results[key], by_row=True) for key in keys}
    detailed = busiest[:DETAILED_KEYS]
    page = _page(
        "keyed.html",
        list(results.values()),
        title=next(map(words.input_name, results.values()), "") or "Changes by key",
        summary=keyed_summary(results),
        keys=len(results),
        lanes=sections.lanes_data([(words.key_name(key), overview) for key, overview in lanes.items()]),
        views=[
            (words.key_name(key), sections.result_view(overviews[key], f"key-{number}", 1 / len(detailed)))
            for number, key in enumerate(detailed)
        ],
        settings=[sections.settings_view(results[key], counters=False) for key in keys[:1]],
    )
    write_text(path, page)


def write_comparison(
    results: Mapping[str, Segmentation | None],
    path: str | os.PathLike[str],
    *,
    known: list[int] | None,
    summary: str,
    table: list[list[str]],
    notes: list[str],
) -> None:
    """Several methods' results on one stream, by row number. A method that failed has None."""
    lanes = [(name, None if result is None else Overview(result, by_row=True)) for name, result in results.items()]
    ran = [(name, overview) for name, overview in lanes if overview]
    page = _page(
        "comparison.html",
        [overview.result for _, overview in ran],
        title=next((words.input_name(overview.result) for _, overview in ran), "") or "Methods compared",
        summary=summary,
        lanes=sections.lanes_data(lanes, known),
        table=table,
        notes=notes,
        views=[
            (name, sections.result_view(overview, f"method-{number}", 1 / len(ran)))
            for number, (name, overview) in enumerate(ran)
        ],
        settings=[sections.settings_view(overview.result, counters=False) for _, overview in ran],
    )
    write_text(path, page)


def notebook_html(result: Segmentation) -> str:
    """The top findings and the timeline as a picture. It has no script, which notebooks often strip."""
    from krimpstream.report.plots import timeline_png

    overview = Overview(result)
    picture = base64.b64encode(timeline_png(overview)).decode()
    return _environment().get_template("notebook.html").render(overview=overview, picture=picture)


def _page(template: str, results: list[Segmentation], **values: Any) -> str:
    library = f"/*\n{_asset('uplot/LICENSE')}*/\n{_asset('uplot/uPlot.iife.min.js')}"
    script = "\n".join([library, _asset("charts.js"), _asset("report.js")])
    return (
        _environment()
        .get_template(template)
        .render(
            values,
            source=next(map(sections.input_view, results), None),
            style=Markup(_asset("uplot/uPlot.min.css") + _asset("style.css")),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )


def _asset(name: str) -> str:
    return files("krimpstream.report").joinpath("templates", name).read_text(encoding="utf-8")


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
    environment.globals.update(version=__version__, words=words, HEADLINES=HEADLINES)
    environment.filters.update(thousands="{:,}".format)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
