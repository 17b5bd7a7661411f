"""One basket a line: separated items, FIMI, SPMF, and the .db files of the KRIMP authors' program."""

import re
from collections.abc import Sequence

from krimpstream._utils.storable import storable
from krimpstream.readers.cells.text import cell_items, clean, is_bracketed
from krimpstream.readers.limits import MAX_ROW_ITEMS, check_distinct_items, row_too_long
from krimpstream.readers.notes import BLANK_LINES, COMMENTS, MalformedLine, Notes
from krimpstream.readers.syntax.delimited import is_unclosed, split_line
from krimpstream.readers.syntax.layout import is_comment

_NUMBERS = re.compile(r"[-\d \t:]+")
_LABEL = re.compile(r"\s*[^\W\d]{0,12} ?#?\d{1,12} ?:\s")
_KRIMP_HEADER = re.compile(r"[a-z]{2,3}:|fic-")
_KRIMP_ROW = re.compile(r"(?:<\d+>\s*)?(\d{1,9}):([\d\s]*+)(?:\[[^\]]*\]|\([^)]*\))?\s*")


def is_announced_baskets(content: Sequence[str]) -> bool:
    """Whether the first lines are SPMF's or KRIMP's: rows of numbers with remarks."""
    if not content or content[0].startswith(("fic-1.", "@CONVERTED_FROM", "@ITEM")):
        return bool(content)
    rows = [text for text in content if text[0] not in "#%@"]
    marked = len(rows) < len(content) or any(":" in text or text.endswith(" -2") for text in rows)
    return marked and bool(rows) and all(_NUMBERS.fullmatch(text) and not re.search(r"\d-", text) for text in rows)


def is_labelled(content: Sequence[str]) -> bool:
    """Whether each line starts with a number and a colon, as in "T1: milk, tea"."""
    return bool(content) and all(map(_LABEL.match, content))


def without_label(text: str) -> str:
    return text[label.end() :] if (label := _LABEL.match(text)) else text


@storable("basket-syntax")
class BasketSyntax:
    """Parses one file's lines, after the first `start`. An `annotated` file is in SPMF's or KRIMP's format.

    With no `separator`, the baskets so far had one item each, and the first longer one decides.
    """

    _stored = "separator start annotated _labelled _is_krimp _names"

    def __init__(self, separator: str, start: int, *, annotated: bool = False, labelled: bool = False) -> None:
        self.separator, self.start, self.annotated, self._labelled = separator, start, annotated, labelled
        self._is_krimp = False
        self._names: dict[str, str] = {}

    def cells(self, text: str, line: int, notes: Notes) -> list[str] | None:
        """The line's items, not yet cleaned and perhaps with empty ones; or None if it holds no basket."""
        if line <= self.start:
            return None
        text = without_label(text) if self._labelled else text
        cells = self._annotated(text.strip(), line, notes) if self.annotated else self._separated(text, line, notes)
        if cells is None:
            return None
        if len(cells) > MAX_ROW_ITEMS:
            raise row_too_long(line)
        if not (cells and cells[0][:1].isalnum()) and not any(map(clean, cells)):
            notes.count(BLANK_LINES, line)
            return None
        return cells

    def _separated(self, text: str, line: int, notes: Notes) -> list[str] | None:
        if not text[:1].isalnum():
            text = text.strip()
            if is_comment(text):
                notes.count(COMMENTS, line)
                return None
            if is_bracketed(text) and not re.search(r"[\]}]", text[:-1]):
                return cell_items(text, ",") if "," in text or "'" in text else text[1:-1].split()
        if not self.separator and (mark := re.search(r"[\t;|,]", text) or re.search(" ", text.strip())):
            self.separator = mark[0]
        if not self.separator:
            return split_line(text, ",")
        if '"' not in text:
            return text.split(None if self.separator == " " else self.separator, MAX_ROW_ITEMS)
        if is_unclosed(text, self.separator):
            raise MalformedLine(f"line {line} opens a quote that it does not close; remove it, or join the lines")
        return split_line(text, self.separator)

    def _annotated(self, text: str, line: int, notes: Notes) -> list[str] | None:
        self._is_krimp |= text.startswith("fic-")
        if text.startswith("@ITEM="):
            number, _, name = text.removeprefix("@ITEM=").partition("=")
            self._names[number.strip()] = name.strip() or number
            check_distinct_items(len(self._names))
        if text.startswith("@") or (self._is_krimp and _KRIMP_HEADER.match(text)):
            return None
        if text.startswith(("#", "%", "```")):
            notes.count(COMMENTS, line)
            return None
        if self._is_krimp and text:
            return _krimp_items(text, line)
        # SPMF puts utilities after a colon, and ends itemsets and sequences with -1 and -2.
        items = text.partition(":")[0].split()
        return [self._names.get(item, item) for item in items if item not in ("-1", "-2")]


def _krimp_items(text: str, line: int) -> list[str]:
    match = _KRIMP_ROW.fullmatch(text)
    if not match or int(match[1]) != len(match[2].split()):
        raise MalformedLine(f"line {line} is not a count, a colon and that many items; the file may be truncated")
    return match[2].split()
