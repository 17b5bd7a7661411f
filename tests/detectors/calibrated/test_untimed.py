import random
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import krimpstream as ks
from krimpstream.detectors import protocol
from krimpstream.evaluation import make_stream, score

PRODUCTS = [f"product {number}" for number in range(60)]


def baskets(rng, count, extra=(), share=0.0):
    return [[*rng.sample(PRODUCTS, 4), *(extra if rng.random() < share else ())] for _ in range(count)]


def records(rng, count, kind):
    """Six attributes whose likeliest values depend on the kind."""
    return [[(k, (kind + k) % 5 if rng.random() < 0.6 else rng.randrange(5)) for k in range(6)] for _ in range(count)]


def runs(rng, count, kinds, mean_length=5):
    rows = []
    while len(rows) < count:
        rows += records(rng, 1 + int(rng.expovariate(1 / (mean_length - 0.5))), rng.choice(kinds))
    return rows[:count]


def test_a_plain_change_is_placed_exactly_and_soon():
    rng = random.Random(1)
    (change,) = ks.detect(records(rng, 1003, 0) + records(rng, 500, 1)).changes
    assert (change.row, change.kind, change.start, change.end) == (1003, "abrupt", 1003, 1003)
    assert change.detected_at < 1030
    assert change.bits_per_row > 1


def test_a_bundle_is_one_reason():
    rng = random.Random(2)
    bundle = PRODUCTS[:3]
    (change,) = ks.detect(baskets(rng, 5000) + baskets(rng, 4000, bundle, 0.05)).changes
    (reason,) = change.reasons
    assert reason.items == set(bundle)
    assert (reason.before, reason.after) == pytest.approx((0, 0.05), abs=0.015)
    assert abs(change.row - 5000) < 200


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_tie_that_no_smaller_itemset_shows(size):
    rng = random.Random(size)
    flips = [[rng.getrandbits(1) for _ in range(8)] for _ in range(7000)]
    for row in flips[3000:]:
        row[0] = sum(row[1:size]) % 2
    (change,) = ks.detect([list(enumerate(row)) for row in flips]).changes
    assert abs(change.row - 3000) < 50
    assert {coin for coin, _ in change.reasons[0].items} == set(range(size))


def test_rare_partners_in_a_large_alphabet():
    rng = random.Random(3)

    def row(tied):
        left = rng.random() < 0.012
        right = left if tied else rng.random() < 0.012
        return [*rng.sample(range(400), 8), *["left"] * left, *["right"] * right]

    (change,) = ks.detect([row(number >= 11_000) for number in range(26_000)]).changes
    assert change.reasons[0].items == {"left", "right"}


@pytest.mark.parametrize(("length", "history"), [(2000, 16_384), (6000, 2048)])
def test_a_drift_is_one_gradual_change(length, history):
    rng = random.Random(4)
    rows = [records(rng, 1, int(rng.random() < (row - 2000) / length))[0] for row in range(2000 + 2 * length)]
    (change,) = ks.detect(rows, history=history).changes
    assert change.kind == "gradual"
    assert (change.start, change.end) == pytest.approx((2000, 2000 + length), abs=length / 6)
    under_way = ks.detect(rows[: 2000 + length * 3 // 4], history=history)
    assert [(change.kind, change.ongoing) for change in under_way.changes] == [("gradual", True)]
    assert not change.ongoing


@pytest.mark.parametrize(("first_share", "kinds"), [(0.1, ["gradual"]), (0.6, ["abrupt", "gradual"])])
def test_a_ramp_replaces_a_step_only_if_that_was_its_beginning(first_share, kinds):
    """The step is settled before the ramp shows."""
    rng = random.Random(9)
    shares = (
        [0] * 2000
        + [1] * 12
        + [first_share] * 1200
        + [first_share + (1 - first_share) * row / 8000 for row in range(8000)]
    )
    detector = ks.CalibratedStreamKrimp()
    live = detector.update_many(baskets(rng, 1, ["bag"], share)[0] for share in shares + [1] * 6000)
    result = detector.result()
    assert [change.kind for change in live] == ["abrupt", "gradual"]
    assert [change.kind for change in result.changes] == kinds
    assert result.changes[0].start == 2000
    assert [segment.regime for segment in result.segments] == list(range(len(kinds) + 1))
    assert result.changes[0].reasons[0].before == 0


@pytest.mark.parametrize("mean_length", [20, 50])
@pytest.mark.parametrize("seed", range(3))
def test_long_bursts_give_one_false_change_at_most(mean_length, seed):
    rows = runs(random.Random(seed), 10_000, range(5), mean_length)
    assert len(ks.detect(rows).changes) <= 1


def test_long_bursts_hide_no_change_of_all_items_though_no_single_item_shows_it():
    rng = random.Random(12)
    rows = [row for low in [0] * 200 + [8] * 75 for row in [[rng.randrange(low, low + 8)]] * rng.randint(1, 40)]
    joint = next(number for number, (item,) in enumerate(rows) if item >= 8)
    assert [change.row for change in ks.detect(rows).changes if change.row > 500] == [pytest.approx(joint, abs=100)]


def test_a_replacement_names_both_sides_over_the_whole_segment():
    rng = random.Random(10)
    rows = baskets(rng, 3000, ["milk"], 0.35) + baskets(rng, 1500, ["milk"], 0.35)
    for row in rows[3000:]:
        if row[-1] == "milk" and rng.random() < 0.5:
            row[-1] = "oat milk"
    (change,) = ks.detect(rows).changes
    assert [reason.items for reason in change.reasons] == [{"oat milk"}, {"milk"}]
    assert {reason.span for reason in change.reasons} == {(change.row, 4500)}
    assert change.reasons[1].before == sum("milk" in row for row in rows[: change.row]) / change.row


def test_an_alert_comes_first_and_the_longer_change_ranks_higher():
    rng = random.Random(11)
    rows = baskets(rng, 3000) + baskets(rng, 600, ["bag"], 0.9) + baskets(rng, 3000, ["bag", "card"], 0.9)
    rows += [[*row, "sample"] if rng.random() < 0.03 else row for row in baskets(rng, 5000, ["bag", "card"], 0.9)]
    result = ks.detect(rows)
    assert [change.rank for change in result.changes] == [1, 2, 3]
    assert [change.rank for change in ks.detect(rows[::-1]).changes] == [3, 2, 1]
    assert [alert.status for alert in result.alerts] == ["resolved"] * 3
    faint, alert = result.changes[-1], result.alerts[-1]
    assert alert.reasons[0].items == {"sample"}
    assert faint.row < alert.row < faint.detected_at - 500
    early = ks.detect(rows[: alert.row])
    assert (len(early.changes), early.alerts[-1].status, early.pending.reasons[0].items) == (2, "firing", {"sample"})


def test_too_few_rows_are_noted_with_the_number_that_is_enough():
    (note,) = ks.detect(baskets(random.Random(0), 40)).notes
    assert "Too few rows" in note
    assert "about 128 " in note
    assert ks.detect(baskets(random.Random(0), 128)).notes == []


def test_a_change_that_release_37bea92_was_following_is_settled():
    """That release saved the file after 1,500 rows, with a history of 2,048."""
    rows = [[row % 7, "bag"] if row >= 1000 and row % 10 == 0 else [row % 7] for row in range(5000)]
    detector = ks.load(Path(__file__).parents[2] / "compatibility" / "37bea92" / "pending.ks")
    assert detector.result().pending or detector.result().changes
    (change,) = detector.update_many(rows[1500:])
    assert (change.row, change.reasons[0].items) == (pytest.approx(1000, abs=10), {"bag"})


def test_bursts_are_no_change_but_hide_none():
    rng = random.Random(5)
    result = ks.detect(runs(rng, 8000, [0, 1, 2]) + runs(rng, 2000, [3, 4]))
    assert [change.row for change in result.changes] == [pytest.approx(8000, abs=20)]
    assert result.counters["burstiness"] > 4


def test_regimes_come_back_and_segments_have_tables():
    rng = random.Random(6)
    order = [0, 1, 0, 2, 1]
    result = ks.detect([row for kind in order for row in records(rng, 800, kind)])
    assert [segment.regime for segment in result.segments] == order
    first, second = (segment.code_table for segment in result.segments[:2])
    fresh = records(rng, 200, 0)
    assert first.bits(fresh).sum() < second.bits(fresh).sum()


def test_a_regime_is_told_by_a_rare_bundle():
    rng = random.Random(7)
    extras = [(), PRODUCTS[:2], (), PRODUCTS[2:4], PRODUCTS[:2]]
    result = ks.detect([row for extra in extras for row in baskets(rng, 3000, extra, 0.1)])
    assert [segment.regime for segment in result.segments] == [0, 1, 0, 2, 1]


def test_min_effect_leaves_out_small_changes_only():
    rng = random.Random(8)
    rows = baskets(rng, 4000) + baskets(rng, 4000, ["sample"], 0.02) + baskets(rng, 500, ["bag"], 0.9)
    assert len(ks.detect(rows).changes) == 2
    assert [change.row for change in ks.detect(rows, min_effect=0.5).changes] == [pytest.approx(8000, abs=3)]


@pytest.mark.parametrize("seed", range(12))
def test_min_effect_drops_the_smaller_changes_and_alters_no_other(seed):
    rows = erratic(random.Random(seed))
    changes = ks.detect(rows).changes
    for least in sorted(change.bits_per_row for change in changes)[1::2]:
        expected = [(change, change.reasons) for change in changes if change.bits_per_row >= least]
        assert [(change, change.reasons) for change in ks.detect(rows, min_effect=least).changes] == expected


def test_the_false_alarm_promise_by_a_margin_that_looser_thresholds_would_lose():
    """Alerts are counted, since most false ones are dismissed before they become changes. The promise allows 40."""
    rng = np.random.default_rng(0)
    coins = [rng.integers(2, size=(100_000, count)) + 2 * np.arange(count) for count in (1, 10)]
    zipf = [(alphabet ** rng.random((100_000, 3))).astype(int) for alphabet in (30, 30_000)]
    streams = [ks.Transactions(rows.tolist()) for rows in coins + zipf]
    kept, looser = (
        sum(len(ks.detect(rows, rows_per_false_alarm=10_000 / factor).alerts) for rows in streams) for factor in (1, 16)
    )
    assert kept <= 12 < looser


@pytest.mark.parametrize("seed", range(24))
def test_every_reason_recounts_exactly(seed):
    rows = erratic(random.Random(seed))
    result = ks.detect(rows, history=256 << seed % 7)
    for finding in [*result.changes, *result.alerts, *filter(None, [result.pending])]:
        assert finding.reasons
        for reason in finding.reasons:
            counted = rows[slice(*reason.span)]
            assert len(counted) == reason.span[1] - reason.span[0]
            assert reason.count == sum(reason.items <= set(row) for row in counted)
            assert reason.after == reason.count / len(counted)
            assert reason.expected == pytest.approx(reason.before * len(counted))
            assert abs(reason.count - reason.expected) > 4


@pytest.mark.parametrize("seed", range(12))
def test_results_are_well_formed_on_erratic_streams(seed):
    rows = erratic(random.Random(seed))
    result = ks.detect(rows, rows_per_false_alarm=10 ** (seed % 6), history=256 << seed % 4)
    assert [segment.start for segment in result.segments] == [0, *(change.row for change in result.changes)]
    assert all(segment.start < segment.end for segment in result.segments)
    assert all(one.regime != other.regime for one, other in pairwise(result.segments))
    for change in result.changes:
        assert change.start <= change.row <= change.end <= change.detected_at + 1
        assert change.bits_per_row >= 0
        assert all(0 <= reason.before <= 1 and 0 <= reason.after <= 1 for reason in change.reasons)


def erratic(rng):
    """Stretches of any length, alphabet and row size, with steps, drifts and repeats between them."""
    rows, draw = [], lambda: []
    for _ in range(rng.randint(3, 12)):
        low, items, size = rng.randrange(20), rng.choice([1, 2, 10, 1000]), rng.choice([0, 1, 3, 20])
        old, draw = draw, lambda low=low, items=items, size=size: [low + rng.randrange(items) for _ in range(size)]
        length, ramp, repeats = rng.choice([1, 9, 70, 400, 2000]), rng.random() < 0.4, rng.choice([1, 1, 1, 6])
        for step in range(0, length, repeats):
            rows += [(old if ramp and rng.random() > step / length else draw)()] * repeats
    return rows


@pytest.mark.parametrize(
    "options", [{"rows_per_false_alarm": 0}, {"rows_per_false_alarm": "many"}, {"min_effect": -1}, {"history": 10}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ks.InputError, match=next(iter(options))):
        ks.CalibratedStreamKrimp(**options)


@pytest.mark.parametrize(
    "name", ["classes/led7", "classes/letrecog", "dependence/mushroom", "partners/groceries", "gradual/pendigits"]
)
def test_public_streams(data_dir, name):
    stream = make_stream(name, seed=0)
    assert score(stream, ks.detect(stream.rows)).f1 == 1


def test_coded_rows_keep_their_names_when_forgotten_items_return(monkeypatch):
    monkeypatch.setattr(protocol, "SWEEP_ROWS", 256)
    monkeypatch.setattr(protocol, "KEPT_ITEMS", 100)
    rows = [["tea", f"request {number}"] for number in range(3000)] + [["tea", "request 5"]] * 100
    (change,) = ks.detect(ks.Transactions(rows), history=256).changes
    assert (change.row, change.reasons[0].items) == (3000, {"request 5"})
