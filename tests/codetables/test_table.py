"""A finished table: covers, bits, the codec, files and text."""

import json
import math
import pickle
from datetime import date
from decimal import Decimal

import pytest
from bitarray import bitarray

import krimpstream as ks
from krimpstream.runtime.checkpoint import from_bytes, to_bytes
from tests.naive import krimp as naive

ODD_ITEMS = ["", "é\n\ud800", "7", 7, -(2**70), 0.5, math.inf, None, b"\xff", (1, ("a",)), frozenset("ab")]
ODD_ITEMS += [date(2020, 2, 29), Decimal("1.10")]


@pytest.fixture(scope="module")
def table():
    return ks.krimp(naive.random_rows(0, rows=300))


@pytest.mark.parametrize("seed", range(10))
def test_covers_and_bits_equal_the_naive_ones(seed):
    table = ks.krimp(naive.random_rows(seed, rows=200))
    rows = naive.random_rows(seed, rows=70) + naive.random_rows(seed, rows=70, items=14)
    patterns = [entry.items for entry in table.patterns]
    usage = {entry.items: entry.usage + 1 for entry in table.patterns + table.singletons}
    for row, bits in zip(rows, table.bits(rows), strict=True):
        cover = table.cover(row)
        assert sorted(item for entry in cover for item in entry) == sorted(row)
        assert set(cover) == set(naive.cover(patterns, row))
        assert bits == pytest.approx(sum(math.log2((sum(usage.values()) + 1) / usage.get(each, 1)) for each in cover))


@pytest.mark.parametrize("rows", [[], [[]], [["a"]], [["a", "b"]] * 9])
def test_every_item_costs_something_finite(rows):
    bits = ks.krimp(rows).bits([["new"], ["a"], ["a", "b"], []])
    assert bits.dtype == float
    assert all(0 < each < math.inf for each in bits[:3])
    assert bits[3] == 0


@pytest.mark.parametrize("seed", range(10))
def test_a_reloaded_table_decodes_what_the_original_encoded(seed, tmp_path):
    table = (ks.krimp if seed % 2 else ks.slim)(naive.random_rows(seed) + [ODD_ITEMS[seed:]] * 9)
    rows = [*naive.random_rows(seed + 1, items=14), frozenset(ODD_ITEMS), frozenset()]
    table.save(tmp_path / "table.json")
    loaded = ks.CodeTable.load(tmp_path / "table.json")
    assert (loaded, loaded.total_bits, loaded.min_support) == (table, table.total_bits, table.min_support)
    assert loaded.decode(bitarray(table.encode(rows).tobytes())) == rows


@pytest.mark.parametrize("learned", [[], [["a"]], [["a", "b"]] * 9])
@pytest.mark.parametrize("rows", [[], [[]], [[], []], [["a"]] * 3, [["new"]]])
def test_the_smallest_tables_and_messages(learned, rows):
    table = ks.krimp(learned)
    assert table.decode(table.encode(rows)) == list(map(frozenset, rows))


def test_a_message_is_about_as_long_as_its_ideal_code(table):
    rows = naive.random_rows(0, rows=300)
    assert table.data_bits < len(table.encode(rows)) < 1.03 * table.data_bits + 3 * len(rows) + 200


def test_damaged_and_foreign_messages_are_refused(table):
    message = table.encode(naive.random_rows(1, rows=5))
    flipped = [message[:place] + ~message[place : place + 1] + message[place + 1 :] for place in range(len(message))]
    for bits in [bitarray(), message[:-1], message[:40], ks.krimp([[1, 2]] * 5).encode([[1]]), *flipped]:
        with pytest.raises(ks.StorageError):
            table.decode(bits)
    with pytest.raises(ks.InputError, match="bitarray"):
        table.decode("0101")


def test_a_much_used_entry_takes_one_bit():
    table = ks.krimp([["common"]] * 1000 + [[f"rare {number}"] for number in range(15)])
    lengths = [len(table.encode([["common"]] * rows)) for rows in (300, 400)]
    assert lengths[1] - lengths[0] == 100 * 2  # a bit for the entry, and one for the size of the cover


def test_a_table_with_other_usages_refuses_the_message():
    first, second = (ks.krimp([["a"]] * count + [["b"]] * 5 + [["c"]] * 4) for count in (6, 60))
    with pytest.raises(ks.StorageError, match="another table"):
        second.decode(first.encode([["a"]]))


def test_pickles_and_checkpoints(table):
    assert pickle.loads(pickle.dumps(table)) == table
    assert from_bytes(to_bytes(table)).bits([[1, 2, 99]]) == table.bits([[1, 2, 99]])


def test_a_table_outlives_its_rows_vocabulary():
    rows = ks.Transactions([["a", "b"]] * 9)
    table = ks.krimp(rows)
    rows.vocabulary.forget([0, 1])
    assert table.patterns[0].items == {"a", "b"}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda saved: saved.update(version=2), "upgrade"),
        (lambda saved: saved.update(format="other"), "not a code table"),
        (lambda saved: saved.pop("rows"), "rows"),
        (lambda saved: saved.update(rows=-1), "rows"),
        (lambda saved: saved.update(rows=1), "exceeds the number of rows"),
        (lambda saved: saved.update(entries=[1]), "damaged"),
        (lambda saved: saved["entries"].reverse(), "come first"),
        (lambda saved: saved["entries"].append(saved["entries"][-1]), "repeated"),
        (lambda saved: saved["entries"][0].update(usage=0), "add up"),
        (lambda saved: saved["entries"][0].update(usage=10**30), "usage"),
        (lambda saved: saved["entries"][0].update(usage="3"), "usage"),
        (lambda saved: saved["entries"][0]["items"].append("stranger"), "stranger"),
        (lambda saved: saved["entries"][0]["items"].append([]), "not a saved item"),
    ],
)
def test_a_damaged_file_is_refused_by_name(table, tmp_path, damage, message):
    path = tmp_path / "table.json"
    table.save(path)
    saved = json.loads(path.read_text())
    damage(saved)
    path.write_text(json.dumps(saved))
    with pytest.raises(ks.StorageError, match=rf"table\.json.*{message}"):
        ks.CodeTable.load(path)


def test_files_as_editors_leave_them(table, tmp_path):
    path = tmp_path / "table.json"
    table.save(path)
    text = path.read_text()
    for encoding in "utf-8-sig", "utf-16":
        path.write_text(text, encoding=encoding, newline="\r\n")
        assert ks.CodeTable.load(path) == table
    path.write_text(text[:200])
    for bad in path, tmp_path, tmp_path / "missing.json":
        with pytest.raises(ks.StorageError):
            ks.CodeTable.load(bad)


def test_a_failed_save_keeps_the_old_file(table, tmp_path):
    path = tmp_path / "table.json"
    table.save(path)
    with pytest.raises(ks.StorageError, match="object"):
        ks.krimp([[object()]]).save(path)
    assert ks.CodeTable.load(path) == table
    assert list(tmp_path.iterdir()) == [path]


def test_text_and_frame():
    table = ks.krimp([["tea\x1b[2J", "milk"]] * 30 + [["jam"]] * 10)
    assert r"milk + tea\x1b[2J" in str(table)
    frame = table.to_frame()
    assert list(frame.columns) == ["items", "usage", "support", "bits"]
    assert frame["usage"].tolist() == [30, 0, 0, 10]
    assert "0 rows" in str(ks.krimp([]))
