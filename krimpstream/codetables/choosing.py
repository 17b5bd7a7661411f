"""The two options by which the toolkit's functions choose how their tables are built."""

from krimpstream._utils.options import check_choice
from krimpstream.codetables.krimp import krimp
from krimpstream.codetables.slim import slim
from krimpstream.codetables.summary import summarise
from krimpstream.codetables.table import CodeTable
from krimpstream.errors import InputError
from krimpstream.transactions import Transactions

ALGORITHMS = ("krimp", "slim")

MOST_CANDIDATES = 100_000
FEWEST_CANDIDATES = 2000
MOST_WORK = 2_000_000_000  # candidates times rows


def chosen_table(rows: Transactions, algorithm: str, min_support: float | None) -> CodeTable:
    """KRIMP's table of closed itemsets, by default the best supported within a budget; or SLIM's."""
    if check_choice("algorithm", algorithm, ALGORITHMS) == "slim":
        if min_support is not None:
            raise InputError("slim has no min_support; leave it out, or choose the algorithm krimp")
        return slim(rows)
    if min_support is not None:
        return krimp(rows, min_support=min_support, candidates="closed")
    affordable = max(FEWEST_CANDIDATES, MOST_WORK // max(len(rows), 1))
    return summarise(rows, max_candidates=min(affordable, MOST_CANDIDATES))
