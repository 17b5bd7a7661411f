import zlib
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import krimpstream as ks
from krimpstream.evaluation import STREAM_NAMES, concatenate, from_labels, make_stream, order_by_class, read_uci


def checksum(stream):
    return zlib.crc32(repr((stream.rows, stream.changes, stream.regimes, stream.margin)).encode())


@pytest.mark.parametrize(("name", "expected"), [("elementary/combine", 3852818327), ("parity/3", 628585461)])
def test_generated_streams_never_change(name, expected):
    assert checksum(make_stream(name, seed=1)) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("classes/led7", 829957509),
        ("still/groceries", 1570153214),
        ("dependence/led7", 4041117051),
        ("share/pendigits", 2937504118),
        ("promotion/groceries", 35901500),
        ("partners/groceries", 1195330167),
        ("novelty/retail", 2327983750),
        ("recurring/led7", 349135655),
        ("gradual/pendigits", 2321928557),
        ("bursty/led7", 948502684),
    ],
)
def test_streams_from_public_data_never_change(data_dir, name, expected):
    assert checksum(make_stream(name, seed=1)) == expected


def test_missing_data_names_the_variable(monkeypatch):
    monkeypatch.delenv("KRIMPSTREAM_DATA", raising=False)
    assert "classes/led7" in STREAM_NAMES
    with pytest.raises(ks.InputError, match=r"uci/led7\.dat.*KRIMPSTREAM_DATA"):
        make_stream("classes/led7")


def test_read_uci_moves_the_class_to_the_labels(data_dir):
    rows = read_uci("led7")
    assert (len(rows), len(rows.vocabulary), len(set(rows.labels))) == (3200, 14, 10)


def test_concatenate_checks_its_parts():
    assert concatenate([[[1]] * 40, [[2]] * 40, [[1]] * 40], regimes=[0, 1, 0]).margin == 10
    with pytest.raises(ks.InputError, match="one regime a segment"):
        concatenate([[[1]], [[2]]], regimes=[0])
    with pytest.raises(ks.InputError, match="part 1 has no rows"):
        concatenate([[[1]], [], [[2]]])


@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame, sparse.csr_matrix, lambda part: map(np.flatnonzero, part)])
def test_concatenate_takes_what_detect_takes(kind):
    flags = np.eye(3, dtype=bool)[[0, 0, 1, 2, 2]]
    stream = concatenate(kind(part) for part in (flags[:2], flags[2:]))
    assert (list(map(set, stream.rows)), stream.changes) == ([{0}, {0}, {1}, {2}, {2}], [2])


def test_concatenate_keeps_a_frame_of_numbers_numeric():
    points = pd.DataFrame({"x": [0.5, 1.5], "y": [2.5, 3.5]})
    assert np.array_equal(concatenate([points, points]).rows, np.tile(points, (2, 1)))


def test_order_by_class_keeps_each_row_with_its_label():
    labels = [number % 5 for number in range(200)]
    rows = [[f"class {label}", number] for number, label in enumerate(labels)]
    stream = order_by_class(rows, labels, seed=1)
    assert stream.changes == [40, 80, 120, 160]
    assert Counter(stream.rows) == Counter(map(frozenset, rows))
    assert all(f"class {label}" in row for row, label in zip(stream.rows, stream.rows.labels, strict=True))
    assert list(stream.rows) == list(order_by_class(rows, labels, seed=1).rows)
    assert list(stream.rows) != list(order_by_class(rows, labels, seed=2).rows)


def test_missing_labels_are_one_class():
    assert from_labels([[1]] * 4, ["a", None, float("nan"), "a"]).changes == [1, 3]


@pytest.mark.parametrize(("labels", "message"), [(None, "no labels"), (["a"], "one label a row")])
def test_bad_labels(labels, message):
    with pytest.raises(ks.InputError, match=message):
        order_by_class([[1], [2]], labels)
