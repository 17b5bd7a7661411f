"""Lines of separated cells under column names: CSV and its relatives."""

import csv
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from krimpstream._utils.storable import storable
from krimpstream.readers.cells.names import distinct_names, respelled
from krimpstream.readers.cells.text import clean
from krimpstream.readers.limits import MAX_LINE_LENGTH
from krimpstream.readers.notes import BLANK_LINES, COMMENTS, MalformedLine, Notes
from krimpstream.readers.sources.decoding import Chunk
from krimpstream.readers.syntax.blocks import Block, Column, block_of_rows
from krimpstream.readers.syntax.fillers import filler_kind
from krimpstream.readers.syntax.layout import Layout, is_comment

ARROW_FROM = 1 << 20  # characters; less is parsed sooner than pyarrow is imported
MAX_CELL_LINES = 1000
_END = "\ue001"  # a private character, put after a line to see whether it lands in a cell of its own


def split_line(text: str, separator: str) -> list[str]:
    """The cells of one line. Only a quote that opens a cell counts as one."""
    if '"' in text and separator != "\n":
        return next(_reader([text.strip() if separator == " " else text], separator))
    return text.split() if separator == " " else text.split(separator)


def is_unclosed(text: str, separator: str) -> bool:
    """Whether the text ends inside a quoted cell."""
    return '"' in text and separator != "\n" and next(_reader([text + separator + _END], separator))[-1] != _END


def leading_rows(lines: Sequence[str], separator: str) -> tuple[list[int], list[list[str]]]:
    """The rows of a file's first lines; and how many lines come before each, and before the end."""
    starts, rows, place = [], [], 0
    while place < len(lines):
        stop = place + 1
        if is_unclosed(lines[place], separator):
            ends = range(stop + 1, min(len(lines), place + 20) + 1)
            stop = next((end for end in ends if _is_well_quoted("\n".join(lines[place:end]), separator)), stop)
        starts.append(place)
        rows.append(split_line("\n".join(lines[place:stop]), separator))
        place = stop
    return [*starts, len(lines)], rows


@storable("grid-syntax")
class GridSyntax:
    """Parses the lines of one file, whose layout is known."""

    _stored = "separator layout _open"

    def __init__(self, separator: str, layout: Layout) -> None:
        self.separator, self.layout = separator, layout
        self._open: list[str] = []  # the lines of a record with a line break in a quoted cell

    def record(self, text: str, line: int, notes: Notes) -> dict[str, str] | None:
        """The record that this line ends, for live input. There a line that is cut short is malformed."""
        cells = self._cells(text, line, notes, strict=True)
        if cells is None:
            return None
        cells = list(map(clean, cells))
        if kind := filler_kind(cells, self.layout.names):
            notes.count(kind, line)
            return None
        return dict(zip(self.layout.names, cells, strict=True))

    def first_line(self, line: int) -> int:
        """Where the record starts that this line belongs to."""
        return line - len(self._open)

    def interrupts(self, text: str) -> bool:
        """Whether a quote is open and this line is a whole record, so that the quote must have been a stray one."""
        return bool(self._open) and '"' not in text and text.count(self.separator) == len(self.layout.names) - 1

    def close(self, line: int) -> None:
        if self._open:
            raise self._unclosed(line)

    def resumed(self, text: str, line: int) -> Layout | None:
        """The layout of a file that takes over from this one, if this line is its header or its first record."""
        cells = list(map(clean, split_line(text, self.separator)))
        names = tuple(respelled(distinct_names(cells), self.layout.names))
        if len(set(names) & set(self.layout.names)) > len(self.layout.names) / 2 and any(cells):
            return self.layout._replace(start=line, names=self.layout.names if self.layout.ragged else names)
        is_record = self.layout.ragged or (
            len(cells) == len(self.layout.names) and 2 * sum(map(bool, cells)) > len(cells)
        )
        return self.layout._replace(start=line - 1) if is_record else None

    def blocks(self, chunks: Iterator[Chunk], notes: Notes) -> Iterator[Block]:
        line = 0
        for whole in chunks:
            chunk = whole.after(self.layout.start)
            if block := self._arrow_block(chunk):
                yield block
                continue
            lines, rows = [], []
            for line, text in enumerate(chunk.lines(), chunk.first_line):
                first_line = self.first_line(line)
                if (cells := self._cells(text, line, notes)) is not None:
                    lines.append(first_line)
                    rows.append(cells)
            if lines[-1:] == [line] and not chunk.text.endswith("\n"):
                self._refuse_short(split_line(text, self.separator), line)
            yield block_of_rows(lines, self.layout.names, rows)
        self.close(line)

    def _cells(self, text: str, line: int, notes: Notes, *, strict: bool = False) -> list[str] | None:
        if line <= self.layout.start:
            return None
        if self._open or ('"' in text and is_unclosed(text, self.separator)):
            if (whole := self._continued(text, line)) is None:
                return None
            text = whole
        cells = split_line(text, self.separator)
        if len(cells) == len(self.layout.names) and not self.layout.ragged:
            return cells
        if strict:
            self._refuse_short(cells, line)
        return self._fitted(cells, line, notes)

    def _continued(self, text: str, line: int) -> str | None:
        """The whole record, if this line closes its quote."""
        self._open.append(text)
        if len(self._open) == 1 or is_unclosed('"' + text, self.separator):
            if len(self._open) > MAX_CELL_LINES or sum(map(len, self._open)) > MAX_LINE_LENGTH:
                raise self._unclosed(line)
            return None
        whole = "\n".join(self._open)
        if not _is_well_quoted(whole, self.separator):
            raise self._unclosed(line)
        self._open = []
        return whole

    def _unclosed(self, line: int) -> MalformedLine:
        first, self._open = line - len(self._open) + 1, []
        return MalformedLine(
            f"line {first} opens a quote that is not properly closed by line {line}; "
            "remove the stray quote, or export the file again if it is truncated"
        )

    def _fitted(self, cells: list[str], line: int, notes: Notes) -> list[str] | None:
        width = len(self.layout.names)
        filled = [cell for cell in map(clean, cells) if cell]
        if not filled or is_comment(" ".join(filled)):
            notes.count(COMMENTS if filled else BLANK_LINES, line)
            return None
        fitted = self.layout.fit(cells)
        if len(fitted) > width:
            raise MalformedLine(
                f"line {line} has {len(cells)} cells, but there are {width} columns; "
                "put quotes around cells that hold the separator, or give --separator or --format baskets"
            )
        if len(cells) < width and not (self.layout.ragged or self.layout.clipped):
            if len(cells) == 1:
                notes.count("lines of a single cell left out", line)
                return None
            notes.count("lines with too few cells, taken to end in empty ones", line)
        return fitted

    def _refuse_short(self, cells: list[str], line: int) -> None:
        layout = self.layout
        if len(cells) >= len(layout.names) or layout.ragged or layout.clipped or is_comment(" ".join(cells)):
            return
        if not filler_kind(list(map(clean, layout.fit(cells))), ()):
            raise MalformedLine(
                f"line {line} stops after {len(cells)} of {len(layout.names)} cells, so it seems truncated; "
                "export the file again, or delete that line"
            )

    def _arrow_block(self, chunk: Chunk) -> Block | None:
        """The chunk as pyarrow parses it, if it is big and has exactly one plain record a line."""
        text, separator, names = chunk.text, self.separator, self.layout.names
        unusual = self._open or self.layout.ragged or separator in " \n" or not separator.isascii() or len(names) < 2
        if len(text) < ARROW_FROM or unusual or is_unclosed(_last_line(text), separator):
            return None
        from krimpstream.readers.syntax.arrow import parse_csv, text_column

        table = parse_csv(text, separator, len(names))
        if table is None or len(table) != text.count("\n") + (text[-1] != "\n"):
            return None
        places = {name: place for place, name in enumerate(names)}

        def build(name: str) -> Column:
            return text_column(table.column(places[name]))

        return Block(chunk.first_line + np.arange(len(table)), names, build)


def _last_line(text: str) -> str:
    return text[text.rfind("\n", 0, -1) + 1 :].removesuffix("\n")


def _reader(texts: list[str], separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    if csv.field_size_limit() < 3 * MAX_LINE_LENGTH:
        csv.field_size_limit(3 * MAX_LINE_LENGTH)
    return chain(csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=strict), [[""]])


def _is_well_quoted(text: str, separator: str) -> bool:
    """A quote that a later line closes in the middle of a cell was a stray one, and would swallow the lines between."""
    try:
        next(_reader([text], separator, strict=True))
    except csv.Error:
        return False
    return True
