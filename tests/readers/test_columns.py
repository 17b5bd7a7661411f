"""Which column is the time, which are no news, and which numbers are measurements."""

import json
import random
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import krimpstream as ks
from krimpstream.readers.syntax.arrow import _period_starts
from tests.readers.helpers import BASKETS, PRODUCTS, baskets, joined, read, said, sets

START = datetime(2025, 3, 7, 9, 0)


def at(number, seconds=60):
    return START + timedelta(seconds=number * seconds)


def table(header, cells, count=600, **options):
    """An unchanging table, after the given columns. `cells` takes the row's number and a random generator."""
    generator = random.Random(0)
    lines = ([cells(row, generator), generator.choice(PRODUCTS[:6]), generator.choice("ab")] for row in range(count))
    return read(f"{header},kind,paid\n" + joined(lines), "a.csv", **options)


def roles(rows):
    return {column["name"]: column["role"] for column in rows.source.columns}


def values(rows, column):
    return {item.partition("=")[2] for item in rows.vocabulary if item.startswith(f"{column}=")}


TIMES = {
    "YEAR,MONTH,DAY,HOUR,MINUTE": "{t.year},{t.month},{t.day},{t.hour},{t.minute}",
    "day,month,year,hour,min": "{t.day},{t:%B},{t.year},{t.hour},{t.minute}",
    "Year,Month,DayofMonth,DayOfWeek,Time": "{t.year},{t.month},{t.day},{t:%u},{t:%H%M}",
    "arrival_year,arrival_month,arrival_day_of_month,time": "{t.year},{t:%b},{t.day},{t:%H:%M}",
    "dteday,hr,minute": "{t:%Y-%m-%d},{t.hour}.0,{t.minute}",
    "Jahr,Monat,Tag,Uhrzeit": "{t.year},{t.month},{t.day},{t:%H:%M:%S}",
    "DATE OCC,TIME OCC": "{t:%m/%d/%Y} 12:00:00 AM,{t:%H%M}",
    "YY,MM,DD,hh,mm": "{t:%y,%m,%d,%H,%M}",
    "FL_DATE,AIR_TIME,CRS_DEP_TIME": "{t:%Y-%m-%d},{t.minute},{t:%H%M}",
    "Date,Time": "{t:%d/%m/%Y},{t:%H.%M.%S}",
    "date,time": "{t:%Y%m%d},{t:%H%M%S}",
    "时间": "{t.year}年{t.month}月{t.day}日 {t:%H}时{t:%M}分{t:%S}秒",
    "taken": "{t:%Y-%m-%d_%H-%M-%S}",
    "sent": "/Date({unix}000)/",
    "order_date,order_time": "{t:%Y%m%d},{t:%I:%M %p}",
    "@timestamp": '"{t:%b %d, %Y @ %H:%M:%S}.000"',
    "date": '"{t:%a, %d %b %Y %H:%M:%S} +0000 (UTC)"',
    "when": "{t:%a %Y-%m-%d %H:%M:%S} UTC",
    "logged": "{t:%y/%m/%d %H:%M:%S}",
    "ts": "{t:%Y-%m-%dT%H:%M:%S}.000Z[UTC]",
    "start_time": "{unix}",
    "__REALTIME_TIMESTAMP": "{unix}000000",
    "seen": "{t:%H:%M} {t:%d %b %Y}",
    "year,doy,hour,minute": "{t.year},{t:%j},{t.hour},{t.minute}",
    "Year,Day of Year,HHMM": "{t:%Y,%j,%H%M}",
    "year,day,hour": "{t:%Y,%j,%H%M}",
    "yr,month,julian_day,time": "{t:%y,%m,%j,%H:%M}",
    "day,time": "{t:%Y-%j,%H:%M}",
    "observed": "{t:%Y-%jT%H:%M:%S}Z",
    "DateTimeOriginal": "{t:%Y:%m:%d %H:%M:%S}",
    "GPSDateStamp,GPSTimeStamp": "{t:%Y:%m:%d,%H:%M:%S}",
}


@pytest.mark.parametrize("header", TIMES)
@pytest.mark.parametrize("step", [1, -1])
def test_times_as_programs_write_them(header, step):
    times = [at(row, 2220) for row in range(600)]
    unix = [int((time - datetime(1970, 1, 1)).total_seconds()) for time in times]
    rows = table(header, lambda row, _: TIMES[header].format(t=times[::step][row], unix=unix[::step][row]))
    assert rows.times.tolist() == times
    assert {item.partition("=")[0] for item in rows.vocabulary} - {"AIR_TIME"} == {"kind", "paid"}


def test_a_day_after_a_year_counts_through_the_year():
    assert read("year,day,kind\n2024,3,a\n2024,12,b\n", time="year,day").times[1].item() == datetime(2024, 1, 12)


@pytest.mark.parametrize(("part", "start"), [("week", datetime(2024, 1, 8)), ("quarter", datetime(2024, 4, 1))])
def test_a_week_or_a_quarter_after_a_year(part, start):
    assert read(f"year,{part},kind\n2024,1,a\n2024,2,b\n2024,3,a\n").times[1].item() == start


def test_an_ordinal_date_under_another_name_may_be_a_number():
    rows = table("lot", lambda row, _: f"{at(row, 9000):%Y-%j}")
    assert rows.times is None
    assert "give --time lot" in said(rows)


@pytest.mark.parametrize("unit", ["Y", "Q-JUN", "M", "W", "D", "h", "15min"])
@pytest.mark.parametrize("as_column", [False, True])
def test_a_period_is_its_start(unit, as_column):
    periods = pd.period_range("2024-03-15", periods=30, freq=unit)
    frame = pd.DataFrame({"kind": list("abc") * 10, "paid": "card"}, index=periods)
    frame = frame.reset_index(names="period") if as_column else frame
    for rows in (ks.read(frame), ks.read(pa.Table.from_pandas(frame)), read(frame.to_parquet())):
        assert rows.times.tolist() == periods.to_timestamp().tolist()


def test_periods_that_an_older_pandas_wrote():
    metadata = {"ARROW:extension:name": "pandas.period", "ARROW:extension:metadata": '{"freq": "A-DEC"}'}
    starts = _period_starts(pa.field("year", pa.int64(), metadata=metadata), pa.chunked_array([[54, None]]))
    assert starts.to_pylist() == [datetime(2024, 1, 1), None]


@pytest.mark.parametrize(
    ("zone", "hours"),
    [("+01:00[Europe/Paris]", 1), ("[Europe/Paris]", 1), (" America/New_York", -5), (" PST", -8), (" GMT+0530", 5.5)],
)
def test_a_zone_gives_utc_and_keeps_the_wall_clock(zone, hours):
    rows = table("time", lambda row, _: at(row, 7).isoformat() + zone)
    assert rows.times.tolist() == [at(row, 7) - timedelta(hours=hours) for row in range(600)]
    assert set(rows._utc_offsets.tolist()) == {hours * 3600}


def test_offsets_follow_daylight_saving_in_frames():
    times = pd.date_range("2025-03-30", periods=4, freq="h", tz="Europe/Rome")
    frame = pd.DataFrame({"kind": list("abab"), "paid": "card"}, index=times)
    for rows in (ks.read(frame), read(frame.to_parquet())):
        assert rows._utc_offsets.tolist() == [3600, 3600, 7200, 7200]
        assert rows.times[-1].item() == datetime(2025, 3, 30, 2)
    assert table("time", lambda row, _: at(row))._utc_offsets is None


@pytest.mark.parametrize("header", ["closed,opened", "outcome_date,intake_date", "y,x"])
def test_of_two_unsorted_dates_the_earlier_is_the_time(header):
    order = random.Random(1).sample(range(600), 600)
    rows = table(header, lambda row, dice: f"{at(order[row] + dice.randrange(99), 3600)},{at(order[row], 3600)}")
    assert rows.times.tolist() == [at(row, 3600) for row in range(600)]


@pytest.mark.parametrize(
    ("name", "cell"), [("date", "week {} shift 2"), ("Order Date", "{}/13/13"), ("time", "{}"), ("date", "####")]
)
def test_a_time_that_cannot_be_read_is_named(name, cell):
    rows = table(name, lambda row, _: cell.format(row + 40))
    assert rows.times is None
    assert f"{name} looks like the time" in said(rows)


def test_durations_are_no_times():
    rows = table("response_time", lambda _, dice: dice.randint(30_000, 70_000))
    assert (rows.times, roles(rows)["response_time"]) == (None, "number")


NO_NEWS = {
    "month": lambda row, time: f"{time:%B}",
    "m": lambda row, time: time.month,
    "wd": lambda row, time: f"{time:%a}",
    "Quarter": lambda row, time: f"Q{(time.month + 2) // 3}",
    "fiscal_year": lambda row, time: f"FY{time.year + (time.month > 6)}",
    "week_of_year": lambda row, time: time.isocalendar().week,
    "dayofyear": lambda row, time: time.timetuple().tm_yday,
    "is_weekend": lambda row, time: time.weekday() > 4,
    "season": lambda row, time: "wsua"[time.month % 12 // 3],
    "shift": lambda row, time: ["night", "early", "late"][time.hour // 8],
    "file": lambda row, time: f"sales_{time:%Y_%m}.csv",
    "月份": lambda row, time: f"{time.month}月",
    "step": lambda row, time: row // 200 * 100,
    "batch": lambda row, time: row // 6,
    "batch_no": lambda row, time: row // 1000,
    "uptime": lambda row, time: f"{row // 240}d {row // 10 % 24}h",
    "lot": lambda row, time: f"B{row // 40}",
    "uptime_s": lambda row, time: 60 * (row % 700),
    "remaining": lambda row, time: 10**6 - 7 * row,
    "running_total": lambda row, time: round(9 * row + 20 * np.sin(row), 2),
}


@pytest.mark.parametrize("name", NO_NEWS)
def test_what_keeps_pace_with_the_time_gives_no_items(name):
    rows = table(f"date,{name}", lambda row, _: f"{at(row, 9000)},{NO_NEWS[name](row, at(row, 9000))}", 3000)
    assert (rows.source.format, values(rows, name), roles(rows)[name]) == ("table", set(), "left out")
    assert name in said(rows)


def test_of_a_column_of_ids_only_empty_cells_are_items():
    rows = table("email", lambda row, _: "" if row > 300 and row % 3 == 0 else f"u{row}@example.org")
    assert [row for row in range(600) if "email=(empty)" in rows[row]] == list(range(303, 600, 3))
    assert values(rows, "email") == {"(empty)"}


def test_keep_overrules_that():
    rows = table("date,month", lambda row, _: f"{at(row, 9000)},{at(row, 9000):%b}", keep="month")
    assert values(rows, "month") == {"Mar", "Apr", "May"}


def test_each_host_may_have_its_own_counter():
    rows = table("time,host,sent", lambda row, dice: f"{at(row)},h{(host := dice.randrange(4))},{row * (1 + host)}")
    assert (roles(rows)["sent"], roles(rows)["host"]) == ("left out", "category")


NEWS = {
    "version": lambda row, time, dice: f"v{row // 150}",
    "engine": lambda row, time, dice: "new" if time.month > 6 or time.year > 2025 else "old",
    "price": lambda row, time, dice: 2.5 + row // 150 * 0.1,
    "latency": lambda row, time, dice: round(dice.gauss(50 + row / 100, 10), 1),
    "day_manager": lambda row, time, dice: dice.choice("xyz"),
    "batch_size": lambda row, time, dice: 32 if row < 1500 else 64,
    "running": lambda row, time, dice: "yes" if row < 1500 else "no",
    "lane": lambda row, time, dice: row % 2,
}


@pytest.mark.parametrize("name", NEWS)
def test_real_changes_stay(name):
    rows = table(f"date,{name}", lambda row, dice: f"{at(row, 9000)},{NEWS[name](row, at(row, 9000), dice)}", 3000)
    assert len(values(rows, name)) > 1


@pytest.mark.parametrize(
    ("name", "cell", "role"),
    [
        ("rating", lambda dice: dice.randint(1, 10) / 2, "category"),
        ("critic_rating", lambda dice: dice.randint(2, 20) / 2, "category"),
        ("lathe", lambda dice: dice.randint(101, 120), "category"),
        ("temperature", lambda dice: dice.randint(1, 20), "number"),
        ("stars", lambda dice: dice.randint(10, 50) / 10, "number"),
        ("shoe", lambda dice: dice.randint(14, 24) / 2, "category"),
        ("ward", lambda dice: dice.randint(101, 177), "category"),
        ("bezirk", lambda dice: dice.randint(1, 23), "category"),
        ("answer", lambda dice: dice.choice([200, 201, 204, *range(301, 305), *range(400, 405), 500, 503]), "category"),
        ("x", lambda dice: dice.choices(range(10, 40), [1, 9, 3] * 10)[0], "category"),
        ("card", lambda dice: 10**17 + dice.randrange(30), "category"),
        ("age", lambda dice: dice.randint(1, 40), "number"),
        ("x", lambda dice: round(dice.gauss(20, 5)), "number"),
        ("x", lambda dice: int(dice.expovariate(0.15)), "number"),
        ("x", lambda dice: 5 * round(dice.gauss(20, 5)), "number"),
        ("x", lambda dice: dice.randint(20, 900), "number"),
    ],
)
def test_codes_stay_apart_and_measurements_are_binned(name, cell, role):
    assert roles(table(name, lambda _, dice: cell(dice), 3000))[name] == role


@pytest.mark.parametrize(("cell", "empty"), [("north", ""), (3.25, ""), (3.25, "NaN")])
def test_empty_cells_are_an_item(cell, empty):
    rows = table("x", lambda row, dice: empty if row >= 500 else cell * dice.randint(1, 99 if cell == 3.25 else 3))
    assert ["x=(empty)" in row for row in rows] == [False] * 500 + [True] * 100


def test_a_json_field_that_goes_missing_is_an_item_but_a_rare_one_is_not():
    records = [{"kind": "ab"[row % 2], "zone": "n" if row < 150 else None} for row in range(200)]
    records[5]["note"] = "x"
    rows = read("".join(json.dumps(record) + "\n" for record in records))
    assert (set(rows[-1]), values(rows, "note")) == ({"kind=b", "zone=(empty)"}, {"x"})


def test_a_table_shows_each_code_by_its_usual_name():
    def cells(row, dice):
        return f"{(store := dice.randrange(3))},{['Quay', 'Hill', 'Mall' if row < 500 else 'New Mall'][store]}"

    assert values(table("AREA,AREA NAME", cells), "AREA") == set()
    rows = table("store_id,store_name", cells)
    assert (values(rows, "store_name"), values(rows, "store_id")) == ({"Quay", "Hill", "Mall"}, set())


@pytest.mark.parametrize("header", ["source", "other", "type"])
def test_a_column_may_hold_its_own_name(header):
    assert values(table(header, lambda _, dice: dice.choice([header, "web", "app"])), header) == {header, "web", "app"}


@pytest.mark.parametrize("convert", [Decimal, int, str])
def test_long_ids_keep_their_digits(convert):
    ids = [convert(10**18 + row // 2) for row in range(8)]
    rows = ks.read(pa.table({"order_id": ids, "product": ["tea", "jam"] * 4}))
    assert rows._ids.tolist() == [str(10**18 + row) for row in range(4)]


def test_polars_categories():
    polars = pytest.importorskip("polars")
    lines = [(number, item) for number, basket in enumerate(baskets()) for item in basket]
    for kind in (polars.Categorical, polars.Enum(PRODUCTS)):
        frame = polars.DataFrame([*lines, (0, None)], {"order": int, "item": kind}, orient="row")
        with pytest.warns(ks.KrimpstreamWarning, match="without an item"):
            assert sets(ks.read(frame)) == BASKETS
        assert sets(ks.read(polars.DataFrame({"items": baskets()}).cast(polars.List(kind)))) == BASKETS
