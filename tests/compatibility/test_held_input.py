"""Release 37bea92 saved each of these live readers part of the way through its lines."""

import json
from pathlib import Path

import pytest

from krimpstream.runtime.checkpoint import read_checkpoint

PRODUCTS = ["tea", "jam", "milk"]


def resumed(name, lines):
    reader = read_checkpoint(Path(__file__).parent / "37bea92" / name)
    return [set(record.items) for record in reader.feed_many(lines) + reader.flush()]


def test_lists_in_records_held_for_the_guess_stay_lists():
    records = [
        {"price": n * 37 % 101 + 0.5, "shop": PRODUCTS[n % 3], "tags": [PRODUCTS[n % 3], PRODUCTS[n % 2] + "s"]}
        for n in range(160)
    ]
    rows = resumed("held-lists.ks", map(json.dumps, records[50:]))
    assert [{item for item in row if item.startswith("tags=")} for row in rows] == [
        {f"tags={tag}" for tag in record["tags"]} for record in records
    ]


def test_an_open_receipt_with_a_fullwidth_number_stays_one():
    fullwidth = {ord("0") + digit: 0xFF10 + digit for digit in range(10)}
    lines = [f"{100 + n // 3},{PRODUCTS[n % 3]}".translate(fullwidth) for n in range(90)]
    assert resumed("open-receipt.ks", lines[61:]) == [set(PRODUCTS)] * 10


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("open-dated-receipt.ks", "{number},s{store},2024-03-01 10:00,{product}"),
        ("open-visit.ks", "{number},2024-03-01 10:00,{product}"),
    ],
)
def test_an_open_transaction_of_a_guessed_column_stays_one(name, line):
    lines = [line.format(number=100 + n // 3, store=n // 3 % 2, product=PRODUCTS[n % 3]) for n in range(90)]
    assert resumed(name, lines[61:]) == [set(PRODUCTS)] * 10
