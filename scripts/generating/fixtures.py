"""Writes tests/fixtures/v<format version>: files of this release that every later release must open.

    python -m scripts.generating.fixtures

Once a version is released its folder is never written again, so this refuses to unless it is given --force.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import krimpstream as ks
from krimpstream.detectors.methods import METHODS, make_detector
from krimpstream.runtime.migrations import VERSION
from tests.runtime import fixture_stream as stream

ROOT = Path(__file__).parents[2]


def write_detectors(folder: Path) -> dict[str, Any]:
    expected = {}
    for method in METHODS:
        detector = make_detector(method)
        detector.update_many(stream.ROWS[: stream.SAVED_AT])
        detector.save(folder / f"{method}.ks")
        expected[method] = stream.outcome(detector)
    keyed = ks.KeyedDetector()
    keyed.update_many(stream.ROWS[: stream.SAVED_AT], stream.KEYS[: stream.SAVED_AT])
    keyed.save(folder / "keyed.ks")
    timed = ks.CalibratedStreamKrimp()
    stream.feed_timed(timed, stream.TIMED_SAVED_AT)
    timed.save(folder / "timed.ks")
    return {**expected, "keyed": stream.keyed_outcome(keyed), "timed": stream.timed_outcome(timed)}


def write_watch_states(folder: Path) -> dict[str, Any]:
    expected = {}
    for name, lines in stream.watched_files().items():
        with tempfile.TemporaryDirectory() as scratch:
            watch(Path(scratch), name, lines[: len(lines) * stream.SAVED_AT // len(stream.ROWS)])
            shutil.copy(Path(scratch, "state.ks"), folder / f"watch-{name}.ks")
            expected[name] = [json.loads(line)["id"] for line in watch(Path(scratch), name, lines)]
    return expected


def watch(folder: Path, name: str, lines: list[str]) -> list[bytes]:
    (folder / name).write_text("".join(lines))
    command = [sys.executable, "-m", "krimpstream", "watch", name, "--state", "state.ks"]
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True).stdout.splitlines()


def write_code_table(folder: Path) -> dict[str, Any]:
    table = ks.krimp(stream.ROWS[:500], min_support=20)
    table.save(folder / "code-table.json")
    return {"code-table": table.bits(stream.ROWS[::1000]).tolist()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--force", action="store_true", help="replace the files of a version that is not yet released")
    folder = ROOT / "tests" / "fixtures" / f"v{VERSION}"
    if not parser.parse_args().force and folder.exists():
        parser.error(f"{folder} exists; raise VERSION in krimpstream/runtime/migrations, or give --force")
    folder.mkdir(parents=True, exist_ok=True)
    expected = write_detectors(folder) | write_watch_states(folder) | write_code_table(folder)
    lines = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in expected.items())
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
