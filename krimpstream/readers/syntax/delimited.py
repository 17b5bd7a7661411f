"""Lines of separated cells under column names: CSV and its relatives."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain, islice

import numpy as np

from krimpstream._utils.storable import storable
from krimpstream.readers.cells.names import distinct_names, respelled
from krimpstream.readers.cells.numbers import is_number
from krimpstream.readers.cells.text import clean
from krimpstream.readers.limits import MAX_LINE_LENGTH
from krimpstream.readers.notes import BLANK_LINES, COMMENTS, MalformedLine, Notes
from krimpstream.readers.sources.decoding import Chunk
from krimpstream.readers.syntax.blocks import Block, Lines, Syntax, block_of_rows
from krimpstream.readers.syntax.layout import Layout, is_comment

ARROW_FROM = 1 << 20  # characters; less is parsed sooner than pyarrow is imported
MAX_CELL_LINES = 1000
_STRAY_AFTER = 5  # lines within a quote that are all whole records
_END = "\ufdd2"  # a noncharacter, put after a line to see whether it lands in a cell of its own
_TOTAL = re.compile(
    r"(grand |sub-? ?|zwischen|gesamt)?(totals?|sum|summe|gesamt|totaal|totale|suma|razem|итого|всего|合计|合計|합계)"
    r"( général| general)?:?",
    re.IGNORECASE,
)


def split_line(text: str, separator: str) -> list[str]:
    """The cells of one line. Only a quote that opens a cell counts as one."""
    if '"' in text and separator != "\n":
        return next(_reader(text.strip() if separator == " " else text, separator))
    return text.split() if separator == " " else text.split(separator)


def is_unclosed(text: str, separator: str) -> bool:
    """Whether the text ends inside a quoted cell."""
    return '"' in text and separator != "\n" and next(_reader(text + separator + _END, separator))[-1] != _END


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
class GridSyntax(Syntax):
    """Parses the lines of one file, whose layout is known."""

    _stored = "separator layout _open"
    separator: str

    def __init__(self, separator: str, layout: Layout) -> None:
        self.separator, self.layout = separator, layout
        self._open: list[str] = []  # the lines of a record with a line break in a quoted cell

    def parse(self, text: str, line: int, notes: Notes) -> list[tuple[int, list[str]]]:
        if line <= self.layout.start:
            return []
        if self._open or ('"' in text and is_unclosed(text, self.separator)):
            return self._continued(text, line, notes)
        return self._fitted(text, line, notes)

    def collect(self, lines: Sequence[int], records: Sequence[list[str]]) -> Block:
        return block_of_rows(lines, self.layout.names, records)

    def block(self, lines: Lines, notes: Notes) -> Block:
        return without_fillers(super().block(lines, notes), notes)

    def chunk_block(self, chunk: Chunk, notes: Notes) -> Block:
        chunk = chunk.after(self.layout.start)
        if block := self._arrow_block(chunk):
            return without_fillers(block, notes)
        block, last = self.block(chunk.lines(), notes), chunk.first_line + chunk.text.count("\n")
        if block.lines[-1:].tolist() == [last]:  # it has no line end
            self._refuse_short(split_line(chunk.text.rpartition("\n")[2], self.separator), last)
        return block

    def held(self, line: int, notes: Notes) -> list[tuple[int, list[str]]]:
        records = []
        while self._open:
            records += self._after_stray_quote(line, notes)
        return records

    def restarted(self) -> Syntax:
        return GridSyntax(self.separator, self.layout._replace(start=0))

    def resumed(self, text: str, line: int) -> "GridSyntax | None":
        """The syntax of a file that takes over from this one, if this line is its header or its first record."""
        cells, layout = list(map(clean, split_line(text, self.separator))), self.layout
        names = tuple(respelled(distinct_names(cells), layout.names))
        if len(set(names) & set(layout.names)) > len(layout.names) / 2 and any(cells):
            return GridSyntax(
                self.separator, layout._replace(start=line, names=layout.names if layout.ragged else names)
            )
        is_record = layout.ragged or (len(cells) == len(layout.names) and 2 * sum(map(bool, cells)) > len(cells))
        return GridSyntax(self.separator, layout._replace(start=line - 1)) if is_record else None

    def _continued(self, text: str, line: int, notes: Notes) -> list[tuple[int, list[str]]]:
        """A quote is a stray one if it is closed within a cell or never, or if each line that it spans is a record."""
        held = self._open
        held.append(text)
        closes = len(held) > 1 and not is_unclosed('"' + text, self.separator)
        are_records = (closes or len(held) == _STRAY_AFTER) and all(map(self._is_record, held))
        too_long = len(held) > MAX_CELL_LINES or sum(map(len, held)) > MAX_LINE_LENGTH
        if are_records or too_long or (closes and not _is_well_quoted("\n".join(held), self.separator)):
            return self._after_stray_quote(line, notes)
        if not closes:
            return []
        self._open = []
        return self._fitted("\n".join(held), line - len(held) + 1, notes)

    def _is_record(self, text: str) -> bool:
        marks, is_prose = text.count(self.separator), text.count(self.separator + " ")
        return 0 < marks == len(self.layout.names) - 1 and (is_prose < marks or marks > 2)

    def _after_stray_quote(self, line: int, notes: Notes) -> list[tuple[int, list[str]]]:
        first, rest, self._open = line - len(self._open) + 1, self._open[1:], []
        remedy = "remove the stray quote, or export the file again if it is truncated"
        notes.fault(MalformedLine(f"line {first} opens a quote that is not properly closed by line {line}; {remedy}"))
        block = Syntax.block(self, enumerate(rest, first + 1), notes)
        rows = zip(*(block.column(name).cells() for name in block.names), strict=True)
        return list(zip(block.lines.tolist(), map(list, rows), strict=True))

    def _fitted(self, text: str, line: int, notes: Notes) -> list[tuple[int, list[str]]]:
        cells, layout = split_line(text, self.separator), self.layout
        if len(cells) == len(layout.names) and not layout.ragged:
            return [(line, cells)]
        if notes.faults is not None:  # a short line of live input may be half written
            self._refuse_short(cells, line)
        filled = [cell for cell in map(clean, cells) if cell]
        if not filled or is_comment(" ".join(filled)):
            notes.count(COMMENTS if filled else BLANK_LINES, line)
            return []
        if len(fitted := layout.fit(cells)) > len(layout.names):
            raise MalformedLine(
                f"line {line} has {len(cells)} cells, but there are {len(layout.names)} columns; "
                "put quotes around cells that hold the separator, or give --separator or --format baskets"
            )
        if len(cells) < len(layout.names) and not (layout.ragged or layout.clipped):
            if len(cells) == 1:
                notes.count("lines of a single cell left out", line)
                return []
            notes.count("lines with too few cells, taken to end in empty ones", line)
        return [(line, fitted)]

    def _refuse_short(self, cells: list[str], line: int) -> None:
        layout = self.layout
        if len(cells) >= len(layout.names) or layout.ragged or layout.clipped or is_comment(" ".join(cells)):
            return
        if not _filler_kind(list(map(clean, layout.fit(cells))), ()):
            raise MalformedLine(
                f"line {line} stops after {len(cells)} of {len(layout.names)} cells, so it seems truncated; "
                "export the file again, or delete that line"
            )

    def _arrow_block(self, chunk: Chunk) -> Block | None:
        """The chunk as pyarrow parses it, if it is big and has exactly one plain record a line."""
        text, separator, names = chunk.text, self.separator, self.layout.names
        unusual = self._open or self.layout.ragged or separator in " \n" or not separator.isascii() or len(names) < 2
        last_line = text[text.rfind("\n", 0, -1) + 1 :].removesuffix("\n")
        if len(text) < ARROW_FROM or unusual or ("\\" in text and '\\"' in text) or is_unclosed(last_line, separator):
            return None
        from krimpstream.readers.syntax.arrow import csv_block

        return csv_block(chunk, separator, names)


def without_fillers(block: Block, notes: Notes) -> Block:
    """The block without the rows that are no data: blank ones, totals, and the header again where files were joined."""
    names, leading_names = list(block.names), set(islice(block.names, 2))
    blank, suspect = np.ones(len(block), bool), np.zeros(len(block), bool)
    for name in names:  # only a row's first filled cell can start a filler
        if not blank.any():
            break
        column = block.column(name)
        suspect |= blank & column.each(lambda cell: cell in leading_names or bool(_TOTAL.fullmatch(cell)))
        blank &= ~column.each(bool)
    if not len(suspects := np.flatnonzero(suspect | blank)):
        return block
    part, keep = block.take(suspects), np.ones(len(block), bool)
    for row, *cells in zip(suspects.tolist(), *(part.column(name).cells() for name in names), strict=True):
        if kind := _filler_kind(cells, names):
            notes.count(kind, int(block.lines[row]))
            keep[row] = False
    return block if keep.all() else block.take(keep)


def _filler_kind(cells: Sequence[str], names: Sequence[str]) -> str | None:
    filled = [cell for cell in cells if cell]
    if not filled:
        return BLANK_LINES
    if filled[0] in names[:2] and len(set(filled)) >= max(2, len(names) - 1) and set(filled) <= set(names):
        return "repeats of the header left out"
    is_total = _TOTAL.fullmatch(filled[0]) and len(filled) > 1 and all(map(is_number, filled[1:]))
    return "rows of totals left out" if is_total and (len(filled) < len(cells) or len(cells) > 2) else None


def _reader(text: str, separator: str) -> Iterator[list[str]]:
    if csv.field_size_limit() < 3 * MAX_LINE_LENGTH:
        csv.field_size_limit(3 * MAX_LINE_LENGTH)
    # Databases write a quote within a cell as \", but "C:\" is a whole cell by RFC 4180, which comes first.
    if '\\"' in text and not _quoted_cells(separator, "").fullmatch(text.removesuffix(_END)):
        text = re.sub(r'\\(["\\])', lambda escape: '""' if escape[1] == '"' else "\\", text)
    return chain(csv.reader([text], delimiter=separator, skipinitialspace=True), [[""]])


@cache
def _quoted_cells(separator: str, allowed: str) -> re.Pattern[str]:
    """A line whose quoted cells all end at a separator. Of quotes, other cells may hold what is `allowed`."""
    mark, quote = re.escape(separator), "" if allowed else '"'
    cell = rf'(?: *+"(?:[^"]++|"")*+"|(?! *+")[^{mark}{quote}\n]*+)'
    return re.compile(f"{cell}(?:{mark}{cell})*+")


def _is_well_quoted(text: str, separator: str) -> bool:
    pattern = _quoted_cells(separator, '"')
    return separator != "\n" and bool(pattern.fullmatch(text) or pattern.fullmatch(text.replace('\\"', "")))
