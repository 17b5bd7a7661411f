import random
from datetime import datetime

import numpy as np
import pytest

import krimpstream as ks
from krimpstream.readers.sources import decoding
from krimpstream.readers.syntax import delimited
from tests.readers.helpers import BASKETS, EXPORT, HEADER, baskets, joined, read, said, sales, sets

LINES = sales()


def dated(spelling):
    return [[number, datetime.fromisoformat(time).strftime(spelling), *rest] for number, time, *rest in LINES]


SAVED = {
    "plain": EXPORT,
    "European": joined([HEADER, *([*line[:4], line[4].replace(".", ",")] for line in dated("%d.%m.%Y %H:%M"))], ";"),
    "American": joined([HEADER, *dated("%m/%d/%y %I:%M %p")]),
    "month names": joined([HEADER, *dated("%d-%b-%Y %H:%M")]),
    "date and time apart": joined([["Receipt", "Date", "Time", *HEADER[2:]], *dated("%d/%m/%Y,%H:%M:%S")]),
    "newest first": joined([HEADER, *LINES[::-1]]),
    "shuffled": joined([HEADER, *random.Random(0).sample(LINES, len(LINES))]),
    "sorted by product": joined([HEADER, *sorted(LINES, key=lambda line: line[2])]),
    "titles": "Corner shop\nExported:,2024-04-01\n\n" + EXPORT,
    "padded titles": "Corner shop,,,,\n,,,,\n" + EXPORT,
    "group names": "Sale,,Goods,,\n" + EXPORT,
    "units": joined([HEADER, ["", "", "", "pcs", "EUR"], *LINES]),
    "totals": EXPORT + "Total,,,212,301.20\n",
    "footer": EXPORT + "\nEnd of report\n",
    "Excel's hint": "sep=;\n" + EXPORT.replace(",", ";"),
    "all quoted": joined([f'"{cell}"' for cell in line] for line in [HEADER, *LINES]),
    "spaces": joined([HEADER, *LINES], " , "),
    "spaces before quotes": joined([HEADER, *([*line[:2], f'"{line[2]}"', *line[3:]] for line in LINES)], ", "),
    "empty column": EXPORT.replace("\n", ",\n"),
    "two files joined": joined([HEADER, *LINES[:30], HEADER, *LINES[30:]]),
    "no header": joined(LINES),
    "a note over two lines": joined(
        [[*HEADER, "Note"], [*LINES[0], '"two\nlines, here"'], *([*line, ""] for line in LINES[1:])]
    ),
    "number only on first lines": joined(
        [
            HEADER,
            *(
                line if place == 0 or LINES[place - 1][0] != line[0] else ["", "", *line[2:]]
                for place, line in enumerate(LINES)
            ),
        ]
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_exports_as_people_save_them(form):
    rows = read(SAVED[form], "sales.csv")
    assert sets(rows) == BASKETS
    assert rows.source.format == "long"
    assert rows.times[[0, -1]].tolist() == [datetime(2024, 3, 13, 8), datetime(2024, 3, 14, 15)]


@pytest.mark.parametrize(
    "header",
    [
        "INVOICE NO.,INVOICE DATE,ITEM DESCRIPTION,QTY,UNIT PRICE",
        "Name,Created at,Lineitem name,Lineitem quantity,Lineitem price",
        "Bon-Nr,Datum,Artikelbezeichnung,Menge,Preis",
        "N° de ticket,Date,Désignation,Quantité,Prix",
        "Número de factura,Fecha,Descripción,Cantidad,Precio",
        "Номер чека,Дата,Товар,Количество,Цена",
        "订单号,日期,商品名称,数量,单价",
        "Nyugta,Idő,Termék,Darab,Ár",
        "a,b,c,d,e",
    ],
)
def test_columns_are_found_by_name_or_by_their_cells(header):
    assert sets(read(header + "\n" + joined(LINES))) == BASKETS


@pytest.mark.parametrize("header", ["", "order_id,product_id\n", "tid,item\n", "session,page\n"])
def test_two_columns(header):
    assert sets(read(header + joined([line[0], line[2]] for line in LINES))) == BASKETS


def test_flags_name_columns_in_any_case_or_by_number():
    assert sets(read(EXPORT, transaction="receipt ", item="3")) == BASKETS


@pytest.mark.parametrize("prefix", ["", "T"])
def test_naming_columns_by_number_costs_no_first_line(prefix):
    text = joined([[f"{prefix}1", "figs"], *([prefix + line[0], line[2]] for line in LINES)])
    assert sets(read(text, transaction=1, item=2)) == [{"figs"}, *BASKETS]


def test_a_title_as_wide_as_the_header():
    assert sets(read("Report,March\norder,item\n1,a\n1,b\n2,a\n")) == [{"a", "b"}, {"a"}]


def test_barcodes_that_a_spreadsheet_rounded_are_pointed_out():
    assert "export that column as text" in said(read("order,item\n1,5.01E+12\n1,5.02E+12\n"))


def test_a_wrong_name_gets_a_suggestion():
    with pytest.raises(ks.InputError, match=r"sales.csv: --item: there is no column 'Prodcut'; did you mean 'Product'"):
        read(EXPORT, "sales.csv", item="Prodcut")


def test_names_are_preferred_to_codes_and_found_by_them():
    rows = read("Invoice,SKU,Description\n1,A10,tea\n1,A11,jam\n2,A10,\n2,A12,\n")
    assert sets(rows) == [{"tea", "jam"}, {"tea", "A12"}]


@pytest.mark.parametrize("returned", ["-2", "−2", "(2)", "2-", "0", '"-1,5"'])
def test_returns_stay_unless_a_quantity_is_named(returned):
    text = f"order,item,qty\n1,tea,1\n1,jam,{returned}\n2,jam,{returned}\n3,tea,1.5\n"
    assert len(read(text)) == 3
    rows = read(text, quantity="qty")
    assert sets(rows) == [{"tea"}, {"tea"}]
    assert "zero or less left out: 2 (first at line 3)" in said(rows)


def test_what_is_left_out_is_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("order,item\n1,tea\n1,\n,jam\n2,tea\n")
    with pytest.warns(ks.KrimpstreamWarning) as caught:
        ks.read(tmp_path / "a.csv")
    assert {str(each.message) for each in caught} == {
        "lines without a transaction left out: 1 (line 4)",
        "lines without an item left out: 1 (line 3)",
    }


def test_rows_of_one_day_are_turned_round_with_the_rest():
    rows = read("order,date,item\n4,2024-03-15,d\n3,2024-03-15,c\n2,2024-03-14,b\n1,2024-03-14,a\n")
    assert sets(rows) == [{"a"}, {"b"}, {"c"}, {"d"}]
    assert rows.lines.tolist() == [5, 4, 3, 2]


def test_numbers_that_start_again_each_day_or_in_each_shop():
    text = "receipt,date,shop,item\n1,2024-03-14,A,a\n1,2024-03-14,A,b\n1,2024-03-14,B,c\n1,2024-03-15,A,d\n"
    assert sets(read(text)) == [{"a", "b"}, {"c"}, {"d"}]
    assert sets(read(text, transaction="receipt,date")) == [{"a", "b", "c"}, {"d"}]
    assert "such lines were joined" in said(read(text, transaction="receipt"))
    rows = read(text, transaction="receipt", key="shop")
    assert (sets(rows), rows.keys.tolist()) == ([{"a", "b", "d"}, {"c"}], ["A", "B"])


def test_one_order_from_two_shops_stays_whole():
    assert sets(read("order,shop,item\n1,A,a\n1,B,b\n2,A,c\n")) == [{"a", "b"}, {"c"}]


def test_a_member_and_a_day_make_a_basket():
    text = (
        "Member_number,Date,itemDescription\n7,21-07-2015,tea\n8,21-07-2015,jam\n7,22-07-2015,tea\n7,21-07-2015,oil\n"
    )
    assert sets(read(text)) == [{"tea", "oil"}, {"jam"}, {"tea"}]


def test_a_time_of_plain_numbers_only_orders_the_rows():
    rows = read("order,week,item\n1,10,a\n2,9,b\n3,11,c\n", time="week")
    assert (sets(rows), rows.times) == ([{"b"}, {"a"}, {"c"}], None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EXPORT + "9,2024-03-15,tea, green,1,2.50\n", rf"line {len(LINES) + 2} has 6 cells"),
        (EXPORT + "9,2024-03-15,te", "seems truncated"),
        (EXPORT + '9,2024-03-15,"tea,1,2\n9,2024-03-15,jam,1,2\n', f"line {len(LINES) + 2} opens a quote"),
        (EXPORT + '9,2024-03-15,"tea,1,2\n9,2024-03-15,12" pizza,1,2\n', "opens a quote"),
        (joined([HEADER]), "no rows"),
    ],
    ids=["extra cell", "cut", "open quote", "stray quotes", "only a header"],
)
def test_broken_exports_are_refused(text, message):
    with pytest.raises(ks.InputError, match=message):
        read(text)


@pytest.mark.parametrize("form", SAVED)
def test_pyarrow_and_small_chunks_change_nothing(form, monkeypatch):
    whole = read(SAVED[form])
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 1500)
    monkeypatch.setattr(delimited, "ARROW_FROM", 1)
    rows = read(SAVED[form])
    assert (sets(rows), rows.source.notes) == (sets(whole), whole.source.notes)
    assert np.array_equal(rows.lines, whole.lines)
    assert np.array_equal(rows.times, whole.times)


def test_codes_follow_the_sorted_rows():
    assert list(read(SAVED["shuffled"]).vocabulary) == list(ks.Transactions(baskets()).vocabulary)


def test_the_time_column_is_not_taken_for_the_item(tmp_path):
    (tmp_path / "two.csv").write_text("what,when\ntea,2024-01-01\ncafé,2024-01-02\n")
    with pytest.raises(ks.InputError, match="give --transaction and --item"):
        ks.read(tmp_path / "two.csv", format="long", time="when")


def test_a_receipt_number_typed_in_fullwidth_forms_is_the_same_receipt():
    text = "receipt,product\n\uff21-\uff11\uff12,tea\nA-12,jam\nA-13,tea\nA-13,milk\n"
    assert sets(read(text)) == [{"tea", "jam"}, {"tea", "milk"}]
