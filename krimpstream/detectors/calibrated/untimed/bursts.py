"""Burstiness: how many rows count as one, for the stream and for each feature.

A dispersion of d means that counts over many rows vary d times as much as they would with independent rows.
"""

import math

import numpy as np

from krimpstream._utils.arrays import Codes, Flags, Floats, Ints
from krimpstream._utils.kernel import kernel
from krimpstream.detectors.calibrated.untimed.saving import BITS_PER_NAT
from krimpstream.transactions.flat import FlatRows

LAGS = 1 << np.arange(8)
LONGEST_BURST = 64
_RESTLESS_CHANGES, _RESTLESS_ROWS = 6, 128
_BLOCK_ROWS = 16
_LEAST_BATCH = 32
_PRIOR_BATCHES = 4  # the weight of the stream's dispersion in a feature's
_PRIOR_FREEDOM = 24


def stream_dispersion(rows: FlatRows, segment_lengths: dict[int, int]) -> float:
    """1 if near rows are no more alike than far ones. Else the dispersion of a feature that lasts as the likeness does.

    `segment_lengths` has, for each row at which a change was seen, the length of the segment that it ended. Rows are
    not compared across these changes, unless the segments are so short that they are better thought of as bursts.
    """
    lengths = list(segment_lengths.values())
    restless = len(lengths) >= _RESTLESS_CHANGES and np.mean(lengths[-_RESTLESS_CHANGES:]) < _RESTLESS_ROWS
    boundaries = [row for row, length in segment_lengths.items() if length >= LONGEST_BURST and not restless]
    likeness = np.full((len(LAGS), rows.row_count), np.nan)
    starts = np.array([0, *boundaries], np.int64)
    run_start = starts[np.searchsorted(starts, np.arange(rows.row_count), "right") - 1]
    _fill_likeness(rows, run_start, np.full(int(rows.codes.max(initial=0)) + 1, -1, np.int32), likeness)
    # A young stream gets the benefit of the doubt: it has had few bursts to show.
    needed = float(np.interp(math.log2(max(rows.row_count, 1)), [6, 11], [1.5, 4.0]))
    if len(lengths) - len(boundaries) >= 2:
        needed = min(needed, 1.5)
    if max(_significance(likeness[0] - likeness[far]) for far in (2, 4)) < needed:
        return 1.0
    drops = likeness[:-1] - likeness[1:]
    measured = ~np.isnan(drops)
    enough = measured.sum(axis=1) >= 2 * LAGS[1:]
    fallen = np.concatenate([[0], np.cumsum(np.nansum(drops, axis=1) / np.maximum(measured.sum(axis=1), 1) * enough)])
    fallen = np.maximum.accumulate(fallen)
    if fallen[-1] <= 0:
        return 1.0
    half_life = float(np.interp(fallen[-1] / 2, fallen, LAGS)) - 1
    return 1 + 2 * half_life / math.log(2)


def _significance(differences: Floats) -> float:
    """The z-score of the mean, from sums of blocks, so that one step in the stream counts once."""
    if not len(differences):
        return 0.0
    sums = np.add.reduceat(np.nan_to_num(differences), np.arange(0, len(differences), _BLOCK_ROWS))
    return float(sums.sum() / math.sqrt((sums**2).sum() + 1e-12))


@kernel
def _fill_likeness(rows: FlatRows, run_start: Ints, last_row: Codes, likeness: Floats) -> None:
    """The Jaccard likeness of each row to the row each lag before it."""
    offsets, codes = rows
    for row in range(len(offsets) - 1):
        for position in range(offsets[row], offsets[row + 1]):
            last_row[codes[position]] = row
        for index in range(len(LAGS)):
            other = row - LAGS[index]
            if other < run_start[row]:
                break
            shared = 0
            for position in range(offsets[other], offsets[other + 1]):
                shared += last_row[np.uint32(codes[np.uint64(position)])] == row
            either = offsets[row + 1] - offsets[row] + offsets[other + 1] - offsets[other] - shared
            likeness[index, row] = shared / either if either else 1.0


def feature_dispersions(flags: Flags, split: int, stream: float) -> tuple[Floats, Floats]:
    """Each feature's dispersion at the scales up to the window's, and the degrees of freedom behind it.

    Measured by the differences between neighbouring batches, which a slow drift hardly touches, and away from the
    split, which may be misplaced.
    """
    window = flags.shape[1] - split
    margin = min(window, split) // 2
    parts = [_batch_counts(flags[:, : split - margin]), _batch_counts(flags[:, split + margin :])]
    dispersions, freedom = np.full(len(flags), stream), np.zeros(len(flags))
    batch = _LEAST_BATCH
    while batch == _LEAST_BATCH or batch <= min(max(window, 4 * stream), flags.shape[1] // 12):
        measured, pairs = _allan_ratio(parts, batch)
        if stream == 1:
            clear = (pairs >= 8) & (measured > np.maximum(1 + 4 * np.sqrt(3 / np.maximum(pairs, 1)), dispersions))
            dispersions, freedom = np.where(clear, measured, dispersions), np.where(clear, pairs, freedom)
        else:
            blended = (pairs * measured + _PRIOR_BATCHES * dispersions) / (pairs + _PRIOR_BATCHES)
            taken = (blended > dispersions) | (batch == _LEAST_BATCH)
            dispersions, freedom = np.where(taken, blended, dispersions), np.where(taken, pairs, freedom)
        parts = [part[:, 0 : part.shape[1] - 1 : 2] + part[:, 1::2] for part in parts]
        batch *= 2
    return np.maximum(dispersions, 1.0), freedom + _PRIOR_FREEDOM


def _batch_counts(flags: Flags) -> Floats:
    whole = np.packbits(flags[:, flags.shape[1] % _LEAST_BATCH :], axis=1)
    return np.bitwise_count(np.ascontiguousarray(whole).view(np.uint32)).astype(np.float64)


def _allan_ratio(parts: list[Floats], batch: int) -> tuple[Floats, Floats]:
    """Squared differences of neighbouring batches over those of independent rows, and how many batches had a say."""
    observed, expected, pairs = np.zeros((3, len(parts[0])))
    for counts in parts:
        if counts.shape[1] > 1:
            share = counts.mean(axis=1) / batch
            observed += (np.diff(counts, axis=1) ** 2).sum(axis=1)
            expected += (counts.shape[1] - 1) * 2 * batch * share * (1 - share)
            pairs += np.minimum((counts[:, 1:] > 0).sum(axis=1), (counts[:, 1:] < batch).sum(axis=1))
    return observed / np.maximum(expected, 1e-9), pairs


def discounted(
    bits: Floats, shares: tuple[Floats, Floats], rows: float, dispersions: Floats, freedom: Floats
) -> Floats:
    """Savings as they stand once bursts are allowed for. `rows` is the harmonic size of the two parts.

    Dividing by the dispersion is right for small moves. A long burst is likelier than that says, since its cost grows
    only with its length: the Hellinger term. And an estimated dispersion fattens the tail, as in Student's t.
    """
    excess = np.maximum(dispersions - 1, 1e-12)
    distance = (np.arcsin(np.sqrt(shares[1])) - np.arcsin(np.sqrt(shares[0]))) ** 2
    nats = np.minimum(bits / BITS_PER_NAT / dispersions, rows * distance * np.log1p(2 / excess))
    return np.where(dispersions > 1, freedom / 2 * np.log1p(2 * nats / freedom) * BITS_PER_NAT, bits)
