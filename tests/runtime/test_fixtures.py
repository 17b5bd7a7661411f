"""Files of every format version open, and go on as they did. scripts/generating/fixtures.py wrote them."""

import json
import shutil
from pathlib import Path

import pytest

import krimpstream as ks
from krimpstream.detectors.methods import METHODS
from krimpstream.runtime.migrations import VERSION
from krimpstream.runtime.watching import Surroundings, watch
from tests.runtime import fixture_stream as stream

WATCHED = stream.watched_files()


@pytest.fixture(params=range(1, VERSION + 1))
def folder(request):
    return Path(__file__).parent.parent / "fixtures" / f"v{request.param}"


@pytest.fixture
def expected(folder):
    return json.loads((folder / "expected.json").read_text())


@pytest.mark.parametrize("method", METHODS)
def test_a_detector(folder, expected, method):
    detector = ks.load(folder / f"{method}.ks")
    assert (detector.method, detector.rows) == (method, stream.SAVED_AT)
    assert stream.outcome(detector) == expected[method] != []


def test_a_keyed_detector(folder, expected):
    assert stream.keyed_outcome(ks.load(folder / "keyed.ks")) == expected["keyed"]


@pytest.mark.parametrize("folder", range(2, VERSION + 1), indirect=True)
def test_a_detector_with_a_clock(folder, expected):
    assert stream.timed_outcome(ks.load(folder / "timed.ks")) == expected["timed"]
    assert all(expected["timed"].values())


@pytest.mark.parametrize("name", WATCHED)
def test_a_watch_state(folder, expected, tmp_path, name):
    (tmp_path / name).write_text("".join(WATCHED[name]))
    state, changes = Path(shutil.copy(folder / f"watch-{name}.ks", tmp_path)), []
    settings = {"method": "calibrated", "options": {}, "read_options": {}}
    watch(tmp_path / name, Surroundings(changes.append, print, bool), follow=False, state_path=state, **settings)
    assert [change["id"] for change in changes] == expected[name] != []


def test_a_code_table(folder, expected):
    table = ks.CodeTable.load(folder / "code-table.json")
    assert table.bits(stream.ROWS[::1000]).tolist() == pytest.approx(expected["code-table"])
