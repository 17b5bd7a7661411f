"""Changes as a DataFrame, as CSV, and as the JSON of a keyed run."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Hashable, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any

from krimpstream._utils.text import printable
from krimpstream.detectors.results import Change, Segmentation
from krimpstream.report import words
from krimpstream.report.files import write_text
from krimpstream.transactions.items import itemset_text, plain_items

if TYPE_CHECKING:
    import pandas as pd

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
LONGEST_CELL = 32_000  # Excel breaks the line at a cell of 32,768 characters

# A spreadsheet set to semicolons starts a cell after each one, whatever the quotes say.
_FORMULA_START = re.compile(r"""(^|;)(?=[\s"]*[-=+@＝＋－＠])""")


def changes_frame(result: Segmentation) -> pd.DataFrame:
    import pandas as pd

    records = _records(result)
    return pd.DataFrame({name: pd.Series([each[name] for each in records], dtype=COLUMNS[name]) for name in COLUMNS})


def write_csv(result: Segmentation, path: str | os.PathLike[str]) -> None:
    _write(list(COLUMNS), _records(result), path)


def write_keyed_csv(results: Mapping[Hashable, Segmentation], path: str | os.PathLike[str]) -> None:
    records = [{"key": key, **record} for key, result in results.items() for record in _records(result)]
    _write(["key", *COLUMNS], records, path)


def keyed_dict(results: Mapping[Hashable, Segmentation], method: str) -> dict[str, Any]:
    """The keys of a single result's JSON, with `key` in each change and segment, and the rest under `keys`."""
    whole: dict[str, Any] = {"method": method, "rows": 0, "changes": [], "segments": [], "keys": []}
    for key, result in results.items():
        one, label = result.to_dict(), {"key": plain_items([key])[0]}
        whole["rows"] += one["rows"]
        for name in ("changes", "segments"):
            whole[name] += [label | entry for entry in one[name]]
        whole["keys"].append(label | {name: one[name] for name in ("rows", "pending", "options", "counters")})
    return whole


def _records(result: Segmentation) -> list[dict[str, Any]]:
    return [
        _record(change, segment.regime) for change, segment in zip(result.changes, result.segments[1:], strict=True)
    ]


def _record(change: Change, regime: int) -> dict[str, Any]:
    """`items`, `before` and `after` are those of the weightiest reason."""
    first = {
        name: getattr(change.reasons[0], name) if change.reasons else None for name in ("items", "before", "after")
    }
    reasons = " | ".join(f"{itemset_text(reason.items)} {words.movement(reason)}" for reason in change.reasons)
    return {**vars(change), **first, "regime": regime, "reasons": reasons}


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
