import random
from itertools import combinations

import numpy as np
import pytest

from krimpstream.detectors.calibrated.columns import item_supports, itemset_flags
from krimpstream.detectors.calibrated.history import History
from krimpstream.detectors.calibrated.untimed import boundary, bursts, ordering
from krimpstream.detectors.calibrated.untimed.challengers import find_challengers
from krimpstream.detectors.calibrated.untimed.partners import find_partners
from krimpstream.detectors.calibrated.untimed.saving import item_prices, savings, size_price
from krimpstream.detectors.calibrated.untimed.scan import Scan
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
def test_scan_suspects_the_windows_that_are_over_budget(seed):
    rows = changing_rows(seed, count=600)
    history, scan = History(), Scan(256, 1e4)
    history.append(flat(rows), 7, 0)
    scan.reserve(7)
    suspected = {}
    while scan.stop < len(rows):
        if (suspicion := scan.advance(history, len(rows))) and suspicion.item_windows:
            suspected[suspicion.row] = suspicion.item_windows
    expected = {}
    for now in range(8, 601, 8):
        held = rows[max(now - 256, 0) : now]
        if windows := naive.windows_over_budget(held, min(4 * (now & -now), len(held) - 8), scan.budgets):
            expected[now] = windows
    assert expected
    assert suspected == expected


@seeds
def test_order_saving(seed):
    rows = changing_rows(seed, count=90 if seed else 2100)
    rows[5] |= {7}  # an item that occurs once
    leads = naive.order_leads(rows, 25, ordering.PRIOR_ROWS)
    assert ordering.order_saving(flat(rows), 25) == pytest.approx((max(leads), np.argmax(leads) + 1))


def test_order_saving_keeps_villes_bound_on_dependent_items():
    rng = random.Random(0)
    kinds = [set(range(8)), set(range(6, 12)), {12}, set()]
    rows = rng.choices(kinds, [1, 5, 20, 2], k=120)
    leads = np.array([ordering.order_saving(flat(rng.sample(rows, len(rows))), 60)[0] for _ in range(2000)])
    assert 0 < (leads > 2).mean() < 2**-2
    assert (leads > 6).mean() < 2**-6


@seeds
def test_challengers_are_the_best_itemsets(seed):
    rows, windows = changing_rows(seed), [37, 101, 165]
    found = find_challengers(flat(rows), windows, -5.0)
    assert found[0].profit == pytest.approx(naive.best_itemset_profit(rows, windows, range(2, 6)))
    assert [each.profit for each in found] == pytest.approx([naive.profit(rows, *each[:2]) for each in found])


@seeds
def test_partners_are_the_best_pairs(seed):
    rows, windows = changing_rows(seed), [30, 100]
    found = find_partners(flat(rows), windows, -5.0)
    assert found[0].profit == pytest.approx(naive.best_itemset_profit(rows, windows, [2]))
    assert [each.profit for each in found] == pytest.approx([naive.profit(rows, *each[:2]) for each in found])


@seeds
def test_likeness(seed):
    rows = changing_rows(seed, count=150, items=3)
    likeness = np.full((len(bursts.LAGS), 150), np.nan)
    run_start = np.repeat([0, 100], [100, 50])
    bursts._fill_likeness(flat(rows), run_start, np.full(3, -1, np.int32), likeness)
    expected = [
        [naive.likeness(rows, row, lag) if row - lag >= run_start[row] else np.nan for row in range(150)]
        for lag in bursts.LAGS
    ]
    np.testing.assert_allclose(likeness, expected)


@seeds
def test_split_profile(seed):
    flags, splits = naive.holds(changing_rows(seed), [0]), np.arange(1, 300, 7)
    profile = np.zeros(len(splits))
    costs = np.full(len(splits), 3.0)
    boundary._add_profits(np.array(flags), sum(flags), 0.5, costs, splits, boundary._entropy_terms(9), profile)
    assert profile == pytest.approx(naive.split_profile(flags, 0.5, 3.0, splits), abs=2e-3)


@pytest.mark.parametrize("run", [1, 5, 12])
def test_dispersion_follows_the_length_of_runs(run):
    rng = random.Random(run)
    rows = [{0}]
    while len(rows) < 8000:
        rows.append({rng.randrange(4)} if rng.random() < 1 / run else rows[-1])
    stream = bursts.stream_dispersion(flat(rows), {})
    (feature,), _ = bursts.feature_dispersions(itemset_flags(flat(rows), [(0,)]), 7800, stream)
    assert (stream, feature) == pytest.approx((2 * run - 1, 2 * run - 1), rel=0.4)


def test_history_widens_its_codes():
    history = History()
    history.append(flat([{1, 65_535}]), 65_536, 0)
    history.append(flat([{70_000}, set()]), 70_001, 0)
    assert [array.tolist() for array in history.rows(0, 3)] == [[0, 2, 3, 3], [1, 65_535, 70_000]]
