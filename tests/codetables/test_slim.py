"""SLIM's estimates and edits against the naive twin, and its budgets."""

import pytest

import krimpstream as ks
from krimpstream.codetables import slim
from krimpstream.mining.ranking import rank_items
from tests.naive import krimp as naive


@pytest.mark.parametrize("seed", range(12))
def test_each_step_equals_the_naive_one(seed, monkeypatch):
    rows, tried, try_stretch = naive.random_rows(seed, rows=90, items=12, planted=5), [], slim.try_stretch
    items = rank_items(ks.Transactions(rows), 1).items

    def recording(cover, batch, start, stop, **options):
        tried.append(frozenset(items[code] for code in batch.codes[start:stop]))
        return try_stretch(cover, batch, start, stop, **options)

    monkeypatch.setattr(slim, "try_stretch", recording)
    table, patterns = ks.slim(rows), []
    for candidate in filter(None, tried):
        patterns = naive.try_candidate(patterns, candidate, rows)
    assert [entry.items for entry in table.patterns] == naive.cover_order(patterns, rows)
    for (first, second), gain in naive.union_estimates(naive.cover_order(patterns, rows), rows).items():
        assert gain <= naive.TOLERANCE or naive.try_candidate(patterns, first | second, rows) == patterns


@pytest.mark.parametrize("seed", range(8))
def test_estimates_equal_the_naive_ones(seed):
    rows = naive.random_rows(seed, rows=90, items=12, planted=5)
    ranked = rank_items(ks.Transactions(rows), 1)
    search = slim._Search(ranked, float("inf"), 2)
    while search.run_round():
        pass
    entries, items = search.cover.table.entries, search.cover.table.items
    itemsets = [
        frozenset(ranked.items[code] for code in items[start:][:length])
        for start, length in entries[["start", "length"]]
    ]
    ours = {frozenset([itemsets[one], itemsets[other]]): -loss for loss, one, other in search._pairs_of(0, 64)}
    patterns = [entry.items for entry in ks.slim(rows, max_patterns=2).patterns]
    expected = {pair: gain for pair, gain in naive.union_estimates(patterns, rows).items() if gain > naive.TOLERANCE}
    assert expected
    assert ours == pytest.approx(expected)


def test_budgets_return_the_table_so_far():
    rows = naive.random_rows(0, rows=400, items=20, planted=8)
    full, short, none = ks.slim(rows), ks.slim(rows, max_patterns=3), ks.slim(rows, max_seconds=0)
    assert full.total_bits < short.total_bits < none.total_bits == pytest.approx(full.standard_bits)
    assert len(short.patterns) == 3
    assert (full.fallback, short.fallback) == (None, "stopped at max_patterns=3")
    assert "max_seconds" in none.fallback


@pytest.mark.parametrize("rows", [[], [[]], [[1]], [[1], [2]]])
def test_rows_without_pairs(rows):
    assert ks.slim(rows).patterns == []


def test_long_equal_rows_become_one_pattern():
    assert [(len(entry.items), entry.usage) for entry in ks.slim([range(100)] * 50).patterns] == [(100, 50)]


@pytest.mark.parametrize(("name", "authors_bits"), [("led7", 29_401), ("nursery", 248_092), ("mushroom", 207_361)])
def test_agrees_with_the_authors_program(data_dir, name, authors_bits):
    rows = [line.split() for line in (data_dir / "uci" / f"{name}.dat").read_text().splitlines()]
    assert ks.slim(rows).total_bits <= 1.02 * authors_bits
