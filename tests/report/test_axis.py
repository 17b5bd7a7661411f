from dataclasses import replace

import numpy as np
import pytest

import krimpstream as ks
from krimpstream.report.axis import axis_of, shared_axes
from krimpstream.report.drawing import draw_lane
from tests.report.cases import CASES, START, hours, promotion


def test_rows_lie_in_order_from_end_to_end(any_result):
    axis = axis_of(any_result)
    shares = axis.shares(np.arange(any_result.segments[0].start, any_result.rows + 1))
    assert shares[0] == 0
    assert shares[-1] == (1 if any_result.rows else 0)
    assert (np.diff(shares) >= 0).all()


def test_a_row_lies_at_its_time():
    times = hours(900)
    times[300:] += np.timedelta64(300, "h")
    assert axis_of(promotion(times=times)).shares([300, 600]) == pytest.approx([0.5, 0.75])


def test_rows_of_one_date_are_spread_over_the_day():
    axis = axis_of(promotion(times=START + np.arange(900) // 100 * np.timedelta64(1, "D")))
    assert axis.dated
    assert axis.shares([50, 850]) == pytest.approx([50 / 900, 850 / 900])


@pytest.mark.parametrize("case", ["no times", "unsorted times", "one time", "no rows kept"])
def test_times_that_cannot_place_rows_give_way_to_row_numbers(case):
    assert not axis_of(CASES[case]()).dated


def test_one_stray_time_does_not_squeeze_the_rest_into_a_corner():
    times = hours(900)
    times[0] = np.datetime64(0, "us")
    assert axis_of(promotion(times=times)).shares(450) == 0.5


def test_a_few_missing_or_swapped_times_keep_the_dates():
    times = hours(900)
    times[[10, 11]] = times[[11, 10]]
    assert axis_of(promotion(times=times)).dated
    assert axis_of(CASES["gaps in times"]()).dated


@pytest.mark.parametrize("step", np.geomspace(20, 1e14, 60).astype(int))
def test_any_span_gets_a_few_distinct_ticks(step):
    ticks = axis_of(promotion(times=START + np.arange(900) * np.timedelta64(step, "us"))).ticks()
    assert 2 <= len(ticks) <= 10
    assert all(0 <= tick.share <= 1 for tick in ticks)
    assert len({(tick.label, tick.share) for tick in ticks}) == len(ticks)


def test_weekly_ticks_fall_on_mondays_and_name_the_year_once():
    ticks = [(tick.label, tick.context) for tick in axis_of(promotion()).ticks()]
    assert ticks == [("3 Mar", "2025"), ("10 Mar", ""), ("17 Mar", ""), ("24 Mar", ""), ("31 Mar", ""), ("7 Apr", "")]


def test_keys_share_dates_only_if_all_have_them():
    early, late = promotion(), promotion(times=hours(1800)[900:])
    first, second = shared_axes([early, late])
    assert (first.shares(900), second.shares(0)) == (0.5, 0.5)
    assert not any(axis.dated for axis in shared_axes([early, replace(late, _transactions=None)]))


def test_keys_of_few_rows_show_and_do_not_stretch_the_shared_axis():
    days = {"busy": range(100), "rare": [10, 95], "once": [99]}
    rows = ks.Transactions([["tea"]] * 103)
    rows.times = (np.datetime64("2024-01-01") + np.concatenate(list(days.values()))).astype("datetime64[us]")
    rows.times[1] = rows.times[0] + np.timedelta64(1, "m")
    results = list(ks.detect_by_key(rows, [key for key, own in days.items() for _ in own]).values())
    axes = shared_axes(results)
    assert np.datetime64(int(axes[0].high), "us") == rows.times.max() + np.timedelta64(1, "m")
    assert all(draw_lane(results[2], axes[2]).bands.values())
