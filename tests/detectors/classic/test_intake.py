from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import krimpstream as ks
from tests.detectors.classic.streams import jumping_baskets, jumping_values, rows_of

VALUES = jumping_values()
POINTS = np.stack([VALUES, VALUES[::-1] % 1], axis=1)


def refilled(points):
    row = []
    for point in points:
        row[:] = point
        yield row


@pytest.mark.parametrize(
    "form",
    [list, iter, pd.Series, np.ndarray.tolist, lambda x: x[:, None], lambda x: x[:, None].tolist(), pd.DataFrame],
)
def test_every_form_of_numbers_gives_the_same_changes(form):
    expected = ks.detect(VALUES, method="cd-area").changes
    assert rows_of(expected) == [900, 1600]
    assert ks.detect(form(VALUES), method="cd-area").changes == expected


@pytest.mark.parametrize("form", [list, iter, np.ndarray.tolist, pd.DataFrame, np.asfortranarray, refilled])
def test_every_form_of_points_gives_the_same_changes(form):
    assert ks.detect(form(POINTS), method="kdq").changes == ks.detect(POINTS, method="kdq").changes != []


@pytest.mark.parametrize("values", [VALUES.astype(np.float32), VALUES.round().astype(int).tolist()])
def test_bare_numbers_of_any_type_are_numeric(values):
    assert all(change.reasons[0].bounds for change in ks.detect(values, method="kifer").changes)
    assert rows_of(ks.detect(values, method="kifer").changes) == [900, 1600]


def test_rows_of_whole_numbers_are_transactions_unless_told_otherwise():
    rows = np.array([[1, 2]] * 500 + [[3, 4]] * 500)
    for form in (rows, rows.tolist()):
        assert ks.detect(form, method="kdq").changes[0].reasons[0].items <= {1, 2, 3, 4}
        assert ks.detect(form, method="kdq", adapter="numeric").changes[0].reasons[0].bounds


def test_floats_are_items_in_sets_or_with_an_adapter():
    rows = [[0.5, 1.5]] * 500 + [[2.5]] * 500
    for result in (ks.detect(map(set, rows), method="kdq"), ks.detect(rows, method="kdq", adapter="types")):
        assert result.changes[0].reasons[0].items <= {0.5, 1.5, 2.5}


@pytest.mark.parametrize("dtype", [bool, int, float])
def test_one_hot_frames_are_transactions(dtype):
    frame = pd.DataFrame([[1, 0]] * 500 + [[0, 1]] * 500, columns=["tea", "jam"], dtype=dtype)
    assert ks.detect(frame, method="kifer").changes[0].reasons[0].items <= {"tea", "jam"}


def test_a_sparse_frame_is_never_made_dense(monkeypatch):
    frame = pd.DataFrame([[1, 0]] * 500 + [[0, 1]] * 500).astype(pd.SparseDtype(float, 0))
    monkeypatch.setattr(pd.arrays.SparseArray, "__array__", None)
    assert rows_of(ks.detect(frame, method="kdq").changes) == [500]


def test_the_callers_array_may_be_refilled():
    detector, buffer = ks.Kdq(), np.empty(100)
    for part in VALUES.reshape(-1, 100):
        buffer[:] = part
        detector.update_many(buffer)
    assert detector.result().changes == ks.detect(VALUES, method="kdq").changes


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (float("nan"), "row 1000 holds nan.*finite"),
        (-np.inf, "row 1000 holds -inf"),
        (10**400, "row 1000 holds 1000.*within"),
        ({"tea"}, "row 1000 .*this stream is numeric"),
        ("1.5", "row 1000 .*this stream is numeric"),
        (None, "row 1000 .*this stream is numeric"),
        ([], "row 1000 .*this stream is numeric"),
        ([1.0, 2.0], "row 1000 has 2 numbers"),
    ],
)
@pytest.mark.parametrize("form", [list, iter])
def test_a_bad_number_is_named_and_nothing_is_lost(bad, message, form):
    detector = ks.CdArea()
    with pytest.raises(ks.InputError, match=message):
        detector.update_many(form([*VALUES[:1000], bad, 0.0]))
    with pytest.raises(ks.InputError, match=message):
        detector.update(bad)
    detector.update_many(VALUES[1000:])
    assert detector.result() == ks.detect(VALUES, method="cd-area")


@pytest.mark.parametrize("number", [0.5, 3, [1, 2.5], np.array([0.5])])
def test_numbers_after_transactions_are_refused(number):
    detector = ks.Kdq()
    with pytest.raises(ks.InputError, match=r'row 1 is numeric.*adapter="numeric"'):
        detector.update_many([[1, 2], number])
    with pytest.raises(ks.InputError, match="row 1 is numeric"):
        detector.update(number)
    with pytest.raises(ks.InputError, match="row 1 is numeric"):
        detector.update_many(VALUES)
    assert detector.rows == 1


def test_transactions_after_numbers_are_refused():
    detector = ks.Kdq()
    detector.update(0.5)
    with pytest.raises(ks.InputError, match="this stream is numeric"):
        detector.update_many(ks.Transactions([["tea"]]))


def test_a_refused_first_row_decides_nothing():
    detector = ks.Kifer()
    with pytest.raises(ks.InputError, match=r"one number a row.*use kdq"):
        detector.update_many(POINTS)
    with pytest.raises(ks.InputError, match="finite"):
        detector.update(np.nan)
    assert detector.update_many([]) == []
    assert rows_of(detector.update_many(jumping_baskets())) == [900, 1600]


def test_numeric_changes_carry_their_time_and_line():
    detector, start = ks.CdMkl(), datetime(2024, 1, 1)
    for row, value in enumerate(VALUES):
        detector.update(value, time=start + timedelta(hours=row), line=row + 2)
    assert (detector.last_change.time, detector.last_change.line) == (start + timedelta(hours=1600), 1602)
