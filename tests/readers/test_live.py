import pytest

import krimpstream as ks
from krimpstream.readers.live import GUESS_LINES, LiveReader, MalformedLine
from krimpstream.readers.shapes import grouping
from krimpstream.runtime.checkpoint import from_bytes, to_bytes
from tests.readers import test_baskets, test_containers, test_logs, test_long, test_table
from tests.readers.helpers import BASKETS, EXPORT, HEADER, PRODUCTS, joined, read, read_live, sales, sets

ONLY_WHOLE = ("newest first", "shuffled", "sorted by product", "footer")
INPUTS = {
    **{f"baskets {form}": text for form, text in test_baskets.SAVED.items()},
    **{f"long {form}": text for form, text in test_long.SAVED.items() if form not in ONLY_WHOLE},
    **{f"JSON {form}": test_containers.JSON[form] for form in ("arrays", "lists", "long", "flags")},
    **{f"log {layout}": test_logs.log_of(layout) for layout in ("log4j", "syslog", "Windows")},
    "table": joined(test_table.people(100)),
    "onehot": joined([PRODUCTS, *test_table.flags(1, 0)]),
    "ARFF": "@relation r\n@attribute a {x,y}\n@data\n" + "x\ny\n" * 30,
    "one line": "tea jam",
}


@pytest.mark.parametrize("form", INPUTS)
def test_rows_are_those_of_read(form):
    rows, records = read(INPUTS[form], "a.csv"), read_live(INPUTS[form], "a.csv")
    assert [set(record.items) for record in records] == sets(rows)
    assert [record.line for record in records] == rows.lines.tolist()
    assert [record.time for record in records] == ([None] * len(rows) if rows.times is None else rows.times.tolist())


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (test_long.SAVED["a note over two lines"], {}),
        (INPUTS["table"], {"key": "city"}),
        (test_logs.log_of("log4j"), {"log_window": 7}),
        (test_logs.REQUESTS * 10, {"transaction": r"req-\d"}),
        (INPUTS["baskets commas"], {}),
        (INPUTS["ARFF"], {}),
        (INPUTS["JSON long"], {}),
    ],
    ids=range(7),
)
def test_saving_and_loading_changes_nothing(text, options):
    reader, records = LiveReader(**options), []
    for number, line in enumerate(text.splitlines()):
        records += reader.feed(line)
        reader = from_bytes(to_bytes(reader)) if number % 5 == 0 else reader
    assert records + reader.flush() == read_live(text, **options)


def started(text, **options):
    reader = LiveReader(**options)
    return reader, [record for line in text.splitlines() for record in reader.feed(line)]


def test_after_the_guess_a_row_comes_with_its_line():
    reader, records = started("a b\n" * GUESS_LINES)
    assert len(records) == GUESS_LINES
    assert reader.feed("c")[0].items == ("c",)


def test_nothing_is_held_when_nothing_is_left_to_guess():
    assert LiveReader(format="baskets", separator=",", header=False).feed("tea,jam")[0].items == ("tea", "jam")


def test_a_malformed_line_is_counted_and_the_next_is_read():
    reader, _ = started(EXPORT)
    for line in ("1,2,3,4,5,6,7", "9,2024-03-15,te", "garbage"):
        with pytest.raises(MalformedLine, match="line"):
            reader.feed(line)
    assert reader.feed('9,2024-03-15,"jam,1,2') == []
    assert set(reader.feed("9,2024-03-15,tea,1,2")[0].items) == BASKETS[-1]
    assert (reader.flush()[0].items, reader.malformed) == (("tea",), 4)


def test_a_malformed_line_among_the_first_becomes_a_note():
    reader, records = started(joined([HEADER, *sales()[:9], range(9), *sales()[9:]]))
    assert [set(record.items) for record in records + reader.flush()] == BASKETS
    assert any("line 11 has 9 cells" in note for note in reader.take_notes())
    assert reader.take_notes() == []


def test_junk_and_other_encodings_do_not_spoil_later_lines():
    reader, _ = started("a b\n" * GUESS_LINES)
    for junk in (b"\xff\xfe bad\n", b"\0\1\2\3\n"):
        with pytest.raises(MalformedLine, match="binary"):
            reader.feed(junk)
    assert [reader.feed("café".encode(name))[0].items for name in ("cp1252", "utf-8")] == [("café",)] * 2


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
    records += [record for line in joined([*header, *sales()[cut:]]).splitlines() for record in reader.feed(line)]
    assert [set(record.items) for record in records + reader.flush()] == BASKETS


def test_interleaved_transactions_are_kept_whole():
    lines = [[f"{number}{till}", till, item] for number in range(50) for item in "abc" for till in "XY"]
    for options in ({"key": "shop"}, {}):
        records = read_live(joined([["order", "shop", "item"], *lines]), **options)
        assert [record.items for record in records] == [("a", "b", "c")] * 100


def test_the_state_stays_bounded(monkeypatch):
    monkeypatch.setattr(grouping, "MAX_KEYS", 20)
    reader, sizes = LiveReader(transaction="order", item="item", key="shop"), []
    reader.feed("order,shop,item")
    for number in range(10_000, 16_000):
        reader.feed(f"{number},s{number},i{number}")
        if number % 2000 == 1999:
            sizes.append(len(to_bytes(reader)))
    assert sizes[-1] < 1.1 * sizes[0]
