"""Runs of records held by column. Each column lists its distinct texts once, so each is cleaned and parsed once."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Ints
from krimpstream.readers.cells.text import clean
from krimpstream.readers.limits import check_columns

SAMPLE_ROWS = 10_000
SAMPLE_CELLS = 300_000
_KEPT_COLUMNS = 12  # of a block; all of a wide one would be a dense matrix

Sample: TypeAlias = Mapping[str, Sequence[str]]  # the first cells of each column, on which the guesses rest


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

    def cells(self, stop: int | None = None) -> list[str]:
        return [self.values[code] for code in self.codes[:stop].tolist()]

    def take(self, rows: NDArray[Any] | slice) -> "Column":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = [self.values[code] for code in np.flatnonzero(used).tolist()]
        return Column(values, (np.cumsum(used, dtype=np.int32) - 1)[codes])


class Block:
    """Records with their line numbers. A column is built only when asked for, as most of an export is never used."""

    def __init__(self, lines: Ints, names: Iterable[str], build: Callable[[str], Column]) -> None:
        self.lines, self.names, self._build = lines, dict.fromkeys(names), build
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
        codes = first = np.zeros(len(self), np.int64)
        for column in columns:
            _, first, codes = np.unique(
                codes * len(column.values) + column.codes, return_index=True, return_inverse=True
            )
        cells = zip(*(column.take(first).cells() for column in columns), strict=True)
        return Column(list(map(join, cells)), codes.astype(np.int32))

    def take(self, rows: NDArray[Any] | slice) -> "Block":
        return Block(self.lines[rows], self.names, lambda name: self._build(name).take(rows))

    def renamed(self, new_names: Sequence[str]) -> "Block":
        old_name = dict(zip(new_names, self.names, strict=True))
        return Block(self.lines, new_names, lambda name: self._build(old_name[name]))

    def sample(self) -> Sample:
        head = self.take(slice(min(SAMPLE_ROWS, 20 + SAMPLE_CELLS // max(1, len(self.names)))))
        return {name: head.column(name).cells() for name in self.names}


def column_of(cells: Iterable[str]) -> Column:
    coder = Coder()
    codes = coder.codes(cells)
    return Column(list(coder), codes)


def block_of_rows(lines: Sequence[int], names: Collection[str], rows: Sequence[Sequence[str]]) -> Block:
    """A block of rows that have a cell for each name."""
    index = {name: number for number, name in enumerate(names)}
    return Block(np.array(lines, np.int64), names, lambda name: column_of([row[index[name]] for row in rows]))


def record_blocks(records: Iterable[tuple[int, Mapping[str, str]]]) -> Iterator[Block]:
    """Blocks of numbered records that each name their own fields."""
    return (_block_of_records(*zip(*batch, strict=True)) for batch in batched(records))


def batched(entries: Iterable[Any]) -> Iterator[list[Any]]:
    entries = iter(entries)
    while batch := list(islice(entries, SAMPLE_ROWS)):
        yield batch


def _block_of_records(lines: Sequence[int], records: Sequence[Mapping[str, str]]) -> Block:
    rows_with: dict[str, list[int]] = {}
    for row, record in enumerate(records):
        for name in record:
            rows_with.setdefault(name, []).append(row)

    def build(name: str) -> Column:
        filled = column_of([records[row][name] for row in rows_with[name]])
        codes = np.full(len(records), len(filled.values), np.int32)
        codes[rows_with[name]] = filled.codes
        return Column([*filled.values, ""], codes)

    return Block(np.array(lines, np.int64), rows_with, build)


def spaced(cells: Sequence[str]) -> str:
    return " ".join(filter(None, cells))


def first_filled(cells: Sequence[str]) -> str:
    return next(filter(None, cells), "")
