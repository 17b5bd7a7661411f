"""What a sample of cells says of its column. The guesses of layout and shape are built from these."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby, pairwise, permutations

from krimpstream.readers.cells.names import CALENDAR_WORD, MEASURE_WORD, has_word, unnamed
from krimpstream.readers.cells.numbers import is_missing, is_number
from krimpstream.readers.cells.times import is_date

Sample = Mapping[str, Sequence[str]]  # the first cells of each column, on which the guesses rest

_JUDGED_CELLS = 200
_SERIAL = re.compile(r"[^\W\d]{0,12}[-_#/ ]?\d[-\d/_]*[A-Z]?|[-0-9a-f]{8,}")
_NUMBERED = re.compile(r"(\D*)(\d{1,6})")


def share(test: Callable[[str], object], cells: Sequence[str]) -> float:
    """The share of the cells with a value that pass the test, judged on a spread of them."""
    filled = [cell for cell in cells if cell]
    judged = [cell for cell in filled[:: 1 + len(filled) // _JUDGED_CELLS] if not is_missing(cell)]
    return sum(bool(test(cell)) for cell in judged) / max(1, len(judged))


def is_typed(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or cell.lower() in ("true", "false")


def is_serial(cell: str) -> bool:
    """Whether the cell looks like the number of a receipt: 536365, T17 or INV-2024-0042."""
    return len(cell) <= 40 and _SERIAL.fullmatch(cell) is not None and not is_date(cell)


def has_repeats(cells: Iterable[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(set(filled)) < len(filled)


def numbered_tail(names: Sequence[str]) -> list[str]:
    """The last names, if they count up as Item 1, Item 2, Item 3 do."""
    parts = [(match[1], int(match[2])) if (match := _NUMBERED.fullmatch(name)) else None for name in names]
    count = 1
    for after, before in pairwise(reversed(parts)):
        if not after or before != (after[0], after[1] - 1):
            break
        count += 1
    return list(names[-count:]) if count > 1 else []


def holds_baskets(rows: Sequence[Sequence[str]]) -> bool:
    """Whether each row lists items from the left, with the same item now in one column and now in another."""
    lengths = [sum(map(bool, row)) for row in rows]
    packed = sum(all(row[:length]) for row, length in zip(rows, lengths, strict=True))
    if packed < 0.9 * len(rows) or sum(map(has_repeats, rows)) > 0.5 * len(rows):
        return False
    places = _places(rows)
    wandering = sum(count > 1 for count in places.values())
    if max(Counter(lengths).values()) < 0.7 * len(rows):
        return wandering > 0
    has_own_column = any(all(places[cell] == 1 for cell in cells) for cells in zip(*rows, strict=False))
    return wandering > 0.3 * len(places) and not has_own_column


def padding_of(rows: Sequence[Sequence[str]]) -> str:
    """The word for "no value" that ends rows of one length, and stands nowhere else."""
    padding, count = Counter(row[-1] for row in rows).most_common(1)[0]
    if not padding or not (is_missing(padding) or padding in ("0", "-1")) or len({len(row) for row in rows[1:]}) != 1:
        return ""
    padded = [row for row in rows if padding in row[1:]]
    only_ends = all(set(row[row.index(padding) :]) == {padding} != {row[0]} for row in padded)
    is_plain = any(row.count(padding) > 1 for row in padded) or (count > 2 and padding not in ("0", "-1", "NA"))
    are_baskets = holds_baskets([[cell for cell in row if cell != padding] for row in rows])
    return padding if only_ends and is_plain and are_baskets else ""


def wandering_share(rows: Sequence[Sequence[str]]) -> float:
    """The share of the distinct cells that occur in more than one column."""
    places = _places(rows)
    return sum(count > 1 for count in places.values()) / max(1, len(places))


def are_measures(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the rows are full of numbers, as the answers to a questionnaire's items are."""
    is_full = all(map(all, rows)) and len(set(map(len, rows))) == 1
    return is_full and share(is_number, [cell for row in rows for cell in row]) > 0.5


def numbers_runs(name: str, cells: Sequence[str], least_length: float) -> bool:
    """Whether the cells are serial numbers, each on a few adjacent lines, as those of receipts are."""
    if not _may_be_serial(name) or len(cells) < 6:
        return False
    runs = sum(1 for _ in groupby(cells))
    return (
        3 <= runs <= 1.05 * len(set(cells))
        and least_length <= len(cells) / runs <= 200
        and share(is_serial, cells) > 0.9
    )


def spread(*columns: Sequence[str]) -> int:
    """The number of distinct combinations of cells."""
    return len(set(zip(*columns, strict=True)))


def long_columns(sample: Sample) -> tuple[str, str] | None:
    """The transaction and the item column, where the names say nothing but the cells are plainly a till's lines."""
    for name, cells in list(sample.items())[:30]:
        if numbers_runs(name, cells, 1.3) and (item := _item_within(sample, name)):
            return name, item
    for name, item in permutations(sample) if len(sample) == 2 else ():  # sorted by the item
        numbers, items = sample[name], sample[item]
        is_sorted = 2 < sum(1 for _ in groupby(items)) == len(set(items)) < len(items) / 5
        is_long = is_sorted and has_repeats(numbers) and spread(numbers, items) >= 0.98 * len(items)
        if is_long and share(is_serial, numbers) > 0.9 > share(is_serial, items) and _may_be_serial(name):
            return name, item
    return None


def _may_be_serial(name: str) -> bool:
    return not has_word(name, CALENDAR_WORD) and not has_word(name, MEASURE_WORD)


def _places(rows: Sequence[Sequence[str]]) -> Counter[str]:
    return Counter(cell for cell, _ in {(cell, place) for row in rows for place, cell in enumerate(row) if cell})


def _item_within(sample: Sample, transaction: str) -> str | None:
    groups = sample[transaction]
    runs = [len(list(run)) for _, run in groupby(groups)]
    spreads = {name: spread(groups, cells) for name, cells in sample.items()}
    varying = [name for name in sample if spreads[name] > 1.1 * len(runs)]
    words = [name for name in varying if share(is_typed, sample[name]) < 0.5]
    if len(sample) > 2 and len(words) > 3:  # a table that is sorted by a number
        return None
    if len(sample) > 2 and len(set(runs)) == 1:  # perhaps the same measures, repeated for each subject
        words = [name for name in words if len(set(sample[name])) > runs[0]]
    may_be_numbers = len(sample) == 2 or (len(sample) == 3 and transaction == unnamed(1) and len(runs) >= 10)
    candidates = [
        name
        for name in words or (varying if may_be_numbers else [])
        if spreads[name] >= 0.85 * len(groups)
        and (has_repeats(sample[name]) or len(groups) < 40)
        and (words or share(is_serial, sample[name]) == 1)
    ]
    return min(candidates, key=lambda name: (share(is_serial, sample[name]) > 0.5, -spreads[name]), default=None)
