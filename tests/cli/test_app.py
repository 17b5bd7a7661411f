"""What holds for every command, tested on real processes."""

import os
import subprocess
import sys

import pytest

from krimpstream import __version__


def run(*arguments, env=(), **options):
    options = {"capture_output": True, "text": True, **options}
    return subprocess.run([sys.executable, *arguments], env={**os.environ, **dict(env)}, timeout=300, **options)


@pytest.fixture
def baskets(tmp_path):
    path = tmp_path / "baskets.txt"
    path.write_text("thé,milk\n" * 300 + "抹茶,milk\n" * 300, encoding="utf-8")
    return str(path)


def test_version():
    assert run("-m", "krimpstream", "--version").stdout == f"krimpstream {__version__}\n"


@pytest.mark.parametrize("arguments", [["--help"], ["detect", "-h"]])
def test_help_imports_nothing_heavy(arguments):
    done = run("-X", "importtime", "-m", "krimpstream", *arguments)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Usage: krimpstream" in done.stdout
    assert "typer" in imported
    assert not imported & {"numba", "numpy", "rich", "jinja2"}


def test_detect_imports_nothing_that_it_does_not_need(baskets):
    run("-m", "krimpstream", "detect", baskets)  # compiling needs scipy.linalg
    done = run("-X", "importtime", "-m", "krimpstream", "detect", baskets, "--format", "baskets", "--json")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "numba" in imported
    assert not imported & {"pydantic", "pandas", "pyarrow", "scipy.linalg", "scipy.special", "matplotlib", "jinja2"}


def test_a_terminal_that_is_not_utf8_gets_escapes(baskets):
    done = run("-m", "krimpstream", "detect", baskets, env={"PYTHONIOENCODING": "latin-1"}, encoding="latin-1")
    assert done.returncode == 0
    assert "\\u62b9\\u8336" in done.stdout


def test_a_closed_pipe_costs_no_file_and_prints_no_traceback(baskets, tmp_path):
    read_end, write_end = os.pipe()
    os.close(read_end)
    arguments = "-m", "krimpstream", "detect", baskets, "--csv", str(tmp_path / "changes.csv")
    done = run(*arguments, capture_output=False, stdout=write_end, stderr=subprocess.PIPE)
    os.close(write_end)
    assert "Traceback" not in done.stderr
    assert done.returncode == 0
    assert (tmp_path / "changes.csv").stat().st_size


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_the_progress_bar_shows_on_a_terminal_only():
    code = "from krimpstream.cli.console import progress\nwith progress('counting', lambda: 0.25): print('result')"
    screen, terminal = os.openpty()
    done = run("-c", code, env={"TERM": "xterm"}, capture_output=False, stdout=subprocess.PIPE, stderr=terminal)
    shown = os.read(screen, 65536).decode()
    os.close(screen)
    os.close(terminal)
    assert done.stdout == "result\n"
    assert "counting" in shown
    assert "25%" in shown
    assert run("-c", code).stderr == ""
