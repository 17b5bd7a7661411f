"""The itemsets that best tell two sets of rows apart."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream.mining.counting import supports
from krimpstream.transactions import Item, Vocabulary
from krimpstream.transactions.flat import FlatRows, concatenate


class Difference(NamedTuple):
    """An itemset, its share of rows on each side, and the bits that giving each side its own share saves."""

    items: frozenset[Item]
    before: float
    after: float
    bits: float


def differences(
    patterns: Sequence[FlatRows], before: FlatRows, after: FlatRows, vocabulary: Vocabulary, top: int, min_bits: float
) -> list[Difference]:
    """The weightiest of the patterns and single items. No two that move the same way share an item."""
    limit, joined = vocabulary.code_limit, concatenate(patterns)
    counts = [np.bincount(rows.codes, minlength=limit) for rows in (before, after)]
    items = (counts[0] + counts[1]).nonzero()[0].astype(np.int32)
    itemsets = concatenate([joined, FlatRows(np.arange(len(items) + 1), items)])
    old = np.concatenate([supports(joined, before, limit), counts[0][items]])
    new = np.concatenate([supports(joined, after, limit), counts[1][items]])
    bits = _bits_saved(old, before.row_count, new, after.row_count)
    found: list[Difference] = []
    taken: dict[bool, set[int]] = {False: set(), True: set()}
    for number in np.lexsort((-np.diff(itemsets.offsets), -bits.round(6))):  # of equals, the longer says more
        if len(found) == top or bits[number] <= min_bits:
            break
        codes = itemsets.codes[itemsets.offsets[number] : itemsets.offsets[number + 1]].tolist()
        shares = int(old[number]) / before.row_count, int(new[number]) / after.row_count
        if taken[rose := shares[1] > shares[0]].isdisjoint(codes):
            taken[rose].update(codes)
            found.append(Difference(vocabulary.itemset(codes), *shares, float(bits[number])))
    return found


def _bits_saved(old: Ints, old_rows: int, new: Ints, new_rows: int) -> Floats:
    """The length of a yes or no for each row under one shared rate, less that under a rate for each side."""

    def length(count: Ints, rows: int) -> Floats:
        outcomes = np.array([count, rows - count])
        return rows * math.log2(rows) - (outcomes * np.log2(np.maximum(outcomes, 1))).sum(axis=0)

    return length(old + new, old_rows + new_rows) - length(old, old_rows) - length(new, new_rows)
