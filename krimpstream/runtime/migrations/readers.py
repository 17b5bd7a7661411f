"""The live reader of format 1. Its plan is kept as it was, so that the same lines go on giving the same items."""

from datetime import timedelta
from typing import Any

from krimpstream.readers.cells.text import LIST_MARK
from krimpstream.readers.cells.times import EPOCH
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.columns.rules import ITEM, Rule
from krimpstream.readers.notes import Notes
from krimpstream.readers.shapes.entries import HALF_WIDTH, Shaper, plan_for
from krimpstream.readers.shapes.grouping import Record
from krimpstream.readers.shapes.log import LogReader
from krimpstream.readers.shapes.timeline import ABSENT, NO_ZONE
from krimpstream.readers.syntax.blocks import LogLines, block_of_cells
from krimpstream.runtime.migrations import State, migration, retire

retire(1, "column-plan", "live-columns", "live-clock")


@migration(1, "live-record")
def _record(state: State) -> State:
    return {**state, "utc_offset": None, "id": None}


@migration(1, "open-transaction")
def _open_transaction(state: State) -> State:
    return {
        "items": state["items"],
        "first": Record((), state["time"], state["line"], None),
        "last_seen": state["last_seen"],
    }


@migration(1, "grid-layout", "basket-syntax")
def _padding(state: State) -> State:
    return {**state, "padding": ""}


@migration(1, "json-syntax")
def _json_syntax(state: State) -> State:
    return {"is_log": None}


@migration(1, "arff-syntax")
def _arff_syntax(state: State) -> State:
    return {name.replace("_is_sparse", "is_sparse"): value for name, value in state.items()}


@migration(1, "column-rule")
def _rule(state: State) -> Rule:
    if (templates := state.pop("drain")) is not None:
        templates.prefix = f"{state['name']}="
    return Rule(**state, templates=templates)


@migration(1, "live-reader")
def _live_reader(state: State) -> State:
    columns, clock, syntax, options = state.pop("_columns"), state.pop("_clock"), state["_syntax"], state["options"]
    log = syntax if isinstance(syntax, LogReader) else None
    syntax = LogLines() if log else syntax.restarted() if state["_awaits_header"] else syntax
    shaper = None
    if columns is not None:
        shaper = Shaper(_plan(columns), options, is_live=True)
        shaper._memory = {"late": {name: list(map(_cell, cells)) for name, cells in columns._new_cells.items()}}
        shaper._above = {"transaction": columns._last_transaction.translate(HALF_WIDTH)}
        if shaper.plan.transaction and options.log_window is None:
            is_guessed = options.transaction is None and not shaper.plan.fill_down
            _rename_open(state["_grouper"], shaper.plan, is_guessed=is_guessed)
    elif syntax is not None and syntax.shape:
        shaper = Shaper(plan_for(block_of_cells([], []), syntax, options, Notes()), options, is_live=True)
    if shaper is not None:
        shaper.log, shaper.timeline.order, shaper._is_settled = log, clock._order, True
    held = {
        "_held_lines": [(line, text) for text, line in state["_held_lines"]],
        "_held_records": [
            (line, {name: _cell(cell) for name, cell in record.items()}) for record, line in state["_held_records"]
        ],
    }
    time = ABSENT if clock._last is None else clock._last
    return {**state, **held, "_syntax": syntax, "_shaper": shaper, "_time": (time, NO_ZONE)}


def _cell(cell: str) -> str:
    """Format 1 marks the elements of a list with a private-use character."""
    return cell.replace("\ue000", LIST_MARK) if cell.startswith("\ue000") else cell


def _plan(columns: Any) -> Plan:
    fields = dict(vars(columns.plan))
    separator, _ = fields.pop("item_separator"), fields.pop("sort")
    plan = Plan(**fields, rules=columns._rules, bins=columns._bins)
    if plan.shape in ("long", "baskets"):
        plan.rules = {name: Rule(name, ITEM, separator=separator) for name in plan.item_columns(())}
    return plan


def _rename_open(grouper: Any, plan: Plan, *, is_guessed: bool) -> None:
    """Give open transactions the names that their next lines will have, or each would be split.

    Format 1 keeps fullwidth forms in an id, and adds a day, as text, only to a visitor's.
    """
    width = len(plan.transaction)
    for stream in grouper._streams.values():
        for _ in range(len(stream.open)):
            old, transaction = stream.open.popitem(last=False)
            cells, time = old.split("\0"), transaction.first.time
            parts = [cell.translate(HALF_WIDTH) for cell in cells[:width]]
            if is_guessed and not plan.is_log:
                parts.append(str((time - EPOCH) // timedelta(days=1)) if time else "")
            if is_guessed and plan.places:
                places = cells[-len(plan.places) :]
                parts += places if any(places) else [""]
            name = "\0".join(parts)
            stream.open[old if name in stream.open else name] = transaction  # two that were apart stay apart
