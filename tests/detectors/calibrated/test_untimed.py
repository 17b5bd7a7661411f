import random
from itertools import pairwise

import pytest

import krimpstream as ks
from krimpstream.evaluation import make_stream, score

PRODUCTS = [f"product {number}" for number in range(60)]


def baskets(rng, count, extra=(), share=0.0):
    return [[*rng.sample(PRODUCTS, 4), *(extra if rng.random() < share else ())] for _ in range(count)]


def records(rng, count, kind):
    """Six attributes whose likeliest values depend on the kind."""
    return [[(k, (kind + k) % 5 if rng.random() < 0.6 else rng.randrange(5)) for k in range(6)] for _ in range(count)]


def runs(rng, count, kinds):
    rows = []
    while len(rows) < count:
        rows += records(rng, 1 + int(rng.expovariate(1 / 4.5)), rng.choice(kinds))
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


@pytest.mark.parametrize("alphabet", [2, 30, 30_000])
def test_the_false_alarm_promise(alphabet):
    rng = random.Random(alphabet)
    rows = (
        [int(alphabet ** rng.random()) if alphabet > 2 else rng.randrange(2) for _ in range(3)] for _ in range(60_000)
    )
    assert len(ks.detect(rows, rows_per_false_alarm=10_000).changes) <= 6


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


def test_the_christmas_range_is_a_reason_in_autumn(data_dir):
    changes = ks.detect(ks.read(data_dir / "baskets" / "online-retail.csv.gz"), clock="off").changes
    autumn = [change for change in changes if "2011-09" <= change.time.isoformat() < "2011-12"]
    assert len(changes) <= 36
    assert any("CHRISTMAS" in item for change in autumn for reason in change.reasons for item in reason.items)
