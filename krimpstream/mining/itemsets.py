"""Frequent and closed itemsets."""

import gc
import math
from collections.abc import Iterator
from itertools import chain, islice, repeat
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from krimpstream._utils.options import check_choice, check_count
from krimpstream.errors import InputError, LimitError
from krimpstream.mining.foreign import mlxtend_itemsets
from krimpstream.mining.ranking import RankedRows, rank_items
from krimpstream.mining.search import search
from krimpstream.mining.tree import ItemsetTree
from krimpstream.transactions.items import Item
from krimpstream.transactions.rows import as_transactions

MAX_CANDIDATES = 20_000_000
MINERS = ("native", "mlxtend")
_CHUNK = 2048  # larger ones fall out of the cache, and slow those who only iterate

Pair: TypeAlias = tuple[frozenset[Item], int]


class Itemsets:
    """Pairs of an itemset and its support, by falling support. They stay packed until they are iterated over."""

    def __init__(self, tree: ItemsetTree, items: list[Item]) -> None:
        self._tree = tree
        self._items = np.fromiter(items, object, len(items))

    def __len__(self) -> int:
        return self._tree.size

    def __iter__(self) -> Iterator[Pair]:
        pairs = chain.from_iterable(self._groups())
        return chain.from_iterable(iter(lambda: _next_chunk(pairs), []))

    def __repr__(self) -> str:
        return f"Itemsets({len(self):,} with a support of at least {self._tree.min_support:,})"

    def _groups(self) -> Iterator[Iterator[Pair]]:
        for batch in self._tree.batches():
            items, sizes = iter(self._items[batch.codes]), np.diff(batch.offsets) // batch.lengths
            for support, length, size in np.stack([batch.supports, batch.lengths, sizes], 1).tolist():
                yield zip(map(frozenset, islice(zip(*[items] * length, strict=False), size)), repeat(support))


def _next_chunk(pairs: Iterator[Pair]) -> list[Pair]:
    """Made with the cycle collector paused: left to run, it takes four times as long as making the sets does."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return list(islice(pairs, _CHUNK))
    finally:
        if was_enabled:
            gc.enable()


def mine(
    rows: Any,
    *,
    min_support: float,
    closed: bool = False,
    miner: str = "native",
    max_candidates: int = MAX_CANDIDATES,
) -> Itemsets:
    """Find the itemsets that at least `min_support` rows hold.

    Parameters
    ----------
    rows
        Transactions, or anything that `Transactions` accepts.
    min_support
        An int is a number of rows, a float a share of them.
    closed
        Leave out each itemset that has a superset in the very same rows.
    miner
        "native", or "mlxtend" for its `fpgrowth`, which gives the same result more slowly.
    max_candidates
        With more itemsets than this, `LimitError` is raised.

    Returns
    -------
    An iterable, with a length, of (frozenset, number of rows), by falling support and then falling length.

    Examples
    --------
    >>> rows = [["tea", "milk"], ["tea", "milk", "jam"], ["tea"]]
    >>> [(sorted(items), support) for items, support in mine(rows, min_support=2, closed=True)]
    [(['tea'], 3), (['milk', 'tea'], 2)]

    References
    ----------
    Uno, Kiyomi and Arimura (2004). LCM ver. 2: efficient mining algorithms for frequent/closed/maximal itemsets.
    """
    check_choice("miner", miner, MINERS)
    budget = check_count("max_candidates", max_candidates)
    check_support(min_support)
    transactions = as_transactions(rows)
    support = support_count(min_support, len(transactions))
    ranked = rank_items(transactions, support)
    return Itemsets(frequent_itemsets(ranked, support, closed=bool(closed), miner=miner, budget=budget), ranked.items)


def check_support(min_support: object) -> None:
    is_count = isinstance(min_support, Integral) and int(min_support) >= 1
    is_share = isinstance(min_support, Real) and 0 < float(min_support) <= 1
    if isinstance(min_support, bool) or not (is_count or is_share):
        raise InputError(
            "min_support must be a whole number of rows (at least 1) or a share of them (above 0, up to 1.0), "
            f"not {min_support!r}"
        )


def support_count(min_support: float, row_count: int) -> int:
    """A checked `min_support` as a number of rows."""
    if isinstance(min_support, Integral):
        return min(int(min_support), 1 << 62)
    return max(1, math.ceil(float(min_support) * row_count * (1 - 1e-12)))  # 0.07 * 100 is a little over 7


def frequent_itemsets(ranked: RankedRows, min_support: int, *, closed: bool, miner: str, budget: int) -> ItemsetTree:
    """The itemsets, or `LimitError` if there are more than `budget`."""
    # mlxtend cannot be stopped, and lists all itemsets on its way to the closed ones, so they are counted first.
    searches_closed = closed and miner == "native"
    tree = search(ranked, min_support, closed=searches_closed, budget=budget)
    if tree is None:
        kind = "closed itemsets" if searches_closed else "itemsets"
        remedy = "" if searches_closed else "ask for closed itemsets" + " from the native miner" * (miner != "native")
        raise LimitError(
            f"more than {budget:,} {kind} have a support of at least {min_support:,}; "
            f"{remedy}{', or ' * bool(remedy)}raise min_support or max_candidates"
        )
    return tree if miner == "native" else mlxtend_itemsets(ranked, min_support, closed=closed)
