"""Page's CUSUM tests on the counts of each tick and bin, with a negative binomial likelihood.

That likelihood counts a burst for little more than one row, so a few scattered errors outweigh one long burst of them.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Ints
from krimpstream._utils.kernel import kernel, subkernel
from krimpstream.detectors.calibrated.constants import OUTLIER_VARIANCES, TESTED_RATIOS
from krimpstream.detectors.calibrated.timed import evidence
from krimpstream.detectors.calibrated.timed.clock import HOUR
from krimpstream.detectors.calibrated.timed.evidence import TINY, Matrix

Records: TypeAlias = NDArray[Any]
_dispersion_at = subkernel(evidence.dispersion_at)

TICK_TESTS = (
    2  # the first ratios are tested at every tick. The others need whole bins, since items may keep a timetable
)
RETURN = len(TESTED_RATIOS)  # the place of the test that a firing feature is back to usual
UNSEEN = -1  # in `line_of`. Below it, a feature has been seen once, in the tick -2 - value (modulo 2^30)

# Sums since the test's score was last 0. `bar` is the evidence at which to speak again, after a veto.
TEST = np.dtype(
    [
        ("row", "i8"),
        ("time", "i8"),
        ("count", "i4"),
        *((name, "f4") for name in ("score", "by_rows", "by_clock", "bar")),
    ],
    align=True,
)
LINE = np.dtype(
    [
        *((name, "i4") for name in ("in_tick", "in_bin", "spoke", "ticked")),  # `spoke` is 1 + the test's place, or 0
        *((name, "f4") for name in ("threshold", "burst", "evidence", "ratio")),  # `ratio` is 0 unless it is firing
        ("count", "i8"),  # since the onset, while firing
        ("by_rows", "f8"),
    ],
    align=True,
)
# A tick to close. `stop` is the first row after it, `by_clock` its expected rows, and `bin` a line of `expected`.
TICK = np.dtype([*((name, "i8") for name in ("start", "stop", "bin")), ("by_clock", "f8")], align=True)
STATE = np.dtype(
    [
        *((name, "i8") for name in ("row", "tick_row", "bin_row", "first_row", "fitted", "lines", "tick", "width")),
        ("by_clock", "f8"),  # of the open bin's closed ticks
        ("rare_level", "f8"),
    ],
    align=True,
)


@kernel
def run_ticks(
    offsets: Ints,
    features: Codes,
    ticks: Records,
    expected: Matrix,
    dispersions: Matrix,
    line_of: Codes,
    lines: Records,
    tests: Records,
    states: Records,
) -> int:
    """Count rows and close ticks, all but the last, until some line speaks. Returns the number closed."""
    state = states[0]
    tick_nats = math.log(state.width / state.tick)
    for index in range(len(ticks)):
        tick = ticks[index]
        seen_once = -2 - (tick.start // state.tick & ((1 << 30) - 1))
        for position in range(offsets[state.row - state.first_row], offsets[tick.stop - state.first_row]):
            line = line_of[features[position]]
            if line >= 0:
                lines[line].in_tick += 1
            elif line == UNSEEN:
                line_of[features[position]] = seen_once
            elif state.lines < len(lines):
                line_of[features[position]] = state.lines
                lines[state.lines].in_tick = 1 + (line == seen_once)
                waited = line - seen_once
                if 0 < waited <= HOUR // state.tick:  # a first sighting this recent is evidence too
                    test = tests[state.lines, 0]
                    usual = state.rare_level * (waited * tick.by_clock + 1)
                    test.row, test.time = state.tick_row, tick.start
                    test.score = max(_log_ratio(1, usual, TESTED_RATIOS[0], lines[state.lines].burst), 0.0)
                state.lines += 1
        state.row = tick.stop
        if index == len(ticks) - 1:
            break
        rows, bin_rows, stop = state.row - state.tick_row, state.row - state.bin_row, tick.start + state.tick
        lines[0].in_tick = rows
        state.by_clock += tick.by_clock
        whole, spoke = stop % state.width == 0, False
        for line in range(state.lines if rows or (whole and bin_rows) else 1):
            record, fitted = lines[line], line < state.fitted
            level = expected[tick.bin, line] if fitted else state.rare_level
            record.in_bin += record.in_tick
            for place in range(RETURN if record.ratio else 0, RETURN + (record.ratio > 0)):
                test = tests[line, place]
                if line == 0:
                    count, by_rows, by_clock = record.in_tick, tick.by_clock, tick.by_clock
                elif place < TICK_TESTS or (place == RETURN and record.ticked):
                    count, by_rows, by_clock = record.in_tick, level * rows, level * tick.by_clock
                elif whole and fitted:
                    count, by_rows, by_clock = record.in_bin, level * bin_rows, level * state.by_clock
                else:
                    break
                if place == RETURN:
                    record.count += count
                    record.by_rows += by_rows
                    gain = -_log_ratio(count, by_rows, record.ratio, record.burst)
                elif count or test.score or TESTED_RATIOS[place] < 1:
                    gain = _log_ratio(count, by_rows, TESTED_RATIOS[place], record.burst)
                else:
                    continue
                if gain > OUTLIER_VARIANCES * test.score:  # what came before, such as closed hours, hardly counts
                    ticked = line == 0 or place < TICK_TESTS or (place == RETURN and record.ticked)
                    test.row = state.tick_row if ticked else state.bin_row
                    test.time = tick.start if ticked else stop - state.width
                    test.count, test.score, test.by_rows, test.by_clock, test.bar = 0, 0.0, 0.0, 0.0, 0.0
                test.count += count
                test.score = max(test.score + gain, 0.0)
                test.by_rows += by_rows
                test.by_clock += by_clock
                needed = record.threshold / (1 + (place == RETURN and line > 0))
                if line and fitted and place < TICK_TESTS:  # a burst that spans two ticks counts twice
                    needed += tick_nats
                needed = max(needed, test.bar, record.evidence)
                if test.score > needed:
                    bins = (stop - test.time) / state.width
                    dispersion = _dispersion_at(dispersions[min(line, state.fitted)], bins)
                    nats = test.score / (1 + max(dispersion / record.burst - 1, 0.0) * min(bins, 1.0))
                    if line and place < RETURN:
                        # A feature's count must move as well as its share, and may all come early in a bin.
                        low, high = min(test.by_rows, test.by_clock), max(test.by_rows, test.by_clock)
                        usual = min(max(test.count, low), max(high, level * expected[tick.bin, 0]))
                        nats *= _deviance(test.count, usual) / (_deviance(test.count, test.by_rows) + TINY)
                    if nats > needed:
                        record.spoke, record.evidence, spoke = place + 1, nats, True
            record.in_tick = 0
            if whole:
                record.in_bin = 0
        state.tick_row = state.row
        if whole:
            state.bin_row, state.by_clock = state.row, 0.0
        if spoke:
            return index + 1
    return len(ticks) - 1


@subkernel
def _log_ratio(count: int, expected: float, ratio: float, burst: float) -> float:
    """The log-likelihood of `ratio` times the usual number of bursts, against the usual number."""
    if expected <= 0:
        return 0.0
    bursts = expected / (burst - 1)
    nats = (1 - ratio) * bursts * math.log(burst)
    if count == 1:
        return nats + math.log(ratio)
    if count:
        nats += math.lgamma(count + ratio * bursts) - math.lgamma(ratio * bursts)
        nats -= math.lgamma(count + bursts) - math.lgamma(bursts)
    return nats


@subkernel
def _deviance(count: int, expected: float) -> float:
    return count * math.log((count + TINY) / (expected + TINY)) - count + expected
