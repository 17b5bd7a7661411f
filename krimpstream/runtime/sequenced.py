"""One key's stream when its rows arrive in batches, numbered but in any order."""

from bisect import bisect_left
from typing import Any

import numpy as np

from krimpstream._utils.storable import storable
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Change
from krimpstream.transactions import Transactions

Numbered = tuple[int, list[Any]]  # a sequence number, and items of one type, sorted


@storable("sequenced-stream")
class SequencedStream:
    """Gives a detector rows in order of sequence, and counts those that come too late for that."""

    _stored = "detector late_rows _held _last_taken"

    def __init__(self, detector: Detector) -> None:
        self.detector = detector
        self.late_rows = 0
        self._held: list[Numbered] = []
        self._last_taken: int | None = None

    def take(self, rows: list[Numbered], hold: int) -> list[Change]:
        """Take all but the last `hold` rows, before which later ones may yet be placed."""
        rows = sorted(self._held + rows)
        late = 0 if self._last_taken is None else bisect_left(rows, self._last_taken, key=lambda row: row[0])
        stop = max(late, len(rows) - hold)
        self.late_rows += late
        self._held = rows[stop:]
        if stop == late:
            return []
        self._last_taken = rows[stop - 1][0]
        return self.detector.update_many(numbered_transactions(rows[late:stop]))


def numbered_transactions(rows: list[Numbered]) -> Transactions:
    """The sequence numbers stand in for source lines, so that a change placed in the past carries its own."""
    transactions = Transactions([items for _, items in rows])
    transactions.lines = np.array([number for number, _ in rows], np.int64)
    return transactions
