"""The counts of rows and of features in bins of time: all that the engine remembers of the past."""

import zlib
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Codes, Floats, Ints, grown
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import (
    CHUNK_CELLS,
    ENOUGH_BINS,
    MOST_BINS,
    MOST_FEATURES,
    MOST_PATTERNS,
    ROWS_PER_BIN,
    TABLE_ROWS,
)
from krimpstream.detectors.calibrated.timed.clock import DAY, HOUR, MINUTE, WEEK, WIDTHS, in_clock_change, tick_of
from krimpstream.detectors.calibrated.timed.evidence import Matrix
from krimpstream.detectors.origins import ABSENT

_FEATURE_BITS = 24  # a key is a bin's number above a feature's; the vocabulary is swept long before it needs more
_BIN, _ROW, _TIME, _LINE, _OFFSET = range(5)


class Table(NamedTuple):
    """The counts as dense arrays. Bin i lasts from `edges[i]` to `edges[i + 1]`, and begins at `first_rows[i]`."""

    width: int
    edges: Ints
    first_rows: Ints
    times: Ints  # of the first rows
    lines: Ints
    wall: Ints  # the starts, with daylight saving
    lengths: Floats  # the time in which rows could come, in widths
    filled: Ints  # the bins that have rows
    features: Ints
    followed_from: Ints  # by feature, its first bin
    counts: Matrix  # features by filled bins

    @property
    def rows(self) -> Ints:
        return np.diff(self.first_rows)


@storable("timed-counts")
class Counts:
    """Sparse and compressed, so that empty bins and rare items cost nothing.

    A feature is a pattern, numbered below `MOST_PATTERNS`, or an item, numbered from there by its code.
    """

    _stored = "width start now stop bins ticks totals packed loose aligned_to"

    def __init__(self, row: int) -> None:
        self.width = WIDTHS[0]
        self.start = self.now = ABSENT
        self.stop = row  # the number of the next row
        self.bins = np.zeros((5, 0), np.int64)  # of each bin with rows: its number, and four things of its first row
        self.ticks = np.zeros((2, 0), np.int64)  # of the latest ticks with rows: the number, and the first row
        self.totals = np.zeros(MOST_PATTERNS, np.int64)
        self.packed: list[tuple[int, int, bytes]] = []  # first and last bin; differences of keys, and counts
        self.loose: list[Ints] = []  # keys above counts
        self.aligned_to = WEEK  # all times so far are multiples of this

    def __len__(self) -> int:
        return self.bins.shape[1]

    @property
    def first_row(self) -> int:
        return int(self.bins[_ROW, 0]) if len(self) else self.stop

    def rows_before(self, time: int) -> int:
        """The number of the first row in or after the bin of this time."""
        index = np.searchsorted(self.bins[_BIN], time // self.width)
        return int(self.bins[_ROW, index]) if index < len(self) else self.stop

    def time_at(self, row: int) -> int:
        """The clock at the first row of this row's bin."""
        return int(self.bins[_TIME, max(int(np.searchsorted(self.bins[_ROW], row, "right")) - 1, 0)])

    def openings(self, times: Ints) -> Ints:
        """The places of the times that would open a bin."""
        return _openings(times // self.width, self.bins[_BIN])

    def add_rows(self, times: Ints, lines: Ints, offsets: Ints) -> None:
        if len(firsts := self.openings(times)):
            self.start = self.start if len(self) else int(times[0])
            opened = [times[firsts] // self.width, self.stop + firsts, times[firsts], lines[firsts], offsets[firsts]]
            self.bins = np.concatenate([self.bins, opened], axis=1)
        ticks = times // tick_of(self.width)
        if len(firsts := _openings(ticks, self.ticks[0])):
            self.ticks = np.concatenate([self.ticks, [ticks[firsts], self.stop + firsts]], axis=1)[
                :, -TABLE_ROWS:
            ].copy()
        self.aligned_to = int(np.gcd.reduce(times, initial=self.aligned_to))
        self.stop, self.now = self.stop + len(times), int(times[-1])

    def add_features(self, rows: Ints, features: Codes) -> None:
        """Count occurrences, each given by the number of its row and its feature."""
        if len(rows):
            numbers = self.bins[_BIN, np.searchsorted(self.bins[_ROW], rows, "right") - 1]
            self.loose.append(np.stack(np.unique(numbers << _FEATURE_BITS | features, return_counts=True)))
            self.totals = grown(self.totals, int(features.max()) + 1)
            np.add.at(self.totals, features, 1)
        if len(self.loose) > ENOUGH_BINS or sum(part.shape[1] for part in self.loose) > MOST_FEATURES:
            self.loose = [_merged(np.concatenate(self.loose, axis=1))]
            if self.loose[0].shape[1] > MOST_FEATURES // 2:
                self._pack(self.loose.pop())

    def fitting_width(self) -> int:
        """Bins are widened while enough of them remain, and they are too narrow for cycles or hold too few rows."""
        numbers, width = self.bins[_BIN], self.width
        for wider in WIDTHS[WIDTHS.index(width) + 1 :]:
            spanned = len(numbers) + _gaps(numbers, width).sum()
            numbers = np.unique(numbers // (wider // width))
            sparse = self.stop - self.first_row < ROWS_PER_BIN * spanned
            wanted = (
                spanned > MOST_BINS if width == DAY else len(numbers) >= ENOUGH_BINS and (sparse or width <= MINUTE)
            )
            if not wanted and (self.aligned_to % wider or len(numbers) < ENOUGH_BINS // 4):
                break
            width = wider
        return width

    def coarsen(self, width: int) -> None:
        if (ratio := width // self.width) > 1:
            ticks, firsts = np.unique(self.bins[_BIN] // (tick_of(width) // self.width), return_index=True)
            self.ticks = np.stack([ticks, self.bins[_ROW, firsts]])[:, -TABLE_ROWS:].copy()
            numbers, firsts = np.unique(self.bins[_BIN] // ratio, return_index=True)
            self.width, self.bins = width, self.bins[:, firsts]
            self.bins[_BIN] = numbers
            self._rewrite((numbers // ratio, features, counts) for numbers, features, counts in self._entries())

    def latest_ticks(self) -> tuple[int, Ints]:
        """The first of the latest whole bins, and the rows in each of their ticks."""
        per_bin, (ticks, first_rows) = self.width // tick_of(self.width), self.ticks
        stop = int(ticks[-1]) // per_bin
        first = min(max(int(ticks[0]) // per_bin + 1, stop - TABLE_ROWS), stop)
        edges = np.searchsorted(ticks, np.arange(first * per_bin, stop * per_bin + 1))
        return first, np.diff(first_rows[edges])

    def overflow(self) -> int | None:
        """The time before which bins should be dropped, if there are too many."""
        ends = np.cumsum(np.append(0, _gaps(self.bins[_BIN], self.width)) + 1)
        if ends[-1] <= MOST_BINS:
            return None
        return int(self.bins[_BIN, np.searchsorted(ends, ends[-1] - MOST_BINS * 3 // 4)]) * self.width

    def drop_before(self, time: int) -> None:
        self.start, self.bins = time, self.bins[:, self.bins[_BIN] >= time // self.width]
        self._rewrite(entries[:, entries[0] >= time // self.width] for entries in self._entries())

    def drop_features(self, features: Ints) -> None:
        self._rewrite(entries[:, ~np.isin(entries[1], features)] for entries in self._entries())

    def followed(self, thorough: bool) -> Ints:
        """The commonest features, patterns first. The table of a live refit has less room, since there are many."""
        cells = MOST_FEATURES * MOST_BINS // (4 if thorough else ENOUGH_BINS)
        room = min(max(cells // max(len(self), 1), MOST_FEATURES // 4), MOST_FEATURES)
        order = np.argsort(-self.totals, kind="stable")
        # Those tied with the first one left out go too, since their codes depend on the order of rows.
        return np.flatnonzero(self.totals > max(2, self.totals[order[room]] if room < len(order) else 0))

    def wall(self, times: Ints) -> Ints:
        """The times with daylight saving, as the last bin before each had it."""
        earlier = np.maximum(np.searchsorted(self.bins[_BIN], times // self.width) - 1, 0)
        unit = 1 if self.width < DAY else self.width
        return times + (self.bins[_OFFSET, earlier] + unit // 2) // unit * unit

    def between(self, feature: int, start: int, stop: int) -> tuple[int, int, int]:
        """Of the whole bins that these times touch: the count of a feature, the rows, and the time they take."""
        first, last = start // self.width, (stop - 1) // self.width
        rows = count = self.rows_before((last + 1) * self.width) - self.rows_before(start)
        if feature >= 0:
            wanted, count = np.arange(first, last + 1) << _FEATURE_BITS | feature, 0
            for keys, counts in self._parts(first, last):
                places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
                count += int(counts[places][keys[places] == wanted].sum()) if len(keys) else 0
        return count, rows, (last + 1 - first) * self.width

    def table(self, pattern_rows: Ints, zoned: bool, thorough: bool) -> Table:
        """All bins up to now. `pattern_rows` has the first row in which each pattern was counted."""
        numbers, width = self.bins[_BIN], self.width
        gaps = _gaps(np.append(numbers, stop := self.now // width + 1), width)
        filled = np.arange(len(self)) + np.append(0, np.cumsum(gaps[:-1]))
        owner = np.repeat(np.arange(len(self)), gaps + 1)
        starts = (numbers[owner] + np.arange(len(owner)) - filled[owner]) * width
        edges = np.append(starts, stop * width)
        following = np.searchsorted(filled, np.arange(len(edges)))
        lengths, wall = np.diff(edges) / width, self.wall(starts)
        # Bins that were seen only in part say nothing of the volume, unless the times are whole bins.
        lengths[0] *= self.start % width == 0
        lengths[-1] *= bool(self.aligned_to % width == 0 and not gaps[-1]) or lengths[-1] > 1
        if width <= HOUR and not zoned:
            lengths[in_clock_change(wall)] = 0
        features = self.followed(thorough)
        first_rows = np.append(self.bins[_ROW], self.stop)[following]
        since = np.where(features < MOST_PATTERNS, pattern_rows[np.minimum(features, MOST_PATTERNS - 1)], 0)
        followed_from = np.searchsorted(first_rows, since)
        counts, line_of = np.zeros((len(features) + 1, len(self)), np.float32), np.full(len(self.totals), -1)
        line_of[features] = np.arange(len(features))
        for bins, kinds, count in self._entries():
            counts[line_of[kinds], np.searchsorted(numbers, bins)] += count
        counts = counts[:-1]
        counts *= filled >= followed_from[:, None]
        times, lines = np.append(self.bins[_TIME], self.now)[following], np.append(self.bins[_LINE], ABSENT)[following]
        return Table(width, edges, first_rows, times, lines, wall, lengths, filled, features, followed_from, counts)

    def _parts(self, first: float = -np.inf, last: float = np.inf) -> Iterator[Ints]:
        """The parts of the store that may hold these bins: ascending keys above counts."""
        return chain(self.loose, (_unpacked(data) for low, high, data in self.packed if low <= last and high >= first))

    def _entries(self) -> Iterator[Ints]:
        """Each part as lines of bins, features and counts."""
        for keys, counts in self._parts():
            yield np.stack([keys >> _FEATURE_BITS, keys & ((1 << _FEATURE_BITS) - 1), counts])

    def _rewrite(self, parts: Iterator[Ints] | Iterator[tuple[Ints, Ints, Ints]]) -> None:
        kept = [(numbers << _FEATURE_BITS | features, counts) for numbers, features, counts in parts]
        entries = np.concatenate([np.zeros((2, 0), np.int64), *kept], axis=1)
        kept.clear()  # merging takes several times their memory
        keys, counts = merged = _merged(entries)
        self.packed, self.loose = [], []
        self.totals = np.bincount(keys & ((1 << _FEATURE_BITS) - 1), counts, len(self.totals)).astype(np.int64)
        for first in range(0, len(keys), CHUNK_CELLS):
            self._pack(merged[:, first : first + CHUNK_CELLS])

    def _pack(self, entries: Ints) -> None:
        planes = np.stack([np.diff(entries[0], prepend=0), entries[1]]).astype("<i8").view(np.uint8).reshape(-1, 8).T
        first, last = (entries[0, [0, -1]] >> _FEATURE_BITS).tolist()
        self.packed.append((first, last, zlib.compress(planes.tobytes(), 1)))


def _openings(numbers: Ints, known: Ints) -> Ints:
    return np.flatnonzero(numbers != np.append(known[-1] if len(known) else ABSENT, numbers[:-1]))


def _gaps(numbers: Ints, width: int) -> Ints:
    """The empty bins between these. A gap longer than a week and half the stream is cut short, so it costs little."""
    return np.minimum(np.diff(numbers) - 1, max(len(numbers) // 2, ENOUGH_BINS, WEEK // max(width, 10 * MINUTE)))


@lru_cache(ENOUGH_BINS // 8)  # alerts look at the same few days again and again
def _unpacked(data: bytes) -> Ints:
    planes = np.frombuffer(zlib.decompress(data), np.uint8).reshape(8, -1)
    differences, counts = np.ascontiguousarray(planes.T).view("<i8").reshape(2, -1)
    return np.stack([np.cumsum(differences), counts])


def _merged(entries: Ints) -> Ints:
    keys, places = np.unique(entries[0], return_inverse=True)
    return np.stack([keys, np.bincount(places, entries[1], len(keys)).astype(np.int64)])
