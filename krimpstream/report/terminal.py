"""Results as plain text. All that it adds to the users' own names is ASCII, which every terminal shows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

from krimpstream._utils.text import printable
from krimpstream.report import words
from krimpstream.report.findings import Finding, Overview, importance, keyed_summary

if TYPE_CHECKING:
    from krimpstream.detectors.results import Segmentation

TOP = 7  # findings, of up to six lines each: a screenful
MOST_REASONS = 3
MOST_NOTES = 3  # of a keyed run


def segmentation_text(result: Segmentation, top: int | None = None) -> str:
    overview, top = Overview(result), TOP if top is None else top
    head = [_headline(words.input_name(result), overview.summary(), result.method)]
    if result.cycles:
        head.append(f"Cycles, taken as usual: {overview.cycles_text()}")
    head += [f"Warning: {printable(note)}" for note in result.notes]
    if result.forgotten:
        head.append(f"The oldest changes ({result.forgotten:,}) are no longer held.")
    if result.notes and not overview.findings:
        head.append("Within these limits, nothing was found.")
    ranked = [each for each in overview.findings if each.number]
    parts = [_finding_text(overview, each, f"{each.number}.") for each in ranked[:top]]
    parts += [_finding_text(overview, each, "?.") for each in overview.findings if not each.number]
    return "\n\n".join(["\n".join(head), *parts, *_more(len(ranked), top)])


def keyed_text(results: Mapping[Hashable, Segmentation], method: str, top: int | None = None) -> str:
    top = TOP if top is None else top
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
    parts = [
        _finding_text(overviews[key], finding, f"{number}. {words.key_name(key)},")
        for number, (key, finding) in enumerate(found[:top], 1)
    ]
    return "\n\n".join(["\n".join(head), *parts, *_more(len(found), top)])


def _headline(name: str, summary: str, method: str) -> str:
    return f"{name}: {summary} ({method})" if name else f"{summary[0].upper()}{summary[1:]} ({method})"


def _finding_text(overview: Overview, finding: Finding, label: str) -> str:
    lines = [f"{label} {finding.when}: {finding.status}" + (finding.place and f" ({finding.place})")]
    reasons, own_rows = finding.main_reasons(MOST_REASONS), (finding.source.start, finding.source.end)
    spans = {"" if reason.span == own_rows else overview.span_text(reason) for reason in reasons}
    for reason in reasons:
        span = overview.span_text(reason) if len(spans) > 1 else ""
        lines.append(overview.statement(finding, reason) + (span and f" ({span})"))
    remarks = [f"counted over {span}" for span in spans if span and len(spans) == 1]
    if len(reasons) < len(finding.reasons):
        remarks.append(words.counted(len(finding.reasons) - len(reasons), "more reason"))
    return "\n   ".join([*lines, f"({'; '.join(remarks)})"] if remarks else lines)


def _more(findings: int, top: int) -> list[str]:
    if findings <= top:
        return []
    return [f"{words.counted(findings - top, 'more finding')}: see --top {findings}, --report OUT.html or --json."]
