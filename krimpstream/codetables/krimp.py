"""KRIMP: of the frequent itemsets, keep those that together compress the rows."""

import math
import warnings
from typing import Any

from krimpstream._utils.options import check_choice, check_count
from krimpstream.codetables.engine.building import finished_table, standard_cover
from krimpstream.codetables.engine.threads import try_batch
from krimpstream.codetables.table import CodeTable
from krimpstream.errors import KrimpstreamWarning
from krimpstream.mining.foreign import given_itemsets, mlxtend_itemsets
from krimpstream.mining.itemsets import MAX_CANDIDATES, MINERS, check_support, frequent_itemsets, support_count
from krimpstream.mining.ranking import RankedRows, rank_items
from krimpstream.mining.search import best_closed, search
from krimpstream.mining.tree import ItemsetTree
from krimpstream.transactions.rows import Transactions, as_transactions

CANDIDATES = ("auto", "all", "closed")
DEFAULT_SHARE = 0.005

_FALLBACK_CANDIDATES = 1_000_000  # closed itemsets cost more to find and to try, and nobody asked for them
_ITEMS_PER_ROW = 128  # on average, within a budget: mining takes time in the square of a row's length


def krimp(
    rows: Any,
    *,
    min_support: float | None = None,
    candidates: Any = "auto",
    miner: str = "native",
    max_candidates: int = MAX_CANDIDATES,
    threads: int | None = 1,
) -> CodeTable:
    """Build a code table with KRIMP and post-acceptance pruning.

    Parameters
    ----------
    rows
        Transactions, or anything that `Transactions` accepts.
    min_support
        The support a candidate needs: an int is a number of rows, a float a share of them. By default 0.5% of the
        rows and at least 2, or for candidates that are handed in, 1.
    candidates
        "all" or "closed" frequent itemsets; or "auto", which takes all if the budget allows, else up to a
        million closed ones, at a higher support if need be, and warns. Or the itemsets themselves: a frame from
        mlxtend, the result of `mine`, or any iterable of itemsets.
    miner
        "native", or "mlxtend" for its `fpgrowth`, which gives the same result more slowly.
    max_candidates
        The budget of mined candidates. Past it, "all" and "closed" raise `LimitError`.
    threads
        How many threads may try candidates, or None for one a core, up to 8. The result does not depend on it.
        They help only while few candidates are accepted, as in the later part of a long job.

    Examples
    --------
    >>> table = krimp([["tea", "milk"]] * 30 + [["tea", "jam"]] * 10 + [["jam"]] * 5)
    >>> [(sorted(pattern.items), pattern.usage) for pattern in table.patterns]
    [(['milk', 'tea'], 30), (['jam', 'tea'], 10)]
    >>> round(table.total_bits), round(table.standard_bits)
    (70, 136)

    References
    ----------
    Vreeken, van Leeuwen and Siebes (2011). KRIMP: mining itemsets that compress. Data Mining and Knowledge
    Discovery 23.
    """
    is_mined = isinstance(candidates, str)
    if is_mined:
        check_choice("candidates", candidates, CANDIDATES)
    if min_support is not None:
        check_support(min_support)
    if threads is not None:
        threads = check_count("threads", threads)
    check_choice("miner", miner, MINERS)
    budget = check_count("max_candidates", max_candidates)
    transactions = as_transactions(rows)
    if min_support is None:
        min_support = max(2, math.ceil(DEFAULT_SHARE * len(transactions))) if is_mined else 1
    support = support_count(min_support, len(transactions))
    table = run_krimp(transactions, support, candidates, budget, miner, threads)
    if table.fallback:
        warnings.warn(table.fallback, KrimpstreamWarning, stacklevel=2)
    return table


def run_krimp(
    rows: Transactions, support: int, candidates: Any, budget: int, miner: str = "native", threads: int | None = 1
) -> CodeTable:
    """Mine the candidates and select among them. The arguments are taken as checked."""
    ranked, fallback = rank_items(rows, support), None
    if not isinstance(candidates, str):
        tree = given_itemsets(ranked, candidates, support)
    elif candidates == "auto":
        tree, fallback = _affordable_itemsets(ranked, support, miner, budget)
    else:
        tree = frequent_itemsets(ranked, support, closed=candidates == "closed", miner=miner, budget=budget)
    return _select_patterns(ranked, tree, threads, fallback)


def budgeted_krimp(rows: Transactions, max_candidates: int) -> CodeTable:
    """KRIMP at a bounded cost: on the best-supported closed itemsets, at most `max_candidates` of them."""
    ranked = rank_items(rows, 2, max_occurrences=_ITEMS_PER_ROW * len(rows))
    return _select_patterns(ranked, best_closed(ranked, 2, max_candidates), threads=1, fallback=None)


def _select_patterns(ranked: RankedRows, tree: ItemsetTree, threads: int | None, fallback: str | None) -> CodeTable:
    """Try every candidate, in the standard order, on the cover by single items."""
    cover = standard_cover(ranked, int(tree.longest[tree.min_support :].max(initial=1)))
    for batch in tree.batches():
        cover = try_batch(cover, batch, threads)
    return finished_table(cover, ranked, tree.size, tree.min_support, fallback)


def _affordable_itemsets(ranked: RankedRows, support: int, miner: str, budget: int) -> tuple[ItemsetTree, str | None]:
    tree = search(ranked, support, closed=False, budget=budget)
    if tree is not None:
        return (tree if miner == "native" else mlxtend_itemsets(ranked, support, closed=False)), None
    tree = best_closed(ranked, support, min(budget, _FALLBACK_CANDIDATES))
    higher = f" with min_support={tree.min_support}" if tree.min_support > support else ""
    return tree, f"more than {budget:,} itemsets have a support of at least {support:,}; used the closed ones{higher}"
