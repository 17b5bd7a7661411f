"""Building the table of a head."""

from typing import cast

import numpy as np

from krimpstream.codetables.krimp import run_krimp
from krimpstream.codetables.slim import slim
from krimpstream.codetables.small import small_krimp
from krimpstream.codetables.table import CodeTable
from krimpstream.detectors.streamkrimp.tables import HeadTable
from krimpstream.mining.itemsets import MAX_CANDIDATES, support_count
from krimpstream.transactions import Transactions, Vocabulary
from krimpstream.transactions.flat import FlatRows

AUTO_CANDIDATES = 100_000
AUTO_WORK = 1_000_000_000  # candidates times the items in all the head's rows
SLIM_PATTERNS = 1000

_CODES = cast(Vocabulary, range(1 << 31))  # every code is its own name


def krimp_table(head: FlatRows, start: int, min_support: float, candidates: str) -> HeadTable:
    support = support_count(min_support, head.row_count)
    if candidates != "closed" and (small := small_krimp(head, support)):
        return HeadTable(start, start + head.row_count, *small, support)
    rows = Transactions._from_flat(head, _CODES)
    affordable = min(AUTO_CANDIDATES, AUTO_WORK // (len(head.codes) + 1) + 1)
    budget = affordable if candidates == "auto" else MAX_CANDIDATES
    return _as_head(run_krimp(rows, support, candidates, budget), start)


def slim_table(head: FlatRows, start: int) -> HeadTable:
    return _as_head(slim(Transactions._from_flat(head, _CODES), max_patterns=SLIM_PATTERNS), start)


def _as_head(table: CodeTable, start: int) -> HeadTable:
    items = np.fromiter(table._items, np.int32, len(table._items))
    arrays = (table._patterns, table._usages, table._supports)
    return HeadTable(start, start + table.rows, items, *arrays, table.candidates, table.min_support)
