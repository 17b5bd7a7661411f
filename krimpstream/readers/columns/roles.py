"""Guessing from a sample whether columns hold a till's lines, baskets, flags or a table, and which column is which."""

import re
from collections.abc import Sequence
from itertools import pairwise

from krimpstream.errors import InputError
from krimpstream.readers.cells import names as naming
from krimpstream.readers.cells.evidence import (
    are_measures,
    has_repeats,
    holds_baskets,
    is_serial,
    long_columns,
    numbered_tail,
    share,
)
from krimpstream.readers.cells.numbers import is_number
from krimpstream.readers.cells.text import LIST_MARK, is_bracketed
from krimpstream.readers.cells.times import is_clock, is_date, parse_time
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.notes import Notes, listed, quoted
from krimpstream.readers.options import ROLES, ReadOptions
from krimpstream.readers.shapes.onehot import flag_columns, is_flag
from krimpstream.readers.syntax.blocks import Sample


def guess_plan(sample: Sample, options: ReadOptions, notes: Notes) -> Plan:
    plan = Plan("table", decimal_comma=options.separator == ";")
    for role in ROLES:
        setattr(plan, role, naming.find_columns(role, getattr(options, role), sample))
    plan.ignore = [name for each in options.ignore for name in naming.find_columns("ignore", each, sample)]
    plan.keep = [name for each in options.keep for name in naming.find_columns("keep", each, sample)]
    if not plan.time:
        plan.time = _time_columns(_free(sample, plan))
    is_log = naming.are_log_fields(sample) or options.format == "log"
    plan.shape = _shape(sample, plan, options.format if options.format not in ("jsonl", "log") else None, is_log, notes)
    plan.sort = bool(plan.time) and (options.time is not None or not is_log)
    if plan.shape == "table" and options.time is None and plan.time and not _orders_rows(plan.time[0], sample):
        plan.time, plan.sort = [], False
    if plan.transaction:
        _complete_transactions(sample, plan, options, notes)
    return plan


def _free(sample: Sample, plan: Plan) -> Sample:
    taken = {name for role in (*ROLES, "ignore", "keep") for name in getattr(plan, role)}
    return {name: cells for name, cells in sample.items() if name not in taken}


def _shape(sample: Sample, plan: Plan, wanted: str | None, is_log: bool, notes: Notes) -> str:
    """The shape, with the columns that it needs filled into the plan."""
    if wanted == "table":
        return wanted
    is_other = is_log or _are_flags(_free(sample, plan))  # whose names may include "order" or "item" by chance
    if wanted in (None, "baskets", "long") and (wanted or plan.item or not is_other):
        if wanted != "long" and _find_lists(sample, plan):
            return "baskets"
        if wanted != "baskets" and _find_long(sample, plan, insist=wanted == "long"):
            return "long"
    free = _free(sample, plan)
    content = {name: cells for name, cells in free.items() if not naming.is_id_name(name)} or free
    if wanted == "baskets" or (wanted is None and (plan.item or (len(content) == 1 and naming.item_columns(content)))):
        plan.item = plan.item or list(content)
        if not plan.item:
            raise InputError(f"no column of {listed(list(sample))} is left for the items; name one with --item")
        return "baskets"
    flags = flag_columns(free, insist=wanted == "onehot")
    if not flags and wanted != "onehot":
        return "table"
    if others := [name for name in free if name not in flags and any(free[name])]:
        notes.say(f"left out {listed(others)}: neither flags nor quantities (--format table reads every column)")
        plan.ignore += others
    return "onehot"


def _are_flags(sample: Sample) -> bool:
    return sum(any(cells) and all(map(is_flag, set(cells))) for cells in sample.values()) >= max(3, 0.8 * len(sample))


def _time_columns(sample: Sample) -> list[str]:
    """The likeliest column of dates, and the column of times of day that goes with it."""
    ranks = {}
    for name, cells in sample.items():
        usual = naming.is_named(name, naming.TIME)
        if share(is_date, cells[:50]) > 0.6 or (usual and share(parse_time, cells) > 0.9):
            ranks[name] = (
                not usual,
                2 * sum(map(bool, cells)) < len(cells),
                not _is_ordered(cells),
                -len(max(cells, key=len)),
            )
    if not ranks:
        return []
    dates = min(ranks, key=ranks.__getitem__)
    clocks = [name for name, cells in sample.items() if share(is_clock, cells[:50]) > 0.9]
    clocks = naming.named(clocks, naming.TIME) or [name for name in clocks if (dates, name) in pairwise(sample)]
    at_midnight = share(lambda cell: ":" not in cell or cell.endswith("00:00:00"), sample[dates]) > 0.9
    return [dates, *clocks[:1]] if at_midnight else [dates]


def _is_ordered(cells: Sequence[str]) -> bool:
    readings = [[time for cell in cells[:300] if (time := parse_time(cell, order))] for order in ("dmy", "mdy")]
    return any(_mostly_monotone(times) for times in readings if len(times) == max(map(len, readings)))


def _mostly_monotone(times: list[int]) -> bool:
    steps = [later > earlier for earlier, later in pairwise(times) if later != earlier]
    return not steps or not 0.1 < sum(steps) / len(steps) < 0.9


def _orders_rows(name: str, sample: Sample) -> bool:
    """A table's column of dates may be dates of birth, which say nothing of the stream's order."""
    return naming.is_named(name, naming.TIME) or _is_ordered(sample[name])


def _find_lists(sample: Sample, plan: Plan) -> bool:
    """Look for a column whose cells list items, or for numbered columns of one item each."""
    free = _free(sample, plan)
    candidates = plan.item or naming.named(free, naming.ITEM_LIST) + list(free)
    for name in candidates:
        cells = sample[name]
        expected = bool(plan.item) or naming.is_named(name, naming.ITEM_LIST)
        may_be_basket = expected or (len(free) <= 3 and naming.plain_name(name) not in ("tags", "labels"))
        if may_be_basket and share(lambda cell: cell.startswith(LIST_MARK), cells) > 0.5:
            plan.item = plan.item or [name]
        elif (separator := _list_separator(name, sample, plan, expected)) is not None:
            plan.item, plan.item_separator = plan.item or [name], separator
        else:
            continue
        return True
    tail = [] if plan.item else numbered_tail(list(free))
    rows = list(zip(*(free[name] for name in tail), strict=True))[:500]
    if len(tail) >= len(free) - 2 and rows and holds_baskets(rows) and not are_measures(rows):
        plan.item = tail
        return True
    return False


def _list_separator(name: str, sample: Sample, plan: Plan, expected: bool) -> str | None:
    """What divides the column's cells, if they are whole baskets and not names with a comma in them."""
    cells = sample[name]
    if not expected and len(sample) > 3:
        return None
    if share(is_bracketed, cells) > 0.9 and (expected or share(lambda cell: "'" in cell or '"' in cell, cells) > 0.5):
        return ","
    numbers = plan.transaction or naming.named([other for other in sample if other != name], naming.TRANSACTION)
    if not expected or any(has_repeats(sample[other]) for other in numbers[:1]):
        return None
    plural = naming.is_named(name, naming.ITEM_LIST)
    for mark in "|;,":
        if share(re.compile(f"[{mark}]").search, cells) > (0.1 if plural else 0.5):
            return mark
    pieces = [piece for cell in set(cells) for piece in cell.split()]
    return " " if plural and len(pieces) > 2 * len(set(pieces)) else None


def _find_long(sample: Sample, plan: Plan, *, insist: bool) -> bool:
    free = _free(sample, plan)
    items = plan.item or naming.item_columns(free)
    transaction = plan.transaction or _transaction_column(free, items)
    if not (transaction and items) and (
        found := long_columns({name: sample[name] for name in (*transaction, *items, *free)})
    ):
        transaction, items = transaction or [found[0]], items or [found[1]]
    others = [name for name in free if name not in transaction and name not in items]
    if transaction and not items and not flag_columns({name: free[name] for name in others}, insist=False):
        words = [name for name in others if share(is_number, free[name]) < 0.5] or (others if len(others) == 1 else [])
        items = words if len(words) == 1 and (plan.transaction or len(others) <= 2) else []
    if insist and len(sample) == 2 and not (transaction or items):
        transaction, items = ([name] for name in sample)
    if not (transaction and items):
        if insist:
            raise InputError(f"give --transaction and --item to say which is which of {listed(list(sample), 30)}")
        return False
    # A line without a name keeps its place under its code.
    codes = [name for name in items[1:] if share(is_serial, sample[name]) > 0.5]
    plan.transaction, plan.item = transaction, plan.item or items[:1] + codes[:1]
    return True


def _transaction_column(sample: Sample, items: list[str]) -> list[str]:
    sample = {name: cells for name, cells in sample.items() if name not in items and any(cells)}
    for name in sorted(naming.named(sample, naming.TRANSACTION), key=lambda name: -len(set(sample[name]))):
        if has_repeats(sample[name]) or _gives_first_lines(sample[name]) or (items and len(sample) <= 3):
            return [name]
    visitors = [name for name in naming.named(sample, naming.VISITOR) if has_repeats(sample[name])]
    if items and len(sample) == 1 and not visitors:
        return [name for name, cells in sample.items() if has_repeats(cells) and share(is_serial, cells) > 0.9]
    return visitors[:1] if items and not naming.named(sample, naming.TRANSACTION) else []


def _gives_first_lines(cells: Sequence[str]) -> bool:
    return bool(cells[0]) and not has_repeats(cells) and cells.count("") >= max(2, 0.2 * len(cells))


def _complete_transactions(sample: Sample, plan: Plan, options: ReadOptions, notes: Notes) -> None:
    free = _free(sample, plan)
    plan.places = naming.named(free, naming.PLACE)[:2]
    plan.fill_down = plan.shape == "long" and _gives_first_lines(sample[plan.transaction[0]])
    if plan.fill_down:
        notes.say(f"lines with no {plan.transaction[0]} belong to the transaction above them")
    if plan.shape == "long" and options.quantity is None and (found := naming.named(free, naming.QUANTITY)):
        notes.say(f"returns count as items; --quantity {quoted(found[0])} leaves out lines of zero or less")
