"""What the lines of the input carry beside their items, gathered for the whole input."""

from bisect import bisect_right

import numpy as np

from krimpstream._utils.arrays import Codes, Ints
from krimpstream.readers.shapes.timeline import TimeColumn
from krimpstream.readers.syntax.blocks import Coder, Column
from krimpstream.transactions.rows import Source


class Texts:
    """A whole column, as one code a line. Code 0 is the empty cell."""

    def __init__(self) -> None:
        self._coder = Coder({"": 0})
        self._parts: list[Codes] = []

    def add(self, column: Column) -> None:
        self._parts.append(self._coder.codes(column.values)[column.codes])

    def codes(self) -> Codes:
        if len(self._parts) > 1:
            self._parts = [np.concatenate(self._parts)]
        return self._parts[0]

    def values(self, lines: Ints) -> np.ndarray:
        return np.array(list(self._coder), object)[self.codes()[lines]]


class Origins:
    """For each line that was read: its number, its time, and its cell in each role, such as "key"."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.lines: list[Ints] = []
        self.times: TimeColumn | None = None
        self.texts: dict[str, Texts] = {}

    def locate(self, line: int) -> tuple[str, int]:
        """The file and its own line, for a line that is counted on through all files."""
        file = bisect_right(self._source.file_starts, line) - 1
        return self._source.files[file], line - self._source.file_starts[file] + 1

    def add(self, lines: Ints, time: Column | None = None, **texts: Column) -> None:
        self.lines.append(lines + (self._source.file_starts[-1] - 1))
        if self.times is not None and time is not None:
            self.times.add(time)
        for role, column in texts.items():
            self.texts.setdefault(role, Texts()).add(column)
