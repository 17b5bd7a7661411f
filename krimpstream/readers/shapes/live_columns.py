"""Records of named cells to items, one at a time, by the plan that the first few suggest."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from krimpstream._utils.storable import storable
from krimpstream.readers.cells.names import VISITOR, is_named
from krimpstream.readers.columns.roles import guess_plan
from krimpstream.readers.columns.rules import FEW_VALUES, NUMBER, Rule, announce
from krimpstream.readers.notes import Notes
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.shapes import long, onehot
from krimpstream.readers.shapes.gathering import NO_ITEM, NO_TRANSACTION, NOT_SOLD, is_unsold, transaction_text
from krimpstream.readers.shapes.timeline import time_text
from krimpstream.readers.syntax.blocks import Sample, spaced

JUDGED_CELLS = 100
MAX_RULES = 1000


class Event(NamedTuple):
    items: list[str]
    line: int
    stamp: str
    transaction: str
    key: str
    label: str


def sample_of(records: Sequence[Mapping[str, str]]) -> Sample:
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name, "") for record in records] for name in names}


@storable("live-columns")
class LiveColumns:
    _stored = "plan _bins _splits_visits _last_transaction _new_cells _rules"

    def __init__(self, sample: Sample, options: ReadOptions, notes: Notes) -> None:
        self.plan = plan = guess_plan(sample, options, notes)
        self._bins, self._splits_visits = options.bins, options.transaction is None
        self._last_transaction = ""
        self._new_cells: dict[str, list[str]] = {}  # of columns that turned up later, until there are enough to judge
        names = plan.other_columns(list(sample)) if plan.shape == "table" else []
        self._rules = {name: self._rule(name, sample[name]) for name in names if any(sample[name])}
        announce(list(self._rules.values()), notes)

    def needs_more(self, sample: Sample) -> bool:
        """Whether a column has so many values that so few cells cannot tell bins, or ids from categories."""
        return any(len(set(sample[name])) > FEW_VALUES or rule.kind == NUMBER for name, rule in self._rules.items())

    def stamp(self, record: Mapping[str, str]) -> str:
        return time_text([record.get(name, "") for name in self.plan.time])

    def event(self, record: Mapping[str, str], line: int, notes: Notes) -> Event | None:
        plan = self.plan
        transaction = self.transaction(record)
        items = self._items(record, line, notes)
        if plan.transaction and not transaction:
            notes.count(NO_TRANSACTION, line)
        elif plan.shape == "long" and not items:
            notes.count(NO_ITEM, line)
        elif any(is_unsold(record.get(name, "")) for name in plan.quantity):
            notes.count(NOT_SOLD, line)
        else:
            return Event(list(items), line, self.stamp(record), transaction, self.key(record), "")
        return None

    def key(self, record: Mapping[str, str]) -> str:
        return spaced([record.get(name, "") for name in self.plan.key])

    def transaction(self, record: Mapping[str, str]) -> str:
        plan = self.plan
        transaction = transaction_text([record.get(name, "") for name in plan.transaction])
        if plan.fill_down:
            self._last_transaction = transaction = transaction or self._last_transaction
        elif transaction and self._splits_visits:
            day = [self.stamp(record)[:10]] if is_named(plan.transaction[0], VISITOR) else []
            transaction = transaction_text([transaction, *day, *(record.get(name, "") for name in plan.places)])
        return transaction

    def _items(self, record: Mapping[str, str], line: int, notes: Notes) -> list[str]:
        if self.plan.shape == "onehot":
            return onehot.record_items(record, line, self.plan)
        if self.plan.shape != "table":
            return long.record_items(record, self.plan)
        items = []
        for name in self.plan.other_columns(list(record)):
            if rule := self._rules.get(name) or self._new_rule(name, record[name], notes):
                items += rule.items(record[name])
        return items

    def _new_rule(self, name: str, cell: str, notes: Notes) -> Rule | None:
        """A column that was empty in the sample is taken as it is, until it has enough cells to be judged."""
        if not cell:
            return None
        if name not in self._new_cells and len(self._new_cells) + len(self._rules) >= MAX_RULES:
            notes.warn(f"new fields are left out, as there are more than {MAX_RULES:,}")
            return None
        cells = self._new_cells.setdefault(name, [])
        cells.append(cell[:1000])
        if len(cells) < JUDGED_CELLS:
            return Rule(name, {}, self.plan, self._bins)
        self._rules[name] = self._rule(name, self._new_cells.pop(name))
        announce([self._rules[name]], notes)
        return self._rules[name]

    def _rule(self, name: str, cells: Sequence[str]) -> Rule:
        rule = Rule(name, Counter(cells), self.plan, self._bins)
        if rule.kind == NUMBER:
            rule.set_bins(np.array(list(map(rule.number, cells))), self._bins)
        return rule
