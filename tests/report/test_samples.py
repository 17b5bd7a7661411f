from dataclasses import replace

import numpy as np
import pytest

import krimpstream as ks
from krimpstream.detectors.results import Segment
from krimpstream.report import samples
from krimpstream.report.axis import axis_of
from krimpstream.report.curve import bits_curve
from tests.report.cases import many_changes, promotion


@pytest.fixture(scope="module")
def random_rows():
    held = np.random.default_rng(0).random((4000, 4)) < 0.5
    return ks.Transactions([np.flatnonzero(row).tolist() for row in held])


def test_shares_are_exact_within_the_budget(random_rows):
    pair, unknown = samples.draw(random_rows, np.array([10, 500, 4000]), 1e9).shares(
        [frozenset({0, 2}), frozenset({9})]
    )
    holds = [row >= {0, 2} for row in random_rows]
    assert pair == pytest.approx([np.mean(holds[10:500]), np.mean(holds[500:])])
    assert unknown is None


def test_a_sample_keeps_to_its_budget_and_to_every_bin(random_rows):
    sample = samples.draw(random_rows, np.array([0, 1, 2000, 4000]), 900)
    assert sample.rows.occurrences + len(sample.rows) < 900
    assert np.diff(sample.offsets).min() == 1


def test_a_sample_does_not_beat_against_a_periodic_stream():
    rows = ks.Transactions([["day"], ["night"]] * 10_000)
    (shares,) = samples.draw(rows, np.array([0, 20_000]), 2000).shares([frozenset({"day"})])
    assert shares[0] == pytest.approx(0.5, abs=0.05)


def test_a_trend_shows_both_segments():
    result = promotion()
    ((before, after),) = samples.trends(result._transactions, *result.segments[:2], [frozenset({"jam", "tea"})], 1e6)
    assert (before.tolist(), after.tolist()) == ([0] * 5, [1] * 5)


def test_main_patterns_come_from_the_table_then_from_the_commonest_items():
    rows = ks.Transactions([["tea", "milk"]] * 60 + [["jam"]] * 20)
    segment = Segment(0, 80, 0, ks.krimp(rows))
    assert samples.main_patterns(None, segment, 1e6) == [({"tea", "milk"}, 0.75)]
    assert samples.main_patterns(rows, segment, 1e6)[0] == ({"tea", "milk"}, 0.75)
    assert samples.main_patterns(rows, Segment(0, 80, 0), 1e6)[-1] == ({"jam"}, 0.25)


def test_the_curve_is_the_cost_under_the_own_and_the_previous_table():
    result = promotion()
    tables = [ks.krimp(result._transactions[each.start : each.end]) for each in result.segments]
    result = replace(result, segments=[replace(s, code_table=t) for s, t in zip(result.segments, tables, strict=True)])
    first, second, _ = bits_curve(result, axis_of(result)).stretches
    row = [["tea", "jam", "scones"]]
    assert first.bits_before is None
    assert (second.rows[0], second.rows[-1]) == (300, 600)
    assert second.bits == pytest.approx(tables[1].bits(row)[0])
    assert second.bits_before == pytest.approx(tables[0].bits(row)[0])


def test_without_tables_rows_are_coded_item_by_item():
    result = promotion()
    second = bits_curve(result, axis_of(result)).stretches[1]
    assert second.bits == pytest.approx(3 * np.log2(904 / 301))
    assert second.bits_before == pytest.approx(np.log2(302 / 301) + 2 * np.log2(302))


def test_hundreds_of_segments_share_one_code():
    result = many_changes(700)
    assert len(bits_curve(result, axis_of(result)).stretches) == 1
