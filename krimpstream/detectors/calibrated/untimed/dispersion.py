"""Overdispersion: rows that come in bursts of their own kind carry less evidence than independent rows.

A dispersion of d means that counts over many rows vary d times as much as they would with independent rows. Bursts
whose likeness decays over t rows give a dispersion of 1 + 2t.
"""

import math

import numpy as np

from krimpstream._utils.arrays import Codes, Flags, Floats, Ints
from krimpstream._utils.kernel import kernel
from krimpstream.detectors.calibrated.constants import (
    BATCH_ROWS,
    BURST_REACH,
    BURST_ROWS,
    BURST_SCORE,
    PRIOR_BATCHES,
    PRIOR_FREEDOM,
)
from krimpstream.detectors.calibrated.untimed.saving import BITS_PER_NAT
from krimpstream.transactions.flat import FlatRows

LAGS = 1 << np.arange((BURST_REACH * BURST_ROWS).bit_length())


def stream_dispersion(rows: FlatRows, change_points: list[int], score: float = BURST_SCORE) -> float:
    """1 if near rows are no more alike than far ones, else from the lag at which half of the likeness is gone.

    Near rows must be more alike by `score` standard errors. Rows are not compared across the change points.
    """
    starts = np.array([0, *change_points], np.int64)
    segment_start = starts[np.searchsorted(starts, np.arange(rows.row_count), "right") - 1]
    nearest, second, *far = likeness(rows, segment_start, np.array([1, 2, BATCH_ROWS // 2, BATCH_ROWS]))
    usual = np.where(np.isnan(far[1]), far[0], sum(far) / 2)
    if not any(_is_positive(near - usual, score) for near in (nearest, (nearest + second) / 2)):
        return 1.0
    drops = -np.diff(likeness(rows, segment_start, LAGS), axis=0)
    measured = (~np.isnan(drops)).sum(axis=1)
    mean_drops = np.nansum(drops, axis=1) / np.maximum(measured, 1) * (measured >= LAGS[1:])
    fallen = np.maximum.accumulate(np.concatenate([[0], np.cumsum(mean_drops)]))
    if fallen[-1] <= 0:
        return 1.0
    half_life = float(np.interp(fallen[-1] / 2, fallen, LAGS)) - 1
    return 1 + 2 * half_life / math.log(2)


def _is_positive(differences: Floats, score: float) -> bool:
    """A z-test of the mean, on sums of batches so that one step in the stream counts once.

    The score of n batches cannot exceed their square root, so few batches need only reach their cube root.
    """
    sums = np.add.reduceat(np.nan_to_num(differences), np.arange(0, len(differences), BATCH_ROWS // 2))
    return bool(sums.sum() > min(score, math.cbrt(len(sums))) * np.linalg.norm(sums))


def likeness(rows: FlatRows, segment_start: Ints, lags: Ints) -> Floats:
    """By lag and row, the Jaccard index of the row and the one that far back in its segment, or NaN."""
    values = np.full((len(lags), rows.row_count), np.nan)
    _fill_likeness(rows, segment_start, lags, np.full(int(rows.codes.max(initial=0)) + 1, -1, np.int32), values)
    return values


@kernel
def _fill_likeness(rows: FlatRows, segment_start: Ints, lags: Ints, last_row: Codes, values: Floats) -> None:
    offsets, codes = rows
    for row in range(len(offsets) - 1):
        for position in range(offsets[row], offsets[row + 1]):
            last_row[codes[position]] = row
        for index in range(len(lags)):
            other = row - lags[index]
            if other < segment_start[row]:
                break
            shared = 0
            for position in range(offsets[other], offsets[other + 1]):
                shared += last_row[np.uint32(codes[np.uint64(position)])] == row
            either = offsets[row + 1] - offsets[row] + offsets[other + 1] - offsets[other] - shared
            values[index, row] = shared / either if either else 1.0


def itemset_dispersions(flags: Flags, split: int, stream: float) -> tuple[Floats, Floats]:
    """Each itemset's dispersion at the scales up to the window's, and the degrees of freedom behind it.

    It is measured by the differences of neighbouring batches (the Allan variance), which a slow ramp hardly touches,
    and away from the split, which may be misplaced.
    """
    window = flags.shape[1] - split
    margin = min(window, split) // 2
    parts = [_batch_counts(flags[:, : split - margin]), _batch_counts(flags[:, split + margin :])]
    dispersions, freedom = np.full(len(flags), stream), np.zeros(len(flags))
    batch, longest, fewest = BATCH_ROWS, max(window, BURST_REACH * stream), 2 * PRIOR_BATCHES
    while batch == BATCH_ROWS or (batch <= longest and sum(part.shape[1] for part in parts) > fewest):
        measured, pairs = _allan_ratio(parts, batch)
        if stream == 1:  # the ratio of independent rows has a mean of 1 and a variance of 3 / pairs
            taken = (pairs >= fewest) & (measured > 1 + BURST_SCORE * np.sqrt(3 / np.maximum(pairs, 1)))
        else:
            measured = 1 + (measured - 1) / _share_seen(batch, stream)
            measured = (pairs * measured + PRIOR_BATCHES * dispersions) / (pairs + PRIOR_BATCHES)
            taken = np.ones(len(flags), bool)
        taken &= (measured > dispersions) | (batch == BATCH_ROWS)
        dispersions, freedom = np.where(taken, measured, dispersions), np.where(taken, pairs, freedom)
        parts = [part[:, 0 : part.shape[1] - 1 : 2] + part[:, 1::2] for part in parts]
        batch *= 2
    return np.maximum(dispersions, 1.0), freedom + PRIOR_FREEDOM


def _batch_counts(flags: Flags) -> Floats:
    whole = np.packbits(flags[:, flags.shape[1] % BATCH_ROWS :], axis=1)
    return np.bitwise_count(np.ascontiguousarray(whole).view(f"u{BATCH_ROWS // 8}")).astype(np.float64)


def _allan_ratio(parts: list[Floats], batch: int) -> tuple[Floats, Floats]:
    """Squared differences of neighbouring batches over those of independent rows, and the batches that count."""
    observed, expected, pairs = np.zeros((3, len(parts[0])))
    for counts in parts:
        if counts.shape[1] > 1:
            share = counts.mean(axis=1) / batch
            observed += (np.diff(counts, axis=1) ** 2).sum(axis=1)
            expected += (counts.shape[1] - 1) * 2 * batch * share * (1 - share)
            pairs += np.minimum((counts[:, 1:] > 0).sum(axis=1), (counts[:, 1:] < batch).sum(axis=1))
    return observed / np.where(expected > 0, expected, 1), pairs


def _share_seen(batch: int, stream: float) -> float:
    """The part of the excess dispersion that shows in batches of this size, if likeness decays exponentially."""
    bursts = batch / ((stream - 1) / 2)
    return 1 - (3 - 4 * math.exp(-bursts) + math.exp(-2 * bursts)) / (2 * bursts)


def burst_bits(stream: float) -> float:
    """The most evidence that a row can add: the bits of the chance that its burst goes on for another row."""
    return math.inf if stream == 1 else math.log2(1 + 2 / (stream - 1))


def discounted(
    bits: Floats, shares: tuple[Floats, Floats], rows: float, dispersions: Floats, freedom: Floats
) -> Floats:
    """Savings with the itemsets' dispersions allowed for. `rows` is the harmonic size of the two parts.

    Dividing by the dispersion is right for small moves. A long burst is likelier than that says, since its cost grows
    only with its length: the Hellinger term. And an estimated dispersion fattens the tail, as in Student's t.
    """
    bursty = dispersions > 1
    distance = (np.arcsin(np.sqrt(shares[1])) - np.arcsin(np.sqrt(shares[0]))) ** 2
    one_burst = rows * distance * np.log1p(2 / np.where(bursty, dispersions - 1, 1))
    nats = np.minimum(np.maximum(bits, 0) / BITS_PER_NAT / dispersions, one_burst)
    return np.where(bursty, freedom / 2 * np.log1p(2 * nats / freedom) * BITS_PER_NAT, bits)
