"""The way in: files and frames to transactions."""

import warnings
from collections.abc import Sequence
from typing import Any

from krimpstream.errors import KrimpstreamWarning
from krimpstream.readers.files import Reading
from krimpstream.readers.notes import Notes
from krimpstream.readers.options import DEFAULT_BINS, ReadOptions
from krimpstream.readers.sources.files import expand
from krimpstream.transactions import Transactions


def read(
    source: Any,
    *,
    format: str | None = None,
    transaction: str | None = None,
    item: str | None = None,
    time: str | None = None,
    quantity: str | None = None,
    label: str | None = None,
    key: str | None = None,
    ignore: str | Sequence[str] = (),
    keep: str | Sequence[str] = (),
    bins: int = DEFAULT_BINS,
    log_window: str | int | None = None,
    separator: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> Transactions:
    r"""Read baskets, a sales export, a table, one-hot data or a log. Whatever is not given is guessed.

    Items are always text. `rows.source.notes` tells what was guessed; anything left out, and any doubtful guess, is
    also a `KrimpstreamWarning`. A column is named in any case and spacing, or by its number from 1.

    Parameters
    ----------
    source
        A path, a glob, "-" for standard input, an open file, a pandas, polars or Arrow frame, or a list of these.
        Files hold text, JSON Lines, ARFF, Parquet or xlsx, plain or packed with gz, bz2, xz, zip or tar.
    format
        "baskets", "long", "table", "onehot", "jsonl" or "log".
    transaction
        Lines that agree in this column (or columns: "store,receipt") are one row. For a log, a regular expression
        that finds the id which lines share.
    item
        The column that names the item. Of several ("name,code"), the first that is filled.
    time
        The column of times (or a date and a time of day: "date,time"). Rows are sorted by it.
    quantity
        Lines where this column is zero or less, such as returns, are left out.
    label, key
        Columns that become `rows.labels` and `rows.keys` instead of items. For a log, "host", "component", "level"
        or a regular expression.
    ignore, keep
        Columns to leave out, and columns of a table to take as they are: neither binned nor left out as ids.
    bins
        The number of bins for each numeric column of a table.
    log_window
        Makes one row of every so many lines (100) or so much time ("30s", "5min", "1h").
    separator, header, encoding
        The character between cells, whether a line names the columns, and the text encoding.
    date_order
        "dmy", "mdy" or "ymd", for dates such as 01/02/03.
    sheet
        The name of a workbook's sheet.

    Raises
    ------
    InputError
        With the file, the line, the cause and the remedy. `LimitError`, if the input is past a limit.

    Examples
    --------
    >>> import io
    >>> export = io.StringIO("Receipt;Date;Product\n8;15.03.2024;tea\n7;14.03.2024;milk\n8;15.03.2024;jam\n")
    >>> rows = read(export)
    >>> [sorted(row) for row in rows]
    [['milk'], ['jam', 'tea']]
    >>> rows.source.format, str(rows.times[0]), rows.lines.tolist()
    ('long', '2024-03-14T00:00:00.000000', [3, 2])
    """
    given = {name: value for name, value in locals().items() if name != "source"}
    notes = Notes()
    rows = read_with_notes(source, ReadOptions(**given), notes)
    for message in notes.warnings():
        warnings.warn(message, KrimpstreamWarning, stacklevel=2)
    return rows


def read_with_notes(source: Any, options: ReadOptions, notes: Notes) -> Transactions:
    sources = expand(source)
    reading = Reading(options, notes)
    for each in sources:
        reading.add(each, several=len(sources) > 1)
    return reading.finish()
