"""Blocks to entries: each record's items, line, time and transaction. Files and live input both pass here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Floats, Ints
from krimpstream._utils.storable import storable
from krimpstream.errors import InputError
from krimpstream.readers.cells.names import respelled
from krimpstream.readers.cells.numbers import NO_MARK, is_missing, parse_number
from krimpstream.readers.cells.times import time_text
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.columns.roles import basket_plan, guess_plan
from krimpstream.readers.columns.timing import in_year
from krimpstream.readers.notes import Notes, listed
from krimpstream.readers.options import ROLES, ReadOptions
from krimpstream.readers.shapes.items import BasketItems, FlaggedItems, LogItems, marks
from krimpstream.readers.shapes.log import Events, LogReader
from krimpstream.readers.shapes.table import ColumnItems
from krimpstream.readers.shapes.timeline import ABSENT, Timeline, wall_clock
from krimpstream.readers.syntax.blocks import SAMPLE_ROWS, Block, Coder, Column, Syntax, column_of
from krimpstream.transactions.flat import FlatRows, concatenate

Items = BasketItems | LogItems | FlaggedItems | ColumnItems
HALF_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # from Unicode's fullwidth forms


@dataclass
class Entries:
    """Everything but `names` has one value for each entry."""

    items: FlatRows
    names: list[str]  # of the items' codes; two codes may have one name
    lines: Ints
    texts: dict[str, Column]  # "transaction", "place", "key", "label" and "id", where there are such; code 0 is empty
    times: Ints | None = None
    offsets: NDArray[np.int32] | None = None
    steps: Floats | None = None  # where --time names plain numbers

    def take(self, rows: Ints, items: FlatRows | None = None) -> "Entries":
        columns: tuple[Any, ...] = self.times, self.offsets, self.steps
        times, offsets, steps = (None if each is None else each[rows] for each in columns)
        texts = {role: Column(values, codes[rows]) for role, (values, codes) in self.texts.items()}
        return Entries(items or self.items.take(rows), self.names, self.lines[rows], texts, times, offsets, steps)


class _Batch:
    """What was added since the last entries were taken."""

    def __init__(self) -> None:
        self.items: Items | None = None
        self.lines: list[Ints] = []
        self.starts: list[Ints | None] = []  # of each block's entries, where one entry is a run of lines
        self.texts: dict[str, tuple[Coder, list[Codes]]] = {}
        self.steps: list[Floats] | None = []
        self.first_time = ""


def plan_for(first: Block, syntax: Syntax | None, options: ReadOptions, notes: Notes) -> Plan:
    """The plan for input that begins with this block. Frames and workbooks have no syntax."""
    shape = (syntax and syntax.shape) or ("baskets" if first.rows else None)
    if shape == "log":
        plan = Plan(shape, time=["time"], is_log=True)
        for role in ("transaction", "key", "label"):
            setattr(plan, role, [] if getattr(options, role) is None else [role])
        return plan
    if shape:
        options.refuse_columns("this is one basket a line, with no header")
        if shape == "commits":
            return Plan(shape, time=["time"], id=["id"])
        return basket_plan(first.rows[:SAMPLE_ROWS], options, notes)
    options = syntax.completed(options, first.names) if syntax else options
    return guess_plan(
        first.sample(),
        options,
        notes,
        is_log=bool(syntax and syntax.is_log),
        is_sparse=bool(syntax and syntax.is_sparse),
    )


@storable("shaper")
class Shaper:
    """Reads blocks by a plan. A file's entries are taken once, at its end; those of live input after every block.

    What is judged from many cells, such as bins and the order of day and month, is settled when they are first taken.
    """

    _stored = "plan timeline log _options _memory _above _is_settled"

    def __init__(self, plan: Plan, options: ReadOptions, *, is_live: bool) -> None:
        self.plan, self._options = plan, options
        self.timeline = Timeline(options.date_order, is_log=plan.is_log)
        self.log = LogReader(options, hindsight=not is_live) if plan.shape == "log" else None
        self._memory: dict[str, dict[str, Any]] | None = {"late": {}} if is_live else None
        self._above: dict[str, str] = {}  # the last line's text in each role
        self._is_settled = False

    @cached_property
    def _batch(self) -> _Batch:
        return _Batch()

    def aligned(self, names: Sequence[str], notes: Notes) -> list[str]:
        """The names to give a later file's columns, which must include those that the plan needs."""
        plan, names = self.plan, respelled(names, self.plan.names)
        needed = [name for role in ROLES for name in getattr(plan, role)[: 1 if role == "item" else None]]
        missing = [name for name in needed if name not in names]
        if missing or set(names).isdisjoint(plan.names):
            raise InputError(f"it lacks the first file's {listed(missing or plan.names)}; read it on its own")
        if plan.shape == "table" and set(names) != set(plan.names):
            notes.warn(f"not every file has {listed(sorted(set(names) ^ set(plan.names)))}")
        return names

    def add(self, block: Block, notes: Notes, lines_before: int = 0) -> None:
        if self.log is not None:
            self._add_events(self.log.feed(list(block.rows), block.lines.tolist(), notes), notes, lines_before)
        elif len(block):
            plan = self.plan
            roles = {
                "transaction": plan.transaction,
                "place": plan.places,
                "key": plan.key,
                "label": plan.label,
                "id": plan.id,
            }
            joins = {"transaction": _separated, "place": _separated}
            texts = {role: block.joined(names, joins.get(role, _spaced)) for role, names in roles.items() if names}
            if plan.transaction:
                texts["transaction"] = _half_width(texts["transaction"])
            texts = self._filled_down(texts) if plan.shape == "long" else texts
            if not (keep := self._wanted(block, texts.get("transaction"), notes)).all():
                block, texts = block.take(keep), {role: column.take(keep) for role, column in texts.items()}
            as_time = partial(time_text, hhmm=plan.hhmm, in_year=in_year(plan.time))
            times = block.joined(plan.time, as_time) if plan.time else None
            self._gather(block, texts, times, notes, lines_before)

    def end_file(self, notes: Notes, lines_before: int = 0) -> None:
        if self.log is not None:
            self._add_events(self.log.flush(notes), notes, lines_before)

    def take(self, notes: Notes) -> Entries | None:
        batch = self._batch
        del self._batch
        if batch.items is None:
            return None
        times, offsets = self.timeline.take(notes, is_settled=self._is_settled) if self.plan.time else (None, None)
        known, steps = 0 if times is None else (times != ABSENT).mean(), None
        if batch.steps and known < 0.9 and not self._is_settled:
            known, steps = 0, np.concatenate(batch.steps)
        elif not known and self._options.time is not None and self._memory is None:
            raise InputError(
                f"--time: {listed(self.plan.time)} holds {batch.first_time!r:.60}, which is no date; "
                "name another column (a date and a time of day as --time DATE,TIME), or give --date-order"
            )
        times, offsets = (times, offsets) if known else (None, None)
        is_judged = times is not None and self.plan.shape == "table" and not self._is_settled
        parts, names = batch.items.take(wall_clock(times, offsets) if times is not None and is_judged else None)
        items = concatenate(
            [part if starts is None else _runs(part, starts) for part, starts in zip(parts, batch.starts, strict=True)]
        )
        texts = {role: Column(list(coder), np.concatenate(codes)) for role, (coder, codes) in batch.texts.items()}
        self._is_settled = True
        return Entries(items, names, np.concatenate(batch.lines), texts, times, offsets, steps)

    def _add_events(self, events: Events, notes: Notes, lines_before: int) -> None:
        columns = {"transaction": events.transactions, "key": events.keys, "label": events.labels}
        texts = {role: column_of(cells) for role, cells in columns.items() if cells}
        times = Column(events.stamps, np.arange(len(events.stamps), dtype=np.int32))
        self._gather(Block(events.lines, (), texts.__getitem__, events.items), texts, times, notes, lines_before)

    def _gather(
        self, block: Block, texts: dict[str, Column], times: Column | None, notes: Notes, lines_before: int
    ) -> None:
        if not len(block):
            return
        batch, starts, lines = self._batch, None, block.lines
        batch.items = batch.items or self._items(notes)
        batch.items.add(block)
        if self.plan.shape == "long" and self._memory is None and self._options.log_window is None:
            # Adjacent lines of one transaction become one entry at once, which saves most of the memory.
            codes = np.array([column.codes for column in (*texts.values(), times) if column])
            starts = np.flatnonzero(np.diff(codes, prepend=-1).any(axis=0))
            lines, times = lines[starts], times and Column(times.values, times.codes[starts])
        batch.starts.append(starts)
        batch.lines.append(lines + lines_before)
        for role, column in texts.items():
            coder, parts = batch.texts.setdefault(role, (Coder({"": 0}), []))
            parts.append(coder.codes(column.values)[column.codes if starts is None else column.codes[starts]])
        if times is not None:
            self.timeline.add(times)
            batch.first_time = batch.first_time or next(filter(None, times.values), "")
            if self._options.time is None or not all(parse_number(cell or "0") is not None for cell in times.values):
                batch.steps = None
            elif batch.steps is not None:
                batch.steps.append(times.each(lambda cell: parse_number(cell or "0"), np.float64))

    def _items(self, notes: Notes) -> Items:
        if self.plan.shape == "onehot":
            return FlaggedItems(self.plan, notes)
        if self.plan.shape in ("long", "table") or self.plan.item:
            return ColumnItems(self.plan, notes, self._memory, is_settled=self._is_settled)
        return LogItems(self.log.templates) if self.log else BasketItems(self.plan)

    def _filled_down(self, texts: dict[str, Column]) -> dict[str, Column]:
        """Exports may fill an order's fields on its first line only. Its other lines take them from there."""
        size = len(texts["transaction"].codes)
        continues = np.full(size, self.plan.fill_down)
        for role, column in texts.items():
            above = self._above.get(role, "")
            if "" in column.values:
                rows = np.maximum.accumulate(np.where(continues & ~column.each(bool), -1, np.arange(size)))
                codes = np.where(rows < 0, len(column.values), column.codes[rows]).astype(np.int32)
                texts[role] = column = Column([*column.values, above], codes)
            if role == "transaction" and len(texts) > 1:
                coder = Coder({above: 0})
                continues = np.diff(coder.codes(column.values)[column.codes], prepend=0) == 0
            self._above[role] = column.values[column.codes[-1]]
        return texts

    def _wanted(self, block: Block, transactions: Column | None, notes: Notes) -> NDArray[np.bool_]:
        plan, keep = self.plan, np.ones(len(block), bool)

        def count(what: str, lines: NDArray[np.bool_]) -> NDArray[np.bool_]:
            if (found := np.flatnonzero(lines & keep)).size:
                notes.count(what, int(block.lines[found[0]]), len(found))
            return ~lines

        if transactions is not None:
            keep &= count("lines without a transaction left out", ~transactions.each(bool))
        if plan.shape == "long":
            has_item = np.any([block.column(name).each(bool) for name in plan.item], axis=0)
            keep &= count("lines without an item left out", ~has_item)
        for name in plan.quantity:
            quantities = block.column(name).each(_quantity, np.float64)
            keep &= count("lines with a quantity of zero or less left out", quantities <= 0)
            count("lines whose quantity is no number, kept", np.isnan(quantities))
        if plan.shape == "onehot" and self._memory is not None:
            for name in plan.item_columns(block.names):
                keep &= marks(block, name, notes) != NO_MARK
        return keep


def _quantity(cell: str) -> float:
    number = None if is_missing(cell) else parse_number(cell)
    return np.nan if number is None else number


def _half_width(ids: Column) -> Column:
    """East Asian keyboards type digits and letters in either width, and both spell one id."""
    if all(map(str.isascii, ids.values)):
        return ids
    return Column([value.translate(HALF_WIDTH) for value in ids.values], ids.codes)


def _separated(cells: Sequence[str]) -> str:
    return "\0".join(cells) if any(cells) else ""


def _spaced(cells: Sequence[str]) -> str:
    return " ".join(filter(None, cells))


def _runs(lines: FlatRows, starts: Ints) -> FlatRows:
    return FlatRows(lines.offsets[np.append(starts, lines.row_count)], lines.codes)
