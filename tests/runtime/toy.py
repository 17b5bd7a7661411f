"""A detector simple enough to know its answers, and seeded streams."""

import numpy as np

from krimpstream._utils.storable import storable
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Change, Reason


@storable("test-toy")
class Toy(Detector):
    """Settles a change `delay` rows after each row that holds the item "!"."""

    method = "toy"
    _stored = "delay _alarms"

    def __init__(self, *, delay=2):
        super().__init__()
        self.delay = delay
        self._alarms = []

    def _consume(self, rows):
        for index in range(rows.row_count):
            row = self._consumed + index
            items = self._vocabulary.itemset(rows.span(index, index + 1).codes.tolist())
            if "!" in items:
                self._alarms.append((row, items))
            if self._alarms and self._alarms[0][0] + self.delay == row:
                first, items = self._alarms.pop(0)
                self._settle(Change(first, row, "abrupt", first, first, 1.0, (Reason(items, 0.0, 1.0, 1.0),)))

    def _earliest_change(self):
        return max(0, self._consumed - self.delay)


def shifting_rows(seed, lengths):
    """Segments of the given lengths, each with its own favourite items, as lists of text."""
    rng = np.random.default_rng(seed)
    rows = []
    for segment, length in enumerate(lengths):
        shares = np.where(np.arange(12) // 4 == segment % 3, 0.8, 0.05)
        rows += [["base", *(f"i{item}" for item in np.flatnonzero(row))] for row in rng.random((length, 12)) < shares]
    return rows
