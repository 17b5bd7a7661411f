import re

import numpy as np

from krimpstream.report.terminal import keyed_text
from tests.report import cases


def test_a_result_reads_as_a_timeline_and_reasons():
    assert str(cases.promotion()).splitlines() == [
        "sales.csv: 2 changes in 900 rows, 2025-03-01 to 2025-04-07 (calibrated)",
        "",
        "changes  ----------------------1----------------------2----------------------",
        "regimes  0                     1                      0",
        "           3 Mar        10 Mar       17 Mar       24 Mar      31 Mar    7 Apr",
        "           2025",
        "",
        "1. 2025-03-13 21:00, row 300, line 302: 1.0 bits a row",
        "   jam + scones appeared, in 100% of rows",
        "",
        "2. 2025-03-26 09:00, row 600, line 602: 2.5 bits a row",
        "   (back to regime 0)",
        "   jam + scones vanished, from 100% of rows",
    ]


def test_any_result_is_short_printable_text(any_result):
    for text in (str(any_result), keyed_text({"north": any_result, None: any_result}, "calibrated")):
        assert text.replace("\n", "").isprintable()
        assert text.isascii()
        assert len(text) < 3000
        assert not re.search(r"\b(None|nan|NaT)\b", text)


def test_many_changes_come_largest_first():
    result = cases.many_changes(60)
    sizes = [float(size) for size in re.findall(r"([\d.]+) bits a row", str(result))]
    assert "The 10 largest of 60 changes" in str(result)
    assert sizes == sorted((change.bits_per_row for change in result.changes), reverse=True)[:10]


def test_a_drift_and_a_pending_change_are_named():
    text = str(cases.drifting())
    assert "~~1~~" in text
    assert "--?--" in text
    assert "(gradual, 2025-03-09 to 2025-03-18)" in text
    assert "Not yet settled: row 600" in text


def test_times_out_of_order_give_no_span():
    times = cases.hours(900)
    times[300:600] -= np.timedelta64(365, "D")
    assert str(cases.promotion(times=times)).startswith("sales.csv: 2 changes in 900 rows (calibrated)")


def test_changes_keep_their_numbers_when_old_ones_are_forgotten():
    assert "\n2. 2025-03-26" in str(cases.after_forgetting())


def test_a_line_is_named_within_its_own_file():
    result = cases.promotion()
    result._transactions.source.files = ["logs/a.log", "logs/b.log"]
    result._transactions.source.file_starts = [1, 501]
    assert re.findall(r"line \d+ of \S+:", str(result)) == ["line 302 of a.log:", "line 102 of b.log:"]


def test_of_many_keys_those_that_changed_are_shown():
    results = {f"shop {number}": cases.CASES["no changes"]() for number in range(100)} | {"last": cases.promotion()}
    text = keyed_text(results, "calibrated")
    assert "2 changes in 5,900 rows of 101 keys" in text
    assert text.splitlines()[2].startswith("last ")
    assert "(and 81 more keys)" in text
