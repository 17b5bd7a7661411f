"""Where the data starts in rows of cells, and whether a header names its columns."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

from krimpstream._storable import storable
from krimpstream.errors import InputError
from krimpstream.readers import names as naming
from krimpstream.readers.cells import LIST_MARK, clean
from krimpstream.readers.evidence import (
    are_measures,
    has_repeats,
    holds_baskets,
    is_serial,
    is_typed,
    long_columns,
    numbered_tail,
    share,
)
from krimpstream.readers.notes import Notes
from krimpstream.readers.numbers import is_missing, is_number
from krimpstream.readers.onehot import is_flag
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.times import is_date

MAX_TITLE_ROWS = 25
_JUDGED_CELLS = 50_000
_COMMENT = re.compile(r"(#+|%+|//)(\s|$)|```")
_DECIMAL = re.compile(r"-?\d+[.,]\d+")

Rows = Sequence[Sequence[str]]


@storable("grid-layout")
class Layout(NamedTuple):
    start: int  # how many rows come before the data
    names: tuple[str, ...] = ()  # none for plain baskets
    ragged: bool = False  # the last name stands for all the remaining cells
    clipped: bool = False  # rows leave off their last cells when those are empty

    def fit(self, cells: list[str]) -> list[str]:
        """The row with one cell a name, or more if it has too many that are filled."""
        width = len(self.names)
        if self.ragged and len(cells) >= width:
            return [*cells[: width - 1], LIST_MARK + LIST_MARK.join(cells[width - 1 :])]
        if len(cells) > width and not any(map(clean, cells[width:])):
            return cells[:width]
        return cells + [""] * (width - len(cells))


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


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
    after_gap = [False] + [not any(cleaned[place - 1]) for place in places[1:]]
    header = None if options.header is False else _find_header(rows, after_gap, options, spaced)
    titles = _count_titles(rows, after_gap, options) if header is None else header
    if titles:
        notes.warn(f"title lines left out above the data: {titles} (from {' '.join(filter(None, rows[0])):.60})")
    if header is None:
        layout = _without_header(rows[titles:], options, notes, spaced)
        return layout._replace(start=places[titles] if titles or layout.names else 0)
    has_units = _is_units(rows[header + 1 : header + 200])
    if has_units:
        notes.warn(f"left out line {places[header + 1] + 1}, which seems to give the columns' units")
    return _with_header(rows[header], rows[header + 1 + has_units :])._replace(start=places[header + has_units] + 1)


def _trimmed(row: Sequence[str]) -> Sequence[str]:
    return row[: max((place + 1 for place, cell in enumerate(row) if cell), default=0)]


def _columns(rows: Rows) -> list[tuple[str, ...]]:
    return list(zip_longest(*rows, fillvalue=""))


def _wants_columns(options: ReadOptions) -> bool:
    return options.format in ("long", "table", "onehot") or bool(options.named_columns())


def _find_header(rows: Rows, after_gap: list[bool], options: ReadOptions, spaced: bool) -> int | None:
    """The row that names the columns: one that is fuller than all above it, or that follows a blank row."""
    wanted = {naming.plain_name(part) for name in options.named_columns() for part in (name, *name.split(","))}
    wanted = {name for name in wanted if not name.isdigit()}
    ranks, fullest = {}, 0
    for place, row in enumerate(rows[:MAX_TITLE_ROWS]):
        filled = [cell for cell in row if cell]
        if len(filled) > fullest or after_gap[place]:
            asked = sum(naming.plain_name(cell) in wanted for cell in filled)
            usual = sum(map(naming.is_usual_name, filled))
            body = rows[place + 1 :]
            if usual > 1 or body.count(row) <= len(body) // 20:  # joined files repeat their header, but seldom
                body = [other for other in body if other != row]
            may_be = usual > 1 or not spaced or _wants_columns(options) or _tops_numbers(row, body)
            if asked or (may_be and _is_header(row, body, usual, options, place)):
                ranks[place] = asked, len(filled), usual
        fullest = max(fullest, len(filled))
    return max(ranks, key=ranks.__getitem__, default=0 if options.header else None)


def _tops_numbers(row: Sequence[str], body: Rows) -> bool:
    is_even = len(body) > 2 and all(len(other) == len(row) for other in body)
    return is_even and not any(map(is_typed, row)) and any(share(is_typed, cells) == 1 for cells in _columns(body))


def _is_header(row: Sequence[str], body: Rows, usual: int, options: ReadOptions, place: int) -> bool:
    names = [cell for cell in row if cell]
    if not body:
        return usual > max(1, len(names) // 3) or (place == 0 and _wants_columns(options))
    columns = _columns(body)
    regular = sum(len(_trimmed(other)) <= len(row) <= len(other) + 1 for other in body) >= 0.75 * len(body)
    if sum(map(is_typed, names)) > len(names) / 2:
        return place == 0 and _is_numeric_header(names, columns, regular)
    seen = Counter(cell for other in body for cell in other if cell)
    if sum(name in seen for name in names) > (len(names) // 2 if usual > 1 else len(names) // 10):
        return False
    if _lists_items(names) and (place == 0 or len(names) > 1):
        return share(_like(names[-1]).fullmatch, list(seen)) < 0.5
    if len(names) == 1 and len(row) != 2:
        return len(columns) == 1 and place == 0 and (usual > 0 or _wants_columns(options))
    if not regular or 2 * len(names) < sum(map(any, columns)):
        return usual > 1 and len(row) >= max(len(_trimmed(other)) for other in body[:3])
    if usual > 1 or (place == 0 and _wants_columns(options)):
        return True
    chance = math.prod(_chance_of_data(name, cells) for name, cells in zip(row, columns, strict=False) if name)
    if holds_baskets(body) and share(is_number, list(seen)) < 0.5:
        return chance < 0.01 and len({len(_trimmed(other)) for other in body}) == 1 and options.format != "baskets"
    return chance < (0.2 if place == 0 else 0.02) * (3 if usual else 1) and options.format != "baskets"


def _lists_items(names: Sequence[str]) -> bool:
    """Whether the header ends in "items", or in "Item 1, Item 2"."""
    if numbered_tail(names):
        return naming.is_named(numbered_tail(names)[0].rstrip("0123456789"), naming.ITEM_LIST) or bool(
            naming.item_columns({names[-1].rstrip("0123456789"): ["x"]})
        )
    return naming.is_named(names[-1], naming.ITEM_LIST) and all(map(naming.is_usual_name, names[:-1]))


def _is_numeric_header(names: list[str], columns: list[tuple[str, ...]], regular: bool) -> bool:
    """Numbers name the columns over flags, or count 0, 1, 2 over words, as pandas writes them."""
    if not regular or has_repeats(names) or all(map(is_flag, names)):
        return False
    cells = [cell for column in columns[1:] for cell in column]
    if len(columns) > 2 and all(map(is_flag, set(cells))):
        return True
    return len(numbered_tail(names)) == len(names) and names[0] in "01" and share(is_number, cells) < 0.5


def _chance_of_data(name: str, cells: Sequence[str]) -> float:
    """Roughly how likely a cell of this column is to be new and of this kind: the share of its values seen once."""
    if share(is_typed, cells) > 0.8 and not is_typed(name) and not is_missing(name):
        return 0.1 / len(cells)
    if share(is_serial, cells) > 0.9 and not is_serial(name):
        return 1 / (1 + len(cells))
    counts = Counter(filter(None, cells))
    return 1.0 if is_typed(name) else (list(counts.values()).count(1) + 0.5) / (counts.total() + 0.5)


def _is_units(rows: Rows) -> bool:
    """Whether the first row is dashes, or has words such as "kg" in the columns that otherwise hold numbers."""
    if len(rows) < 3:
        return False
    pairs = [(cell, cells) for cell, cells in zip(rows[0], _columns(rows[1:]), strict=False) if cell]
    if all(not cell.strip("-=") and cell not in cells for cell, cells in pairs):
        return True
    if any(is_typed(cell) or (cell in cells and not is_missing(cell)) for cell, cells in pairs):
        return False
    over_numbers = sum(share(is_typed, cells) == 1 and not is_missing(cell) for cell, cells in pairs)
    return over_numbers > 1 or (over_numbers == 1 and sum(not is_missing(cell) for cell, _ in pairs) == 1)


def _count_titles(rows: Rows, after_gap: list[bool], options: ReadOptions) -> int:
    """Without a header, titles are the few lines of their own above the file's only gap."""
    gaps = [place for place, gap in enumerate(after_gap) if gap]
    if (
        not gaps
        or gaps[0] > 5
        or len(rows) < gaps[0] + 5
        or len(gaps) > 1 + len(rows) // 100
        or options.header is False
    ):
        return 0
    above = [cell for row in rows[: gaps[0]] for cell in row if cell]
    below = [cell for row in rows[gaps[0] :] for cell in row if cell]
    is_prose = any(" " in cell or cell.endswith(":") for cell in above) or share(is_number, below) == 1
    short = len(above) <= 2 * gaps[0] or share(is_number, below) == 1
    return gaps[0] if is_prose and short and not all(map(is_number, above)) and set(above).isdisjoint(below) else 0


def _with_header(header: Sequence[str], body: Rows) -> Layout:
    names = naming.distinct_names(_trimmed(header))
    lengths = {len(_trimmed(row)) for row in body}
    tail = numbered_tail(names)
    cells = [row[len(names) - len(tail) :] for row in body]
    are_items = tail and not are_measures(cells) and not all(is_flag(cell) for row in cells for cell in row)
    if _lists_items(names) and (are_items or max(lengths, default=0) > len(names)):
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
    if regular and (_wants_columns(options) or _is_grid(even, names, spaced)):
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
    columns = _columns(rows)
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
        elif "id" not in lead and _counts_up(cells) and share(_like(cells[0]).fullmatch, rest) < 0.2:
            lead.append("id")
        else:
            break
    return lead


def _counts_up(cells: Sequence[str]) -> bool:
    return all(map(is_serial, cells)) and all((len(a), a) < (len(b), b) for a, b in pairwise(cells))


def _like(cell: str) -> re.Pattern[str]:
    return re.compile(re.sub(r"\d+", r"\\d+", re.escape(cell)))
