"""What shops, tills and version control really export."""

import random
import shutil
import zipfile
from datetime import datetime

import pandas as pd
import pytest

import krimpstream as ks
from tests.readers.helpers import BASKETS, EXPORT, PRODUCTS, baskets, joined, read, said, sets
from tests.readers.test_columns import at


def export(header, line):
    """`line` makes the cells from a basket's number, the line's number within it, and the product."""
    lines = (line(row, place, item) for row, basket in enumerate(baskets()) for place, item in enumerate(basket))
    return header + "\n" + joined(lines)


def listed(header, cell, separator=", "):
    dice = random.Random(0)
    cells = (separator.join(cell.format(item, dice.randint(1, 3)) for item in basket) for basket in baskets())
    return header + "\n" + joined([row, at(row), f'"{text}"'] for row, text in enumerate(cells))


def sku(item):
    return f"S-{PRODUCTS.index(item)}-X"


def first(place, *cells):
    return [""] * len(cells) if place else cells


def padded(word, header=""):
    return header + joined([*basket, *[word] * (5 - len(basket))] for basket in baskets())


EXPORTS = {
    "a shop's first lines": export(
        "Name,Email,Status,Id,Created at,Lineitem name,Lineitem sku,Vendor,Billing Name",
        lambda k, n, item: [
            f"#{1001 + k}",
            f"c{k % 7}@a.org",
            *first(n, "paid", 58000 + k, at(k)),
            item,
            sku(item),
            "Own",
            *first(n, f"C{k}"),
        ],
    ),
    "only an id, on first lines": export(
        "Id,Date,Shop,Product,Note", lambda k, n, item: [*first(n, 58000 + k, at(k), "AB"[k % 2]), item, ""]
    ),
    "a shop on first lines": export("Order,Store,Product", lambda k, n, item: [k, *first(n, "AB"[k % 2]), item]),
    "line numbers": export("Order Number,SKU,Item #,Name,Qty", lambda k, n, item: [k, sku(item), n + 1, item, 1]),
    "line numbers in tens": export(
        "Order,Item,Material,Short Text", lambda k, n, item: [k, 10 * n + 10, sku(item), item]
    ),
    "line numbers and a title": export("order_id,item_id,title,price", lambda k, n, item: [k, n, item, 2.5]),
    "a name under any heading": export(
        "order_id,product_id,label_en,customer", lambda k, n, item: [k, 100 + PRODUCTS.index(item), item, f"Ann {k}"]
    ),
    "outlets": export("transaction_id,date,sales_outlet_id,product", lambda k, n, item: [k // 2, at(k), k % 2, item]),
    "outlets, by day": export("receipt,date,branch,product", lambda k, n, item: [k // 2, "2025-03-07", k % 2, item]),
    "outlets under any name": export(
        "receipt,time,venue,product", lambda k, n, item: [k // 2, at(k), "NS"[k % 2], item]
    ),
    "ids of lines": export("order_id,item_id,product_id,title", lambda k, n, item: [k, 5 * k + n, sku(item), item]),
    "a number under any name, on first lines": export(
        "Name,Created at,Lineitem name", lambda k, n, item: [*first(n, f"#{k}", at(k)), item]
    ),
    "None under numbers": padded("None", "0,1,2,3,4\n"),
    "None under V1": padded("None", "V1,V2,V3,V4,V5\n"),
    "paths as names": export("Order Reference,Order Lines/Product", lambda k, n, item: [*first(n, f"S{k:03}"), item]),
    "line numbers and another word": export("Invoice,Line Item,Service", lambda k, n, item: [k, n + 1, item]),
    "numbers that start each day": export("ticket,date,product", lambda k, n, item: [k % 8, at(k - 3, 10800), item]),
    "numbered products among other columns": "Order,Customer,Total,Note,"
    + joined([[f"Product {n},Qty {n}" for n in range(1, 6)]])
    + joined(
        [k, "Al", 2.5, "x", *(f"{item},1" for item in each), *[","] * (5 - len(each))]
        for k, each in enumerate(baskets())
    ),
    "2 X tea": listed("Order,Date,Items", "{1} X {0}"),
    "tea [2]": listed("Order,Date,Items", "{0} [{1}]", "<br>"),
    "objects in a cell": "Order,Items\n"
    + joined([k, '"' + str([{"name": item, "qty": 2} for item in basket]) + '"'] for k, basket in enumerate(baskets())),
    "tuples": "Order,Items\n" + joined([k, f'"{tuple(basket)}"'] for k, basket in enumerate(baskets())),
    "2× tea": listed("Order,Date,Products", "{1}× {0}"),
    "2 x tea": listed("Order,Date,Description", "{1} x {0}", "; "),
    "tea x2": listed("Order,Date,Items", "{0} x{1}", " | "),
    "tea (2)": listed("Order,Date,Items", "{0} ({1})"),
    "tea:2": listed("Order,Date,Items", "{0}:{1}", ";"),
    "a line an item": listed("Order,Date,Items", "{0}", "\n"),
    "a line an item, with quantities": listed("Order,Date,Items", "{1} x {0}", "\r\n"),
    "a list under a singular": listed("Order,Date,Product", "{0}", " + "),
    "NaN": padded("NaN"),
    "None": padded("None"),
    "dashes under a header": padded("-", "Item 1,Item 2,Item 3,Item 4,Item 5\n"),
    "null after an id": joined([row, *basket, *["null"] * (5 - len(basket))] for row, basket in enumerate(baskets())),
}


@pytest.mark.parametrize("form", EXPORTS)
def test_exports(form):
    assert sets(read(EXPORTS[form], "a.csv")) == BASKETS


@pytest.mark.parametrize(
    ("cells", "items"),
    [
        (["2× Tea, green, 1× Jam", "3× Jam"], {"Tea, green", "Jam"}),
        (["Tea (2), Jam", "Tea, Jam", "Tea, Jam"], {"Tea", "Jam"}),
    ],
)
def test_quantities_on_every_item_or_on_some(cells, items):
    assert set(read("order,items\n" + joined(enumerate(f'"{cell}"' for cell in cells * 9))).vocabulary) == items


def test_a_date_beside_a_time_of_day_is_not_the_stamp_of_a_log():
    lines = (
        ["03/15/24", f"10:{k:02}:00", "Eastern Time (US & Canada)", item, f"T{k}"]
        for k, basket in enumerate(baskets())
        for item in basket
    )
    assert sets(read("Date,Time,Time Zone,Item,Transaction ID\n" + joined(lines), "a.csv")) == BASKETS


def test_one_column_is_never_both_the_transaction_and_the_item():
    rows = read(export("sku,colour", lambda k, n, item: [k, item]))
    assert (rows.source.format, len(rows)) == ("table", sum(map(len, BASKETS)))


def test_rows_know_their_invoice():
    rows = read(EXPORT)
    assert (rows._unit, rows[3:5]._ids.tolist()) == ("receipts", ["1004", "1005"])
    assert read(EXPORTS["2× tea"])._ids[7] == "7"


def test_a_transaction_of_several_columns_keeps_its_time():
    rows = read(
        export("Date,Member,Product", lambda k, n, item: [at(k // 9, 86400).date(), k % 9, item]),
        transaction=["Date", "Member"],
    )
    assert (sets(rows), rows.times[-1].item()) == (BASKETS, datetime(2025, 3, 11))


def test_a_renamed_product_is_one_product_under_its_usual_name():
    text = export("Invoice,StockCode,Description", lambda k, n, item: [k, sku(item), item.upper() if k < 2 else item])
    assert sets(read(text)) == BASKETS
    assert set(read(text, item="Description")[0]) == {item.upper() for item in BASKETS[0]}


def test_a_product_that_is_renamed_again_and_again_is_one():
    text = export(
        "Invoice,SKU,Product", lambda k, n, item: [k, sku(item), f"{item} {k // 8}" if item == "tea" else item]
    )
    assert len(read(text).vocabulary) == len(PRODUCTS)


@pytest.mark.parametrize("header", ["ticket,time,product", "ticket,note,product"])
def test_numbers_that_start_again_are_other_transactions(header):
    many = baskets(150)
    lines = ([k % 50, at(k) if "time" in header else "", item] for k, basket in enumerate(many) for item in basket)
    assert sets(read(f"{header}\n" + joined(lines))) == sets(many)


def test_numbers_that_start_again_for_each_department_are_not():
    many = baskets(150)
    lines = sorted((item < "r", k, item) for k, basket in enumerate(many) for item in basket)
    assert sets(read("early,order,product\n" + joined(lines))) == sets(many)


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_an_archive_is_read_without_what_describes_its_data(tmp_path, kind):
    (folder := tmp_path / "data").mkdir()
    for name, text in {"info.txt": "Ask us.", "data_dictionary.csv": "a,b\nc,d", "sales.csv": EXPORT}.items():
        (folder / name).write_text(text)
    with pytest.warns(ks.KrimpstreamWarning, match="info.txt"):
        assert sets(ks.read(shutil.make_archive(tmp_path / "all", kind, folder))) == BASKETS


def test_sundries_under_one_code_keep_their_names():
    text = export("Invoice,SKU,Product", lambda k, n, item: [k, "MISC" if item in PRODUCTS[:4] else sku(item), item])
    assert sets(read(text)) == BASKETS


@pytest.mark.parametrize("closed_on", [11, 12, 30])
def test_a_stray_quote_swallows_no_line(closed_on):
    lines = export("order,product", lambda k, n, item: [k, item]).splitlines()
    lines[10], lines[closed_on] = lines[10].replace(",", ',"'), lines[closed_on] + ' 12"'
    with pytest.raises(ks.InputError, match="line 11 opens a quote"):
        read("\n".join(lines))


@pytest.mark.parametrize(
    ("cell", "item"),
    [(r'"12\", thin"', '12", thin'), (r'"a \"b\" c"', 'a "b" c'), (r'"12\""', '12"'), (r'"C:\"', "C:\\")],
)
def test_quotes_after_a_backslash(cell, item):
    assert sets(read("order,product,qty\n" + f"1,{cell},2\n1,tea,1\n2,{cell},1\n")) == [{item, "tea"}, {item}]


@pytest.mark.parametrize("header", ["product,order_id\n", ""])
def test_lines_sorted_by_product_are_put_in_the_order_of_their_numbers(header):
    many = baskets(300)
    rows = read(header + joined(sorted((item, f"A{k}") for k, basket in enumerate(many) for item in basket)))
    assert sets(rows) == sets(many)
    assert "out of order, and are now sorted" in said(rows)


def test_numbers_that_count_down_are_newest_first():
    lines = export("order,item", lambda k, n, item: [k, item]).splitlines(keepends=True)
    assert sets(read(lines[0] + "".join(lines[:0:-1]))) == BASKETS


COMMITS = [["src/a.py", "README.md"], ["docs/día 1.md"], ["src/a.py", "Makefile", "src/b.py"]] * 14


def git_log(head, line="{}"):
    paths = [
        [line.format(path.replace("docs/día 1.md", r'"docs/d\303\255a 1.md"')) for path in each] for each in COMMITS
    ]
    return "".join(head.format(f"{k:07}a" * 5, at(k)) + joined([path] for path in paths[k]) for k in range(41, -1, -1))


FULL = "\ncommit {} (tag: v1)\nAuthor: A <a@example.org>\nDate:   {:%a %b %d %H:%M:%S %Y} +0100\n\n    Mend it\n\n"


@pytest.mark.parametrize(
    ("head", "line"), [(FULL, "{}"), (FULL, "M\t{}"), (FULL, "3\t1\t{}"), ("{:.8} Mend it\n", "{}"), ("\n", "{}")]
)
def test_git_logs(head, line):
    rows = read(git_log(head, line).lstrip())
    assert (sets(rows), rows._unit) == (sets(COMMITS), "commits")
    assert rows.times is None if head != FULL else rows.times[0].item() == datetime(2025, 3, 7, 8)


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_a_partitioned_folder(tmp_path, kind):
    for day in (9, 10):
        (folder := tmp_path / "year=2025" / "month=3" / f"day={day}").mkdir(parents=True)
        frame = pd.DataFrame({"order": [day, day], "item": ["tea", f"paper {day}"]})
        getattr(frame, f"to_{kind}")(folder / f"part-0.{kind}", index=False)
        (folder / f".part-0.{kind}.crc").write_bytes(b"\0\1")
    (tmp_path / "_SUCCESS").touch()
    rows = ks.read(tmp_path)
    assert sets(rows) == [{"tea", "paper 9"}, {"tea", "paper 10"}]
    assert rows.times.tolist() == [datetime(2025, 3, 9), datetime(2025, 3, 10)]


@pytest.mark.parametrize("leaflet", ["fields.pdf", "logo.png", "sales.names", "fields.txt", "datapackage.json"])
def test_an_archive_with_a_leaflet(tmp_path, leaflet):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(leaflet, "What the columns mean")
        archive.writestr("sales.csv", EXPORT)
    rows = read((tmp_path / "a.zip").read_bytes())
    assert (sets(rows), f"left out {leaflet}" in said(rows)) == (BASKETS, True)


def log(numbers, stamped=True):
    return "".join(f"{at(k) if stamped else ''} INFO query {k} done\n".lstrip() for k in numbers)


@pytest.mark.parametrize("numbers", [range(59, -1, -1), random.Random(0).sample(range(60), 60)])
def test_a_log_that_is_reversed_or_shuffled_is_sorted(numbers):
    assert read(log(numbers)).times.tolist() == list(map(at, range(60)))


def test_rotated_logs_are_read_oldest_first(tmp_path):
    names = ["app.log.10", "app.log.2", "app.log.1", "app.log"]
    for part, name in enumerate(names):
        (tmp_path / name).write_text(log(range(20 * part, 20 * part + 20)))
    assert ks.read(tmp_path / "app.log*").source.files == [str(tmp_path / name) for name in names]
    assert ks.read(sorted(tmp_path.iterdir())).times.tolist() == list(map(at, range(80)))
