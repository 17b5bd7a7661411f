"""Building the table of a head."""

from typing import cast

from krimpstream.codetables.krimp import quiet_krimp
from krimpstream.detectors.streamkrimp.tables import HeadTable, head_table
from krimpstream.mining.itemsets import MAX_CANDIDATES
from krimpstream.transactions import Transactions, Vocabulary
from krimpstream.transactions.flat import FlatRows

ALGORITHMS = ("krimp", "slim")
AUTO_CANDIDATES = 100_000

_CODES = cast(Vocabulary, range(1 << 31))  # every code is its own name


def build_table(head: FlatRows, start: int, algorithm: str, min_support: float, candidates: str) -> HeadTable:
    rows = Transactions._from_flat(head, _CODES)
    if algorithm == "slim":
        from krimpstream.codetables.slim import slim

        return head_table(slim(rows), start)
    budget = AUTO_CANDIDATES if candidates == "auto" else MAX_CANDIDATES
    return head_table(quiet_krimp(rows, min_support=min_support, candidates=candidates, max_candidates=budget), start)
