"""Code tables for callers that have no support to choose: the toolkit's functions, and the segments of a stream."""

import numpy as np

from krimpstream._utils.options import check_choice
from krimpstream.codetables.table import CodeTable
from krimpstream.errors import InputError
from krimpstream.transactions import Transactions, Vocabulary
from krimpstream.transactions.flat import FlatRows

ALGORITHMS = ("krimp", "slim")

MOST_CANDIDATES = 100_000
FEWEST_CANDIDATES = 2000
MOST_WORK = 2_000_000_000  # candidates times rows


def chosen_table(rows: Transactions, algorithm: str, min_support: float | None) -> CodeTable:
    """KRIMP's table of closed itemsets, by default the best supported within a budget; or SLIM's."""
    from krimpstream.codetables.krimp import budgeted_krimp, krimp
    from krimpstream.codetables.slim import slim

    if check_choice("algorithm", algorithm, ALGORITHMS) == "slim":
        if min_support is not None:
            raise InputError("slim has no min_support; leave it out, or choose the algorithm krimp")
        return slim(rows)
    if min_support is not None:
        return krimp(rows, min_support=min_support, candidates="closed")
    affordable = max(FEWEST_CANDIDATES, MOST_WORK // max(len(rows), 1))
    return budgeted_krimp(rows, min(affordable, MOST_CANDIDATES))


def summarise(rows: Transactions, *, max_candidates: int = FEWEST_CANDIDATES) -> CodeTable:
    """KRIMP on the best-supported closed itemsets, run when the table is first used, since most runs never use it."""
    # A copy, as a detector reuses both its buffers and the codes of items that it has forgotten.
    present, codes = np.unique(rows._flat.codes, return_inverse=True)
    flat, items = FlatRows(rows._flat.offsets.copy(), codes.astype(np.int32)), rows.vocabulary.items(present.tolist())

    def build() -> CodeTable:
        from krimpstream.codetables.krimp import budgeted_krimp

        return budgeted_krimp(Transactions._from_flat(flat, Vocabulary(items)), max_candidates)

    return CodeTable._deferred(build)
