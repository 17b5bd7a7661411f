"""krimpstream unusual"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from krimpstream._utils.text import printable
from krimpstream.cli.console import print_json, progress
from krimpstream.cli.reading import Files, ReadFlags, read_files
from krimpstream.cli.values import TableFlags

if TYPE_CHECKING:
    from krimpstream.codetables.unusual import UnusualRow
    from krimpstream.transactions import Transactions

SHOWN_PARTS = 6


def command(
    files: Files,
    tables: TableFlags,
    reading: ReadFlags,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What is usual: a code table from compress --save.")
    ] = None,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="The most rows to give.")] = 10,
    json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """List the rows that compress worst for their length, each with its cover."""
    from krimpstream.codetables.table import CodeTable
    from krimpstream.codetables.unusual import unusual

    usual = None if table is None else CodeTable.load(table)
    rows = read_files(files, reading)
    with progress("compressing"):
        found = unusual(rows, usual, top=top, **tables.options())
    if json:
        described = [row.to_dict() | {"id": None if rows._ids is None else rows._ids[row.row]} for row in found]
        print_json({"rows": len(rows), "unusual": described})
    else:
        print("\n\n".join(_text(row, rows) for row in found))


def _text(row: "UnusualRow", rows: "Transactions") -> str:
    from krimpstream.report import words

    place = words.place_text(row.row, row.line, rows.source)
    place += "" if row.time is None else f", {words.time_text(row.time)}"
    if rows._ids is not None and (name := rows._ids[row.row]):
        place = f"{'id' if rows._unit in ('rows', 'lines') else rows._unit[:-1]} {printable(name):.60}, {place}"
    lines = [f"{place}: {row.bits:,.1f} bits for {words.counted(len(row.items), 'item')}, score {row.score:.1f}"]
    lines += [f"{bits:8.1f}  {words.short_itemset(items)}" for items, bits in list(row.cover.items())[:SHOWN_PARTS]]
    if len(row.cover) > SHOWN_PARTS:
        lines.append(f"{'':8}  and {len(row.cover) - SHOWN_PARTS:,} more")
    return "\n".join(lines)
