"""Log lines to events: a template, a level and a component, with any stack trace kept with its line."""

import re
from typing import NamedTuple

from krimpstream._utils.storable import storable
from krimpstream.readers.cells.text import clean
from krimpstream.readers.notes import BLANK_LINES, COMMENTS, Notes
from krimpstream.readers.options import ReadOptions, compile_pattern
from krimpstream.readers.syntax.logs.drain import Drain, Template
from krimpstream.readers.syntax.logs.entries import Entry, exception_name, is_trace, parse_entry, without_colours
from krimpstream.readers.syntax.logs.stamps import Years, find_stamp

PARSED_LENGTH = 4000
_TROUBLE = ("WAR", "WRN", "ERR", "SEV", "FAT", "CRI", "ALE", "EME", "PAN")
_DIRECTIVE = re.compile(r"#(Software|Version|Date|Fields):|```\w*$")
_ROLES = ("transaction", "key", "label")
_FIELDS = ("host", "component", "level", "status")


class Event(NamedTuple):
    items: list[str | Template]
    line: int
    stamp: str
    transaction: str
    key: str
    label: str


@storable("log-syntax")
class LogSyntax:
    """A warning or an error waits for the next entry, as a trace may yet name its exception. No other line does."""

    _stored = "_patterns _is_grouped _drain _years _indent _is_stamped _in_python_trace _held _exception"

    def __init__(self, options: ReadOptions) -> None:
        options.refuse_columns("this is a log, which has none", but=_ROLES)
        self._patterns = {role: getattr(options, role) for role in _ROLES if getattr(options, role) is not None}
        for role, pattern in self._patterns.items():
            compile_pattern(role, pattern)
        self._is_grouped = options.transaction is not None or options.log_window is not None
        self._drain, self._years = Drain(), Years()
        self._indent: int | None = None  # of the latest entry
        self._is_stamped = False
        self._in_python_trace = False
        self._held: tuple[str, int] | None = None
        self._exception = ""

    def events(self, text: str, line: int, notes: Notes) -> list[Event]:
        text = without_colours(text[:PARSED_LENGTH])
        content, indent = clean(text), len(text) - len(text.lstrip())
        if not content or _DIRECTIVE.match(content):
            notes.count(COMMENTS if content else BLANK_LINES, line)
            return []
        if self._continues(content, indent):
            self._exception = exception_name(content) or self._exception
            notes.say("stack traces and other indented lines belong to the line above them")
            return []
        events = self.flush(notes)
        self._indent, entry = indent, parse_entry(content)
        self._is_stamped, self._in_python_trace = entry.stamp is not None, content.startswith("Traceback (")
        if entry.level.startswith(_TROUBLE):
            self._held = content, line
            return events
        return events + self._events(entry, content, line, notes)

    def flush(self, notes: Notes) -> list[Event]:
        held, exception = self._held, self._exception
        self._held, self._exception = None, ""
        return self._events(parse_entry(held[0]), *held, notes, exception) if held else []

    @staticmethod
    def stamps(lines: list[str]) -> list[str]:
        return [stamp.text for stamp in map(find_stamp, lines) if stamp and not stamp.month]

    def _continues(self, content: str, indent: int) -> bool:
        if self._indent is None:
            return False
        ends_trace, is_indented = self._in_python_trace, indent > self._indent
        self._in_python_trace = content.startswith("Traceback (") or (ends_trace and is_indented)
        is_entry = not self._is_stamped and content.startswith("Error:")  # in a log of bare levels
        if not (is_indented or ends_trace or (is_trace(content) and not is_entry)):
            return False
        stamp = find_stamp(content)
        return stamp is None or stamp.start > 10

    def _events(self, entry: Entry, content: str, line: int, notes: Notes, exception: str = "") -> list[Event]:
        transactions = [""]
        if "transaction" in self._patterns:
            transactions = self._found("transaction", entry, content)
            if not transactions:
                notes.count("lines in which --transaction finds no id, left out", line)
                return []
        fields = {"status": entry.status, "exception": exception}
        if not self._is_grouped:
            fields |= {"level": entry.level, "component": entry.component}
        taken = self._patterns.values()
        items: list[str | Template] = [
            f"{name}={value}" for name, value in fields.items() if value and name not in taken
        ]
        items.append(self._drain.match(entry.message))
        key, label = self._first("key", entry, content), self._first("label", entry, content)
        stamp = self._stamp(entry, notes)
        return [Event(items, line, stamp, transaction, key, label) for transaction in transactions]

    def _first(self, role: str, entry: Entry, content: str) -> str:
        return next(iter(self._found(role, entry, content)), "") if role in self._patterns else ""

    def _found(self, role: str, entry: Entry, content: str) -> list[str]:
        """The named part of the line, or the pattern's matches in it: their first group, if it has groups."""
        pattern = self._patterns[role]
        if pattern in _FIELDS:
            found = [getattr(entry, pattern)]
        else:
            found = [next(filter(None, match.groups()), match[0]) for match in re.finditer(pattern, content)]
        return list(dict.fromkeys(filter(None, found)))

    def _stamp(self, entry: Entry, notes: Notes) -> str:
        if entry.stamp is None or not entry.stamp.month:
            return entry.stamp.text if entry.stamp else ""
        is_first = not self._years.year
        text = self._years.completed(entry.stamp)
        if is_first:
            notes.say(f"the timestamps name no year, so they are taken to start in {self._years.year}")
        return text
