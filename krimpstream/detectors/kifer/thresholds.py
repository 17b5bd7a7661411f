"""Simulated thresholds, kept so that each is simulated once: in the package, in the user's cache, and in memory.

A simulation always gives the same value, so it never matters where a threshold came from. There is no lock for a fork
to inherit: two threads or processes may simulate the same one, and each writes its file whole.
"""

import contextlib
import json
import os
import zlib
from functools import cache, lru_cache
from importlib.resources import files
from pathlib import Path

from krimpstream._utils.files import replace_file
from krimpstream.detectors.kifer.simulation import PairTest, simulated_threshold
from krimpstream.errors import StorageError

_FOLDER = "kifer-1"  # a change in the simulation needs a new name here, and a new thresholds.json


@lru_cache(maxsize=1024)
def threshold(test: PairTest) -> float:
    key = key_of(test)
    known = shipped().get(key) or _read(key)
    if known is None:
        known = simulated_threshold(test)
        _write(key, known)
    return known


def key_of(test: PairTest) -> str:
    return "_".join(map(str, test))


@cache
def shipped() -> dict[str, float]:
    """The thresholds for the default settings, as scripts/generating/kifer_thresholds.py simulated them."""
    return json.loads(files(__package__).joinpath("thresholds.json").read_text("ascii"))


def _path(key: str) -> Path:
    root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(root, "krimpstream", _FOLDER, key)


def _line(key: str, value: float) -> str:
    return f"{value!r} {zlib.crc32(f'{key} {value!r}'.encode())}\n"


def _read(key: str) -> float | None:
    """The cached value, unless it is missing or damaged."""
    try:
        line = _path(key).read_text("ascii")
        value = float(line.partition(" ")[0])
    except (OSError, RuntimeError, ValueError):  # RuntimeError: no home folder
        return None
    return value if line == _line(key, value) else None


def _write(key: str, value: float) -> None:
    with contextlib.suppress(OSError, RuntimeError, StorageError):
        path = _path(key)
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, _line(key, value).encode("ascii"))
