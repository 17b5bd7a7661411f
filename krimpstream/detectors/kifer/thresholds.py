"""Thresholds for a size(n, p) test, simulated on streams that do not change.

Each is simulated once, then kept in the package, in the user's cache or in memory. A simulation always gives the same
value, so no lock is needed: two processes may simulate the same one, and each writes its file whole.
"""

import contextlib
import heapq
import json
import math
import os
import zlib
from functools import cache, lru_cache
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.files import replace_file
from krimpstream._utils.kernel import kernel
from krimpstream.detectors.kifer.statistics import statistic
from krimpstream.detectors.kifer.structure import sliding_test
from krimpstream.errors import StorageError

CONFIDENCE = 0.9
_LEAST_RUNS = 500
_EXPECTED_ALARMS = 10  # among the runs; with fewer, the threshold would have to be very cautious

_FOLDER = "kifer-1"  # a change in the simulation needs a new name here, and a new thresholds.json


class PairTest(NamedTuple):
    """One pair of windows that may raise a false alarm within `horizon` points with probability `alpha`."""

    statistic: str
    reference_size: int
    test_size: int
    horizon: int
    alpha: float

    @property
    def runs(self) -> int:
        return max(_LEAST_RUNS, math.ceil(_EXPECTED_ALARMS / self.alpha))


def simulated_threshold(test: PairTest) -> float:
    """A high quantile of the largest statistic in each of many streams. Its seed is fixed, so it never varies."""
    random = np.random.default_rng([test.reference_size, test.test_size, test.horizon])
    reference = np.arange(2 * test.reference_size + 1) % 2
    largest = [0.0] * safe_rank(test.runs, test.alpha)  # a heap; a run below all of these is of no interest
    for _ in range(test.runs):
        slots = unchanging_slots(test.reference_size, test.horizon - test.reference_size, random)
        heapq.heappushpop(largest, largest_statistic(test.statistic, reference, slots, test.test_size, largest[0]))
    return largest[0]


def safe_rank(runs: int, alpha: float) -> int:
    """The greatest j such that the j-th largest of the runs is, with CONFIDENCE, above their 1 - alpha quantile.

    It is below that quantile only if fewer than j runs are above it, a binomial event (the paper's section 4.2).
    """
    rank, exactly, at_most = 0, (1 - alpha) ** runs, 0.0
    while (at_most := at_most + exactly) <= 1 - CONFIDENCE:
        exactly *= (runs - rank) / (rank + 1) * alpha / (1 - alpha)
        rank += 1
    return rank


def largest_statistic(name: str, reference: Ints, slots: Ints, size: int, floor: float) -> float:
    """The largest statistic as a test window slides on from the first `size` slots, or `floor` if that is larger."""
    start = 0
    while (
        alarm := sliding_test(name, reference, slots[start : start + size], floor).slide(slots[start + size :])
    ) >= 0:
        start += alarm + 1
        floor = statistic(name, reference, np.bincount(slots[start : start + size], minlength=len(reference)))
    return floor


def unchanging_slots(reference_size: int, count: int, random: np.random.Generator) -> Ints:
    """The slots of `count` points that follow a reference window from the same continuous distribution."""
    urn = np.arange(0, 2 * (reference_size + 1 + count), 2)
    _draw_from_urn(urn, random.random(count))
    return urn[reference_size + 1 :]


@kernel
def _draw_from_urn(urn: Ints, uniforms: Floats) -> None:
    """Pólya's urn: a new point falls in any gap between earlier ones alike, so it copies a random earlier entry."""
    for filled, uniform in enumerate(uniforms, len(urn) - len(uniforms)):
        urn[filled] = urn[int(uniform * filled)]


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
