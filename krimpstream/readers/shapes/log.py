"""Log lines to rows: a template, its outcomes, a level and a component. Files and live feeds take the same path."""

import re
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

from krimpstream._utils.storable import storable
from krimpstream.readers.columns.templates import MAX_CACHED, Cluster, Slot, Templates
from krimpstream.readers.notes import BLANK_LINES, COMMENTS, Notes
from krimpstream.readers.options import ReadOptions, compile_pattern
from krimpstream.readers.syntax.logs import entries
from krimpstream.readers.syntax.logs.entries import Entry
from krimpstream.readers.syntax.logs.stamps import Years, find_stamp
from krimpstream.readers.syntax.logs.tokens import NUMBER, forms, mask

_ROLES = ("transaction", "key", "label")
_FIELDS = ("host", "component", "level", "status")

Row = tuple[tuple[Hashable, ...], int, str, Any]  # items, line, stamp, and what was found for each role, if any is set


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
    waits: bool  # for a trace that names its exception


class _Plan(NamedTuple):
    """How to read every line that differs from a parsed one in its numbers alone."""

    cluster: Cluster
    items: tuple[Hashable, ...]
    slots: list[tuple[Slot, slice]]
    stamp: slice
    clock: int
    context: Context
    entry: Entry


@storable("log-syntax")
class LogReader:
    """A warning or an error waits for the next entry, as a trace may yet name its exception. No other row does."""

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
        self._held: list[Row] = []

    def feed(self, texts: list[str], numbers: Sequence[int], notes: Notes) -> Events:
        """The rows that these lines finish. `numbers` are their line numbers."""
        texts, rows, plans = entries.normalised(texts), self._held, self._plans
        for form, text, line in zip(forms(texts), texts, numbers, strict=True):
            plan = plans.get(form)
            if plan is None and (getter := self._getters.get(form)):
                plan = plans.get((form, getter(text)))
            if plan is None or self._head or self._in_traceback:
                self._parse(form, text, line, rows, notes)
            else:
                rows.append(self._row(plan, text, line))
        self._held = [rows.pop()] if rows and self._context and self._context.waits else []
        return self._events(rows, notes)

    def flush(self, notes: Notes) -> Events:
        """The rows that are still held, at the end of a file."""
        rows, self._held = self._held, []
        self._end_head(rows)
        self._context, self._in_traceback = None, False
        return self._events(rows, notes)

    @staticmethod
    def stamps(lines: list[str]) -> list[str]:
        return [stamp.text for stamp in map(find_stamp, lines) if stamp and not stamp.clock]

    @cached_property
    def _plans(self) -> dict[Hashable, _Plan]:
        """By a line's form, together with its hidden text if it has any."""
        return {}

    @cached_property
    def _getters(self) -> dict[bytes, Callable[[str], Any]]:
        return {}

    def _row(self, plan: _Plan, text: str, line: int) -> Row:
        cluster, items, slots, stamp, clock, self._context, entry = plan
        cluster.lines += 1
        for slot, span in slots:
            if (slot.is_open or slot.items) and (item := slot.item(text[span])):
                items += (item,)
        time = self._years.completed(text[stamp], clock) if clock else text[stamp]
        return items, line, time, self._patterns and [self._found(role, entry, text) for role in _ROLES]

    def _parse(self, form: bytes, text: str, line: int, rows: list[Row], notes: Notes) -> None:
        """Read a line that no plan covers: a new kind of entry, or a further line of the latest one."""
        start = entries.content_start(text)
        content = text[start:].strip()
        indent = len(text) - start - len(text[start:].lstrip())
        if not content or entries.is_directive(content):
            notes.count(COMMENTS if content else BLANK_LINES, line)
        elif self._head and (joined := entries.joined(self._head[0], text)):
            line, self._head = self._head[1], None
            self._begin(b"", joined, line, rows)
        elif not self._head and self._continues(content, indent):
            notes.say("stack traces and other indented lines belong to the line above them")
            if self._context and self._context.waits and (name := entries.exception_name(content)):
                items = [item for item in rows[-1][0] if not (isinstance(item, str) and item.startswith("exception="))]
                rows[-1] = (*items, f"exception={name}"), *rows[-1][1:]
        else:
            self._end_head(rows)
            self._in_traceback = content.startswith("Traceback (")
            is_always_entry = not (indent or entries.is_trace(content)) or entries.starts_with_stamp(content)
            self._begin(form if is_always_entry else b"", text, line, rows)

    def _continues(self, content: str, indent: int) -> bool:
        if self._context is None:
            return False
        ends_trace, is_indented = self._in_traceback, indent > self._context.indent
        self._in_traceback = content.startswith("Traceback (") or (ends_trace and is_indented)
        is_entry = not self._context.is_stamped and content.startswith("Error:")  # in a log of bare levels
        is_trace = entries.is_trace(content) and not is_entry
        return (is_indented or ends_trace or is_trace) and not entries.starts_with_stamp(content)

    def _end_head(self, rows: list[Row]) -> None:
        if self._head:
            (text, line), self._head = self._head, None
            rows.append(self._row(self._plan(entry := entries.parse_entry(text), text), entry.line, line))

    def _begin(self, form: bytes, text: str, line: int, rows: list[Row]) -> None:
        if entries.is_head(text):
            self._head = text, line
            return
        entry = entries.parse_entry(text)
        plan = self._plan(entry, text)
        rows.append(self._row(plan, entry.line, line))
        if form and entry.line == text:
            self._remember(form, plan)

    def _plan(self, entry: Entry, text: str) -> _Plan:
        clusters = len(self.templates.clusters)
        cluster, items, numbered = self.templates.match(mask(entry.message)[0])
        if len(self.templates.clusters) < clusters:  # some were forgotten
            self._plans.clear()
        slots = [(slot, span) for name, span in entry.fields if (slot := self.templates.field(name))]
        if numbered and entry.start >= 0:
            spans = [slice(entry.start + at.start(), entry.start + at.end()) for at in NUMBER.finditer(entry.message)]
            slots += [(slot, spans[place]) for slot, place in numbered]
        names = [name for name in ("status", "level", "component") if name not in self._patterns.values()]
        items += tuple(
            f"{name}={value}"
            for name in names
            if (value := getattr(entry, name)) and (name == "status" or not self._is_grouped)
        )
        content, stamp = text[entries.content_start(text) :], entry.stamp
        context = Context(len(content) - len(content.lstrip()), stamp is not None, entries.is_trouble(entry.level))
        span = slice(stamp.start, stamp.end) if stamp and stamp.text else slice(0)
        return _Plan(cluster, items, slots, span, stamp.clock if stamp else 0, context, entry)

    def _remember(self, form: bytes, plan: _Plan) -> None:
        if len(self._plans) >= MAX_CACHED:
            self._plans.clear()
            self._getters.clear()
        if getter := self._getters.get(form) or self._hidden_text(form, plan):
            self._getters[form] = getter
        self._plans[(form, getter(plan.entry.line)) if getter else form] = plan

    def _hidden_text(self, form: bytes, plan: _Plan) -> Callable[[str], Any] | None:
        """A getter of what the form leaves out of a line, apart from its timestamp and the numbers of its message."""
        entry, hidden = plan.entry, bytearray(form)
        named = f"{entry.component} {entry.status} {entry.host if 'host' in self._patterns.values() else ''}"
        free = [match.span() for match in NUMBER.finditer(entry.line) if match[0].isascii() and match[0] not in named]
        for start, end in [(plan.stamp.start or 0, plan.stamp.stop), *free]:
            hidden[start:end] = bytes(end - start)
        spans = [slice(*match.span()) for match in re.finditer(rb"[0?]+", hidden)]
        return itemgetter(*spans) if spans else None

    def _found(self, role: str, entry: Entry, text: str) -> list[str]:
        """The named part of the line, or the pattern's matches in it: their first group, if it has groups."""
        if (pattern := self._patterns.get(role)) is None:
            return []
        if pattern in _FIELDS:
            found = [getattr(entry, pattern)]
        else:
            found = [next(filter(None, match.groups()), match[0]) for match in re.finditer(pattern, text.strip())]
        return list(dict.fromkeys(filter(None, found)))

    def _events(self, rows: list[Row], notes: Notes) -> Events:
        if self._years.first:
            notes.say(f"the timestamps name no year, so they are taken to start in {self._years.first}")
        transactions = []
        if "transaction" in self._patterns:
            for row in rows:
                if not row[3][0]:
                    notes.count("lines in which --transaction finds no id, left out", row[1])
                transactions += row[3][0]
            rows = [row for row in rows for _ in row[3][0]]
        keys, labels = (
            [next(iter(row[3][place]), "") for row in rows] if role in self._patterns else []
            for place, role in enumerate(_ROLES[1:], 1)
        )
        items, lines, stamps = (list(map(itemgetter(column), rows)) for column in range(3))
        return Events(items, lines, stamps, transactions, keys, labels)
