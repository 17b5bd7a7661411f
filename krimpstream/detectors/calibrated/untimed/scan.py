"""The watch over single items: every few rows, the latest windows against the rest of the segment.

The scan only raises suspicions; the detector checks them. It also screens for the costlier test in `ordering`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Floats, grown
from krimpstream._utils.kernel import kernel, subkernel, wide
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.history import History
from krimpstream.detectors.calibrated.untimed.budget import LEAST_REFERENCE, LOOK_ROWS, LOOKS_PER_WINDOW, item_budget
from krimpstream.detectors.calibrated.untimed.saving import could_save, saving

_NOISE_BITS = 2.0  # an item's saving counts towards the screen from here
_FEW_BURSTS = 32
_BAR, _SPREAD, STREAM_DISPERSION = range(3)  # places in `screen`: what it must pass, and its latest value
_BAR_DECAY = 0.999  # a look; against the rise after a vain test, about one look in 140 is tested


class Suspicion(NamedTuple):
    row: int  # the rows before this one have been looked at
    item_windows: list[int]  # windows in which some item may be over budget
    order_window: int  # the window in which many items moved a little, or 0


class _Tallies(NamedTuple):
    """By code. `counts` and `listed` are zero between looks, and `touched` lists the codes that are not."""

    supports: Codes
    counts: Codes
    listed: Codes
    touched: Codes
    dispersions: NDArray[np.float32]


@storable("calibrated-scan")
class Scan:
    """Holds the support of every item in rows `start` to `stop`: the part of the segment that is in the history."""

    _stored = "history_rows budgets start stop floor screen tallies dispersions"

    def __init__(self, history_rows: int, rows_per_false_alarm: float) -> None:
        self.history_rows = history_rows
        windows = [LOOK_ROWS << level for level in range((history_rows // LOOK_ROWS).bit_length() - 1)]
        self.budgets = np.array([item_budget(window, len(windows), rows_per_false_alarm) for window in windows])
        self.start = self.stop = 0
        self.floor = 0  # no window reaches back past this row
        self.screen = np.array([0.0, 0.0, 1.0])
        self.tallies = np.zeros((4, 0), np.int32)  # as one array: numba is slow to unpack a tuple every eight rows
        self.dispersions = np.zeros(0, np.float32)  # as last measured, so that a bursty item is not suspected anew

    @property
    def supports(self) -> Codes:
        return self.tallies[0]

    def budget(self, window: int) -> float:
        return float(self.budgets[max((window // LOOK_ROWS).bit_length() - 1, 0)])

    def reserve(self, code_limit: int) -> None:
        if code_limit >= len(self.dispersions):  # listing writes one place ahead
            self.dispersions = grown(self.dispersions, code_limit + 1, 1)
            self.tallies = np.pad(self.tallies, ((0, 0), (0, len(self.dispersions) - self.tallies.shape[1])))

    def advance(self, history: History, pause: int) -> Suspicion | None:
        """Go on to the row `pause`, the end of the history or the first suspicion."""
        shift = history.start
        offsets = history.offsets[: min(history.stop, pause) - shift + 1]
        place = (self.start - shift, self.stop - shift, self.floor - shift, shift, self.history_rows)
        start, stop, levels, order_window = _advance(
            offsets, history.codes, place, self.tallies, self.dispersions, self.budgets, self.screen
        )
        self.start, self.stop = start + shift, stop + shift
        if not levels and not order_window:
            return None
        windows = [LOOK_ROWS << level for level in range(len(self.budgets)) if levels >> level & 1]
        return Suspicion(self.stop, windows, order_window)

    def restart(self, history: History, start: int) -> None:
        """Let the segment begin at `start`."""
        self.start = max(start, self.stop - self.history_rows)
        self.supports[:] = np.bincount(history.rows(self.start, self.stop).codes, minlength=len(self.supports))
        self.screen[_BAR] /= 2

    def raise_bar(self) -> None:
        """After a test of the order that found nothing."""
        self.screen[_BAR] = min(self.screen[_SPREAD], 1.15 * self.screen[_BAR] + 1)

    def relax(self) -> None:
        """Let the remembered dispersions fade, so that they get measured again."""
        self.dispersions += (1 - self.dispersions) / 4


@kernel
def _advance(
    offsets: Codes,
    codes: NDArray[Any],
    place: tuple[int, int, int, int, int],
    lines: Codes,
    dispersions: NDArray[np.float32],
    budgets: Floats,
    screen: Floats,
) -> tuple[int, int, int, int]:
    """Returns the new start and stop, a bit for each level of window that is over budget, and the screen's window."""
    tallies = _Tallies(lines[0], lines[1], lines[2], lines[3], dispersions)
    start, stop, floor, shift, history_rows = place
    levels = order_window = 0
    while stop < len(offsets) - 1 and levels == 0 and order_window == 0:
        for code in codes[offsets[stop] : offsets[stop + 1]]:
            tallies.supports[np.uint32(code)] += 1
        stop += 1
        if stop - start > history_rows:
            for code in codes[offsets[start] : offsets[start + 1]]:
                tallies.supports[np.uint32(code)] -= 1
            start += 1
        row = stop + shift
        if row % LOOK_ROWS == 0:
            longest = min(LOOKS_PER_WINDOW * (row & -row), stop - start - LEAST_REFERENCE, stop - floor)
            levels, order_window = _look(offsets[start : stop + 1], codes, longest, tallies, budgets, screen)
    return start, stop, levels, order_window


@subkernel
def _look(
    offsets: Codes, codes: NDArray[Any], longest: int, tallies: _Tallies, budgets: Floats, screen: Floats
) -> tuple[int, int]:
    """Count backwards from the last row through windows of doubling size."""
    rows = len(offsets) - 1
    levels = order_window = listed = counted = 0
    screen[_BAR] *= _BAR_DECAY
    screen[_SPREAD] = 0.0
    for level in range(len(budgets)):
        window = LOOK_ROWS << level
        if window > longest:
            break
        for code in codes[offsets[rows - window] : offsets[rows - counted]]:
            tallies.counts[np.uint32(code)] += 1
        # The rows just before the window name the items that have gone missing from it.
        for code in codes[offsets[max(rows - window - window // 4, 0)] : offsets[rows - counted - counted // 4]]:
            tallies.touched[np.uint32(listed)] = code
            listed += 1 - tallies.listed[np.uint32(code)]
            tallies.listed[np.uint32(code)] = 1
        counted = window
        # A few bursts are too few to show that an item comes in none.
        least_dispersion = screen[STREAM_DISPERSION] if window <= _FEW_BURSTS * screen[STREAM_DISPERSION] else 1.0
        best, spread = _weigh_items(tallies, listed, window, rows, offsets[rows] - offsets[0], least_dispersion)
        if best > budgets[level]:
            levels |= 1 << level
        if spread > screen[_BAR]:
            order_window = window
            screen[_SPREAD] = max(screen[_SPREAD], spread)
    for code in tallies.touched[:listed]:
        tallies.counts[np.uint32(code)] = tallies.listed[np.uint32(code)] = 0
    return levels, order_window


@subkernel
def _weigh_items(
    tallies: _Tallies, listed: int, window: int, rows: int, occurrences: int, least_dispersion: float
) -> tuple[float, float]:
    """The best saving of an item less its price, and the savings of all items beyond noise."""
    best = spread = 0.0
    for index in range(listed):
        code = np.uint32(tallies.touched[index])
        after, support = wide(tallies.counts[code]), wide(tallies.supports[code])
        if (after < 3) & (support * window < 2 * rows):  # too few to tell, and most of a sparse alphabet
            continue
        if could_save(2 * _NOISE_BITS, after, support, window, rows):
            bits = saving(after, support, window, rows) / max(tallies.dispersions[code], least_dispersion)
            spread += max(bits - _NOISE_BITS, 0.0)
            if bits > 2 * _NOISE_BITS:
                best = max(best, bits - math.log2(occurrences / support))
    return best, spread
