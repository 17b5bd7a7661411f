"""Gathering the lines of all files, which must be of one kind: records in columns, baskets, or a log."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from krimpstream.errors import InputError
from krimpstream.readers.cells.names import respelled
from krimpstream.readers.cells.numbers import is_missing, parse_number
from krimpstream.readers.cells.text import clean
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.columns.roles import guess_plan
from krimpstream.readers.columns.templates import Templates
from krimpstream.readers.limits import check_distinct_items
from krimpstream.readers.notes import Notes, listed
from krimpstream.readers.options import ROLES, ReadOptions
from krimpstream.readers.shapes.log import Events
from krimpstream.readers.shapes.long import NamedItems
from krimpstream.readers.shapes.onehot import FlaggedItems
from krimpstream.readers.shapes.origins import Origins
from krimpstream.readers.shapes.table import TableItems
from krimpstream.readers.shapes.timeline import TimeColumn, time_text
from krimpstream.readers.syntax.blocks import Block, Coder, Column, column_of, spaced
from krimpstream.transactions.flat import FlatRows, from_pairs, offsets_of

NO_TRANSACTION = "lines without a transaction left out"
NO_ITEM = "lines without an item left out"
NOT_SOLD = "lines with a quantity of zero or less left out"
NO_QUANTITY = "lines whose quantity is no number, kept"


def is_unsold(cell: str) -> bool:
    quantity = parse_number(cell)
    return quantity is not None and quantity <= 0


def transaction_text(cells: Sequence[str]) -> str:
    return "\0".join(cells) if any(cells) else ""


class Records:
    """Blocks of records, read by the plan that the first block suggests."""

    def __init__(self, first: Block, origins: Origins, options: ReadOptions, notes: Notes) -> None:
        self.plan = plan = guess_plan(first.sample(), options, notes)
        self._names, self._origins, self._notes = list(first.names), origins, notes
        self._items: TableItems | FlaggedItems | NamedItems
        if plan.shape == "table":
            self._items = TableItems(plan, options.bins, notes)
        else:
            self._items = FlaggedItems(plan) if plan.shape == "onehot" else NamedItems(plan)
        origins.times = TimeColumn(options.date_order) if plan.time else None
        self._last_transaction = ""

    def align(self, block: Block) -> list[str]:
        """The names to give a later file's columns, which must include those that the plan needs."""
        plan = self.plan
        names = respelled(block.names, self._names)
        needed = [name for role in ROLES for name in getattr(plan, role)[: 1 if role == "item" else None]]
        missing = [name for name in needed if name not in names]
        if missing or set(names).isdisjoint(self._names):
            raise InputError(f"it lacks the first file's {listed(missing or self._names)}; read it on its own")
        if plan.shape == "table" and set(names) != set(self._names):
            self._notes.warn(f"not every file has {listed(sorted(set(names) ^ set(self._names)))}")
        return names

    def add(self, block: Block) -> None:
        plan = self.plan
        texts = {"transaction": self._transactions(block)} if plan.transaction else {}
        keep = self._wanted(block, texts.get("transaction"))
        if not keep.any():
            return
        if not keep.all():
            block, texts = block.take(keep), {role: column.take(keep) for role, column in texts.items()}
        for role, names in (("label", plan.label), ("key", plan.key), ("place", plan.places)):
            if names:
                texts[role] = block.joined(names, spaced)
        self._items.add(block)
        self._origins.add(block.lines, block.joined(plan.time, time_text) if plan.time else None, **texts)

    def finish(self) -> tuple[list[FlatRows], list[str]]:
        return self._items.finish()

    def _transactions(self, block: Block) -> Column:
        column = block.joined(self.plan.transaction, transaction_text)
        if not self.plan.fill_down:
            return column
        above = np.maximum.accumulate(np.where(column.each(bool), np.arange(len(block)), -1))
        codes = np.where(above < 0, len(column.values), column.codes[above]).astype(np.int32)
        column = Column([*column.values, self._last_transaction], codes)
        self._last_transaction = column.values[codes[-1]]
        return column

    def _wanted(self, block: Block, transactions: Column | None) -> np.ndarray:
        keep = np.ones(len(block), bool)

        def count(what: str, lines: np.ndarray) -> np.ndarray:
            if (found := np.flatnonzero(lines & keep)).size:
                self._notes.count(what, int(block.lines[found[0]]), len(found))
            return ~lines

        if transactions is not None:
            keep &= count(NO_TRANSACTION, ~transactions.each(bool))
        if self.plan.shape == "long":
            keep &= count(NO_ITEM, ~np.any([block.column(name).each(bool) for name in self.plan.item], axis=0))
        for name in self.plan.quantity:
            quantities = block.column(name)
            keep &= count(NOT_SOLD, quantities.each(is_unsold))
            count(NO_QUANTITY, quantities.each(lambda cell: is_missing(cell) or parse_number(cell) is None))
        return keep


class Baskets:
    """Rows of cells, each cell an item."""

    def __init__(self, origins: Origins) -> None:
        self.plan = Plan("baskets")
        self._origins = origins
        self._cells = Coder()
        self._parts: list[FlatRows] = []

    def add(self, rows_by_line: dict[int, list[str]]) -> None:
        if rows_by_line:
            self._parts.append(_coded(list(rows_by_line.values()), self._cells))
            self._origins.add(np.fromiter(rows_by_line, np.int64))

    def finish(self) -> tuple[list[FlatRows], list[str]]:
        names = list(map(clean, self._cells))
        if all(names):
            return self._parts, names
        codes = np.array([code if name else -1 for code, name in enumerate(names)], np.int32)
        return [from_pairs(part.row_of_each_code(), codes[part.codes], part.row_count) for part in self._parts], names


class Log:
    """The events of a log. A template is named at the end, when it is as general as it will get."""

    def __init__(self, origins: Origins, options: ReadOptions, templates: Templates) -> None:
        self.plan, self._templates = Plan("log"), templates
        self._origins, self._options = origins, options
        self._items = Coder()
        self._parts: list[FlatRows] = []
        origins.times = TimeColumn(options.date_order, year_may_lead=True)

    def add(self, events: Events) -> None:
        if not events.lines:
            return
        roles = {"transaction": events.transactions, "key": events.keys, "label": events.labels}
        kinds = Coder()
        codes = kinds.codes(events.items)
        self._parts.append(_coded(list(kinds), self._items).take(codes))
        texts = {role: column_of(cells) for role, cells in roles.items() if cells}
        self._origins.add(np.array(events.lines, np.int64), column_of(events.stamps), **texts)

    def finish(self) -> tuple[list[FlatRows], list[str]]:
        return self._templates.settle(self._parts, list(self._items))


def _coded(rows: Sequence[Sequence[object]], coder: Coder) -> FlatRows:
    cells: Iterable[object] = chain.from_iterable(rows)
    flat = FlatRows(offsets_of(np.fromiter(map(len, rows), np.int64, len(rows))), coder.codes(cells))
    check_distinct_items(len(coder))
    return flat
