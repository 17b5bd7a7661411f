import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import krimpstream as ks
from krimpstream.detectors.kifer import thresholds
from krimpstream.detectors.kifer.statistics import STATISTICS, statistic
from krimpstream.detectors.kifer.structure import sliding_test, slots_of
from krimpstream.detectors.kifer.thresholds import (
    CONFIDENCE,
    PairTest,
    largest_statistic,
    safe_rank,
    simulated_threshold,
    unchanging_slots,
)
from tests.naive import classic as naive

every_statistic = pytest.mark.parametrize("name", STATISTICS)
with_and_without_ties = pytest.mark.parametrize("digits", [0, 9])
SMALL = PairTest("ks", 20, 20, 200, 0.1)


def drifting(digits, count=200):
    return np.random.default_rng(digits).normal(np.linspace(0, 1.5, count)).round(digits)


def by_slot(reference, *samples):
    distinct = np.unique(reference)
    return [np.bincount(slots_of(part, distinct), minlength=2 * len(distinct) + 1) for part in (reference, *samples)]


@with_and_without_ties
def test_slots_equal_their_naive_twin(digits):
    values = drifting(digits)
    for size in (1, 2, 7, 64):
        assert slots_of(values, np.unique(values[:size])).tolist() == naive.slots(values, np.unique(values[:size]))


@with_and_without_ties
def test_statistics_equal_scipys(digits):
    reference, test = np.split(drifting(digits), [80])
    u = stats.mannwhitneyu(test, reference).statistic
    assert statistic("ks", *by_slot(reference, test)) == pytest.approx(stats.ks_2samp(reference, test).statistic)
    assert statistic("wilcoxon", *by_slot(reference, test)) == pytest.approx(abs(stats.ranksums(test, reference)[0]))
    assert sliding_test("wilcoxon", by_slot(reference)[0], slots_of(test, np.unique(reference)), 9).value == abs(
        2 * u - 80 * 120
    )


@every_statistic
@with_and_without_ties
def test_sliding_equals_the_definitions(name, digits):
    reference, later = np.split(drifting(digits), [30])
    expected = [naive.rank_statistic(name, reference, later[start : start + 20]) for start in range(1, 151)]
    afresh = [statistic(name, *by_slot(reference, later[start : start + 20])) for start in range(1, 151)]
    assert afresh == pytest.approx(expected)
    counts, slots = by_slot(reference)[0], slots_of(later, np.unique(reference))
    assert largest_statistic(name, counts, slots, 20, 0.0) == pytest.approx(max(expected))
    for threshold in np.unique(np.maximum.accumulate(expected)):  # attained values: equality must raise no alarm
        above = np.array(expected) > threshold + 1e-9
        test = sliding_test(name, counts, slots[:20], threshold)
        for step, slot in enumerate(slots[20:]):
            assert not above[step : step + test.rows_to_alarm() - 1].any()
            assert (test.slide(np.array([slot])) == 0) == above[step]


def test_the_urn_draws_as_a_continuous_stream_does():
    random = np.random.default_rng(0)
    drawn, direct = ([draw(5, 12, random) for _ in range(1500)] for draw in (unchanging_slots, naive.unchanging_slots))
    for summary in (np.mean, np.ptp):
        assert stats.ks_2samp(summary(drawn, axis=1), summary(direct, axis=1)).pvalue > 0.01


@pytest.mark.parametrize(("runs", "alpha"), [(500, 0.05), (800, 0.0125), (500, 0.5), (100_000, 1e-4)])
def test_the_rank_is_the_greatest_safe_one(runs, alpha):
    rank = safe_rank(runs, alpha)
    assert stats.binom.cdf(rank - 1, runs, alpha) <= 1 - CONFIDENCE < stats.binom.cdf(rank, runs, alpha)


@every_statistic
def test_the_size_holds_with_and_without_ties(name):
    random = np.random.default_rng(0)
    draws = (random.standard_cauchy, lambda size: random.integers(0, 2, size), lambda size: random.poisson(3, size))
    options = {"windows": (20, (60, 30)), "statistic": name, "horizon": 600, "alpha": 0.2}
    rates = [np.mean([bool(ks.Kifer(**options).update_many(draw(600))) for _ in range(300)]) for draw in draws]
    assert max(rates) <= 0.2
    assert rates[0] > 0.05


def test_the_interval_describes_the_change():
    random = np.random.default_rng(0)
    values = random.random(8000)
    values[4000:] = np.where(random.random(4000) < 0.25, random.uniform(0.4, 0.5, 4000), values[4000:])
    (change,) = ks.Kifer(statistic="ks-intervals").update_many(values)
    assert change.reasons[0].bounds[0] == pytest.approx((0.4, 0.5), abs=0.08)
    assert change.reasons[0].after > change.reasons[0].before


def test_the_shipped_thresholds_are_those_of_the_defaults_and_of_the_simulation():
    tests = [test for name in STATISTICS for test in ks.Kifer(statistic=name)._tests()]
    assert set(thresholds.shipped()) == set(map(thresholds.key_of, tests))
    for test in (tests[0], ks.Kifer()._tests()[0]):
        assert math.isclose(thresholds.threshold(test), simulated_threshold(test), rel_tol=1e-12)


def test_a_threshold_is_simulated_once(monkeypatch):
    expected = thresholds.threshold.__wrapped__(SMALL)
    monkeypatch.setattr(thresholds, "simulated_threshold", None)
    assert thresholds.threshold.__wrapped__(SMALL) == expected


@pytest.mark.parametrize("damage", [b"", b"0.1 5\n", b"\xff\x00", b"nan"])
def test_a_damaged_cache_changes_nothing(tmp_path, damage):
    expected = thresholds.threshold.__wrapped__(SMALL)
    next(tmp_path.rglob("ks_*")).write_bytes(damage)
    assert thresholds.threshold.__wrapped__(SMALL) == expected


@pytest.mark.parametrize("is_writable", [True, False])
def test_threads_agree_whether_or_not_the_cache_can_be_written(tmp_path, is_writable):
    if not is_writable:
        (tmp_path / "krimpstream").touch()
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(thresholds.threshold.__wrapped__, [SMALL] * 3)) == {simulated_threshold(SMALL)}
