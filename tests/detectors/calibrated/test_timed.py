"""The default detector on streams with times."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import krimpstream as ks
from krimpstream.evaluation import demo

MONDAY = datetime(2024, 1, 1)
MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
EVENT = MONDAY + 22 * DAY + 11 * HOUR


def service(seed=0, days=28, start=MONDAY, per_hour=400):
    """Times and rows of a log that is busy by day and on weekdays, with a job each night."""
    rng = np.random.default_rng(seed)
    hours = np.arange(24 * days)
    rates = per_hour * np.exp(0.6 * np.cos((hours - 14) * np.pi / 12)) * np.where(hours // 24 % 7 < 5, 1, 0.6)
    offsets = np.repeat(hours, rng.poisson(rates))
    offsets = np.sort(offsets + rng.random(len(offsets)))
    kinds = rng.choice(["get", "put", "login", "error"], len(offsets), p=[0.6, 0.3, 0.098, 0.002])
    kinds = np.where((np.abs(offsets % 24 - 2.1) < 0.1) & (rng.random(len(offsets)) < 0.5), "backup", kinds)
    return np.datetime64(start, "us") + (offsets * 3600).astype("timedelta64[s]"), kinds


def timed(times, kinds):
    rows = ks.Transactions([kind] for kind in kinds.tolist())
    rows.times = times
    return rows


def with_errors(times, kinds):
    return times, np.where((times >= EVENT) & (np.random.default_rng(1).random(len(times)) < 0.03), "error", kinds)


def without(times, kinds, start, length):
    kept = (times < start) | (times >= start + length)
    return times[kept], kinds[kept]


def findings(result):
    return sorted(result.changes + result.episodes, key=lambda finding: finding.rank)


def told(result):
    whole = result.to_dict()
    return {name: whole[name] for name in ("changes", "episodes", "cycles", "alerts", "segments")}


def assert_true(result, rows):
    rows = list(rows)
    for finding in findings(result) + result.alerts:
        assert finding.reasons
        for reason in finding.reasons:
            start, end = reason.span
            assert reason.count == sum(reason.items <= row for row in rows[start:end]), (finding, reason)
            assert start == end or reason.after == reason.count / (end - start)
            assert end - start >= 32 or not reason.items or finding in result.alerts
    assert [finding.rank for finding in findings(result)] == list(range(1, len(findings(result)) + 1))
    assert [segment.start for segment in result.segments] == [0, *(change.row for change in result.changes)]


@cache
def shop(seed=0, receipts=8000):
    return demo.shop_stream(receipts, seed=seed)


def test_cycles_are_told_once_and_are_no_news():
    result = ks.detect(timed(*service()))
    assert (findings(result), result.alerts, result.notes) == ([], [], [])
    assert [(cycle.period, cycle.items[:1]) for cycle in result.cycles] == [("day", ("backup",)), ("week", ())]


def test_without_the_clock_the_nightly_job_is_news():
    assert len(ks.detect(timed(*service(days=7)), clock="off").changes) >= 10


def test_a_rising_error_is_one_alert_within_the_hour_and_then_one_change():
    result = ks.detect(timed(*with_errors(*service())))
    (change,), (alert,) = findings(result), result.alerts
    assert change.reasons[0].items == alert.reasons[0].items == {"error"}
    assert abs(change.time - EVENT) < 30 * MINUTE and EVENT < alert.time < EVENT + HOUR
    assert change.reasons[0].expected / len(range(*change.reasons[0].span)) == pytest.approx(0.002, rel=0.25)


def test_a_line_never_seen_before_alerts_when_it_comes_a_third_time_within_the_hour():
    times, kinds = service()
    sightings = np.searchsorted(times, [np.datetime64(EVENT + minutes * MINUTE) for minutes in (0, 10, 20)])
    kinds[sightings] = "oops"
    (alert,) = ks.detect(timed(times, kinds)).alerts
    assert alert.reasons[0].items == {"oops"} and alert.time == EVENT + 21 * MINUTE


def test_an_outage_is_an_episode_of_volume_with_an_alert_in_minutes():
    result = ks.detect(timed(*without(*service(), EVENT, 30 * MINUTE)))
    (episode,), (alert,) = findings(result), result.alerts
    assert (episode.subject, episode.reasons[0].items, episode.reasons[0].count) == ("volume", frozenset(), 0)
    assert (episode.start_time, episode.end_time) == (EVENT, EVENT + 30 * MINUTE)
    assert episode.reasons[0].expected == pytest.approx(200 * np.exp(0.6 * np.cos(np.pi / 4)), rel=0.15)
    assert alert.time <= EVENT + 5 * MINUTE and alert.status == "resolved"


def test_a_flood_of_one_line_among_bursty_ones_is_one_alert_that_names_it():
    times, kinds = service(per_hour=200)
    repeats = np.random.default_rng(2).geometric(0.5, len(times))
    flood = np.datetime64(EVENT, "us") + np.arange(0, 1200 * 1000, 700).astype("timedelta64[ms]")
    times = np.append(np.repeat(times, repeats), flood)
    kinds, order = np.append(np.repeat(kinds, repeats), ["retry"] * len(flood)), np.argsort(times, kind="stable")
    result = ks.detect(rows := timed(times[order], kinds[order]))
    (alert,) = result.alerts
    assert {reason.items for reason in alert.reasons} == {frozenset(), frozenset({"retry"})}
    assert alert.time == EVENT + MINUTE
    assert_true(result, rows)


def test_a_job_that_does_not_run_is_named():
    times, kinds = service()
    night = EVENT.replace(hour=2)
    jobs = np.arange(28) * np.timedelta64(1, "D") + np.datetime64(MONDAY + 2 * HOUR)
    jobs = (jobs[jobs != night, None] + np.arange(0, 1200, 2).astype("timedelta64[s]")).ravel()
    order = np.argsort(times := np.append(times, jobs), kind="stable")
    result = ks.detect(timed(times[order], np.append(kinds, ["export"] * len(jobs))[order]))
    (episode,), (*of_volume, alert) = findings(result), result.alerts
    assert [each.subject for each in of_volume] in ([], ["volume"])
    assert episode.reasons[0].items == alert.reasons[0].items == {"export"}
    assert abs(episode.start_time - night) <= 10 * MINUTE and night < alert.time <= night + 30 * MINUTE


def test_silence_raises_an_alert_when_time_is_advanced():
    detector = ks.CalibratedStreamKrimp()
    detector.update_many(timed(*without(*service(), EVENT, 100 * DAY)))
    assert not detector.result().alerts
    detector.advance(EVENT + 6 * MINUTE)
    assert [(alert.subject, alert.status) for alert in detector.result().alerts] == [("volume", "firing")]


def test_alerts_use_no_later_row():
    times, kinds = with_errors(*service())
    (alert,) = ks.detect(timed(times, kinds)).alerts
    (early,) = ks.detect(timed(times[: alert.row + 2], kinds[: alert.row + 2])).alerts
    assert early == replace(alert, status="firing", end_time=None)


def test_the_shops_story():
    result = ks.detect(shop())
    by_item = {item: each for each in findings(result) for reason in each.reasons for item in reason.items or [None]}
    summer, deal, launch, stock_out, closed = map(by_item.get, ["ice cream", "smoothie", "oat milk", "eggs", None])
    assert findings(result) == [summer, deal, launch, stock_out, closed]
    assert summer.kind == "gradual" and demo.SUMMER_NEARS < summer.time < demo.SUMMER_STARTS
    assert (deal.start_time, deal.end_time) == (demo.DEAL_STARTS, demo.DEAL_ENDS)
    assert {item for reason in deal.reasons for item in reason.items} == {"sandwich", "crisps", "smoothie"}
    assert [reason.items for reason in launch.reasons] == [{"oat milk"}, {"milk"}]
    assert abs(launch.time - demo.LAUNCH) < DAY
    assert abs(stock_out.start_time - demo.STOCK_OUT_STARTS) <= DAY and stock_out.end_time == demo.STOCK_OUT_ENDS
    assert (closed.start_time, closed.end_time) == (demo.CLOSED_DAY, demo.CLOSED_DAY + DAY)


@pytest.mark.parametrize("receipts", [3000, 20_000])
def test_items_that_come_together_are_one_reason_of_one_finding(receipts):
    reasons = [reason for each in findings(ks.detect(shop(0, receipts))) for reason in each.reasons]
    assert [each.items for each in reasons if "smoothie" in each.items] == [{"sandwich", "crisps", "smoothie"}]


@pytest.mark.parametrize(("seed", "receipts"), [(1, 600), (2, 2500), (3, 5000), (4, 12_000)])
def test_every_reason_recounts(seed, receipts):
    result = ks.detect(shop(seed, receipts))
    assert findings(result)
    assert_true(result, shop(seed, receipts))


def erratic(seed):
    """Stretches of any rate and mix, on a clock that may be coarse, stall, jump, go back or be missing."""
    rng = np.random.default_rng(seed)
    pace, rows, gaps = 10 ** rng.uniform(-2, 5), [], []
    shares = rng.random(rng.integers(1, 30)) ** 3
    for _ in range(rng.integers(1, 7)):
        size = int(10 ** rng.uniform(0, 3.5))
        shares = np.where(rng.random(len(shares)) < 0.2, rng.random(len(shares)) ** 3 * (rng.random() < 0.7), shares)
        rows += [np.flatnonzero(flags).tolist() for flags in rng.random((size, len(shares))) < shares]
        jump = rng.choice([0, 0, 0, 1, -1]) * 10 ** rng.uniform(2, 9)
        gaps += [jump, *rng.exponential(pace * rng.choice([0, 0.1, 1, 1, 1, 10]), size - 1)]
    seconds = np.cumsum(gaps) + rng.normal(0, pace * rng.choice([0, 0, 5]), len(gaps))
    times = np.datetime64(MONDAY, "us") + (seconds * 1e6).astype("timedelta64[us]")
    rows = ks.Transactions(rows)
    rows.times = times.astype(rng.choice(["M8[us]", "M8[s]", "M8[m]", "M8[D]"])).astype("M8[us]")
    rows.times[rng.random(len(rows)) < rng.choice([0, 0, 0.2])] = np.datetime64("NaT")
    return rows


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_erratic_streams_give_true_results_in_any_batches(seed):
    rows, whole, pieces = erratic(seed), ks.CalibratedStreamKrimp(), ks.CalibratedStreamKrimp()
    whole.update_many(rows)
    for start in range(0, len(rows), 333):
        pieces.update_many(rows[start : start + 333])
    assert_true(result := whole.result(), rows)
    assert all(segment.start < segment.end for segment in result.segments)
    assert summary(pieces.result()) == summary(result)


def test_batches_checkpoints_and_asking_change_nothing(tmp_path):
    rows, detector = shop(), ks.CalibratedStreamKrimp()
    for row, time in zip(rows[:700], rows.times[:700].tolist(), strict=True):
        detector.update(sorted(row), time=time)
    for start in range(700, len(rows), 1777):
        detector.update_many(rows[start : start + 1777])
        detector.result()
        detector.save(tmp_path / "state.ks")
        detector = ks.load(tmp_path / "state.ks")
    assert summary(detector.result()) == summary(ks.detect(rows))


def summary(result):
    """As JSON with rounded figures, since sums depend on the order of codes."""
    return json.loads(json.dumps(told(result)), parse_float=lambda text: round(float(text), 2))


def test_the_order_of_rows_that_share_a_time_changes_no_finding():
    rows, days = shop(), shop().times.astype("datetime64[D]")
    keys = [np.random.default_rng(0).random(len(rows)), [len(row) for row in rows]]
    results = [summary(ks.detect(rows[np.lexsort((key, days))], times=days)) for key in keys]
    assert len(results[0]["changes"]) == 2
    assert [results[0][name] == results[1][name] for name in ("changes", "episodes", "cycles")] == [True] * 3


def test_min_effect_drops_the_smaller_findings_and_alters_no_other():
    everything = findings(ks.detect(shop()))
    least = sorted(each.bits_per_row for each in everything)[2]
    kept = findings(ks.detect(shop(), min_effect=least))
    assert len(kept) == 3
    assert [(each, each.reasons) for each in kept] == [(e, e.reasons) for e in everything if e.bits_per_row >= least]


def test_too_little_data_is_said():
    assert "at least 256 rows" in ks.detect(shop(0, 100)).notes[0]
    assert "too short to learn its week" in ks.detect(timed(*service(days=5))).notes[0]


@pytest.mark.parametrize("years", [-50, 70])
def test_one_wild_time_changes_no_finding(years):
    times, kinds = with_errors(*service())
    expected = [each.row for each in findings(ks.detect(timed(times, kinds)))]
    times[[0, 100_000, -1]] += np.timedelta64(365 * years, "D")
    assert [each.row for each in findings(ks.detect(timed(times, kinds)))] == expected


def test_findings_and_the_expected_volume_outlast_the_bins_that_are_dropped():
    result = ks.detect(timed(*without(*service(days=77), EVENT - 14 * DAY, 30 * MINUTE)))
    (episode,), usual = findings(result), result._usual
    assert (episode.start_time, result.counters["bin_seconds"]) == (EVENT - 14 * DAY, 600)
    assert np.array_equal(usual.edges, np.datetime64(MONDAY) + np.arange(77 * 144 + 1) * np.timedelta64(10, "m"))
    assert usual.rows.sum() == result.rows and usual.expected(frozenset({"get"})) is None
    by_day = usual.expected(frozenset()).reshape(77, -1).sum(axis=1)
    assert by_day == pytest.approx(9600 * np.i0(0.6) * np.where(np.arange(77) % 7 < 5, 1, 0.6), rel=0.03)


def test_a_gap_of_years_is_one_episode():
    times, kinds = service()
    times[times >= EVENT] += np.timedelta64(7 * 520, "D")
    (gap,) = findings(ks.detect(timed(times, kinds)))
    assert (gap.start_time, gap.end_time, gap.reasons[0].count) == (EVENT, EVENT + 7 * 520 * DAY, 0)


def test_times_that_go_back_for_good_keep_the_cycles_and_their_own_dates():
    times, kinds = with_errors(*service())
    joint = np.searchsorted(times, np.datetime64(MONDAY + 17 * DAY))
    times[joint:] -= np.timedelta64(700, "D")
    result = ks.detect(timed(times, kinds))
    (change,) = findings(result)
    assert abs(change.time - (EVENT - 700 * DAY)) < 30 * MINUTE
    assert f"go back for good at row {joint:,}" in result.notes[0]


def test_times_in_no_order_are_not_used():
    times = np.random.default_rng(0).permutation(service(days=2)[0])[:600]
    result = ks.detect([["tea"]] * 300 + [["coffee"]] * 300, times=times)
    assert [change.row for change in result.changes] == [300]
    assert "only the order of the rows" in result.notes[-1]


@pytest.mark.parametrize("zoned", [False, True])
def test_a_daylight_saving_night_is_no_outage(zoned):
    """Berlin's clocks skip from 02:00 to 03:00 on 31 March 2024, and people follow them."""
    times, kinds = without(*service(days=35, start=datetime(2024, 3, 4)), datetime(2024, 3, 31, 2), HOUR)
    if zoned:
        times = [time.replace(tzinfo=ZoneInfo("Europe/Berlin")) for time in times.tolist()]
        assert times[0].astimezone(UTC).hour == 23
    result = ks.detect([[kind] for kind in kinds.tolist()], times=times)
    assert (findings(result), result.alerts) == ([], [])


@cache
def real(path):
    rows = ks.read(path)
    return rows, ks.detect(rows)


@pytest.mark.parametrize("name", ["timed/shelter.csv.gz", "timed/football.csv.gz", "baskets/online-retail.csv.gz"])
def test_every_reason_recounts_on_real_files(data_dir, name):
    rows, result = real(data_dir / name)
    assert_true(replace(result, alerts=result.alerts[::20]), rows)


def test_christmas_is_a_headline_of_the_gift_shops_year(data_dir):
    result = real(data_dir / "baskets/online-retail.csv.gz")[1]
    seasons = [
        change
        for change in result.changes
        if any("CHRISTMAS" in item and each.after > each.before for each in change.reasons[:5] for item in each.items)
    ]
    first = min((change for change in seasons if change.kind == "gradual"), key=lambda change: change.rank)
    assert first.rank <= 3 and first.time.month in (8, 9, 10)
