import random
from itertools import combinations

import numpy as np
import pytest

from krimpstream.detectors.calibrated.columns import item_supports, itemset_flags
from krimpstream.detectors.calibrated.history import History
from krimpstream.detectors.calibrated.untimed import dispersion
from krimpstream.detectors.calibrated.untimed.change_point import split_profile
from krimpstream.detectors.calibrated.untimed.comparison import Comparison
from krimpstream.detectors.calibrated.untimed.item_windows import ItemWindows
from krimpstream.detectors.calibrated.untimed.itemset_search import search_itemsets, search_pairs
from krimpstream.detectors.calibrated.untimed.martingale import martingale_bits
from krimpstream.detectors.calibrated.untimed.saving import item_prices, savings, size_price
from krimpstream.transactions.flat import FlatRows, offsets_of
from tests.naive import calibrated as naive

seeds = pytest.mark.parametrize("seed", range(5))


def flat(rows):
    codes = np.array([code for row in rows for code in sorted(row)], np.int32)
    return FlatRows(offsets_of([len(row) for row in rows]), codes)


def changing_rows(seed, count=300, items=7):
    rng = random.Random(seed)
    cut = rng.randrange(count // 2, count - 30)
    shares = [[rng.uniform(0.05, 0.9) for _ in range(items)] for _ in range(2)]
    return [{code for code in range(items) if rng.random() < shares[row >= cut][code]} for row in range(count)]


@seeds
def test_flags_supports_and_savings(seed):
    rows = changing_rows(seed, count=131)
    itemsets = [(0,), (1, 4), (2, 3, 6)]
    flags = itemset_flags(flat(rows), itemsets)
    assert flags.tolist() == [naive.holds(rows, itemset) for itemset in itemsets]
    assert item_supports(flat(rows)).tolist() == [sum(naive.holds(rows, [code])) for code in range(7)]
    bits = savings(flags[:, -40:].sum(axis=1), flags.sum(axis=1), 40, 131)
    assert bits == pytest.approx([naive.saving(line, 40) for line in flags.tolist()])


def test_prices_obey_krafts_inequality():
    prices = item_prices(np.array([50, 20, 20, 5, 3, 1, 1]))
    assert (2.0**-prices).sum() == pytest.approx(1)
    larger = [sum(chosen) + size_price(size) for size in range(2, 8) for chosen in combinations(prices, size)]
    assert sum(2.0**-price for price in larger) <= 1


@seeds
def test_item_windows_propose_exactly_those_over_their_thresholds(seed):
    rows, thresholds = changing_rows(seed, count=600), np.array([13.0, 12, 11, 10, 9])
    history, items = History(), ItemWindows(256, thresholds)
    history.append(flat(rows), 7, 0)
    items.reserve(7)
    proposed = {}
    while items.stop < len(rows):
        if (proposal := items.advance(history, len(rows), 0, 0)) and proposal.item_windows:
            proposed[items.stop] = proposal.item_windows
    expected = {}
    for now in range(8, 601, 8):
        held = rows[max(now - 256, 0) : now]
        if windows := naive.windows_over_threshold(held, min(2 * (now & -now), len(held) - 8), thresholds):
            expected[now] = windows
    assert expected
    assert proposed == expected


@seeds
def test_martingale(seed):
    rows = changing_rows(seed, count=90 if seed else 2100)
    rows[5] |= {7}  # an item that occurs once
    ratios = naive.martingale_ratios(rows, 25)
    assert martingale_bits(flat(rows), 25) == pytest.approx((max(ratios), np.argmax(ratios) + 1))


def test_the_martingale_keeps_villes_bound_on_dependent_items():
    rng = random.Random(0)
    kinds = [set(range(8)), set(range(6, 12)), {12}, set()]
    rows = rng.choices(kinds, [1, 5, 20, 2], k=120)
    peaks = np.array([martingale_bits(flat(rng.sample(rows, len(rows))), 60)[0] for _ in range(2000)])
    assert 0 < (peaks > 2).mean() < 2**-2
    assert (peaks > 6).mean() < 2**-6


@seeds
def test_the_search_finds_the_best_itemsets(seed):
    rows, windows = changing_rows(seed), [37, 101, 165]
    found = search_itemsets(flat(rows), windows, -5.0)
    assert found[0].profit == pytest.approx(naive.best_itemset_profit(rows, windows, range(2, 6)))
    assert [each.profit for each in found] == pytest.approx([naive.profit(rows, *each[:2]) for each in found])


@seeds
def test_the_search_finds_the_best_pairs(seed):
    rows, windows = changing_rows(seed), [30, 100]
    found = search_pairs(flat(rows), np.arange(7), windows, -5.0)
    assert found[0].profit == pytest.approx(naive.best_itemset_profit(rows, windows, [2]))
    assert [each.profit for each in found] == pytest.approx([naive.profit(rows, *each[:2]) for each in found])


@seeds
def test_likeness(seed):
    rows, starts = changing_rows(seed, count=150, items=3), np.repeat([0, 100], [100, 50])
    expected = [
        [naive.likeness(rows, row, lag) if row - lag >= starts[row] else np.nan for row in range(150)]
        for lag in dispersion.LAGS
    ]
    np.testing.assert_allclose(dispersion.likeness(flat(rows), starts, dispersion.LAGS), expected)


@seeds
def test_split_profile(seed):
    rows, splits = changing_rows(seed), np.arange(1, 300, 7)
    comparison = Comparison(flat(rows), 200, 3.0, [(0, 1)])
    expected = naive.split_profile(rows, comparison.itemsets, comparison.dispersions[0], splits)
    assert split_profile(comparison, splits) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("run", [1, 5, 12])
def test_dispersion_follows_the_length_of_runs(run):
    rng = random.Random(run)
    rows = [{0}]
    while len(rows) < 8000:
        rows.append({rng.randrange(4)} if rng.random() < 1 / run else rows[-1])
    stream = dispersion.stream_dispersion(flat(rows), [])
    (own,), _ = dispersion.itemset_dispersions(itemset_flags(flat(rows), [(0,)]), 7800, stream)
    assert (stream, own) == pytest.approx((2 * run - 1, 2 * run - 1), rel=0.4)


def test_history_widens_its_codes():
    history = History()
    history.append(flat([{1, 65_535}]), 65_536, 0)
    history.append(flat([{70_000}, set()]), 70_001, 0)
    assert [array.tolist() for array in history.rows(0, 3)] == [[0, 2, 3, 3], [1, 65_535, 70_000]]
