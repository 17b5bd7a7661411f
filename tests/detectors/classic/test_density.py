import numpy as np
import pytest
from scipy import stats
from sklearn.neighbors import KernelDensity

import krimpstream as ks
from krimpstream.detectors.density.estimation import AREA, KL, MAX_KL, UNIT, resampled_scores, resampling_grid
from krimpstream.detectors.methods import make_detector
from tests.naive import classic as naive

KINDS = {"cd-area": AREA, "cd-mkl": MAX_KL, "kde-kl": KL}
SAMPLES = {
    "normal": lambda random, size: random.normal(size=size),
    "cauchy": lambda random, size: random.standard_cauchy(size),
    "tied": lambda random, size: random.poisson(0.3, size).astype(float),
}


def score(kind, reference, test):
    grid = resampling_grid(reference)
    return grid.divergences(kind, grid.masses(reference)[None], grid.masses(test)[None])[0]


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("method", KINDS)
def test_masses_and_divergences_equal_their_naive_twins(method, sample):
    random = np.random.default_rng(0)
    reference, test = SAMPLES[sample](random, 300), SAMPLES[sample](random, 200) * 3
    grid = resampling_grid(reference)
    assert grid.masses(test) / UNIT == pytest.approx(naive.masses(grid, test), abs=1e-3)
    assert score(KINDS[method], reference, test) == pytest.approx(naive.divergence(method, grid, reference, test), 1e-4)


def test_the_tracked_density_is_close_to_scikit_learns():
    values = np.random.default_rng(0).normal(size=2000)
    grid = resampling_grid(values)
    exact = KernelDensity(kernel="epanechnikov", bandwidth=grid.bandwidth).fit(values[:, None])
    masses = np.exp(exact.score_samples(grid.points[:, None])) * grid.widths[:-1] * grid.bandwidth
    assert np.abs(grid.masses(values)[:-1] / UNIT / len(values) - masses).sum() < 0.05


def test_points_are_denser_where_the_density_bends():
    random = np.random.default_rng(0)
    grid = resampling_grid(np.concatenate([random.uniform(0, 10, 5000), np.full(1000, 5.0)]))
    assert grid.widths[np.abs(grid.points - 5).argmin()] == pytest.approx(0.25)
    assert grid.widths[np.abs(grid.points - 2.5).argmin()] >= 0.5


def test_divergences_approach_those_of_the_distributions():
    random = np.random.default_rng(0)
    reference, test = random.normal(size=50_000), random.normal(0.5, 1, 50_000)
    assert score(AREA, reference, test) == pytest.approx(2 * stats.norm.cdf(0.25) - 1, rel=0.05)
    assert score(KL, reference, test) == pytest.approx(0.125, rel=0.08)
    assert score(MAX_KL, reference, test / 3) > 2 * score(KL, reference, test / 3)


@pytest.mark.parametrize("kind", KINDS.values())
def test_resampled_scores_resemble_those_of_fresh_windows(kind):
    random = np.random.default_rng(0)
    reference = random.normal(size=500)
    grid = resampling_grid(reference)
    fresh = grid.divergences(kind, *(grid.masses_by_group(random.normal(size=(300, 500))) for _ in range(2)))
    assert resampled_scores(grid, kind, reference, 300, random).mean() == pytest.approx(fresh.mean(), rel=0.2)


@pytest.mark.parametrize("method", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_the_alarm_equals_its_naive_twin(method, seed):
    values = np.random.default_rng(seed).normal(np.linspace(0, 2, 900) ** 2)
    watcher = make_detector(method)._start_test(values[:80, None], values[80:160, None])
    expected = naive.density_alarm(method, watcher._grid, values, 80, 20, watcher.threshold)
    assert watcher.slide(values[160:, None]) == expected > 80


def test_incremental_masses_equal_those_computed_afresh():
    values = np.random.default_rng(0).standard_t(3, 20_000)
    watcher = ks.KdeKl(threshold=1e9)._start_test(values[:200, None], values[200:400, None])
    assert watcher.slide(values[400:, None]) == -1
    assert np.array_equal(watcher.masses, [watcher._grid.masses(part) for part in (values[:400], values[-200:])])


@pytest.mark.parametrize(("method", "adapts"), [("cd-area", True), ("cd-mkl", True), ("kde-kl", False)])
def test_only_kde_kl_keeps_its_first_threshold(method, adapts):
    values, detector = np.random.default_rng(0).normal(size=1000), make_detector(method, windows=100)
    detector.update_many(values[:201])
    first = detector._watchers[0].threshold
    assert detector.update_many(values[201:]) == []
    assert (detector._watchers[0].threshold != first) == adapts
