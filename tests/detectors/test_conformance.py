"""What every detector promises."""

import inspect
import json
import os
import random
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest

import krimpstream as ks
from krimpstream.detectors import protocol
from krimpstream.detectors.methods import METHODS, detector_class

pytestmark = pytest.mark.filterwarnings("ignore::krimpstream.errors.KrimpstreamWarning")
every_method = pytest.mark.parametrize("method", METHODS)


def two_shops():
    rng = random.Random(0)
    first, second = ["tea", "milk", "jam", 7, "bun"], ["gin", "lime", "ice", "tonic", 8, "nuts", "crisps", "olives"]
    return [set(rng.sample(first, 2)) for _ in range(3000)] + [set(rng.sample(second, 5)) for _ in range(3000)]


ROWS = two_shops()


@cache
def whole(method):
    return ks.detect(ROWS, method=method)


@every_method
def test_finds_a_plain_change_and_says_what_changed(method):
    result = whole(method)
    change = min(result.changes, key=lambda change: abs(change.row - 3000))
    assert abs(change.row - 3000) <= 150
    assert change.reasons[0].items <= set().union(*ROWS)
    assert (result.method, result.rows) == (method, 6000)
    assert [(each.start, each.end) for each in result.segments] == list(
        zip([0, *(rows := [change.row for change in result.changes])], [*rows, 6000], strict=True)
    )
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["rows"] == 6000


@every_method
def test_row_by_row_gives_the_same_and_flags_the_settling_row(method):
    detector, flagged = detector_class(method)(), []
    for number, row in enumerate(ROWS):
        assert detector.update(row) is None
        if detector.drift_detected:
            flagged.append(number)
    assert detector.result() == whole(method)
    assert flagged == sorted({change.detected_at for change in whole(method).changes})


@every_method
def test_batch_sizes_input_forms_and_asking_change_nothing(method):
    rng, detector, changes = random.Random(1), detector_class(method)(), []
    while detector.rows < len(ROWS):
        batch = ROWS[detector.rows : detector.rows + rng.choice([0, 1, 13, 700])]
        changes += detector.update_many(rng.choice([list, iter, ks.Transactions])(batch))
        if rng.random() < 0.3:
            detector.result()
    assert changes == whole(method).changes
    assert detector.result() == whole(method)


@every_method
def test_nothing_after_detected_at_is_looked_at(method):
    first = whole(method).changes[0]
    detector = detector_class(method)()
    assert detector.update_many(ROWS[: first.detected_at]) == []
    assert detector.update_many(ROWS[first.detected_at : first.detected_at + 1])[0] == first
    assert detector.drift_detected


@every_method
def test_a_batch_sets_the_flag_only_if_its_last_row_settled_a_change(method):
    first, detector = whole(method).changes[0], detector_class(method)()
    assert detector.update_many(ROWS[: first.detected_at + 2]) == [first]
    assert not detector.drift_detected


@every_method
@pytest.mark.parametrize("rows", [[], [[]], [[]] * 2500, [["same", "again"]] * 2500], ids=len)
def test_nothing_changes_in_a_stream_with_nothing_to_it(method, rows):
    result = ks.detect(rows, method=method)
    assert (result.changes, [(each.start, each.end) for each in result.segments]) == ([], [(0, len(rows))])


@every_method
@pytest.mark.parametrize("bad", ["tea", [["nested"]], {"tea": 1}])
def test_a_bad_row_is_named_and_loses_no_other(method, bad):
    detector = detector_class(method)()
    with pytest.raises(ks.InputError, match="row 20"):
        detector.update_many([*ROWS[:20], bad, *ROWS[20:]])
    with pytest.raises(ks.InputError, match="row 20"):
        detector.update(bad)
    detector.update_many(ROWS[20:])
    assert detector.result() == whole(method)


@every_method
def test_changes_carry_time_and_line(method):
    midnight, detector = datetime(2024, 1, 1), detector_class(method)()
    rows = ks.Transactions(ROWS)
    rows.times, rows.lines = np.datetime64(midnight, "us") + np.arange(6000) * 10**6, np.arange(6000) + 2
    for number, row in enumerate(ROWS):
        detector.update(row, time=(midnight + timedelta(seconds=number)).replace(tzinfo=UTC), line=number + 2)
    expected = [(midnight + timedelta(seconds=change.row), change.row + 2) for change in whole(method).changes]
    for result in (detector.result(), ks.detect(rows, method=method)):
        assert [(change.time, change.line) for change in result.changes] == expected


@every_method
def test_options_are_keywords_stored_under_their_names(method):
    cls = detector_class(method)
    parameters = inspect.signature(cls).parameters
    assert {parameter.kind for parameter in parameters.values()} == {inspect.Parameter.KEYWORD_ONLY}
    assert cls(seed=3).result().options.keys() == parameters.keys()
    assert cls(seed=3).seed == 3
    with pytest.raises(ks.InputError, match="no option colour"):
        ks.detect(ROWS, method=method, colour="red")


@every_method
def test_items_that_never_return_are_forgotten(method, monkeypatch):
    monkeypatch.setattr(protocol, "SWEEP_ROWS", 512)
    monkeypatch.setattr(protocol, "KEPT_ITEMS", 1000)
    small = {"calibrated": {"history": 1024}, "streamkrimp": {"block_size": 50}, "kdq": {"windows": (400,)}}
    options = small.get(method, {})
    rows = [[*row, f"request {number}"] for number, row in enumerate(ROWS[:3000] * 5 + ROWS[3000:])]
    detector = detector_class(method)(**options)
    changes = detector.update_many(rows)
    assert len(detector._vocabulary) < len(rows) * 2 // 3
    assert changes == ks.detect((row for row in rows), method=method, **options).changes


def test_an_item_that_is_long_gone_keeps_its_name_while_the_state_refers_to_it(monkeypatch):
    monkeypatch.setattr(protocol, "SWEEP_ROWS", 100)
    monkeypatch.setattr(protocol, "KEPT_ITEMS", 50)
    rows = [["tea", "milk", f"request {number}"] for number in range(1000)] + [["gin", "lime"]] * 300
    result = ks.detect(iter(rows), method="streamkrimp", block_size=50)
    named = {entry.items for entry in result.segments[0].code_table.singletons}
    assert {frozenset({"request 0"}), frozenset({"request 99"})} <= named


def test_old_changes_are_forgotten_online_but_not_by_detect(monkeypatch):
    monkeypatch.setattr(protocol, "KEPT_CHANGES", 3)
    monkeypatch.setattr(protocol, "KEPT_TABLES", 1)
    rows = [[number // 300] for number in range(2400)]
    detector = ks.CalibratedStreamKrimp()
    assert detector.update_many(rows) == ks.detect(rows).changes
    result = detector.result()
    assert (result.forgotten, [segment.start for segment in result.segments]) == (4, [1200, 1500, 1800, 2100])
    assert [segment.code_table is not None for segment in result.segments] == [False, False, True, True]


def test_another_process_gives_the_same_results():
    program = (
        "import json; from tests.detectors.test_conformance import METHODS, whole;"
        "print(json.dumps([whole(method).to_dict() for method in METHODS]))"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], env={**os.environ, "PYTHONHASHSEED": "7"})
    assert json.loads(printed) == json.loads(json.dumps([whole(method).to_dict() for method in METHODS]))
