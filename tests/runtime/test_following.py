import bz2
import gzip
import lzma
import os
import shutil
import sys
import threading
from contextlib import suppress

import pytest

from krimpstream.errors import InputError
from krimpstream.runtime import following, lines
from krimpstream.runtime.following import Follower
from krimpstream.runtime.lines import Place

NEW, END = "<new file>", "<end for now>"
VARIED = [f"row {number * 7919 % 10007}" for number in range(1500)]


class Done(Exception):
    pass


class Script:
    """Takes the next step each time the follower has gone quiet, and stops it after the last."""

    def __init__(self, steps):
        self.steps, self.seen, self.notes, self.quiet = list(steps), [], [], 0
        self.note = self.notes.append

    def take(self, found, *, late=False):
        self.seen += ["late " * late + line.decode().removesuffix("\n") for line in found]

    def begin_file(self):
        self.seen.append(NEW)

    def caught_up(self, as_of):
        self.quiet += 1
        if self.quiet % 5 == 0:
            if not self.steps:
                raise Done
            self.steps.pop(0)()

    def pause(self):
        pass


class Patient(Script):
    def caught_up(self, as_of):
        pass


def events(path, place, *steps, rotated=None):
    """The lines and turns, following the file if there are steps."""
    script = (Script if steps else Patient)(steps)
    events.notes = script.notes
    follower = Follower(place, [] if rotated is None else rotated, script, follow=bool(steps), encoding=None)
    with suppress(Done):
        if (unfinished := follower.read(path)) is not None:
            script.seen.append(END)
            script.take(unfinished)
    return script.seen


def rows(seen):
    return [event for event in seen if event not in (NEW, END)]


def write_aged(log, files):
    """Rotated files, oldest first, all written after the log was last read."""
    now = log.stat().st_mtime
    for age, (name, data) in enumerate(files.items(), 1):
        log.with_name(name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        os.utime(log.with_name(name), (now + age, now + age))


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def as_bytes(texts):
    return "".join(f"{line}\n" for line in texts).encode()


def piped(monkeypatch, data, place):
    def write():
        with os.fdopen(writing_end, "wb") as pipe, suppress(BrokenPipeError):
            pipe.write(data)

    reading_end, writing_end = os.pipe()
    threading.Thread(target=write).start()
    with os.fdopen(reading_end) as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        return events(None, place)


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "POLL_SECONDS", 0.001)
    path = tmp_path / "app.log"
    path.write_text("one\ntwo\n")
    return path


@pytest.fixture
def place(log):
    """After the log's first two lines."""
    place = Place()
    assert events(log, place) == ["one", "two", END]
    return place


def test_a_half_written_line_waits_for_its_end(log, place):
    assert events(log, place, lambda: append(log, "thr"), lambda: append(log, "ee\nfo")) == ["three"]
    assert events(log, place) == [END, "fo"]
    append(log, "ur\n")
    assert events(log, place) == ["four", END]


def test_an_empty_file_is_followed(log):
    log.write_text("")
    assert events(log, Place(), lambda: append(log, "a"), lambda: append(log, " b\nc\n")) == ["a b", "c"]


def test_a_file_that_does_not_exist_yet_is_waited_for(log):
    path = log.parent / "later" / "app.log"
    assert events(path, Place(), path.parent.mkdir, lambda: path.write_text("first\n")) == ["first"]
    assert events.notes == [f"{path} does not exist; waiting for it"]


def test_a_deleted_file_is_waited_for_after_a_restart(log, place):
    log.unlink()
    assert events(log, place, lambda: log.write_text("new\n")) == [NEW, "new"]


def test_rotation_reads_the_old_file_until_the_writer_has_left_it(log, place, monkeypatch):
    monkeypatch.setattr(following, "UNFINISHED_LINE_SECONDS", -1)
    old = log.with_name("app.log.1")
    steps = (lambda: log.rename(old), log.touch, lambda: append(old, "three\nfour"), lambda: append(log, "five\n"))
    assert events(log, place, *steps) == ["three", "four", NEW, "five"]


def test_a_writer_that_stays_on_the_renamed_file_loses_no_line(log, place):
    def rotate():
        for number in (2, 1):
            with suppress(FileNotFoundError):
                log.with_name(f"app.log.{number}").rename(log.with_name(f"app.log.{number + 1}"))
        log.rename(log.with_name("app.log.1"))

    rotated = []
    with log.open("a", buffering=1) as stale:

        def write(text):
            return lambda: print(text, end="", file=stale, flush=True)

        steps = write("thr"), rotate, lambda: append(log, "first\n"), write("ee\n")
        assert rows(events(log, place, *steps, rotated=rotated)) == ["first", "late three"]

        append(log, "second\n")  # while nothing follows
        rotate()
        append(log, "third\n")
        write("four\n")()
        assert sorted(rows(events(log, place, rotated=rotated))) == ["late four", "second", "third"]

        steps = log.with_name("app.log.2").unlink, write("five\n")
        assert events(log, place, *steps, rotated=rotated) == ["late five"]


def test_late_lines_do_not_hide_a_file_that_was_rotated_in_between(log, place):
    write_aged(log, {"app.log.1": b"four\n", "app.log.2": b"one\ntwo\nthree\n"})
    log.write_text("five\n")
    assert rows(events(log, place)) == ["three", "four", "five"]


@pytest.mark.parametrize("form", ["app.log.{}", "app.{}.log", "app.log.{}.gz"])
def test_the_files_after_a_deleted_one_are_read_and_the_loss_is_told(log, place, form):
    write_aged(log, {form.format(2): b"four\n", form.format(1): b"five\n", form.format(9): b"older\n"})
    os.utime(log.with_name(form.format(9)), (1, 1))
    log.write_text("six\n")
    assert rows(events(log, place)) == ["four", "five", "six"]
    assert "are lost" in events.notes[0]


@pytest.mark.parametrize("form", ["app-{}.log", "app_{}.log", "app{}.log", "app.log~{}"])
def test_any_numbering_is_learnt_from_the_followed_file_and_other_logs_are_left(log, place, form):
    append(log, "three\n")
    write_aged(log, {form.format(1): b"four\n", "app.7.log": b"of another process\n"})
    log.rename(log.with_name(form.format(2)))
    log.write_text("five\n")
    assert rows(events(log, place)) == ["three", "four", "five"]


def test_a_restart_at_the_start_of_a_file_does_not_trust_its_inode(log, place):
    """The checkpoint is from the moment of a rotation. That file is then compressed, and its inode used again."""
    write_aged(log, {"app.log.3.gz": b"three\n", "app.log.2": b"four\n", "app.log.1": b"five\n"})
    log.write_text("six\n")
    empty = Place()
    empty.inode, empty.modified_ns = log.stat().st_ino, log.with_name("app.log.3.gz").stat().st_mtime_ns
    assert rows(events(log, empty, rotated=[place])) == ["three", "four", "five", "six"]


def test_a_rotation_between_finding_a_file_and_opening_it_skips_none(log, place, monkeypatch):
    write_aged(log, {"app.log.2": b"one\ntwo\n", "app.log.1": b"three\n"})
    log.write_text("four\n")
    os.utime(log, (log.stat().st_mtime + 9,) * 2)

    def is_copy(*given, real=following._is_copy):
        if not log.with_name("app.log.3").exists():
            for old, new in (("app.log.2", "app.log.3"), ("app.log.1", "app.log.2"), ("app.log", "app.log.1")):
                log.with_name(old).rename(log.with_name(new))
            log.write_text("five\n")
        return real(*given)

    monkeypatch.setattr(following, "_is_copy", is_copy)
    assert rows(events(log, place)) == ["three", "four", "five"]


def test_many_rotations_keep_few_files_and_read_none_twice(log, place):
    texts = {f"app.log.{20 - number}": as_bytes([number]) for number in range(19)}
    write_aged(log, {"app.log.21": b"one\ntwo\n", **texts})
    log.write_text("last\n")
    rotated = []
    assert rows(events(log, place, rotated=rotated)) == [*map(str, range(19)), "last"]
    assert len(rotated) == following.KEPT_ROTATED
    assert events(log, place, rotated=rotated) == [END]


@pytest.mark.parametrize("text", ["new\n", "a line that is longer than the old file\n"])
def test_truncation_is_noticed_even_if_the_file_has_grown_back(log, place, text):
    assert events(log, place, lambda: log.write_text(text)) == [NEW, text.strip()]


def test_a_truncated_file_is_finished_from_its_copy(log, place):
    def copy_and_truncate():
        append(log, "three\n")
        shutil.copy(log, log.with_name("app.log.1"))
        log.write_bytes(b"\0" * 14 + b"four\n")  # the writer kept its offset

    assert events(log, place, copy_and_truncate) == ["three", NEW, "four"]


def test_a_longer_copy_put_in_its_place_is_the_same_file(log, place):
    def replace():
        log.with_name("draft").write_text(log.read_text() + "more\n")
        log.with_name("draft").replace(log)

    assert events(log, place, replace) == ["more"]
    replace()
    assert events(log, place) == ["more", END]


@pytest.mark.parametrize(
    "names",
    [
        ("app.log.2", "app.log.1"),
        ("app.log.2.gz", "app.log.1.gz"),
        ("app.2.log", "app.1.log"),
        ("app.1.log.gz", "app.2.log"),
        ("app.log-20240101.gz", "app.log-20240102"),
        ("app.2024-01-01.log", "app.2024-01-02.log"),
    ],
)
@pytest.mark.parametrize("latest", [[], ["five"]])
def test_rotations_while_stopped_lose_no_line(log, place, names, latest):
    files = {"app.log.9": b"older\n", names[0]: b"one\ntwo\nthree\n", names[1]: b"four\n", "app-2.log": b"other\n"}
    for age, (name, data) in enumerate(files.items()):
        log.with_name(name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        os.utime(log.with_name(name), (age, age))
    log.write_bytes(as_bytes(latest))
    assert rows(events(log, place)) == ["three", "four", *latest]
    append(log, "six\n")
    assert events(log, place)[-2:] == ["six", END]


def test_a_renamed_file_is_not_mistaken_for_a_new_one_with_the_same_start(log, place):
    log.rename(log.with_name("anything"))
    log.write_text("one\ntwo\nnew\n")
    assert events(log, place) == [NEW, "one", "two", "new", END]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_compressed_file_is_read_and_resumed(log, place, pack, monkeypatch):
    log.write_bytes(data := pack(b"one\ntwo\n" + as_bytes(VARIED)))
    assert events(log, place) == [*VARIED, END]
    assert events(log, place) == [END]
    assert piped(monkeypatch, data, Place()) == ["one", "two", *VARIED]
    log.write_bytes(data[:-30])
    with pytest.raises(InputError, match="truncated"):
        events(log, Place())


def test_a_pipe_brings_new_lines_unless_it_repeats_the_input(monkeypatch):
    place = Place()
    assert piped(monkeypatch, as_bytes(VARIED[:900]), place) == VARIED[:900]
    assert piped(monkeypatch, b"", place) == []
    with pytest.raises(InputError, match="begins as the input did before"):
        piped(monkeypatch, as_bytes(VARIED[:800] + VARIED[801:]), place)
    assert piped(monkeypatch, as_bytes(VARIED), place) == VARIED[900:]
    assert piped(monkeypatch, as_bytes(VARIED[:3]) + b"end", place) == [*VARIED[:3], "end"]


def test_equal_lines_in_a_pipe_are_new_lines(monkeypatch):
    place = Place()
    for _ in range(2):
        assert len(piped(monkeypatch, b"heartbeat ok\n" * 1000, place)) == 1000


def test_a_file_as_standard_input_is_resumed(log, place, monkeypatch):
    append(log, "three\n")
    with log.open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert events(None, place) == ["three", END]


def test_a_named_pipe_is_followed_from_writer_to_writer(log):
    log.unlink()
    os.mkfifo(log)
    texts = ["a line of some length", "another"]
    assert events(log, Place(), lambda: append(log, f"{texts[0]}\n"), lambda: append(log, f"{texts[1]}\n")) == texts


@pytest.mark.parametrize(("data", "cause"), [(b"PK\x03\x04" + bytes(40), "use detect"), (b"%PDF-1.4\n", "PDF")])
def test_what_has_no_lines_is_refused(log, data, cause):
    log.write_bytes(data)
    with pytest.raises(InputError, match=cause):
        events(log, Place())
