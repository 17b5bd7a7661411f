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
from krimpstream.runtime import channels
from krimpstream.runtime.following import Follower, Turn
from krimpstream.runtime.place import Place

NEW, END = Turn.NEW_FILE, Turn.END_FOR_NOW
VARIED = [f"row {number * 7919 % 10007}" for number in range(1500)]


class Done(Exception):
    pass


class Script:
    """Takes the next step each time the follower has gone quiet, and stops it after the last."""

    def __init__(self, steps):
        self.steps, self.notes, self.quiet = list(steps), [], 0

    def note(self, message):
        self.notes.append(message)

    def pause(self):
        self.quiet += 1
        if self.quiet % 20 == 0:
            if not self.steps:
                raise Done
            self.steps.pop(0)()


class Patient(Script):
    def pause(self):
        pass


def events(path, place, *steps):
    """The lines and turns, following the file if there are steps."""
    seen = []
    try:
        for event in Follower(place, (Script if steps else Patient)(steps), follow=bool(steps), encoding=None).read(
            path
        ):
            seen += [event] if isinstance(event, Turn) else [line.decode().removesuffix("\n") for line in event]
    except Done:
        pass
    return seen


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def as_bytes(lines):
    return "".join(f"{line}\n" for line in lines).encode()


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
    monkeypatch.setattr(channels, "POLL_SECONDS", 0.001)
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


def test_rotation_reads_the_old_file_until_the_writer_has_left_it(log, place):
    old = log.with_name("app.log.1")
    steps = (lambda: log.rename(old), log.touch, lambda: append(old, "three\nfour"), lambda: append(log, "five\n"))
    assert events(log, place, *steps) == ["three", "four", NEW, "five"]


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
    assert [event for event in events(log, place) if not isinstance(event, Turn)] == ["three", "four", *latest]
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
    lines = ["a line of some length", "another"]
    assert events(log, Place(), lambda: append(log, f"{lines[0]}\n"), lambda: append(log, f"{lines[1]}\n")) == lines


@pytest.mark.parametrize(("data", "cause"), [(b"PK\x03\x04" + bytes(40), "use detect"), (b"%PDF-1.4\n", "PDF")])
def test_what_has_no_lines_is_refused(log, data, cause):
    log.write_bytes(data)
    with pytest.raises(InputError, match=cause):
        events(log, Place())
