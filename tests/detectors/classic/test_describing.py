import math

import numpy as np
import pytest
from scipy import stats

import krimpstream as ks
from krimpstream.detectors.classic.base import critical_value
from krimpstream.detectors.classic.reasons import (
    box_phrases,
    changed_intervals,
    changed_itemsets,
    extra_bits_per_row,
    likeliest_split,
    saved_bits,
)
from tests.naive import classic as naive


@pytest.mark.parametrize("seed", range(6))
def test_the_split_equals_its_naive_twin(seed):
    random = np.random.default_rng(seed)
    cells = np.concatenate([random.integers(0, 4, 40), random.integers(1, 6, 25)])
    assert likeliest_split(cells, 1 + 9 * seed) == naive.likeliest_split(cells.tolist(), 1 + 9 * seed)


def test_saved_bits_are_scipys_likelihood_ratio():
    g = stats.chi2_contingency([[30, 70], [25, 15]], correction=False, lambda_="log-likelihood").statistic
    assert saved_bits(np.array(30), np.array(25), 100, 40) == pytest.approx(g / 2 / math.log(2))


def test_extra_bits_are_the_kl_distance_of_new_from_old():
    cells = np.repeat([0, 1, 0, 1], [9000, 1000, 500, 500])
    assert extra_bits_per_row(cells, 10_000) == pytest.approx(stats.entropy([1, 1], [9, 1], base=2), rel=1e-3)


@pytest.mark.parametrize("alpha", [0.05, 1e-3, 1e-6])
def test_critical_values_follow_the_tail_past_the_sample(alpha):
    scores = np.random.default_rng(0).chisquare(20, 5000)
    assert critical_value(scores, alpha) == pytest.approx(stats.chi2(20).isf(alpha), rel=0.05)


def reasons_for(before, after):
    rows = ks.Transactions(before + after)
    return changed_itemsets(rows._flat, len(before), rows.vocabulary)


def test_a_bundle_is_one_reason_with_its_true_shares():
    random = np.random.default_rng(0)
    rows = [set(np.flatnonzero(random.random(30) < 0.3).tolist()) for _ in range(4000)]
    after = [row | {3, 4, 5} if random.random() < 0.15 else row for row in rows[2000:]]
    (reason,) = reasons_for(rows[:2000], after)
    assert reason.items == {3, 4, 5}
    assert [reason.before, reason.after] == [
        np.mean([{3, 4, 5} <= row for row in part]) for part in (rows[:2000], after)
    ]


def test_new_partners_are_found_though_no_item_changes():
    reasons = reasons_for([["tea", "milk"], ["jam", "bun"]] * 50, [["tea", "bun"], ["jam", "milk"]] * 50)
    assert [(len(reason.items), abs(reason.after - reason.before)) for reason in reasons] == [(2, 0.5)] * 2


def test_intervals_name_two_new_clusters_but_no_mere_complement():
    random = np.random.default_rng(0)
    before = random.uniform(-1, 1, 1000)
    after = np.concatenate([before[:600], random.uniform(-0.6, -0.5, 200), random.uniform(0.2, 0.3, 200)])
    lower, upper = sorted(changed_intervals(before, after))
    assert lower + upper == pytest.approx((-0.6, -0.5, 0.2, 0.3), abs=0.05)
    assert changed_intervals(before, before + 5) == [(before.min() + 5, math.inf)]


def test_words_tell_close_bounds_apart():
    box = [(-math.inf, 2), (-math.inf, math.inf), (1e9, 1e9 + 1)]
    assert box_phrases(box, "abc") == {"a < 2", "1000000000 <= c < 1000000001"}
