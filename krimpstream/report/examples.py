"""Example rows for a finding: their ids and items, or a log's raw lines."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Ints
from krimpstream.errors import InputError
from krimpstream.report import words
from krimpstream.report.counts import Counts
from krimpstream.report.findings import Finding, rose
from krimpstream.transactions import Transactions
from krimpstream.transactions.items import sorted_items

EXAMPLES = 3
EXAMPLE_ITEMS = 5
COMPANIONS = 4
FEWEST_COMPANION_ROWS = 10
LONGEST_LINE = 300  # characters


class Example(NamedTuple):
    row: int
    id: str
    time: str
    place: str
    text: str


class Evidence(NamedTuple):
    """Rows that hold a finding's weightiest reason, and the share of all such rows that hold each other item.

    If no row of the finding holds it, the examples are the last that did, and `earlier` is true.
    """

    examples: list[Example]
    earlier: bool
    companions: list[tuple[str, float]]


def evidence(counts: Counts, findings: list[Finding]) -> list[Evidence]:
    found = [_evidence(counts, finding) for finding in findings]
    raw = {} if counts.rows is None else _log_lines(counts.rows, {one.row for each in found for one in each.examples})
    for each in found:
        each.examples[:] = [one._replace(text=raw.get(one.row, one.text)) for one in each.examples]
    return found


def _evidence(counts: Counts, finding: Finding) -> Evidence:
    if not finding.reasons or counts.rows is None:
        return Evidence([], False, [])
    reason, source = finding.reasons[0], finding.source
    start, end = reason.span or (source.start, min(max(source.end, source.detected_at + 1), len(counts.rows)))
    holders, earlier = counts.holders(reason.items, start, end), counts.holders(reason.items, 0, start)
    if holders is None or earlier is None:
        return Evidence([], False, [])
    chosen = _spread(holders) if len(holders) else earlier[-EXAMPLES:]
    telling = len(holders) >= FEWEST_COMPANION_ROWS and (reason.items or rose(reason))
    companions = counts.companions(reason.items, holders) if telling else []
    return Evidence(
        [_example(counts, row, finding) for row in chosen.tolist()],
        not len(holders),
        [(words.shortened(item), count / len(holders)) for item, count in companions[:COMPANIONS]],
    )


def _spread(rows: Ints) -> Ints:
    """The first, the last, and evenly between."""
    return np.unique(rows[np.linspace(0, len(rows) - 1, EXAMPLES).astype(int)])


def _example(counts: Counts, row: int, finding: Finding) -> Example:
    rows, time, named = counts.rows, counts.axis.time_of(row), finding.reasons[0].items
    assert rows is not None
    items = [*sorted_items(named), *sorted_items(rows[row] - named)]
    more = f" + {len(items) - EXAMPLE_ITEMS:,} more" if len(items) > EXAMPLE_ITEMS else ""
    return Example(
        row,
        "" if rows._ids is None else words.shortened(rows._ids[row]),
        "" if time is None else words.time_text(time),
        words.place_text(row, None if rows.lines is None else int(rows.lines[row]), rows.source),
        " + ".join(words.shortened(item, 60) for item in items[:EXAMPLE_ITEMS]) + more,
    )


def _log_lines(rows: Transactions, wanted: set[int]) -> dict[int, str]:
    """The raw line of each wanted row of a log, read again from its file, if that is still there and as it was."""
    source = rows.source
    if source is None or source.format != "log" or rows.lines is None:
        return {}
    if source.options.get("transaction") or source.options.get("log_window"):  # a row is many lines
        return {}
    row_at, found = {int(rows.lines[row]): row for row in wanted}, {}
    for file, start in zip(source.files, source.file_starts, strict=False):
        with suppress(InputError, OSError):
            for number, line in _lines(file, source.options.get("encoding")) if row_at else ():
                row = row_at.pop(start + number - 1, None)
                if row is not None and _has_template(line, rows, row):
                    found[row] = words.shortened(line.rstrip().expandtabs(), LONGEST_LINE)
                if not row_at:
                    break
    return found


def _lines(file: str, encoding: str | None) -> Iterator[tuple[int, str]]:
    from krimpstream.readers.notes import Notes
    from krimpstream.readers.sources.decoding import Decoder, text_chunks
    from krimpstream.readers.sources.files import streams

    if Path(file).is_file():  # a pipe cannot be read twice
        for stream in streams(file, Notes()):
            for chunk in text_chunks(stream.file, Decoder(encoding), Notes()):
                yield from chunk.lines()
            return


def _has_template(line: str, rows: Transactions, row: int) -> bool:
    """Whether the line has the fixed words of the row's longest item, as it need not once the log is rotated."""
    template = re.sub(r"<[^<>]*>|^\w+=", " ", max(map(str, rows[row]), key=len, default=""))
    return all(word in line for word in re.findall(r"\w+", template))
