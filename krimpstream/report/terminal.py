"""Results as plain text. All that it adds to the users' own names is ASCII, which every terminal shows."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from itertools import islice
from typing import TYPE_CHECKING

from krimpstream._utils.text import printable
from krimpstream.report import words
from krimpstream.report.findings import Finding, Overview, importance, keyed_summary

if TYPE_CHECKING:
    from krimpstream.detectors.results import Segmentation

SCREEN_LINES, SCREEN_COLUMNS = 36, 132  # fixed, so that the text is the same in a file as on any terminal
FEWEST_FINDINGS = 3
MOST_REASONS = 3
MOST_NOTES = 3  # of a keyed run


def segmentation_text(result: Segmentation, top: int | None = None) -> str:
    overview = Overview(result)
    head = [_headline(words.input_name(result), overview.summary(), result.method)]
    if result.cycles:
        head.append(f"Cycles, taken as usual: {overview.cycles_text()}")
    head += [f"Warning: {printable(note)}" for note in result.notes]
    if result.forgotten:
        head.append(f"The oldest changes ({result.forgotten:,}) are no longer held.")
    if result.notes and not overview.findings:
        head.append("Within these limits, nothing was found.")
    ranked = [each for each in overview.findings if each.number]
    parts = (_finding_text(overview, each, f"{each.number}.") for each in ranked)
    unsettled = [_finding_text(overview, each, "?.", 1) for each in overview.findings if not each.number]
    return _screen(head, parts, unsettled, len(ranked), top)


def keyed_text(results: Mapping[Hashable, Segmentation], method: str, top: int | None = None) -> str:
    head = [_headline(next(map(words.input_name, results.values()), ""), keyed_summary(results), method)]
    noted = defaultdict(list)
    for key, result in results.items():
        for note in result.notes:
            noted[note].append(key)
    for note, (key, *others) in list(noted.items())[:MOST_NOTES]:
        more = f" and {words.counted(len(others), 'more key')}" if others else ""
        head.append(f"Warning for {words.key_name(key)}{more}: {printable(note)}")
    if len(noted) > MOST_NOTES:
        head.append(f"{words.counted(len(noted) - MOST_NOTES, 'more warning')}: see --json.")
    overviews = {key: Overview(each) for key, each in results.items() if each.changes or each.episodes or each.pending}
    found = [(key, finding) for key, overview in overviews.items() for finding in overview.findings]
    found.sort(key=lambda each: -importance(each[1].source))
    parts = (
        _finding_text(overviews[key], finding, f"{number}. {words.key_name(key)},")
        for number, (key, finding) in enumerate(found, 1)
    )
    return _screen(head, parts, [], len(found), top)


def _screen(head: list[str], parts: Iterator[str], tail: list[str], findings: int, top: int | None) -> str:
    """The `top` findings between the head and the tail, or else as many as fit a screen."""

    def text(shown: list[str]) -> str:
        return "\n\n".join(["\n".join(head), *shown, *tail, *_more(findings, len(shown))])

    shown = list(islice(parts, FEWEST_FINDINGS if top is None else top))
    for part in parts if top is None else ():
        if sum(math.ceil(len(line) / SCREEN_COLUMNS) or 1 for line in text([*shown, part]).split("\n")) > SCREEN_LINES:
            break
        shown.append(part)
    return text(shown)


def _headline(name: str, summary: str, method: str) -> str:
    return f"{name}: {summary} ({method})" if name else f"{summary[0].upper()}{summary[1:]} ({method})"


def _finding_text(overview: Overview, finding: Finding, label: str, most: int = MOST_REASONS) -> str:
    """The heading gives the rows that the first reason was counted on; another reason gives its own if they differ."""
    reasons = finding.main_reasons(most)
    heading = f"{label} {finding.when}: {finding.status}" + (finding.place and f" ({finding.place})")
    counted = overview.counted_text(finding)
    lines = [heading + (counted and f"; counted {counted}")]
    for reason in reasons:
        own = overview.extent_text(reason)
        own = "" if own == overview.extent_text(reasons[0]) else own
        lines.append(overview.statement(finding, reason) + (own and f" ({own})"))
    if len(reasons) < len(finding.reasons):
        lines[-1] += f"; {words.counted(len(finding.reasons) - len(reasons), 'more reason')}"
    return "\n   ".join(lines)


def _more(findings: int, top: int) -> list[str]:
    if findings <= top:
        return []
    return [f"{words.counted(findings - top, 'more finding')}: see --top {findings}, --report OUT.html or --json."]
