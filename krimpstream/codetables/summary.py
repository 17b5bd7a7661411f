"""A quick code table of bounded cost, for describing a segment."""

from krimpstream.codetables.krimp import select_patterns
from krimpstream.codetables.table import CodeTable
from krimpstream.mining.ranking import rank_items
from krimpstream.mining.search import best_closed
from krimpstream.transactions import Transactions

_MIN_SUPPORT = 2
_ITEMS_PER_ROW = 128  # on average; mining takes time in the square of a row's length


def summarise(rows: Transactions, *, max_candidates: int = 2000) -> CodeTable:
    """KRIMP on the best-supported closed itemsets, at most `max_candidates` of them. Silent, and on one thread."""
    ranked = rank_items(rows, _MIN_SUPPORT, max_occurrences=_ITEMS_PER_ROW * len(rows))
    return select_patterns(ranked, best_closed(ranked, _MIN_SUPPORT, max_candidates), threads=1, fallback=None)
