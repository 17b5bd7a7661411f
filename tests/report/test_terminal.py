import re

import numpy as np
import pytest

from krimpstream.report.terminal import keyed_text, segmentation_text
from tests.report import cases


def test_a_dated_result_reads_as_its_top_findings():
    assert segmentation_text(cases.shop(), top=4).splitlines() == [
        "sales.csv: 2 changes and 6 episodes in 7,260 invoices, 2025-03-03 to 2025-05-11 (calibrated)",
        "Cycles, taken as usual: daily (notably croissant); weekly",
        "",
        "1. 2025-04-12: change, still in effect (line 4,110)",
        "   oat milk appeared: in 605 of 3,152 invoices (19%), against none expected",
        "   milk fell: in 640 of 3,152 invoices (20%), against 1,261 expected",
        "",
        "2. 2025-03-19: episode, over after 1 day (before line 1,719)",
        "   no invoices at all, against 90 expected",
        "",
        "3. 2025-04-22 to 2025-05-11: gradual change, still under way (midway at line 6,140)",
        "   ice cream rose: in 347 of 2,106 invoices (16%), against 42 expected",
        "",
        "4. 2025-03-24 to 2025-03-30: episode, over after 7 days (from line 2,176)",
        "   eggs went missing: in 0 of 725 invoices, against 145 expected",
        "",
        "4 more findings: see --top 8, --report OUT.html or --json.",
    ]


def test_a_method_without_counts_or_ranks_reads_in_shares_largest_first():
    assert str(cases.promotion(times=None)).splitlines() == [
        "sales.csv: 2 changes in 900 rows (calibrated)",
        "",
        "1. row 600, line 602: change, back to how it was at row 0",
        "   jam + scones vanished, from 100% of rows",
        "",
        "2. row 300, line 302: change",
        "   jam + scones appeared, in 100% of rows",
    ]


def test_too_little_data_is_a_warning_and_not_no_change():
    result = cases.CASES["too few rows"]()
    assert str(result).splitlines()[:2] == ["sales.csv: 50 rows (calibrated)", f"Warning: {result.notes[0]}"]
    assert keyed_text({"north": result, "south": result}, "calibrated").splitlines() == [
        "sales.csv: 100 rows of 2 keys (calibrated)",
        f"Warning for north and 1 more key: {result.notes[0]}",
    ]
    assert str(cases.CASES["no changes"]()) == "sales.csv: no changes in 50 rows (calibrated)"


@pytest.mark.parametrize(
    ("item", "words"),
    [("tea", "tea fell: in 1 of"), ("jam", "jam rose"), ("oil", "oil appeared"), ("gin", "gin vanished")],
)
def test_appeared_and_vanished_are_said_only_where_they_are_true(item, words):
    rows = [{"tea", "gin"}] * 4999 + [{"jam"}] + [{"jam", "oil"}] * 4999 + [{"tea"}]
    reason = cases.counted_reason(rows, {item}, 5000, 10_000, before=float(item in rows[0]))
    assert words in str(cases.result_of(rows, [cases.change(5000, reason)]))


def test_a_replacement_names_both_sides_however_many_items_rose():
    rows = [{"old"}] * 50 + [set("abcde")] * 50
    reasons = [cases.counted_reason(rows, {item}, 50, 100, float(item == "old")) for item in [*"abcde", "old"]]
    lines = str(cases.result_of(rows, [cases.change(50, *reasons)])).splitlines()
    assert [line.partition(":")[0].strip() for line in lines[3:]] == ["a appeared", "b appeared", "old vanished"]
    assert lines[2].endswith("; counted over rows 50 to 99")
    assert lines[-1].endswith("; 3 more reasons")


def test_an_item_that_was_expected_did_not_appear():
    rows = [{"tea"}] * 50 + [{"jam"}] * 50
    result = cases.result_of(rows, [cases.change(50, cases.counted_reason(rows, {"jam"}, 50, 100, before=0.1))])
    assert "jam rose: in 50 of 50 rows (100%), against 5.0 expected" in str(result)


def test_each_count_says_which_days_it_is_of():
    rows = list(cases.promotion()._transactions)
    reasons = [cases.counted_reason(rows, {name}, 330, end, 0) for name, end in (("jam", 600), ("scones", 900))]
    assert str(cases.result_of(rows, [cases.change(300, *reasons)], times=cases.hours(900))).splitlines()[2:] == [
        "1. 2025-03-13 21:00: change (line 302); counted over 2025-03-15 to 2025-03-26",
        "   jam appeared: in 270 of 270 rows (100%), against none expected",
        "   scones appeared: in 270 of 570 rows (47%), against none expected (from 2025-03-15)",
    ]


@pytest.mark.parametrize(("name", "shown"), [("short", 11), ("long" * 24, 8)])
def test_as_many_findings_are_printed_as_fit_a_screen(name, shown):
    changes = [cases.change(10 * number, cases.reason(name, f"{name}!")) for number in range(1, 50)]
    text = str(cases.result_of([[name]] * 500, changes))
    assert re.findall(r"^(\d+)\. ", text, re.MULTILINE) == [str(number + 1) for number in range(shown)]
    assert text.endswith(f"{49 - shown} more findings: see --top 49, --report OUT.html or --json.")


def test_times_are_those_of_the_wall_clock_on_each_side_of_daylight_saving():
    result = cases.promotion()
    result._transactions._utc_offsets = np.where(np.arange(900) < 450, 3600, 7200).astype(np.int32)
    assert re.findall(r"\d\. (.*): change", str(result)) == ["2025-03-26 11:00", "2025-03-13 22:00"]


def test_a_file_of_dates_is_told_in_dates():
    text = str(cases.promotion(times=cases.hours(900).astype("datetime64[D]").astype("datetime64[us]")))
    assert "2025-03-01 to 2025-04-07" in text
    assert not re.search(r"\d:\d", text)


def test_any_result_is_short_printable_text(any_result):
    for text in (str(any_result), keyed_text({"north": any_result, None: any_result}, "calibrated")):
        assert text.replace("\n", "").isprintable()
        assert text.isascii()
        assert len(text) < 3000
        assert not re.search(r"\b(None|nan|NaT)\b", text)


def test_a_drift_and_a_pending_change_are_named():
    text = str(cases.drifting())
    assert "1. 2025-03-09 to 2025-03-18: gradual change (" in text
    assert "?. 2025-03-26 09:00: a change not yet settled" in text


def test_times_out_of_order_give_no_span():
    times = cases.hours(900)
    times[300:600] -= np.timedelta64(365, "D")
    assert str(cases.promotion(times=times)).startswith("sales.csv: 2 changes in 900 rows (calibrated)")


def test_forgotten_changes_are_counted():
    assert str(cases.after_forgetting()).splitlines()[:2] == [
        "2 changes in 900 rows (calibrated)",
        "The oldest changes (1) are no longer held.",
    ]


def test_a_line_is_named_within_its_own_file():
    result = cases.promotion()
    result._transactions.source.files = ["logs/a.log", "logs/b.log"]
    result._transactions.source.file_starts = [1, 501]
    assert re.findall(r"line \d+ of [\w.]+", str(result)) == ["line 102 of b.log", "line 302 of a.log"]


def test_of_many_keys_those_that_changed_are_shown():
    results = {f"shop {number}": cases.CASES["no changes"]() for number in range(100)} | {"last": cases.promotion()}
    text = keyed_text(results, "calibrated")
    assert "2 changes in 5,900 rows of 101 keys" in text
    assert text.splitlines()[2].startswith("1. last, 2025-03-")
