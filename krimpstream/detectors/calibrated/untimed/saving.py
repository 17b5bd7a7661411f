"""The bits saved by describing where a feature occurs in two parts instead of one, and a feature's price."""

import math
from functools import cache

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.kernel import kernel, subkernel

BITS_PER_NAT = 1 / math.log(2)


@subkernel
def _cell(count: float, expected: float) -> float:
    return count * math.log(count / expected) if count > 0 else 0.0


@subkernel
def saving(after: int, support: int, window: int, rows: int) -> float:
    """For a feature in `support` of `rows` rows, `after` of them among the last `window`.

    If the rows are in random order, a saving of b bits or more has a chance of about 2^-b at most.
    """
    expected = support * window / rows
    nats = _cell(1.0 * after, expected) + _cell(1.0 * (window - after), window - expected)
    nats += _cell(1.0 * (support - after), support - expected)
    nats += _cell(1.0 * (rows - window - support + after), rows - window - support + expected)
    return nats * BITS_PER_NAT


@subkernel
def could_save(bits: float, after: int, support: int, window: int, rows: int) -> bool:
    """False only if `saving` is under `bits`. Uses no logarithm: chi-square bounds the saving from above."""
    excess = 1.0 * after * rows - 1.0 * support * window
    return excess * excess * rows * BITS_PER_NAT > bits * support * (rows - support) * window * (rows - window)


@kernel
def _fill_savings(after: Ints, supports: Ints, window: int, rows: int, bits: Floats) -> None:
    for feature in range(len(bits)):
        bits[feature] = saving(after[feature], supports[feature], window, rows)


def savings(after: Ints, supports: Ints, window: int, rows: int) -> Floats:
    """`saving` for many features."""
    bits = np.empty(len(after))
    _fill_savings(np.array(after, np.int64), np.array(supports, np.int64), int(window), int(rows), bits)
    return bits


def item_prices(supports: Ints) -> Floats:
    """Each item's length in the standard code table."""
    return np.log2(max(int(supports.sum()), 1) / np.maximum(supports, 1))


@cache
def size_price(size: int) -> float:
    """What an itemset costs beyond its items: a bit for each further item, less the bits of their order.

    With this, 2^-price sums to at most 1 over the single items, and again over all larger itemsets (Kraft).
    """
    return size - 1 - math.log2(math.factorial(size))
