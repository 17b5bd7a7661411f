"""`watch --alerts`: its lines, the wall clock and the warm start."""

import gzip
import os
import time
from datetime import UTC

import pytest

import krimpstream as ks
from krimpstream.runtime import wall_clock
from krimpstream.runtime.findings import as_text
from krimpstream.runtime.wall_clock import WallClock
from tests.runtime.services import append, brief, watched, watching
from tests.runtime.streams import BURST, CALM, LULL, SECOND, START, events

PASSED = [("alert", "firing", "mix"), ("alert", "resolved", "mix"), ("episode", None, "mix")]


@pytest.fixture
def log(tmp_path):
    return tmp_path / "app.jsonl"


def unnumbered(lines):
    """A line's number counts within its file, and a silence that is still going on has none."""
    return [{**line, "line": None} for line in lines]


def test_an_alert_fires_and_resolves_under_one_id_and_only_with_the_flag(log):
    log.write_text(events(CALM + BURST + LULL + BURST))
    lines = watched(log).lines
    assert brief(lines) == [*PASSED, PASSED[0]]
    assert lines[0]["id"] == lines[1]["id"] and len({line["id"] for line in lines}) == 3
    assert (lines[0]["start_time"], lines[0]["reasons"][0]["items"]) == ("2024-01-01T00:20:00", ["!"])
    assert lines[0]["start_time"] < lines[0]["time"] < "2024-01-01T00:20:30"
    assert watched(log, alerts=False).lines == []


def test_an_alert_that_lasts_becomes_a_change_which_has_a_type_only_with_the_flag(log):
    log.write_text(events(CALM + ["!", "b"] * 600))
    (plain,), typed = (watched(log, alerts=alerts).lines for alerts in (False, True))
    assert brief(typed) == [*PASSED[:2], ("change", None, "mix")]
    assert plain["row"] == 1200 and "type" not in plain and typed[-1] == {"type": "change", **plain}


@pytest.mark.parametrize("key", [None, "host"])
def test_a_file_read_in_pieces_gives_each_line_once(log, tmp_path, key):
    hosts = "xy" if key else "x"
    kinds = CALM + BURST + LULL + BURST + LULL
    lines = [events([kind], second, host=host) for second, kind in enumerate(kinds) for host in hosts]
    log.write_text("".join(lines))
    whole, found = watched(log, key=key).lines, []
    assert len(whole) == 6 * len(hosts)
    # Around each row that brings a line, the file ends just before a line feed.
    rows = sorted({line.get("row") or line["detected_at"] for line in whole})
    for count in [(row + more) * len(hosts) for row in rows for more in range(3)]:
        log.write_text("".join(lines[:count])[:-1])
        found += watched(log, state=tmp_path / "state.ks", key=key).lines
    log.write_text("".join(lines))
    found += watched(log, state=tmp_path / "state.ks", key=key).lines
    assert sorted(found, key=lambda line: line.get("key", "")) == sorted(whole, key=lambda line: line.get("key", ""))


def test_the_alerts_of_a_forgotten_key_are_resolved(log, tmp_path):
    settings = {"key": "host", "options": {"max_keys": 1}, "state": tmp_path / "state.ks"}
    log.write_text(events(CALM + BURST, host="x"))
    (firing,) = watched(log, **settings).lines
    append(log, events(["a"], host="y"))
    with pytest.warns(ks.KrimpstreamWarning):
        assert watched(log, **settings).lines == [{**firing, "status": "resolved"}]


def test_silence_fires_with_no_new_line_and_has_the_id_of_a_replay(log, tmp_path):
    log.write_text(events(CALM))
    os.utime(log, (time.time() - 200,) * 2)
    assert watched(log).lines == []
    with watching(log, state=tmp_path / "state.ks") as run:
        run.until(lambda: run.lines)
    assert brief(run.lines) == [("alert", "firing", "volume")]
    append(log, events(CALM, 1200 + 600))
    rest = watched(log, state=tmp_path / "state.ks").lines
    assert unnumbered(run.lines + rest) == unnumbered(watched(log).lines)
    assert brief(rest) == [("alert", "resolved", "volume"), ("episode", None, "volume")]


def test_one_silent_key_fires_while_the_others_go_on(log):
    log.write_text(events(CALM, host="quiet") + events(CALM + LULL, host="busy"))
    with watching(log, key="host") as run:
        run.until(lambda: any("learnt" in note for note in run.notes))
    assert [(line["key"], line["subject"]) for line in run.lines] == [("quiet", "volume")]


class Timeline:
    """A WallClock on which second 0 is START in UTC."""

    def __init__(self, monkeypatch, delay=60):
        with monkeypatch.context() as patch:
            patch.setattr(wall_clock.time, "time", START.replace(tzinfo=UTC).timestamp)
            patch.setattr(wall_clock.time, "monotonic", lambda: 0.0)
            self.clock = WallClock({}, delay)

    def came(self, at, *stamps):
        self.clock.rows_came([(None, START + stamp * SECOND) for stamp in stamps], at)

    def time(self, at):
        return next(((moment - START) / SECOND for _, moment in self.clock.stream_times(at, None)), None)


@pytest.mark.parametrize("skew", [0, -600, 600, -5 * 3600, 9 * 3600, -400 * 86_400])
def test_the_stream_keeps_the_writers_clock(monkeypatch, skew):
    timeline = Timeline(monkeypatch)
    timeline.came(0, skew - 1)
    for second in range(0, 200, 10):
        assert timeline.time(second) is None
        timeline.came(second, skew + second)
    assert timeline.time(190 + 59) is None
    assert timeline.time(190 + 100) == skew + 190 + 40


def test_a_buffering_writer_is_waited_for_but_one_stall_is_not_learnt(monkeypatch):
    timeline = Timeline(monkeypatch)
    timeline.time(0)
    timeline.came(0, 0)
    timeline.came(300, *range(1, 301))
    assert timeline.time(599) == 539
    timeline.came(600, *range(301, 601))
    assert timeline.time(899) is None
    assert timeline.time(1100) == 600 + 500 - 3 * 149


@pytest.mark.parametrize(("age", "silence"), [(1200, 1201), (3600 * 30, 1), (-1200, 1)])
def test_a_stream_that_stopped_shortly_before_the_start_is_silent_since_then(monkeypatch, age, silence):
    timeline = Timeline(monkeypatch)
    timeline.came(0, -age)
    assert (timeline.time(0), timeline.time(61)) == (None, silence - age)


def test_history_is_learnt_in_order_of_time_and_only_what_still_fires_is_told(log, tmp_path):
    parts = [events(CALM), events(BURST + LULL, 1200), events(BURST, 1530)]
    for name, part in zip(("10.gz", "2", "1"), parts, strict=True):
        (tmp_path / f"app.jsonl.{name}").write_bytes(gzip.compress(part.encode()) if "gz" in name else part.encode())
    os.utime(tmp_path / "app.jsonl.1", (1, 1))
    log.write_text(last := events(LULL, 1560))
    (tmp_path / "whole").write_text("".join(parts) + last)
    settings = {"learn": [f"{log}*"], "state": tmp_path / "state.ks"}
    run = watched(log, **settings)
    assert unnumbered(run.lines) == unnumbered(watched(tmp_path / "whole").lines[-3:]) and brief(run.lines) == PASSED
    assert any(
        note.startswith("learnt from 1,560 rows so far: no cycle; The stream is too short") for note in run.notes
    )
    assert watched(log, **settings).lines == [] and ks.load(settings["state"]).rows == 1860


def test_rows_with_too_few_times_do_not_pass_in_silence(tmp_path):
    def notes(days):
        lines = (f"2024-03-{1 + row * days // 3000:02},{'ab'[row % 2]},x\n" for row in range(3000))
        (path := tmp_path / "daily.csv").write_text("date,kind,host\n" + "".join(lines))
        return [note for note in watched(path, alerts=False).notes if "--clock off" in note]

    (note,) = notes(days=4)
    assert note.startswith("3,000 rows have not been judged") and "times (4)" in note
    assert notes(days=30) == []


def test_missing_history_is_named(log):
    with pytest.raises(ks.InputError, match=r"--learn .*old\*: no such file"):
        watched(log, learn=[log.parent / "old*"])


def test_text_from_the_input_is_no_markup_in_a_chat(log):
    log.write_text(events(CALM + ["`<!channel> @all"] * 30, host="<b>"))
    (alert,) = watched(log, key="host").lines
    assert as_text(alert, "app").splitlines()[:2] == [
        "Firing: unusual mix in `app`, key `‹b›`, from 2024-01-01 00:20:00",
        f"• `'‹!channel› @all`: {alert['reasons'][0]['count']} rows, 0.0 expected",
    ]
