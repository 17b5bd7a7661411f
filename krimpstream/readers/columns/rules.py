"""How the cells of a column become items: as they are, binned, as templates, or not at all."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from krimpstream._utils.arrays import Floats
from krimpstream._utils.storable import storable
from krimpstream.readers.cells import names as naming
from krimpstream.readers.cells.evidence import share
from krimpstream.readers.cells.numbers import has_decimal_comma, parse_number
from krimpstream.readers.cells.text import LIST_MARK, cell_items, number_text
from krimpstream.readers.cells.times import is_clock, is_date
from krimpstream.readers.columns.templates import Templates
from krimpstream.readers.notes import Notes, listed

ITEM, CATEGORY, NUMBER, MESSAGE = "item", "category", "number", "message"
ID, DATE, CALENDAR, COUNTER = "id", "date", "calendar", "counter"
FEW_VALUES = 12  # so few numbers are categories: ratings, sizes, counts of children
_MOST_RATINGS = 21  # half points from 0 to 10
_MOST_CODES = 300
_PADDED = re.compile(r"0\d+")
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,14})([.,]\d{1,2}|\.\d+([eE][-+]?\d\d?)?|[eE][-+]\d\d?)")
_KEEP = "(--keep COLUMN keeps one)"
_NOTES = {
    NUMBER: "binned the numeric columns {} (--bins sets how many; --keep COLUMN takes one as it is)",
    MESSAGE: "reduced the text of {} to templates (--keep COLUMN takes it as it is)",
    ID: f"left out the id-like columns {{}}, whose values hardly repeat {_KEEP}",
    DATE: "left out the columns of dates or times {} (--time COLUMN uses one; --keep COLUMN makes it items)",
    CALENDAR: f"left out the columns that follow from the time: {{}} {_KEEP}",
    COUNTER: f"left out the counters and running totals {{}} {_KEEP}",
}
LEFT_OUT = {
    ID: "its values hardly repeat, so only an empty cell can be an item",
    DATE: "dates or times other than the row's",
    CALENDAR: "it follows from the time",
    COUNTER: "it only counts on, as counters, uptime and running totals do",
}


@storable("column-rule")
@dataclass
class Rule:
    """The treatment of one column."""

    name: str
    kind: str = CATEGORY
    is_numeric: bool = False
    decimal_comma: bool = False
    marks_empty: bool = False
    edges: list[float] = field(default_factory=list)  # between bins
    templates: Templates | None = None
    separator: str = ""  # between the items in a cell
    quantity: str = ""  # a regular expression for the "2 x" beside each of them
    is_counted: bool = False  # each of them starts with a quantity, so a part without one belongs to the part before
    padding: str = ""  # a word that is no item

    def number(self, cell: str) -> float:
        number = parse_number(cell, self.decimal_comma)
        return np.nan if number is None else number

    def set_bins(self, numbers: Floats, bins: int) -> None:
        """Bins of about equal counts, cut at round numbers where that leaves the counts as they are."""
        ordered = np.sort(numbers[np.isfinite(numbers)])
        cuts = {float(ordered[len(ordered) * step // bins]) for step in range(1, bins)} if len(ordered) else set()
        if cuts and min(cuts) == ordered[0]:  # the least value fills a bin by itself, as zero often does
            cuts = (cuts - {min(cuts)}) | set(ordered[ordered > ordered[0]][:1].tolist())
        self.edges = sorted({_rounded(cut, ordered) for cut in cuts})

    def bin_items(self) -> list[str]:
        edges = list(map(number_text, self.edges))
        if not edges:
            return [f"{self.name}=any number"]
        spans = [f"under {edges[0]}", *(f"{low} to {high}" for low, high in pairwise(edges)), f"{edges[-1]} and up"]
        return [f"{self.name}={span}" for span in spans]

    def items(self, cell: str) -> list[str]:
        """The items of a cell that is neither binned nor a message."""
        if self.kind == ITEM:
            items = [] if cell == self.padding else cell_items(cell, self.separator)
            if self.is_counted and self.separator == ",":
                starts = [place for place, item in enumerate(items) if not place or re.match(self.quantity, item)]
                items = [", ".join(items[start:stop]) for start, stop in pairwise([*starts, len(items)])]
            return list(map(self.without_quantity, items)) if self.quantity else items
        if not cell:
            return [f"{self.name}=(empty)"] if self.marks_empty else []
        if self.kind == ID:
            return []
        if self.is_numeric and _DECIMAL.fullmatch(cell):  # 12.0 and 12 are one value, as are 2,5 and 2.50
            cell = number_text(self.number(cell)) or cell
        elif self.is_numeric:
            cell = cell.removesuffix(".0")
        return [f"{self.name}={item}" for item in cell_items(cell)]

    def without_quantity(self, item: str) -> str:
        return re.sub(self.quantity, "", item, count=1) or item

    def description(self) -> tuple[str, str]:
        if self.kind in LEFT_OUT:
            return "left out", LEFT_OUT[self.kind]
        if self.kind == NUMBER:
            return NUMBER, f"a measurement, in bins cut at {', '.join(map(number_text, self.edges)) or 'no point'}"
        if self.separator:
            return ITEM, f"several a cell, split at {self.separator!r}" + ", without quantities" * bool(self.quantity)
        why = "reduced to templates" if self.kind == MESSAGE else "numbers that are codes or ratings" * self.is_numeric
        return self.kind, why


def judged_rule(name: str, counts: Mapping[str, int], bins: int, decimal_comma: bool, *, is_log: bool) -> Rule:
    """The rule for a column of a table, from how often each of its values occurs."""
    values = [value for value, count in counts.items() if value and count]
    rule = Rule(name, decimal_comma=has_decimal_comma(values[:1000], decimal_comma))
    are_numbers = share(lambda cell: not np.isnan(rule.number(cell)), values) >= 0.8
    rule.is_numeric = are_numbers and share(_PADDED.fullmatch, values) < 0.05
    rule.kind = _kind(rule, {value: counts[value] for value in values}, bins)
    if is_log and rule.kind == ID and share(lambda cell: cell.count(" ") > 1, values) > 0.8:
        rule.kind = MESSAGE
    return rule


def announce(rules: Iterable[Rule], notes: Notes) -> None:
    rules = list(rules)
    for kind, message in _NOTES.items():
        if names := [rule.name for rule in rules if rule.kind == kind]:
            notes.say(message.format(listed(names, 30)))


def _kind(rule: Rule, counts: dict[str, int], bins: int) -> str:
    name, values, rows = rule.name, list(counts), sum(counts.values())
    unique = len(values) / max(1, rows)
    if share(lambda cell: cell.startswith(LIST_MARK), values) > 0.5:
        return CATEGORY
    if naming.is_id_name(name) and (unique == 1 < rows or (unique > 0.2 and len(values) > 20)):
        return ID
    if naming.is_named(name, naming.TRACE_ID) and share(lambda cell: len(cell) >= 16, values) > 0.9:
        return ID  # however many lines share one
    is_long = share(re.compile(r"\d{10,}(\.0)?").fullmatch, values) == 1 and len(set(map(len, values))) == 1
    is_measure = naming.has_word(name, naming.MEASURE_WORD)
    if rule.is_numeric and not naming.is_code_name(name) and (is_measure or not is_long):
        numbers: dict[float, int] = {}
        for value in values:
            if not np.isnan(number := rule.number(value)):
                numbers[number] = numbers.get(number, 0) + counts[value]
        if unique == 1 and rows >= 8 and {abs(later - earlier) for earlier, later in pairwise(numbers)} == {1}:
            return ID
        are_steps = all((2 * number).is_integer() for number in numbers) or 3 * len(numbers) <= rows
        if len(numbers) <= max(
            bins, (_MOST_RATINGS if naming.has_word(name, naming.RATING_WORD) else FEW_VALUES) * are_steps
        ):
            return CATEGORY
        return CATEGORY if not is_measure and _are_codes(numbers) else NUMBER
    if len(values) > 1 and share(lambda cell: is_date(cell) or is_clock(cell), values) > 0.8:
        return DATE
    if naming.is_named(name, naming.MESSAGE) and share(lambda cell: " " in cell or "/" in cell, values) > 0.5:
        return MESSAGE if len(values) > 30 or (unique > 0.5 and rows >= 8) else CATEGORY
    return ID if (unique > 0.9 and rows >= 12) or (unique > 0.5 and rows >= 200) else CATEGORY


def _are_codes(counts: dict[float, int]) -> bool:
    """Whether whole numbers only name things.

    Neighbouring values of a measurement are about equally common, and the extreme ones are rare. Codes have counts
    that jump from one number to the next, or that stay level from number 1 to the last.
    """
    if len(counts) > _MOST_CODES or sum(counts.values()) < 4 * len(counts) or not all(map(float.is_integer, counts)):
        return False
    least = min(counts)
    step = math.gcd(*(int(number - least) for number in counts))
    own = np.array([counts[number] for number in sorted(counts)], float)
    below, above = (np.array([counts.get(number + side, 0) for number in sorted(counts)]) for side in (-step, step))
    beside = np.maximum(below, above)
    peaks = (own > 1.3 * beside) & (own - beside > 2.5 * np.sqrt(own + beside))  # beyond Poisson noise
    if peaks.sum() > max(2, 0.15 * len(own)):
        return True
    thirds = [part.mean() for part in np.array_split(own, 3)]
    is_numbering = (least == 0 or least % 100 == 1) and max(counts) - least < min(50 + 30 * bool(least), 1.2 * len(own))
    return is_numbering and max(thirds) < 1.5 * min(thirds)


def _rounded(cut: float, ordered: Floats) -> float:
    """The shortest number that moves at most one value in 200 across the cut."""
    place = np.searchsorted(ordered, cut)
    for digits in range(2, 16):
        rounded = float(f"{cut:.{digits}g}")
        moved = abs(np.searchsorted(ordered, rounded) - place)
        if ordered[0] < rounded <= ordered[-1] and moved <= len(ordered) // 200:
            return rounded
    return cut
