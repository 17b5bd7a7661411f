"""A file that is fed live, in pieces of any size, gives the rows that it gives whole."""

import json
import random

import pytest

from krimpstream.readers.live import LiveReader
from krimpstream.runtime.checkpoint import from_bytes, to_bytes
from krimpstream.runtime.lines import LineCutter, Place
from tests.readers import test_baskets, test_containers, test_exports, test_logs, test_long, test_table
from tests.readers.helpers import PRODUCTS, joined, read, sets
from tests.readers.test_columns import at

# These differ as docs/formats.md says: live input is not sorted, and a short line in it is malformed.
# Of the logs, Rust's has pairs, which get their items only from their second line on (docs/logs.md).
ONLY_WHOLE = ("newest first", "shuffled", "sorted by product", "footer")


def events(dice):
    """A JSON log in which a field, and a message with numbers, first appear late."""
    for number in range(400):
        message = f"disk {dice.randrange(999)} is full" if number > 200 and number % 3 else "ready"
        late = {"zone": dice.choice("ns")} if number > 150 and number % 2 else {}
        yield {"time": f"{at(number).isoformat()}+01:00", "level": "info", "msg": message, "uptime": 60 * number} | late


INPUTS = {
    **{f"baskets {form}": text for form, text in test_baskets.SAVED.items()},
    **{f"long {form}": text for form, text in test_long.SAVED.items() if form not in ONLY_WHOLE},
    **{f"export {form}": text for form, text in test_exports.EXPORTS.items()},
    **{f"JSON {form}": test_containers.JSON[form] for form in ("arrays", "lists", "long", "flags", "order lines")},
    **{f"log {layout}": test_logs.log_of(layout) for layout in test_logs.LAYOUTS if layout != "Rust"},
    "log with traces": "2024-03-15 10:00:01 ERROR lost\njava.io.IOException: full\n\tat a.B.c(B.java:1)\n" * 40,
    "log of two lines an entry": "info: Shop.Till[0]\n      Order was paid\n" * 40,
    "JSON log": "".join(json.dumps(event) + "\n" for event in events(random.Random(0))),
    "table": joined(test_table.people(100)),
    "calendar": "date,month,kind\n"
    + joined([f"{at(k, 9000):%d/%m/%Y %H:%M}", f"{at(k, 9000):%b}", "ab"[k % 7 % 2]] for k in range(60, 400)),
    "onehot": joined([PRODUCTS, *test_table.flags(1, 0)]),
    "ARFF": "@relation r\n@attribute a {x,y}\n@data\n" + "x\ny\n" * 30,
    "one line": "tea jam",
}


def in_pieces(data, seed, **options):
    dice, reader, cutter, records, pieces = (
        random.Random(seed),
        LiveReader(name="a.csv", **options),
        LineCutter(Place(), None),
        [],
        [],
    )
    while data:
        size = dice.randint(1, dice.choice([5, 100, 3000]))
        pieces, data = [*pieces, data[:size]], data[size:]
    for lines in cutter.whole_lines(iter([*pieces, b""]).__next__):
        records += reader.feed_many(lines)
        reader = from_bytes(to_bytes(reader)) if dice.random() < 0.2 else reader
    return records + reader.feed_many(cutter.last_line(take=True)) + reader.flush()


@pytest.mark.parametrize("form", INPUTS)
def test_rows_are_those_of_read(form):
    data = INPUTS[form].encode(random.Random(form).choice(["utf-8", "utf-8", "utf-16"]))
    rows, records = read(data, "a.csv"), in_pieces(data, form)
    assert [set(record.items) for record in records] == sets(rows)
    for field, column in {"line": rows.lines, "time": rows.times, "utc_offset": rows._utc_offsets}.items():
        assert [getattr(record, field) for record in records] == (
            [None] * len(rows) if column is None else column.tolist()
        )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (joined(test_table.people(300)), {"key": "city"}),
        (test_long.SAVED["shuffled"], {}),
        ("date,kind\n" + joined([f"{at(k, 20000):%m/%d/%Y %H:%M}", "a"] for k in range(-20, 60)), {}),
        ("".join(json.dumps({"a": "x"} | ({"took": k * 37 % 101} if k > 30 else {})) + "\n" for k in range(300)), {}),
        (test_exports.git_log(test_exports.FULL), {}),
        ("".join(map(test_logs.with_further, test_logs.FURTHER_LINES)), {}),
        (test_logs.log_of("log4j"), {"log_window": 7}),
        (test_logs.REQUESTS * 10, {"transaction": r"req-\d"}),
    ],
    ids=range(8),
)
def test_where_rows_differ_from_those_of_read_the_pieces_still_do_not_matter(text, options):
    reader = LiveReader(name="a.csv", **options)
    at_once = reader.feed_many(text.splitlines()) + reader.flush()
    assert len(at_once) > 1
    assert in_pieces(text.encode(), 0, **options) == in_pieces(text.encode(), 1, **options) == at_once


@pytest.mark.parametrize("lines", test_logs.FURTHER_LINES)
def test_outcomes_on_further_lines_outlast_a_checkpoint(lines):
    reader, records = LiveReader(), []
    for line in test_logs.with_further(lines).splitlines():
        records += reader.feed_many([line])
        reader = from_bytes(to_bytes(reader))
    assert set((records + reader.flush())[-1].items) == {"call failed", "level=ERROR"} | test_logs.FURTHER_LINES[lines]
