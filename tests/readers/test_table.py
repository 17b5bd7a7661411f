import random
import re
from collections import Counter

import pytest

import krimpstream as ks
from krimpstream.readers.shapes import table
from krimpstream.readers.sources import decoding
from tests.readers.helpers import BASKETS, PRODUCTS, joined, read, said, sets


def people(count=200):
    generator = random.Random(1)
    return [["id", "email", "born", "age", "height", "children", "zip", "city", "class"]] + [
        [
            number,
            f"u{generator.getrandbits(40):x}@example.org",
            f"19{generator.randint(40, 99)}-05-{generator.randint(13, 28)}",
            generator.randint(18, 90),
            f"{generator.uniform(1.5, 2):.3f}",
            generator.randint(0, 3),
            f"0{generator.randint(1000, 1020)}",
            generator.choice(["Rome", "Oslo", "NA", ""]),
            "ab"[2 * number // count],
        ]
        for number in range(count)
    ]


def values(rows, column):
    return Counter(item.partition("=")[2] for row in rows for item in row if item.startswith(f"{column}="))


def test_each_kind_of_column():
    rows = read(joined(people()), label="Class")
    assert {item.partition("=")[0] for item in rows.vocabulary} == {"age", "height", "children", "zip", "city"}
    assert len(values(rows, "height")) == 5
    assert all(36 <= count <= 44 for count in values(rows, "height").values())
    assert set(values(rows, "children")) == set("0123")
    assert set(values(rows, "city")) == {"Rome", "Oslo", "NA", "(empty)"}
    assert "01007" in values(rows, "zip")
    assert (rows.labels.tolist(), rows.times) == (["a"] * 100 + ["b"] * 100, None)
    assert "binned the numeric columns age, height" in said(rows)
    assert "id-like columns id, email" in said(rows)


def test_each_number_lies_in_the_bin_that_is_named():
    records = people()
    for record, row in zip(records[1:], read(joined(records)), strict=True):
        words = next(item for item in row if item.startswith("age=")).removeprefix("age=").split()
        low, high = ("0", words[1]) if words[0] == "under" else (words[0], words[2].replace("up", "inf"))
        assert float(low) <= record[3] < float(high)


def test_flags_overrule_the_treatment_of_columns():
    rows = read(joined(people()), keep=["age", "id"], ignore="city", bins=2)
    assert [len(values(rows, name)) for name in ("id", "height", "city")] == [200, 2, 0]
    assert "18" in values(rows, "age")


def test_decimal_commas_give_the_same_items():
    european = joined([[str(cell).replace(".", ",") for cell in row] for row in people()], ";")
    assert sets(read(european)) == sets(read(joined(people())))


@pytest.mark.parametrize("spelling", [r"\3/\2/\1", r"\2/\3/\1"])
def test_dates_of_birth_do_not_order_the_rows(spelling):
    assert read(re.sub(r"(\d{4})-(\d\d)-(\d\d)", spelling, joined(people()))).lines.tolist() == list(range(2, 202))


def test_a_row_of_dashes_below_the_header_is_left_out():
    assert len(read(joined([people()[0], ["-"] * 9, *people()[1:]]))) == 200


def test_a_cell_that_is_no_number_is_announced():
    records = people()
    records[5][3], records[6][3] = "about forty", "n/a"
    rows = read(joined(records))
    assert (values(rows, "age").total(), values(rows, "age")["(empty)"]) == (199, 1)
    assert "such as 'about forty'" in said(rows)


def test_judging_a_column_early_gives_the_same_rows(monkeypatch):
    whole = read(joined(people(1000)))
    monkeypatch.setattr(table, "JUDGE_AT", 100)
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 20_000)
    assert sets(read(joined(people(1000)))) == sets(whole)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("colour,size\nred,big\n", {"colour=red", "size=big"}),
        ("hue,girth\nred,big\nred,small\nblue,big\nblue,big\n", {"hue=red", "girth=big"}),
        (
            "outlook,windy,play\nsunny,no,no\nsunny,yes,no\novercast,no,yes\nrainy,no,yes\n",
            {"outlook=sunny", "windy=no", "play=no"},
        ),
        ("item1,item2\n1,2\n3,3\n2,1\n", {"item1=1", "item2=2"}),
        ("x,y\n1.50,2\n2.5,3\n1.5,3\n", {"x=1.5", "y=2"}),
        ("a,a,\nx,y,z\nx,y,z\nx,y,z\n", {"a=x", "a.2=y", "column3=z"}),
        ("5.1,3.5,setosa\n4.9,3.5,setosa\n5.1,3.2,virginica\n", {"column1=5.1", "column2=3.5", "column3=setosa"}),
        ("Q1,Q2,Q3\n1,2,3\n3,3,5\n2,4,1\n5,1,1\n", {"Q1=1", "Q2=2", "Q3=3"}),
        ("origin,target\n" + "Rome,Oslo\nOslo,Bern\nBern,Rome\n" * 5, {"origin=Rome", "target=Oslo"}),
        ("date,weather\n2024-03-15,rain\n2024-03-14,sun\n2024-03-13,fog\n", {"weather=fog"}),
    ],
)
def test_small_tables(text, first):
    rows = read(text, "a.csv")
    assert (rows.source.format, set(rows[0])) == ("table", first)


def test_a_table_separated_by_spaces():
    assert set(read("sky temp\nsun 30\nrain 9\nsun 21\n")[0]) == {"sky=sun", "temp=30"}


def test_orders_of_one_line_each_are_a_table():
    lines = [[number, PRODUCTS[number % 5], "ns"[number % 2], "card", "web"] for number in range(50)]
    assert read("order_id,product,region,payment,channel\n" + joined(lines)).source.format == "table"


def test_arff():
    rows = read(
        "% weather\n@RELATION w\n@attribute 'sky cover' {sunny, 'light rain'}\n@attribute wind numeric\n"
        "@ATTRIBUTE play {0,1}\n\n@data\nsunny, 3, 0\n'light rain',?,1\n{0 sunny, 2 1}\n",
        label="play",
    )
    assert sets(rows) == [{"sky cover=sunny", "wind=3"}, {"sky cover=light rain"}, {"sky cover=sunny"}]
    assert rows.labels.tolist() == ["0", "1", "1"]


def flags(yes, no):
    return [[yes if product in basket else no for product in PRODUCTS] for basket in BASKETS]


@pytest.mark.parametrize(
    ("yes", "no"),
    [(1, 0), ("True", "False"), ("1.0", "0.0"), ("x", ""), ("yes", "no"), ("t", "?"), (3, 0), ("2.5", "")],
)
@pytest.mark.parametrize("first", [None, "", "Transaction ID"])
def test_onehot(yes, no, first):
    lines = [PRODUCTS, *flags(yes, no)]
    if first is not None:
        lines = [[first if number == 0 else number + 100, *line] for number, line in enumerate(lines)]
    rows = read(joined(lines))
    assert (rows.source.format, sets(rows)) == ("onehot", BASKETS)


def test_onehot_keeps_empty_rows_and_numeric_names():
    assert sets(read("101,102,007\n1,0,1\n0,0,0\n0,1,0\n")) == [{"101", "007"}, set(), {"102"}]


@pytest.mark.parametrize("names", [["item1", "item2", "item3"], ["order", "item", "date"]])
def test_onehot_whose_names_suggest_another_shape(names):
    assert sets(read(joined([names, [1, 0, 1], [1, 1, 0], [0, 0, 1]])))[1] == set(names[:2])


def test_onehot_with_a_time_and_a_label():
    rows = read("date,tea,jam,kind\n2024-03-14,1,0,a\n2024-03-13,1,1,b\n", label="kind")
    assert (sets(rows), rows.labels.tolist()) == ([{"tea", "jam"}, {"tea"}], ["b", "a"])


def test_onehot_refuses_a_word_among_flags():
    lines = flags(1, 0)
    lines[30][2] = "maybe"
    with pytest.raises(ks.InputError, match="line 32 has 'maybe' in column 'tea'"):
        read(joined([PRODUCTS, *lines]))
