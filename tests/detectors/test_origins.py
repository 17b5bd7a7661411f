from datetime import date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

import krimpstream as ks
from krimpstream.detectors.origins import ABSENT, RecentValues, microseconds

NOON = datetime(2024, 5, 6, 12)


@pytest.mark.parametrize("odd", [7000, 7001, 0, -5000, 1000 << 32])
@pytest.mark.parametrize("at_once", [False, True])
def test_values_come_back_whether_or_not_they_fit_four_bytes(odd, at_once):
    values, recent = [1000, ABSENT, *range(2000, 300_000, 1000), odd, ABSENT, 5000], RecentValues(1000)
    for row, value in enumerate(values):
        recent.put_many(row, np.array([value]), 0) if at_once else recent.put(row, value, 0)
    assert [recent.get(row) for row in range(len(values))] == [None if value == ABSENT else value for value in values]
    assert recent.values.itemsize == (4 if odd == 7000 else 8)


def test_old_values_are_dropped():
    recent = RecentValues(1)
    for row in range(10_000):
        recent.put(row, row + 1, row - 100)
    assert (recent.get(9900), recent.get(5000)) == (9901, None)
    assert recent.get_many(5000, 11_000).tolist() == [recent.get(row) or ABSENT for row in range(5000, 11_000)]


@pytest.mark.parametrize(
    "time",
    [
        "2024-05-06 12:00",
        "2024-05-06T14:00+02:00",
        np.datetime64(NOON, "ns"),
        pd.Timestamp(NOON),
        NOON.replace(hour=7, tzinfo=timezone(timedelta(hours=-5))),
    ],
)
def test_spellings_of_a_time(time):
    assert microseconds(time) == microseconds(date(2024, 5, 6)) + 12 * 3600 * 10**6


@pytest.mark.parametrize("origin", [{"time": 1714996800}, {"time": "noon"}, {"line": "7"}])
def test_a_bad_time_or_line_takes_no_row(origin):
    detector = ks.CalibratedStreamKrimp()
    with pytest.raises(ks.InputError, match=next(iter(origin))):
        detector.update(["tea"], **origin)
    assert detector.rows == 0


@pytest.mark.parametrize("form", [list, iter])
@pytest.mark.parametrize("count", [2, 4])
def test_too_few_or_too_many_times_are_refused(form, count):
    with pytest.raises(ks.InputError, match="one time a row"):
        ks.detect(form([["tea"]] * 3), times=[NOON] * count)
