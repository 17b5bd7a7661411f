"""Itemsets from elsewhere: mined by mlxtend, or handed in by the user."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from krimpstream.errors import InputError, RowError
from krimpstream.mining import counting
from krimpstream.mining.ranking import RankedRows
from krimpstream.mining.tree import ItemsetTree, tree_of
from krimpstream.transactions.coding import checked_row
from krimpstream.transactions.flat import FlatRows, offsets_of


def mlxtend_itemsets(ranked: RankedRows, min_support: int, *, closed: bool) -> ItemsetTree:
    """The frequent itemsets according to mlxtend's `fpgrowth`."""
    import pandas as pd
    from mlxtend.frequent_patterns import fpgrowth
    from scipy.sparse import csr_matrix

    rows, supports = ranked.rows, {}
    if len(rows.codes):
        matrix = csr_matrix((np.ones(len(rows.codes), bool), rows.codes, rows.offsets))
        onehot = pd.DataFrame.sparse.from_spmatrix(matrix)
        # Half a row less, so that rounding a share cannot lose the itemsets of exactly this support.
        found = fpgrowth(onehot, min_support=(min_support - 0.5) / rows.row_count)
        counts = (found["support"] * rows.row_count).round().astype(int)
        supports = dict(zip(found["itemsets"], counts, strict=True))
    if closed:
        absorbed = {
            itemset - {item}
            for itemset, support in supports.items()
            for item in itemset
            if supports.get(itemset - {item}) == support
        }
        supports = {itemset: support for itemset, support in supports.items() if itemset not in absorbed}
    return _counted(ranked, supports, min_support)


def given_itemsets(ranked: RankedRows, itemsets: Any, min_support: int) -> ItemsetTree:
    """A frame from mlxtend, the result of `mine` or any iterable of itemsets, with their supports in these rows."""
    ranks = {item: rank for rank, item in enumerate(ranked.items)}
    named = [itemset for itemset in _itemsets_in(itemsets) if itemset]
    known = [[ranks[item] for item in itemset] for itemset in named if itemset <= ranks.keys()]
    if named and ranks and not any(item in ranks for itemset in named for item in itemset):
        raise InputError("no item of the candidates occurs in the rows; with mlxtend, mine with use_colnames=True")
    return _counted(ranked, (codes for codes in known if max(codes) < ranked.holders.row_count), min_support)


def _itemsets_in(source: Any) -> list[frozenset[Any]]:
    if hasattr(source, "columns"):
        if "itemsets" not in source.columns:
            raise InputError("a frame of candidates needs a column named itemsets, as mlxtend's miners give it")
        source = source["itemsets"]
    try:
        return [frozenset(checked_row(_without_support(each), number)) for number, each in enumerate(source)]
    except (RowError, TypeError) as error:
        raise InputError(f"candidates must be auto, all, closed or a collection of itemsets: {error}") from None


def _without_support(each: Any) -> Any:
    is_pair = isinstance(each, tuple) and len(each) == 2 and isinstance(each[0], frozenset) and isinstance(each[1], int)
    return each[0] if is_pair else each


def _counted(ranked: RankedRows, itemsets: Iterable[Iterable[int]], min_support: int) -> ItemsetTree:
    ordered = sorted({tuple(sorted(itemset, reverse=True)) for itemset in itemsets})  # as the search would find them
    lengths = np.fromiter(map(len, ordered), np.int64, len(ordered))
    flat = FlatRows(offsets_of(lengths), np.fromiter(chain.from_iterable(ordered), np.int32))
    return tree_of(flat, counting.supports(flat, ranked.rows, ranked.holders.row_count), min_support)
