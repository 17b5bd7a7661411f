"""krimpstream diff"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from krimpstream._utils.text import printable
from krimpstream.cli.console import note, print_json, progress
from krimpstream.cli.reading import ReadFlags, read_files
from krimpstream.cli.values import TableFlags
from krimpstream.errors import InputError

if TYPE_CHECKING:
    from krimpstream.transactions import Transactions


def command(
    before: Annotated[str, typer.Argument(metavar="BEFORE", help="A file or a glob, such as last week's.")],
    after: Annotated[str, typer.Argument(metavar="AFTER", help="Another, such as this week's.")],
    tables: TableFlags,
    reading: ReadFlags,
    top: Annotated[int, typer.Option(metavar="N", min=0, help="The most reasons to give.")] = 10,
    json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Measure how two files differ, and name the patterns that account for it."""
    from krimpstream.codetables.dissimilarity import dissimilarity
    from krimpstream.detectors.results import Reason
    from krimpstream.report import words

    old, new = _read_both(before, after, reading)
    with progress("comparing"):
        result = dissimilarity(old, new, top=top, **tables.options())
    if json:
        print_json({**result.to_dict(), "rows_before": len(old), "rows_after": len(new)})
        return
    first, second = (
        f"{printable(file)} ({words.counted(len(rows), 'row')})" for file, rows in [(before, old), (after, new)]
    )
    print(f"From {first} to {second}: dissimilarity {result:.3f}\n")
    for reason in result.reasons:
        print(f"{reason.bits:>9,.0f} bits  {words.short_itemset(reason.items)} {words.movement(Reason(*reason))}")
    if top and not result.reasons:
        print("No item or pattern differs by more than chance explains.")


def _read_both(before: str, after: str, flags: ReadFlags) -> "tuple[Transactions, Transactions]":
    """Each file's rows. Bins and log templates depend on what is read, so such files are read again as one."""
    import numpy as np

    from krimpstream.readers.notes import Notes
    from krimpstream.readers.options import ReadOptions
    from krimpstream.readers.reading import read_with_notes

    if before == after == "-":
        raise InputError("standard input can be only one side; name a file for the other")
    old, new = read_files([before], flags), read_files([after], flags)
    if not (_has_derived_items(old, before) and _has_derived_items(new, after)):
        return old, new
    try:
        both = read_with_notes([before, after], ReadOptions(**flags.options()), Notes())
    except InputError as error:
        note(f"the files are not alike, so their bins or templates may differ ({error})")
        return old, new
    is_old = np.arange(len(both)) < len(old)
    if both.lines is not None and both.source and old.source:
        is_old = both.lines < both.source.file_starts[len(old.source.files)]
    elif both.times is not None:  # sorted by time, with nothing to tell the files apart
        return old, new
    return both[is_old], both[~is_old]


def _has_derived_items(rows: "Transactions", file: str) -> bool:
    """Whether the items are bins or templates, a line a row, from a file that can be read twice."""
    source, is_pipe = rows.source, file == "-" or (Path(file).exists() and not Path(file).is_file())
    if source is None or is_pipe or {"transaction", "log_window"} & {key for key, on in source.options.items() if on}:
        return False
    return source.format in ("table", "log", "jsonl")
