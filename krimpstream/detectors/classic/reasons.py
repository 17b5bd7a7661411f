"""Describing an alarm: where the change happened, how large it is, and the itemsets or intervals behind it."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Flags, Floats, Ints
from krimpstream._utils.kernel import kernel
from krimpstream.detectors.results import Reason
from krimpstream.transactions import Vocabulary
from krimpstream.transactions.flat import FlatRows

MOST_REASONS = 5
_SEARCHED_ITEMS = 64  # of those that changed most, and as many of the commonest

Interval: TypeAlias = tuple[float, float]  # low <= x < high; either may be infinite

_CUTS = 32  # from each sample


def likeliest_split(cells: Ints, first: int) -> int:
    """The index from `first` on that cuts the cells into the two runs that take the fewest bits, each on its own."""
    cell_count = int(cells.max()) + 1
    gains = np.diff(_x_log_x(np.arange(len(cells) + 1)))
    before, after = np.empty(len(cells)), np.empty(len(cells))
    _running_bits(cells, np.zeros(cell_count, np.int64), gains, before)
    _running_bits(cells[::-1].copy(), np.zeros(cell_count, np.int64), gains, after)
    return first + int(np.argmin(before[first - 1 : -1] + after[::-1][first:]))


def extra_bits_per_row(cells: Ints, split: int) -> float:
    """What a row after the split costs extra when its cell is coded by the shares from before."""
    cell_count = int(cells.max()) + 1
    before, after = (np.bincount(part, minlength=cell_count) for part in (cells[:split], cells[split:]))
    used = before + after > 0
    old, new = (before[used] + 0.5) / (split + used.sum() / 2), after[used] / after.sum()
    return max(0.0, float(new[new > 0] @ np.log2(new[new > 0] / old[new > 0])))


def saved_bits(before: NDArray[Any], after: NDArray[Any], rows_before: int, rows_after: int) -> Floats:
    """For each pair of counts, the bits saved by stating its share twice and not once."""
    together = _flag_bits(before + after, rows_before + rows_after)
    return np.maximum(together - _flag_bits(before, rows_before) - _flag_bits(after, rows_after), 0.0)


def _flag_bits(counts: NDArray[Any], rows: int) -> Floats:
    return _x_log_x(rows) - _x_log_x(counts) - _x_log_x(rows - counts)


def _x_log_x(counts: Any) -> Floats:
    return counts * np.log2(np.maximum(counts, 1.0))


@kernel
def _running_bits(cells: Ints, counts: Ints, gains: Floats, bits: Floats) -> None:
    """`bits[i]` becomes the length of `cells[: i + 1]` under its own shares. `gains[k]` is the step of k log k."""
    total = 0.0
    for index in range(len(cells)):
        total += gains[index] - gains[counts[cells[index]]]
        counts[cells[index]] += 1
        bits[index] = total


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


def changed_intervals(before: Floats, after: Floats) -> list[Interval]:
    """The interval whose share differs most between two samples, and another if the rest still differs enough."""
    samples = np.sort(before), np.sort(after)
    picks = [sample[np.linspace(0, len(sample) - 1, _CUTS).astype(np.int64)] for sample in samples]
    cuts = np.concatenate([[-math.inf], np.unique(picks)[1:], [math.inf]])
    lows, highs = np.triu_indices(len(cuts), 1)
    old, new = (below[highs] - below[lows] for below in (sample.searchsorted(cuts) for sample in samples))
    has_grown = new * len(before) > old * len(after)  # a half-line and the rest tie; name the one that gained
    best = (saved_bits(old, new, len(before), len(after)) + 1e-6 * has_grown).argmax()
    beside = np.flatnonzero((lows >= highs[best]) | (highs <= lows[best]))
    bits = saved_bits(old[beside], new[beside], len(before) - old[best], len(after) - new[best])
    chosen = [best, beside[bits.argmax()]] if bits.max(initial=0) > 2 * math.log2(len(lows)) else [best]
    return [(float(cuts[lows[index]]), float(cuts[highs[index]])) for index in chosen]


def interval_reason(interval: Interval, values: Floats, split: int) -> Reason:
    inside = (values >= interval[0]) & (values < interval[1])
    before, after, rows_after = inside[:split].sum(), inside[split:].sum(), len(values) - split
    bits = saved_bits(before, after, split, rows_after)
    words, bounds = box_phrases([interval], ["x"]), clipped_box([interval], [(values.min(), values.max())])
    return Reason(words, float(before / split), float(after / rows_after), float(bits), bounds)


def box_phrases(box: Iterable[Interval], names: Sequence[str]) -> frozenset[str]:
    """One phrase for each axis on which the box is bounded."""
    phrases = [_phrase(low, high, name) for (low, high), name in zip(box, names, strict=True)]
    return frozenset(filter(None, phrases)) or frozenset(["any value"])


def clipped_box(box: Iterable[Interval], extent: Iterable[Interval]) -> tuple[Interval, ...]:
    """The box with its open sides closed where the data end."""
    return tuple(
        (float(min(max(low, least), most)), float(min(max(high, least), most)))
        for (low, high), (least, most) in zip(box, extent, strict=True)
    )


def _phrase(low: float, high: float, name: str) -> str:
    digits = next((digits for digits in range(6, 17) if f"{low:.{digits}g}" != f"{high:.{digits}g}"), 17)
    if math.isinf(low):
        return "" if math.isinf(high) else f"{name} < {high:.{digits}g}"
    return f"{name} >= {low:.{digits}g}" if math.isinf(high) else f"{low:.{digits}g} <= {name} < {high:.{digits}g}"
