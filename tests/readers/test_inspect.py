import json
import subprocess
import sys

import pytest

from tests.readers.helpers import BASKETS, EXPORT


def inspect(*arguments, stdin=""):
    command = [sys.executable, "-X", "importtime", "-m", "krimpstream", "inspect", *map(str, arguments)]
    return subprocess.run(command, input=stdin, capture_output=True, text=True, check=False)


def test_json_from_standard_input_without_heavy_imports():
    run = inspect("-", "--json", stdin=EXPORT)
    summary = json.loads(run.stdout)
    assert [summary[key] for key in ("format", "rows", "items")] == ["long", 40, 12]
    assert summary["occurrences"] == sum(map(len, BASKETS))
    assert summary["head"] == [sorted(basket) for basket in BASKETS[:5]]
    assert "--transaction Receipt --item Product --time Time" in run.stderr
    assert not {"numba", "pandas", "pyarrow"} & set(run.stderr.split())


def test_terminal_escapes_stay_text():
    run = inspect("-", stdin="tea\x1b[2J,jam\njam\n")
    assert "tea\\x1b[2J" in run.stdout
    assert "\x1b" not in run.stdout


@pytest.mark.parametrize(
    ("arguments", "message"), [(["absent.csv"], "no such file"), (["-", "--item", "x"], "no column")]
)
def test_bad_input_exits_with_2(arguments, message):
    run = inspect(*arguments, stdin=EXPORT)
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr
