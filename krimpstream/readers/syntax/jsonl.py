"""Records that name their own fields: JSON Lines, JSON documents, and the journal's export format."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from krimpstream._utils.storable import storable
from krimpstream.errors import InputError, LimitError
from krimpstream.readers.cells.names import ITEM_LIST, are_log_fields, is_named
from krimpstream.readers.cells.text import cell_text, clean
from krimpstream.readers.cells.times import parse_time
from krimpstream.readers.limits import MAX_COLUMNS, MAX_DOCUMENT_LENGTH
from krimpstream.readers.notes import BLANK_LINES, COMMENTS, MalformedLine, Notes
from krimpstream.readers.sources.decoding import is_journal
from krimpstream.readers.syntax.blocks import Syntax
from krimpstream.readers.syntax.layout import is_comment
from krimpstream.readers.syntax.logs.records import log_records
from krimpstream.readers.syntax.logs.tokens import PARSED_LENGTH

_DOCUMENT = re.compile(r'\s*+(\[\s*+(\[\s*+["\d\]-]|\{\s*+["}])|\{ *+\n\s*+"|\{ *+"[^\n]*+\s*+$)')
_DECODER = json.JSONDecoder(strict=False)  # control characters in text are taken as they come
_JOURNAL_FIELD = re.compile(r"([A-Z_][A-Z0-9_]+)(?:=(.*))?")
_NEXT_VALUE = re.compile(r"[^\s,]")


@storable("json-syntax")
class JsonSyntax(Syntax):
    _stored = "is_log"
    is_sparse = True

    def __init__(self) -> None:
        self.is_log: bool | None = None  # as the first record says

    def parse(self, text: str, line: int, notes: Notes) -> list[tuple[int, dict[str, str]]]:
        text = text.strip()
        if self.is_log and text and text[0] != "{":  # printed past the logger
            notes.count("lines of plain text in a JSON log left out", line)
            return []
        if text in ("", "[", "]") or (text[0] not in "[{" and is_comment(text)):
            notes.count(COMMENTS if len(text) > 1 else BLANK_LINES, line)
            return []
        try:
            return [(line, record) for record in self._records(_DECODER.decode(text.removesuffix(",")))]
        except (ValueError, RecursionError, OverflowError) as error:
            raise _malformed(line, error) from None

    def document(self, pieces: Iterable[str]) -> Iterator[tuple[int, dict[str, str]]]:
        """The records of a text that passes `is_document`, each with its line."""
        text = _joined(pieces)
        in_array = text.lstrip().startswith("[")
        position, counted, line = text.index("[") + 1 if in_array else 0, 0, 1
        while True:
            position = found.start() if (found := _NEXT_VALUE.search(text, position)) else len(text)
            line, counted = line + text.count("\n", counted, position), position
            if text[position : position + 1] == ("]" if in_array else ""):
                break
            try:
                value, position = _DECODER.raw_decode(text, position)
                records = self._records(value, alone=not in_array and not _NEXT_VALUE.search(text, position))
            except (ValueError, RecursionError, OverflowError) as error:
                raise _malformed(getattr(error, "lineno", line), error) from None
            yield from ((line, record) for record in records)
        if text[position + 1 :].strip():
            raise InputError(f"more follows the array that ends on line {line}; save the data as one record a line")

    def _records(self, value: Any, *, alone: bool = False) -> list[dict[str, str]]:
        """The value's records: those in a log's envelope, those in a document such as {"orders": [...]}, or itself."""
        entries = log_records(value) if isinstance(value, dict) else None
        if entries is None and alone and isinstance(value, dict) and (rows := _rows_within(value)):
            return [record for row in rows for record in self._records(row)]
        records = list(map(fields_of, [value] if entries is None else entries))
        if self.is_log is None and records:
            self.is_log = entries is not None or are_log_fields(records[0])
        return records


@storable("journal-syntax")
class JournalSyntax(Syntax):
    """journalctl -o export: a field a line, and a blank line after each entry.

    A value of several lines stands below its name. It may hold blank lines, so it goes on until the next field.
    """

    _stored = "_line _fields _open"
    is_sparse = is_log = True

    def __init__(self) -> None:
        self._line, self._open = 0, ""  # the entry's first line, and the name of a value of several lines
        self._fields: dict[str, str] = {}

    def parse(self, text: str, line: int, notes: Notes) -> list[tuple[int, dict[str, str]]]:
        finished = self.held(line, notes) if is_journal(text) or not (text or self._open) else []
        if self._open and not (self._fields[self._open] and _JOURNAL_FIELD.fullmatch(text)):
            value = self._fields[self._open]  # one character alone is a rest of its length
            self._fields[self._open] = (f"{value}\n{text}" if len(value) > 1 else text)[: 10 * PARSED_LENGTH]
        elif (field := _JOURNAL_FIELD.fullmatch(text)) and len(self._fields) < MAX_COLUMNS:
            self._line, self._open = self._line or line, field[1] if field[2] is None else ""
            self._fields[field[1]] = field[2] or ""
        elif text:
            notes.count("lines that are no field of a journal entry left out", line)
        return finished

    def held(self, line: int, notes: Notes) -> list[tuple[int, dict[str, str]]]:
        records = log_records({"__REALTIME_TIMESTAMP": ""} | self._fields) if self._fields else None
        line, self._line, self._open, self._fields = self._line, 0, "", {}
        return [(line, fields_of(record)) for record in records or ()]


def fields_of(value: Any, prefix: str = "") -> dict[str, str]:
    """A JSON value as named cells.

    >>> fields_of({"http": {"status": 404}, "ok": False})
    {'http.status': '404', 'ok': 'false'}
    """
    if isinstance(value, list):
        return {"items": clean(cell_text(value))}
    if not isinstance(value, dict):
        raise ValueError("expected an object or an array")
    fields = {}
    for name, content in value.items():
        if isinstance(content, dict) and is_named(name, ITEM_LIST) and _are_quantities(content):
            content = [item for item, quantity in content.items() if quantity > 0]
        if isinstance(content, dict):
            fields.update(fields_of(content, f"{prefix}{name}."))
        else:
            fields[clean(prefix + name)] = clean(cell_text(content))
    return fields


def is_json_line(text: str) -> bool:
    try:
        return text[0] in "[{" and _DECODER.decode(text.removesuffix(",")) is not None
    except (ValueError, RecursionError):
        return False


def is_document(text: str) -> bool:
    """Whether the text is an array of records, objects that each take several lines, or a single object."""
    return _DOCUMENT.match(text) is not None


def _rows_within(document: dict[str, Any]) -> list[Any]:
    """The records of a lone object: a frame in one of pandas' layouts, or the only list of records at any depth."""
    values, columns, data = list(document.values()), document.get("columns"), document.get("data")
    if isinstance(columns, list) and isinstance(data, list) and all(isinstance(row, list) for row in data):
        rows = [dict(zip(map(str, columns), row, strict=True)) for row in data]
        return _with_index(document["index"], rows) if isinstance(document.get("index"), list) else rows
    if len(values) > 1 and all(isinstance(each, dict) and each.keys() == values[0].keys() for each in values):
        if all(key[:1].isdigit() for key in document):
            return _with_index(document, values)
        if all(key[:1].isdigit() for key in values[0]):
            return _with_index(values[0], [{name: document[name][key] for name in document} for key in values[0]])
    lists = [each for each in values if isinstance(each, list) and each and isinstance(each[0], dict | list)]
    lists = lists or [rows for each in values if isinstance(each, dict) and (rows := _rows_within(each))]
    return lists[0] if len(lists) == 1 else []


def _with_index(index: Iterable[Any], rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """An index counts only if it holds times. A number of five digits is a row's, not a spreadsheet's date."""
    keys = list(map(str, index))
    are_times = all(len(key) > 5 and parse_time(key) for key in keys[:100])
    return [{"timestamp": key} | row for key, row in zip(keys, rows, strict=True)] if are_times else rows


def _are_quantities(content: dict[str, Any]) -> bool:
    return "id" not in content and all(isinstance(value, int | float) for value in content.values())


def _joined(pieces: Iterable[str]) -> str:
    parts, length = [], 0
    for piece in pieces:
        parts.append(piece)
        if (length := length + len(piece)) > MAX_DOCUMENT_LENGTH:
            raise LimitError(f"the JSON is past the limit of {MAX_DOCUMENT_LENGTH:,} characters; save it as JSON Lines")
    return "".join(parts)


def _malformed(line: int, error: Exception) -> MalformedLine:
    return MalformedLine(
        f"line {line} is not a JSON record ({getattr(error, 'msg', error)}); "
        "mend or delete it, or export the file again if it is truncated"
    )
