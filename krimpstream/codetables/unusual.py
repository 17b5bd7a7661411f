"""The rows that a code table compresses worst."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Floats
from krimpstream._utils.options import check_count
from krimpstream.codetables.covering import row_sums
from krimpstream.codetables.summary import chosen_table
from krimpstream.codetables.table import CodeTable
from krimpstream.errors import InputError
from krimpstream.transactions import Item, as_transactions
from krimpstream.transactions.items import itemset_text, plain_items

ADDED_ITEMS = 2  # without them, the worst baskets are always those of one rare item


@dataclass(frozen=True)
class UnusualRow:
    """A row that is long in bits for its number of items.

    Attributes
    ----------
    row, time, line
        Its number, from 0, and its time and source line where the input has them.
    bits
        The length of its codes, plus its share of spelling out the patterns that it uses.
    score
        Its bits an item, with two items of the table's mean length added.
    cover
        The itemsets that describe it and their bits, dearest first.
    """

    row: int
    bits: float
    score: float
    cover: dict[frozenset[Item], float]
    time: datetime | None = None
    line: int | None = None

    @property
    def items(self) -> frozenset[Item]:
        return frozenset().union(*self.cover)

    def to_dict(self) -> dict[str, Any]:
        cover = [{"items": plain_items(items), "bits": bits} for items, bits in self.cover.items()]
        return {**vars(self), "cover": cover, "time": None if self.time is None else self.time.isoformat()}


def unusual(
    rows: Any,
    table: CodeTable | None = None,
    *,
    top: int = 10,
    algorithm: str = "krimp",
    min_support: float | None = None,
) -> list[UnusualRow]:
    """The rows with the most bits for each item, worst first. Empty rows are never among them.

    Parameters
    ----------
    rows
        Transactions, or anything that `Transactions` accepts.
    table
        What is usual. By default, a table built on `rows` themselves.
    top
        The most rows to return.
    algorithm, min_support
        How it is built: by "krimp" on closed itemsets, by default the 100,000 commonest, or by "slim".

    Examples
    --------
    >>> rows = [["tea", "milk"], ["beer", "crisps"]] * 50 + [["tea", "milk", "crisps"]]
    >>> (worst,) = unusual(rows, top=1)
    >>> worst.row, [sorted(items) for items in worst.cover]
    (100, [['crisps'], ['milk', 'tea']])
    """
    top = check_count("top", top)
    if isinstance(rows, CodeTable) or not isinstance(table, CodeTable | None):
        raise InputError("unusual takes the rows first, and then a code table or nothing: unusual(rows, table)")
    if table is not None and (algorithm != "krimp" or min_support is not None):
        raise InputError("algorithm and min_support say how to build a table; with a table given, leave them out")
    rows = as_transactions(rows)
    table = table or chosen_table(rows, algorithm, min_support)
    covers, unseen = table._covers(rows)
    lengths = _charged_lengths(table, len(unseen))
    bits, sizes = row_sums(covers, lengths), np.diff(rows._flat.offsets)
    usual_item = table.total_bits / max(table._item_supports.sum(), 1)
    scores = (bits + ADDED_ITEMS * usual_item) / (sizes + ADDED_ITEMS)
    ranking = np.argsort(-scores.round(9), kind="stable")
    found = []
    for row in ranking[sizes[ranking] > 0][:top].tolist():
        parts = [(table._itemset(entry, unseen), float(lengths[entry])) for entry in covers.span(row, row + 1).codes]
        cover = dict(sorted(parts, key=lambda part: (-part[1], itemset_text(part[0]))))
        time = None if rows.times is None else rows.times[row].item()
        line = None if rows.lines is None else int(rows.lines[row])
        found.append(UnusualRow(row, float(bits[row]), float(scores[row]), cover, time, line))
    return found


def _charged_lengths(table: CodeTable, unseen: int) -> Floats:
    """Code lengths plus a share of each pattern's spelling, lest an odd row hide in a pattern of its own."""
    lengths, patterns = table._laplace_lengths(len(table._items) + 1, unseen), table._patterns.row_count
    spelled = table._spelled_bits(np.log2(table._item_supports.sum() / table._item_supports))
    lengths[:patterns] += spelled[:patterns] / np.maximum(table._usages[:patterns], 1)
    return lengths
