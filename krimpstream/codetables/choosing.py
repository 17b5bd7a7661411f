"""The two options by which the toolkit's functions choose how their tables are built."""

from krimpstream._options import check_choice
from krimpstream.codetables.krimp import krimp
from krimpstream.codetables.slim import slim
from krimpstream.codetables.table import CodeTable
from krimpstream.errors import InputError
from krimpstream.transactions import Transactions

ALGORITHMS = ("krimp", "slim")


def chosen_table(rows: Transactions, algorithm: str | None, min_support: float | None) -> CodeTable:
    """SLIM's table, as it needs no tuning; or KRIMP's on closed itemsets, if it is named or given a support."""
    if algorithm is None:
        algorithm = "slim" if min_support is None else "krimp"
    if check_choice("algorithm", algorithm, ALGORITHMS) == "krimp":
        return krimp(rows, min_support=min_support, candidates="closed")
    if min_support is not None:
        raise InputError("slim has no min_support; leave it out, or choose the algorithm krimp")
    return slim(rows)
