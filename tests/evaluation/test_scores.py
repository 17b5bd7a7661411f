from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

import krimpstream as ks
from krimpstream.evaluation import Score, Stream, score


def result_with(rows, starts, regimes=None):
    changes = [ks.Change(row, row + 10, "abrupt", row, row, 1.0, ()) for row in starts]
    spans = zip(pairwise([0, *starts, rows]), regimes or range(len(starts) + 1), strict=True)
    return ks.Segmentation("any", rows, changes, [ks.Segment(*span, regime) for span, regime in spans])


def stream_with(rows, starts, regimes=None):
    return Stream([()] * rows, starts, regimes or list(range(len(starts) + 1)), margin=30)


def test_changes_are_paired_one_to_one_nearest_first():
    found = score(stream_with(1000, [200, 500, 800]), result_with(1000, [180, 204, 530, 831]))
    assert (found.hits, found.missed, found.false) == (2, 1, 2)
    assert (found.precision, found.recall, found.f1) == (0.5, 2 / 3, 4 / 7)
    assert (found.errors, found.delays, found.boundary_error) == ((4, 30), (14, 40), 17)


def test_one_report_between_two_true_changes_is_one_hit():
    found = score(stream_with(1000, [480, 520]), result_with(1000, [499]))
    assert (found.errors, found.missed, found.false) == ((19,), 1, 0)


def test_the_margin_is_inclusive_on_both_sides():
    hits = [score(stream_with(1000, [500]), result_with(1000, [row])).hits for row in (469, 470, 530, 531)]
    assert hits == [0, 1, 1, 0]


def test_true_changes_a_few_rows_apart_count_as_one():
    assert score(stream_with(1000, [500, 502]), result_with(1000, [501])).f1 == 1


def test_figures_with_nothing_to_measure_are_none():
    found = score(stream_with(100, []), result_with(100, [50]))
    assert (found.false, found.precision, found.recall, found.f1, found.delay) == (1, 0, None, None, None)


@pytest.mark.parametrize("seed", range(10))
def test_purity_equals_a_count_of_rows(seed):
    rng = np.random.default_rng(seed)
    truth, found = (sorted(set(rng.integers(1, 60, rng.integers(0, 9)).tolist())) for _ in range(2))
    segment_of = [sum(row >= start for start in truth) for row in range(60)]
    majorities = sum(max(Counter(segment_of[start:end]).values()) for start, end in pairwise([0, *found, 60]))
    assert score(stream_with(60, truth), result_with(60, found)).purity == pytest.approx(majorities / 60)


def test_scores_add_up_and_regimes_match_whatever_their_numbers():
    stream = stream_with(300, [100, 200], [0, 1, 0])
    runs = [score(stream, result_with(300, [100, 200], regimes)) for regimes in ([7, 3, 7], [0, 1, 2])]
    total = sum(runs, Score())
    assert (total.hits, total.regimes_right, total.purities) == (4, 1, (1.0, 1.0))


def test_a_result_for_other_rows_is_refused():
    with pytest.raises(ks.InputError, match="covers 50 rows"):
        score(stream_with(100, []), result_with(50, []))
