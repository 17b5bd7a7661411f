"""The bits saved by giving an itemset one share of rows in a window and another before it, and an itemset's price."""

import math
from functools import cache

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.kernel import inlined, kernel, subkernel

BITS_PER_NAT = 1 / math.log(2)


@subkernel
def _cell(count: float, expected: float) -> float:
    return count * math.log(count / expected) if count > 0 else 0.0


@subkernel
def saving(after: int, support: int, window: int, rows: int) -> float:
    """The log-likelihood ratio of an itemset in `support` of `rows` rows, `after` of them among the last `window`.

    With the rows in random order, b bits or more have a chance of the order of 2^-b. That is no bound: where a
    cell of the table is empty, the chance can be ten times as high.
    """
    expected = support * window / rows
    nats = _cell(1.0 * after, expected) + _cell(1.0 * (window - after), window - expected)
    nats += _cell(1.0 * (support - after), support - expected)
    nats += _cell(1.0 * (rows - window - support + after), rows - window - support + expected)
    return nats * BITS_PER_NAT


@inlined
def could_save(bits: float, after: int, support: int, window: int, rows: int) -> bool:
    """False only if `saving` is under `bits`. Uses no logarithm: chi-square bounds the saving from above."""
    excess = 1.0 * (after * rows - support * window)
    return excess * excess * (rows * BITS_PER_NAT) > bits * (support * (rows - support)) * (window * (rows - window))


@kernel
def _fill_savings(after: Ints, supports: Ints, window: int, rows: int, bits: Floats) -> None:
    for index in range(len(bits)):
        bits[index] = saving(after[index], supports[index], window, rows)


def savings(after: Ints, supports: Ints, window: int, rows: int) -> Floats:
    """`saving` for many itemsets."""
    bits = np.empty(len(after))
    _fill_savings(np.array(after, np.int64), np.array(supports, np.int64), int(window), int(rows), bits)
    return bits


def saving_per_row(share: float) -> float:
    """Of an item that is absent from the first half of the rows, and in `share` of the second."""
    return _entropy(share / 2) - _entropy(share) / 2


def _entropy(share: float) -> float:
    return -share * math.log2(share) - (1 - share) * math.log2(1 - share)


def item_prices(supports: Ints, codes: Ints | slice = slice(None)) -> Floats:
    """The items' lengths in the standard code table."""
    return np.log2(max(int(supports.sum()), 1) / np.maximum(supports[codes], 1))


@cache
def size_price(size: int) -> float:
    """What an itemset costs beyond its items: a bit for each further item, less the bits of their order.

    With this, 2^-price sums to at most 1 over the single items, and again over all larger itemsets (Kraft).
    """
    return size - 1 - math.log2(math.factorial(size))
