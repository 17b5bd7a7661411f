"""Reading files: each source in turn goes to the parser that fits it, and its lines to one gatherer."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any, TypeVar

from krimpstream.errors import InputError
from krimpstream.readers.arff import ArffSyntax
from krimpstream.readers.assembly import Assembly
from krimpstream.readers.baskets import BasketSyntax
from krimpstream.readers.blocks import SAMPLE_ROWS, Block, block_of_records, block_of_rows
from krimpstream.readers.cells import clean
from krimpstream.readers.decoding import Chunk, Decoder, text_chunks
from krimpstream.readers.delimited import GridSyntax
from krimpstream.readers.fillers import without_fillers
from krimpstream.readers.frames import frame_blocks
from krimpstream.readers.gathering import Baskets, Log, Records
from krimpstream.readers.guesses import guess_text, note_lookalikes, settled_options
from krimpstream.readers.jsonl import JsonSyntax, document_records, is_document
from krimpstream.readers.layout import find_layout
from krimpstream.readers.logs.syntax import LogSyntax
from krimpstream.readers.names import are_log_fields
from krimpstream.readers.notes import BLANK_LINES, Notes
from krimpstream.readers.options import ROLES, ReadOptions
from krimpstream.readers.origins import Origins
from krimpstream.readers.sniffing import ONE_COLUMN, SNIFFED_LINES, guess_syntax
from krimpstream.readers.sources import Stream, is_file, source_name, streams, suffix
from krimpstream.readers.workbook import sheet_rows
from krimpstream.transactions import Transactions
from krimpstream.transactions.rows import Source

Gatherer = TypeVar("Gatherer", Baskets, Log, Records)
_KINDS = {Baskets: "baskets", Log: "a log", Records: "columns"}


class Reading:
    def __init__(self, options: ReadOptions, notes: Notes) -> None:
        self._options, self._notes = options, notes
        self._origins = Origins()
        self._gatherer: Baskets | Log | Records | None = None
        self._log: LogSyntax | None = None  # one for all files, so that they share templates
        self._source = Source([], "")
        self._separator: str | None = None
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
                self._has_lines = True
                self._add_stream(stream)
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None

    def finish(self) -> Transactions:
        source, gatherer, options, notes = self._source, self._gatherer, self._options, self._notes
        try:
            if gatherer is None or not self._origins.lines:
                why = "; ".join(notes.warnings()) or "it is empty, or has only a header"
                raise InputError(f"there are no rows to read ({why}); check the export and the flags")
            parts, names = gatherer.finish()
            rows = Assembly(parts, self._origins, gatherer.plan, options, notes).rows(names)
            if not rows.occurrences:
                raise InputError(f"no row holds an item ({'; '.join(notes.messages())}); check --format and --item")
        except InputError as error:
            raise type(error)(f"{', '.join(source.files[:3]) or 'the archive'}: {error}") from None
        source.format = source.format or gatherer.plan.shape
        source.options = settled_options(source.format, gatherer.plan, self._separator, options)
        notes.say(guess_text(source.options, gatherer.plan))
        note_lookalikes(rows.vocabulary, notes)
        source.notes, rows.source = notes.messages(), source
        rows.lines = rows.lines if self._has_lines else None
        return rows

    def _start(self, name: str, several: bool) -> None:
        self._origins.lines_before += self._last_line
        self._last_line = 0
        self._source.files.append(name)
        self._source.file_starts.append(self._origins.lines_before + 1)
        self._notes.file = name if several else ""

    def _add_stream(self, stream: Stream) -> None:
        before = len(self._origins.lines)
        if stream.kind == "text":
            self._add_text(stream)
        elif stream.kind == "xlsx":
            self._add_sheet(sheet_rows(stream.file, self._options.sheet, self._notes))
        else:
            from krimpstream.readers.arrow import parquet_blocks

            self._add_blocks(parquet_blocks(stream.file))
        if len(self._origins.lines) == before and self._notes.file:
            self._notes.warn(f"{stream.name} holds no rows")

    def _add_text(self, stream: Stream) -> None:
        options, notes = self._options, self._notes
        decoder = Decoder(stream.encoding or options.encoding)
        rest = text_chunks(stream.file, decoder, notes)
        first = next((chunk for chunk in rest if self._has_content(chunk)), None)
        if first is None:
            return
        chunks = chain([first], rest)
        head = first.text.split("\n", SNIFFED_LINES)[:SNIFFED_LINES]
        if options.separator is None and is_document(first.text):
            self._add_records(document_records(chunk.text for chunk in chunks), "jsonl")
        elif isinstance(syntax := guess_syntax(head, suffix(stream.name), options, notes), GridSyntax):
            self._separator = self._separator or syntax.separator
            self._add_blocks(without_fillers(block, notes) for block in syntax.blocks(chunks, notes))
        elif isinstance(syntax, BasketSyntax):
            self._separator = self._separator or syntax.separator
            for chunk in chunks:
                self._add_baskets((line, syntax.cells(text, line, notes)) for line, text in _numbered([chunk]))
        elif isinstance(syntax, LogSyntax):
            self._add_log(syntax, chunks)
        else:
            self._add_records(
                _records(syntax, chunks, notes), "jsonl" if isinstance(syntax, JsonSyntax) else "", syntax
            )
        self._last_line = decoder.lines

    def _has_content(self, chunk: Chunk) -> bool:
        if chunk.text.isspace():
            self._notes.count(BLANK_LINES, chunk.first_line, len(chunk.lines()))
        return not chunk.text.isspace()

    def _add_sheet(self, batches: Iterator[list[list[str]]]) -> None:
        first = next(batches, [])
        width = max(map(len, first[:SNIFFED_LINES]), default=0)
        layout = find_layout(
            [row + [""] * (width - len(row)) for row in first[:SNIFFED_LINES]], self._options, self._notes
        )
        rows = islice(enumerate(chain(first, chain.from_iterable(batches)), 1), layout.start, None)
        if layout.names:
            self._add_blocks(_sheet_blocks(rows, layout, self._notes))
            return
        for batch in _batched(rows):
            for line, cells in batch:
                if not any(map(clean, cells)):
                    self._notes.count(BLANK_LINES, line)
            self._add_baskets((line, cells) for line, cells in batch if any(map(clean, cells)))
            self._last_line = batch[-1][0]

    def _add_records(self, records: Iterable[tuple[int, dict[str, str]]], format: str, syntax: object = None) -> None:
        if self._options.format in (None, "jsonl", "log"):
            self._source.format = self._source.format or format
        blocks = (block_of_records(*zip(*batch, strict=True)) for batch in _batched(records))
        self._add_blocks(blocks, syntax if isinstance(syntax, ArffSyntax) else None, aligned=format == "jsonl")

    def _add_blocks(self, blocks: Iterable[Block], arff: ArffSyntax | None = None, *, aligned: bool = False) -> None:
        names = None
        for block in filter(None, blocks):
            if self._gatherer is None:
                options = self._options if arff is None else arff.completed(self._options, block.names)
                options = replace(options, separator=None if self._separator == ONE_COLUMN else self._separator)
                self._gatherer, aligned = Records(block, self._origins, options, self._notes), True
            records = self._same_kind(Records)
            if not aligned and arff is None:
                block = block.renamed(names := names or records.align(block))
            records.add(block)
            self._last_line = int(block.lines[-1])

    def _add_baskets(self, rows: Iterable[tuple[int, list[str] | None]]) -> None:
        self._options.refuse((*ROLES, "ignore", "keep"), "this is one basket a line, with no header")
        self._gatherer = self._gatherer or Baskets(self._origins)
        baskets = {line: cells for line, cells in rows if cells is not None}
        self._same_kind(Baskets).add(list(baskets), list(baskets.values()))

    def _add_log(self, syntax: LogSyntax, chunks: Iterable[Chunk]) -> None:
        self._log = syntax = self._log or syntax
        self._gatherer = self._gatherer or Log(self._origins, self._options)
        log = self._same_kind(Log)
        for chunk in chunks:
            log.add([event for line, text in _numbered([chunk]) for event in syntax.events(text, line, self._notes)])
        log.add(syntax.flush(self._notes))

    def _same_kind(self, kind: type[Gatherer]) -> Gatherer:
        if not isinstance(self._gatherer, kind):
            before = next(name for each, name in _KINDS.items() if isinstance(self._gatherer, each))
            raise InputError(
                f"it holds {_KINDS[kind]}, but the files before it {before}; give --format, or read it alone"
            )
        return self._gatherer


def _numbered(chunks: Iterable[Chunk]) -> Iterator[tuple[int, str]]:
    return chain.from_iterable(enumerate(chunk.lines(), chunk.first_line) for chunk in chunks)


def _batched(entries: Iterable[Any]) -> Iterator[list[Any]]:
    entries = iter(entries)
    while batch := list(islice(entries, SAMPLE_ROWS)):
        yield batch


def _records(syntax: ArffSyntax | JsonSyntax, chunks: Iterable[Chunk], notes: Notes) -> Iterator[tuple[int, Any]]:
    line, is_log = 0, None
    for line, text in _numbered(chunks):
        if is_log and text.strip() and not text.lstrip().startswith("{"):  # what the program printed past its logger
            notes.count("lines of plain text in a JSON log left out", line)
        elif (record := syntax.record(text, line, notes)) is not None:
            is_log = isinstance(syntax, JsonSyntax) and are_log_fields(record) if is_log is None else is_log
            yield line, record
    syntax.close(line)


def _sheet_blocks(rows: Iterable[tuple[int, list[str]]], layout: Any, notes: Notes) -> Iterator[Block]:
    for batch in _batched(rows):
        fitted = [layout.fit(cells) for _, cells in batch]
        for (line, _), cells in zip(batch, fitted, strict=True):
            if len(cells) > len(layout.names):
                notes.count("rows whose cells to the right of the header were left out", line)
        yield without_fillers(block_of_rows([line for line, _ in batch], layout.names, fitted), notes)
