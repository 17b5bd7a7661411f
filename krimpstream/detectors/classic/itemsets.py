"""The reasons for a change in transactions: the itemsets whose shares differ most on its two sides."""

import math

import numpy as np

from krimpstream._utils.arrays import Flags, Ints
from krimpstream.detectors.classic.locating import saved_bits
from krimpstream.detectors.results import Reason
from krimpstream.transactions import Vocabulary
from krimpstream.transactions.flat import FlatRows

MOST_REASONS = 5
_SEARCHED_ITEMS = 64  # of those that changed most, and as many of the commonest


def changed_itemsets(rows: FlatRows, split: int, vocabulary: Vocabulary) -> tuple[Reason, ...]:
    """Itemsets with no item in common, grown greedily from the best item or pair.

    Each item must pay for being named. Only the first reason need not, since an alarm should have one.
    """
    if not len(rows.codes):
        return ()
    codes, marks = _searched_items(rows, split)
    sizes, price = (split, rows.row_count - split), math.log2(len(codes) + 1)
    before, after = (part.T @ part for part in np.split(marks.astype(np.float32), [split]))
    worth = saved_bits(before.astype(np.int64), after.astype(np.int64), *sizes) - price * (2 - np.eye(len(codes)))
    reasons: list[Reason] = []
    while len(reasons) < MOST_REASONS and worth.max() > (price if reasons else -np.inf):
        seed = set(map(int, np.unravel_index(worth.argmax(), worth.shape)))
        columns, matching = _grown(marks, split, sorted(seed), np.isfinite(worth.diagonal()), price)
        counts = matching[:split].sum(), matching[split:].sum()
        items = vocabulary.itemset(codes[columns].tolist())
        shares = (float(count / size) for count, size in zip(counts, sizes, strict=True))
        reasons.append(Reason(items, next(shares), next(shares), float(saved_bits(*counts, *sizes))))
        worth[columns, :] = worth[:, columns] = -np.inf
    return tuple(sorted(reasons, key=lambda reason: -reason.bits))


def _searched_items(rows: FlatRows, split: int) -> tuple[Ints, Flags]:
    """The codes worth searching, and for each row which of them it has."""
    totals = np.bincount(rows.codes)
    codes = np.flatnonzero(totals)
    before = np.bincount(rows.codes[: rows.offsets[split]], minlength=len(totals))[codes]
    bits = saved_bits(before, totals[codes] - before, split, rows.row_count - split)
    codes = codes[np.union1d(*(np.argsort(-key, kind="stable")[:_SEARCHED_ITEMS] for key in (bits, totals[codes])))]
    column_of = np.full(len(totals), len(codes))
    column_of[codes] = np.arange(len(codes))
    marks = np.zeros((rows.row_count, len(codes) + 1), bool)
    marks[rows.row_of_each_code(), column_of[rows.codes]] = True
    return codes, marks[:, :-1]


def _grown(marks: Flags, split: int, columns: list[int], free: Flags, price: float) -> tuple[list[int], Flags]:
    """The itemset with every free item added that saves more than its price, and the rows that have it."""
    while True:
        matching = np.logical_and.reduce(marks[:, columns], axis=1)
        before, after = marks[:split][matching[:split]].sum(axis=0), marks[split:][matching[split:]].sum(axis=0)
        bits = np.where(free, saved_bits(before, after, split, len(marks) - split), 0.0)
        if bits.max() <= bits[columns[0]] + price:
            return columns, matching
        columns = [*columns, int(bits.argmax())]
