import math
import warnings
from itertools import pairwise

import numpy as np
import pytest

import krimpstream as ks
from krimpstream.detectors import protocol
from krimpstream.detectors.methods import detector_class, make_detector
from krimpstream.evaluation import make_stream
from krimpstream.runtime.checkpoint import from_bytes, to_bytes
from tests.detectors.classic.streams import METHODS, jumping_baskets, jumping_values, rows_of

every_method = pytest.mark.parametrize("method", METHODS)
CASES = [
    *((method, {}, stream) for method in METHODS for stream in (jumping_values, jumping_baskets)),
    *(("kdq", {"adapter": name}, jumping_baskets) for name in ks.Kdq._adapters[1:]),
    *(("kifer", {"statistic": name}, jumping_values) for name in ("wilcoxon", "ks-intervals")),
    ("kdq", {"sliding": "adjacent", "alpha": 0.2}, jumping_values),
    ("cd-area", {"windows": (30, 50), "alpha": 0.2}, jumping_values),
]


@pytest.mark.parametrize(("method", "options", "stream"), CASES)
def test_batches_and_checkpoints_change_nothing(method, options, stream):
    rows = stream(lengths=(900, 5000, 800))
    expected = ks.detect(rows, method=method, **options)
    assert np.abs(np.subtract.outer(rows_of(expected.changes), [900, 5900])).min() <= 2
    detector, alarms = make_detector(method, **options), []
    for number, row in enumerate(rows):
        detector.update(row)
        alarms += [number] * detector.drift_detected
        if number % 701 == 0:
            detector = from_bytes(to_bytes(detector))
    assert detector.result() == expected
    assert alarms == [change.detected_at for change in expected.changes]
    detector = make_detector(method, **options)
    cuts = [0, *sorted(np.random.default_rng(0).integers(0, len(rows), 40)), len(rows)]
    assert [c for a, b in pairwise(cuts) for c in detector.update_many(rows[a:b])] == expected.changes


@every_method
@pytest.mark.parametrize("seed", range(3))
def test_finds_the_change_in_mushroom(data_dir, method, seed):
    stream = make_stream("classes/mushroom", seed=seed)
    found = rows_of(ks.detect(stream.rows, method=method, seed=seed).changes)
    assert min(abs(row - stream.changes[0]) for row in found) <= 50


@every_method
def test_reasons_hold_the_true_shares(method):
    values = jumping_values(lengths=(900, 700))
    (change,) = ks.detect(values, method=method).changes
    (low, high), reason = change.reasons[0].bounds[0], change.reasons[0]
    inside = (values >= low) & (values <= high)
    assert change.row == 900
    assert change.bits_per_row > 1
    assert abs(reason.after - reason.before) > 0.5
    assert reason.after == pytest.approx(inside[900 : change.detected_at + 1].mean())
    assert reason.before == pytest.approx(inside[:900].mean(), abs=0.002)


@every_method
@pytest.mark.parametrize(("old", "new"), [(0.0, 1.0), (7.0, 6.5), (1e140, -1e140), (["tea"], ["jam"]), ([], ["jam"])])
def test_a_constant_stream_changes_only_when_it_does(method, old, new):
    with np.errstate(all="raise", under="ignore"):
        (change,) = ks.detect([old] * 1000 + [new] * 1000, method=method).changes
    assert change.row == 1000
    assert math.isfinite(change.bits_per_row)


@every_method
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_neither_units_nor_a_wild_outlier_matter(method, scale):
    values = jumping_values() * scale
    values[50] = 1e30
    assert rows_of(ks.detect(values, method=method).changes) == [900, 1600]


@every_method
def test_few_false_alarms_at_the_defaults(method):
    assert len(ks.detect(np.random.default_rng(0).normal(size=200_000), method=method).changes) <= 2


@every_method
def test_a_rare_value_is_no_change(method):
    streams = np.random.default_rng(0).random((10, 3000)) < 0.005
    assert sum(len(ks.detect(1.0 * values, method=method).changes) for values in streams) <= 2


def test_a_late_alarm_is_described_against_the_first_rows():
    values = np.random.default_rng(0).normal(np.linspace(0, 3, 60_000))
    change = ks.detect(values, method="cd-mkl", windows=100).changes[0]
    assert 4096 < change.detected_at < change.row + 4096


@every_method
def test_memory_is_bounded(method):
    detector, random, sizes = make_detector(method), np.random.default_rng(1), []
    for _ in range(12):
        detector.update_many(random.normal(size=25_000))
        sizes.append(len(to_bytes(detector)))
    assert max(sizes) < 700_000


@pytest.mark.parametrize("adapter", ks.Kdq._adapters)
def test_forgetting_items_spares_those_in_use(adapter, monkeypatch):
    monkeypatch.setattr(protocol, "KEPT_ITEMS", 100)
    rows = [{"tea" if row < 26_000 else "jam", "milk", f"receipt{row}"} for row in range(27_000)]
    detector = ks.Kdq(adapter=adapter, windows=100)
    changes = detector.update_many(rows)
    assert len(detector._vocabulary) < 15_000
    if adapter != "types":  # every transaction is a type of its own
        assert changes[-1].row == pytest.approx(26_000, abs=20)
        assert {reason.items for reason in changes[-1].reasons} == {frozenset({"tea"}), frozenset({"jam"})}


@every_method
@pytest.mark.parametrize("form", [list, iter])
def test_windows_that_never_fill_are_announced_with_some_that_do(method, form):
    rows = jumping_baskets(lengths=(130, 130))
    with pytest.warns(ks.KrimpstreamWarning, match="tested nothing.*has 260; try w"):
        assert not ks.detect(form(rows), method=method).changes
    with warnings.catch_warnings(action="error"):
        assert 130 in rows_of(ks.detect(rows, method=method, **detector_class(method)._options_for(260)).changes)
    assert detector_class(method)._options_for(800) == {}


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("kdq", {"windows": []}),
        ("kdq", {"windows": "100"}),
        ("kdq", {"windows": 2}),
        ("kdq", {"sliding": "up"}),
        ("kdq", {"seed": -1}),
        ("kifer", {"windows": [(10, 20, 30)]}),
        ("kifer", {"horizon": 100}),
        ("kifer", {"horizon": 10**9}),
        ("kifer", {"adapter": "indicators"}),
        ("cd-area", {"alpha": 0}),
        ("kde-kl", {"threshold": -1}),
        ("change-finder", {"discount": 2}),
    ],
)
def test_a_bad_option_is_named(method, options):
    with pytest.raises(ks.InputError, match=next(iter(options))):
        make_detector(method, **options)


def test_after_an_alarm_the_windows_hold_only_later_rows():
    detector = ks.Kdq(windows=50)
    for value in [0.0] * 200 + [1.0] * 100:
        detector.update(value)
        if detector.drift_detected:
            break
    later = np.arange(2.0, 103.0)
    detector.update_many(later)
    assert detector._first_rows.ravel().tolist() == later[:50].tolist()
