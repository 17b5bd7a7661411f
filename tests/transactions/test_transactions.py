import pickle
import random
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from mlxtend.preprocessing import TransactionEncoder
from scipy import sparse

import krimpstream as ks
from krimpstream.transactions import Vocabulary
from krimpstream.transactions.coding import code_row
from krimpstream.transactions.items import item_from_json, item_to_json, sorted_items

BASKETS = [["milk", "bread", "milk"], [], ["tea"], ["bread", "tea", "jam"]]
SETS = [frozenset(row) for row in BASKETS]


@pytest.mark.parametrize("row_type", [list, tuple, set, iter, lambda row: np.array(row, object), pd.Series])
@pytest.mark.parametrize("rows_type", [list, tuple, iter, lambda rows: pd.Series(list(rows), dtype=object)])
def test_any_iterable_of_iterables(rows_type, row_type):
    rows = ks.Transactions(rows_type(map(row_type, BASKETS)))
    assert (list(rows), len(rows.vocabulary), rows.occurrences) == (SETS, 4, 6)


def test_items_of_mixed_types_keep_their_types():
    row = [7, "7", ("a", 1), None, 2.5, b"x", np.int64(9), np.str_("y")]
    (coded,) = ks.Transactions([row])
    assert {(type(item), item) for item in coded} == {(type(item), item) for item in [*row[:-2], 9, "y"]}


def test_a_producer_may_refill_one_list():
    def rows():
        row = []
        for basket in BASKETS:
            row[:] = basket
            yield row

    assert list(ks.Transactions(rows())) == SETS


@pytest.mark.parametrize("seed", range(5))
def test_codes_depend_on_neither_item_order_nor_batches(seed):
    rng = random.Random(seed)
    rows = [[rng.choice([int, str])(rng.randrange(900)) for _ in range(rng.randrange(6))] for _ in range(1500)]
    coded, one_by_one = ks.Transactions(rows), Vocabulary()
    codes = [code for number, row in enumerate(rows) for code in code_row(row[::-1], one_by_one, number)]
    assert (list(coded.vocabulary), coded._flat.codes.tolist()) == (list(one_by_one), codes)
    assert list(ks.Transactions(coded[700:]).vocabulary) == list(ks.Transactions(rows[700:]).vocabulary)


def onehot_frames():
    encoder = TransactionEncoder().fit(BASKETS)
    dense = pd.DataFrame(encoder.transform(BASKETS), columns=encoder.columns_)
    thin = pd.DataFrame.sparse.from_spmatrix(encoder.transform(BASKETS, sparse=True).astype(int), columns=dense.columns)
    blanks = dense.astype(float).where(dense)
    return [dense, dense.astype(int), dense.astype("boolean"), thin, blanks, blanks.astype("Int64")]


@pytest.mark.parametrize("frame", onehot_frames())
def test_onehot_frames(frame):
    assert list(ks.Transactions(frame)) == SETS


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array, np.array, np.bool_])
def test_matrices(form):
    assert list(ks.Transactions(form([[0, 1, 1], [0, 0, 0], [1, 0, 0]]))) == [{1, 2}, set(), {0}]


def test_a_huge_sparse_matrix_stays_sparse_and_stored_zeros_are_no_items():
    matrix = sparse.coo_array(([1, 0], ([5, 6], [999_999_999, 3])), shape=(100_000, 1_000_000_000))
    rows = ks.Transactions(matrix)
    assert (len(rows), rows.occurrences, rows[5]) == (100_000, 1, {999_999_999})


def test_an_array_of_item_numbers_is_no_matrix():
    assert list(ks.Transactions(np.array([[3, 4, 5], [0, 1, 7]]))) == [{3, 4, 5}, {0, 1, 7}]


def test_padding_with_nan_is_left_out_and_announced():
    with pytest.warns(ks.KrimpstreamWarning, match="NaN"):
        assert list(ks.Transactions([["tea", float("nan")], [pd.NA, np.nan]])) == [{"tea"}, set()]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["tea"], "milk"], "row 1 is the string 'milk'"),
        ([b"milk"], "row 0 is the string"),
        ([["tea"], 3], "row 1 is 3"),
        ([{"colour": "red"}], "row 0 is a mapping"),
        ([["tea"]] * 300 + [[["milk"]]], "row 300 holds .* not hashable"),
        ("sales.csv", "krimpstream.read"),
        (None, "collection of rows"),
        (pd.DataFrame({"product": ["tea"]}), "column 'product' holds 'tea'.*krimpstream.read"),
        (sparse.csr_array([[-1]]), "negative"),
    ],
)
def test_bad_input_is_named(rows, message):
    with pytest.raises(ks.InputError, match=message):
        ks.Transactions(rows)


@pytest.mark.parametrize("index", [slice(1, 3), slice(3, 1), slice(None, None, -2), [3, 0, -1], [], np.arange(4) > 1])
def test_selecting_rows_takes_their_lines_along(index):
    rows = ks.Transactions(BASKETS)
    rows.lines = np.arange(4)
    assert list(rows[index]) == [SETS[line] for line in rows[index].lines]
    assert rows[index].lines.tolist() == np.arange(4)[index].tolist()


def test_a_row_past_the_end():
    assert ks.Transactions(BASKETS)[-1] == SETS[-1]
    with pytest.raises(IndexError):
        ks.Transactions(BASKETS)[4]


def test_forgotten_codes_are_reused_also_after_pickling():
    vocabulary = Vocabulary(["a", None, "c"])
    vocabulary.forget([0])
    for each in (pickle.loads(pickle.dumps(vocabulary)), vocabulary):
        assert ("a" in each, each.add("d"), list(each)) == (False, 0, ["d", None, "c"])


def test_items_survive_json():
    items = [1, "1", None, 2.5, float("inf"), b"\xff", ("a", (1,)), frozenset({1, "b"}), Decimal("1.10")]
    items += [date(2024, 1, 2), datetime(2024, 1, 2, 3)]
    assert [item_from_json(item_to_json(item)) for item in items] == items
    assert sorted_items(items) == sorted_items(reversed(items))
    with pytest.raises(ks.StorageError, match="object"):
        item_to_json(object())
    with pytest.raises(ks.StorageError):
        item_from_json({"date": "never"})
