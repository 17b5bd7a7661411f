"""The wording that the terminal, the tables and the page share."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Hashable, Iterable
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import PurePath
from typing import TYPE_CHECKING

from krimpstream._utils.text import printable
from krimpstream.transactions import Item
from krimpstream.transactions.items import sorted_items
from krimpstream.transactions.rows import Source

if TYPE_CHECKING:
    from krimpstream.detectors.results import Reason, Segmentation

LONGEST_NAME = 100  # characters
MOST_NAMES, LONGEST_ITEMSET = 8, 200  # names and characters
_SECONDS = {"year": 31_556_952, "month": 2_629_746, "day": 86_400, "hour": 3600, "minute": 60, "second": 1}


def counted(count: int, noun: str) -> str:
    """
    >>> counted(0, "change"), counted(0, "row"), counted(1, "row"), counted(2500, "row")
    ('no changes', '0 rows', '1 row', '2,500 rows')
    """
    if count == 0 and noun == "change":
        return "no changes"
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def percent(share: float) -> str:
    """A share that never rounds to 0% or 100% unless it is that.

    >>> [percent(share) for share in (0, 0.00001, 0.0012, 0.034, 0.256, 0.9999, 1)]
    ['0%', '<0.01%', '0.12%', '3.4%', '26%', '>99%', '100%']
    """
    if 0 < share < 0.0001:
        return "<0.01%"
    if 0.99 < share < 1:
        return ">99%"
    return f"{share:.{0 if share == 0 or share >= 0.0995 else 1 if share >= 0.00995 else 2}%}"


def figure(value: float) -> str:
    """
    >>> [figure(value) for value in (0, 0.00412, 0.8412, 3.14159, 9.97, 1234.5)]
    ['0', '0.0041', '0.84', '3.1', '10', '1,234']
    """
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    magnitude = int(f"{value:.1e}".partition("e")[2])  # after rounding, which may add a digit
    return f"{value:,.{min(max(0, 1 - magnitude), 6)}f}"


def shortened(item: object, longest: int = LONGEST_NAME) -> str:
    """The item as printable text. A long one keeps both its ends, since either may be what tells it apart."""
    text = printable(item)
    return text if len(text) <= longest else f"{text[: longest - longest // 4 - 3]}...{text[-(longest // 4) :]}"


def names(items: Iterable[Item]) -> tuple[list[str], int]:
    """The first few items as short text, and the number left out."""
    ordered = sorted_items(items)
    texts = [shortened(item) for item in ordered[:MOST_NAMES]]
    shown = [text for text, end in zip(texts, accumulate(map(len, texts)), strict=True) if end <= LONGEST_ITEMSET]
    return shown, len(ordered) - len(shown)


def short_itemset(items: Iterable[Item]) -> str:
    shown, more = names(items)
    return " + ".join([*shown, f"{more:,} more"] if more else shown) or "(no items)"


def shares(reason: Reason) -> tuple[str, str]:
    """Before and after, with more digits where they would otherwise read the same."""
    texts = percent(reason.before), percent(reason.after)
    return (f"{reason.before:.2%}", f"{reason.after:.2%}") if texts[0] == texts[1] else texts


def movement(reason: Reason) -> str:
    """A reason in shares alone.

    >>> from krimpstream import Reason
    >>> movement(Reason(frozenset({"tea"}), 0.02, 0.25, 90.0))
    'rose from 2.0% to 25% of rows'
    """
    before, after = shares(reason)
    if reason.before == reason.after:
        return f"stayed at {percent(reason.after)} of rows"
    if reason.before == 0:
        return f"appeared, in {after} of rows"
    if reason.after == 0:
        return f"vanished, from {before} of rows"
    return f"{'rose' if reason.after > reason.before else 'fell'} from {before} to {after} of rows"


def about(count: float) -> str:
    """A count to two digits.

    >>> [about(count) for count in (3.2, 47.6, 1234.5)]
    ['3', '48', '1,200']
    """
    return f"{round(float(f'{count:.2g}')):,}"


def expected_text(expected: float) -> str:
    """
    >>> [expected_text(count) for count in (0, 0.02, 3.14, 1234.6)]
    ['none', 'under 0.1', '3.1', '1,235']
    """
    if expected < 0.1:
        return "under 0.1" if expected else "none"
    return f"{expected:,.{1 if expected < 9.95 else 0}f}"


def ratio_text(count: int, expected: float) -> str:
    """How far a count is from the expected one; nothing if either is too small to divide by.

    >>> [ratio_text(count, 200) for count in (0, 1, 120, 290, 460, 4900)], ratio_text(9, 0.5)
    (['', 'by >99%', 'by 40%', 'by 45%', '2.3-fold', '24-fold'], '')
    """
    if not count or expected < 1:
        return ""
    ratio = count / expected
    return f"{figure(ratio)}-fold" if ratio >= 2 else f"by {percent(abs(ratio - 1))}"


def duration_text(length: timedelta) -> str:
    """In the largest unit that it holds twice, or exactly once.

    >>> [duration_text(timedelta(minutes=minutes)) for minutes in (0.2, 31, 90, 1440, 1600, 130_000)]
    ['12 seconds', '31 minutes', '90 minutes', '1 day', '27 hours', '3 months']
    """
    seconds = max(length.total_seconds(), 1)
    unit = next(unit for unit, size in _SECONDS.items() if seconds >= 2 * size or seconds == size or size == 1)
    return counted(round(seconds / _SECONDS[unit]), unit)


def time_text(time: datetime) -> str:
    """ISO, to the second at most, without the parts that are zero."""
    return time.isoformat(" ", "seconds").removesuffix(":00").removesuffix(" 00:00")


def period_text(first: datetime, last: datetime) -> str:
    """Two times, both included. Over three days or more, their dates.

    >>> period_text(datetime(2025, 3, 1, 9), datetime(2025, 3, 1, 9, 30))
    '2025-03-01 09:00 to 09:30'
    """
    if last - first >= timedelta(days=3) or first.time() == last.time() == datetime.min.time():
        return str(first.date()) if first == last else f"{first.date()} to {last.date()}"
    precision = "seconds" if last - first < timedelta(minutes=10) and (first.second or last.second) else "minutes"
    start, end = first.isoformat(" ", precision), last.isoformat(" ", precision)
    return start if start == end else f"{start} to {end.removeprefix(f'{first.date()} ')}"


def source_of(result: Segmentation) -> Source | None:
    return None if result._transactions is None else result._transactions.source


def unit_of(result: Segmentation) -> str:
    """What the input's owner calls a row, such as "invoice"."""
    return "row" if result._transactions is None else result._transactions._unit.removesuffix("s")


def place_text(row: int, line: int | None, source: Source | None) -> str:
    return f"row {row:,}" if line is None else f"row {row:,}, {line_text(line, source)}"


def line_text(line: int, source: Source | None) -> str:
    """With several files, whose lines count on through all, the file and the line in it."""
    if source is None or not 1 < len(source.files) == len(source.file_starts):
        return f"line {line:,}"
    index = max(bisect_right(source.file_starts, line) - 1, 0)
    return f"line {line - source.file_starts[index] + 1:,} of {_file_name(source, index)}"


def _file_name(source: Source, index: int) -> str:
    """Without its folder, unless another of the files has the same name."""
    file, name = source.files[index], PurePath(source.files[index]).name
    return shortened(file if any(other != file and PurePath(other).name == name for other in source.files) else name)


def input_name(result: Segmentation) -> str:
    """The input's name without its folder, or nothing if the rows came from no file."""
    source = source_of(result)
    if source is None or not source.files:
        return ""
    first = shortened(PurePath(source.files[0]).name)
    return first if len(source.files) == 1 else f"{first} and {counted(len(source.files) - 1, 'more file')}"


def key_name(key: Hashable) -> str:
    return "(no key)" if key is None or key == "" else shortened(key, 40)
