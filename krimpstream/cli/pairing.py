"""Reading two inputs so that the same thing is the same item in both."""

from pathlib import Path

import numpy as np

from krimpstream.cli.console import note
from krimpstream.cli.reading import ReadFlags, read_files
from krimpstream.errors import InputError
from krimpstream.readers.notes import Notes
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.reading import read_with_notes
from krimpstream.transactions import Transactions


def read_alike(before: str, after: str, flags: ReadFlags) -> tuple[Transactions, Transactions]:
    """Each file's rows. Bins and log templates depend on what is read, so such files are read again as one."""
    if before == after == "-":
        raise InputError("standard input can be only one side; name a file for the other")
    old, new = read_files([before], flags), read_files([after], flags)
    if not (_names_its_own_items(old, before) and _names_its_own_items(new, after)):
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


def _names_its_own_items(rows: Transactions, file: str) -> bool:
    """Whether the reader made up the items, a line a row, from a file that can be read twice."""
    source, is_pipe = rows.source, file == "-" or (Path(file).exists() and not Path(file).is_file())
    if source is None or is_pipe or {"transaction", "log_window"} & {key for key, on in source.options.items() if on}:
        return False
    return source.format in ("table", "log", "jsonl")
