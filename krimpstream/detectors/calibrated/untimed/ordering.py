"""The test of all items together: the bits saved in saying which rows came last.

Take the bag of a segment's rows and name them from the newest backwards. If nothing changed, every order is as likely
as any other, and no code does better than log2(rows left) bits a row. The challenger code learns from the rows named
so far what the next looks like, and gives such rows shorter names. By Ville's inequality it gets b bits ahead with a
chance of at most 2^-b, however the items depend on each other, and for all window lengths at once.
"""

import math

import numpy as np

from krimpstream._utils.arrays import Codes, Floats, Ints
from krimpstream._utils.kernel import kernel, subkernel, wide
from krimpstream.detectors.calibrated.columns import item_supports
from krimpstream.transactions.flat import FlatRows

PRIOR_ROWS = 16.0  # the weight of the challenger's first guess
TEMPERATURES = 3  # items that go together are counted twice, so the scores are also tried halved, and halved again
LEAST_EXPONENT = -100.0  # keeps every weight above zero
HOPELESS_BITS = -12.0
_LARGE_BAG, _ROWS_SPARED = 2049, 16  # a lesson costs a pass over the bag, so large bags get fewer


def order_saving(rows: FlatRows, longest: int) -> tuple[float, int]:
    """The largest saving over the windows of up to `longest` last rows, and that window."""
    supports = item_supports(rows)
    present = np.flatnonzero(supports).astype(np.int32)
    lead = np.full(min(longest, rows.row_count - 1), -np.inf)
    if not len(lead):
        return 0.0, 0
    weights, totals = np.empty((2, TEMPERATURES, rows.row_count))
    _name_backwards(rows, present, supports, weights, totals, lead)
    return float(lead.max()), int(lead.argmax()) + 1


@kernel
def _name_backwards(
    rows: FlatRows, present: Codes, supports: Ints, weights: Floats, totals: Floats, lead: Floats
) -> None:
    """Fill `lead` with the challenger's saving after each row. It learns anew each time a third more are named."""
    count = len(rows.offsets) - 1
    named, scores = np.zeros(len(supports), np.int32), np.zeros(len(supports))
    saved = np.zeros(TEMPERATURES)
    next_lesson = 0
    for done in range(len(lead)):
        row = count - 1 - done
        if done == next_lesson:
            next_lesson = done + 1 + done // 3 + count // _LARGE_BAG * _ROWS_SPARED
            _score_items(present, supports, named, done, count, scores)
            _weigh_rows(rows, row + 1, scores, weights)
            for level in range(TEMPERATURES):
                _sum_up(weights[level][: row + 1], totals[level])
        best = -np.inf
        for level in range(TEMPERATURES):
            saved[level] += math.log2(weights[level, row] * (row + 1) / totals[level, row])
            best = max(best, saved[level])
        lead[done] = best - math.log2(TEMPERATURES)
        if best < HOPELESS_BITS:
            return
        for position in range(rows.offsets[row], rows.offsets[row + 1]):
            named[rows.codes[position]] += 1


@subkernel
def _score_items(present: Codes, supports: Ints, named: Codes, done: int, count: int, scores: Floats) -> None:
    """The log odds of each item in the rows named, against those left."""
    lone = _log_odds(1, 0, done, count)  # most of a large alphabet
    for code in present:
        is_lone = supports[code] == 1 and named[code] == 0
        scores[code] = lone if is_lone else _log_odds(supports[code], wide(named[code]), done, count)


@subkernel
def _log_odds(support: int, named: int, done: int, count: int) -> float:
    left = (support - named + 0.5) / (count - done + 1)
    odds_left = left / (1 - left)
    odds_guess = math.sqrt(odds_left * math.sqrt(odds_left))  # to the power 3/4: rare items are less rare now
    recent = (named + PRIOR_ROWS * odds_guess / (1 + odds_guess)) / (done + PRIOR_ROWS)
    return math.log(recent / (1 - recent) / odds_left)


@subkernel
def _weigh_rows(rows: FlatRows, left: int, scores: Floats, weights: Floats) -> None:
    highest = -np.inf
    for row in range(left):
        score = 0.0
        for position in range(rows.offsets[row], rows.offsets[row + 1]):
            score += scores[np.uint32(rows.codes[np.uint64(position)])]
        weights[0, row] = score
        highest = max(highest, score)
    for row in range(left):
        weight = math.exp(max((weights[0, row] - highest) / 2 ** (TEMPERATURES - 1), LEAST_EXPONENT))
        for level in range(TEMPERATURES):
            weights[level, row] = weight
            weight *= weight


@subkernel
def _sum_up(values: Floats, totals: Floats) -> None:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
        totals[index] = total
