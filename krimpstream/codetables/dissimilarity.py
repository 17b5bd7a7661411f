"""How different sets of rows are, by how well each one's table compresses the other."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats
from krimpstream._utils.options import check_count
from krimpstream.codetables.contrast import Difference, differences
from krimpstream.codetables.summary import chosen_table
from krimpstream.codetables.table import CodeTable
from krimpstream.errors import InputError
from krimpstream.transactions import Transactions, Vocabulary, as_transactions
from krimpstream.transactions.coding import recode
from krimpstream.transactions.flat import FlatRows
from krimpstream.transactions.items import plain_items

DOUBT_BITS = 7  # on top of a reason's own description: one pair of like samples in a hundred gets a reason by chance


class Dissimilarity(float):
    """A number, with the `reasons` that account for it: each has `items`, `before`, `after` and `bits`."""

    reasons: Sequence[Difference] = ()

    def to_dict(self) -> dict[str, Any]:
        reasons = [{**reason._asdict(), "items": plain_items(reason.items)} for reason in self.reasons]
        return {"dissimilarity": float(self), "reasons": reasons}


class _Side(NamedTuple):
    rows: Transactions
    table: CodeTable


def dissimilarity(
    before: Any, after: Any, *, top: int = 10, algorithm: str = "krimp", min_support: float | None = None
) -> Dissimilarity:
    """The share by which one set of rows grows when it is written with the other's code table.

    Of the two directions, the larger counts. Equal sets score 0; two samples of one distribution score a little more,
    as each table fits its own sample.

    Parameters
    ----------
    before, after
        Transactions, or anything that `Transactions` accepts.
    top
        The most reasons to give.
    algorithm, min_support
        How the tables are built: by "krimp" on closed itemsets, by default the 100,000 commonest, or by "slim".

    Examples
    --------
    >>> last_week = [["tea", "milk"]] * 80 + [["tea"], ["milk"], ["jam"]] * 40
    >>> this_week = [["tea", "jam"]] * 80 + [["tea"], ["milk"], ["jam"]] * 40
    >>> difference = dissimilarity(last_week, this_week)
    >>> round(difference, 2)
    0.69
    >>> [(sorted(reason.items), reason.before, reason.after) for reason in difference.reasons]
    [(['milk', 'tea'], 0.4, 0.0), (['jam', 'tea'], 0.0, 0.4)]

    References
    ----------
    Vreeken, van Leeuwen and Siebes (2007). Characterising the difference. ACM SIGKDD.
    """
    top = check_count("top", top, least=0)
    first, second = _side("before", before, algorithm, min_support), _side("after", after, algorithm, min_support)
    result = Dissimilarity(_between(first, second))
    result.reasons = _reasons(first, second, top)
    return result


def dissimilarity_matrix(
    parts: Any, rows: Any = None, *, algorithm: str = "krimp", min_support: float | None = None
) -> Floats:
    """The `dissimilarity` of every two segments of a result, or of every two sets of rows.

    Parameters
    ----------
    parts
        A `Segmentation`, or a list of sets of rows.
    rows
        The rows that the segmentation was made of. Needed only if `detect` was given an iterator, or was not used.
    algorithm, min_support
        As for `dissimilarity`.

    Examples
    --------
    >>> tea, coffee = [["tea", "milk"], ["jam"]] * 50, [["coffee"], ["jam"]] * 50
    >>> dissimilarity_matrix([tea, coffee, tea]).round(1).tolist()
    [[0.0, 5.9, 0.0], [5.9, 0.0, 5.9], [0.0, 5.9, 0.0]]
    """
    sides = [_side(f"part {n}", part, algorithm, min_support) for n, part in enumerate(_row_sets(parts, rows))]
    matrix = np.zeros((len(sides), len(sides)))
    for first, second in combinations(range(len(sides)), 2):
        matrix[first, second] = matrix[second, first] = _between(sides[first], sides[second])
    return matrix


def _row_sets(parts: Any, rows: Any) -> Iterable[Any]:
    if not hasattr(parts, "segments"):
        if rows is not None or not isinstance(parts, Iterable):
            raise InputError("give a result of detect, with its rows if need be, or one list of sets of rows")
        return parts
    rows = parts._transactions if rows is None else as_transactions(rows)
    if rows is None or len(rows) != parts.rows:
        raise InputError(f"the segments' rows are needed; pass the {parts.rows:,} rows that the detector saw as rows")
    return [rows[segment.start : segment.end] for segment in parts.segments]


def _side(name: str, rows: Any, algorithm: str, min_support: float | None) -> _Side:
    rows = as_transactions(rows)
    if not len(rows):
        raise InputError(f"{name} has no rows; a dissimilarity needs some on each side")
    return _Side(rows, chosen_table(rows, algorithm, min_support))


def _between(first: _Side, second: _Side) -> float:
    alphabet = len({*first.table._items, *second.table._items})

    def growth(own: _Side, other: _Side) -> float:
        own_bits, other_bits = (float(side.table._bits(own.rows, alphabet).sum()) for side in (own, other))
        return other_bits / own_bits - 1 if own_bits else 0.0

    return max(growth(first, second), growth(second, first))


def _reasons(first: _Side, second: _Side, top: int) -> list[Difference]:
    shared = Vocabulary()
    before, after = (recode(side.rows._flat, side.rows.vocabulary, shared) for side in (first, second))
    patterns = [_patterns_in(shared, side.table) for side in (first, second)]
    searched = len(shared) + sum(each.row_count for each in patterns)
    rows = before.row_count + after.row_count
    return differences(patterns, before, after, shared, top, math.log2(max(searched, 1) * rows**0.5) + DOUBT_BITS)


def _patterns_in(vocabulary: Vocabulary, table: CodeTable) -> FlatRows:
    return FlatRows(table._patterns.offsets, vocabulary.lookup(list(table._items))[table._patterns.codes])
