"""`watch` as a process: pipes, signals and locks."""

import io
import json
import os
import random
import select
import shlex
import signal
import subprocess
import sys
import time

import pytest

import krimpstream as ks
from krimpstream.cli.app import build_app
from tests.runtime.services import ROOT, until
from tests.runtime.streams import drinks, shifting_rows

ROWS = shifting_rows(0, [400] * 42)
LINES = [" ".join(row).encode() + b"\n" for row in ROWS]
DRINKS = "".join(" ".join(row) + "\n" for row in drinks(1200))
PATIENCE = 300  # seconds; the first run may have to compile


@pytest.fixture
def start(tmp_path):
    """Starts `watch` in a scratch folder, and kills it if the test leaves it running."""
    processes = []

    def start(*arguments, stdout=subprocess.PIPE):
        command = [sys.executable, "-m", "krimpstream", "watch", *arguments]
        pipes = {"stdin": subprocess.PIPE, "stdout": stdout, "stderr": subprocess.PIPE}
        processes.append(subprocess.Popen(command, cwd=tmp_path, bufsize=0, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


@pytest.fixture(scope="module")
def expected():
    return ks.detect(ROWS).changes


def next_change(process):
    assert select.select([process.stdout], [], [], PATIENCE)[0]
    return json.loads(process.stdout.readline())


def all_changes(process, data=None):
    output, errors = process.communicate(data, PATIENCE)
    assert process.returncode == 0 and b"Traceback" not in errors, errors
    return [json.loads(line) for line in output.splitlines()]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_change_is_printed_with_its_row_and_a_signal_saves_the_state(start, tmp_path, expected, stop):
    taken = expected[0].detected_at + 1
    process = start("--state", "state.ks")
    process.stdin.write(b"".join(LINES[:taken]))
    assert next_change(process)["row"] == expected[0].row
    process.send_signal(stop)
    assert process.wait(PATIENCE) == 0
    assert ks.load(tmp_path / "state.ks").rows == taken
    rest = all_changes(start("--state", "state.ks"), b"".join(LINES[taken:2000]))
    assert [change["row"] for change in rest] == [change.row for change in expected[1:4]]


def test_a_closed_pipe_ends_it_and_frees_its_state(start, tmp_path):
    (tmp_path / "rows.txt").write_bytes(b"".join(LINES[:800]))
    first = start("rows.txt", "--follow", "--state", "state.ks")
    next_change(first)
    second = start("rows.txt", "--state", "state.ks")
    assert second.wait(PATIENCE) == 2 and b"in use by another process" in second.stderr.read()
    first.stdout.close()
    assert first.wait(PATIENCE) == 0 and b"Error" not in first.stderr.read()
    assert all_changes(start("rows.txt", "--state", "state.ks")) == []


def test_twenty_kills_lose_no_change(start, tmp_path, expected):
    data, rng = b"".join(LINES), random.Random(0)
    (tmp_path / "whole.txt").write_bytes(data)
    unbroken = all_changes(start("whole.txt"))
    assert [change["row"] for change in unbroken] == [change.row for change in expected]

    rows_saved = set()
    with (tmp_path / "changes.jsonl").open("ab") as output, (tmp_path / "rows.txt").open("ab", 0) as rows:
        for kill in range(1, 21):
            rows.write(data[rows.tell() : len(data) * kill // 21])  # mostly to the middle of a line
            printed = (tmp_path / "changes.jsonl").stat().st_size
            process = start("rows.txt", "--follow", "--state", "state.ks", stdout=output)
            deadline = time.monotonic() + (rng.uniform(0.1, 0.8) if kill % 5 == 0 else PATIENCE)
            while (tmp_path / "changes.jsonl").stat().st_size == printed and time.monotonic() < deadline:
                assert process.poll() is None
                time.sleep(0.0005)
            if kill in (7, 14):  # however slow the machine, some runs get as far as a checkpoint
                until(lambda: ks.load(tmp_path / "state.ks").rows > max(rows_saved, default=0))
            time.sleep(0.2 * rng.random() ** 4)  # often between the printing and the checkpoint, or within it
            process.kill()
            process.wait()
            if (tmp_path / "state.ks").exists():
                rows_saved.add(ks.load(tmp_path / "state.ks").rows)
        rows.write(data[rows.tell() :])
        assert start("rows.txt", "--state", "state.ks", stdout=output).wait(PATIENCE) == 0
    assert set((tmp_path / "changes.jsonl").read_text().splitlines()) == set(map(json.dumps, unbroken))
    assert len(rows_saved) > 1 and not list(tmp_path.glob(".*.tmp"))


def in_shell(tmp_path, redirection, *flags):
    """Watches three changes."""
    (tmp_path / "drinks.txt").write_text(DRINKS, encoding="utf-8")
    command = shlex.join([sys.executable, "-m", "krimpstream", "watch", "drinks.txt", *flags])
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    script = f"set -o pipefail; {command} {redirection}"
    return subprocess.run(["bash", "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)


def rows_in(text):
    return [json.loads(line)["row"] for line in text.splitlines()]


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full", "2> >(true)", "2>&- <&-"])
def test_a_closed_standard_error_costs_no_result(tmp_path, redirection):
    done = in_shell(tmp_path, redirection, "--state", "state.ks")
    assert (done.returncode, rows_in(done.stdout)) == (0, [300, 600, 900])


@pytest.mark.parametrize(("redirection", "cause"), [(">&-", "output is closed"), (">/dev/full", "No space left")])
def test_an_output_that_cannot_be_written_is_an_error_and_loses_nothing(tmp_path, redirection, cause):
    done = in_shell(tmp_path, redirection, "--state", "state.ks")
    assert done.returncode == 2 and cause in done.stderr.splitlines()[-1] and "Traceback" not in done.stderr
    assert rows_in(in_shell(tmp_path, "", "--state", "state.ks").stdout) == [300, 600, 900]


@pytest.mark.parametrize(
    "reader",
    [
        "head -n 1",
        "(until [ -e state.ks ]; do sleep 0.05; done)",
        "(until [ -e state.ks ]; do sleep 0.05; done; head -n 1)",
    ],
    ids=["takes one", "takes none", "takes all and uses one"],
)
def test_what_a_dying_reader_did_not_use_is_printed_again(tmp_path, reader):
    first = in_shell(tmp_path, f"| {reader}", "--state", "state.ks")
    second = in_shell(tmp_path, "", "--state", "state.ks")
    assert first.returncode == 0 and {*rows_in(first.stdout + second.stdout)} == {300, 600, 900}
    assert in_shell(tmp_path, "", "--state", "state.ks").stdout == ""


@pytest.mark.parametrize(
    "held", [io.StringIO(DRINKS), io.TextIOWrapper(io.BytesIO(DRINKS.encode()))], ids=["text", "bytes"]
)
def test_a_calling_program_may_hold_input_and_output_in_memory(tmp_path, monkeypatch, held):
    monkeypatch.setattr(sys, "stdin", held)
    monkeypatch.setattr(sys, "stdout", printed := io.StringIO())
    build_app()(["watch", "--state", str(tmp_path / "state.ks")], standalone_mode=False)
    assert rows_in(printed.getvalue()) == [300, 600, 900]


def test_a_torn_line_is_ended_before_the_next(tmp_path):
    (tmp_path / "out").write_text('{"id": "12')
    for _ in range(2):
        in_shell(tmp_path, ">> out")
    torn, _, rest = (tmp_path / "out").read_text().partition("\n")
    assert (torn, rows_in(rest)) == ('{"id": "12', [300, 600, 900] * 2)


@pytest.mark.parametrize(
    ("argument", "cause"), [("old.txt", "put --learn before"), ("http://127.0.0.1:1/SECRET", "put --webhook")]
)
def test_a_second_argument_is_explained(tmp_path, argument, cause):
    done = in_shell(tmp_path, "", argument)
    assert done.returncode == 2 and cause in done.stderr and "SECRET" not in done.stderr
