"""The wording that the terminal, the tables and the page share."""

import math
from bisect import bisect_right
from collections.abc import Hashable, Iterable, Mapping
from datetime import datetime
from itertools import accumulate
from pathlib import PurePath

from krimpstream._utils.text import printable
from krimpstream.detectors.results import Change, Reason, Segmentation
from krimpstream.report.axis import DISORDER
from krimpstream.transactions import Item
from krimpstream.transactions.items import sorted_items
from krimpstream.transactions.rows import Source

LONGEST_NAME = 100  # characters
MOST_NAMES, LONGEST_ITEMSET = 8, 200  # names and characters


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
    """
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


def time_text(time: datetime) -> str:
    """ISO, to the second at most, without the parts that are zero."""
    return time.isoformat(" ", "seconds").removesuffix(":00").removesuffix(" 00:00")


def time_of(result: Segmentation, row: int) -> datetime | None:
    rows = result._transactions
    if rows is None or rows.times is None or not 0 <= row < len(rows):
        return None
    time = rows.times[row].item()
    return time if isinstance(time, datetime) else None


def span_text(result: Segmentation, start: int, end: int) -> str:
    """The times of rows `start` to `end` (exclusive), or nothing where they are missing or out of order."""
    first, last = time_of(result, start), time_of(result, end - 1)
    if end <= start or first is None or last is None:
        return ""
    slack = (last - first) * DISORDER
    between = filter(None, (time_of(result, row) for row in range(start, end, (end - start) // 32 + 1)))
    if any(first - time > slack or time - last > slack for time in between):
        return ""
    if (last - first).days >= 3:
        return f"{first.date()} to {last.date()}"
    if first == last:
        return time_text(first)
    return (
        f"{time_text(first)} to {last.time().isoformat('seconds') if first.date() == last.date() else time_text(last)}"
    )


def drift_text(result: Segmentation, change: Change) -> str:
    span = span_text(result, change.start, change.end) or f"row {change.start:,} to {change.end:,}"
    return f"gradual, {span}"


def source_of(result: Segmentation) -> Source | None:
    return None if result._transactions is None else result._transactions.source


def place_text(row: int, line: int | None, source: Source | None) -> str:
    """A row and its line. With several files, whose lines count on through all, the file and the line in it."""
    if line is None:
        return f"row {row:,}"
    if source is None or not 1 < len(source.files) == len(source.file_starts):
        return f"row {row:,}, line {line:,}"
    index = max(bisect_right(source.file_starts, line) - 1, 0)
    return f"row {row:,}, line {line - source.file_starts[index] + 1:,} of {_file_name(source, index)}"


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


def summary(result: Segmentation) -> str:
    span = span_text(result, 0, result.rows)
    changes = counted(len(result.changes) + result.forgotten, "change")
    return f"{changes} in {counted(result.rows, 'row')}" + (f", {span}" if span else "")


def keyed_summary(results: Mapping[Hashable, Segmentation]) -> str:
    changes = counted(sum(len(result.changes) for result in results.values()), "change")
    rows = counted(sum(result.rows for result in results.values()), "row")
    return f"{changes} in {rows} of {counted(len(results), 'key')}"


def largest_first(result: Segmentation) -> list[tuple[int, Change]]:
    """The changes with their numbers, which count from 1 in order of row."""
    return sorted(enumerate(result.changes, result.forgotten + 1), key=lambda each: -each[1].bits_per_row)


def chosen_changes(result: Segmentation, few: int, most: int) -> tuple[list[tuple[int, Change]], str]:
    """The numbered changes to spell out, with a heading if they are not simply all of them in order."""
    ranked = largest_first(result)
    if len(ranked) <= few:
        return sorted(ranked, key=lambda each: each[0]), ""
    return ranked[:most], "Largest first" if len(ranked) <= most else f"The {most} largest of {len(ranked):,} changes"


def busiest_keys(results: Mapping[Hashable, Segmentation]) -> list[Hashable]:
    """The keys by the size of their largest change; those with none come last."""
    return sorted(
        results, key=lambda key: -max((each.bits_per_row for each in results[key].changes), default=-math.inf)
    )


def returning_regimes(result: Segmentation) -> dict[int, int]:
    """For each row at which an earlier regime comes back, that regime."""
    seen: set[int] = set()
    returns = {}
    for before, segment in zip(result.segments, result.segments[1:], strict=False):
        if segment.regime in seen and segment.regime != before.regime:
            returns[segment.start] = segment.regime
        seen.add(before.regime)
    return returns
