"""The way in: files and frames to transactions."""

import re
import sys
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, starmap
from typing import Any

import numpy as np

from krimpstream.errors import InputError, KrimpstreamWarning
from krimpstream.readers.notes import Notes
from krimpstream.readers.options import DEFAULT_BINS, ReadOptions
from krimpstream.readers.shapes.assembly import Assembly
from krimpstream.readers.shapes.entries import Shaper, plan_for
from krimpstream.readers.sources.decoding import Chunk, Decoder, text_chunks
from krimpstream.readers.sources.files import Stream, expand, is_file, partition, source_name, streams, suffix
from krimpstream.readers.syntax.arff import ArffSyntax
from krimpstream.readers.syntax.blocks import Block, Syntax, batched, block_of_records
from krimpstream.readers.syntax.frames import frame_blocks
from krimpstream.readers.syntax.jsonl import JournalSyntax, JsonSyntax, is_document
from krimpstream.readers.syntax.sniffing import SNIFFED_LINES, guess_syntax
from krimpstream.readers.syntax.workbook import sheet_blocks
from krimpstream.transactions import Transactions
from krimpstream.transactions.rows import Source

_KINDS = {"baskets": "baskets", "commits": "a git log", "log": "a log", "columns": "columns"}
_COMPARED_ITEMS = 100_000
_PLAUSIBLE_ITEMS = 20
_ROUNDED_CODE = re.compile(r"\d[.,]\d{1,5}E\+1\d")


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
        A path, a glob, a folder, "-" for standard input, an open file, a pandas, polars or Arrow frame, or a list of
        these. Files hold text, JSON Lines, ARFF, Parquet or xlsx, plain or packed with gz, bz2, xz, zip or tar.
    format
        "baskets", "long", "table", "onehot", "jsonl" or "log".
    transaction
        Lines that agree in this column (or columns: "store,receipt") are one row. For a log, a regular expression
        that finds the id which lines share.
    item
        The column that names the item. With a column of codes ("name,code"), each code is shown by its usual name.
    time
        The column of times (or its parts: "date,time" or "year,month,day,hour"). Rows are sorted by it.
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
    sources, reading = expand(source, notes), _Reading(options, notes)
    for each in sources:
        reading.add(each, several=len(sources) > 1)
    if pyarrow := sys.modules.get("pyarrow"):  # it keeps freed memory in a pool that numpy cannot use
        pyarrow.default_memory_pool().release_unused()
    return reading.finish()


class _Reading:
    """Each source goes to the syntax that fits it, and all blocks go to one shaper."""

    def __init__(self, options: ReadOptions, notes: Notes) -> None:
        self._options, self._notes, self._source = options, notes, Source([], "")
        self._shaper: Shaper | None = None
        self._first_syntax: Syntax | None = None
        self._syntax: Syntax | None = None  # of the present file, if it is text
        self._lines_before = self._last_line = 0
        self._has_lines = False

    def add(self, source: Any, *, several: bool) -> None:
        name = source_name(source)
        try:
            if not is_file(source):
                self._add_file(name, frame_blocks(source), several)
                return
            self._has_lines = True
            for stream in streams(source, self._notes):
                constants = partition(name := stream.name)
                self._add_file(name, (block.with_constants(constants) for block in self._blocks(stream)), several)
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None

    def finish(self) -> Transactions:
        source, notes, shaper = self._source, self._notes, self._shaper
        try:
            if shaper is None or (entries := shaper.take(notes)) is None:
                why = "; ".join(notes.warnings()) or "it is empty, or has only a header"
                raise InputError(f"there are no rows to read ({why}); check the export and the flags")
            assembly = Assembly(entries, shaper.plan, source, self._options, notes)
            del entries  # so that each step frees the arrays of the one before
            rows = assembly.rows()
            if not rows.occurrences:
                why = "; ".join(notes.messages()) or "the cells are empty"
                raise InputError(f"no row holds an item ({why}); check --format and --item")
        except InputError as error:
            raise type(error)(f"{', '.join(source.files[:3]) or 'the archive'}: {error}") from None
        if empty := int((np.diff(rows._flat.offsets) == 0).sum()):
            notes.say(f"rows without any item, kept as empty rows: {empty:,}")
        plan, syntax = shaper.plan, self._first_syntax
        is_json = isinstance(syntax, JsonSyntax) and self._options.format in (None, "jsonl", "log")
        source.options = plan.settled(
            "jsonl" if is_json else plan.shape, getattr(syntax, "separator", None), self._options
        )
        if is_json and len(rows) == 1 and rows.occurrences > _PLAUSIBLE_ITEMS:
            notes.warn("the JSON was read as a single row; if it holds many records, save them one a line")
        notes.say(plan.text(source.options))
        _note_lookalikes(rows.vocabulary, notes)
        source.format, source.columns, source.notes = source.options["format"], plan.columns(), notes.messages()
        rows.source, rows.lines = source, rows.lines if self._has_lines else None
        return rows

    def _add_file(self, name: str, blocks: Iterable[Block], several: bool) -> None:
        notes, names, kind = self._notes, None, None
        self._lines_before, self._last_line, self._syntax = self._lines_before + self._last_line, 0, None
        notes.file = name if several or self._source.files else ""
        self._source.files.append(name)
        self._source.file_starts.append(self._lines_before + 1)
        for block in filter(None, blocks):
            syntax = self._syntax
            if self._shaper is None:
                self._shaper = Shaper(plan_for(block, syntax, self._options, notes), self._options, is_live=False)
            kind = (syntax and syntax.shape) or ("baskets" if block.rows else "columns")
            plan = self._shaper.plan
            if kind != (before := "columns" if plan.names or plan.shape not in _KINDS else plan.shape):
                raise InputError(
                    f"it holds {_KINDS[kind]}, but the files before it {_KINDS[before]}; give --format or read it alone"
                )
            if kind == "columns" and not isinstance(syntax, JsonSyntax | JournalSyntax | ArffSyntax):
                block = block.renamed(names := names or self._shaper.aligned(list(block.names), notes))
            self._shaper.add(block, notes, self._lines_before)
            self._last_line = max(self._last_line, int(block.lines[-1]))
        if self._shaper is not None:
            self._shaper.end_file(notes, self._lines_before)
        if kind is None and notes.file:
            notes.warn(f"{name} holds no rows")

    def _blocks(self, stream: Stream) -> Iterator[Block]:
        if stream.kind == "text":
            decoder = Decoder(stream.encoding or self._options.encoding)
            yield from self._text_blocks(text_chunks(stream.file, decoder, self._notes), suffix(stream.name), decoder)
            self._last_line = decoder.lines
        elif stream.kind == "xlsx":
            yield from sheet_blocks(stream.file, self._options, self._notes)
        else:
            from krimpstream.readers.syntax.arrow import parquet_blocks

            yield from parquet_blocks(stream.file)

    def _text_blocks(self, rest: Iterator[Chunk], suffix: str, decoder: Decoder) -> Iterator[Block]:
        first, options, notes = next(rest, Chunk("", 1)), self._options, self._notes
        chunks, head = chain([first], rest), first.text.split("\n", SNIFFED_LINES)[:SNIFFED_LINES]
        if not any(map(str.strip, head)):
            if any(chunk.text.strip() for chunk in chunks):
                raise InputError(f"the first {len(head):,} lines are blank, so the format cannot be told; delete them")
            return
        is_whole = options.separator is None and is_document(first.text)
        self._syntax = syntax = (
            JsonSyntax() if is_whole else guess_syntax(head, suffix, options, notes, self._first_syntax)
        )
        self._first_syntax = self._first_syntax or syntax
        if is_whole and isinstance(syntax, JsonSyntax):
            yield from starmap(block_of_records, batched(syntax.document(chunk.text for chunk in chunks)))
        else:
            yield from (syntax.chunk_block(chunk, notes) for chunk in chunks)
            yield syntax.end(decoder.lines, notes)


def _note_lookalikes(items: Iterable[Any], notes: Notes) -> None:
    """Milk and milk may be one product or two codes, so they stay apart, and the user is told."""
    first: dict[str, str] = {}
    for item in islice(items, _COMPARED_ITEMS):
        if _ROUNDED_CODE.fullmatch(item):
            notes.warn(f"items such as {item} are long codes that a spreadsheet rounded; export that column as text")
            return
        form = unicodedata.normalize("NFKC", item).casefold().rstrip(".")
        if len(form) > 2 and first.setdefault(form, item) != item:
            notes.say(
                f"items that differ only in case or the like stay apart, such as {first[form]!r:.60} and {item!r:.60}"
            )
            return
