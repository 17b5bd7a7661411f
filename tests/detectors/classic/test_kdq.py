import numpy as np
import pytest
from scipy import stats

import krimpstream as ks
from krimpstream.detectors.kdq.distance import KdqWindows, bootstrap_threshold, kl_distance
from krimpstream.detectors.kdq.regions import RegionMap, kulldorff
from krimpstream.detectors.kdq.tree import build_tree
from tests.naive import classic as naive


@pytest.mark.parametrize("dimensions", [1, 2, 5])
def test_cells_equal_their_naive_twin_and_hold_few_points(dimensions):
    random = np.random.default_rng(dimensions)
    points, others = random.normal(size=(500, dimensions)), random.normal(0, 3, (200, dimensions))
    tree = build_tree(points, 20, 2**-10)
    assert tree.cells(others).tolist() == [naive.tree_cell(tree, point) for point in others]
    assert 10 <= np.bincount(tree.cells(points)).max() < 20


def test_cuts_alternate_and_stop_at_the_smallest_side():
    points = np.concatenate([np.random.default_rng(0).random((5000, 2)), [[0, 0], [1, 1]]])
    regions = RegionMap(build_tree(points, 2, 0.25), points, 2500, ["a", "b"]).at_depth(99)
    sides = [(low / 4, (low + 1) / 4) for low in range(4)]
    assert {region.bounds for region in regions} == {(a, b) for a in sides for b in sides}


@pytest.mark.parametrize("adjacent", [False, True])
def test_the_running_distance_equals_scipys(adjacent):
    points = np.random.default_rng(0).normal(np.linspace(0, 1, 500)[:, None], size=(500, 2))
    tree = build_tree(points[:100], 10, 2**-10)
    watcher = KdqWindows(tree, points[:100], points[100:200], adjacent=adjacent, threshold=99, persistence=0)
    distances = [watcher.distance for point in points[200:] if watcher.slide(point[None]) == -1]
    assert distances == pytest.approx(naive.kdq_distances(tree.cells(points), tree.cell_count, 100, adjacent))


@pytest.mark.parametrize("adjacent", [False, True])
@pytest.mark.parametrize("persistence", [1, 7, 20])
def test_an_alarm_needs_an_unbroken_run_and_never_comes_before_it_is_due(adjacent, persistence):
    points = np.random.default_rng(1).normal(size=(2000, 2))
    tree = build_tree(points[:100], 10, 2**-10)
    distances = naive.kdq_distances(tree.cells(points), tree.cell_count, 100, adjacent)
    threshold = np.quantile(distances, 0.9) + 1e-9
    expected = np.convolve(distances > threshold, np.ones(persistence)).tolist().index(persistence)
    options = {"adjacent": adjacent, "threshold": threshold, "persistence": persistence / 100}
    watcher = KdqWindows(tree, points[:100], points[100:200], **options)
    for step, point in enumerate(points[200 : 201 + expected]):
        assert step + watcher.rows_to_alarm() - 1 <= expected
        assert (watcher.slide(point[None]) == 0) == (step == expected)


def test_the_bootstrap_threshold_is_passed_as_often_as_asked():
    random, shares = np.random.default_rng(0), np.arange(1, 21) / 210
    threshold = bootstrap_threshold(random.multinomial(2000, shares), 0.05, 2000, random)
    assert (kl_distance(*random.multinomial(2000, shares, (2, 5000))) > threshold).mean() == pytest.approx(
        0.05, abs=0.02
    )


def test_kulldorffs_statistic_is_the_distance_over_two_bins():
    expected = 100 * stats.entropy([30.5, 70.5], [20.5, 380.5], base=2)
    assert kulldorff(np.array([30]), np.array([20]), 100, 400) == pytest.approx([expected])


def test_the_regions_find_a_hole():
    random = np.random.default_rng(0)
    points = random.normal(0.5, 0.2, (20_000, 2))
    points = points[(np.arange(20_000) < 8000) | (np.hypot(*(points - 0.6).T) > 0.15)]
    detector = ks.Kdq(windows=3000, persistence=0.5)
    with pytest.raises(ks.InputError, match="before the first change"):
        detector.regions()
    (change,) = detector.update_many(points)
    regions = detector.regions(depth=8)
    assert change.row == pytest.approx(8000, abs=20)
    assert np.sum([(region.before, region.after) for region in regions], axis=0) == pytest.approx([1, 1])
    for region in (regions[0], change.reasons[0]):
        assert np.mean(region.bounds, axis=1) == pytest.approx([0.6, 0.6], abs=0.12)
        assert region.after < region.before


def test_only_a_fixed_reference_sees_a_slow_drift():
    values = np.random.default_rng(0).normal(np.linspace(0, 1, 30_000))
    assert ks.Kdq(windows=500).update_many(values)
    assert not ks.Kdq(windows=500, sliding="adjacent").update_many(values)


def test_a_larger_window_adds_a_change_too_small_for_the_smaller():
    values = np.random.default_rng(0).normal(np.repeat([0, 0.25], 8000))
    assert not ks.Kdq(windows=50).update_many(values)
    assert [change.row for change in ks.Kdq(windows=(50, 3000)).update_many(values)] == pytest.approx([8000], abs=200)


def test_plain_types_need_no_tree():
    random = np.random.default_rng(0)
    colours = [*random.choice(list("rgb"), 2000), *random.choice(list("rgb"), 1000, p=[0.8, 0.1, 0.1])]
    (change,) = ks.detect(([str(colour)] for colour in colours), method="kdq", adapter="types").changes
    assert change.row == pytest.approx(2000, abs=20)
    assert change.reasons[0].items == {"r"}
