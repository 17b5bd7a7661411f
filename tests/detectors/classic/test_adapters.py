import numpy as np
import pytest

import krimpstream as ks
from krimpstream.codetables.summary import summarise
from krimpstream.detectors.classic.adapters import HASHED_TYPES, make_adapter
from tests.detectors.classic.streams import jumping_baskets

TRAINING = [["tea", "milk"]] * 5 + [["jam"]] * 3 + [["tea"]]


def points_of(name, later, *, seed=0):
    rows = ks.Transactions(TRAINING + later)
    training, rest = rows[: len(TRAINING)], rows[len(TRAINING) :]
    adapter = make_adapter(name, training._flat, rows.vocabulary, univariate=False, seed=seed)
    return adapter.points(rest._flat, rows.vocabulary), adapter.axis_names(rows.vocabulary)


@pytest.mark.parametrize("name", ks.Kdq._adapters)
def test_a_rows_point_depends_on_no_other_row(name):
    rows = ks.Transactions([*jumping_baskets(lengths=(60, 20)), [], ["new"]])
    adapter = make_adapter(name, rows[:40]._flat, rows.vocabulary, univariate=False, seed=1)
    one_by_one = [adapter.points(rows[row : row + 1]._flat, rows.vocabulary)[0] for row in range(len(rows))]
    assert np.array_equal(adapter.points(rows._flat, rows.vocabulary), one_by_one)


def test_types_rank_the_common_rows_and_hash_the_others():
    points, _ = points_of("types", [["milk", "tea"], ["jam"], *([f"new{n}"] for n in range(500))])
    assert points[:2, 0].tolist() == [0, 1]
    assert set(points[2:, 0]) == set(range(2, 2 + HASHED_TYPES))


def test_indicators_pool_unseen_items():
    points, names = points_of("indicators", [["tea", "jam"], ["soap", "milk"], []])
    marked = [set(np.array(names)[point == 1]) for point in points]
    assert marked == [{"tea", "jam"}, {"any other item", "milk"}, set()]


def test_a_projection_adds_up_seeded_weights():
    later = [["tea"], ["soap"], ["tea", "soap"]]
    (tea, soap, both), _ = points_of("projection", later)
    assert np.array_equal(tea + soap, both)
    assert not np.array_equal(tea, points_of("projection", later, seed=1)[0][0])


def test_code_lengths_are_the_tables_own():
    later = [["tea", "milk"], ["jam", "milk"], ["soap", "rice", "tea"], []]
    points, _ = points_of("code-length", later)
    assert points[:, 0] == pytest.approx(summarise(ks.Transactions(TRAINING)).bits(later))
    assert points[0] < points[1] < points[2]
