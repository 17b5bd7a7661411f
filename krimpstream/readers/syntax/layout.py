"""Where the data starts in rows of cells, and whether a header names its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from krimpstream._utils.storable import storable
from krimpstream.errors import InputError
from krimpstream.readers.cells import names as naming
from krimpstream.readers.cells.evidence import (
    are_measures,
    has_repeats,
    holds_baskets,
    is_serial,
    long_columns,
    numbered_tail,
    padding_of,
    share,
)
from krimpstream.readers.cells.numbers import is_flag, is_missing
from krimpstream.readers.cells.text import LIST_MARK, clean
from krimpstream.readers.cells.times import is_date
from krimpstream.readers.notes import Notes
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.syntax.headers import (
    MAX_TITLE_ROWS,
    Rows,
    columns_of,
    find_header,
    is_units,
    lists_items,
    pattern_like,
    trimmed,
    wants_columns,
)

_JUDGED_CELLS = 50_000
_TITLE = re.compile(r"\b(export(ed)?|report|generated|baskets|transactions)\b", re.IGNORECASE)
_COMMENT = re.compile(r"(#+|%+|//)(\s|$)|```|#(Software|Version|Date|Fields):|#close\s+\d{4}-")
_DECIMAL = re.compile(r"-?\d+[.,]\d+")


@storable("grid-layout")
class Layout(NamedTuple):
    start: int  # how many rows come before the data
    names: tuple[str, ...] = ()  # none for plain baskets
    ragged: bool = False  # the last name stands for all the remaining cells
    clipped: bool = False  # rows leave off their last cells when those are empty
    padding: str = ""  # fills up baskets to one length, as NaN does

    def fit(self, cells: list[str]) -> list[str]:
        """The row with one cell a name, or more if it has too many that are filled."""
        width = len(self.names)
        if self.ragged and len(cells) >= width:
            return [*cells[: width - 1], LIST_MARK + LIST_MARK.join(unpadded(cells[width - 1 :], self.padding))]
        if len(cells) > width and not any(map(clean, cells[width:])):
            return cells[:width]
        return cells + [""] * (width - len(cells))


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def unpadded(cells: Sequence[str], padding: str) -> list[str]:
    return [cell for cell in cells if cell.strip() != padding]


def find_layout(raw_rows: Rows, options: ReadOptions, notes: Notes, *, spaced: bool = False) -> Layout:
    """Guess from a file's first rows. Rows that are `spaced`, not separated, are baskets unless plainly not."""
    most = 2 * MAX_TITLE_ROWS + _JUDGED_CELLS // max([1, *map(len, raw_rows)])
    cleaned = [list(map(clean, row)) for row in raw_rows[:most]]
    places = [
        place for place, row in enumerate(cleaned) if any(row) and not is_comment((" " if spaced else ",").join(row))
    ]
    rows = [cleaned[place] for place in places]
    if not rows:
        return Layout(0)
    if padding := padding_of(rows):
        trial = Notes()
        layout = find_layout(
            [["" if cell == padding else cell for cell in row] for row in cleaned], options, trial, spaced=spaced
        )
        if layout.ragged or not layout.names:
            notes.take_over(trial)
            notes.say(f"left out {padding}, which pads the shorter baskets")
            return layout._replace(padding=padding)
    after_gap = [False] + [not any(cleaned[place - 1]) for place in places[1:]]
    header = None if options.header is False else find_header(rows, after_gap, options, spaced)
    titles = header if header is not None else 0 if options.header is False else _count_titles(rows, after_gap)
    if titles:
        notes.warn(f"title lines left out above the data: {titles} (from {' '.join(filter(None, rows[0])):.60})")
    if header is None:
        layout = _without_header(rows[titles:], options, notes, spaced)
        return layout._replace(start=places[titles] if titles or layout.names else 0)
    has_units = is_units(rows[header + 1 : header + 200])
    if has_units:
        notes.warn(f"left out line {places[header + 1] + 1}, which seems to give the columns' units")
    return _with_header(rows[header], rows[header + 1 + has_units :])._replace(start=places[header + has_units] + 1)


def _count_titles(rows: Rows, after_gap: list[bool]) -> int:
    """Without a header, titles are a few lines of words above numbers, or of their own above the file's only gap."""
    if len(rows) < 8:
        return 0
    texts = [" ".join(filter(None, row)) for row in rows]
    worded = [place for place, text in enumerate(texts) if not re.fullmatch(r"[\d ]+", text)]
    words = [word for place in worded[:5] for word in texts[place].split()]
    is_prose = 2 * sum(word.isdigit() or is_missing(word) for word in words) < len(words)
    if is_prose and len(worded) == worded[-1] + 1 <= min(5, len(rows) // 8):
        return len(worded)
    gaps = [place for place, gap in enumerate(after_gap) if gap]
    count = gaps[0] if gaps and gaps[0] <= 5 and len(gaps) <= 1 + len(rows) // 100 else 0
    count = count or int(" " in rows[0][0] and _TITLE.search(texts[0]) is not None)
    above = [cell for row in rows[:count] for cell in row if cell]
    is_prose = any(" " in cell or cell.endswith(":") for cell in above) and len(above) <= 2 * count
    return count if is_prose and set(above).isdisjoint(cell for row in rows[count:] for cell in row) else 0


def _with_header(header: Sequence[str], body: Rows) -> Layout:
    names = naming.distinct_names(trimmed(header))
    lengths = {len(trimmed(row)) for row in body}
    tail = numbered_tail(names)
    cells = [row[len(names) - len(tail) :] for row in body]
    are_items = tail and not are_measures(cells) and not all(is_flag(cell) for row in cells for cell in row)
    if lists_items(names) and (are_items or max(lengths, default=0) > len(names)):
        return Layout(0, (*names[: -len(tail) or -1], "items" if tail else names[-1]), ragged=True)
    names = naming.distinct_names(header[: max(len(names), *lengths, 0)])
    return Layout(0, tuple(names), clipped=sum(len(row) < len(names) for row in body) > max(1, len(body) // 10))


def _without_header(rows: Rows, options: ReadOptions, notes: Notes, spaced: bool) -> Layout:
    if options.format == "baskets" and not options.named_columns():
        return Layout(0)
    width, count = Counter(map(len, rows)).most_common(1)[0]
    regular = count >= 0.95 * len(rows) - 1 and count > len(rows) / 2
    names = tuple(naming.distinct_names([""] * width))
    even = [row for row in rows if len(row) == width]
    if regular and (wants_columns(options) or _is_grid(even, names, spaced)):
        notes.say(f"found no header, so the columns are called {names[0]} to {names[-1]} (or give --header)")
        return Layout(0, names)
    if lead := _leading_columns(rows):
        notes.warn(f"each line seems to start with its {' and '.join(lead)}; give --format baskets if that is an item")
        return Layout(0, (*lead, "items"), ragged=any(len(row) != len(lead) + 1 for row in rows))
    if options.format in ("long", "table", "onehot"):
        raise InputError(
            f"--format {options.format} needs the same number of cells on each line; "
            "check --separator, or give --format baskets"
        )
    return Layout(0)


def _is_grid(rows: Rows, names: Sequence[str], spaced: bool) -> bool:
    """Whether rows of one width without a header would make no sense as baskets."""
    columns = columns_of(rows)
    values = {cell for row in rows for cell in row}
    if len(columns) < 2 or len(rows) < 3:
        return False
    if len(columns) > 2 and all(map(is_flag, values)) and sum(map(has_repeats, rows)) > len(rows) / 2:
        return True
    if any(share(_DECIMAL.fullmatch, cells) > 0.5 for cells in columns):
        return True
    if spaced and all(map(str.isdigit, values)) and len(columns) == 2:
        return False
    if (
        (len(columns) == 2 or not spaced)
        and not holds_baskets(rows)
        and long_columns(dict(zip(names, columns, strict=True)))
    ):
        return True
    alike = sum(len(set(cells)) for cells in columns) > 0.7 * len(columns) * len(values)
    return not spaced and not alike and len(rows) >= 8 and sum(map(has_repeats, rows)) > 0.5 * len(rows)


def _leading_columns(rows: Rows) -> list[str]:
    """An id, a time or both, if each line starts with them and goes on with items of another kind."""
    lead: list[str] = []
    while len(rows) >= 3 and sum(len(row) > len(lead) + 1 for row in rows) >= 0.8 * len(rows):
        cells = [row[len(lead)] for row in rows if len(row) > len(lead)]
        rest = [cell for row in rows for cell in row[len(lead) + 1 :]]
        if "time" not in lead and share(is_date, cells) > 0.9:
            lead.append("time")
        elif "id" not in lead and _counts_up(cells) and share(pattern_like(cells[0]).fullmatch, rest) < 0.2:
            lead.append("id")
        else:
            break
    return lead


def _counts_up(cells: Sequence[str]) -> bool:
    return all(map(is_serial, cells)) and all((len(a), a) < (len(b), b) for a, b in pairwise(cells))
