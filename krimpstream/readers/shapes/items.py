"""The items of each record. Blocks are gathered as codes, and items are named when they are taken."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Codes, Ints
from krimpstream.readers.cells.numbers import NO_MARK, mark
from krimpstream.readers.cells.text import CODE_MARK, clean
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.columns.templates import Templates
from krimpstream.readers.limits import check_distinct_items
from krimpstream.readers.notes import MalformedLine, Notes
from krimpstream.readers.syntax.blocks import BASKET_END, Block, Coder, Column, column_of
from krimpstream.transactions.flat import FlatRows, from_pairs, offsets_of

MAX_LIVE_CODES = 100_000

Taken = tuple[Iterable[FlatRows], list[str]]  # the rows of each block, and the name of each code


class BasketItems:
    """For baskets without columns."""

    def __init__(self, plan: Plan) -> None:
        self._rule, self._coder = plan.rules.get("items"), Coder({BASKET_END: 0})
        self._parts: list[Codes] = []

    def add(self, block: Block) -> None:
        self._parts.append(self._coder.codes(block.rows))
        check_distinct_items(len(self._coder))

    def take(self, times: Ints | None) -> Taken:
        names = list(map(clean, self._coder))
        names = list(map(self._rule.without_quantity, names)) if self._rule else names
        is_item = np.array(list(map(bool, names)))
        parts = ((codes, is_item[codes]) for codes in self._parts)
        return (FlatRows(np.append(0, np.cumsum(kept)[codes == 0]), codes[kept]) for codes, kept in parts), names


class LogItems:
    """For the entries of a raw log. Their templates are named when they are as general as they will get."""

    def __init__(self, templates: Templates) -> None:
        self._templates, self._coder = templates, Coder()
        self._parts: list[FlatRows] = []

    def add(self, block: Block) -> None:
        distinct = Coder()
        rows = distinct.codes(block.rows)
        self._parts.append(coded(list(distinct), self._coder).take(rows))

    def take(self, times: Ints | None) -> Taken:
        return self._templates.settle(self._parts, list(self._coder))


class FlaggedItems:
    """For one-hot data."""

    def __init__(self, plan: Plan, notes: Notes) -> None:
        self._plan, self._notes, self._coder = plan, notes, Coder()
        self._parts: list[FlatRows] = []

    def add(self, block: Block) -> None:
        names = self._plan.item_columns(block.names)
        marked = [np.flatnonzero(marks(block, name, self._notes)) for name in names]
        codes = np.repeat(self._coder.codes(names), [len(rows) for rows in marked])
        self._parts.append(from_pairs(np.concatenate([np.zeros(0, np.int64), *marked]), codes, len(block)))

    def take(self, times: Ints | None) -> Taken:
        return self._parts, list(self._coder)


def marks(block: Block, name: str, notes: Notes) -> Ints:
    column = block.column(name)
    found = column.each(mark, np.int8)
    for row in np.flatnonzero(found == NO_MARK).tolist():
        where = f"line {block.lines[row]} has {column.values[column.codes[row]]!r:.60} in column {name!r}"
        remedy = "mend it, --ignore the column, or give --format table"
        notes.fault(MalformedLine(f"{where}, where one-hot data has a flag or a quantity; {remedy}"))
    return found


def coded(rows: Sequence[Sequence[Any]], coder: Coder) -> FlatRows:
    lengths = np.fromiter(map(len, rows), np.int64, len(rows))
    flat = FlatRows(offsets_of(lengths), coder.codes(chain.from_iterable(rows)))
    check_distinct_items(len(coder))
    return flat


def commonest_names(values: Sequence[str], codes: Codes) -> list[str]:
    """For names with their codes: the name that each code has on most lines, so that a renamed product stays one."""
    pairs, counts = [value.partition(CODE_MARK)[::2] for value in values], np.bincount(codes, minlength=len(values))
    names: dict[str, list[int]] = {}
    for place, (name, code) in enumerate(pairs):
        if name and code:
            names.setdefault(code, []).append(place)
    step = 1 + len(codes) // 100_000
    first, last, lines = (
        np.full(len(values), len(codes)),
        np.zeros(len(values), np.int64),
        np.arange(0, len(codes), step),
    )
    np.minimum.at(first, codes[::step], lines)
    np.maximum.at(last, codes[::step], lines)
    shown = {}
    for code, places in names.items():
        best = max(places, key=counts.__getitem__)
        # A code for sundries has many names at a time, and no usual one.
        if 3 * counts[best] >= sum(counts[places]) or (
            len(places) < 8 and (last[places[:-1]] < first[places[1:]]).all()
        ):
            shown[code] = pairs[best][0]
    return [shown.get(code) or name or code for name, code in pairs]


def first_names(column: Column, known: dict[str, str]) -> Column:
    """The same for live input, where a code keeps the first name that it came with."""

    def shown(cell: str) -> str:
        name, _, code = cell.partition(CODE_MARK)
        if name and code and code not in known:
            known[code] = name
            if len(known) > MAX_LIVE_CODES:
                del known[next(iter(known))]
        return known.get(code) or name or code

    return column_of(map(shown, column.cells()))
