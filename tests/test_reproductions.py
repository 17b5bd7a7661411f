"""The tolerances by which the scripts in scripts/reproductions pass or fail."""

import pytest

from scripts.reproductions import dasu, qahtan
from scripts.reproductions.alarm_counts import Counts, alarms_too_often, count_alarms, exit_if_any, finds_too_few


def test_alarms_are_counted_as_in_the_papers():
    assert count_alarms([5, 110, 120, 290], [100, 200, 300], 50) == Counts(detected=1, late=1, false=2, missed=1)


def test_the_tolerances_are_three_standard_errors():
    assert [finds_too_few(ours, 60, 99, runs=3) for ours in (42, 44, 99)] == [True, False, False]
    assert [alarms_too_often(ours, 4, runs=3) for ours in (0, 14, 15)] == [False, False, True]


def test_a_method_that_misses_or_over_reports_fails_its_paper(monkeypatch):
    monkeypatch.setattr(dasu, "run", lambda *_: Counts(50, 0, 40, 49))
    failures = dasu.table(dasu.TABLES["Table 2: streams"][-1:], range(1))[1]
    assert failures == ["C(0.2), kdq: detected", "C(0.2), kdq: false"]
    with pytest.raises(SystemExit, match="outside the tolerances"):
        exit_if_any(failures)
    assert [qahtan.is_outside(Counts(found, 0, 0, 49 - found), (100, 91.8), 3) for found in (30, 45)] == [True, False]
