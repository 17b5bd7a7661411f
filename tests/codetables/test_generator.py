from collections import Counter

import numpy as np
import pytest

import krimpstream as ks

ATTRIBUTES = [[0, 1, 2], [3, 4, 5], [6, 7, 8], [9, 10, 11]]


def records(gaps=0.0):
    """Four attributes of three values; the first three mostly agree, and the last may be missing."""
    rng = np.random.default_rng(0)
    values = rng.integers(0, 3, (2000, 4))
    values[:1700, 1:3] = values[:1700, :1]
    return [row[: 3 if rng.random() < gaps else 4] for row in (values + 3 * np.arange(4)).tolist()]


def baskets():
    rng = np.random.default_rng(0)
    bundles = [[], [], ["a", "b", "c"], ["c", "d"], ["e", "f", "g"]]
    return [[*bundles[rng.integers(5)], *rng.integers(0, 20, rng.integers(1, 4)).tolist()] for _ in range(2000)]


def table_of(rows):
    return ks.krimp(rows, min_support=10)


@pytest.mark.parametrize("source", [records(), baskets()], ids=["records", "baskets"])
def test_generated_rows_are_closer_to_their_source_than_independent_ones(source):
    generated, independent = ks.generate(table_of(source)), ks.generate(ks.krimp(source, candidates=[]))
    assert len(generated) == len(source)
    assert ks.dissimilarity(source, generated) < ks.dissimilarity(source, independent) / 4


def test_numbered_attributes_are_recognised():
    assert all(sorted(item // 3 for item in row) == [0, 1, 2, 3] for row in ks.generate(table_of(records()), 500))


def test_named_and_given_attributes_keep_their_gaps():
    named = [[f"column {item // 3}={item}" for item in row] for row in records(gaps=0.3)]
    for rows in ks.generate(table_of(named)), ks.generate(table_of(records(gaps=0.3)), attributes=ATTRIBUTES):
        lengths = Counter(map(len, rows))
        assert set(lengths) == {3, 4}
        assert lengths[3] / len(rows) == pytest.approx(0.3, abs=0.1)


def test_baskets_keep_the_items_shares_and_are_not_empty():
    rows = ks.generate(table_of(baskets()), 20_000)
    made, real = (Counter(item for row in each for item in set(row)) for each in (rows, baskets()))
    assert made == pytest.approx({item: 10 * count for item, count in real.items()}, rel=0.01)
    assert all(rows)


@pytest.mark.parametrize("source", [records(), baskets()], ids=["records", "baskets"])
def test_the_seed_decides(source):
    first, again, other = (list(ks.generate(table_of(source), 50, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


def test_tables_of_nothing():
    assert list(ks.generate(ks.krimp([[], []]))) == [frozenset()] * 2
    assert not len(ks.generate(table_of(baskets()), 0))
    with pytest.raises(ks.InputError, match="no rows"):
        ks.generate(ks.krimp([]), 5)


@pytest.mark.parametrize(
    ("attributes", "message"), [([[0, 3]], "share rows"), ([[0, 1], [1, 2]], "two attributes"), ("yes", "'auto'")]
)
def test_bad_attributes(attributes, message):
    with pytest.raises(ks.InputError, match=message):
        ks.generate(table_of(records()), attributes=attributes)
