"""A comparison's table and notes, for the terminal and the page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from krimpstream._utils.text import printable
from krimpstream.report import words

if TYPE_CHECKING:
    from krimpstream.evaluation.comparison import Comparison

# A heading and a format for each figure of a run that is shown.
SCORE_COLUMNS = {
    "precision": ("precision", ".2f"),
    "recall": ("recall", ".2f"),
    "f1": ("F1", ".2f"),
    "purity": ("purity", ".1%"),
    "boundary_error": ("error", ",.0f"),
    "delay": ("delay", ",.0f"),
}
SPEED_COLUMNS = {"seconds": ("seconds", ".2f"), "rows_per_second": ("rows/s", ",.0f")}


def comparison_text(comparison: Comparison) -> str:
    rows, known = words.counted(comparison.rows, "row"), comparison.known_changes
    title = f"{rows}; the true changes are not known, so nothing is scored."
    if known is not None:
        title = f"{rows}; known changes: {len(known):,}; margin: {words.counted(comparison.margin or 0, 'row')}."
    table = comparison_table(comparison)
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    lines = ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in table]
    notes = list(map(printable, comparison_notes(comparison)))
    return "\n\n".join("\n".join(part) for part in ([title], lines, notes) if part)


def comparison_table(comparison: Comparison) -> list[list[str]]:
    """The headings, then the cells of each run, as text."""
    columns = SPEED_COLUMNS if comparison.known_changes is None else SCORE_COLUMNS | SPEED_COLUMNS
    table = [["method", "changes", *(heading for heading, _ in columns.values())]]
    for line in comparison.to_dict()["methods"]:
        count = f"{len(line['changes']):,}" if line["status"] == "finished" else line["status"]
        cells = ["-" if line[key] is None else format(line[key], spec) for key, (_, spec) in columns.items()]
        table.append([line["method"], count, *cells])
    return table


def comparison_notes(comparison: Comparison) -> list[str]:
    """Those on the stream, then each run's, naming its method once."""
    return comparison.notes + [
        note if note.startswith(f"{run.method} ") else f"{run.method}: {note}"
        for run in comparison.methods
        for note in run.notes
    ]
