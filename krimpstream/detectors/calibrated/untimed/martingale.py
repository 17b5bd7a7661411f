"""The test of all items together: a martingale that predicts which rows came last.

Take the segment's rows as an unordered collection and draw them from the newest backwards. If nothing changed, each
row left is equally likely to come next. A rival model learns from the rows drawn so far what the next looks like. The
ratio of the two likelihoods is a martingale, so by Ville's inequality its logarithm ever reaches b bits with a chance
of at most 2^-b, however the items depend on each other.
"""

import math

import numpy as np

from krimpstream._utils.arrays import Codes, Floats, Ints
from krimpstream._utils.kernel import kernel, subkernel
from krimpstream.detectors.calibrated.columns import item_supports
from krimpstream.detectors.calibrated.constants import DECISIVE_BITS, GROWTH_STEPS, PRIOR_ROWS, TABLE_ROWS, TEMPERATURES
from krimpstream.transactions.flat import FlatRows

_LEAST_EXPONENT = math.log(np.finfo(np.float64).tiny) / 2**TEMPERATURES  # no weight underflows when it is squared


def martingale_bits(rows: FlatRows, longest: int) -> tuple[float, int]:
    """The highest log-likelihood ratio within the `longest` last rows, and the number of rows at which it peaks."""
    supports = item_supports(rows)
    ratios = np.full(min(longest, rows.row_count - 1), -np.inf)
    if not len(ratios):
        return 0.0, 0
    present = np.flatnonzero(supports).astype(np.int32)
    weights = np.empty((2, TEMPERATURES, rows.row_count))
    by_code = np.zeros((2, max(len(supports), rows.row_count + 1)))
    _draw_backwards(rows, present, supports, np.zeros_like(supports), by_code, weights, np.zeros(TEMPERATURES), ratios)
    return float(ratios.max()), int(ratios.argmax()) + 1


@kernel
def _draw_backwards(
    rows: FlatRows,
    present: Codes,
    supports: Ints,
    drawn: Ints,
    scratch: Floats,
    weights: Floats,
    bits: Floats,
    ratios: Floats,
) -> None:
    """Fill `ratios`, the best temperature's after each row. `weights[0]` is by row, `weights[1]` its running sum."""
    count = len(rows.offsets) - 1
    next_fit = 0
    for done in range(len(ratios)):
        row = count - 1 - done
        if done == next_fit:
            # Refitting scans all rows left, so it waits until a quarter more are drawn, and longer if they are many.
            next_fit = done + 1 + done // GROWTH_STEPS + (count - 1) // TABLE_ROWS
            _score_items(present, supports, drawn, done, count, scratch[0], scratch[1])
            _weigh_rows(rows, row + 1, scratch[0], weights)
        best = -np.inf
        for level in range(TEMPERATURES):
            bits[level] += math.log2(weights[0, level, row] * (row + 1) / weights[1, level, row])
            best = max(best, bits[level])
        ratios[done] = best - math.log2(TEMPERATURES)
        if best < -DECISIVE_BITS:
            return
        for position in range(rows.offsets[row], rows.offsets[row + 1]):
            drawn[rows.codes[position]] += 1


@subkernel
def _score_items(
    present: Codes, supports: Ints, drawn: Ints, done: int, count: int, scores: Floats, by_support: Floats
) -> None:
    """The log odds of each item in the rows drawn against those left. Most of a large alphabet is not drawn yet."""
    for support in range(count + 1):
        by_support[support] = 0.0
    for index in range(len(present)):
        code = np.uint32(present[index])
        support = supports[code]
        if drawn[code] == 0 and by_support[support] != 0:
            scores[code] = by_support[support]
            continue
        left = (support - drawn[code] + 0.5) / (count - done + 1)
        odds_left = left / (1 - left)
        odds_guess = math.sqrt(odds_left * math.sqrt(odds_left))  # to the power 3/4: a change makes rare items commoner
        recent = (drawn[code] + PRIOR_ROWS * odds_guess / (1 + odds_guess)) / (done + PRIOR_ROWS)
        scores[code] = math.log(recent / (1 - recent) / odds_left)
        if drawn[code] == 0:
            by_support[support] = scores[code]


@subkernel
def _weigh_rows(rows: FlatRows, left: int, scores: Floats, weights: Floats) -> None:
    highest = -np.inf
    for row in range(np.uint64(left)):
        score = 0.0
        for position in range(np.uint64(rows.offsets[row]), np.uint64(rows.offsets[row + np.uint64(1)])):
            score += scores[np.uint32(rows.codes[position])]
        weights[0, 0, row] = score
        highest = max(highest, score)
    for row in range(left):
        weight = math.exp(max((weights[0, 0, row] - highest) / 2 ** (TEMPERATURES - 1), _LEAST_EXPONENT))
        for level in range(TEMPERATURES):
            weights[0, level, row] = weight
            weights[1, level, row] = weight + (weights[1, level, row - 1] if row else 0.0)
            weight *= weight
