"""Which row of cells, if any, names the columns."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from krimpstream.readers.cells import names as naming
from krimpstream.readers.cells.evidence import (
    has_repeats,
    holds_baskets,
    is_serial,
    is_typed,
    numbered_tail,
    share,
)
from krimpstream.readers.cells.numbers import is_flag, is_missing, is_number
from krimpstream.readers.options import ReadOptions

MAX_TITLE_ROWS = 25
_JUDGED_NAMES = 100

Rows = Sequence[Sequence[str]]


def trimmed(row: Sequence[str]) -> Sequence[str]:
    return row[: max((place + 1 for place, cell in enumerate(row) if cell), default=0)]


def columns_of(rows: Rows) -> list[tuple[str, ...]]:
    return list(zip_longest(*rows, fillvalue=""))


def wants_columns(options: ReadOptions) -> bool:
    return options.format in ("long", "table", "onehot") or bool(options.named_columns())


def find_header(rows: Rows, after_gap: list[bool], options: ReadOptions, spaced: bool) -> int | None:
    """The row that names the columns: one fuller than all above it, after a blank row, or of well-known names."""
    wanted = {naming.plain_name(part) for name in options.named_columns() for part in (name, *name.split(","))}
    wanted = {name for name in wanted if not name.isdigit()}
    ranks, fullest = {}, 0
    for place, row in enumerate(rows[:MAX_TITLE_ROWS]):
        filled = [cell for cell in row if cell]
        asked = sum(naming.plain_name(cell) in wanted for cell in filled)
        usual = sum(map(naming.is_usual_name, filled[:_JUDGED_NAMES]))
        if len(filled) > fullest or after_gap[place] or (len(filled) == fullest and max(asked, usual) > 1):
            body = rows[place + 1 :]
            if usual > 1 or body.count(row) <= len(body) // 20:  # joined files repeat their header, but seldom
                body = [other for other in body if other != row]
            may_be = usual > 1 or not spaced or wants_columns(options) or _tops_numbers(row, body)
            if asked or (may_be and _is_header(row, body, usual, options, place)):
                ranks[place] = asked, len(filled), usual
        fullest = max(fullest, len(filled))
    return max(ranks, key=ranks.__getitem__, default=0 if options.header else None)


def _tops_numbers(row: Sequence[str], body: Rows) -> bool:
    is_even = len(body) > 2 and all(len(other) == len(row) for other in body)
    return is_even and not any(map(is_typed, row)) and any(share(is_typed, cells) == 1 for cells in columns_of(body))


def _is_header(row: Sequence[str], body: Rows, usual: int, options: ReadOptions, place: int) -> bool:
    names = [cell for cell in row if cell]
    if not body:
        has_date = len(names) > 2 and any("_" in name and naming.has_word(name, naming.DATE_WORD) for name in names)
        return usual > max(1, len(names) // 3) or has_date or (place == 0 and wants_columns(options))
    columns = columns_of(body)
    regular = sum(len(trimmed(other)) <= len(row) <= len(other) + 1 for other in body) >= 0.75 * len(body)
    if sum(map(is_typed, names)) > len(names) / 2:
        return place == 0 and _is_numeric_header(names, columns, regular)
    seen = Counter(cell for other in body for cell in other if cell)
    # A column may hold its own name as a value. Among baskets, a name that stands in other columns is an item.
    own = {name for name, cells in zip(row, columns, strict=False) if name and seen[name] == cells.count(name) > 0}
    own |= set() if holds_baskets(body) else set(names) & seen.keys()
    if sum(name in seen for name in set(names) - own) > (len(names) // 2 if usual > 1 else len(names) // 10):
        return False
    if len(own) > max(len(names) // 2, min(2, len(names) - 1)):
        return False
    if (lists_items(names) and (place == 0 or len(names) > 1)) or (
        regular and len(numbered_tail(names)) == len(row) > 2
    ):
        return share(pattern_like(names[-1]).fullmatch, list(seen)) < 0.5
    if len(names) == 1 and len(row) != 2:
        return len(columns) == 1 and place == 0 and (usual > 0 or wants_columns(options))
    if not regular or 2 * len(names) < sum(map(any, columns)):
        return usual > 1 and len(row) >= max(len(trimmed(other)) for other in body[:3])
    if usual <= 1 and any(map(_is_like_data, row, columns)) and not any(map(_names_numbers, row, columns)):
        return False
    if usual > 1 or (place == 0 and wants_columns(options)):
        return True
    chance = math.prod(
        _chance_of_data(name, cells) for name, cells in zip(row, columns, strict=False) if name and name not in own
    )
    chance *= 10 if own else 1
    if holds_baskets(body) and share(is_number, list(seen)) < 0.5:
        return chance < 0.01 and len({len(trimmed(other)) for other in body}) == 1 and options.format != "baskets"
    return chance < (0.2 if place == 0 else 0.02) * (3 if usual else 1) and options.format != "baskets"


def _is_like_data(cell: str, column: Sequence[str]) -> bool:
    if all(map(is_flag, set(column))):
        return False
    return bool(re.search(r"\d", cell)) and share(pattern_like(cell).fullmatch, column) > 0.5


def _names_numbers(cell: str, column: Sequence[str]) -> bool:
    return share(is_typed, column) > 0.8 and not is_typed(cell) and not is_missing(cell)


def lists_items(names: Sequence[str]) -> bool:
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
    if _names_numbers(name, cells):
        return 0.1 / len(cells)
    if share(is_serial, cells) > 0.9 and not is_serial(name):
        return 1 / (1 + len(cells))
    counts = Counter(filter(None, cells))
    return 1.0 if is_typed(name) else (list(counts.values()).count(1) + 0.5) / (counts.total() + 0.5)


def is_units(rows: Rows) -> bool:
    """Whether the first row is dashes, or has words such as "kg" in the columns that otherwise hold numbers."""
    if len(rows) < 3:
        return False
    pairs = [(cell, cells) for cell, cells in zip(rows[0], columns_of(rows[1:]), strict=False) if cell]
    if all(not cell.strip("-=") and cell not in cells for cell, cells in pairs):
        return True
    if any(is_typed(cell) or (cell in cells and not is_missing(cell)) for cell, cells in pairs):
        return False
    over_numbers = sum(share(is_typed, cells) == 1 and not is_missing(cell) for cell, cells in pairs)
    return over_numbers > 1 or (over_numbers == 1 and sum(not is_missing(cell) for cell, _ in pairs) == 1)


def pattern_like(cell: str) -> re.Pattern[str]:
    return re.compile(re.sub(r"\d+", r"\\d+", re.escape(cell)))
