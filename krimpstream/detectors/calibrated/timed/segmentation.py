"""The result for a stream with times: findings ranked, and the rows cut at the changes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from krimpstream.detectors.calibrated.constants import ENOUGH_BINS
from krimpstream.detectors.calibrated.timed.findings import Told
from krimpstream.detectors.results import Change, Episode, Segment

if TYPE_CHECKING:
    from krimpstream.codetables.table import CodeTable


def arranged(
    findings: list[Told], rows: int, min_effect: float, code_table: Callable[[int, int], CodeTable | None]
) -> dict[str, Any]:
    """The fields of a `Segmentation` that come from the findings."""
    kept = [each for each in _one_change_a_row(findings) if each.finding.bits_per_row >= min_effect]
    kept.sort(key=lambda each: (-round(each.nats, 2), each.time))
    ranked = [replace(each.finding, rank=rank) for rank, each in enumerate((each for each in kept if each.settled), 1)]
    changes = sorted((each for each in ranked if isinstance(each, Change)), key=lambda change: change.row)
    episodes = sorted((each for each in ranked if isinstance(each, Episode)), key=lambda each: (each.start, each.end))
    spans = pairwise([0, *(change.row for change in changes), rows])
    return {
        "changes": changes,
        "episodes": episodes,
        "segments": [
            Segment(*span, regime, code_table(*span)) for span, regime in zip(spans, _regimes(changes), strict=True)
        ],
        "pending": next((each.finding for each in kept if not each.settled), None),
    }


def _one_change_a_row(findings: list[Told]) -> list[Told]:
    """Segments are never empty: steps at one row are told as one, and the middle of a ramp gives way by a row."""
    others, at_row = [], dict[int, tuple[Told, Change]]()
    for each in sorted(findings, key=lambda each: (getattr(each.finding, "kind", "") == "gradual", -each.nats)):
        if not isinstance(change := each.finding, Change) or not each.settled:
            others.append(each)
            continue
        while change.kind == "gradual" and change.row in at_row:
            change = replace(change, row=change.row + 1)
        if change.row in at_row:
            first, second = sorted([at_row[change.row][1], change], key=lambda one: one.subject != "volume")
            size = first.bits_per_row + second.bits_per_row
            change = replace(first, reasons=first.reasons + second.reasons, bits_per_row=size)
            each = each._replace(nats=each.nats + at_row[change.row][0].nats)
        at_row[change.row] = each, change
    return others + [each._replace(finding=change) for each, change in at_row.values()]


def _regimes(changes: list[Change]) -> list[int]:
    """A segment has the regime of an earlier one if the changes between them undo each other."""
    regimes = [0]
    for stop in range(1, len(changes) + 1):
        earlier = (start for start in range(stop - 2, max(stop - ENOUGH_BINS, -1), -1) if _undone(changes[start:stop]))
        regimes.append(next((regimes[start] for start in earlier), max(regimes) + 1))
    return regimes


def _undone(changes: list[Change]) -> bool:
    """Whether every level ends within a quarter of its range from where it began."""
    paths: dict[frozenset[Any], list[float]] = {}
    for reason in (reason for change in changes for reason in change.reasons):
        path = paths.setdefault(reason.items, [reason.before])
        path.append(reason.after if reason.items else path[-1] * (reason.count or 0) / (reason.expected or 1))
    return all(4 * abs(path[-1] - path[0]) <= max(path) - min(path) for path in paths.values())
