"""Runs of records held by column, which is what every syntax yields.

Each column lists its distinct texts once, so each is cleaned and parsed once.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes
from krimpstream._utils.storable import storable
from krimpstream.errors import LimitError
from krimpstream.readers.cells.evidence import Sample
from krimpstream.readers.cells.text import clean
from krimpstream.readers.limits import check_columns
from krimpstream.readers.notes import MalformedLine, Notes
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.sources.decoding import Chunk

BLOCK_ROWS = 65_536  # of a frame
SAMPLE_ROWS = 10_000
SAMPLE_CELLS = 300_000
_KEPT_COLUMNS = 12  # of a block; all of a wide one would be a dense matrix

BASKET_END = "\n"

Lines = Iterable[tuple[int, str]]  # each with its number


class Coder(dict[Any, int]):
    """Numbers things from 0, in the order in which they are first looked up."""

    def __missing__(self, key: Hashable) -> int:
        self[key] = code = len(self)
        return code

    def codes(self, keys: Iterable[Hashable]) -> Codes:
        return np.fromiter(map(self.__getitem__, keys), np.int32)


class Column(NamedTuple):
    """Cell i is `values[codes[i]]`. Values may repeat."""

    values: list[str]
    codes: Codes

    def each(self, function: Callable[[str], Any], dtype: Any = bool) -> NDArray[Any]:
        """The function's result for every cell."""
        return np.fromiter(map(function, self.values), dtype, len(self.values))[self.codes]

    def cells(self) -> list[str]:
        return list(map(self.values.__getitem__, self.codes.tolist()))

    def take(self, rows: NDArray[Any] | slice) -> "Column":
        codes = self.codes[rows]
        if len(codes) and len(self.values) == 1:  # as most columns of a wide one-hot block are
            return Column(self.values, codes)
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = [self.values[code] for code in np.flatnonzero(used).tolist()]
        return Column(values, (np.cumsum(used, dtype=np.int32) - 1)[codes])


class Block:
    """Records with their line numbers. A column is built only when asked for, as most of an export is never used.

    Baskets and log lines have no column for their items; `rows` holds the texts of log lines, or the cells of
    baskets in one list, each basket followed by `BASKET_END`.
    """

    def __init__(
        self, lines: Any, names: Iterable[str], build: Callable[[str], Column], rows: Sequence[Any] = ()
    ) -> None:
        self.lines, self.names, self._build, self.rows = np.asarray(lines, np.int64), dict.fromkeys(names), build, rows
        self._kept: dict[str, Column] = {}
        check_columns(len(self.names))

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, name: str) -> Column:
        if name not in self.names:
            return Column([""], np.zeros(len(self), np.int32))
        if name in self._kept:
            return self._kept[name]
        values, codes = self._build(name)
        column = Column(list(map(clean, values)), codes)
        if len(self._kept) < _KEPT_COLUMNS:
            self._kept[name] = column
        return column

    def joined(self, names: Sequence[str], join: Callable[[Sequence[str]], str]) -> Column:
        """One column that combines the cells of several."""
        columns = [self.column(name) for name in names]
        if len(columns) == 1:
            return columns[0]
        codes, first = columns[0].codes.astype(np.int64), np.zeros(0, np.int64)
        for column in columns[1:]:
            _, first, codes = np.unique(codes * len(column.values) + column.codes, True, True)
        cells = zip(*(Column(values, each[first]).cells() for values, each in columns), strict=True)
        return Column(list(map(join, cells)), codes.astype(np.int32))

    def take(self, rows: NDArray[Any] | slice) -> "Block":
        return Block(self.lines[rows], self.names, lambda name: (self._kept.get(name) or self._build(name)).take(rows))

    def renamed(self, new_names: Sequence[str]) -> "Block":
        if list(new_names) == list(self.names):
            return self
        old_name = dict(zip(new_names, self.names, strict=True))
        return Block(self.lines, new_names, lambda name: self._build(old_name[name]), self.rows)

    def with_constants(self, cells: Mapping[str, str]) -> "Block":
        def build(name: str) -> Column:
            return self._build(name) if name in self.names else Column([cells[name]], np.zeros(len(self), np.int32))

        return Block(self.lines, [*self.names, *cells], build) if cells and not self.rows else self

    def sample(self) -> Sample:
        head = self.take(slice(min(SAMPLE_ROWS, 20 + SAMPLE_CELLS // max(1, len(self.names)))))
        return {name: head.column(name).cells() for name in self.names}


class Syntax:
    """Parses the lines of one text file. They may come in pieces of any size."""

    separator: str | None = None
    shape: str | None = None  # "baskets" or "log" where there are no columns to judge
    is_sparse = False  # each record names its own fields
    is_log: bool | None = None

    def parse(self, text: str, line: int, notes: Notes) -> Iterable[tuple[int, Any]]:
        """The records that this line completes, each with its first line."""
        raise NotImplementedError

    def collect(self, lines: Sequence[int], records: Sequence[Any]) -> Block:
        return block_of_records(lines, records)

    def block(self, lines: Lines, notes: Notes) -> Block:
        records: list[tuple[int, Any]] = []
        for line, text in lines:
            try:
                records += self.parse(text, line, notes)
            except (MalformedLine, LimitError) as error:
                notes.fault(error)
        return self._collected(records)

    def chunk_block(self, chunk: Chunk, notes: Notes) -> Block:
        return self.block(chunk.lines(), notes)

    def end(self, line: int, notes: Notes) -> Block:
        return self._collected(self.held(line, notes))

    def held(self, line: int, notes: Notes) -> list[tuple[int, Any]]:
        """Give up the records that are still held, as when the file ends at this line."""
        return []

    def _collected(self, records: list[tuple[int, Any]]) -> Block:
        return self.collect([line for line, _ in records], [record for _, record in records])

    def restarted(self) -> "Syntax":
        """The syntax for a file that takes this one's place, before anything of it is known."""
        return self

    def completed(self, options: ReadOptions, present: Collection[str]) -> ReadOptions:
        """The options, with what this file says of its columns."""
        return replace(options, separator=";") if self.separator == ";" else options


@storable("log-lines")
class LogLines(Syntax):
    """The lines of a raw log, as they are. What its entries are is part of its shape."""

    shape = "log"

    def block(self, lines: Lines, notes: Notes) -> Block:
        texts = dict(lines)
        return block_of_cells(list(texts), list(texts.values()))

    def chunk_block(self, chunk: Chunk, notes: Notes) -> Block:
        texts = chunk.text.removesuffix("\n").split("\n")
        return block_of_cells(chunk.first_line + np.arange(len(texts)), texts)


def column_of(cells: Iterable[str]) -> Column:
    coder = Coder()
    codes = coder.codes(cells)
    return Column(list(coder), codes)


def block_of_cells(lines: Any, rows: Sequence[Any], **columns: Sequence[str]) -> Block:
    return Block(lines, columns, lambda name: column_of(columns[name]), rows)


def block_of_baskets(lines: Any, baskets: Iterable[list[str]], **columns: Sequence[str]) -> Block:
    return block_of_cells(lines, [cell for cells in baskets for cell in (*cells, BASKET_END)], **columns)


def block_of_rows(lines: Sequence[int], names: Collection[str], rows: Sequence[Sequence[str]]) -> Block:
    """A block of rows that have a cell for each name."""
    index = {name: number for number, name in enumerate(names)}
    return Block(lines, names, lambda name: column_of([row[index[name]] for row in rows]))


def block_of_records(lines: Sequence[int], records: Sequence[Mapping[str, str]]) -> Block:
    rows_with: dict[str, list[int]] = {}
    for row, record in enumerate(records):
        for name in record:
            rows_with.setdefault(name, []).append(row)

    def build(name: str) -> Column:
        filled = column_of([records[row][name] for row in rows_with[name]])
        if len(filled.codes) == len(records):
            return filled
        codes = np.full(len(records), len(filled.values), np.int32)
        codes[rows_with[name]] = filled.codes
        return Column([*filled.values, ""], codes)

    return Block(lines, rows_with, build)


def batched(records: Iterable[tuple[int, Any]]) -> Iterator[tuple[Any, ...]]:
    """The line numbers and the records of each batch."""
    records = iter(records)
    while batch := list(islice(records, SAMPLE_ROWS)):
        yield tuple(zip(*batch, strict=True))
