"""Columns whose cells name items: one a line as tills export them, or a list in a cell."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from krimpstream.readers.cells.text import cell_items
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.limits import check_distinct_items
from krimpstream.readers.syntax.blocks import Block, Coder, Column, first_filled
from krimpstream.transactions.flat import FlatRows, from_pairs, offsets_of

_UNNAMED = " "  # marks a code; no clean cell starts with a space


def record_items(record: Mapping[str, str], plan: Plan) -> list[str]:
    cells = [record.get(name, "") for name in plan.item]
    if plan.shape == "long":
        cells = [first_filled(cells)]
    return [item for cell in cells for item in cell_items(cell, plan.item_separator)]


class NamedItems:
    """Gathers the items of each record."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._coder = Coder()
        self._parts: list[FlatRows] = []
        self._name_of: dict[str, str] = {}

    def add(self, block: Block) -> None:
        if self._plan.shape == "long" or len(self._plan.item) == 1:
            self._parts.append(self._rows(block.joined(self._plan.item, self._name)))
            return
        parts = [self._rows(block.column(name)) for name in self._plan.item]
        rows = np.concatenate([part.row_of_each_code() for part in parts])
        self._parts.append(from_pairs(rows, np.concatenate([part.codes for part in parts]), len(block)))

    def finish(self) -> tuple[list[FlatRows], list[str]]:
        names = [self._name_of.get(item, item.removeprefix(_UNNAMED)) for item in self._coder]
        return self._parts, names

    def _name(self, cells: Sequence[str]) -> str:
        """A line that has only a code is given the name which that code has on other lines, if any."""
        code = first_filled(cells[1:])
        if cells[0] and code:
            self._name_of.setdefault(_UNNAMED + code, cells[0])
        return cells[0] or (code and _UNNAMED + code)

    def _rows(self, column: Column) -> FlatRows:
        lists = [cell_items(value, self._plan.item_separator) for value in column.values]
        codes = self._coder.codes(chain.from_iterable(lists))
        check_distinct_items(len(self._coder))
        return FlatRows(offsets_of(np.fromiter(map(len, lists), np.int64)), codes).take(column.codes)
