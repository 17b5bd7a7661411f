"""How well reported changes match the known ones."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, fields
from itertools import pairwise
from statistics import median

import numpy as np

from krimpstream.detectors.results import Change, Segmentation
from krimpstream.errors import InputError
from krimpstream.evaluation.streams import Stream

SHORTEST_SEGMENT = 20  # true changes closer together than this count as one


@dataclass(frozen=True)
class Score:
    """The score of one run, or with `+` of several. A figure with nothing to measure is None.

    Attributes
    ----------
    missed, false
        True changes that no reported one matches, and reported ones that match none.
    errors, delays
        For each hit, the rows from the true change to where it was placed, and to where it was reported.
    purities
        For each run, the share of rows that belong to the largest true segment inside their reported segment.
    regimes_right
        The number of runs whose segments are grouped into regimes exactly as the true ones are.

    Examples
    --------
    >>> total = Score(errors=(0, 4), false=2) + Score(errors=(1,), missed=1)
    >>> total.precision, total.recall, total.boundary_error
    (0.6, 0.75, 1)
    """

    missed: int = 0
    false: int = 0
    errors: tuple[int, ...] = ()
    delays: tuple[int, ...] = ()
    purities: tuple[float, ...] = ()
    regimes_right: int = 0

    @property
    def hits(self) -> int:
        return len(self.errors)

    @property
    def precision(self) -> float | None:
        return _ratio(self.hits, self.hits + self.false)

    @property
    def recall(self) -> float | None:
        return _ratio(self.hits, self.hits + self.missed)

    @property
    def f1(self) -> float | None:
        return None if self.recall is None else _ratio(2 * self.hits, 2 * self.hits + self.missed + self.false)

    @property
    def purity(self) -> float | None:
        """The mean over the runs."""
        return _ratio(sum(self.purities), len(self.purities))

    @property
    def boundary_error(self) -> float | None:
        """The median over the hits, in rows."""
        return median(self.errors) if self.errors else None

    @property
    def delay(self) -> float | None:
        """The median over the hits, in rows."""
        return median(self.delays) if self.delays else None

    def to_dict(self) -> dict[str, float | None]:
        names = ("hits", "missed", "false", "precision", "recall", "f1", "purity", "boundary_error", "delay")
        return {name: getattr(self, name) for name in names}

    def __add__(self, other: "Score") -> "Score":
        return Score(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))


def score(stream: Stream, result: Segmentation) -> Score:
    """Score a detector's result against a stream's known changes.

    True and reported changes are paired one to one, nearest first, up to the stream's margin.

    Examples
    --------
    >>> import krimpstream as ks
    >>> from krimpstream.evaluation import concatenate
    >>> stream = concatenate([[["tea", "milk"]] * 300, [["coffee", "milk"]] * 300])
    >>> score(stream, ks.detect(stream.rows, method="streamkrimp")).f1
    1.0
    """
    if not isinstance(stream, Stream) or not isinstance(result, Segmentation):
        raise InputError("score takes a Stream and then a result of detect; with bare row numbers, use compare")
    if result.rows != len(stream.rows):
        raise InputError(f"the result covers {result.rows:,} rows and the stream {len(stream.rows):,}; run it on all")
    truth = [row for last, row in pairwise([-SHORTEST_SEGMENT, *stream.changes]) if row - last >= SHORTEST_SEGMENT]
    hits = _match(truth, result.changes, stream.margin)
    found_regimes = [segment.regime for segment in result.segments]
    return Score(
        missed=len(truth) - len(hits),
        false=len(result.changes) - len(hits),
        errors=tuple(abs(change.row - row) for row, change in hits.items()),
        delays=tuple(change.detected_at - row for row, change in hits.items()),
        purities=(_purity(stream.changes, [change.row for change in result.changes], result.rows),),
        regimes_right=int(_renumbered(stream.regimes) == _renumbered(found_regimes)),
    )


def _match(truth: list[int], changes: list[Change], margin: int) -> dict[int, Change]:
    pairs = sorted(
        (abs(change.row - row), row, index)
        for index, change in enumerate(changes)
        for row in truth[bisect_left(truth, change.row - margin) : bisect_right(truth, change.row + margin)]
    )
    hits: dict[int, Change] = {}
    taken = set()
    for _, row, index in pairs:
        if row not in hits and index not in taken:
            hits[row] = changes[index]
            taken.add(index)
    return hits


def _purity(truth: list[int], found: list[int], rows: int) -> float:
    cuts = np.unique([0, *truth, *found, rows])
    largest_piece = np.zeros(len(found) + 1)
    np.maximum.at(largest_piece, np.searchsorted(found, cuts[:-1], side="right"), np.diff(cuts))
    return float(largest_piece.sum() / rows) if rows else 1.0


def _renumbered(regimes: list[int]) -> list[int]:
    numbers: dict[int, int] = {}
    return [numbers.setdefault(regime, len(numbers)) for regime in regimes]


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
