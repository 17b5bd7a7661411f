"""Following a file or a pipe from a place on, through growth, rotation and truncation."""

import copy
import io
import os
import re
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO

from krimpstream.errors import InputError
from krimpstream.runtime import lines
from krimpstream.runtime.lines import DAMAGE, MARK_BYTES, Channel, LineCutter, Lines, Listener, Place, Rewritten

KEPT_ROTATED = 8  # files that are still watched for late lines
UNFINISHED_LINE_SECONDS = 5.0  # after which the last line of a rotated file is taken without its line feed
DELETED_FILE_SECONDS = 600.0  # of silence, after which a deleted file is closed to free its disk space
_ATTEMPTS = 10
_PACKED = r"(\.(gz|bz2|xz))?"


class Follower:
    """Gives a listener the lines after `place`. Whenever it calls the listener, `place` is just after the last line.

    `rotated` holds the places in the files that were left at a rotation, to which a writer may still be adding.
    """

    def __init__(
        self, place: Place, rotated: list[Place], listener: Listener, *, follow: bool, encoding: str | None
    ) -> None:
        self._place, self._rotated, self._listener = place, rotated, listener
        self._follow, self._encoding = follow, encoding
        self._open_rotated: dict[Place, IO[bytes]] = {}

    def read(self, path: Path | None) -> Lines | None:
        """Read the file at `path`, or standard input.

        A file may yet grow, so its unfinished last line is returned and not taken. For a pipe the result is None.
        """
        if path is None:
            if sys.stdin is None:
                raise InputError("it is closed; name a file, or pipe rows in")
            try:
                descriptor = sys.stdin.fileno()
            except io.UnsupportedOperation:  # a calling program holds the input in memory
                self._pipe(_input_in_memory)
                return None
            return self._standard_input(descriptor)
        if not (self._place.offset and _file_with_place(path, self._place)):
            self._wait_for(path)
        if path.is_dir():
            raise InputError("it is a folder; name one file")
        if path.is_file() or not path.exists():
            return self._files(path)
        # With a writing end of our own, a named pipe stays open from one writer to the next.
        mode = os.O_RDWR if self._follow else os.O_RDONLY
        with open(os.open(path, mode | getattr(os, "O_NONBLOCK", 0)), "rb", buffering=0) as pipe:  # noqa: PTH123
            self._pipe(lines.pipe_channel(pipe.fileno(), self._listener))
        return None

    def _wait_for(self, path: Path) -> None:
        if self._follow and not path.exists():
            self._listener.note(f"{path} does not exist; waiting for it")
        while self._follow:
            now = time.monotonic()
            if path.exists():
                return
            self._listener.caught_up(now)
            self._listener.pause()
            time.sleep(lines.POLL_SECONDS)

    def _files(self, path: Path) -> Lines:
        file = None
        try:
            self._reopen_rotated(path)
            while True:
                file = file or self._file_to_resume(path)
                try:
                    if (unfinished := self._one_file(path, file)) is not None:
                        return unfinished
                    file = self._file_after(path, file)
                except Rewritten:
                    file.close()
                    file = None
        finally:
            for each in filter(None, (file, *self._open_rotated.values())):
                each.close()

    def _file_to_resume(self, path: Path) -> IO[bytes]:
        place = self._place
        if place.offset and (file := _open_found(path, lambda: _file_with_place(path, place))):
            return file
        file = _open_found(path, lambda: self._unread_rotated(path, None)) or self._open_live(path)
        if place.offset:
            self._listener.note(
                f"{path} no longer has the lines that were read, nor has a file beside it, so any that were written "
                f"after them are lost; {file.name} is read from its start"
            )
        if place.offset or place.inode is not None:
            self._begin(file)
        return file

    def _one_file(self, path: Path, file: IO[bytes]) -> Lines | None:
        """Read the file to its end. Unless a later file follows it, return its unfinished last line."""

        def pause(at_end: float | None) -> None:
            with suppress(OSError):
                if os.path.samestat(status := os.fstat(file.fileno()), path.stat()):
                    self._place.modified_ns = status.st_mtime_ns
            if self._place.offset:  # or late lines would come before this file's header
                self._read_late_lines()
            self._pause(at_end)

        self._place.inode = os.fstat(file.fileno()).st_ino
        cutter = LineCutter(self._place, self._encoding)
        content = _content(file, self._place, lambda: not self._follow or self._is_superseded(path, file), pause)
        for whole in cutter.whole_lines(content):
            self._listener.take(whole)
        if not self._is_superseded(path, file):
            self._read_late_lines()
            return cutter.last_line(take=False)
        if not os.fstat(file.fileno()).st_nlink and self._place.offset and _holds(path, self._place):
            raise Rewritten  # replaced by a longer copy of itself, as rsync and editors do
        if self._is_complete(file):
            self._listener.take(cutter.last_line(take=True))
        return None

    def _file_after(self, path: Path, finished: IO[bytes]) -> IO[bytes]:
        """The file that follows one which was rotated away. There may have been several rotations since."""
        later = _open_found(path, lambda: self._unread_rotated(path, self._name_of(finished, path)))
        file = later or self._open_live(path)
        self._listener.note(f"{path} was rotated; going on with {later.name if later else 'the new file'}")
        if later and not os.fstat(finished.fileno()).st_nlink and not self._name_of(finished, path):
            self._listener.note(
                f"the file that was being read is deleted; so may be others before {later.name}, unread"
            )
        self._rotated.append(place := copy.copy(self._place))
        self._open_rotated[place] = finished
        if lines.unpacked_file(finished) is not finished:
            self._close_rotated(place)
        if len(self._rotated) > KEPT_ROTATED:
            self._close_rotated(oldest := min(self._rotated, key=lambda each: each.modified_ns or 0))
            self._rotated.remove(oldest)
        self._begin(file)
        return file

    def _name_of(self, file: IO[bytes], path: Path) -> Path | None:
        """The present name of the file that is being read, or else that of a copy."""
        renamed = _file_with_inode(path, os.fstat(file.fileno()).st_ino)
        return renamed or (_file_with_place(path, self._place) if self._place.offset else None)

    def _open_live(self, path: Path) -> IO[bytes]:
        while True:
            self._wait_for(path)
            with suppress(*[FileNotFoundError] * self._follow):  # it was rotated just now
                return _open(path)

    def _begin(self, file: IO[bytes]) -> None:
        status = os.fstat(file.fileno())
        self._place.restart(status.st_ino)
        self._place.modified_ns = status.st_mtime_ns
        self._listener.begin_file()

    def _is_superseded(self, path: Path, file: IO[bytes]) -> bool:
        """Whether a later file has been written to."""
        try:
            named, own = path.stat(), os.fstat(file.fileno())
        except OSError:
            return False
        if os.path.samestat(named, own):
            return False
        return named.st_size > 0 or self._unread_rotated(path, _file_with_inode(path, own.st_ino)) is not None

    def _unread_rotated(self, path: Path, own: Path | None) -> Path | None:
        """The oldest rotated file that is newer than the place, whose own file is now named `own`."""
        place = self._place
        ages = _rotated_files(path, own or _file_with_inode(path, place.inode))
        modified, number = ages.pop(own, (None, 0)) if own else (None, 0)
        if not (known := [each for each in (modified, place.modified_ns) if each is not None]):
            return None
        # An empty place is in every file, and its inode may have been reused, so its own file is found by its time.
        includes_own = own is None and not place.offset and bool(self._rotated)
        last_read = min(known) - includes_own, number
        watched = {each.inode for each in self._open_rotated}
        for file in sorted(ages, key=ages.__getitem__):
            is_being_packed = file.suffix in (".gz", ".bz2", ".xz") and file.with_suffix("").exists()
            if ages[file] <= last_read or is_being_packed or _inode(file) in watched:
                continue
            if not any(_is_copy(file, each) for each in (place, *self._rotated)):
                return file
        return None

    def _reopen_rotated(self, path: Path) -> None:
        for place in self._rotated:
            is_wanted = place.inode is not None and place.offset
            if file := _open_found(path, partial(self._rotated_with_place, path, place)) if is_wanted else None:
                self._open_rotated[place] = file
            place.inode = os.fstat(file.fileno()).st_ino if file else None

    def _rotated_with_place(self, path: Path, place: Place) -> Path | None:
        found = _file_with_place(path, place)
        if found is None or found == path or (self._place.offset and _holds(found, self._place)):
            return None
        # A short start, such as a header alone, is in other files too.
        return found if place.is_distinctive or _inode(found) == place.inode else None

    def _read_late_lines(self) -> None:
        for place, file in list(self._open_rotated.items()):
            status, is_packed = os.fstat(file.fileno()), lines.unpacked_file(file) is not file
            place.modified_ns = status.st_mtime_ns
            is_closed = is_packed or (not status.st_nlink and time.time() - status.st_mtime > DELETED_FILE_SECONDS)
            if is_packed or status.st_size > place.offset:
                cutter = LineCutter(place, self._encoding)
                try:
                    for whole in cutter.whole_lines(_content(file, place, lambda: True, self._pause)):
                        self._listener.take(whole, late=True)
                    if self._is_complete(file):
                        self._listener.take(cutter.last_line(take=True), late=True)
                except (Rewritten, InputError):
                    self._listener.note(f"{file.name} was overwritten or damaged; lines added to it are not read")
                    is_closed = True
            if is_closed:
                self._close_rotated(place)

    def _close_rotated(self, place: Place) -> None:
        place.inode = None  # the place is kept, to recognise a compressed copy of the file
        if file := self._open_rotated.pop(place, None):
            file.close()

    def _is_complete(self, file: IO[bytes]) -> bool:
        """Whether to take a rotated file's unfinished last line. A buffering writer may be in the middle of it."""
        quiet_for = time.time() - os.fstat(file.fileno()).st_mtime
        return not self._follow or quiet_for > UNFINISHED_LINE_SECONDS or lines.unpacked_file(file) is not file

    def _pause(self, at_end: float | None) -> None:
        if at_end is not None:
            self._listener.caught_up(at_end)
        self._listener.pause()

    def _standard_input(self, descriptor: int) -> Lines | None:
        if not stat.S_ISREG(os.fstat(descriptor).st_mode) or os.lseek(descriptor, 0, os.SEEK_CUR):
            self._pipe(lines.pipe_channel(descriptor, self._listener))
            return None
        with open(descriptor, "rb", buffering=0, closefd=False) as file:
            while True:
                if not _is_in(file, self._place):
                    self._place.restart(None)
                cutter = LineCutter(self._place, self._encoding)
                with suppress(Rewritten):
                    for whole in cutter.whole_lines(_content(file, self._place, lambda: not self._follow, self._pause)):
                        self._listener.take(whole)
                    return cutter.last_line(take=False)

    def _pipe(self, channel: Channel) -> None:
        content = self._unless_replayed(lines.unpacked(channel))
        cutter = LineCutter(self._place, self._encoding)
        for whole in cutter.whole_lines(content):
            self._listener.take(whole)
        self._listener.take(cutter.last_line(take=True))

    def _unless_replayed(self, content: Channel) -> Channel:
        """A pipe brings new rows, unless it begins just as the input did before: then it is that input again."""
        head, known = b"", self._place.head if self._place.is_distinctive else b""
        while len(head) < len(known) and known.startswith(head) and (data := content()):
            head += data
        content = lines.rejoined(head, content)
        if known and head.startswith(known):
            self._listener.note(f"the input begins as before; skipping the {self._place.offset:,} bytes already read")
            return lines.skipped(content, self._place)
        if head or not known:
            self._place.restart(None)
        return content


def _input_in_memory() -> bytes:
    data = getattr(sys.stdin, "buffer", sys.stdin).read(lines.CHUNK_BYTES)
    return data.encode() if isinstance(data, str) else data


def _content(
    file: IO[bytes], place: Place, has_ended: Callable[[], bool], pause: Callable[[float | None], None]
) -> Channel:
    if place.offset and lines.unpacked_file(file) is file:
        return lines.file_channel(file, copy.copy(place), has_ended, pause)
    return lines.skipped(lines.unpacked(lines.file_channel(file, Place(), has_ended, pause)), place)


def _open_found(path: Path, find: Callable[[], Path | None]) -> IO[bytes] | None:
    """Open the file that `find` names. If a rotation renamed files meanwhile, it may be the wrong one: ask again."""

    def names() -> dict[Path, int]:
        return {file: _inode(file) for file in _files_beside(path) if file.name.startswith(path.stem)}

    for attempts_left in reversed(range(_ATTEMPTS)):
        before = names()
        with suppress(FileNotFoundError):
            file = _open(found) if (found := find()) else None
            if names() == before or not attempts_left:
                return file
            if file:
                file.close()
        time.sleep(lines.POLL_SECONDS)
    return None


def _file_with_inode(path: Path, inode: int | None) -> Path | None:
    return next((file for file in _files_beside(path) if _inode(file) == inode), None)


def _file_with_place(path: Path, place: Place) -> Path | None:
    """The file that holds the place: the one at `path`, or that file since renamed, copied or compressed."""
    ages = _rotated_files(path, None)
    rotated = sorted(ages, key=ages.__getitem__, reverse=True)
    beside = list(_files_beside(path))
    same_inode = [file for file in (path, *beside) if _inode(file) == place.inode]
    named_alike = [file for file in beside if file.name.startswith(path.stem)] if place.is_distinctive else []
    return next(
        (file for file in dict.fromkeys([*same_inode, path, *rotated, *named_alike]) if _holds(file, place)), None
    )


def _rotated_files(path: Path, example: Path | None) -> dict[Path, tuple[int, int]]:
    """Files such as app.log.2.gz and app.2024-01-31.log, and any named like `example`, each with its age.

    A name such as app.1.log or app-1.log may be another process's log, so where it is known what the followed file
    was renamed to, that decides.
    """
    name, stem, suffix = map(re.escape, (path.name, path.stem, path.suffix))
    own_kind = rf"{stem}\.\d+{suffix}"
    if example is not None and example != path and example.name.startswith(path.stem):
        rest = re.sub(_PACKED + "$", "", example.name.removeprefix(path.stem))
        own_kind = stem + r"\d+".join(map(re.escape, re.split(r"\d+", rest)))
    usual = rf"{name}[-._](\d[-._\dT]*?|old)|{stem}[-._]\d{{4}}-?\d\d-?\d\d[-._\dT]*{suffix}"
    ages = {}
    for file in _files_beside(path):
        if file != path and re.fullmatch(f"({usual}|{own_kind}){_PACKED}", file.name):
            # File times are coarse. Between equals, the higher number is the older.
            number = re.fullmatch(rf"(?:{name}|{stem})[-._]?(\d{{1,3}})(?:{suffix})?{_PACKED}", file.name)
            with suppress(OSError):
                ages[file] = file.stat().st_mtime_ns, -int(number[1]) if number else 0
    return ages


def _holds(path: Path, place: Place) -> bool:
    with suppress(OSError):
        if path.is_file():
            with _open(path) as file:
                return _is_in(file, place)
    return False


def _is_in(file: IO[bytes], place: Place) -> bool:
    try:
        return place.is_in(lines.unpacked_file(file))
    except DAMAGE:
        return False


def _is_copy(path: Path, place: Place) -> bool:
    """Whether the file is a copy of the one that was read up to the place, perhaps made before its last lines."""
    with suppress(*DAMAGE), _open(path) as file:
        content = lines.unpacked_file(file)
        if len(place.head) == MARK_BYTES and place.is_distinctive:
            return content.read(MARK_BYTES) == place.head
        return place.is_in(content) and not content.read(1)
    return False


def _open(path: Path) -> IO[bytes]:
    return path.open("rb", buffering=0)  # a buffer would hide that the file was rewritten


def _files_beside(path: Path) -> Iterator[Path]:
    with suppress(OSError), os.scandir(path.parent) as entries:
        yield from (Path(entry) for entry in entries if entry.is_file())


def _inode(path: Path) -> int:
    try:
        return path.stat().st_ino
    except OSError:
        return -1
