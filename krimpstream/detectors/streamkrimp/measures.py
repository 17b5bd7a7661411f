"""The paper's three measures: has a table converged, is a block usual, and is a new table better enough."""

from collections.abc import Sequence

import numpy as np

from krimpstream._utils.arrays import Floats, Words
from krimpstream._utils.kernel import kernel
from krimpstream.detectors.streamkrimp.tables import HeadTable
from krimpstream.transactions.flat import FlatRows

SAMPLED_BLOCKS = 10_000
ROUNDING = 1e-9  # of a block's length; without it, blocks of equal rows would fall outside their own range


def improvement_rate(old: HeadTable, new: HeadTable, block: FlatRows, alphabet: int) -> float:
    """How much longer the head is if its last block is added under the old table (Definition 3)."""
    return _excess(sum(old.sizes(alphabet)) + old.bits(block, alphabet).sum(), sum(new.sizes(alphabet)))


def code_table_difference(current: HeadTable, candidate: HeadTable, head: FlatRows, alphabet: int) -> float:
    """How much longer the candidate's head is under the current table (Definition 5)."""
    _, table_bits = current.sizes(alphabet)
    return _excess(table_bits + current.bits(head, alphabet).sum(), sum(candidate.sizes(alphabet)))


def usual_block_bits(row_bits: Floats, block_size: int, leave_out: float, seeds: Sequence[int]) -> tuple[float, float]:
    """The range of the lengths of blocks sampled from these rows, less a share at each end (section 4.4)."""
    samples = np.zeros(SAMPLED_BLOCKS)
    _sample_blocks(row_bits, block_size, np.random.PCG64(seeds).random_raw(SAMPLED_BLOCKS), samples)
    dropped = min(int(leave_out * SAMPLED_BLOCKS), SAMPLED_BLOCKS // 2 - 1)
    shortest, longest = (float(np.partition(samples, place)[place]) for place in (dropped, -1 - dropped))
    return shortest * (1 - ROUNDING), longest * (1 + ROUNDING)


def _excess(bits: float, fewer_bits: float) -> float:
    return float(bits / fewer_bits - 1) if fewer_bits else 0.0


@kernel
def _sample_blocks(row_bits: Floats, block_size: int, states: Words, samples: Floats) -> None:
    """Each sample draws from its own congruential generator (Knuth's MMIX), so that no draw waits for another."""
    count, half = np.uint64(len(row_bits)), np.uint64(32)
    for _ in range(block_size):
        for sample in range(len(samples)):
            states[sample] = state = states[sample] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            samples[sample] += row_bits[(state >> half) * count >> half]
