"""The reasons for a change in numbers: intervals and boxes, in words and as bounds."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from krimpstream._utils.arrays import Floats
from krimpstream.detectors.classic.locating import saved_bits
from krimpstream.detectors.results import Reason

Interval: TypeAlias = tuple[float, float]  # low <= x < high; either may be infinite

_CUTS = 32  # from each sample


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
    words, bounds = in_words([interval], ["x"]), within([interval], [(values.min(), values.max())])
    return Reason(words, float(before / split), float(after / rows_after), float(bits), bounds)


def in_words(box: Iterable[Interval], names: Sequence[str]) -> frozenset[str]:
    """One phrase for each axis on which the box is bounded."""
    phrases = [_phrase(low, high, name) for (low, high), name in zip(box, names, strict=True)]
    return frozenset(filter(None, phrases)) or frozenset(["any value"])


def within(box: Iterable[Interval], extent: Iterable[Interval]) -> tuple[Interval, ...]:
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
