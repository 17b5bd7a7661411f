"""krimpstream inspect: how a file was read."""

from typing import Annotated, Any

import typer

from krimpstream._utils.text import printable
from krimpstream.cli.console import print_json
from krimpstream.cli.reading import Files, ReadFlags, read_files

SHOWN_ITEMS = 8
SHOWN_COLUMNS = 60


def command(
    files: Files,
    reading: ReadFlags,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show how a file is read: its format, its size, what each column is, and its first rows."""
    from krimpstream.readers.summary import summarise

    summary = summarise(read_files(files, reading))
    if json:
        print_json(summary)
    else:
        print("\n".join(map(printable, _lines(summary))))


def _lines(summary: dict[str, Any]) -> list[str]:
    facts = {"format": summary["format"]} | {name: f"{summary[name]:,}" for name in ("rows", "items", "occurrences")}
    if summary["first_time"]:
        facts["times"] = f"{summary['first_time']} to {summary['last_time']}"
    facts |= {name: f"{summary[name]:,}" for name in ("labels", "keys") if summary[name]}
    return [
        *(f"{name:<12} {value}" for name, value in facts.items()),
        "",
        *_plan_lines(summary["columns"]),
        "commonest items",
        *(f"  {each['support'] / summary['rows']:6.1%}  {each['item']}" for each in summary["commonest"]),
        "",
        "first rows",
        *(f"  {number}  {_row_text(row)}" for number, row in enumerate(summary["head"])),
    ]


def _plan_lines(columns: list[dict[str, str]]) -> list[str]:
    shown = columns[:SHOWN_COLUMNS]
    width = min(30, max((len(column["name"]) for column in shown), default=0))
    lines = [
        f"  {column['name']:<{width}.60}  {': '.join(filter(None, (column['role'], column['why'])))}"
        for column in shown
    ]
    more = [f"  and {len(columns) - len(shown):,} more"] if len(columns) > len(shown) else []
    return ["columns", *lines, *more, ""] if columns else []


def _row_text(items: list[str]) -> str:
    more = f" | and {len(items) - SHOWN_ITEMS:,} more" if len(items) > SHOWN_ITEMS else ""
    return " | ".join(items[:SHOWN_ITEMS]) + more
