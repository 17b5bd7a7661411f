"""Log lines to rows: a template, its outcomes, a level and a component. Files and live feeds take the same path."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from operator import itemgetter
from typing import Any, NamedTuple

from krimpstream._utils.storable import storable
from krimpstream.readers.columns.templates import MAX_CACHED, MAX_SLOTS, MAX_VALUES, Cluster, Slot, Templates
from krimpstream.readers.notes import BLANK_LINES, COMMENTS, Notes
from krimpstream.readers.options import ReadOptions, compile_pattern
from krimpstream.readers.syntax.logs import entries
from krimpstream.readers.syntax.logs.entries import Entry
from krimpstream.readers.syntax.logs.stamps import Years, find_stamp
from krimpstream.readers.syntax.logs.tokens import MASK, NUMBER, forms
from krimpstream.readers.syntax.logs.variables import Variables

_ROLES = ("transaction", "key", "label")
_FIELDS = ("host", "component", "level", "status")
_THROWN = re.compile(r"\w(Error|Exception)$")
_HIDDEN = re.compile(rb"[0?]+")


class Events(NamedTuple):
    """The rows of a log, column by column. The last three are empty unless their option is given."""

    items: list[tuple[Any, ...]]
    lines: list[int]
    stamps: list[str]
    transactions: list[str]
    keys: list[str]
    labels: list[str]


@storable("log-context")
class Context(NamedTuple):
    """What the lines that follow an entry need to know of it."""

    indent: int
    is_stamped: bool


@dataclass(eq=False, slots=True)
class _Plan:
    """How to read every line that differs from a parsed one in its numbers alone."""

    entry: Entry
    context: Context
    cluster: Cluster
    items: tuple[Hashable, ...]
    slots: list[tuple[Slot, slice]]
    stamp: slice
    clock: int
    bounds: tuple[int, ...]  # where the message starts, and then where each of its numbers starts and ends
    exception: str = ""
    details: tuple[tuple[str, str], ...] = ()  # the names and values on the entry's further lines


@dataclass
class _Rows:
    plans: list[_Plan] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def add(self, plan: _Plan, text: str, line: int) -> None:
        self.plans.append(plan)
        self.texts.append(text)
        self.lines.append(line)


@storable("log-syntax")
class LogReader:
    """An entry waits for the next, as further lines may give outcomes; in a live run, only a warning or an error."""

    _stored = "templates _patterns _is_grouped _years _context _in_traceback _head _held"

    def __init__(self, options: ReadOptions, *, hindsight: bool = False) -> None:
        options.refuse_columns("this is a log, which has none", but=_ROLES)
        self.templates = Templates(hindsight=hindsight)
        self._patterns = {role: getattr(options, role) for role in _ROLES if getattr(options, role) is not None}
        for role, pattern in self._patterns.items():
            compile_pattern(role, pattern)
        self._is_grouped = options.transaction is not None or options.log_window is not None
        self._years = Years()
        self._context: Context | None = None  # of the latest entry
        self._in_traceback = False
        self._head: tuple[str, int] | None = None  # the start of an entry that the next line completes, and its line
        self._held: tuple[Any, ...] | None = None  # the entry that waits, its line, its exception and each detail

    def feed(self, texts: list[str], numbers: Sequence[int], notes: Notes) -> Events:
        """The rows that these lines finish. `numbers` are their line numbers."""
        texts, rows, plans, getters = entries.normalised(texts), self._resumed(), self._plans, self._getters
        for form, text, line in zip(forms(texts), texts, numbers, strict=True):
            plan = plans.get(form) or (form in getters and plans.get((form, getters[form](text))))
            if not (plan or self._head or self._in_traceback) and self._variables:
                form, text = self._variables.replaced(form, text)
                plan = plans.get(form) or (form in getters and plans.get((form, getters[form](text))))
            if not plan or self._head or self._in_traceback:
                self._parse(form, text, line, rows, notes)
                continue
            plan.cluster.lines += 1
            self._context = plan.context
            rows.plans.append(plan)  # not through `rows.add`, as this is the path of nearly every line
            rows.texts.append(text)
            rows.lines.append(line)
        if self._is_waiting(rows):
            last = rows.plans.pop()
            self._held = rows.texts.pop(), rows.lines.pop(), last.exception, *last.details
        return self._events(rows, notes)

    def flush(self, notes: Notes) -> Events:
        """The rows that are still held, at the end of a file."""
        self._end_head(rows := self._resumed())
        self._context, self._in_traceback = None, False
        return self._events(rows, notes)

    @staticmethod
    def stamps(lines: list[str]) -> list[str]:
        return [stamp.text for stamp in map(find_stamp, lines) if stamp and not stamp.clock]

    @cached_property
    def _plans(self) -> dict[Hashable, _Plan]:
        """By a line's form, together with the text that the form hides if any of that matters."""
        return {}

    @cached_property
    def _getters(self) -> dict[bytes, Callable[[str], Any]]:
        return {}

    @cached_property
    def _variables(self) -> Variables | None:
        """Not in a live run, whose items may not depend on a cache, nor where a pattern looks at the lines."""
        return Variables(MAX_VALUES) if self.templates.hindsight and not self._patterns else None

    def _is_waiting(self, rows: _Rows) -> bool:
        return bool(rows.plans) and (self.templates.hindsight or entries.is_trouble(rows.plans[-1].entry.level))

    def _resumed(self) -> _Rows:
        rows = _Rows()
        if self._held:
            (text, line, exception, *details), self._held = self._held, None
            rows.add(replace(self._plan(text), exception=exception, details=tuple(details)), text, line)
        return rows

    def _parse(self, form: bytes, text: str, line: int, rows: _Rows, notes: Notes) -> None:
        """Read a line that no plan covers: a new kind of entry, or a further line of the latest one."""
        (content, indent), was_in_traceback = entries.content_of(text), self._in_traceback
        if not content or entries.is_directive(content):
            notes.count(COMMENTS if content else BLANK_LINES, line)
        elif self._head and (joined := entries.joined(self._head[0], text)):
            line, self._head = self._head[1], None
            self._begin(b"", joined, line, rows)
        elif not self._head and self._continues(content, indent):
            notes.say("stack traces, indented lines and details such as Status: 503 belong to the line above them")
            if self._is_waiting(rows):
                ends_traceback = was_in_traceback and not self._in_traceback
                rows.plans[-1] = _with_outcomes(rows.plans[-1], content, ends_traceback=ends_traceback)
            elif entries.exception_name(content) or entries.details(content):
                notes.say("in a live run, the further lines of an entry give items only below a warning or an error")
        else:
            self._end_head(rows)
            self._in_traceback = content.startswith("Traceback (")
            is_always_entry = entries.starts_with_stamp(content) or not (
                indent or entries.is_trace(content) or entries.is_detail(content)
            )
            self._begin(form if is_always_entry else b"", text, line, rows)

    def _continues(self, content: str, indent: int) -> bool:
        if self._context is None:
            return False
        ends_trace, is_indented = self._in_traceback, indent > self._context.indent
        # Python's trace ends with its exception. Others start with it, and its message may take several lines.
        opens = self._context.is_stamped and not (ends_trace or is_indented) and bool(entries.exception_name(content))
        self._in_traceback = content.startswith("Traceback (") or (ends_trace and is_indented) or opens
        is_entry = not self._context.is_stamped and content.startswith("Error:")  # in a log of bare levels
        is_trace = entries.is_trace(content) and not is_entry
        return not entries.starts_with_stamp(content) and (
            is_indented or ends_trace or is_trace or (self._context.is_stamped and entries.is_detail(content))
        )

    def _begin(self, form: bytes, text: str, line: int, rows: _Rows) -> None:
        if entries.is_head(text):
            self._head = text, line
        elif (plan := self._add(text, line, rows)).entry.line == text and form:
            self._remember(form, plan)
            if self._variables:
                name = text.find(plan.entry.component)
                self._variables.learn(
                    form, text, plan.cluster, [plan.stamp, slice(name, name + len(plan.entry.component))]
                )

    def _end_head(self, rows: _Rows) -> None:
        if self._head:
            self._add(*self._head, rows)
            self._head = None

    def _add(self, text: str, line: int, rows: _Rows) -> _Plan:
        plan = self._plan(text)
        plan.cluster.lines += 1
        self._context = plan.context
        rows.add(plan, plan.entry.line, line)
        return plan

    def _plan(self, text: str) -> _Plan:
        entry, clusters = entries.parse_entry(text), len(self.templates.clusters)
        parts = NUMBER.split(entry.message)
        cluster, items, codes = self.templates.match(MASK.join(parts[::2]), is_trouble=entries.is_trouble(entry.level))
        if len(self.templates.clusters) < clusters:  # some were forgotten
            self._plans.clear()
        bounds = tuple(accumulate(map(len, parts[:-1]), initial=entry.start)) if entry.start >= 0 else ()
        slots = [
            (slot, slice(bounds[2 * code.number + 1] - len(code.prefix), bounds[2 * code.number + 2]))
            for slot, code in (codes if bounds else ())
        ]
        slots += [(slot, span) for name, span in entry.fields if (slot := self.templates.field(name))]
        for name in ("status",) if self._is_grouped else ("status", "level", "component"):
            if (value := getattr(entry, name)) and name not in self._patterns.values():
                items += (f"{name}={value}",)
        start, end, time, clock = entry.stamp or (0, 0, "", 0)
        context = Context(entries.content_of(text)[1], entry.stamp is not None)
        return _Plan(entry, context, cluster, items, slots, slice(start, end if time else start), clock, bounds)

    def _remember(self, form: bytes, plan: _Plan) -> None:
        if len(self._plans) >= MAX_CACHED or len(self._getters) >= MAX_CACHED:
            self._plans.clear()
            self._getters.clear()
        if form not in self._getters and (spans := self._hidden_spans(form, plan)):
            self._getters[form] = itemgetter(*spans)
        self._plans[(form, self._getters[form](plan.entry.line)) if form in self._getters else form] = plan

    def _hidden_spans(self, form: bytes, plan: _Plan) -> list[slice]:
        """Where the form leaves out something that the items depend on: digits in names, and text beyond ASCII."""
        entry, hidden = plan.entry, bytearray(form)
        start, end = (entry.start, entry.start + len(entry.message)) if plan.bounds else (0, 0)
        named = f"{entry.component} {entry.status} {entry.host if 'host' in self._patterns.values() else ''}"
        head = plan.stamp.stop if plan.stamp.start <= 1 and plan.bounds else 0
        outside = *NUMBER.finditer(entry.line, head, start), *NUMBER.finditer(entry.line, end)
        free = [(plan.stamp.start, plan.stamp.stop), *zip(plan.bounds[1::2], plan.bounds[2::2], strict=True)]
        free += [match.span() for match in outside if match[0] not in named]
        for start, end in free:
            hidden[start:end] = hidden[start:end].replace(b"0", b" ")
        return [slice(*match.span()) for match in _HIDDEN.finditer(hidden)]

    def _events(self, rows: _Rows, notes: Notes) -> Events:
        for plan in dict.fromkeys(rows.plans):
            plan.slots = [(slot, span) for slot, span in plan.slots if slot.is_open or slot.items]
        items = [plan.items for plan in rows.plans]
        shared: dict[Hashable, Any] = {}  # one tuple for equal rows spares the garbage collector
        for place, plan in enumerate(rows.plans):
            if plan.slots or plan.exception or plan.details:
                row, text = plan.items, rows.texts[place]
                for slot, span in plan.slots:
                    if item := slot.item(text[span]):
                        row += (item,)
                for name, value in plan.details:
                    if (named := self.templates.field(name)) and (item := named.item(value)):
                        row += (item,)
                row += (f"exception={plan.exception}",) if plan.exception else ()
                items[place] = shared.setdefault(row, row)
        stamps = [
            self._years.completed(text[plan.stamp], plan.clock) if plan.clock else text[plan.stamp]
            for plan, text in zip(rows.plans, rows.texts, strict=True)
        ]
        if self._years.first:
            notes.say(f"the timestamps name no year, so they are taken to start in {self._years.first}")
        ids, keys, labels = (self._found(role, rows) for role in _ROLES)
        events = Events(
            items, rows.lines, stamps, [], *([next(iter(each), "") for each in found] for found in (keys, labels))
        )
        if not ids:
            return events
        for line, found in zip(rows.lines, ids, strict=True):
            if not found:
                notes.count("lines in which --transaction finds no id, left out", line)
        places = [place for place, found in enumerate(ids) for _ in found]
        repeated: list[Any] = [column and [column[place] for place in places] for column in events]
        return Events(*repeated)._replace(transactions=[each for found in ids for each in found])

    def _found(self, role: str, rows: _Rows) -> list[list[str]]:
        """For each row, the named part of it, or the pattern's matches: their first group, if it has groups."""
        if (pattern := self._patterns.get(role)) is None:
            return []
        if pattern in _FIELDS:
            return [[value] if (value := getattr(plan.entry, pattern)) else [] for plan in rows.plans]
        matches = map(re.compile(pattern).finditer, map(str.strip, rows.texts))
        found = ((next(filter(None, match.groups()), match[0]) for match in each) for each in matches)
        return [list(dict.fromkeys(filter(None, each))) for each in found]


def _with_outcomes(plan: _Plan, content: str, *, ends_traceback: bool) -> _Plan:
    """With what a further line says. The last exception that a trace names is the cause, and replaces earlier ones."""
    details = entries.details(content)
    name = entries.exception_name(content, ends_traceback=ends_traceback and not plan.exception)
    if (
        len(details) == 1 and name in ("", "Error", "Exception") and _THROWN.search(details[0][1])
    ):  # as in "type: TypeError"
        name = details[0][1].rpartition(".")[2]
    if name:
        return replace(plan, exception=name)
    return replace(plan, details=(*plan.details, *details)[:MAX_SLOTS]) if details else plan
