"""The latest rows with their times and lines, and the row at which an event began among them."""

from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Ints
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.columns import itemset_flags
from krimpstream.detectors.calibrated.constants import MOST_PATTERNS, SAMPLE_ROWS
from krimpstream.detectors.calibrated.history import History
from krimpstream.detectors.calibrated.timed.clock import Calendar
from krimpstream.detectors.calibrated.timed.patterns import Patterns
from krimpstream.detectors.origins import ABSENT, RecentValues
from krimpstream.transactions import Item, Vocabulary
from krimpstream.transactions.flat import FlatRows


class Origins(NamedTuple):
    """What the detector knows of the latest rows, besides their codes."""

    vocabulary: Vocabulary
    times: RecentValues
    lines: RecentValues
    utc_offsets: RecentValues  # plus a day


@storable("timed-place")
class Place(NamedTuple):
    """A row, the time on the engine's clock, and the row's line or ABSENT."""

    row: int
    time: int
    line: int


class Recent(NamedTuple):
    """A view of the rows that are still held."""

    history: History
    patterns: Patterns
    origins: Origins
    calendar: Calendar
    stop: int  # no row from here on is looked at

    def items(self, feature: int) -> frozenset[Item]:
        return self.origins.vocabulary.itemset(self.patterns.codes(feature))

    def itemsets(self, features: Ints) -> list[frozenset[Item]]:
        """`items` for many features, patterns first."""
        singles = self.origins.vocabulary.items((features[features >= MOST_PATTERNS] - MOST_PATTERNS).tolist())
        return [*map(self.items, features[features < MOST_PATTERNS]), *(frozenset([item]) for item in singles)]

    def name(self, feature: int) -> str:
        return repr(sorted(map(repr, self.items(feature))))

    def place(self, row: int, time: int) -> Place:
        line = self.origins.lines.get(row) if row >= self.stop - SAMPLE_ROWS else None
        return Place(row, time, ABSENT if line is None else line)

    def sample(self) -> tuple[int, FlatRows]:
        """The latest rows, and the number of the first. Rows that share a time are all in or all out."""
        start, stop = max(self.stop - SAMPLE_ROWS, self.history.start), self.stop
        if start == stop - SAMPLE_ROWS:
            times = self.origins.times.get_many(start, stop)
            start += int(np.argmax(np.append(times != times[0], True)))
        return start, self.history.rows(start, stop)

    def onset(self, shares: dict[int, tuple[float, float]], rough: Place, reach: int) -> Place:
        """The likeliest first row of features' new shares, within the time `reach` of a rough one.

        It is never between two rows that share a time. If the rows around are no longer held, the rough one stays.
        """
        start, rows = self.sample()
        times = np.maximum.accumulate(self.calendar.on_clock(self.origins.times.get_many(start, self.stop), start))
        near = np.flatnonzero((np.diff(times, prepend=times[:1]) > 0) & (np.abs(times - rough.time) <= reach))
        if rough.row <= start or not len(near):
            return rough
        old, new = np.clip(list(shares.values()), 1 / SAMPLE_ROWS, 1 - 1 / SAMPLE_ROWS).T
        holding = itemset_flags(rows.span(near[0], near[-1]), [tuple(self.patterns.codes(each)) for each in shares])
        nats = np.log(new / old) @ holding + np.log((1 - new) / (1 - old)) @ (1 - holding)
        best = int(near[np.argmin(np.append(0, np.cumsum(nats))[near - near[0]].round(6))])
        return self.place(start + best, int(times[best]))
