"""Which kind of text a file holds, judged by its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from krimpstream.readers.cells.evidence import share, wandering_share
from krimpstream.readers.cells.names import distinct_names, find_column, is_usual_name, unnamed
from krimpstream.readers.limits import MAX_ROW_ITEMS
from krimpstream.readers.notes import Notes
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.sources.decoding import is_journal
from krimpstream.readers.syntax.arff import ArffSyntax
from krimpstream.readers.syntax.baskets import (
    BasketSyntax,
    CommitSyntax,
    is_announced_baskets,
    is_git_log,
    is_labelled,
    without_label,
)
from krimpstream.readers.syntax.blocks import LogLines, Syntax
from krimpstream.readers.syntax.delimited import GridSyntax, leading_rows, split_line
from krimpstream.readers.syntax.jsonl import JournalSyntax, JsonSyntax, is_json_line
from krimpstream.readers.syntax.layout import Layout, find_layout, is_comment
from krimpstream.readers.syntax.logs.entries import is_entry, is_trace, parse_entry, without_colours
from krimpstream.readers.syntax.logs.stamps import find_stamp

SNIFFED_LINES = 1000
ONE_COLUMN = "\n"  # the separator of a file with one cell a line
_JUDGED_LINES = 200
_JUDGED_LENGTH = 20_000
_BY_RARITY = "\t;|,"  # text in cells seldom holds the first, and often the last
_LINKING_WORDS = frozenset(["from", "to", "by", "for", "in", "on", "at", "after", "with", "is", "was"])
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_QUANTITY = re.compile(r"\b\d+ ?[x×] [^\W\d]{2}|[^\W\d]{2} [x×] ?\d+\b")
_FIELDS = re.compile(r"#(?:Fields: |fields\t)(.+)")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;]*', re.IGNORECASE)


def guess_syntax(
    lines: Sequence[str], suffix: str, options: ReadOptions, notes: Notes, first: Syntax | None = None
) -> Syntax:
    """The syntax of a file. A short one that follows the `first` may have too little to go on by itself."""
    own = first and _guess(lines, suffix, options, Notes())
    has_header = isinstance(own, GridSyntax) and own.layout.start > 0 and unnamed(2) not in own.layout.names
    if isinstance(first, LogLines) and isinstance(own, BasketSyntax):
        return first
    if isinstance(first, BasketSyntax) and not first.annotated and own and own.separator == " ":
        options = replace(options, separator=first.separator or None)
    if isinstance(first, GridSyntax) and not has_header and (syntax := first.resumed(lines[0], 1)):
        return syntax
    return _guess(lines, suffix, options, notes)


def _guess(lines: Sequence[str], suffix: str, options: ReadOptions, notes: Notes) -> Syntax:
    content = [text for text in map(str.strip, lines) if text and not is_comment(text)][:_JUDGED_LINES]
    if content and is_journal(content[0]):
        return JournalSyntax()
    is_json = bool(content) and sum(map(is_json_line, content)) >= len(content) / 2
    if options.format == "jsonl" or (is_json and options.separator is None):
        return JsonSyntax()
    if options.format == "log":
        return LogLines()
    if declared := _declared_columns(lines, options):
        return declared
    content = [without_colours(text[:_JUDGED_LENGTH]) for text in content]
    if suffix == "arff" or next((text for text in content if text[0] != "%"), "").lower().startswith("@relation"):
        return ArffSyntax()
    if options.format in (None, "baskets") and options.separator is None and is_git_log(lines):
        return CommitSyntax()
    is_guessed = options.format is None and options.separator is None and not options.header
    if (
        is_guessed
        and not _is_header(content)
        and share(is_entry, [text for text in lines[:_JUDGED_LINES] if text[:1].strip()]) > 0.5
    ):
        return LogLines()
    if is_labelled(content) and not options.named_columns() and not _is_log(content, suffix):
        notes.say(f"left out the label at the start of each line, such as {content[0].partition(':')[0]}:")
        return BasketSyntax(
            options.separator or _guess_separator(list(map(without_label, content)), ""), 0, labelled=True
        )
    if is_announced_baskets(content):
        return BasketSyntax(" ", 0, annotated=True)
    if suffix in ("jsonl", "ndjson") and options.format is None:
        return JsonSyntax()
    return _separated_or_log(lines, content, suffix, options, notes)


def _separated_or_log(
    lines: Sequence[str], content: list[str], suffix: str, options: ReadOptions, notes: Notes
) -> Syntax:
    hint = _EXCEL_HINT.fullmatch(lines[0].strip(" ")) if lines else None
    separator = options.separator or (hint[1] if hint and hint[1] != '"' else _guess_separator(content, suffix))
    if separator == ONE_COLUMN and any(" " in text for text in content) and not _is_log(content, suffix):
        notes.say("found no separator, so each line is one cell; --separator space splits it into words")
    # A line past the limit is of no use to the guess, and the parser will refuse it.
    lines = [text if text.count(separator) < MAX_ROW_ITEMS else "" for text in lines]
    starts, rows = leading_rows(["", *lines[1:]] if hint else lines, separator)
    if options.format is None and options.separator is None and not options.header and _is_log(content, suffix):
        trial = ReadOptions(item=options.item)
        if separator in " \n" or not _is_grid(find_layout(rows, trial, Notes()), content, separator, suffix):
            return LogLines()
    layout = find_layout(rows, options, notes, spaced=separator == " ")
    skipped = max(starts[layout.start], bool(hint))
    if layout.names:
        return GridSyntax(separator, layout._replace(start=skipped))
    if options.format is None and _are_quoted_lists(content):
        return GridSyntax(separator, Layout(skipped, ("items",)))
    if separator == " " and options.separator is None and share(_SPACED_QUANTITY.search, content) > 0.3:
        notes.warn(
            "lines are split at spaces, so quantities such as 2 x or x2 become items; put commas between the items, "
            "or give --separator comma if each line is one item"
        )
    if options.separator is None and not any(" " in text or separator in text for text in content):
        return BasketSyntax("", skipped)
    return BasketSyntax("," if separator == ONE_COLUMN else separator, skipped, layout.padding)


def _declared_columns(lines: Sequence[str], options: ReadOptions) -> Syntax | None:
    """The columns that a #Fields directive names, as in the logs of IIS, CloudFront and Zeek."""
    start = next((place for place, text in enumerate(lines) if not text.startswith("#")), len(lines))
    fields = next(filter(None, map(_FIELDS.fullmatch, lines[:start])), None)
    names = tuple(distinct_names(re.split(r"[\s,]+", fields[1].strip()))) if fields else ()
    if not names:
        return None
    if not all(
        find_column(each.split(",")[0], names) for each in (options.transaction, options.key, options.label) if each
    ):
        return LogLines()  # the flag is a pattern for the raw lines
    first = "".join(lines[start : start + 1])
    fitting = [mark for mark in options.separator or "\t, " if len(split_line(first, mark)) == len(names)]
    return GridSyntax(fitting[0], Layout(start, names)) if fitting else None


def _is_header(content: list[str]) -> bool:
    """Whether the first line names columns, as above an export of log entries."""
    names = re.split(f"[{_BY_RARITY}]", content[0]) if content else []
    return len(names) > 1 and any(map(is_usual_name, names)) and not any(re.search(r"\d\d|=", name) for name in names)


def _is_log(content: list[str], suffix: str) -> bool:
    heads = [text for text in content if not is_trace(text)]
    stamped = share(lambda text: find_stamp(text) and len(text.split()) > 2, heads)
    wordy = share(lambda text: len(text.split()) > 2, heads)
    if stamped > 0.3 or (wordy > 0.5 and share(_level, heads) > 0.7) or share(_is_sentence, heads) > 0.6:
        return True
    is_numeric = all(re.fullmatch(r"[\d\s,]+", text) for text in heads)
    return suffix == "log" and not is_numeric and wandering_share([re.split(r"[,;\s]+", text) for text in heads]) < 0.5


def _is_sentence(text: str) -> bool:
    words = text.split()
    return len(words) > 4 and "," not in text and not _LINKING_WORDS.isdisjoint(words) and bool(re.search(r"\d", text))


def _level(text: str) -> str:
    return parse_entry(text).level


def _is_grid(layout: Layout, content: list[str], separator: str, suffix: str) -> bool:
    """Whether lines with times in them are an export's, not a log's."""
    stamps = [find_stamp(_QUOTED.sub("q", text)) for text in content]
    is_named = sum(map(is_usual_name, layout.names)) > 1
    is_divided = sum(bool(stamp and separator in stamp.text) for stamp in stamps) > 0.9 * len(stamps)  # 10:00:01,250
    if is_divided and not (is_named and layout.start):
        return False
    if layout.names and layout.names[0] != unnamed(1) and not layout.ragged:
        return layout.start < 10 and not any(map(find_stamp, layout.names))
    if is_named or unnamed(1) in layout.names[:1] or layout.ragged:
        timed_cells = [cell.strip() for text in content for cell in split_line(text, separator) if find_stamp(cell)]
        alone = share(lambda cell: (stamp := find_stamp(cell)) and stamp.end - stamp.start >= len(cell), timed_cells)
        return alone > 0.9 and suffix != "log" and share(_level, content) < 0.5
    return False


def _guess_separator(content: list[str], suffix: str) -> str:
    texts = [_QUOTED.sub("q", text) for text in content]
    numeric = [text for text in texts if re.fullmatch(r"[\d \t]+", text)]
    if len(numeric) >= 0.9 * len(texts) and any(" " in text for text in numeric):
        return " "
    if _are_quoted_lists(content):
        return ","
    shares = {mark: sum(mark in text for text in texts) / max(1, len(texts)) for mark in _BY_RARITY}
    best = max(shares.values())
    if best == 0 or (best < 0.2 and suffix not in ("csv", "tsv") and share(lambda text: " " in text, texts) > 0.5):
        return ONE_COLUMN if suffix in ("csv", "tsv") and _are_whole_names(content) else " "
    candidates = [mark for mark in _BY_RARITY if shares[mark] >= 0.5 * best]
    candidates.sort(key=lambda mark: all(text.count(mark) == text.count(f"{mark} ") for text in texts))  # as in prose
    regular = [mark for mark in candidates if _regularity(texts, mark) > 0.9]
    return max(regular, key=lambda mark: _regularity(texts, mark)) if regular else candidates[0]


def _are_quoted_lists(content: list[str]) -> bool:
    """Whether each line is one cell, and many are quoted lists: what a spreadsheet saves of baskets typed in cells."""
    lists = [text for text in content if re.search("[,;]", text)]
    return len(lists) > 0.3 * len(content) and all(map(_QUOTED.fullmatch, lists))


def _regularity(texts: list[str], mark: str) -> float:
    """The share of lines with the commonest number of this mark, unless that is none."""
    count, lines = Counter(text.count(mark) for text in texts).most_common(1)[0]
    return lines / len(texts) if count else 0.0


def _are_whole_names(content: list[str]) -> bool:
    """Whether lines such as "whole milk" are one item each. The words of baskets come in ever new combinations."""
    lines = {tuple(text.split()) for text in content}
    uses = Counter(word for words in lines for word in set(words))
    return max(map(len, lines), default=0) <= 8 and sum(count > 1 for count in uses.values()) <= 0.4 * len(uses)
