"""How the cells of a table's column become items: as they are, binned, as templates, or not at all."""

import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.storable import storable
from krimpstream.readers.cells import names as naming
from krimpstream.readers.cells.evidence import share
from krimpstream.readers.cells.numbers import has_decimal_comma, is_missing, parse_number
from krimpstream.readers.cells.text import LIST_MARK, cell_items, number_text
from krimpstream.readers.cells.times import is_clock, is_date
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.columns.templates import Templates
from krimpstream.readers.notes import Notes, listed

CATEGORY, NUMBER, MESSAGE, ID, DATE = "category", "number", "message", "id", "date"
FEW_VALUES = 12  # so few whole numbers are categories: months, ratings, counts of children
_PADDED = re.compile(r"0\d+")
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,14})([.,]\d{1,2}|\.\d+([eE][-+]?\d\d?)?|[eE][-+]\d\d?)")


@storable("column-rule")
class Rule:
    """The treatment of one column, judged from how often each of its values occurs."""

    _stored = "name decimal_comma is_numeric kind edges drain"

    def __init__(self, name: str, counts: Mapping[str, int], plan: Plan, bins: int) -> None:
        self.name = name
        keep = name in plan.keep or not counts
        values = [value for value in counts if value]
        self.decimal_comma = has_decimal_comma(values[:1000], plan.decimal_comma)
        self.is_numeric = not keep and share(self.is_number, values) >= 0.8 and share(_PADDED.fullmatch, values) < 0.05
        self.kind = CATEGORY if keep else self._judge(values, sum(counts[value] for value in values), bins)
        self.edges: list[float] = []
        self.drain = Templates() if self.kind == MESSAGE else None

    def number(self, cell: str) -> float:
        number = parse_number(cell, self.decimal_comma)
        return np.nan if number is None else number

    def is_number(self, cell: str) -> bool:
        return parse_number(cell, self.decimal_comma) is not None

    def set_bins(self, numbers: NDArray[np.float64], bins: int) -> None:
        """Bins of about equal counts, cut at round numbers where that leaves the counts as they are."""
        ordered = np.sort(numbers[~np.isnan(numbers)])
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
        if not cell or self.kind in (ID, DATE):
            return []
        if self.kind == NUMBER:
            number = self.number(cell)
            return [] if np.isnan(number) else [self.bin_items()[bisect_right(self.edges, number)]]
        if self.drain is not None:
            return [f"{self.name}={item}" for item in self.drain.items(cell.replace(LIST_MARK, " "))]
        if self.is_numeric and _DECIMAL.fullmatch(cell):  # 12.0 and 12 are one value, as are 2,5 and 2.50
            cell = number_text(self.number(cell)) or cell
        return [f"{self.name}={item}" for item in cell_items(cell)]

    def _judge(self, values: list[str], rows: int, bins: int) -> str:
        unique = len(values) / max(1, rows)
        if share(lambda cell: cell.startswith(LIST_MARK), values) > 0.5:
            return CATEGORY
        if naming.is_id_name(self.name) and (unique == 1 < rows or (unique > 0.2 and len(values) > 20)):
            return ID
        if self.is_numeric and not naming.is_code_name(self.name):
            numbers = [self.number(value) for value in values if not is_missing(value)]
            if unique == 1 and rows >= 8 and {abs(later - earlier) for earlier, later in pairwise(numbers)} == {1}:
                return ID
            few = max(bins, FEW_VALUES) if all(map(float.is_integer, numbers[:100])) else bins
            return NUMBER if len(set(numbers)) > few else CATEGORY
        if len(values) > 1 and share(lambda cell: is_date(cell) or is_clock(cell), values) > 0.8:
            return DATE
        if naming.is_named(self.name, naming.MESSAGE) and share(lambda cell: " " in cell or "/" in cell, values) > 0.5:
            return MESSAGE if len(values) > 30 or (unique > 0.5 and rows >= 8) else CATEGORY
        return ID if (unique > 0.9 and rows >= 12) or (unique > 0.5 and rows >= 200) else CATEGORY


def announce(rules: Sequence[Rule], notes: Notes) -> None:
    for kind, message in (
        (NUMBER, "binned the numeric columns {} (--bins sets how many; --keep COLUMN takes one as it is)"),
        (MESSAGE, "reduced the text of {} to templates (--keep COLUMN takes it as it is)"),
        (ID, "left out the id-like columns {}, whose values hardly repeat (--keep COLUMN keeps one)"),
        (DATE, "left out the columns of dates or times {} (--time COLUMN uses one; --keep COLUMN makes it items)"),
    ):
        if names := [rule.name for rule in rules if rule.kind == kind]:
            notes.say(message.format(listed(names, 30)))


def _rounded(cut: float, ordered: NDArray[np.float64]) -> float:
    """The shortest number that moves at most one value in 200 across the cut."""
    place = np.searchsorted(ordered, cut)
    for digits in range(2, 16):
        rounded = float(f"{cut:.{digits}g}")
        if (
            ordered[0] < rounded <= ordered[-1]
            and abs(np.searchsorted(ordered, rounded) - place) <= len(ordered) // 200
        ):
            return rounded
    return cut
