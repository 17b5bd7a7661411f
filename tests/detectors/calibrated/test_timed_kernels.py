import numpy as np
import pytest

from krimpstream.detectors.calibrated.constants import MOST_PATTERNS, OUTLIER_VARIANCES, TESTED_RATIOS
from krimpstream.detectors.calibrated.timed import cusum
from krimpstream.detectors.calibrated.timed.evidence import measure_dispersions
from krimpstream.detectors.calibrated.timed.patterns import Patterns
from krimpstream.detectors.calibrated.timed.search import find_events
from krimpstream.transactions.flat import from_pairs
from tests.naive import timed as naive

seeds = pytest.mark.parametrize("seed", range(12))


def flat(flags):
    return from_pairs(*np.nonzero(flags), len(flags))


@seeds
def test_the_features_of_a_row_are_its_items_and_the_patterns_in_it(seed):
    rng = np.random.default_rng(seed)
    flags = rng.random((60, 9)) < 0.5
    itemsets = list({tuple(sorted(rng.choice(11, rng.integers(2, 5), replace=False).tolist())) for _ in range(20)})
    patterns = Patterns()
    patterns.adopt(itemsets, np.ones(MOST_PATTERNS, bool), 0)
    offsets, codes = patterns.features(flat(flags))
    found = [set(row.tolist()) for row in np.split(codes, offsets[1:-1])]
    assert found == naive.features([set(np.flatnonzero(row).tolist()) for row in flags], itemsets, MOST_PATTERNS)


@seeds
@pytest.mark.parametrize("stretch", [None, (0, 15), (22, 23), (20, 37), (41, 60)])
def test_the_search_marks_the_stretch_that_trying_all_would(seed, stretch):
    rng = np.random.default_rng(seed)
    expected = rng.uniform(30, 80, 60).astype(np.float32)
    rates = np.ones(60)
    rates[slice(*stretch or (0, 0))] = rng.choice([0.1, 2.5])
    counts = rng.poisson(expected * rates).astype(np.float32)
    steps, episodes = find_events(counts[None], expected[None], np.ones((1, 1)), np.array([[12.0, 15.0]]))
    start, stop = naive.best_stretch(counts.tolist(), expected.tolist(), 12, 15) or (0, 0)
    is_step = start < stop and (start == 0 or stop == 60)
    assert np.flatnonzero(steps).tolist() == [start or stop] * is_step
    assert np.flatnonzero(episodes).tolist() == list(range(start, stop)) * (not is_step)


@seeds
def test_the_cusum_scores_are_pages(seed):
    """Two features over 10 bins of 4 ticks. The first two ratios are tested by tick, the others by bin."""
    rng = np.random.default_rng(seed)
    shares, per_tick, burst = np.array([0.02, 0.3]), 20.0, 1.7
    rows = rng.poisson(per_tick * rng.choice([0.5, 1, 2]), 40) + 1
    flags = rng.random((rows.sum(), 2)) < shares * [rng.choice([1, 6]), rng.choice([0.4, 1, 2])]
    ticks = np.zeros(41, cusum.TICK)
    ticks["start"], ticks["stop"], ticks["by_clock"] = np.arange(41), np.cumsum(np.append(rows, 0)), per_tick
    lines, tests = np.zeros(3, cusum.LINE), np.zeros((3, cusum.RETURN + 1), cusum.TEST)
    lines["threshold"], lines["burst"] = np.inf, burst
    state = np.array([(0, 0, 0, 0, 3, 3, 1, 4, 0, 0)], cusum.STATE)
    expected, dispersions = np.array([[4 * per_tick, *shares]], np.float32), np.full((4, 1), burst, np.float32)
    assert cusum.run_ticks(*flat(flags), ticks, expected, dispersions, np.int32([1, 2]), lines, tests, state) == 40
    counts = np.add.reduceat(flags, np.cumsum(rows) - rows, dtype=int).T
    series = [(rows, np.full(40, per_tick)), *zip(counts, np.outer(shares, rows), strict=True)]
    for line, by_tick in enumerate(series):
        for place, ratio in enumerate(TESTED_RATIOS):
            sums = by_tick if line == 0 or place < cusum.TICK_TESTS else np.reshape(by_tick, (2, 10, 4)).sum(axis=2)
            score = naive.cusum(*sums, ratio, burst, OUTLIER_VARIANCES)
            assert tests["score"][line, place] == pytest.approx(score, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("repeats", [1, 4])
def test_a_count_of_events_written_several_times_has_that_dispersion(repeats):
    counts = repeats * np.random.default_rng(0).poisson(20, (50, 512)).astype(np.float32)
    dispersions = measure_dispersions(counts, np.ones_like(counts))
    assert np.median(dispersions[:, 0]) == pytest.approx(repeats, rel=0.15)
