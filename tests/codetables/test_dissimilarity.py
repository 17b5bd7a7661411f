import pickle

import numpy as np
import pytest

import krimpstream as ks
from krimpstream.codetables.dissimilarity import dissimilarity_matrix
from tests.naive.streamkrimp import row_bits


def baskets(seed, bundle=(), count=1500):
    rng = np.random.default_rng(seed)
    return [{*rng.integers(0, 30, 4).tolist(), *(bundle if rng.random() < 0.2 else ())} for _ in range(count)]


def test_it_equals_the_definition_and_is_symmetric():
    sides = baskets(0, "ab", 300), baskets(1, "bcd", 200)
    tables = [ks.krimp(rows, min_support=5, candidates="closed") for rows in sides]
    bits = [[sum(row_bits(table, rows, 34)) for table in tables] for rows in sides]
    expected = max(bits[0][1] / bits[0][0], bits[1][0] / bits[1][1]) - 1
    assert ks.dissimilarity(*sides, min_support=5) == pytest.approx(expected)
    assert ks.dissimilarity(*sides[::-1], min_support=5) == pytest.approx(expected)


def test_a_bundle_is_one_reason_and_like_samples_have_none():
    same, other = ks.dissimilarity(baskets(0), baskets(1)), ks.dissimilarity(baskets(0), baskets(1, "abc"))
    assert (same.reasons, ks.dissimilarity(baskets(0), baskets(0))) == ([], 0)
    assert other > 5 * same
    ((items, before, after, _),) = pickle.loads(pickle.dumps(other)).reasons
    assert (items, before, after) == (set("abc"), 0, sum("a" in row for row in baskets(1, "abc")) / 1500)


def test_the_matrix_of_a_result_shows_which_segments_are_alike():
    rows = [["tea", "milk"]] * 200 + [["coffee", "milk"]] * 200 + [["tea", "milk"]] * 200
    matrix = dissimilarity_matrix(ks.detect(rows, method="streamkrimp", block_size=25))
    assert matrix[0, 2] == 0 < matrix[0, 1] == matrix[1, 0] == ks.dissimilarity(rows[:200], rows[200:400])
    streamed = ks.detect(iter(rows), method="streamkrimp", block_size=25)
    assert (dissimilarity_matrix(streamed, rows) == matrix).all()
    with pytest.raises(ks.InputError, match="600 rows"):
        dissimilarity_matrix(streamed)


def test_empty_rows_are_fine_and_no_rows_are_not():
    assert ks.dissimilarity([[]] * 5, [[]] * 3) == 0
    with pytest.raises(ks.InputError, match="after has no rows"):
        ks.dissimilarity([[1]], [])
