"""The kernels' cache, seen from a command line: what a run says, and what it makes of bad cache files."""

import os
import subprocess
import sys

import pytest

from krimpstream._utils.cache import COMPILING

NOTICE = f"krimpstream: {COMPILING}; later runs use the cache\n"
PARTS = """
from krimpstream._utils.kernel import subkernel

@subkernel
def times(x, factor):
    return factor * x
"""
PROGRAM = """
import sys
from krimpstream.cli.compiling import announce_compiling
from krimpstream._utils.kernel import kernel
from parts import times

@kernel
def scaled(x):
    return times(x, 2) + times(x, 3)

announce_compiling()
print(scaled(1), len(times.signatures), "scipy.linalg" in sys.modules and not times.signatures)
"""
COMPILED, LOADED = "5 1 False\n", "5 0 False\n"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "parts.py").write_text(PARTS)
    (tmp_path / "program.py").write_text(PROGRAM)

    def run(**variables):
        env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1", **variables}
        done = subprocess.run([sys.executable, tmp_path / "program.py"], env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout, done.stderr

    return run


def test_only_a_run_that_compiles_says_so_and_an_edit_of_a_subkernel_is_noticed(run, tmp_path):
    assert run() == (COMPILED, NOTICE)
    assert run() == (LOADED, "")
    (tmp_path / "parts.py").write_text(PARTS.replace("*", "+"))
    assert run() == ("7 1 False\n", NOTICE)


def test_a_damaged_file_is_compiled_again_and_replaced(run, tmp_path):
    def with_a_flipped_bit(data):
        return data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 1]) + data[len(data) // 2 + 1 :]

    run()
    for suffix, damage in ("nbi", lambda data: b""), ("nbc", lambda data: data[:100]), ("nbc", with_a_flipped_bit):
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert run() == (COMPILED, NOTICE)
        assert run() == (LOADED, "")


def test_a_run_without_a_writable_folder_says_that_this_is_the_cause(run, tmp_path):
    for name in "cache", "__pycache__":  # a file in a folder's place stops even the administrator
        (tmp_path / name).touch()
    output, messages = run(HOME=str(tmp_path / "cache"), XDG_CACHE_HOME=str(tmp_path / "cache"))
    assert output == COMPILED
    assert "no folder for numba's cache is writable" in messages
    assert "later runs" not in messages


def test_a_write_that_fails_costs_only_a_warning(run, tmp_path):
    run()
    (path,) = tmp_path.rglob("*.nbc")
    path.unlink()
    path.mkdir()
    output, messages = run()
    assert output == COMPILED
    assert "cannot write to numba's cache" in messages
