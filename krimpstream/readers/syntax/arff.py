"""Weka's ARFF files, dense or sparse."""

import re
from collections.abc import Collection
from dataclasses import replace

from krimpstream._utils.storable import storable
from krimpstream.errors import InputError
from krimpstream.readers.cells.names import distinct_names
from krimpstream.readers.cells.text import clean
from krimpstream.readers.limits import check_columns
from krimpstream.readers.notes import MalformedLine, Notes
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.syntax.blocks import Block, Syntax

_VALUE = r"""(?:'((?:[^'\\]|\\.)*+)'|"((?:[^"\\]|\\.)*+)"|([^{}]*+))"""
_ATTRIBUTE = re.compile(r"@attribute\s+" + _VALUE.format(r"\s{") + r"\s*(\{)?", re.IGNORECASE)
_CELL = re.compile(r"\s*+" + _VALUE.format(",") + r"\s*+,")
_SPARSE_CELL = re.compile(r"\s*+(\d{1,9})\s++" + _VALUE.format(",") + r"\s*+,")
_WEIGHT = re.compile(r",\s*\{[\d.]+\}$")


@storable("arff-syntax")
class ArffSyntax(Syntax):
    _stored = "names nominal _in_data is_sparse"

    def __init__(self) -> None:
        self.names: list[str] = []
        self.nominal: list[str] = []  # attributes that list their values, and so are never binned
        self._in_data = False
        self.is_sparse = False

    def parse(self, text: str, line: int, notes: Notes) -> list[tuple[int, dict[str, str]]]:
        text = text.strip()
        if not text or text.startswith("%"):
            return []
        if not self._in_data:
            self._declare(text)
            return []
        text = _WEIGHT.sub("", text)
        if text.startswith("{") and text.endswith("}"):
            cells = [(int(place), parts) for place, *parts in _matches(_SPARSE_CELL, text[1:-1], line)]
            self.is_sparse = True
            fits = all(place < len(self.names) for place, _ in cells)
        else:
            cells = list(enumerate(map(list, _matches(_CELL, text, line))))
            fits = len(cells) == len(self.names)
        if not fits:
            raise MalformedLine(f"line {line} does not fit the {len(self.names)} attributes; mend or delete it")
        record = {self.names[place]: "" if parts[2].strip() == "?" else _unquoted(parts) for place, parts in cells}
        return [(line, record)]

    def end(self, line: int, notes: Notes) -> Block:
        if not self._in_data:
            notes.fault(InputError("there is no @data line, so the file seems truncated; export it again"))
        return super().end(line, notes)

    def restarted(self) -> Syntax:
        return ArffSyntax()

    def completed(self, options: ReadOptions, present: Collection[str]) -> ReadOptions:
        """The options with what the header says: that this is a table, and which attributes are categories."""
        nominal = [name for name in self.nominal if name in present]
        is_plain = options.format is None and options.item is None and not self.is_sparse
        return replace(options, format="table", keep=[*options.keep, *nominal]) if is_plain else options

    def _declare(self, text: str) -> None:
        if text.lower().startswith("@data"):
            self.names, self._in_data = distinct_names(self.names), True
        elif match := _ATTRIBUTE.match(text):
            self.names.append(_unquoted(list(match.groups(""))[:3]))
            check_columns(len(self.names))
            if match[4]:
                self.nominal.append(self.names[-1])


def _matches(pattern: re.Pattern[str], text: str, line: int) -> list[tuple[str, ...]]:
    found, position, text = [], 0, text + "," if text.strip() else ""
    while position < len(text):
        if not (match := pattern.match(text, position)):
            raise MalformedLine(f"line {line} is not a row of ARFF values; check its quotes and commas")
        found.append(match.groups(""))
        position = match.end()
    return found


def _unquoted(parts: list[str]) -> str:
    return clean(re.sub(r"\\(['\"\\%])", r"\1", "".join(parts)))
