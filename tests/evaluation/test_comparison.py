import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import krimpstream as ks
from krimpstream.evaluation import concatenate, score

ROWS = [["tea", "milk"]] * 300 + [["coffee", "milk"]] * 300


class AtRow(ks.Detector):
    """Reports a change at one row, whatever the rows are."""

    method = "at-row"

    def __init__(self, *, row=300):
        super().__init__()
        self.row = row

    def _consume(self, rows):
        if self._consumed <= self.row < self._consumed + rows.row_count:
            self._settle(ks.Change(self.row, self.row, "abrupt", self.row, self.row, 1.0, ()))

    def _earliest_change(self):
        return self._consumed


class Broken(AtRow):
    method = "broken"

    def _consume(self, rows):
        raise ZeroDivisionError("no good")


class Grumbling(AtRow):
    def _consume(self, rows):
        warnings.warn("not quite as asked", ks.KrimpstreamWarning, stacklevel=1)


def test_detectors_are_copied_numbered_and_scored():
    early = AtRow(row=100)
    comparison = ks.compare(iter(ROWS), [AtRow(), early], changes=np.array([300]))
    assert [(run.method, run.score.f1) for run in comparison.methods] == [("at-row", 1), ("at-row #2", 0)]
    assert early.rows == 0
    assert comparison.to_frame()["changes"].tolist() == [[300], [100]]
    assert json.loads(json.dumps(comparison.to_dict(), allow_nan=False))["methods"][0]["changes"][0]["row"] == 300


def test_a_stream_brings_its_changes_and_margin():
    stream = concatenate([ROWS[:300], ROWS[300:]], margin=5)
    assert ks.compare(stream, [AtRow(row=310)]).methods[0].score.hits == 0
    assert ks.compare(stream, [AtRow(row=310)], margin=10).methods[0].score.hits == 1


def test_without_known_changes_nothing_is_scored():
    comparison = ks.compare(ROWS, [AtRow()])
    assert comparison.methods[0].score is None
    assert "F1" not in str(comparison)


def test_a_failure_leaves_the_other_methods_be():
    comparison = ks.compare(ROWS, [Broken(), AtRow()], changes=[300])
    assert [run.status for run in comparison.methods] == ["failed", "finished"]
    assert "broken: failed: ZeroDivisionError: no good" in str(comparison)


def test_a_method_past_the_time_limit_is_stopped_and_not_scored():
    (run,) = ks.compare(ROWS, [AtRow(row=100)], changes=[300], time_limit=0).methods
    assert (run.status, run.score, len(run.result.changes)) == ("stopped", None, 1)
    assert f"stopped after {run.result.rows} rows" in run.notes[0]


def test_warnings_become_notes_once():
    assert ks.compare(ROWS, [Grumbling()]).methods[0].notes == ["not quite as asked"]


@pytest.mark.parametrize(
    ("labels", "order", "changes"),
    [
        (["a"] * 200 + ["b"] * 200 + ["a"] * 200, "auto", [200, 400]),
        (["a"] * 200 + ["b"] * 300 + ["a"] * 100, "class", [300]),
        (["a", "b"] * 300, "auto", [300]),
        (["a", "b"] * 300, "given", list(range(1, 600))),
    ],
)
def test_labels_give_the_changes(labels, order, changes):
    assert ks.compare(ROWS, [AtRow()], labels=iter(labels), order=order).known_changes == changes


def test_windows_are_scaled_down_and_the_user_is_told():
    (run,) = ks.compare(ROWS, "kdq", changes=[300]).methods
    assert "scaled down for a stream of 600 rows" in run.notes[0]
    assert run.result.changes


@pytest.mark.parametrize("form", [np.array, list, iter])
def test_numbers_reach_the_classic_methods_as_numbers(form):
    numbers = np.random.default_rng(0).normal(np.repeat([0, 5], 1000)).tolist()
    assert ks.compare(form(numbers), ["kifer"], changes=[1000]).methods[0].score.recall == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["adwin"]}, "must be one of calibrated"),
        ({"methods": []}, "is empty"),
        ({"changes": [600]}, "past the last"),
        ({"changes": 300}, "list of row numbers"),
        ({"changes": [300], "labels": [0] * 600}, "not both"),
        ({"order": "class"}, "no labels"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ks.InputError, match=message):
        ks.compare(ROWS, **options)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"methods": 5}, "method must be one of"),
        ({"labels": "kind"}, "label=COLUMN"),
        ({"labels": 5}, "label=COLUMN"),
        ({"margin": -4}, "margin must be"),
        ({"seed": -1}, "seed must be"),
        ({"changes": [0, 300]}, "row 0 starts the first segment"),
    ],
)
def test_slips_are_named(options, remedy):
    with pytest.raises(ks.InputError, match=remedy):
        ks.compare(ROWS, **{"methods": [AtRow()], **options})


def test_a_score_needs_a_stream():
    with pytest.raises(ks.InputError, match="takes a Stream"):
        score([300], AtRow().result())


def test_a_notebook_shows_the_table_as_text():
    comparison = replace(ks.compare(ROWS[:1], [AtRow()]), notes=["<script>"])
    assert comparison._repr_html_().startswith("<pre>1 row;")
    assert "&lt;script&gt;" in comparison._repr_html_()
