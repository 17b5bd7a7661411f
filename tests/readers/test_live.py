import pytest

import krimpstream as ks
from krimpstream.readers.live import GUESS_LINES, LiveReader, MalformedLine
from krimpstream.readers.shapes import grouping
from krimpstream.runtime.checkpoint import to_bytes
from tests.readers import test_containers
from tests.readers.helpers import BASKETS, EXPORT, HEADER, joined, read_live, sales


def started(text, **options):
    reader = LiveReader(**options)
    return reader, reader.feed_many(text.splitlines())


def test_after_the_guess_a_row_comes_with_its_line():
    reader, records = started("a b\n" * GUESS_LINES)
    assert len(records) == GUESS_LINES
    assert reader.feed_many(["c"])[0].items == ("c",)


def test_nothing_is_held_when_nothing_is_left_to_guess():
    assert LiveReader(format="baskets", separator=",", header=False).feed_many(["tea,jam"])[0].items == ("tea", "jam")


def test_a_malformed_line_is_counted_and_the_next_is_read():
    reader, _ = started(EXPORT)
    assert reader.feed_many(["1,2,3,4,5,6,7", "9,2024-03-15,te", "garbage"]) == []
    assert [fault.split()[1] for fault in reader.take_faults()] == [str(reader.line - back) for back in (2, 1, 0)]
    records = reader.feed_many(['9,2024-03-15,"jam,1,2', *(f"9,2024-03-15,{item},1,2" for item in "abcd")])
    assert [set(record.items) for record in records + reader.flush()] == [BASKETS[-1], set("abcd")]
    assert (reader.malformed, len(reader.take_faults())) == (4, 1)


def test_a_malformed_line_among_the_first_loses_no_other():
    reader, records = started(joined([HEADER, *sales()[:9], range(9), *sales()[9:]]))
    assert [set(record.items) for record in records + reader.flush()] == BASKETS
    assert reader.take_faults()[0].startswith("line 11 has 9 cells")
    assert reader.take_faults() == []


def test_junk_and_other_encodings_do_not_spoil_later_lines():
    reader, _ = started("a b\n" * GUESS_LINES)
    records = reader.feed_many([b"\xff\xfe bad\n", b"\0\1\2\3\n", "café".encode("cp1252"), "café".encode()])
    assert [record.items for record in records] == [("café",)] * 2
    assert ["binary" in fault for fault in reader.take_faults()] == [True] * 2


def test_indented_json_is_refused():
    with pytest.raises(ks.InputError, match="one record a line"):
        started(test_containers.JSON["indented objects"])


def test_a_missing_column_is_fatal():
    with pytest.raises(ks.InputError, match="no column") as caught:
        started(EXPORT, item="absent")
    assert not isinstance(caught.value, MalformedLine)


@pytest.mark.parametrize("header", [[], [[name.upper() for name in HEADER]], [["March"], [], HEADER]])
@pytest.mark.parametrize("cut", [5, 60])
def test_a_new_file_may_bring_its_header(header, cut):
    reader, records = started(joined([HEADER, *sales()[:cut]]))
    reader.restart()
    records += reader.feed_many(joined([*header, *sales()[cut:]]).splitlines())
    assert [set(record.items) for record in records + reader.flush()] == BASKETS


def test_interleaved_transactions_are_kept_whole():
    lines = [[f"{number}{till}", till, item] for number in range(50) for item in "abc" for till in "XY"]
    for options in ({"key": "shop"}, {}):
        records = read_live(joined([["order", "shop", "item"], *lines]), **options)
        assert [record.items for record in records] == [("a", "b", "c")] * 100


def test_the_state_stays_bounded(monkeypatch):
    monkeypatch.setattr(grouping, "MAX_KEYS", 20)
    reader, sizes = LiveReader(transaction="order", item="item", key="shop"), []
    reader.feed_many(["order,shop,item"])
    for number in range(10_000, 16_000):
        reader.feed_many([f"{number},s{number},i{number}"])
        if number % 2000 == 1999:
            sizes.append(len(to_bytes(reader)))
    assert sizes[-1] < 1.1 * sizes[0]
