import gc
import math
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import krimpstream as ks
from krimpstream.runtime import keyed
from krimpstream.runtime.keyed import keyed_rows
from tests.runtime.streams import drinks, shifting_rows


def mixed_stream(seed):
    """Three busy keys, each with a change at its row 300, and a few rows of four more."""
    keys = np.random.default_rng(seed).choice(7, 1400, p=[0.32] * 3 + [0.01] * 4)
    own = [iter(drinks(len(keys))) for _ in range(7)]
    return [next(own[key]) for key in keys], [f"shop {key}" for key in keys]


def one_by_one(detector, rows, keys):
    settled = []
    for row, key in zip(rows, keys, strict=True):
        detector.update(row, key)
        if detector.drift_detected:
            settled.append((key, detector[key].last_change))
    return settled


@pytest.mark.parametrize("threads", [1, 3, None])
def test_each_key_gets_the_result_of_its_own_rows(threads):
    rows, keys = mixed_stream(0)
    results = ks.detect_by_key(iter(rows), iter(keys), threads=threads, history=512)
    assert list(results) == list(dict.fromkeys(keys))
    for key, result in results.items():
        own = [row for row, each in zip(rows, keys, strict=True) if each == key]
        assert result.to_dict() == ks.detect(own, history=512).to_dict()
        assert [change.row for change in result.changes] == [300] * (len(own) > 300)


def test_keys_and_lines_come_from_the_rows():
    rows = ks.Transactions([["a"], *drinks(600), ["a"]])
    rows.keys, rows.lines = np.array(["x", *"y" * 600, "x"]), 2 * np.arange(602)
    results = ks.detect_by_key(rows)
    assert [(change.row, change.line) for change in results["y"].changes] == [(300, 602)]
    assert [type(key) for key in results] == [str, str]


def test_all_missing_keys_are_one_key():
    keys = [None, math.nan, np.float32("nan"), pd.NA, pd.NaT, np.int64(1), 1]
    results = ks.detect_by_key([["a"]] * 7, keys)
    assert {key: result.rows for key, result in results.items()} == {None: 5, 1: 2}


@pytest.mark.parametrize(
    ("keys", "cause"), [(None, "no keys"), ("xy", "key=COLUMN"), (["x"], "2 rows but 1 keys"), ([[], []], "hashable")]
)
def test_bad_keys_are_explained(keys, cause):
    with pytest.raises(ks.InputError, match=cause):
        ks.detect_by_key([["a"], ["b"]], keys)


def test_too_many_keys_are_refused():
    with pytest.raises(ks.LimitError, match="not an id"):
        ks.detect_by_key([()] * (keyed.MOST_KEYS + 1), range(keyed.MOST_KEYS + 1))


@pytest.mark.filterwarnings("ignore:past 5 keys")
@pytest.mark.parametrize("max_keys", [5, 100])
@pytest.mark.parametrize("batch", [37, 1400])
def test_batches_checkpoints_and_pickles_change_nothing(tmp_path, batch, max_keys):
    rows, keys = mixed_stream(1)
    unbroken, broken = (ks.KeyedDetector(max_keys=max_keys) for _ in range(2))
    settled = []
    for start in range(0, len(rows), batch):
        settled += broken.update_many(rows[start : start + batch], keys[start : start + batch])
        broken.save(tmp_path / "state.ks")
        broken = pickle.loads(pickle.dumps(ks.load(tmp_path / "state.ks")))
    assert settled and settled == one_by_one(unbroken, rows, keys)
    assert [each.to_dict() for each in broken.result().values()] == [
        each.to_dict() for each in unbroken.result().values()
    ]
    assert (broken.rows, broken.forgotten, list(broken)) == (len(rows), unbroken.forgotten, list(unbroken))


@pytest.mark.parametrize("timed", [False, True])
def test_many_keys_take_less_memory_each_and_find_the_same(monkeypatch, timed):
    rows, keys = ks.Transactions(shifting_rows(0, [8000, 8000])), ["x", "y"] * 8000
    rows.times = np.datetime64("2024-01-01", "us") + np.arange(len(rows)).astype("m8[s]") if timed else None
    found, held = [], []
    ks.detect_by_key(rows, keys)  # loads the kernels, which is slow while memory is traced
    for many in (2, 1):
        monkeypatch.setattr(keyed, "_MANY_KEYS", many)
        tracemalloc.start()
        detector = ks.KeyedDetector(threads=1)
        found.append([detector.update_many(rows[at : at + 4000], keys[:4000]) for at in range(0, len(rows), 4000)])
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert found[0] == found[1] and {key for part in found[1] for key, _ in part} == {"x", "y"}
    assert held[0] - held[1] > 2 * 4096 * 7  # of a held row, 3 bytes of its offset and one for each of 4.6 items


def test_the_key_silent_longest_is_forgotten():
    detector = ks.KeyedDetector(max_keys=2)
    with pytest.warns(ks.KrimpstreamWarning, match="max_keys"):
        detector.update_many([["a"]] * 4, ["x", "y", "x", "z"])
    assert (list(detector), detector.forgotten, detector["x"].rows) == (["x", "z"], 1, 2)


def test_a_bad_row_costs_no_key_its_place():
    detector = ks.KeyedDetector(max_keys=1)
    detector.update(["a"], "x")
    with pytest.raises(ks.InputError):
        detector.update("text", "y")
    with pytest.raises(ks.InputError):
        detector.update_many([["a"], "text"], ["x", "y"])
    assert (list(detector), detector.rows, detector["x"].rows) == (["x"], 1, 1)


@pytest.mark.parametrize("values", [["tea", "jam"], [0.5, 1.5]])
def test_a_producer_may_refill_one_list(values):
    def refilled():
        row = []
        for value in values:
            row[:] = [value]
            yield row

    rows, _ = keyed_rows(ks.Kdq(), refilled(), ["north", "south"])
    assert [list(row) for row in rows] == [[value] for value in values]
