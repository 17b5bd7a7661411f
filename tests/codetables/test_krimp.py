"""KRIMP's engines against the naive twin, and the choice of candidates."""

import pickle
import random
import warnings
from itertools import combinations

import pandas as pd
import pytest

import krimpstream as ks
from krimpstream.codetables import krimp
from krimpstream.codetables.engine import building, threads
from krimpstream.codetables.small import small_krimp
from krimpstream.codetables.summary import summarise
from krimpstream.mining import tree
from krimpstream.transactions import Vocabulary
from tests.naive import krimp as naive

EQUAL_ROWS = [range(28)] * 50


def assert_is_naive_krimp(table, rows, supports):
    patterns = naive.krimp(rows, supports)
    usage = naive.usages(patterns, rows)
    assert [entry.items for entry in table.patterns] == patterns
    for entry in table.patterns + table.singletons:
        assert (entry.usage, entry.support) == (usage[entry.items], sum(entry.items <= row for row in rows))
    assert (table.data_bits, table.table_bits) == pytest.approx(naive.sizes(usage, rows))
    assert table.standard_bits == pytest.approx(sum(naive.sizes(naive.usages([], rows), rows)))
    assert table.candidates == len(supports)


@pytest.mark.parametrize("seed", range(24))
def test_equals_naive_krimp(seed):
    rng = random.Random(seed)
    rows = naive.random_rows(seed, rows=rng.choice([5, 40, 130]), items=rng.randint(3, 9))
    support, closed = rng.choice([1, 3]), seed % 3 == 0
    table = ks.krimp(rows, min_support=support, candidates="closed" if closed else "all")
    assert_is_naive_krimp(table, rows, naive.mine(rows, support, closed))


@pytest.mark.parametrize("seed", range(3))
def test_without_room_levels_or_bitsets_to_spare(seed, monkeypatch):
    for name, value in {"_CHEAP_WORDS": 0, "_LEVELS": 2, "_FIRST_PATTERNS": 1}.items():
        monkeypatch.setattr(building, name, value)
    monkeypatch.setattr(tree, "BATCH_CODES", 50)
    rows = naive.random_rows(seed, rows=200, items=7)
    rows += [frozenset({*rows[number], 20 + number // 3, 40 + number // 3}) for number in range(12)]
    assert_is_naive_krimp(ks.krimp(rows, min_support=3), rows, naive.mine(rows, 3))


@pytest.mark.parametrize("seed", range(3))
def test_rows_of_more_than_64_items(seed):
    rng = random.Random(seed)
    rows = naive.random_rows(seed, rows=40, items=90, noise=0.02, planted=12)
    rows += [frozenset(rng.sample(range(90), 85)) for _ in range(4)]
    best = sorted({one & other for one in rows for other in rows[:8] if len(one & other) > 1}, key=sorted)[:120]
    supports = {itemset: sum(itemset <= row for row in rows) for itemset in best}
    assert_is_naive_krimp(ks.krimp(rows, candidates=best), rows, supports)


def test_a_row_that_contains_more_than_64_patterns():
    rng = random.Random(0)
    pairs = rng.sample(list(combinations(range(30), 2)), 90)
    rows = [frozenset(pair) for pair in pairs for _ in range(rng.randint(18, 20))]
    rows += [frozenset(range(30)) - {item} for item in range(4)]
    supports = {frozenset(pair): sum(set(pair) <= row for row in rows) for pair in pairs}
    table = ks.krimp(rows, candidates=pairs)
    assert sum(entry.items <= rows[-1] for entry in table.patterns) > 64
    assert_is_naive_krimp(table, rows, supports)


def test_rows_that_fill_several_blocks_of_a_bitset():
    rows = naive.random_rows(0, rows=1600, items=30, planted=5)
    assert len(set(rows)) > 1100
    assert_is_naive_krimp(ks.krimp(rows, min_support=400), rows, naive.mine(rows, 400))


@pytest.mark.parametrize("seed", range(2))
def test_trials_in_bitsets_over_several_groups_of_weighted_rows(seed):
    rng = random.Random(seed)
    rows = [row for row in naive.random_rows(seed, rows=900, items=70, planted=6) for _ in range(rng.choice([1, 1, 6]))]
    support = sorted(naive.mine(rows, len(rows) // 5).values())[-120:][0]
    assert_is_naive_krimp(ks.krimp(rows, min_support=support), rows, naive.mine(rows, support))


@pytest.mark.parametrize("count", [2, 3, 8])
def test_threads_change_nothing(count, monkeypatch):
    rows = ks.Transactions(naive.random_rows(0, rows=3000, items=20, planted=8))
    expected = ks.krimp(rows, min_support=10, threads=1)
    for name, value in {"_WORTH_WAKING": -1, "_STRETCH": 4001}.items():
        monkeypatch.setattr(threads, name, value)
    assert ks.krimp(rows, min_support=10, threads=count) == expected


@pytest.mark.parametrize("seed", range(60))
def test_the_small_engine_equals_the_general_one(seed):
    rng = random.Random(seed)
    flat = ks.Transactions(naive.random_rows(seed, rows=rng.choice([0, 1, 30, 64, 200]), items=rng.randint(2, 9)))._flat
    support = rng.choice([1, 4, 20])
    table = ks.krimp(ks.Transactions._from_flat(flat, Vocabulary(range(9))), min_support=support)
    items, patterns, usages, supports, candidates = small_krimp(flat, support)
    small = ks.CodeTable(Vocabulary(items), patterns, usages, supports, rows=flat.row_count, candidates=candidates)
    assert (small, small.candidates) == (table, table.candidates)


@pytest.mark.parametrize(
    "rows", [EQUAL_ROWS, [[1, 2]] * 2000, [[item] for item in range(300)], [[item] for item in range(70)]]
)
def test_the_small_engine_declines_large_jobs(rows):
    assert small_krimp(ks.Transactions(rows)._flat, 1) is None


def test_neither_the_order_of_rows_nor_unused_vocabulary_matters():
    rows = naive.random_rows(3)
    sliced = ks.Transactions([["other", "items"], *rows])[1:]
    assert ks.krimp(sliced) == ks.krimp(rows[::-1])


@pytest.mark.parametrize(("rows", "support"), [(10, 2), (1001, 6)])
def test_the_default_support_is_half_a_percent_and_at_least_two(rows, support):
    assert ks.krimp([["a", "b"]] * rows).min_support == support


def test_candidates_from_anywhere_give_the_same_table():
    rows = naive.random_rows(4)
    mined = ks.mine(rows, min_support=3)
    itemsets = [itemset for itemset, _ in mined][::-1]
    frame = pd.DataFrame({"support": 0.5, "itemsets": itemsets})
    expected = ks.krimp(rows, min_support=3)
    for candidates in mined, frame, iter([*map(list, itemsets * 2), [], ["unknown", 1]]):
        assert ks.krimp(rows, candidates=candidates) == expected
    assert ks.krimp(rows, min_support=3, miner="mlxtend") == expected
    assert ks.krimp(rows, candidates=frame, min_support=9) == ks.krimp(rows, min_support=9)
    assert ks.krimp(rows, candidates=[]).patterns == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidates": "maximal"}, "auto, all, closed"),
        ({"candidates": 5}, "collection of itemsets"),
        ({"candidates": ["ab"]}, "collection of itemsets"),
        ({"candidates": pd.DataFrame({"sets": []})}, "itemsets"),
        ({"candidates": [[0, 1]]}, "use_colnames"),
        ({"threads": 0}, "threads"),
        ({"miner": "apriori"}, "miner"),
        ({"max_candidates": 0}, "max_candidates"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ks.InputError, match=message):
        ks.krimp([["a", "b"]] * 3, **options)


def test_all_fails_on_a_blow_up_and_auto_falls_back_to_closed():
    with pytest.raises(ks.LimitError, match=r"closed.*min_support"):
        ks.krimp(EQUAL_ROWS, candidates="all")
    with pytest.warns(ks.KrimpstreamWarning, match="closed"):
        table = ks.krimp(EQUAL_ROWS)
    assert [(len(entry.items), entry.usage) for entry in table.patterns] == [(28, 50)]


def test_auto_falls_back_to_a_higher_support():
    rows = naive.random_rows(5, rows=200)
    with pytest.warns(ks.KrimpstreamWarning, match="min_support="):
        table = ks.krimp(rows, min_support=1, max_candidates=30)
    assert f"min_support={table.min_support}" in table.fallback
    assert table == ks.krimp(rows, min_support=table.min_support, candidates="closed")


@pytest.mark.parametrize(
    "rows",
    [
        [],
        [[], []],
        EQUAL_ROWS,
        [range(5000)] * 50,
        naive.random_rows(0, rows=1000, items=120, noise=0.5),
        [random.Random(seed).sample(range(50_000), 20) for seed in range(1000)],
    ],
    ids=["none", "empty", "equal", "long", "dense", "sparse"],
)
def test_a_summary_is_silent_and_keeps_to_its_budget(rows):
    with warnings.catch_warnings(action="error"):
        table = summarise(ks.Transactions(rows), max_candidates=500)
    assert table.candidates <= 500
    assert table.total_bits <= table.standard_bits + 1e-6
    assert sum(entry.usage * len(entry.items) for entry in table.patterns + table.singletons) == sum(map(len, rows))


@pytest.mark.parametrize(
    ("name", "candidates", "support", "count", "standard_bits", "authors_bits"),
    [
        ("led7", "all", 1, 15_250, 107_333, 30_625),
        ("nursery", "all", 20, 66_773, 569_388, 263_336),
        ("mushroom", "closed", 20, 109_304, 1_113_312, 277_931),
        ("adult", "closed", 200, 204_083, 3_571_679, 1_013_160),
    ],
)
def test_agrees_with_the_authors_program(data_dir, name, candidates, support, count, standard_bits, authors_bits):
    rows = [line.split() for line in (data_dir / "uci" / f"{name}.dat").read_text().splitlines()]
    table = ks.krimp(rows, min_support=support, candidates=candidates)
    assert (table.candidates, round(table.standard_bits)) == (count, standard_bits)
    assert table.total_bits <= 1.03 * authors_bits


def test_a_summary_is_built_on_first_use_from_the_rows_as_they_were(monkeypatch):
    rows, calls = ks.Transactions(naive.random_rows(6)), []
    expected = krimp.budgeted_krimp(rows, 2000)
    monkeypatch.setattr(krimp, "budgeted_krimp", lambda *job, run=krimp.budgeted_krimp: calls.append(1) or run(*job))
    read, pickled = summarise(rows), summarise(rows)
    rows._flat.codes[:] = 0
    rows.vocabulary.forget(range(3))
    assert not calls
    assert (read, read.candidates, len(calls)) == (expected, expected.candidates, 1)
    assert pickle.loads(pickle.dumps(pickled)) == expected
