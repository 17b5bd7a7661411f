"""The miner against its naive twin and against mlxtend, and its budgets."""

import gc
import random

import pandas as pd
import pytest

import krimpstream as ks
from krimpstream.mining import search, tree
from krimpstream.mining.counting import supports
from krimpstream.mining.itemsets import Itemsets
from krimpstream.mining.ranking import rank_items
from tests.naive import krimp as naive

EQUAL_ROWS = [range(28)] * 50


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_equals_the_naive_miner(seed, closed):
    rng = random.Random(seed)
    rows = naive.random_rows(seed, rows=rng.choice([1, 7, 64, 65, 300]), items=rng.randint(2, 12))
    support = rng.choice([1, 2, 5])
    found = ks.mine(rows, min_support=support, closed=closed)
    expected = naive.mine(rows, support, closed)
    assert len(found) == len(expected)
    assert list(found) == [(itemset, expected[itemset]) for itemset in naive.candidate_order(expected, rows)]


@pytest.mark.parametrize("closed", [False, True])
def test_sparse_rows_in_which_rare_items_close_sets_of_common_ones(closed):
    rng = random.Random(0)
    rows = [frozenset({*rng.sample(range(6), 3), rng.randrange(100, 900)}) for _ in range(3000)]
    rows += [frozenset([*range(5), 50])] * 3 + [frozenset([1, 2, 3, 5, 51 + number]) for number in (0, 0, 1, 1)]
    assert dict(ks.mine(rows, min_support=2, closed=closed)) == naive.mine(rows, 2, closed)


@pytest.mark.parametrize("seed", range(3))
def test_equals_mlxtend(seed):
    from mlxtend.frequent_patterns import fpgrowth
    from mlxtend.preprocessing import TransactionEncoder

    rows = [[f"item{item}" for item in row] for row in naive.random_rows(seed, rows=128)]
    encoder = TransactionEncoder()
    frame = pd.DataFrame(encoder.fit_transform(rows), columns=encoder.columns_)
    theirs = fpgrowth(frame, min_support=4 / 128, use_colnames=True)
    assert dict(ks.mine(frame, min_support=4)) == dict(zip(theirs["itemsets"], theirs["support"] * 128, strict=True))
    for closed in False, True:
        native = ks.mine(rows, min_support=4, closed=closed)
        assert list(ks.mine(rows, min_support=4, closed=closed, miner="mlxtend")) == list(native)


def test_small_batches_and_a_second_search_change_nothing(monkeypatch):
    rows = naive.random_rows(1, rows=200, items=12)
    expected = list(ks.mine(rows, min_support=2))
    monkeypatch.setattr(tree, "BATCH_CODES", 13)
    monkeypatch.setattr(search, "_FIRST_NODES", 5)
    assert list(ks.mine(rows, min_support=2)) == expected


def test_iterating_leaves_the_garbage_collector_on():
    assert len(list(ks.mine([["a", "b"]], min_support=1))) == 3
    assert gc.isenabled()


def test_a_deep_chain_of_closed_sets():
    rows = [range(length) for length in range(1, 301)]
    assert dict(ks.mine(rows, min_support=1, closed=True)) == {frozenset(row): 301 - len(row) for row in rows}


@pytest.mark.parametrize("budget", [1, 10, 50])
def test_the_best_closed_sets_are_all_of_the_lowest_support_that_fits(budget):
    rows = naive.random_rows(2, rows=200, items=12)
    ranked = rank_items(ks.Transactions(rows), 1)
    best = search.best_closed(ranked, 1, budget)
    assert dict(Itemsets(best, ranked.items)) == naive.mine(rows, best.min_support, closed=True)
    assert best.size <= budget < len(naive.mine(rows, best.min_support - 1, closed=True))


@pytest.mark.parametrize(("min_support", "count"), [(0.07, 7), (0.071, 8), (1.0, 100), (1, 1), (1e-9, 1)])
def test_a_float_is_a_share_and_an_int_a_count(min_support, count):
    rows = [[item for item in range(1, 101) if row < item] for row in range(100)]
    assert min(support for _, support in ks.mine(rows, min_support=min_support, closed=True)) == count


@pytest.mark.parametrize("min_support", [0, -1, 0.0, 2.5, True, "20", None, float("nan")])
def test_a_bad_support_is_refused(min_support):
    with pytest.raises(ks.InputError, match="min_support"):
        ks.mine([[1]], min_support=min_support)


@pytest.mark.parametrize("miner", ["native", "mlxtend"])
@pytest.mark.parametrize("rows", [[], [[], []], [[1], [2]]])
def test_nothing_frequent(rows, miner):
    assert list(ks.mine(rows, min_support=2, miner=miner)) == []
    assert list(ks.mine(rows, min_support=10**30, miner=miner)) == []


@pytest.mark.parametrize("miner", ["native", "mlxtend"])
def test_a_blow_up_is_stopped_with_the_remedy(miner):
    with pytest.raises(ks.LimitError, match=r"closed.*min_support"):
        ks.mine(EQUAL_ROWS, min_support=20, miner=miner)


def test_the_budget_is_exact():
    assert len(ks.mine([range(5)], min_support=1, max_candidates=31)) == 31
    with pytest.raises(ks.LimitError):
        ks.mine([range(5)], min_support=1, max_candidates=30)
    assert list(ks.mine(EQUAL_ROWS, min_support=20, closed=True, max_candidates=1)) == [(frozenset(range(28)), 50)]


@pytest.mark.parametrize("count", [0, 1, 150, 512, 1300])
def test_supports_equal_a_plain_count(count):
    itemsets = [itemset for itemset in naive.random_rows(1, rows=40, items=9) if itemset]
    rows = naive.random_rows(count, rows=count, items=9)
    coded = ks.Transactions(rows + itemsets)
    counted = supports(coded[count:]._flat, coded[:count]._flat, len(coded.vocabulary))
    assert counted.tolist() == [sum(itemset <= row for row in rows) for itemset in itemsets]
