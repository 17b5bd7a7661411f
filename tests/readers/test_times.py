from datetime import datetime

import pytest

import krimpstream as ks
from krimpstream.readers.cells.numbers import parse_number
from krimpstream.readers.cells.times import as_datetime, is_date, parse_time
from tests.readers.helpers import joined, read, said


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-15T14:05:00Z",
        "2024-03-15 19:35:00+05:30",
        "2024-03-15 09:05:00 -0500",
        "2024-03-15 14:05:00 UTC",
        "2024/3/15 14:05",
        "15.03.2024, 14:05",
        "15/03/24 2:05 PM",
        "15-Mar-24 14:05",
        "15. März 2024 14:05",
        "15 de marzo de 2024 14:05",
        "Friday, March 15th, 2024 at 2:05 p.m.",
        "Fri, 15 Mar 2024 14:05:00 GMT",
        "Fri Mar 15 14:05:00 2024",
        "15/Mar/2024:15:05:00 +0100",
        "2024年3月15日 14:05",
        "20240315T140500Z",
        "20240315140500",
        "2024-075T14:05:00Z",
        "2024075T140500",
        "2024:075:14:05:00",
        "2024:03:15 15:05:00.00+01:00",
        "1710511500",
        "1710511500000",
        "45366.58680556",
    ],
)
def test_spellings_of_one_moment(text):
    assert as_datetime(parse_time(text)) == datetime(2024, 3, 15, 14, 5)


@pytest.mark.parametrize(
    "text", ["536365", "20240315", "1.2.10", "10.0.0.1", "31/31/2024", "may", "3-4", "tea 12 2024", "2024-075"]
)
def test_what_is_not_plainly_a_date(text):
    assert not is_date(text)


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("2024-366", datetime(2024, 12, 31)),
        ("2024075", datetime(2024, 3, 15)),
        ("2024Q2", datetime(2024, 4, 1)),
        ("2024-03-11/2024-03-17", datetime(2024, 3, 11)),
        ("2023-366", None),
        ("0000:00:00 00:00:00", None),
    ],
)
def test_days_and_periods(text, day):
    assert ((time := parse_time(text)) and as_datetime(time)) == day


def with_dates(*dates, **options):
    return read(
        joined([["order", "date", "item"], *([number, date, "tea"] for number, date in enumerate(dates))]), **options
    )


def test_one_date_settles_the_order_of_all():
    rows = with_dates("01/02/2024", "01/13/2024")
    assert rows.times[0].item() == datetime(2024, 1, 2)
    assert "--date-order" not in said(rows)


def test_doubt_is_announced_and_the_flag_settles_it():
    dates = "03/01/2024", "03/02/2024", "03/03/2024"
    assert "cannot be told apart" in said(with_dates(*dates))
    assert with_dates(*dates).times[1].item() == datetime(2024, 3, 2)
    rows = with_dates(*dates, date_order="dmy")
    assert rows.times[1].item() == datetime(2024, 2, 3)
    assert "cannot be told apart" not in said(rows)


def test_a_row_without_a_time_keeps_its_place():
    rows = with_dates("2024-03-13", "2024-03-14", "soon", "2024-03-15")
    assert rows.lines.tolist() == [2, 3, 4, 5]
    assert rows.times[2] == rows.times[1]
    assert "rows without a readable time" in said(rows)


def test_a_time_column_without_dates_is_refused():
    with pytest.raises(ks.InputError, match="holds 'soon'"):
        with_dates("soon", "later", time="date")


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1 234", 1234),
        ("$-3", -3),
        ("3 kg", 3),
        ("１２", 12),
        ("5%", 5),
        ("1_0", None),
        ("nan", None),
        ("1e999", None),
        ("12-3", None),
        ("1.2.3", None),
    ],
)
def test_numbers(text, number):
    assert parse_number(text) == number
