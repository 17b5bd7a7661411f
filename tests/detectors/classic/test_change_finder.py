import numpy as np
import pytest
from scipy import signal

import krimpstream as ks
from krimpstream.detectors.change_finder import Stage, new_sdar, outlier_scores
from tests.naive import classic as naive


def autoregressive(count, seed=0):
    return signal.lfilter([1], [1, -0.6, 0.5], np.random.default_rng(seed).normal(size=count))


@pytest.mark.parametrize("order", range(5))
def test_scores_equal_their_naive_twin(order):
    values = autoregressive(250, order)
    values[200] = 30
    model = new_sdar(values[:100], order)
    expected = naive.outlier_scores(model, values[100:], 0.008)
    assert outlier_scores(model, values[100:], 0.008) == pytest.approx(expected)


def test_the_model_learns_the_process():
    values = autoregressive(20_000)
    model = new_sdar(values[:100], 2)
    assert outlier_scores(model, values, 1e-4).mean() == pytest.approx(0.5, abs=0.03)
    assert model.weights == pytest.approx([0.6, -0.5], abs=0.03)


def test_a_stage_averages_the_latest_scores():
    values = autoregressive(300)
    scores = outlier_scores(new_sdar(values, 1), values, 0.01)
    smoothed = Stage(new_sdar(values, 1), 0.01, 10).smoothed_scores(values)
    assert smoothed[9:] == pytest.approx(np.convolve(scores, np.full(10, 0.1), "valid"))


def test_lone_outliers_are_no_change_but_a_wider_spread_is():
    values = autoregressive(8000)
    values[[1000, 2500, 4000]] = 1e6
    values[6000:] *= 4
    (change,) = ks.detect(values, method="change-finder", order=2).changes
    assert change.row == pytest.approx(6000, abs=5)
