"""The categorical adapters, which turn each transaction into a point. The alphabet stays open.

An adapter is made anew after every change, from training rows that lie in no window. Rows that it has learnt from
would look more ordinary than later ones, and the detector would take that for a change.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Floats, Words
from krimpstream._utils.storable import storable
from krimpstream.codetables.covering import cover_rows
from krimpstream.codetables.summary import summarise
from krimpstream.transactions import Transactions, Vocabulary
from krimpstream.transactions.flat import FlatRows, from_pairs

NAMED_TYPES = 240
HASHED_TYPES = 16
INDICATED_ITEMS = 64
PROJECTED_AXES = 8  # one for each byte of a hash
_STEPS_PER_BIT = 1 << 24


class Adapter(ABC):
    @abstractmethod
    def points(self, rows: FlatRows, vocabulary: Vocabulary) -> Floats:
        """A line for each row, which depends on no other row."""

    def axis_names(self, vocabulary: Vocabulary) -> list[str] | None:
        return None

    def codes_in_use(self) -> Codes:
        return np.zeros(0, np.int32)


@storable("types-adapter")
class Types(Adapter):
    """A transaction's rank among those that recur in the training rows. All others are hashed to the ranks after."""

    _stored = "_seed _codes _ranks _named"

    def __init__(self, training: FlatRows, seed: int) -> None:
        self._seed = seed
        self._codes = np.unique(training.codes)
        keys, counts = np.unique(self._keys(training), return_counts=True)
        commonest = np.argsort(-counts, kind="stable")[: min(NAMED_TYPES, int((counts > 1).sum()))]
        self._ranks = np.argsort(commonest)
        self._named = keys[commonest[self._ranks]]

    def points(self, rows: FlatRows, vocabulary: Vocabulary) -> Floats:
        keys = self._keys(rows)
        ranks = (keys % HASHED_TYPES).astype(np.float64) + len(self._named)
        if len(self._named):
            places = np.minimum(self._named.searchsorted(keys), len(self._named) - 1)
            ranks = np.where(self._named[places] == keys, self._ranks[places], ranks)
        return ranks[:, None]

    def axis_names(self, vocabulary: Vocabulary) -> list[str]:
        return ["type"]

    def codes_in_use(self) -> Codes:
        return self._codes

    def _keys(self, rows: FlatRows) -> Words:
        return _row_sums(rows, _hashed(rows.codes, self._seed), np.uint64)


@storable("indicators-adapter")
class Indicators(Adapter):
    """An axis of 0 and 1 for having any uncommon item, then one for each common item, the most variable first."""

    _stored = "_codes _axis_of"

    def __init__(self, training: FlatRows) -> None:
        codes, counts = np.unique(training.codes, return_counts=True)
        common = np.argsort(-counts, kind="stable")[:INDICATED_ITEMS]
        self._codes = codes[common[np.argsort(np.abs(2 * counts[common] - training.row_count), kind="stable")]]
        self._axis_of = np.zeros(int(self._codes.max(initial=0)) + 2, np.uint8)  # the last stands for all beyond
        self._axis_of[self._codes] = np.arange(1, len(self._codes) + 1)

    def points(self, rows: FlatRows, vocabulary: Vocabulary) -> Floats:
        points = np.zeros((rows.row_count, len(self._codes) + 1))
        points[rows.row_of_each_code(), self._axis_of.take(rows.codes, mode="clip")] = 1
        return points

    def axis_names(self, vocabulary: Vocabulary) -> list[str]:
        return ["any other item", *(str(vocabulary[code]) for code in self._codes.tolist())]

    def codes_in_use(self) -> Codes:
        return self._codes


@storable("projection-adapter")
class Projection(Adapter):
    """On each axis, the sum of a seeded random weight for each of the row's items."""

    _stored = "_axes _seed"

    def __init__(self, axes: int, seed: int) -> None:
        self._axes = axes
        self._seed = seed

    def points(self, rows: FlatRows, vocabulary: Vocabulary) -> Floats:
        weights = _hashed(rows.codes, self._seed).astype("<u8", copy=False).view(np.int8).reshape(-1, PROJECTED_AXES)
        return _row_sums(rows, weights[:, : self._axes], np.int64).astype(np.float64)


@storable("code-length-adapter")
class CodeLength(Adapter):
    """The row's bits under a code table of the training rows.

    The table is kept in the detector's codes, since translating would cost more than covering a few rows.
    """

    _stored = "_codes _patterns _lengths"

    def __init__(self, training: FlatRows, vocabulary: Vocabulary) -> None:
        table = summarise(Transactions._from_flat(training, vocabulary))
        patterns, count = table._patterns, table._patterns.row_count
        self._codes = vocabulary.lookup(list(table._items))
        self._patterns = from_pairs(patterns.row_of_each_code(), self._codes[patterns.codes], count)
        # Whole numbers, so that equal lengths tie in whatever order their codes are added up.
        lengths = np.round(table._laplace_lengths(len(self._codes) + 1, unseen=1) * _STEPS_PER_BIT).astype(np.int64)
        self._lengths = np.full(count + int(self._codes.max(initial=0)) + 2, lengths[-1])  # the last: all beyond
        self._lengths[np.concatenate([np.arange(count), count + self._codes])] = lengths[:-1]

    def points(self, rows: FlatRows, vocabulary: Vocabulary) -> Floats:
        covers = cover_rows(self._patterns, rows, vocabulary.code_limit)
        return _row_sums(covers, self._lengths.take(covers.codes, mode="clip"), np.int64)[:, None] / _STEPS_PER_BIT

    def axis_names(self, vocabulary: Vocabulary) -> list[str]:
        return ["bits"]

    def codes_in_use(self) -> Codes:
        return self._codes


def make_adapter(name: str, training: FlatRows, vocabulary: Vocabulary, *, univariate: bool, seed: int) -> Adapter:
    if name == "types":
        return Types(training, seed)
    if name == "indicators":
        return Indicators(training)
    if name == "projection":
        return Projection(1 if univariate else PROJECTED_AXES, seed)
    return CodeLength(training, vocabulary)


def _hashed(codes: Codes, seed: int) -> Words:
    """64 random bits for each code: SplitMix64."""
    words = (codes.astype(np.uint64) + np.uint64(seed)) * np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ (words >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> 27)) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> 31)


def _row_sums(rows: FlatRows, values: NDArray[Any], dtype: type) -> NDArray[Any]:
    """For each row, the sum of its items' values. In whole numbers, so that no row's neighbours round it."""
    running: NDArray[Any] = np.zeros((len(values) + 1, *values.shape[1:]), dtype)
    np.add.accumulate(values, axis=0, dtype=dtype, out=running[1:])
    ends = running[rows.offsets]
    return ends[1:] - ends[:-1]
