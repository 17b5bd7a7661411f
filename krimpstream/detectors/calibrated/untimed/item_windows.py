"""The test of single items: every few rows, windows of the latest 8, 16, 32, … rows against the rest of the segment.

It only proposes windows, which the monitor then checks. It also screens for the costlier test in `martingale`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Floats, grown
from krimpstream._utils.kernel import inlined, kernel, subkernel, wide
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import GROWTH_STEPS, SCREEN_TESTS, TEST_ROWS, WEAK_BITS
from krimpstream.detectors.calibrated.history import History
from krimpstream.detectors.calibrated.untimed.saving import BITS_PER_NAT, could_save, saving

_SCREEN_GROWTH = 1 + 1 / GROWTH_STEPS
_SCREEN_DECAY = _SCREEN_GROWTH ** (-1 / SCREEN_TESTS)


class Proposal(NamedTuple):
    item_windows: list[int]  # in which some item may be over its threshold
    screen_window: int  # the longest in which many items moved a little, or 0
    screen_bits: float  # their summed savings


class _Tallies(NamedTuple):
    """By code. `counts` is zero between tests. Within one, it is twice the count, and odd or positive once listed."""

    supports: Codes
    counts: Codes
    listed: Codes
    dispersions: NDArray[np.float32]


def window_sizes(history_rows: int) -> list[int]:
    return [TEST_ROWS << level for level in range((history_rows // TEST_ROWS).bit_length() - 1)]


def period_of(window: int) -> int:
    """A window is tested twice while it fills."""
    return max(window // 2, TEST_ROWS)


@storable("untimed-item-windows")
class ItemWindows:
    """Holds the support of every item in rows `start` to `stop`: the part of the segment that is in the history."""

    _stored = "history_rows thresholds start stop screen_level tallies dispersions"

    def __init__(self, history_rows: int, thresholds: Floats) -> None:
        self.history_rows, self.thresholds = history_rows, thresholds
        self.start = self.stop = 0
        self.screen_level = 0.0
        self.tallies = np.zeros((3, 0), np.int32)  # one array, since numba is slow to unpack a tuple every few rows
        self.dispersions = np.zeros(0, np.float32)  # as last measured, so that a bursty item is not proposed again

    @property
    def supports(self) -> Codes:
        return self.tallies[0]

    def reserve(self, code_limit: int) -> None:
        if code_limit >= len(self.dispersions):  # listing writes one place ahead
            self.dispersions = grown(self.dispersions, code_limit + 1, 1)
            self.tallies = np.pad(self.tallies, ((0, 0), (0, len(self.dispersions) - self.tallies.shape[1])))

    def advance(self, history: History, pause: int, floor: int, shortest: int) -> Proposal | None:
        """Go on to the row `pause`, the end of the history or the first proposal.

        Only windows of `shortest` rows or more that start at `floor` or later are tested.
        """
        shift = history.start
        offsets = history.offsets[: min(history.stop, pause) - shift + 1]
        place = (self.start - shift, self.stop - shift, floor - shift, shift, self.history_rows, shortest)
        start, stop, levels, screen_window, screen_bits, self.screen_level = _advance(
            offsets, history.codes, place, self.tallies, self.dispersions, self.thresholds, self.screen_level
        )
        self.start, self.stop = start + shift, stop + shift
        if not levels and not screen_window:
            return None
        windows = [window for level, window in enumerate(window_sizes(self.history_rows)) if levels >> level & 1]
        return Proposal(windows, screen_window, screen_bits)

    def restart(self, history: History, start: int) -> None:
        """Let the segment begin at `start`."""
        self.start = max(start, self.stop - self.history_rows)
        self.supports[:] = np.bincount(history.rows(self.start, self.stop).codes, minlength=len(self.supports))
        self.screen_level /= 2

    def raise_screen(self, proposal: Proposal) -> None:
        """After a martingale that found nothing."""
        self.screen_level = min(proposal.screen_bits, _SCREEN_GROWTH * self.screen_level + 1)


@kernel
def _advance(
    offsets: Codes,
    codes: NDArray[Any],
    place: tuple[int, int, int, int, int, int],
    lines: Codes,
    dispersions: NDArray[np.float32],
    thresholds: Floats,
    screen_level: float,
) -> tuple[int, int, int, int, float, float]:
    """Returns the new start and stop, a bit for each level of window proposed, and the screen's three values."""
    tallies = _Tallies(lines[0], lines[1], lines[2], dispersions)
    start, stop, floor, shift, history_rows, shortest = place
    levels, screen_window, screen_bits = 0, 0, 0.0
    while stop < len(offsets) - 1 and levels == 0 and screen_window == 0:
        later = min(stop + TEST_ROWS - (stop + shift) % TEST_ROWS, len(offsets) - 1)
        _add(codes, offsets[stop], offsets[later], 1, tallies.supports)
        _add(codes, offsets[start], offsets[max(start, later - history_rows)], -1, tallies.supports)
        start, stop, row = max(start, later - history_rows), later, later + shift
        if row % TEST_ROWS == 0:
            longest = min(2 * (row & -row), stop - start - TEST_ROWS, stop - floor)  # those whose period ends here
            screen_level *= _SCREEN_DECAY
            if longest >= shortest:
                levels, screen_window, screen_bits = _test(
                    offsets[start : stop + 1], codes, shortest, longest, tallies, thresholds, screen_level
                )
    return start, stop, levels, screen_window, screen_bits, screen_level


@inlined
def _add(codes: NDArray[Any], start: int, stop: int, step: int, supports: Codes) -> None:
    for position in range(np.uint64(start), np.uint64(stop)):
        supports[np.uint32(codes[position])] += step


@subkernel
def _test(
    offsets: Codes,
    codes: NDArray[Any],
    shortest: int,
    longest: int,
    tallies: _Tallies,
    thresholds: Floats,
    screen_level: float,
) -> tuple[int, int, float]:
    """Count backwards from the last row through windows of doubling size."""
    rows = len(offsets) - 1
    levels, screen_window, screen_bits, listed, counted = 0, 0, 0.0, 0, 0
    for level in range(len(thresholds)):
        window = TEST_ROWS << level
        if window > longest:
            break
        if window < shortest:
            continue
        listed = _list(codes, offsets[rows - window], offsets[rows - counted], 2, tallies, listed)
        # The rows just before the window name the items that have gone missing from it.
        earlier = max(rows - window - window // GROWTH_STEPS, 0)
        listed = _list(codes, offsets[earlier], offsets[rows - window], 0, tallies, listed)
        counted = window
        over, bits = _weigh_items(tallies, listed, window, rows, offsets[rows] - offsets[0], thresholds[level])
        levels |= over << level
        if bits > screen_level:
            screen_window, screen_bits = window, max(screen_bits, bits)
    for index in range(np.uint64(listed)):
        tallies.counts[np.uint32(tallies.listed[index])] = 0
    return levels, screen_window, screen_bits


@inlined
def _list(codes: NDArray[Any], start: int, stop: int, step: int, tallies: _Tallies, listed: int) -> int:
    for position in range(np.uint64(start), np.uint64(stop)):
        code = np.uint32(codes[position])
        count = tallies.counts[code]
        tallies.listed[np.uint64(listed)] = code
        listed += count == 0
        tallies.counts[code] = (count + step) | 1
    return listed


@inlined
def _weigh_items(
    tallies: _Tallies, listed: int, window: int, rows: int, occurrences: int, threshold: float
) -> tuple[int, float]:
    """1 if some item saves more than its price and the threshold, and the sum of the savings beyond noise."""
    over, total = 0, 0.0
    fewest = threshold / math.log2(rows * math.e)  # occurrences of a new item: none saves more than this logarithm
    share, per_row = window / rows, 1 / window
    for index in range(np.uint64(listed)):
        code = np.uint32(tallies.listed[index])
        after, support = wide(tallies.counts[code] >> 1), wide(tallies.supports[code])
        # Bernstein's approximation of the saving needs no logarithm, and is good enough for the screen.
        expected = support * share
        middle = (after + 2 * expected) * (1 / 3)
        gain, spread = (after - expected) ** 2 * BITS_PER_NAT, 2 * middle * (1 - middle * per_row) * (1 - share)
        if (gain > WEAK_BITS * spread) & (support > fewest) & (support < rows):
            dispersion = tallies.dispersions[code]
            total += max(gain / spread / dispersion - WEAK_BITS, 0.0)
            if could_save(threshold * dispersion, after, support, window, rows):
                over |= saving(after, support, window, rows) / dispersion > threshold + math.log2(occurrences / support)
    return over, total
