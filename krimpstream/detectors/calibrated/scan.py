"""The watch over single items: every few rows, the latest windows against the rest of the segment.

The scan only raises suspicions; the detector checks them. It also screens for the costlier test in `ordering`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krimpstream._arrays import Codes, Floats, Ints, grown
from krimpstream._kernel import kernel, subkernel
from krimpstream._storable import storable
from krimpstream.detectors.calibrated.budget import LEAST_REFERENCE, LOOK_ROWS, LOOKS_PER_WINDOW, item_budget
from krimpstream.detectors.calibrated.history import History
from krimpstream.detectors.calibrated.saving import could_save, saving

_NOISE_BITS = 2.0  # an item's saving counts towards the screen from here
_FEW_BURSTS = 32
_BAR_DECAY = 0.999  # a look; against the rise after a vain test, about one look in 140 is tested


class Suspicion(NamedTuple):
    row: int  # the rows before this one have been looked at
    item_windows: list[int]  # windows in which some item may be over budget
    order_window: int  # the window in which many items moved a little, or 0


class _Tallies(NamedTuple):
    """By code. `counts` and `listed` are zero between looks."""

    supports: Codes
    counts: Codes
    listed: NDArray[np.uint8]
    touched: Codes
    dispersions: NDArray[np.float32]


@storable("calibrated-scan")
class Scan:
    """Holds the support of every item in rows `start` to `stop`: the part of the segment that is in the history."""

    def __init__(self, history_rows: int, rows_per_false_alarm: float) -> None:
        self.history_rows = history_rows
        windows = [LOOK_ROWS << level for level in range((history_rows // LOOK_ROWS).bit_length() - 1)]
        self.budgets = np.array([item_budget(window, len(windows), rows_per_false_alarm) for window in windows])
        self.start = self.stop = 0
        self.floor = 0  # no window reaches back past this row
        self.bar = np.array([0.0, 0.0, 1.0])  # what the screen must pass, its latest value, the stream's dispersion
        self.supports = np.zeros(0, np.int32)
        self.dispersions = np.zeros(0, np.float32)  # as last measured, so that a bursty item is not suspected anew
        self._counts = np.zeros(0, np.int32)
        self._listed = np.zeros(0, np.uint8)
        self._touched = np.zeros(0, np.int32)
        self._cursor = np.zeros(4, np.int64)

    def budget(self, window: int) -> float:
        return float(self.budgets[max((window // LOOK_ROWS).bit_length() - 1, 0)])

    def reserve(self, code_limit: int) -> None:
        code_limit += 1  # listing writes one place ahead
        if code_limit > len(self.supports):
            self.supports, self._counts = grown(self.supports, code_limit), grown(self._counts, code_limit)
            self._listed, self._touched = grown(self._listed, code_limit), grown(self._touched, code_limit)
            self.dispersions = grown(self.dispersions, code_limit, 1)

    def advance(self, history: History, pause: int) -> Suspicion | None:
        """Go on to the row `pause`, the end of the history or the first suspicion."""
        cursor, shift = self._cursor, history.start
        cursor[0], cursor[1] = self.start - shift, self.stop - shift
        _advance(
            history.offsets[: min(history.stop, pause) - shift + 1],
            history.codes,
            shift,
            self.floor - shift,
            self.history_rows,
            self.supports,
            self._counts,
            self._listed,
            self._touched,
            self.dispersions,
            self.budgets,
            self.bar,
            cursor,
        )
        start, stop, levels, order_window = cursor.tolist()
        self.start, self.stop = start + shift, stop + shift
        if not levels and not order_window:
            return None
        windows = [LOOK_ROWS << level for level in range(len(self.budgets)) if levels >> level & 1]
        return Suspicion(self.stop, windows, order_window)

    def restart(self, history: History, start: int) -> None:
        """Let the segment begin at `start`."""
        self.start = max(start, self.stop - self.history_rows)
        self.supports[:] = np.bincount(history.rows(self.start, self.stop).codes, minlength=len(self.supports))
        self.bar[0] /= 2

    def raise_bar(self) -> None:
        """After a test of the order that found nothing."""
        self.bar[0] = min(self.bar[1], 1.15 * self.bar[0] + 1)

    def relax(self) -> None:
        """Let the remembered dispersions fade, so that they get measured again."""
        self.dispersions += (1 - self.dispersions) / 4


@kernel
def _advance(
    offsets: NDArray[np.int32],
    codes: NDArray[Any],
    shift: int,
    floor: int,
    history_rows: int,
    supports: Codes,
    counts: Codes,
    listed: NDArray[np.uint8],
    touched: Codes,
    dispersions: NDArray[np.float32],
    budgets: Floats,
    bar: Floats,
    cursor: Ints,
) -> None:
    # The arrays come singly because numba takes longer to unpack a tuple than this takes for eight rows.
    tallies = _Tallies(supports, counts, listed, touched, dispersions)
    start, stop = cursor[0], cursor[1]
    cursor[2] = cursor[3] = 0
    while stop < len(offsets) - 1 and cursor[2] == 0 and cursor[3] == 0:
        for code in codes[offsets[stop] : offsets[stop + 1]]:
            supports[np.uint32(code)] += 1
        stop += 1
        if stop - start > history_rows:
            for code in codes[offsets[start] : offsets[start + 1]]:
                supports[np.uint32(code)] -= 1
            start += 1
        row = stop + shift
        if row % LOOK_ROWS == 0:
            longest = min(LOOKS_PER_WINDOW * (row & -row), stop - start - LEAST_REFERENCE, stop - floor)
            cursor[2], cursor[3] = _look(offsets[start : stop + 1], codes, longest, tallies, budgets, bar)
    cursor[0], cursor[1] = start, stop


@subkernel
def _look(
    offsets: NDArray[np.int32], codes: NDArray[Any], longest: int, tallies: _Tallies, budgets: Floats, bar: Floats
) -> tuple[int, int]:
    """Count backwards from the last row through windows of doubling size."""
    rows = len(offsets) - 1
    levels = order_window = listed = counted = 0
    bar[0] *= _BAR_DECAY
    bar[1] = 0.0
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
        least_dispersion = bar[2] if window <= _FEW_BURSTS * bar[2] else 1.0
        best, spread = _weigh_items(tallies, listed, window, rows, offsets[rows] - offsets[0], least_dispersion)
        if best > budgets[level]:
            levels |= 1 << level
        if spread > bar[0]:
            order_window = window
            bar[1] = max(bar[1], spread)
    for index in range(listed):
        tallies.counts[tallies.touched[index]] = tallies.listed[tallies.touched[index]] = 0
    return levels, order_window


@subkernel
def _weigh_items(
    tallies: _Tallies, listed: int, window: int, rows: int, occurrences: int, least_dispersion: float
) -> tuple[float, float]:
    """The best saving of an item less its price, and the savings of all items beyond noise."""
    best = spread = 0.0
    for index in range(listed):
        code = np.uint32(tallies.touched[index])
        after, support = tallies.counts[code] + 0, tallies.supports[code] + 0  # as int64, like every other caller
        if (after < 3) & (support * window < 2 * rows):  # too few to tell, and most of a sparse alphabet
            continue
        if could_save(2 * _NOISE_BITS, after, support, window, rows):
            bits = saving(after, support, window, rows) / max(tallies.dispersions[code], least_dispersion)
            spread += max(bits - _NOISE_BITS, 0.0)
            if bits > 2 * _NOISE_BITS:
                best = max(best, bits - math.log2(occurrences / support))
    return best, spread
