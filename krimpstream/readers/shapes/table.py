"""One record a line, each cell an item column=value."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Ints
from krimpstream.readers.cells.numbers import is_missing
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.columns.rules import CATEGORY, MESSAGE, NUMBER, Rule, announce
from krimpstream.readers.limits import check_columns, check_distinct_items
from krimpstream.readers.notes import Notes
from krimpstream.readers.syntax.blocks import Block, Coder, Column
from krimpstream.transactions.flat import FlatRows, from_pairs, offsets_of

JUDGE_AT = 20_000  # distinct values; past it a column is judged at once, so that ids and numbers are not kept as text


class TableItems:
    """Gathers every column, and makes items at the end, when all its values are known."""

    def __init__(self, plan: Plan, bins: int, notes: Notes) -> None:
        self._plan, self._bins, self._notes = plan, bins, notes
        self._columns: dict[str, _Gathered] = {}
        self._sizes: list[int] = []

    def add(self, block: Block) -> None:
        for name in self._plan.other_columns(block.names):
            if name not in self._columns:
                self._columns[name] = _Gathered(name, self._plan, self._bins)
            self._columns[name].add(len(self._sizes), block.column(name))
        check_columns(len(self._columns))
        self._sizes.append(len(block))

    def finish(self) -> tuple[list[FlatRows], list[str]]:
        coder = Coder()
        rules = [column.settle(coder, self._notes) for column in self._columns.values()]
        announce(rules, self._notes)
        check_distinct_items(len(coder))
        parts = []
        for number, size in enumerate(self._sizes):
            pairs = [pair for column in self._columns.values() for pair in column.pop_pairs(number)]
            rows, codes = zip((np.zeros(0, np.int64), np.zeros(0, np.int32)), *pairs, strict=True)
            parts.append(from_pairs(np.concatenate(rows), np.concatenate(codes), size))
        return parts, list(coder)


class _Gathered:
    """One column's filled cells: codes of values until it is judged, then numbers, codes of templates, or nothing."""

    def __init__(self, name: str, plan: Plan, bins: int) -> None:
        self._name, self._plan, self._bins = name, plan, bins
        self._rule: Rule | None = None
        self._values = Coder()
        self._parts: dict[int, tuple[Ints | None, NDArray[Any]]] = {}  # for each block: rows (None for all) and cells
        self._items = FlatRows(np.zeros(1, np.int64), np.zeros(0, np.int32))  # of each value or bin
        self._unreadable: list[str] = []

    def add(self, block: int, column: Column) -> None:
        filled = column.each(bool)
        rows = None if filled.all() else np.flatnonzero(filled)
        self._store(block, rows, column if rows is None else column.take(rows))
        if self._rule is None and len(self._values) > JUDGE_AT:
            self._judge()
        check_distinct_items(len(self._values))

    def settle(self, coder: Coder, notes: Notes) -> Rule:
        rule = self._rule or self._judge()
        if rule.kind == NUMBER:
            rule.set_bins(np.concatenate([cells for _, cells in self._parts.values()]), self._bins)
            lists = [[item] for item in rule.bin_items()]
        elif rule.kind == MESSAGE:
            lists = list(map(list, self._values))
        else:
            lists = list(map(rule.items, self._values))
        if self._unreadable:
            notes.warn(f"cells of {self._name} that are no numbers, such as {self._unreadable[0]!r:.40}, give no item")
        self._items = FlatRows(offsets_of(np.fromiter(map(len, lists), np.int64)), coder.codes(chain(*lists)))
        return rule

    def pop_pairs(self, block: int) -> Iterator[tuple[Ints, NDArray[Any]]]:
        if block in self._parts and self._rule is not None:
            rows, cells = self._parts.pop(block)
            rows = np.arange(len(cells)) if rows is None else rows
            if self._rule.kind == NUMBER:
                known = ~np.isnan(cells)
                rows, cells = rows[known], np.searchsorted(self._rule.edges, cells[known], side="right")
            items = self._items.take(cells)
            yield rows[items.row_of_each_code()], items.codes

    def _store(self, block: int, rows: Ints | None, column: Column) -> None:
        rule = self._rule
        if rule is None or rule.kind == CATEGORY:
            self._parts[block] = rows, self._values.codes(column.values)[column.codes]
        elif rule.drain is not None:
            self._parts[block] = (
                rows,
                self._values.codes(tuple(rule.items(cell)) for cell in column.values)[column.codes],
            )
        elif rule.kind == NUMBER:
            numbers = column.each(rule.number, np.float64)
            others = column.take(np.isnan(numbers)).values
            self._unreadable = self._unreadable or [cell for cell in others if not is_missing(cell)][:1]
            self._parts[block] = rows, numbers

    def _judge(self) -> Rule:
        values = list(self._values)
        counts = np.bincount(np.concatenate([codes for _, codes in self._parts.values()]), minlength=len(values))
        used = {value: count for value, count in zip(values, counts.tolist(), strict=True) if count}
        self._rule = rule = Rule(self._name, used, self._plan, self._bins)
        if rule.kind != CATEGORY:
            parts, self._parts, self._values = self._parts, {}, Coder()
            for block, (rows, codes) in parts.items():
                self._store(block, rows, Column(values, codes).take(slice(None)))
        return rule
