"""The lines of a file or a pipe from a place on, through growth, rotation and truncation."""

import copy
import os
import stat
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path
from typing import IO

from krimpstream.errors import InputError
from krimpstream.runtime import channels, rotation
from krimpstream.runtime.channels import Channel, Listener, Rewritten
from krimpstream.runtime.lines import LineCutter, Lines
from krimpstream.runtime.place import Place


class Turn(Enum):
    NEW_FILE = auto()  # the lines after this are the first of another file
    END_FOR_NOW = auto()  # the file may yet grow; the lines after this have not ended, and are not behind the place


class Follower:
    """Yields lists of lines and turns. Whenever it yields lines or pauses, `place` is just after the last line."""

    def __init__(self, place: Place, listener: Listener, *, follow: bool, encoding: str | None) -> None:
        self._place, self._listener, self._follow, self._encoding = place, listener, follow, encoding

    def read(self, path: Path | None) -> Iterator[Lines | Turn]:
        """Read the file at `path`, or standard input."""
        if path is None:
            if sys.stdin is None:
                raise InputError("it is closed; name a file, or pipe rows in")
            yield from self._standard_input(sys.stdin.fileno())
        elif path.is_dir():
            raise InputError("it is a folder; name one file")
        elif path.is_file() or not path.exists():
            yield from self._files(path)
        else:
            # With a writing end of our own, a named pipe stays open from one writer to the next.
            mode = os.O_RDWR if self._follow else os.O_RDONLY
            with open(os.open(path, mode | getattr(os, "O_NONBLOCK", 0)), "rb", buffering=0) as pipe:  # noqa: PTH123
                yield from self._pipe(pipe.fileno())

    def _files(self, path: Path) -> Iterator[Lines | Turn]:
        file = None
        while True:
            if file is None and (file := rotation.file_with_place(path, self._place)) is None:
                file = rotation.open_file(path)
                self._listener.note(f"{path} no longer has the lines that were read, so it is read from its start")
                yield self._begin(file)
            with file:
                try:
                    file = yield from self._one_file(path, file)
                except Rewritten:
                    file = None
                    continue
            if file is None:
                return
            successor = "the new file" if file.name == str(path) else file.name
            self._listener.note(f"{path} was rotated; going on with {successor}")
            yield self._begin(file)

    def _one_file(self, path: Path, file: IO[bytes]) -> Generator[Lines | Turn, None, IO[bytes] | None]:
        """Read the file to its end, and return the one that follows it."""
        self._place.inode = os.fstat(file.fileno()).st_ino
        cutter = LineCutter(self._place, self._encoding)
        yield from cutter.whole_lines(
            self._content(file, lambda: not self._follow or rotation.is_superseded(path, file))
        )
        if not rotation.is_superseded(path, file):
            yield from (Turn.END_FOR_NOW, cutter.last_line(take=False))
            return None
        if not os.fstat(file.fileno()).st_nlink:
            with rotation.open_file(path) as successor:
                if self._place.offset and rotation.holds(successor, self._place):
                    raise Rewritten  # replaced by a longer copy of itself, as rsync and editors do
        yield cutter.last_line(take=True)
        return rotation.file_after(path, file, self._place)

    def _content(self, file: IO[bytes], has_ended: Callable[[], bool]) -> Channel:
        if self._place.offset and channels.unpacked_file(file) is file:
            return channels.file_channel(file, copy.copy(self._place), has_ended, self._listener)
        content = channels.unpacked(channels.file_channel(file, Place(), has_ended, self._listener))
        return _skipped(content, self._place)

    def _begin(self, file: IO[bytes]) -> Turn:
        self._place.restart(os.fstat(file.fileno()).st_ino)
        return Turn.NEW_FILE

    def _standard_input(self, descriptor: int) -> Iterator[Lines | Turn]:
        if not stat.S_ISREG(os.fstat(descriptor).st_mode) or os.lseek(descriptor, 0, os.SEEK_CUR):
            yield from self._pipe(descriptor)
            return
        with open(descriptor, "rb", buffering=0, closefd=False) as file:
            while True:
                if not rotation.holds(file, self._place):
                    self._place.restart(None)
                cutter = LineCutter(self._place, self._encoding)
                with suppress(Rewritten):
                    yield from cutter.whole_lines(self._content(file, lambda: not self._follow))
                    break
        yield from (Turn.END_FOR_NOW, cutter.last_line(take=False))

    def _pipe(self, descriptor: int) -> Iterator[Lines | Turn]:
        content = self._unless_replayed(channels.unpacked(channels.pipe_channel(descriptor, self._listener)))
        cutter = LineCutter(self._place, self._encoding)
        yield from cutter.whole_lines(content)
        yield cutter.last_line(take=True)

    def _unless_replayed(self, content: Channel) -> Channel:
        """A pipe brings new rows, unless it begins just as the input did before: then it is that input again."""
        head, known = b"", self._place.head if self._place.is_distinctive else b""
        while len(head) < len(known) and known.startswith(head) and (data := content()):
            head += data
        content = channels.rejoined(head, content)
        if known and head.startswith(known):
            self._listener.note(f"the input begins as before; skipping the {self._place.offset:,} bytes already read")
            return _skipped(content, self._place)
        if head or not known:
            self._place.restart(None)
        return content


def _skipped(content: Channel, place: Place) -> Channel:
    """The content after the place, which it must hold."""
    passed, data = Place(), b""
    while (wanted := place.offset - passed.offset) and (data := content()):
        passed.advance(data[:wanted])
        data = data[wanted:]
    if (passed.offset, passed.tail) != (place.offset, place.tail):
        raise InputError(
            "it begins as the input did before, but then differs or ends too soon; "
            "send it whole and unchanged, or only its new lines"
        )
    return channels.rejoined(data, content)
