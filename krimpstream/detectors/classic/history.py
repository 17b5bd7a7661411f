"""The latest rows of a stream of either kind."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from krimpstream._utils.arrays import Floats
from krimpstream._utils.storable import storable
from krimpstream.transactions.flat import FlatRows, concatenate

Rows: TypeAlias = FlatRows | Floats  # transactions, or points with a line for each

_MOST_PARTS = 256


def count(rows: Rows) -> int:
    return rows.row_count if isinstance(rows, FlatRows) else len(rows)


def span(rows: Rows, start: int, stop: int) -> Rows:
    if start == 0 and stop == count(rows):
        return rows
    return rows.span(start, stop) if isinstance(rows, FlatRows) else rows[start:stop]


def copied(rows: Rows) -> Rows:
    """Rows that no longer keep the larger array alive from which they were cut."""
    return FlatRows(rows.offsets.copy(), rows.codes.copy()) if isinstance(rows, FlatRows) else rows.copy()


def joined(parts: Sequence[Any]) -> Rows:
    return concatenate(parts) if isinstance(parts[0], FlatRows) else np.concatenate(parts)


@storable("classic-history")
class History:
    """Holds at least the latest `reach` rows. Rows are asked for by their numbers in the stream."""

    _stored = "reach start stop _parts"

    def __init__(self, reach: int) -> None:
        self.reach = reach
        self.start = 0
        self.stop = 0
        self._parts: list[Rows] = []

    def append(self, rows: Rows) -> None:
        self._parts.append(rows)
        self.stop += count(rows)
        if len(self._parts) > _MOST_PARTS or self.stop - self.start > self.reach * 5 // 4:
            start = max(self.start, self.stop - self.reach)
            self._parts, self.start = [copied(self.since(start))], start

    def since(self, start: int) -> Rows:
        """The rows from `start` to the latest, of which there must be one."""
        parts, first = [], self.stop
        for part in reversed(self._parts):
            first -= count(part)
            parts.append(span(part, max(start - first, 0), count(part)))
            if first <= start:
                break
        return joined(parts[::-1])
