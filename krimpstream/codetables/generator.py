"""Sampling new rows from a code table."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, pairwise
from random import Random
from typing import Any

import numpy as np

from krimpstream._utils.options import check_count
from krimpstream.codetables.attributes import Groups, checked_attributes, guess_attributes
from krimpstream.codetables.table import CodeTable
from krimpstream.errors import InputError
from krimpstream.transactions import Transactions, Vocabulary
from krimpstream.transactions.flat import FlatRows, concatenate, from_pairs

BASKETS_AT_ONCE = 16_384


def generate(table: CodeTable, rows: int | None = None, *, attributes: Any = "auto", seed: int = 0) -> Transactions:
    """New rows that hold a table's patterns about as often as the rows that it was built on.

    Parameters
    ----------
    table
        A table from `krimp` or `slim`.
    rows
        How many to make; by default as many as the table was built on.
    attributes
        For attribute-value data, a list of the values of each attribute: a row then has at most one of each. None for
        baskets. "auto" recognises items named column=value, and tables without gaps whose values are numbered
        attribute by attribute; anything else it takes for baskets.
    seed
        The same seed gives the same rows.

    Examples
    --------
    >>> from krimpstream import slim
    >>> table = slim([["sky=blue", "ground=dry"]] * 60 + [["sky=grey", "ground=wet"]] * 40)
    >>> [sorted(row) for row in generate(table, 2, seed=0)]
    [['ground=dry', 'sky=blue'], ['ground=wet', 'sky=grey']]

    References
    ----------
    Vreeken, van Leeuwen and Siebes (2007). Preserving privacy through data generation. IEEE ICDM.
    """
    if not isinstance(table, CodeTable):
        raise InputError(f"generate takes a code table, not a {type(table).__name__}; build one with slim or krimp")
    count = table.rows if rows is None else check_count("rows", rows, least=0)
    seed = check_count("seed", seed, least=0)
    if count and not table.rows:
        raise InputError("the table was built on no rows, so it describes none; build it on some")
    if isinstance(attributes, str) and attributes == "auto":
        groups = guess_attributes(table)
    else:
        groups = None if attributes is None else checked_attributes(table, attributes)
    if groups:
        return Transactions(_records(table, groups, count, Random(seed)))
    rng = np.random.default_rng(seed)
    sizes = [min(BASKETS_AT_ONCE, count - start) for start in range(0, count, BASKETS_AT_ONCE)]
    baskets = concatenate([_baskets(table, size, rng) for size in sizes])
    return Transactions(Transactions._from_flat(baskets, Vocabulary(table._items)))


def _records(table: CodeTable, groups: Groups, count: int, rng: Random) -> Iterator[list[Any]]:
    """The paper's generator: fill the attributes in random order, each with a fitting entry drawn by its usage."""
    options = _entries_by_attribute(table, groups)

    @lru_cache(maxsize=4096)
    def fitting(attribute: int, filled: int) -> tuple[list[Any], list[int]]:
        entries = [entry for entry in options[attribute] if not entry[1] & filled]
        return entries, list(accumulate(usage for _, _, usage in entries))

    for _ in range(count):
        row: list[Any] = []
        filled = 0
        for attribute in rng.sample(range(len(groups)), len(groups)):
            if not filled >> attribute & 1:
                entries, weights = fitting(attribute, filled)
                ((items, touched, _),) = rng.choices(entries, cum_weights=weights)
                row += items
                filled |= touched
        yield row


def _entries_by_attribute(table: CodeTable, groups: Groups) -> list[list[tuple[frozenset[Any], int, int]]]:
    """For each attribute, the entries that hold one of its values: their items, attributes as bits, and usages."""
    attribute_of = {item: number for number, group in enumerate(groups) for item in group}
    options: list[list[tuple[frozenset[Any], int, int]]] = [[] for _ in groups]
    gaps = [table.rows] * len(groups)
    for items, usage, _, _ in table._entries():
        touched = sum(1 << attribute_of[item] for item in items)
        for item in items:
            options[attribute_of[item]].append((items, touched, usage + 1))  # with 1 added, something always fits
            gaps[attribute_of[item]] -= usage
    for attribute, gap in enumerate(gaps):
        options[attribute].append((frozenset(), 1 << attribute, gap))
    return options


def _baskets(table: CodeTable, count: int, rng: np.random.Generator) -> FlatRows:
    """Deal each pattern, by its usage, to rows that hold none of its items; then top each item up to its support."""
    patterns, item_count = table._patterns, len(table._items)
    entries = concatenate([patterns, FlatRows(np.arange(item_count + 1), np.arange(item_count, dtype=np.int32))])
    shares = np.concatenate([table._usages[: patterns.row_count], table._item_supports]) / table.rows
    wanted = (shares * count + rng.random(len(shares))).astype(np.int64)  # rounded at random, so without bias
    holders = np.zeros((item_count, (count + 7) // 8), np.uint8)
    dealt = [np.zeros(0, np.int64)] * (entries.row_count + 1)
    for entry, (start, stop) in enumerate(pairwise(entries.offsets.tolist())):
        if wanted[entry]:
            items = entries.codes[start:stop]
            free = np.flatnonzero(np.unpackbits(~np.bitwise_or.reduce(holders[items]), count=count).view(bool))
            present = count - len(free) if entry >= patterns.row_count else 0
            dealt[entry] = rng.choice(free, min(max(wanted[entry] - present, 0), len(free)), replace=False)
            holders[items] |= np.packbits(np.bincount(dealt[entry], minlength=count))
    rows = _without_empty_rows(np.concatenate(dealt), count, rng)
    contents = entries.take(np.repeat(np.arange(len(dealt)), list(map(len, dealt))))
    return from_pairs(rows[contents.row_of_each_code()], contents.codes, count)


def _without_empty_rows(rows: Any, count: int, rng: np.random.Generator) -> Any:
    """Given the row of each dealt entry, move entries that other rows can spare to the rows that got none."""
    order = rng.permutation(len(rows))
    spare = np.delete(order, np.unique(rows[order], return_index=True)[1])
    empty = rng.permutation(np.setdiff1d(np.arange(count), rows))[: len(spare)]
    rows[rng.choice(spare, len(empty), replace=False)] = empty
    return rows
