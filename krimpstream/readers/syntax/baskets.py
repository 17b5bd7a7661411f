"""Baskets without columns: separated items, FIMI, SPMF, the .db files of the KRIMP authors' program, and git logs."""

import re
from collections.abc import Sequence
from typing import Any

from krimpstream._utils.storable import storable
from krimpstream.readers.cells.text import cell_items, clean, is_bracketed
from krimpstream.readers.limits import MAX_ROW_ITEMS, check_distinct_items, row_too_long
from krimpstream.readers.notes import BLANK_LINES, COMMENTS, MalformedLine, Notes
from krimpstream.readers.sources.decoding import Chunk
from krimpstream.readers.syntax.blocks import BASKET_END, Block, Syntax, block_of_baskets, block_of_cells
from krimpstream.readers.syntax.delimited import is_unclosed, split_line
from krimpstream.readers.syntax.layout import is_comment, unpadded
from krimpstream.readers.syntax.logs.entries import without_colours

_NUMBERS = re.compile(r"[-\d \t:]+")
_LABEL = re.compile(r"\s*[^\W\d]{0,12} ?#?\d{1,12} ?:\s")
_KRIMP_HEADER = re.compile(r"[a-z]{2,3}:|fic-")
_KRIMP_ROW = re.compile(r"(?:<\d+>\s*)?(\d{1,9}):([\d\s]*+)(?:\[[^\]]*\]|\([^)]*\))?\s*")
_NO_PLAIN_START = re.compile(r"\n(?!\w)")
_OTHER_SPACE = re.compile(r"[^\S \n]")
_COMMIT = re.compile(r"(?:commit |--)?([0-9a-f]{7,64})(?:(?:[ |]|--).*)?")
_COMMIT_FIELD = re.compile(r"(Author|Merge|Commit|Notes|(?:Author|Commit)?Date):\s*(.*)")
_CHANGED_FILE = re.compile(r"^(?:[A-Z]\d*|[-\d]+\t[-\d]+)\t(?:.*\t)?")  # as --name-status and --numstat begin a line
_PATH = re.compile(r"[\w.@+-]*(/[\w.@+ -]+)+|[\w.@+-]*\.[A-Za-z]\w*")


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
class BasketSyntax(Syntax):
    """Parses one file's lines, after the first `start`. An `annotated` file is in SPMF's or KRIMP's format.

    With no `separator`, the baskets so far had one item each, and the first longer one decides.
    """

    _stored = "separator start padding annotated _labelled _is_krimp _names"
    separator: str
    shape = "baskets"

    def __init__(
        self, separator: str, start: int, padding: str = "", *, annotated: bool = False, labelled: bool = False
    ) -> None:
        self.separator, self.start, self.padding = separator, start, padding
        self.annotated, self._labelled = annotated, labelled
        self._is_krimp = False
        self._names: dict[str, str] = {}

    def parse(self, text: str, line: int, notes: Notes) -> list[tuple[int, list[str]]]:
        if line <= self.start:
            return []
        text = without_label(text) if self._labelled else text
        cells = self._annotated(text.strip(), line, notes) if self.annotated else self._separated(text, line, notes)
        if cells is None:
            return []
        if len(cells) > MAX_ROW_ITEMS:
            raise row_too_long(line)
        if not (cells and cells[0][:1].isalnum()) and not any(map(clean, cells)):
            notes.count(BLANK_LINES, line)
            return []
        return [(line, unpadded(cells, self.padding) if self.padding else cells)]

    def collect(self, lines: Sequence[int], records: Sequence[list[str]]) -> Block:
        return block_of_baskets(lines, records)

    def chunk_block(self, chunk: Chunk, notes: Notes) -> Block:
        """Lines that need nothing but splitting are split all at once."""
        (text, first), mark = chunk.after(self.start), self.separator
        is_plain = mark and not (self.annotated or self._labelled or self.padding or mark.isalnum() or '"' in text)
        if not is_plain or _NO_PLAIN_START.search("\n" + text[:-1]) or (mark == " " and _OTHER_SPACE.search(text)):
            return super().chunk_block(chunk, notes)
        text = text.removesuffix("\n")
        cells = f"{text}\n".replace("\n", mark + BASKET_END + mark).split(mark)[:-1]
        return block_of_cells(range(first, first + text.count("\n") + 1), cells)

    def restarted(self) -> Syntax:
        self.start = 0
        return self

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


def is_git_log(lines: Sequence[str]) -> bool:
    """Whether the lines are the paths of commits, each commit below its hash or else after a blank line."""
    content = [text for text in map(without_colours, lines) if text[:1].strip() and not _COMMIT_FIELD.match(text)]
    others = [_CHANGED_FILE.sub("", text[:300]) for text in content if not _COMMIT.fullmatch(text)]
    is_divided = bool(content) and (_COMMIT.fullmatch(content[0]) or 10 * lines[:-1].count("") > max(10, len(content)))
    return bool(is_divided) and sum(_PATH.fullmatch(text) is not None for text in others) > 0.6 * len(others)


@storable("commit-syntax")
class CommitSyntax(Syntax):
    """The output of git log --name-only. A commit is a basket of paths, and ends where the next begins."""

    _stored = "_line _hash _date _paths"
    shape = "commits"

    def __init__(self) -> None:
        self._line, self._hash, self._date = 0, "", ""
        self._paths: list[str] = []

    def parse(self, text: str, line: int, notes: Notes) -> list[tuple[int, Any]]:
        if (commit := _COMMIT.fullmatch(without_colours(text))) or not (text or self._hash):
            finished = self.held(line, notes)
            self._line, self._hash = (line, commit[1][:10]) if commit else (0, "")
            return finished
        if field := _COMMIT_FIELD.match(text):
            self._date = self._date or (field[2] if field[1].endswith("Date") else "")
        elif text[:1].strip():  # the message is indented
            if len(self._paths) == MAX_ROW_ITEMS:
                raise row_too_long(self._line)
            self._line = self._line or line
            self._paths.append(_unquoted_path(_CHANGED_FILE.sub("", text)))
        return []

    def collect(self, lines: Sequence[int], records: Sequence[Any]) -> Block:
        paths, hashes, dates = zip(*records, strict=True) if records else ((), (), ())
        return block_of_baskets(lines, paths, id=hashes, time=dates)

    def held(self, line: int, notes: Notes) -> list[tuple[int, Any]]:
        if self._hash and not self._paths:
            notes.count("commits that list no file, such as merges, left out", self._line)
        finished = [(self._line, (self._paths, self._hash, self._date))] if self._paths else []
        self._hash, self._date, self._paths = "", "", []
        return finished


def _unquoted_path(text: str) -> str:
    """git quotes a path that is not ASCII, and writes its bytes in octal."""
    if not text.startswith('"'):
        return text
    data = re.sub(
        rb"\\([0-3][0-7]{2})", lambda byte: bytes([int(byte[1], 8)]), text.strip('"').encode("utf-8", "replace")
    )
    return data.decode("utf-8", "replace")


def _krimp_items(text: str, line: int) -> list[str]:
    match = _KRIMP_ROW.fullmatch(text)
    if not match or int(match[1]) != len(match[2].split()):
        raise MalformedLine(f"line {line} is not a count, a colon and that many items; the file may be truncated")
    return match[2].split()
