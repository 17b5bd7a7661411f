"""Figures that are measured on the rows themselves, on a sample where there are many, so that the work is bounded."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream.detectors.results import Segment
from krimpstream.transactions import Item, Transactions
from krimpstream.transactions.flat import offsets_of

TREND_BINS = 12  # on each side of a change
FEWEST_BIN_ROWS = 20
MAIN_PATTERNS = 6

Itemset = frozenset[Item]


class Sample(NamedTuple):
    """Rows drawn from each of a run of bins; those of bin i are `rows[offsets[i]:offsets[i + 1]]`."""

    rows: Transactions
    offsets: Ints

    def means(self, values: Floats) -> Floats:
        """The mean in each bin of one value a row."""
        return np.add.reduceat(values, self.offsets[:-1]) / np.diff(self.offsets)

    def shares(self, itemsets: Sequence[Itemset]) -> list[Floats | None]:
        """For each itemset, the share of each bin's rows that hold it; None if it is not made of the rows' items."""
        flat = self.rows._flat
        row_of = flat.row_of_each_code()
        shares: list[Floats | None] = []
        for items in itemsets:
            codes = self.rows.vocabulary.lookup(list(items))
            if not len(codes) or codes.min() < 0:
                shares.append(None)
            else:
                held = np.bincount(row_of[np.isin(flat.codes, codes)], minlength=flat.row_count)
                shares.append(self.means((held == len(codes)).astype(float)))
        return shares


def bin_edges(start: int, end: int, most: int) -> Ints:
    """Rows `start` to `end` cut into bins of equal size, each large enough for a mean to say something."""
    count = max(1, min(most, (end - start) // FEWEST_BIN_ROWS))
    return start + np.arange(count + 1) * (end - start) // count


def draw(rows: Transactions, edges: Ints, budget: float) -> Sample:
    """About `budget` item occurrences, the same for each bin, and one row a bin at least. No bin may be empty."""
    sizes = np.diff(edges)
    weights = np.diff(rows._flat.offsets[edges]) + sizes
    counts = np.clip(sizes * (budget / len(sizes) / weights), 1, sizes).astype(np.int64)
    offsets = offsets_of(counts)
    rank = np.arange(offsets[-1]) - np.repeat(offsets[:-1], counts)
    size, count = np.repeat(sizes, counts), np.repeat(counts, counts)
    # One row at random from each of equal strides: a fixed step would beat against a periodic stream.
    within = np.random.default_rng(0).integers(rank * size // count, (rank + 1) * size // count)
    numbers = np.repeat(edges[:-1], counts) + within
    return Sample(Transactions._from_flat(rows._flat.take(numbers), rows.vocabulary), offsets)


def trends(
    rows: Transactions, before: Segment, after: Segment, itemsets: Sequence[Itemset], budget: float
) -> list[tuple[Floats, Floats] | None]:
    """For each itemset, its share of rows through the segment before a change and through the one after."""
    if before.start == before.end or after.start == after.end:
        return [None] * len(itemsets)
    sides = [bin_edges(s.start, s.end, min(TREND_BINS, math.isqrt(s.end - s.start) // 3)) for s in (before, after)]
    left, right = (draw(rows, edges, budget / 2).shares(itemsets) for edges in sides)
    return [None if one is None or other is None else (one, other) for one, other in zip(left, right, strict=True)]


def main_patterns(rows: Transactions | None, segment: Segment, budget: float) -> list[tuple[Itemset, float]]:
    """The patterns that a segment's table uses most, then its commonest items, each with its share of rows."""
    table = segment.code_table
    used = [] if table is None else [pattern for pattern in table.patterns if pattern.usage]
    used.sort(key=lambda pattern: -pattern.usage)
    if rows is None:
        return [(pattern.items, pattern.support / table.rows) for pattern in used[:MAIN_PATTERNS] if table]
    itemsets = [pattern.items for pattern in used[:MAIN_PATTERNS]]
    sample = draw(rows, np.array([segment.start, segment.end]), budget)
    codes, counts = np.unique(sample.rows._flat.codes, return_counts=True)
    commonest = codes[np.argsort(-counts, kind="stable")[: MAIN_PATTERNS - len(itemsets)]]
    itemsets += [rows.vocabulary.itemset([code]) for code in commonest.tolist()]
    shares = sample.shares(itemsets)
    found = [(items, float(each[0])) for items, each in zip(itemsets, shares, strict=True) if each is not None]
    return sorted(found, key=lambda each: (len(each[0]) == 1, -each[1]))
