"""Finding a log's older files: the one that holds a place, and the one that was written after another."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from krimpstream.runtime.channels import DAMAGE, unpacked_file
from krimpstream.runtime.place import Place

_PACKED = r"(\.(gz|bz2|xz))?"


def file_with_place(path: Path, place: Place) -> IO[bytes] | None:
    """The file, open, that holds the place: the one at `path`, or that file since renamed, copied or compressed."""
    if place.inode is None and not place.offset:
        return open_file(path)
    rotated = [file for _, file in _rotated(path)]
    # An empty place is in every file, so then only the inode and a log's kind of name speak for one.
    named = [path, *(_files_beside(path) if place.offset else rotated)]
    same_inode = [file for file in named if _inode(file) == place.inode]
    for candidate in [*same_inode, path, *(reversed(rotated) if place.offset else [])]:
        with suppress(OSError):
            file = open_file(candidate)
            if holds(file, place):
                return file
            file.close()
    return None


def file_after(path: Path, finished: IO[bytes], place: Place) -> IO[bytes]:
    """The file, open, that follows one which ends at `place`. There may have been several rotations since."""
    status = os.fstat(finished.fileno())
    rotated = _rotated(path)
    own_age = next((age for age, file in rotated if _inode(file) == status.st_ino), (status.st_mtime_ns, 0))
    for age, candidate in rotated:
        if age > own_age and not _is_being_packed(candidate):
            with suppress(OSError):
                file = open_file(candidate)
                if not holds(file, place, and_no_more=True):  # or it is a copy of the finished one
                    return file
                file.close()
    return open_file(path)


def is_superseded(path: Path, file: IO[bytes]) -> bool:
    """Whether a later file has been written to. Until then, the writer may still be on this one."""
    own = os.fstat(file.fileno())
    try:
        named = path.stat()
    except OSError:
        return False
    if os.path.samestat(named, own):
        return False
    return named.st_size > 0 or any(
        age[0] > own.st_mtime_ns and _inode(other) != own.st_ino for age, other in _rotated(path)
    )


def holds(file: IO[bytes], place: Place, *, and_no_more: bool = False) -> bool:
    try:
        content = unpacked_file(file)
        return place.is_in(content) and not (and_no_more and content.read(1))
    except DAMAGE:
        return False


def open_file(path: Path) -> IO[bytes]:
    return path.open("rb", buffering=0)  # a buffer would hide that the file was rewritten


def _rotated(path: Path) -> list[tuple[tuple[int, int], Path]]:
    """Files such as app.log.2.gz, app.log-20240131 and app.2024-01-31.log, each with its age, oldest first."""
    name, stem, suffix = map(re.escape, (path.name, path.stem, path.suffix))
    names = re.compile(rf"({name}[-._](\d[-._\dT]*?|old)|{stem}[-._]\d{{4}}-?\d\d-?\d\d[-._\dT]*{suffix}){_PACKED}")
    found = []
    for file in _files_beside(path):
        if names.fullmatch(file.name):
            # File times are coarse. Between equals, the higher count is the older.
            count = re.fullmatch(rf"{name}\.(\d{{1,3}}){_PACKED}", file.name)
            with suppress(OSError):
                found.append(((file.stat().st_mtime_ns, -int(count[1]) if count else 0), file))
    return sorted(found)


def _is_being_packed(file: Path) -> bool:
    return file.suffix in (".gz", ".bz2", ".xz") and file.with_suffix("").exists()


def _files_beside(path: Path) -> Iterator[Path]:
    with suppress(OSError), os.scandir(path.parent) as entries:
        yield from (Path(entry) for entry in entries if entry.is_file())


def _inode(path: Path) -> int:
    try:
        return path.stat().st_ino
    except OSError:
        return -1
