from dataclasses import replace

import numpy as np
import pytest

from krimpstream.report.axis import Axis, as_datetime
from krimpstream.report.counts import EVERY_ROW, Counts
from tests.report import cases


def axis_of(times):
    return Axis(cases.result_of([["tea"]] * len(times), [], times=times))


@pytest.mark.parametrize(
    ("hours", "most", "name", "first"),
    [
        (30, 400, "5 minutes", "2025-03-01 09:00"),
        (240, 100, "6 hours", "2025-03-01 06:00"),
        (480, 400, "day", "2025-03-01 00:00"),
        (9000, 100, "week", "2025-02-24 00:00"),
        (90_000, 100, "3 months", "2025-01-01 00:00"),
    ],
)
def test_bins_are_round_and_hold_every_row(hours, most, name, first):
    axis = axis_of(cases.hours(hours))
    bins = axis.bins(most)
    assert (bins.name, f"{as_datetime(bins.edges[0]):%Y-%m-%d %H:%M}") == (name, first)
    assert bins.of(axis.positions[[0, -1]]).tolist() == [0, len(bins.edges) - 2]


def test_dates_get_no_bins_within_a_day():
    assert axis_of(np.repeat([cases.day(0), cases.day(1), cases.day(2)], 50)).bins(400).name == "day"


@pytest.mark.parametrize("wild", ["1970-01-01", "9000-01-01", "NaT"])
def test_one_wild_time_lies_outside_the_axis(wild):
    times = cases.hours(900)
    times[400] = np.datetime64(wild)
    axis = axis_of(times)
    assert (as_datetime(axis.low), as_datetime(axis.high - 1)) == (times[0], times[-1])


@pytest.mark.parametrize("name", ["no times", "unsorted times", "one time", "no rows kept"])
def test_without_times_in_order_the_axis_counts_rows(name):
    axis = Axis(cases.CASES[name]())
    assert (axis.dated, axis.low, axis.high) == (False, 0, 900)


def test_expected_and_observed_rows_agree_on_the_days_that_the_clocks_change():
    times, hour = cases.hours(900), np.arange(900)
    result = cases.result_of([["tea"]] * 900, [], times=times)
    result._transactions._utc_offsets = np.where((hour >= 208) & (hour < 640), 7200, 3600).astype(np.int32)
    result = replace(result, _usual=cases.HourlyUsual(cases.hours(901), np.ones(900, int), np.ones(900)))
    counts = Counts(result, axis := Axis(result))
    observed = counts.observed(EVERY_ROW, axis.bins(100))
    assert sorted(set(observed[1:-1])) == [23, 24, 25]
    assert counts.expected(EVERY_ROW, axis.bins(100)).tolist() == observed.tolist()
