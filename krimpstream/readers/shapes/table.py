"""Items from the cells of columns, each column by its rule: tables, a till's lines, and lists in cells."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Floats, Ints
from krimpstream.readers.cells import names as naming
from krimpstream.readers.cells.numbers import is_missing
from krimpstream.readers.cells.text import CODE_MARK, LIST_MARK
from krimpstream.readers.columns import rules
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.columns.roles import JUDGED_RECORDS, are_codes_of
from krimpstream.readers.columns.rules import Rule
from krimpstream.readers.columns.templates import Templates
from krimpstream.readers.columns.timing import counts_on, follows_time
from krimpstream.readers.limits import check_columns, check_distinct_items
from krimpstream.readers.notes import Notes
from krimpstream.readers.shapes.items import Taken, coded, commonest_names, first_names
from krimpstream.readers.syntax.blocks import SAMPLE_ROWS, Block, Coder, Column, column_of
from krimpstream.readers.syntax.logs.entries import without_colours
from krimpstream.transactions.flat import FlatRows, concatenate, from_pairs

JUDGE_AT = 20_000  # distinct values; past it a column is judged at once, so that ids and numbers are not kept as text
MAX_LIVE_COLUMNS = 1000
_GROUPED_ROWS = 5000
_NUMBERED = re.compile(r"\D{0,12}(\d{1,15})")


class ColumnItems:
    """Gathers every column. Those that the plan has no rule for are judged on all their cells when items are taken.

    Live input has a `memory` of the name of each code, and of the first cells of columns that turn up late.
    """

    def __init__(self, plan: Plan, notes: Notes, memory: dict[str, dict[str, Any]] | None, *, is_settled: bool) -> None:
        self._plan, self._notes, self._memory, self._is_settled = plan, notes, memory, is_settled
        self._columns: dict[tuple[str, bool], _Gathered] = {}  # by name, and whether the rule is provisional
        self._sizes: list[int] = []

    def add(self, block: Block) -> None:
        plan = self._plan
        for name in plan.item_columns(dict.fromkeys([*block.names, *plan.dense])):
            if name in plan.rules and plan.rules[name].kind in rules.LEFT_OUT.keys() - {rules.ID}:
                continue
            column = self._cells(block, name)
            rows = np.flatnonzero(column.each(bool) | (name in plan.dense_set))
            if len(rows) and name not in plan.rules:
                rows = self._begin(name, column, rows)
            if len(rows):
                self._gather(name, column, rows, plan.rules.get(name))
        check_columns(len(self._columns))
        self._sizes.append(len(block))

    def take(self, times: Ints | None) -> Taken:
        columns = list(self._columns.values())
        if not self._is_settled and self._plan.shape == "table":
            self._settle(columns, times)
        names: list[str] = []
        parts = [column.parts(names, self._notes, self._one_name_each) for column in columns]
        check_distinct_items(len(names))
        return (_side_by_side([each(block) for each in parts], size) for block, size in enumerate(self._sizes)), names

    def _one_name_each(self, column: str, items: list[str], lines: Callable[[], FlatRows]) -> list[str]:
        """Listed products without their codes. If the first lists show a name for each code, a code keeps one name."""
        if CODE_MARK not in "".join(items):
            return items
        pairs, key, memory = [item.partition(CODE_MARK) for item in items], f"names {column}", self._memory
        if not self._is_settled:
            first = (flat := lines()).span(0, SAMPLE_ROWS)
            sample = zip(first.codes.tolist(), first.row_of_each_code().tolist(), strict=True)
            coded_lines = [(*pairs[code][::2], str(row)) for code, row in sample if pairs[code][2]]
            if coded_lines and are_codes_of(*zip(*coded_lines, strict=True)):
                if memory is None:
                    return commonest_names(items, flat.codes)
                memory[key] = {}
        if memory is not None and key in memory:
            return first_names(column_of(items), memory[key]).cells()
        return [name for name, _, _ in pairs]

    def _cells(self, block: Block, name: str) -> Column:
        if name not in self._plan.codes:
            names = self._plan.item if self._plan.shape == "long" else [name]
            return block.joined(names, lambda cells: next(filter(None, cells), ""))
        column = block.joined([name, self._plan.codes[name]], _with_code)
        return column if self._memory is None else first_names(column, self._memory.setdefault(f"names {name}", {}))

    def _gather(self, name: str, column: Column, rows: Ints, rule: Rule | None) -> None:
        key = name, rule is not self._plan.rules.get(name)
        if key not in self._columns:
            self._columns[key] = _Gathered(name, rule, self._plan, is_live=self._memory is not None)
        is_full = len(rows) == len(column.codes)
        self._columns[key].add(len(self._sizes), None if is_full else rows, column if is_full else column.take(rows))

    def _begin(self, name: str, column: Column, rows: Ints) -> Ints:
        """Give a new column its rule if that needs no more cells, and return the rows that are still to be gathered."""
        plan, late = self._plan, (self._memory or {}).get("late", {})
        is_message = naming.is_named(name, naming.MESSAGE) if plan.is_log else name.lower() in ("message", "msg")
        if self._is_settled and name not in late and len(late) + len(plan.rules) >= MAX_LIVE_COLUMNS:
            self._notes.warn(f"new fields are left out, as there are more than {MAX_LIVE_COLUMNS:,}")
            return rows[:0]
        if name in plan.keep:
            plan.rules[name] = Rule(name, marks_empty=name in plan.dense_set)
        elif is_message:  # however few its values so far, a new message may hold numbers
            plan.rules[name] = Rule(name, rules.MESSAGE, templates=_templates(name, self._memory is not None))
        elif self._is_settled:  # it is taken as it is, until it has enough cells to be judged
            cells = late.setdefault(name, [])
            first, rows = np.split(rows, [JUDGED_RECORDS - len(cells)])
            cells += [cell[:1000] for cell in column.take(first).cells()]
            self._gather(name, column, first, Rule(name))
            if len(cells) == JUDGED_RECORDS:
                sample = _Gathered(name, None, plan, is_live=True)
                sample.add(0, None, Column(late.pop(name), np.arange(JUDGED_RECORDS, dtype=np.int32)))
                self._settle([sample], None)
        return rows

    def _settle(self, columns: list["_Gathered"], times: Ints | None) -> None:
        starts = np.cumsum([0, *self._sizes])
        judged = [column for column in columns if column.name not in self._plan.keep]
        for column in judged:
            column.judge()
        groups = [column.cells(starts) for column in judged if column.is_group()][:5]
        for column in judged:
            column.settle(starts, times, groups)
        rules.announce((self._plan.rules[column.name] for column in judged), self._notes)


class _Gathered:
    """One column's cells: codes of values, or once it is judged perhaps numbers, codes of templates, or nothing."""

    def __init__(self, name: str, rule: Rule | None, plan: Plan, *, is_live: bool) -> None:
        self.name, self._rule, self._plan, self._is_live = name, rule, plan, is_live
        self._values = Coder()
        self._parts: dict[int, tuple[Ints | None, NDArray[Any]]] = {}  # for each block: rows (None for all) and cells
        self._unreadable = ""

    def add(self, block: int, rows: Ints | None, column: Column) -> None:
        rule = self._rule
        if rule is None or rule.kind in (rules.CATEGORY, rules.ITEM):
            self._parts[block] = rows, self._values.codes(column.values)[column.codes]
            check_distinct_items(len(self._values))
            if rule is None and len(self._values) > JUDGE_AT:
                self.judge()
        elif rule.kind == rules.ID and len(empty := np.flatnonzero(~column.each(bool))):
            self._parts[block] = empty if rows is None else rows[empty], np.full(len(empty), self._values[""])
        elif rule.templates is not None:
            messages = (
                without_colours(cell.replace(LIST_MARK, " ").replace(CODE_MARK, " ")) for cell in column.cells()
            )
            items = rule.templates.items
            self._parts[block] = rows, self._values.codes(tuple(items(text)) if text else () for text in messages)
        elif rule.kind == rules.NUMBER:  # with infinity for a missing number, and NaN for any other word
            numbers = np.array(list(map(rule.number, column.values)))
            for place in np.flatnonzero(np.isnan(numbers)).tolist():
                if is_missing(column.values[place]):
                    numbers[place] = np.inf
                else:
                    self._unreadable = self._unreadable or column.values[place]
            self._parts[block] = rows, numbers[column.codes]

    def judge(self) -> None:
        if self._rule is not None:
            return
        values, plan, counts = self._shown(), self._plan, Counter[str]()
        for value, count in zip(values, self._counts(), strict=True):
            counts[value] += count
        rule = rules.judged_rule(self.name, counts, plan.bins, plan.decimal_comma, is_log=plan.may_hold_messages)
        self._rule = plan.rules[self.name] = rule
        rule.marks_empty = self.name in plan.dense_set
        rule.templates = _templates(self.name, self._is_live) if rule.kind == rules.MESSAGE else None
        if rule.kind != rules.CATEGORY:
            parts, self._parts, self._values = self._parts, {}, Coder()
            for block, (rows, codes) in parts.items():
                self.add(block, rows, Column(values, codes).take(slice(None)))

    def is_group(self) -> bool:
        return self._rule is not None and self._rule.kind == rules.CATEGORY and 1 < len(self._values) <= 200

    def cells(self, starts: Ints) -> tuple[Ints, NDArray[Any]]:
        """The numbers of all rows that have a cell, and the cells."""
        rows = [
            starts[block] + (np.arange(len(cells)) if rows is None else rows)
            for block, (rows, cells) in self._parts.items()
        ]
        return np.concatenate(rows), np.concatenate([cells for _, cells in self._parts.values()])

    def settle(self, starts: Ints, times: Ints | None, groups: Sequence[tuple[Ints, Ints]]) -> None:
        """Leave out the column if it is no news, or else cut its bins."""
        rule = self._rule
        if rule is None or rule.kind not in (rules.CATEGORY, rules.NUMBER):
            return
        (rows, cells), values = self.cells(starts), self._shown()
        numbers = cells if rule.kind == rules.NUMBER else _as_numbers(rule, values, cells)
        if numbers is not None:
            rows, cells = rows[np.isfinite(numbers)], numbers[np.isfinite(numbers)]
        when = None if times is None else times[rows]
        if when is not None and follows_time(self.name, [] if rule.is_numeric else values, cells, when):
            rule.kind, self._parts = rules.CALENDAR, {}
        elif _is_counter(self.name, rows, cells, when, groups if numbers is not None else None):
            rule.kind, self._parts = rules.COUNTER, {}
        elif rule.kind == rules.NUMBER:
            rule.set_bins(cells, self._plan.bins)

    def parts(self, names: list[str], notes: Notes, renamed: Callable[..., list[str]]) -> Any:
        """Add this column's items to `names`, and return a function from a block to its rows and their codes."""
        rule, coder, first, settled = self._rule, Coder(), len(names), {}
        assert rule is not None
        if self._unreadable and self._parts:
            notes.warn(f"cells of {self.name} that are no numbers, such as {self._unreadable!r:.40}, give no item")
        if rule.kind == rules.NUMBER:
            table = coded([*([item] for item in rule.bin_items()), rule.items(""), []], coder)
        else:
            lists = (
                list(self._values) if rule.templates else list(map(rule.items, self._shown() if self._parts else []))
            )
            table = coded(lists, coder)
        items = list(coder)
        if rule.templates is not None:
            flats, items = rule.templates.settle([table.take(cells) for _, cells in self._parts.values()], items)
            settled = dict(zip(self._parts, flats, strict=True))
        names += renamed(self.name, items, lambda: concatenate([table.take(each) for _, each in self._parts.values()]))

        def part(block: int) -> tuple[Ints | None, FlatRows] | None:
            if block not in self._parts:
                return None
            rows, cells = self._parts.pop(block)
            if rule.kind == rules.NUMBER:
                cells = np.searchsorted([*rule.edges, np.inf, np.nan], cells, side="right")
            flat = settled.pop(block, None) or table.take(cells)
            return rows, FlatRows(flat.offsets, flat.codes + first)

        return part

    def _counts(self) -> list[int]:
        counts = np.zeros(len(self._values), np.int64)
        for _, codes in self._parts.values():
            counts += np.bincount(codes, minlength=len(counts))
        return counts.tolist()

    def _shown(self) -> list[str]:
        has_codes = self.name in self._plan.codes and not self._is_live and self._values
        if not (has_codes and self._parts):
            return list(self._values)
        return commonest_names(list(self._values), np.concatenate([codes for _, codes in self._parts.values()]))


def _with_code(cells: Sequence[str]) -> str:
    name, code = cells
    return name.replace(CODE_MARK, " ") + ("" if is_missing(code) else CODE_MARK + code)


def _templates(name: str, is_live: bool) -> Templates:
    return Templates(prefix=f"{name}=", hindsight=not is_live)


def _as_numbers(rule: Rule, values: list[str], codes: Ints) -> Floats | None:
    """The cells of a column of categories as numbers, if they are such, or are numbered as B17 and B18 are."""
    if rule.is_numeric:
        return np.array(list(map(rule.number, values)))[codes]
    matches = [_NUMBERED.fullmatch(value) for value in values]
    if len(values) > rules.FEW_VALUES and all(match or not value for match, value in zip(matches, values, strict=True)):
        return np.array([float(match[1]) if match else np.nan for match in matches])[codes]
    return None


def _is_counter(
    name: str, rows: Ints, numbers: Floats, times: Ints | None, groups: Sequence[tuple[Ints, Ints]] | None
) -> bool:
    """Without `groups`, the numbers are only codes of text, as of "3d 4h", in the order of their first appearance."""
    if naming.has_word(name, naming.COUNTER_WORD) and counts_on(numbers, is_named=True):
        return True
    if groups is None or naming.has_word(name, naming.STAGE_WORD):
        return False
    if counts_on(numbers) or (times is not None and counts_on(numbers[np.argsort(times, kind="stable")])):
        return True
    for group_rows, codes in groups:
        _, own, other = np.intersect1d(rows[:_GROUPED_ROWS], group_rows[:_GROUPED_ROWS], True, return_indices=True)
        if counts_on(numbers[own], codes[other]):
            return True
    return False


def _side_by_side(parts: Sequence[tuple[Ints | None, FlatRows] | None], size: int) -> FlatRows:
    present = list(filter(None, parts))
    if len(present) == 1 and present[0][0] is None:
        return present[0][1]
    rows = [flat.row_of_each_code() if rows is None else rows[flat.row_of_each_code()] for rows, flat in present]
    codes = [np.zeros(0, np.int32), *(flat.codes for _, flat in present)]
    return from_pairs(np.concatenate([np.zeros(0, np.int64), *rows]), np.concatenate(codes), size)
