"""The flags of every command that reads files."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from krimpstream.cli.console import note
from krimpstream.cli.groups import described

if TYPE_CHECKING:
    from krimpstream.transactions import Transactions

Files = Annotated[list[str], typer.Argument(metavar="FILE", help="Files or globs, read in order; - is standard input.")]


@dataclasses.dataclass
class ReadFlags:
    """The options of `krimpstream.read`. Whatever is not given is guessed."""

    format: Annotated[str | None, described("FORMAT", "baskets, long, table, onehot, jsonl or log.", "--format")] = None
    transaction: Annotated[
        str | None,
        described("COLUMN", "Lines that agree in it are one row. For a log, a regular expression.", "--transaction"),
    ] = None
    item: Annotated[str | None, described("COLUMN", "The column that names the item.", "--item")] = None
    time: Annotated[str | None, described("COLUMN", "The column of times; rows are sorted by it.", "--time")] = None
    quantity: Annotated[
        str | None, described("COLUMN", "Leave out lines where it is zero or less, such as returns.", "--quantity")
    ] = None
    label: Annotated[str | None, described("COLUMN", "A class column, kept out of the items.", "--label")] = None
    key: Annotated[
        str | None, described("COLUMN", "The column that tells streams apart, such as a shop or a host.", "--key")
    ] = None
    ignore: Annotated[list[str] | None, described("COLUMN", "Leave this column out. May be repeated.", "--ignore")] = (
        None
    )
    keep: Annotated[
        list[str] | None, described("COLUMN", "Neither bin this column nor leave it out. May be repeated.", "--keep")
    ] = None
    bins: Annotated[int | None, described("N", "Bins for each numeric column of a table (default 5).", "--bins")] = None
    log_window: Annotated[
        str | None,
        described("SIZE", "Make one row of so many lines (100) or so much time (30s, 5min).", "--log-window"),
    ] = None
    separator: Annotated[
        str | None, described("CHAR", "One character, or comma, semicolon, tab or space.", "--separator")
    ] = None
    header: Annotated[
        bool | None, typer.Option("--header/--no-header", help="Whether a line names the columns.", show_default=False)
    ] = None
    encoding: Annotated[str | None, described("NAME", "The text encoding, such as cp1252.", "--encoding")] = None
    date_order: Annotated[
        str | None, described("ORDER", "dmy, mdy or ymd, for dates like 01/02/03.", "--date-order")
    ] = None
    sheet: Annotated[str | None, described("NAME", "The sheet of a workbook.", "--sheet")] = None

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
