"""Findings as a DataFrame, as CSV, and as the JSON of a keyed run."""

from __future__ import annotations

import csv
import io
import os
import re
import warnings
from bisect import bisect_right
from collections.abc import Hashable, Iterable, Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from krimpstream._utils.text import printable
from krimpstream.errors import InputError, KrimpstreamWarning
from krimpstream.report import words
from krimpstream.report.findings import volume_text
from krimpstream.transactions.items import itemset_text, plain_items

if TYPE_CHECKING:
    import pandas as pd

    from krimpstream.detectors.results import Change, Episode, Segmentation

COLUMNS = {
    "row": "int64",
    "time": "datetime64[us]",
    "line": "Int64",
    "kind": "object",
    "start": "int64",
    "end": "int64",
    "detected_at": "int64",
    "bits_per_row": "float64",
    "regime": "int64",
    "items": "object",
    "before": "float64",
    "after": "float64",
    "reasons": "object",
}
EPISODE_COLUMNS = {  # those that a table with episodes has besides
    "end_time": "datetime64[us]",
    "rank": "int64",
    "subject": "object",
    "ongoing": "bool",
    "count": "Int64",
    "expected": "float64",
}
LONGEST_CELL = 32_000  # Excel breaks the line at a cell of 32,768 characters

_KEYED_LISTS = ("changes", "episodes", "cycles", "alerts", "segments")
# A spreadsheet set to semicolons starts a cell after each one, whatever the quotes say.
_FORMULA_START = re.compile(r"""(^|;)(?=[\s"]*[-=+@＝＋－＠])""")


def changes_frame(result: Segmentation, episodes: bool | None = None) -> pd.DataFrame:
    import pandas as pd

    columns, records = _columns([result], episodes), _records(result, episodes)
    return pd.DataFrame({name: pd.Series([each[name] for each in records], dtype=columns[name]) for name in columns})


def write_csv(result: Segmentation, path: str | os.PathLike[str], episodes: bool | None = None) -> None:
    _write(list(_columns([result], episodes)), _records(result, episodes), path)


def write_keyed_csv(
    results: Mapping[Hashable, Segmentation], path: str | os.PathLike[str], episodes: bool | None = None
) -> None:
    records = [{"key": key, **record} for key, result in results.items() for record in _records(result, episodes)]
    _write(["key", *_columns(results.values(), episodes)], records, path)


def keyed_dict(results: Mapping[Hashable, Segmentation], method: str) -> dict[str, Any]:
    """The keys of a single result's JSON, with `key` in each entry of its lists, and the rest under `keys`."""
    whole: dict[str, Any] = {"method": method, "rows": 0, **{name: [] for name in _KEYED_LISTS}, "keys": []}
    for key, result in results.items():
        one, label = result.to_dict(), {"key": plain_items([key])[0]}
        whole["rows"] += one["rows"]
        for name in _KEYED_LISTS:
            whole[name] += [label | entry for entry in one[name]]
        whole["keys"].append(label | {name: one[name] for name in ("rows", "pending", "notes", "options", "counters")})
    return whole


def write_text(path: str | os.PathLike[str], text: str) -> None:
    try:
        Path(path).expanduser().write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{os.fspath(path)} cannot be written ({error.strerror}); name another file") from error


def _columns(results: Iterable[Segmentation], episodes: bool | None) -> dict[str, str]:
    if episodes is None and (left_out := sum(len(result.episodes) for result in results)):
        warnings.warn(
            f"the table has the changes only, and leaves out {words.counted(left_out, 'episode')};"
            " add them with --episodes, or episodes=True",
            KrimpstreamWarning,
            stacklevel=4,
        )
    return COLUMNS | EPISODE_COLUMNS if episodes else COLUMNS


def _records(result: Segmentation, episodes: bool | None) -> list[dict[str, Any]]:
    records = [
        _record(result, change) | {"regime": segment.regime, "end_time": None}
        for change, segment in zip(result.changes, result.segments[1:], strict=True)
    ]
    starts = [segment.start for segment in result.segments]
    for episode in result.episodes if episodes else ():
        regime = result.segments[max(bisect_right(starts, episode.start) - 1, 0)].regime
        own = {"row": episode.start, "time": episode.start_time, "kind": "episode", "regime": regime, "ongoing": False}
        records.append(_record(result, episode) | own)
    return sorted(records, key=lambda record: record["row"])


def _record(result: Segmentation, finding: Change | Episode) -> dict[str, Any]:
    names = ("items", "before", "after", "count", "expected")
    weightiest = {name: getattr(finding.reasons[0], name) if finding.reasons else None for name in names}
    reasons = [
        volume_text(reason, words.unit_of(result))
        if not reason.items and reason.count is not None
        else f"{itemset_text(reason.items)} {words.movement(reason)}"
        for reason in finding.reasons
    ]
    return {**vars(finding), **weightiest, "reasons": " | ".join(reasons)}


def _write(columns: list[str], records: list[dict[str, Any]], path: str | os.PathLike[str]) -> None:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([columns, *([_cell(record[name]) for name in columns] for record in records)])
    text = buffer.getvalue()
    write_text(path, text if text.isascii() else f"\ufeff{text}")  # Excel takes text without the mark for a code page


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, datetime):
        return value.isoformat(" ")
    text = itemset_text(value) if isinstance(value, frozenset) else printable(value)
    return words.shortened(_FORMULA_START.sub(r"\1'", text), LONGEST_CELL)
