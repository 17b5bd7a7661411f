import numpy as np
import pytest
from scipy import stats

from krimpstream import Transactions
from krimpstream.detectors.streamkrimp.building import krimp_table
from krimpstream.detectors.streamkrimp.detector import _sample_blocks, usual_block_bits
from tests.naive import streamkrimp as naive


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("candidates", ["all", "closed"])
def test_lengths_equal_their_naive_twins(seed, candidates):
    rng = np.random.default_rng(seed)
    bundles = [rng.choice(12, 3).tolist() for _ in range(4)]
    rows = Transactions(
        [*bundles[rng.integers(4)], *rng.integers(0, 12 + row // 3, rng.integers(4))] if row % 17 else []
        for row in range(260)
    )
    head, alphabet = rows[:130], len(rows.vocabulary) + 200 * (seed % 2)
    table = krimp_table(head._flat, 0, 4, candidates)
    named = table.named(rows.vocabulary)
    assert named.patterns
    assert table.bits(rows._flat, alphabet) == pytest.approx(naive.row_bits(named, rows, alphabet))
    expected = sum(naive.row_bits(named, head, alphabet)), naive.table_bits(named, alphabet)
    assert table.sizes(alphabet) == pytest.approx(expected)


def test_sampling_equals_its_naive_twin():
    rng = np.random.default_rng(0)
    bits, states, samples = rng.random(37), rng.integers(0, 2**64, 50, np.uint64), np.zeros(50)
    expected = naive.sampled_blocks(bits, 9, states.tolist())
    _sample_blocks(bits, 9, states, samples)
    assert samples == pytest.approx(expected)


def test_the_usual_range_leaves_out_the_tails():
    shortest, longest = usual_block_bits(np.array([0.0, 1.0]), 400, 0.01, [0])
    assert (shortest, longest) == pytest.approx(tuple(stats.binom.ppf([0.01, 0.99], 400, 0.5)), abs=1.5)
