"""One column an item, with flags or quantities in the cells."""

from collections.abc import Mapping

import numpy as np

from krimpstream.readers.cells import names as naming
from krimpstream.readers.cells.numbers import is_missing, parse_number
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.notes import MalformedLine
from krimpstream.readers.syntax.blocks import Block, Coder, Sample
from krimpstream.transactions.flat import FlatRows, from_pairs

_YES = frozenset(
    ["1", "1.0", "1,0", "true", "t", "yes", "y", "x", "✓", "✔", "wahr", "ja", "vrai", "oui", "verdadero", "sí"]
)
_NO = frozenset(["0", "0.0", "0,0", "false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso"])
_NEITHER = -1


def is_flag(cell: str) -> bool:
    return cell.lower() in _YES or cell.lower() in _NO or is_missing(cell)


def flag_columns(sample: Sample, *, insist: bool) -> list[str]:
    """The columns of flags or quantities, or none if the sample is better read as a table."""
    ids = [name for name, cells in sample.items() if _is_id(name, list(cells))]
    marks = {name: {cell: _mark(cell) for cell in set(cells)} for name, cells in sample.items() if name not in ids}
    usable = [
        name for name in marks if sum(marks[name][cell] == _NEITHER for cell in sample[name]) <= len(sample[name]) // 20
    ]
    if insist or len(usable) < 2:
        return usable if insist else []
    cells = sum(len(sample[name]) for name in usable)
    density = sum(marks[name][cell] == 1 for name in usable for cell in sample[name]) / cells
    if len(usable) < len(marks) and (len(usable) < 0.8 * len(marks) or density > 0.35):
        return []
    if all(is_flag(cell) for name in usable for cell in marks[name] if marks[name][cell] != _NEITHER):
        return usable if density else []
    mostly_gaps = [
        name for name in usable if sum(marks[name][cell] == 0 for cell in sample[name]) >= 0.2 * len(sample[name])
    ]
    densest = 0.5 if cells > 100 else 0.7  # denser whole numbers are likelier to be ratings than quantities
    return usable if density <= densest and len(mostly_gaps) >= 0.75 * len(usable) else []


def record_items(record: Mapping[str, str], line: int, plan: Plan) -> list[str]:
    marks = {name: _mark(record[name]) for name in plan.other_columns(list(record))}
    for name, mark in marks.items():
        if mark == _NEITHER:
            raise _not_a_flag(line, name, record[name])
    return [name for name, mark in marks.items() if mark]


class FlaggedItems:
    """Gathers the items of each record, a column at a time."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._coder = Coder()
        self._parts: list[FlatRows] = []

    def add(self, block: Block) -> None:
        names = self._plan.other_columns(block.names)
        marked = [_marked_rows(block, name) for name in names]
        codes = np.repeat(self._coder.codes(names), [len(rows) for rows in marked])
        self._parts.append(from_pairs(np.concatenate([np.zeros(0, np.int64), *marked]), codes, len(block)))

    def finish(self) -> tuple[list[FlatRows], list[str]]:
        return self._parts, list(self._coder)


def _is_id(name: str, cells: list[str]) -> bool:
    if all(map(is_flag, set(cells))):
        return False
    is_named = naming.is_id_name(name) or name == naming.unnamed(1) or naming.is_named(name, naming.VISITOR)
    return is_named or (len(cells) >= 20 and len(set(cells)) == len(cells))


def _mark(cell: str) -> int:
    if cell.lower() in _YES:
        return 1
    if is_flag(cell):
        return 0
    number = parse_number(cell)
    return _NEITHER if number is None else int(number > 0)


def _marked_rows(block: Block, name: str) -> np.ndarray:
    column = block.column(name)
    marks = column.each(_mark, np.int8)
    if marks.min() == _NEITHER:
        row = int(marks.argmin())
        raise _not_a_flag(int(block.lines[row]), name, column.values[column.codes[row]])
    return np.flatnonzero(marks)


def _not_a_flag(line: int, name: str, cell: str) -> MalformedLine:
    return MalformedLine(
        f"line {line} has {cell!r:.60} in column {name!r}, where one-hot data has a flag or a quantity; "
        "mend it, --ignore the column, or give --format table"
    )
