"""The flags of every command that reads files."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from krimpstream.cli.console import note

if TYPE_CHECKING:
    from krimpstream.transactions import Transactions

Files = Annotated[list[str], typer.Argument(metavar="FILE", help="Files or globs, read in order; - is standard input.")]


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


@dataclasses.dataclass
class ReadFlags:
    """The options of `krimpstream.read`. Whatever is not given is guessed."""

    format: Annotated[str | None, _flag("--format", "FORMAT", "baskets, long, table, onehot, jsonl or log.")] = None
    transaction: Annotated[
        str | None,
        _flag("--transaction", "COLUMN", "Lines that agree in it are one row. For a log, a regular expression."),
    ] = None
    item: Annotated[str | None, _flag("--item", "COLUMN", "The column that names the item.")] = None
    time: Annotated[str | None, _flag("--time", "COLUMN", "The column of times; rows are sorted by it.")] = None
    quantity: Annotated[
        str | None, _flag("--quantity", "COLUMN", "Leave out lines where it is zero or less, such as returns.")
    ] = None
    label: Annotated[str | None, _flag("--label", "COLUMN", "A class column, kept out of the items.")] = None
    key: Annotated[
        str | None, _flag("--key", "COLUMN", "The column that tells streams apart, such as a shop or a host.")
    ] = None
    ignore: Annotated[list[str] | None, _flag("--ignore", "COLUMN", "Leave this column out. May be repeated.")] = None
    keep: Annotated[
        list[str] | None, _flag("--keep", "COLUMN", "Neither bin this column nor leave it out. May be repeated.")
    ] = None
    bins: Annotated[int | None, _flag("--bins", "N", "Bins for each numeric column of a table (default 5).")] = None
    log_window: Annotated[
        str | None, _flag("--log-window", "SIZE", "Make one row of so many lines (100) or so much time (30s, 5min).")
    ] = None
    separator: Annotated[
        str | None, _flag("--separator", "CHAR", "One character, or comma, semicolon, tab or space.")
    ] = None
    header: Annotated[
        bool | None, typer.Option("--header/--no-header", help="Whether a line names the columns.", show_default=False)
    ] = None
    encoding: Annotated[str | None, _flag("--encoding", "NAME", "The text encoding, such as cp1252.")] = None
    date_order: Annotated[str | None, _flag("--date-order", "ORDER", "dmy, mdy or ymd, for dates like 01/02/03.")] = (
        None
    )
    sheet: Annotated[str | None, _flag("--sheet", "NAME", "The sheet of a workbook.")] = None

    def options(self) -> dict[str, Any]:
        """The flags that were given, as arguments of `read`."""
        return {name: value for name, value in dataclasses.asdict(self).items() if value not in (None, [])}


def read_files(files: Sequence[str | Path], flags: ReadFlags) -> "Transactions":
    """Read the files, and say on standard error how they were read."""
    from krimpstream.readers.notes import Notes
    from krimpstream.readers.options import ReadOptions
    from krimpstream.readers.reading import read_with_notes

    notes = Notes()
    rows = read_with_notes(files, ReadOptions(**flags.options()), notes)
    for message in notes.messages():
        note(message)
    return rows
