"""Reading sources in turn: each goes to the parser that fits it, and its lines to one gatherer."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from krimpstream.errors import InputError
from krimpstream.readers.guesses import guess_text, note_lookalikes, settled_options
from krimpstream.readers.notes import Notes
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.shapes.assembly import Assembly
from krimpstream.readers.shapes.gathering import Baskets, Log, Records
from krimpstream.readers.shapes.log import LogReader
from krimpstream.readers.shapes.origins import Origins
from krimpstream.readers.sources.decoding import Chunk, Decoder, numbered_lines, text_chunks
from krimpstream.readers.sources.files import Stream, is_file, source_name, streams, suffix
from krimpstream.readers.syntax.arff import ArffSyntax
from krimpstream.readers.syntax.baskets import BasketSyntax
from krimpstream.readers.syntax.blocks import Block, batched, record_blocks
from krimpstream.readers.syntax.delimited import GridSyntax
from krimpstream.readers.syntax.fillers import without_fillers
from krimpstream.readers.syntax.frames import frame_blocks
from krimpstream.readers.syntax.jsonl import JsonSyntax, document_records, is_document
from krimpstream.readers.syntax.sniffing import SNIFFED_LINES, Syntax, guess_later_syntax, guess_syntax
from krimpstream.readers.syntax.workbook import sheet_baskets, sheet_blocks, sheet_rows
from krimpstream.transactions import Transactions
from krimpstream.transactions.rows import Source

Gatherer = TypeVar("Gatherer", Baskets, Log, Records)
_KINDS: dict[type, str] = {Baskets: "baskets", Log: "a log", Records: "columns"}


class Reading:
    def __init__(self, options: ReadOptions, notes: Notes) -> None:
        self._options, self._notes = options, notes
        self._gatherer: Baskets | Log | Records | None = None
        self._first_syntax: Syntax | None = None
        self._source = Source([], "")
        self._origins = Origins(self._source)
        self._last_line = 0
        self._has_lines = False

    def add(self, source: Any, *, several: bool) -> None:
        name = source_name(source)
        try:
            if not is_file(source):
                self._start(name, several)
                self._add_blocks(frame_blocks(source))
                return
            for stream in streams(source, self._notes):
                self._start(name := stream.name, several or bool(self._source.files))
                self._add_stream(stream)
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None

    def finish(self) -> Transactions:
        source, notes = self._source, self._notes
        try:
            rows = self._assembled()
        except InputError as error:
            raise type(error)(f"{', '.join(source.files[:3]) or 'the archive'}: {error}") from None
        assert self._gatherer is not None
        plan = self._gatherer.plan
        source.format = source.format or plan.shape
        source.options = settled_options(source.format, plan, self._separator(), self._options)
        notes.say(guess_text(source.options, plan))
        note_lookalikes(rows.vocabulary, notes)
        source.notes, rows.source = notes.messages(), source
        rows.lines = rows.lines if self._has_lines else None
        return rows

    def _assembled(self) -> Transactions:
        if self._gatherer is None or not self._origins.lines:
            why = "; ".join(self._notes.warnings()) or "it is empty, or has only a header"
            raise InputError(f"there are no rows to read ({why}); check the export and the flags")
        parts, names = self._gatherer.finish()
        rows = Assembly(parts, self._origins, self._gatherer.plan, self._options, self._notes).rows(names)
        if not rows.occurrences:
            why = "; ".join(self._notes.messages()) or "the cells are empty"
            raise InputError(f"no row holds an item ({why}); check --format and --item")
        if empty := int((np.diff(rows._flat.offsets) == 0).sum()):
            self._notes.say(f"rows without any item, kept as empty rows: {empty:,}")
        return rows

    def _separator(self) -> str | None:
        return getattr(self._first_syntax, "separator", None)

    def _start(self, name: str, several: bool) -> None:
        starts = self._source.file_starts
        starts.append(starts[-1] + self._last_line if starts else 1)
        self._last_line = 0
        self._source.files.append(name)
        self._notes.file = name if several else ""

    def _add_stream(self, stream: Stream) -> None:
        self._has_lines, parts_before = True, len(self._origins.lines)
        if stream.kind == "text":
            decoder = Decoder(stream.encoding or self._options.encoding)
            self._add_text(text_chunks(stream.file, decoder, self._notes), suffix(stream.name))
            self._last_line = decoder.lines
        elif stream.kind == "xlsx":
            self._add_sheet(stream)
        else:
            from krimpstream.readers.syntax.arrow import parquet_blocks

            self._add_blocks(parquet_blocks(stream.file))
        if len(self._origins.lines) == parts_before and self._notes.file:
            self._notes.warn(f"{stream.name} holds no rows")

    def _add_text(self, rest: Iterator[Chunk], suffix: str) -> None:
        first = next(rest, Chunk("", 1))
        chunks, notes = chain([first], rest), self._notes
        head = first.text.split("\n", SNIFFED_LINES)[:SNIFFED_LINES]
        if not any(map(str.strip, head)):
            if any(chunk.text.strip() for chunk in chunks):
                raise InputError(f"the first {len(head):,} lines are blank, so the format cannot be told; delete them")
            return
        if self._options.separator is None and is_document(first.text):
            self._add_json(document_records(chunk.text for chunk in chunks))
            return
        syntax = self._syntax(head, suffix)
        if isinstance(syntax, GridSyntax):
            self._add_blocks(without_fillers(block, notes) for block in syntax.blocks(chunks, notes))
        elif isinstance(syntax, BasketSyntax):
            self._add_baskets((line, syntax.cells(text, line, notes)) for line, text in numbered_lines(chunks))
        elif isinstance(syntax, LogReader):
            self._add_log(syntax, chunks)
        elif isinstance(syntax, JsonSyntax):
            self._add_json(syntax.records(numbered_lines(chunks), notes))
        else:
            self._add_blocks(record_blocks(syntax.records(numbered_lines(chunks), notes)), same_columns=False)

    def _syntax(self, head: list[str], suffix: str) -> Syntax:
        if self._first_syntax is not None:
            return guess_later_syntax(self._first_syntax, head, suffix, self._options, self._notes)
        self._first_syntax = guess_syntax(head, suffix, self._options, self._notes)
        return self._first_syntax

    def _add_sheet(self, stream: Stream) -> None:
        layout, rows = sheet_rows(stream.file, self._options, self._notes)
        rows = islice(rows, layout.start, None)
        if layout.names:
            self._add_blocks(sheet_blocks(rows, layout, self._notes))
        else:
            self._add_baskets(sheet_baskets(rows, self._notes))

    def _add_json(self, records: Iterable[tuple[int, dict[str, str]]]) -> None:
        if self._gatherer is None and self._options.format in (None, "jsonl", "log"):
            self._source.format = "jsonl"
        self._add_blocks(record_blocks(records), same_columns=False)

    def _add_blocks(self, blocks: Iterable[Block], *, same_columns: bool = True) -> None:
        names = None
        for block in filter(None, blocks):
            self._gatherer = self._gatherer or Records(block, self._origins, self._plan_options(block), self._notes)
            records = self._same_kind(Records)
            if same_columns:
                block = block.renamed(names := names or records.align(block))
            records.add(block)
            self._last_line = int(block.lines[-1])

    def _plan_options(self, first: Block) -> ReadOptions:
        if isinstance(self._first_syntax, ArffSyntax):
            return self._first_syntax.completed(self._options, first.names)
        return replace(self._options, separator=";") if self._separator() == ";" else self._options

    def _add_baskets(self, rows: Iterable[tuple[int, list[str] | None]]) -> None:
        self._options.refuse_columns("this is one basket a line, with no header")
        self._gatherer = self._gatherer or Baskets(self._origins)
        for batch in batched(rows):
            self._same_kind(Baskets).add({line: cells for line, cells in batch if cells is not None})
            self._last_line = batch[-1][0]

    def _add_log(self, syntax: LogReader, chunks: Iterable[Chunk]) -> None:
        self._gatherer = self._gatherer or Log(self._origins, self._options, syntax.templates)
        log = self._same_kind(Log)
        syntax.templates.hindsight = True
        for chunk in chunks:
            lines = chunk.lines()
            log.add(syntax.feed(lines, range(chunk.first_line, chunk.first_line + len(lines)), self._notes))
        log.add(syntax.flush(self._notes))

    def _same_kind(self, kind: type[Gatherer]) -> Gatherer:
        if not isinstance(self._gatherer, kind):
            raise InputError(
                f"it holds {_KINDS[kind]}, but the files before it {_KINDS[type(self._gatherer)]}; "
                "give --format, or read it alone"
            )
        return self._gatherer
