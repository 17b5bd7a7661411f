"""The loop of `watch`, in this process. tests/cli/test_watch.py has what needs a process of its own."""

import gzip
import itertools
import json
from datetime import datetime, timedelta

import pytest

import krimpstream as ks
from krimpstream.runtime import lines, watching
from krimpstream.runtime.watching import Surroundings, watch
from tests.runtime.envelope import sealed
from tests.runtime.streams import drinks

ROWS = drinks(1500)
BASKETS = "".join(" ".join(row) + "\n" for row in ROWS)
SALES = "receipt,time,store,product\n" + "".join(
    f"{1000 + row},{datetime(2024, 1, 13) + timedelta(seconds=row)},{'north' if row % 2 else 'south'},{item}\n"
    for row, items in enumerate(drinks(4800, length=2400))
    for item in items
)


@pytest.fixture
def run(tmp_path):
    """Writes the input if it is given, watches it to its end, and returns the changes."""

    def run(data=None, *, state=None, emit=None, should_stop=bool, method="calibrated", options=None, **read_options):
        if data is not None:
            (tmp_path / "input").write_bytes(data.encode() if isinstance(data, str) else data)
        changes, run.notes = [], []
        surroundings = Surroundings(emit or changes.append, run.notes.append, should_stop)
        settings = {"method": method, "options": options or {}, "read_options": read_options}
        watch(tmp_path / "input", surroundings, follow=False, state_path=state and tmp_path / state, **settings)
        return changes

    return run


def test_changes_have_ids_and_lines(run):
    changes = run(BASKETS)
    assert [(change["row"], change["line"]) for change in changes] == [(row, row + 1) for row in (300, 600, 900, 1200)]
    assert len({change["id"] for change in changes}) == 4
    assert {item for reason in changes[0]["reasons"] for item in reason["items"]} == {"tea", "café"}


@pytest.mark.parametrize(
    "data",
    [
        BASKETS.rstrip(),
        BASKETS.replace("\n", "\r"),
        BASKETS.replace("\n", "\r\n").encode("utf-8-sig"),
        BASKETS.replace("\n", "\r\n").encode("utf-16"),
        BASKETS.encode("cp1252"),
        gzip.compress(BASKETS.encode("utf-16")),
    ],
    ids=["no last line feed", "CR", "BOM", "UTF-16", "cp1252", "gzip"],
)
def test_files_as_people_save_them_read_as_clean_ones(run, data):
    assert run(data) == run(BASKETS)


def test_each_key_has_the_changes_of_a_keyed_detector(run, tmp_path):
    changes = run(SALES, key="store")
    settled = ks.KeyedDetector().update_many(ks.read(tmp_path / "input", key="store"))
    assert [{name: each[name] for name in each.keys() - {"id"}} for each in changes] == [
        {"key": key, **change.to_dict()} for key, change in settled
    ]
    assert sorted((each["key"], each["row"]) for each in changes) == [("north", 1200), ("south", 1200)]


@pytest.mark.parametrize(
    ("data", "options"),
    [(BASKETS.encode(), {}), (BASKETS.encode("utf-16"), {}), (SALES.encode(), {"key": "store"})],
    ids=["baskets", "UTF-16", "keyed"],
)
def test_a_growing_file_gives_each_change_once(run, data, options):
    sizes = [*range(0, len(data), len(data) // 23), len(data), len(data)]
    found = [change["id"] for size in sizes for change in run(data[:size], state="state.ks", **options)]
    assert found == [change["id"] for change in run(data, **options)]


def test_a_change_settled_by_an_unfinished_line_is_printed_once(run):
    last = ks.detect(ROWS).changes[0].detected_at
    data = "\n".join(BASKETS.splitlines()[: last + 1])
    assert [change["detected_at"] for change in run(data, state="state.ks")] == [last]
    assert run(state="state.ks") == []
    assert [change["row"] for change in run(BASKETS, state="state.ks")] == [600, 900, 1200]


def test_a_change_that_could_not_be_printed_is_not_passed(run, monkeypatch):
    def emit(change):
        if change["row"] == 900:
            raise BrokenPipeError

    monkeypatch.setattr(lines, "CHUNK_BYTES", 400)
    monkeypatch.setattr(watching, "MOST_TIME_SAVING", 1e9)
    with pytest.raises(BrokenPipeError):
        run(BASKETS, state="state.ks", emit=emit)
    assert [change["row"] for change in run(state="state.ks")] == [900, 1200]


def test_a_stop_saves_the_place(run, monkeypatch, tmp_path):
    monkeypatch.setattr(lines, "CHUNK_BYTES", 400)
    first = run(BASKETS, state="state.ks", should_stop=iter([False] * 20 + [True]).__next__)
    assert 600 < ks.load(tmp_path / "state.ks").rows < 900
    assert first + run(state="state.ks") == run()


def test_the_next_file_continues_the_stream(run):
    header, *body = SALES.splitlines(keepends=True)
    first = run("".join([header, *body[:5000]]), state="state.ks")
    second = run("".join([header, *body[5000:]]), state="state.ks")
    assert any("read from its start" in note for note in run.notes)
    assert [change["id"] for change in first + second] == [change["id"] for change in run(SALES)] != []


def test_malformed_lines_are_counted_and_do_not_flood_or_stop_it(run):
    good = [json.dumps({"items": row}) + "\n" for row in ROWS[:450]]
    changes = run("".join(good[:40] + [line + '{"items": [\n' for line in good[40:]]))
    assert [change["row"] for change in changes] == [300]
    assert any("line 42" in note for note in run.notes)
    assert run.notes[-1].endswith(": 410") and len(run.notes) < 30


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"options": {"history": 300}}, "history 512"),
        ({"key": "store"}, "without key"),
        ({"method": "kdq"}, "method 'calibrated'"),
    ],
)
def test_other_settings_are_refused_and_omitted_ones_are_kept(run, tmp_path, settings, cause):
    run(BASKETS[:1000], state="state.ks", options={"history": 512})
    saved = (tmp_path / "state.ks").read_bytes()
    with pytest.raises(ks.StorageError, match=cause):
        run(BASKETS, state="state.ks", **settings)
    assert (tmp_path / "state.ks").read_bytes() == saved
    assert run(state="state.ks")[-1]["row"] == 1200 and ks.load(tmp_path / "state.ks").history == 512


def test_the_limit_on_keys_can_be_raised(run, tmp_path):
    run(SALES[:5000], state="state.ks", key="store", options={"max_keys": 2})
    run(SALES, state="state.ks", key="store", options={"max_keys": 9})
    assert ks.load(tmp_path / "state.ks").max_keys == 9


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-1], "damaged"),
        (lambda data: b"", "empty"),
        (lambda data: sealed(b"", 99), "newer"),
        (lambda data: BASKETS.encode(), "not a krimpstream checkpoint"),
    ],
)
def test_a_bad_state_is_refused_and_left_untouched(run, tmp_path, damage, cause):
    run(BASKETS, state="state.ks")
    (tmp_path / "state.ks").write_bytes(data := damage((tmp_path / "state.ks").read_bytes()))
    with pytest.raises(ks.StorageError, match=cause):
        run(state="state.ks")
    assert (tmp_path / "state.ks").read_bytes() == data


def test_a_missing_file_or_column_is_named(run):
    with pytest.raises(ks.InputError, match="input: no such file"):
        run()
    with pytest.raises(ks.InputError, match=r"input: .*shop"):
        run(SALES, key="shop")


def test_a_stop_with_no_checkpoint_loses_no_line_held_for_the_guess(tmp_path, monkeypatch):
    (tmp_path / "input").write_text("tea milk\n" * 11)
    taken, questions = [], itertools.count()
    monkeypatch.setattr(watching.WatchState, "take", lambda state, records: taken.extend(records) or [])
    surroundings = Surroundings(print, print, lambda: next(questions) > 2)
    settings = {"method": "calibrated", "options": {}, "read_options": {}}
    watch(tmp_path / "input", surroundings, follow=True, state_path=None, **settings)
    assert [record.line for record in taken] == list(range(1, 12))


def test_malformed_lines_are_reported_in_order(run):
    run("".join("{oops\n" if line in (4, 90) else '["tea"]\n' for line in range(1, 100)))
    assert [message.split()[1] for message in run.notes if message.startswith("line ")] == ["4", "90"]
