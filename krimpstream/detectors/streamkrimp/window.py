"""The part of the stream that is still needed, and how far into it the algorithm has looked."""

import numpy as np

from krimpstream._utils.arrays import Codes
from krimpstream._utils.storable import storable
from krimpstream.transactions.flat import FlatRows, concatenate, no_rows


@storable("stream-window")
class Window:
    """Rows by their number in the stream. What lies past `looked` has no effect, so batch sizes cannot matter."""

    _stored = "first rows arrivals arrived looked wanted alphabet"

    def __init__(self) -> None:
        self.first = 0
        self.rows = no_rows()
        self.arrivals: list[FlatRows] = []  # joined to `rows` only when they are needed
        self.arrived = 0
        self.looked = 0
        self.wanted = 1  # the end of the latest look ahead
        self.alphabet = 0  # codes are given in order, so this is the number of items in the rows looked at

    def append(self, rows: FlatRows) -> None:
        self.arrivals.append(rows)
        self.arrived += rows.row_count

    def reaches(self, end: int) -> bool:
        """Whether the rows before `end` have arrived. If so, they count as looked at."""
        if end > self.looked:
            self.wanted = end
            if end > self.arrived:
                return False
            if end > self.first + self.rows.row_count:
                self.rows, self.arrivals = concatenate([self.rows, *self.arrivals]), []
            offsets, codes = self.rows
            fresh = codes[offsets[self.looked - self.first] : offsets[end - self.first]]
            if len(fresh):
                self.alphabet = max(self.alphabet, int(fresh[fresh.argmax()]) + 1)
            self.looked = end
        return True

    def span(self, start: int, end: int) -> FlatRows:
        return self.rows.span(start - self.first, end - self.first)

    def copy(self, start: int, end: int) -> FlatRows:
        offsets, codes = self.span(start, end)
        return FlatRows(offsets, codes.copy())

    def drop_before(self, row: int) -> None:
        if row > self.first:
            self.rows, self.first = self.copy(row, self.first + self.rows.row_count), row

    def codes(self) -> Codes:
        return np.concatenate([part.codes for part in (self.rows, *self.arrivals)])
