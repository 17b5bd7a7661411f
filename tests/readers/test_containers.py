"""JSON, Parquet, workbooks and frames give the rows that the same data gives as text."""

import io
import json
from datetime import datetime

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

import krimpstream as ks
from tests.readers.helpers import BASKETS, EXPORT, HEADER, PRODUCTS, baskets, read, read_live, said, sales, sets

RECORDS = [dict(zip(HEADER, line, strict=True)) for line in sales()]
FRAMES = {
    "long": pd.read_csv(io.StringIO(EXPORT), parse_dates=["Time"], keep_default_na=False),
    "onehot": pd.DataFrame([{product: product in basket for product in PRODUCTS} for basket in BASKETS]),
    "lists": pd.DataFrame({"id": range(len(BASKETS)), "items": baskets()}),
    "padded": pd.DataFrame([[*basket, *[None] * (5 - len(basket))] for basket in baskets()]).rename(columns=str),
}


def json_lines(values):
    return "".join(json.dumps(value) + "\n" for value in values)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


JSON = {
    "arrays": json_lines(baskets()),
    "lists": json_lines({"id": number, "shop": "A", "items": basket} for number, basket in enumerate(baskets())),
    "order lines": json_lines({"lines": [{"qty": 1, "name": item} for item in basket]} for basket in baskets()),
    "long": json_lines(RECORDS),
    "flags": json_lines(dict.fromkeys(basket, True) for basket in baskets()),
    "quantities in a field": json_lines({"items": dict.fromkeys(basket, 2)} for basket in baskets()),
    "quantities": json_lines(dict.fromkeys(basket, 2) for basket in baskets()),
    "one array": json.dumps(RECORDS),
    "one indented array": json.dumps(baskets(), indent=2),
    "wrapped": json.dumps({"count": 3, "sales": RECORDS}, indent=2),
    "wrapped on one line": json.dumps({"count": 3, "sales": RECORDS}),
    "wrapped twice": json.dumps({"took": 3, "hits": {"total": {"value": 9}, "hits": RECORDS}}),
    **{f"pandas, {orient}": pd.DataFrame(RECORDS).to_json(orient=orient) for orient in ("columns", "index", "split")},
    "indented objects": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
}


@pytest.mark.parametrize("form", JSON)
def test_json(form):
    rows = read(JSON[form])
    assert (rows.source.format, sets(rows)) == ("jsonl", BASKETS)


def orders(line):
    """Tea is renamed for the last few orders."""
    return [
        {"id": number, "currency": "EUR", "status": "paid", "channel": "web"}
        | {
            "lines": [
                line("black tea" if item == "tea" and number >= 80 else item, PRODUCTS.index(item), place)
                for place, item in enumerate(basket, 1)
            ]
        }
        for number, basket in enumerate(baskets(100))
    ]


@pytest.mark.parametrize(
    "line",
    [
        lambda name, code, place: {"id": place, "product_id": code // 4, "sku": f"S{code}", "title": name},
        lambda name, code, place: {"product": {"id": code, "name": name}, "qty": 1},
        lambda name, code, place: {"id": code, "name": name},
        lambda name, code, place: {"sku": f"S{code}", "name": None if name == "black tea" else name},
    ],
)
def test_a_renamed_product_in_order_lines_stays_one(line):
    text, expected = json_lines(orders(line)), sets(baskets(100))
    assert sets(read(text)) == sets(ks.read(pa.Table.from_pylist(orders(line)))) == expected
    assert [set(record.items) for record in read_live(text)] == expected


def test_the_numbers_of_order_lines_are_no_codes():
    names = [["plan", "old addon" if number < 50 else "new addon"] for number in range(60)]
    text = json_lines({"items": [{"id": k, "name": name} for k, name in enumerate(row, 1)]} for row in names)
    assert sets(read(text)) == [set(record.items) for record in read_live(text)] == sets(names)


@pytest.mark.parametrize("orient", ["columns", "index", "split"])
def test_an_index_of_times_in_json(orient):
    frame = pd.DataFrame({"kind": list("abc"), "paid": "card"}, index=pd.date_range("2024-03-15", periods=3))
    assert read(frame.to_json(orient=orient, date_format="iso")).times.tolist() == frame.index.tolist()


def test_json_that_gives_one_long_row_gets_a_warning():
    assert "single row" in said(read(json.dumps({f"T{k}": basket for k, basket in enumerate(baskets())})))


def test_json_keeps_empty_baskets_and_spells_numbers_as_text():
    assert sets(read('[1, 2.0, "007"]\n[]\n[null, 1]\n')) == [{"1", "2", "007"}, set(), {"1"}]


def test_json_without_any_field_is_refused():
    with pytest.raises(ks.InputError):
        read("{}\n{}\n")


def test_a_bad_json_line_is_named():
    with pytest.raises(ks.InputError, match=r"a\.jsonl: line 41 is not a JSON record"):
        read(JSON["arrays"] + '["tea", "ja', "a.jsonl")


@pytest.mark.parametrize("shape", FRAMES)
def test_frames_and_parquet(shape):
    frame = FRAMES[shape]
    assert sets(ks.read(frame)) == BASKETS
    assert sets(ks.read(pa.Table.from_pandas(frame))) == BASKETS
    assert sets(read(frame.to_parquet())) == BASKETS


@pytest.mark.parametrize("shape", FRAMES)
def test_polars(shape):
    frame = pytest.importorskip("polars").from_pandas(FRAMES[shape])
    assert sets(ks.read(frame)) == sets(ks.read(frame.lazy())) == BASKETS


def test_pandas_types():
    frame = FRAMES["long"].astype({"Product": "category", "Receipt": float})
    frame["Time"] = frame["Time"].dt.tz_localize("Europe/Rome")
    for source in (frame.set_index("Time"), pa.Table.from_pandas(frame)):
        rows = ks.read(source)
        assert (sets(rows), rows.times[0].item(), rows.lines) == (BASKETS, datetime(2024, 3, 13, 7), None)
    assert sets(ks.read(FRAMES["onehot"].astype(pd.SparseDtype(bool, False)))) == BASKETS
    assert sets(ks.read(pd.Series(baskets()))) == BASKETS


def test_a_workbook_with_a_title_and_notes():
    lines = [[None, int(number), datetime.fromisoformat(time), item, 1, 2.5] for number, time, item, *_ in sales()]
    content = workbook(Notes=[["Ask the office"]], Sales=[["March"], [], [None, *HEADER], *lines])
    rows = read(content)
    assert (sets(rows), rows.lines[0], rows.times[0].item()) == (BASKETS, 4, datetime(2024, 3, 13, 8))
    assert "--sheet" in said(rows)
    assert sets(read(content, sheet="notes")) == [{"Ask the office"}]


def test_a_workbook_of_baskets():
    assert sets(read(workbook(Baskets=baskets()))) == BASKETS


@pytest.mark.parametrize("content", [FRAMES["long"].to_parquet(), workbook(Baskets=baskets())], ids=["parquet", "xlsx"])
def test_cut_files_are_refused(content):
    with pytest.raises(ks.InputError, match="truncated"):
        read(content[:-40])


@pytest.mark.parametrize("source", [[["milk", "tea"]], 7, pd.DataFrame(), []])
def test_what_is_no_source_is_refused(source):
    with pytest.raises(ks.InputError):
        ks.read(source)
