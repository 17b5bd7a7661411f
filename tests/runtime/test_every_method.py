"""Every method, saved and loaded, in threads, after a fork and from a read-only install."""

import json
import multiprocessing
import os
import pickle
import random
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import krimpstream as ks
from krimpstream.detectors import protocol
from krimpstream.detectors.methods import METHODS, make_detector
from krimpstream.runtime.checkpoint import from_bytes, to_bytes
from tests.runtime.streams import shifting_rows

ROWS = shifting_rows(0, [3000, 2500, 2500, 2000])


@cache
def unbroken(method):
    detector = make_detector(method)
    detector.update_many(ROWS)
    assert detector.result().changes
    return detector.result()


def continued(data):
    detector = from_bytes(data)
    detector.update_many(ROWS[detector.rows :])
    return detector.result().to_dict()


def halfway(method):
    detector = make_detector(method)
    detector.update_many(ROWS[: len(ROWS) // 2])
    return to_bytes(detector)


@pytest.mark.parametrize("method", METHODS)
def test_saving_and_loading_at_random_rows_changes_nothing(method, tmp_path):
    rng = random.Random(method)
    while_pending = {row for each in unbroken(method).changes[:3] for row in (each.row + 1, each.detected_at)}
    cuts = sorted({0, 1, len(ROWS), *while_pending, *rng.sample(range(len(ROWS)), 15)})
    detector = make_detector(method)
    for start, stop in pairwise([0, *cuts]):
        singly = max(start, stop - rng.randrange(20))  # these may still be waiting in the detector's buffer
        detector.update_many(ROWS[start:singly])
        for row in ROWS[singly:stop]:
            detector.update(row)
        detector.save(tmp_path / "state.ks")
        detector = ks.load(tmp_path / "state.ks")
        if rng.random() < 0.3:
            detector = pickle.loads(pickle.dumps(detector))
    assert detector.result() == unbroken(method)


@pytest.mark.parametrize("method", METHODS)
def test_times_and_forgotten_items_survive_a_checkpoint(method, monkeypatch):
    monkeypatch.setattr(protocol, "SWEEP_ROWS", 512)
    monkeypatch.setattr(protocol, "KEPT_ITEMS", 300)
    kept, saved = make_detector(method), make_detector(method)
    for number, row in enumerate(ROWS[:5500]):
        for detector in (kept, saved):
            detector.update(row if number % 4 else [*row, number], time=datetime(2024, 1, 1) + timedelta(number))
        if number % 1103 == 0:
            saved = from_bytes(to_bytes(saved))
    assert saved.result() == kept.result()
    assert all(change.time for change in saved.result().changes)


def test_every_method_works_in_threads():
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda method: continued(halfway(method)), sorted([*METHODS] * 2)))
    assert results == [unbroken(method).to_dict() for method in sorted([*METHODS] * 2)]


def keyed_results(method):
    results = ks.detect_by_key(ROWS[2000:4000], [0, 1] * 1000, method=method, threads=2)
    return [result.to_dict() for result in results.values()]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_every_method_works_after_a_fork():
    expected = [unbroken(method).to_dict() for method in METHODS], [keyed_results("calibrated")]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        single = pool.map_async(continued, [halfway(method) for method in METHODS])
        keyed = pool.map_async(keyed_results, ["calibrated"])
        assert (single.get(300), keyed.get(300)) == expected


def test_it_works_where_it_can_write_no_cache(tmp_path):
    """Permissions do not bind root, so a file stands wherever a cache folder would go."""
    install = tmp_path / "install"
    shutil.copytree(Path(ks.__file__).parent, install / "krimpstream", ignore=shutil.ignore_patterns("__pycache__"))
    for package in install.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "rows.txt").write_text("".join(" ".join(row) + "\n" for row in ROWS))
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home"), "NUMBA_OPT": "0"}
    files = set(install.rglob("*"))
    command = [sys.executable, "-m", "krimpstream", "watch", tmp_path / "rows.txt", "--state", tmp_path / "state.ks"]
    run = subprocess.run(command, cwd=install, env=environment, capture_output=True, text=True, check=True)
    assert "compiling" in run.stderr and set(install.rglob("*")) == files
    assert [json.loads(line)["row"] for line in run.stdout.splitlines()] == [
        change.row for change in unbroken("calibrated").changes
    ]


@pytest.mark.parametrize("method", METHODS)
def test_keys_fed_in_small_batches_find_what_detect_finds(method):
    keyed, settled = ks.KeyedDetector(method), []
    for start in range(0, 5000, 25):
        settled += keyed.update_many(ROWS[start : start + 25] * 2, ["x"] * 25 + ["y"] * 25)
    expected = [change for change in unbroken(method).changes if change.detected_at < 5000]
    assert [change for key, change in settled if key == "y"] == expected != []


def test_numeric_streams_have_keys_too():
    values = np.random.default_rng(0).normal(size=12_000)
    values[6000::2] += 3
    results = ks.detect_by_key(values, ["moves", "still"] * 6000, method="kifer")
    assert results == {"moves": ks.detect(values[::2], "kifer"), "still": ks.detect(values[1::2], "kifer")}
    settled = ks.KeyedDetector("kifer").update_many(values, ["moves", "still"] * 6000)
    assert [change for key, change in settled if key == "moves"] == results["moves"].changes != []
