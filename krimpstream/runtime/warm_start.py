"""The files that `watch --learn` reads before its input, and a summary of what a detector has learnt."""

import glob
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from krimpstream.detectors.protocol import Detector
from krimpstream.errors import InputError
from krimpstream.readers.live import LiveReader
from krimpstream.report.words import shortened
from krimpstream.runtime.lines import CHUNK_BYTES, DAMAGE, LineCutter, Place, rejoined, unpacked_file

_CYCLES = {"day": "daily", "week": "weekly", "year": "yearly"}
_ITEMS_SHOWN = _NOTES_SHOWN = 3
_KEYS_ASKED = 10  # a result refits a key's whole past, and no row is read meanwhile


def history_files(patterns: Sequence[str], followed: Path | None, read_options: dict[str, Any]) -> list[Path]:
    """The files that the names or globs stand for, without the followed one, oldest first.

    Rotated files are numbered in either direction, so their first rows decide, or without times their modification.
    """
    files: dict[Path, Path] = {}
    for pattern in patterns:
        path = Path(pattern).expanduser()
        found = [path] if path.is_file() else [Path(name) for name in sorted(glob.glob(str(path)))]  # noqa: PTH207
        if not any(file.is_file() for file in found):
            raise InputError(f"--learn {pattern}: no such file; give the names of files, or a glob")
        files |= {file.resolve(): file for file in found if file.is_file()}
    history = [file for real, file in files.items() if followed is None or real != followed.resolve()]
    times = {file: _first_time(file, read_options) for file in history if file.stat().st_size}
    if all(times.values()):
        return sorted(times, key=lambda file: times[file] or datetime.min)
    return sorted(times, key=lambda file: file.stat().st_mtime_ns)


def what_is_learnt(detectors: Sequence[Detector]) -> str:
    """The cycles that were found, and what still limits the detectors, such as too few days."""
    periods: Counter[str] = Counter()
    notes: Counter[str] = Counter()
    examples = {}
    asked = sorted(detectors, key=lambda detector: -detector.rows)[:_KEYS_ASKED]
    for detector in asked:
        result = detector.result()
        notes.update(result.notes)
        for cycle in result.cycles:
            periods[cycle.period] += 1
            examples[cycle.period] = ", ".join(shortened(item, 40) for item in cycle.items[:_ITEMS_SHOWN])
    if len(detectors) == 1:
        cycles = [f"a {_CYCLES[each]} cycle" + f" ({examples[each]})" * bool(examples[each]) for each in periods]
    else:
        keys = f"{len(asked)} keys" if len(asked) == len(detectors) else f"the {len(asked)} busiest keys"
        cycles = [f"a {_CYCLES[each]} cycle in {count} of {keys}" for each, count in periods.items()]
    return "; ".join([*(cycles or ["no cycle"]), *(note for note, _ in notes.most_common(_NOTES_SHOWN))])


def _first_time(path: Path, read_options: dict[str, Any]) -> datetime | None:
    reader, records = LiveReader(name=str(path), **read_options), []
    with suppress(InputError, *DAMAGE), path.open("rb") as file:  # reading the whole file will name the fault
        head = unpacked_file(file).read(CHUNK_BYTES)
        for lines in LineCutter(Place(), reader.options.encoding).whole_lines(rejoined(head, bytes)):
            records += reader.feed_many(lines)
        records += reader.flush()
    return next((record.time for record in records if record.time), None)
