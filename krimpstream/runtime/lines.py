"""Reading whole lines from a file or a pipe, and keeping the place after the last of them.

A channel is a function that returns the next bytes as soon as there are any, and b"" only at the end of the input.
"""

import io
import lzma
import os
import re
import select
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, Protocol, TypeAlias

from krimpstream._utils.storable import storable
from krimpstream.errors import InputError
from krimpstream.readers.limits import MAX_LINE_LENGTH
from krimpstream.readers.sources.decoding import Decoder
from krimpstream.readers.sources.files import DECOMPRESSORS, is_packed, refuse_other_kinds

CHUNK_BYTES = 1 << 18
MARK_BYTES = 4096
POLL_SECONDS = 0.1
LONGEST_LINE_BYTES = 4 * (MAX_LINE_LENGTH + 1)  # too long in any encoding, so the reader will refuse it
DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError)  # what the decompressors raise
_MAGIC_BYTES = 16
_WIDEST_CHARACTER = 4
_SMALLEST_PIPE_BYTES = 16_384

Channel: TypeAlias = Callable[[], bytes]
Lines = Sequence[bytes | str]


class Listener(Protocol):
    """What a source of lines reports to."""

    def take(self, lines: Lines, *, late: bool = False) -> None:
        """The next lines; `late` if they were added to a file that had been rotated away."""

    def begin_file(self) -> None:
        """The next lines are the first of another file."""

    def caught_up(self, as_of: float) -> None:
        """All lines written before this `time.monotonic()` have been taken, and more may come."""

    def pause(self) -> None:
        """Called between lines, often, whether or not input comes. It may raise to stop the reading."""

    def note(self, message: str) -> None:
        """Tell the user."""


class Rewritten(Exception):
    """The bytes already read from a file are no longer in it."""


@storable("place")
class Place:
    """The bytes taken so far: how many, and the first and last of them. Names and inodes alone get reused."""

    _stored = "offset head tail inode modified_ns wide_encoding"

    def __init__(self) -> None:
        self.offset = 0
        self.head = self.tail = b""
        self.inode: int | None = None
        self.modified_ns: int | None = None  # of the file; a rotated file that is newer has not been read
        self.wide_encoding: str | None = None  # UTF-16 or UTF-32, where a line feed is several bytes

    def restart(self, inode: int | None) -> None:
        self.offset, self.head, self.tail, self.inode = 0, b"", b"", inode
        self.modified_ns = None

    def advance(self, data: bytes, unseen: int = 0) -> None:
        """Move past `data`, and past `unseen` bytes that were cut from the middle of it."""
        self.offset += len(data) + unseen
        self.head += data[: MARK_BYTES - len(self.head)]
        self.tail = (self.tail + data[-MARK_BYTES:])[-MARK_BYTES:]

    def is_in(self, file: IO[bytes]) -> bool:
        """Whether the file has these bytes. If so, it is left at the place."""
        file.seek(0)
        if file.read(len(self.head)) != self.head:
            return False
        file.seek(self.offset - len(self.tail))
        return file.read(len(self.tail)) == self.tail

    @property
    def is_distinctive(self) -> bool:
        """Whether new rows could hardly begin with the same bytes by chance, as a run of heartbeats would."""
        return len(zlib.compress(self.head)) > 200


class LineCutter:
    """Holds the bytes of a line that has not ended. They are never behind the place, so a restart reads them again."""

    def __init__(self, place: Place, encoding: str | None) -> None:
        self._place, self._given_encoding = place, encoding
        self._line_feed = b""  # until the encoding is known
        self._waiting = bytearray()
        self._unseen = 0

    def whole_lines(self, channel: Channel) -> Iterator[Lines]:
        while data := channel():
            searched = len(self._waiting) - 3 * _WIDEST_CHARACTER
            self._waiting += data
            if not self._line_feed and self._place.offset + len(self._waiting) >= _WIDEST_CHARACTER:
                self._find_encoding()
            if self._line_feed and (end := self._end_of_lines(max(0, searched))):
                yield self._take(end)
            self._drop_excess()

    def last_line(self, *, take: bool) -> Lines:
        """What is left at the end of the input. Unless it is taken, the place stays before it."""
        self._find_encoding()
        return self._take(len(self._waiting)) if take else self._split(bytes(self._waiting))

    def _find_encoding(self) -> None:
        if not self._place.offset:
            decoder = Decoder(self._given_encoding)
            decoder.start(bytes(self._waiting[:MARK_BYTES]))
            self._place.wide_encoding = decoder.encoding if decoder.is_wide else None
        self._line_feed = "\n".encode(self._place.wide_encoding or "ascii")

    def _end_of_lines(self, start: int) -> int:
        width = len(self._line_feed)
        carriage_return = self._line_feed.replace(b"\n", b"\r")
        # Up to two carriage returns at the end may yet be followed by their line feed.
        for end, spared in ((self._line_feed, 0), (carriage_return, 2 * width)):
            position = self._waiting.rfind(end, start, max(0, len(self._waiting) - spared))
            while position > 0 and position % width:
                position = self._waiting.rfind(end, start, position + width - 1)
            if position >= 0:
                return position + width
        return 0

    def _take(self, end: int) -> Lines:
        data = bytes(memoryview(self._waiting)[:end])
        del self._waiting[:end]
        self._place.advance(data, self._unseen)
        self._unseen = 0
        return self._split(data)

    def _split(self, data: bytes) -> Lines:
        if encoding := self._place.wide_encoding:
            return [line.decode() for line in _split_bytes(data.decode(encoding, "replace").encode())]
        return _split_bytes(data.lstrip(b"\0"))  # a writer that outlives a truncation leaves a hole before its line

    def _drop_excess(self) -> None:
        excess = (len(self._waiting) - LONGEST_LINE_BYTES - MARK_BYTES) // _WIDEST_CHARACTER * _WIDEST_CHARACTER
        if excess > 0:
            del self._waiting[LONGEST_LINE_BYTES : LONGEST_LINE_BYTES + excess]
            self._unseen += excess


def _split_bytes(data: bytes) -> list[bytes]:
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n").splitlines(keepends=True)


def pipe_channel(descriptor: int, listener: Listener) -> Channel:
    emptied_at: float | None = None

    def read() -> bytes:
        nonlocal emptied_at
        while True:
            if emptied_at is not None:
                listener.caught_up(emptied_at)
            listener.pause()
            emptied_at = time.monotonic()
            if os.name != "posix" or select.select([descriptor], [], [], POLL_SECONDS)[0]:
                data = os.read(descriptor, CHUNK_BYTES)
                if len(data) >= _SMALLEST_PIPE_BYTES:  # the writer may have been blocked
                    emptied_at = None
                return data

    return read


def file_channel(
    file: IO[bytes], start: Place, has_ended: Callable[[], bool], pause: Callable[[float | None], None]
) -> Channel:
    """The bytes after `start`, which it moves along. At the end of the file it waits until `has_ended`.

    `pause` is called before each read, with the time of the last read if that reached the end of a growing file.
    """
    at_end: float | None = None

    def read() -> bytes:
        nonlocal at_end
        while True:
            pause(at_end)
            ended = has_ended()  # asked first, or a writer's last lines could come between the read and the answer
            now = time.monotonic()
            file.seek(start.offset)
            data = file.read(CHUNK_BYTES)
            if not start.is_in(file):
                raise Rewritten
            at_end = None if ended or len(data) == CHUNK_BYTES else now
            if data or ended:
                start.advance(data)
                return data
            time.sleep(POLL_SECONDS)

    return read


def skipped(content: Channel, place: Place) -> Channel:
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
    return rejoined(data, content)


def unpacked_file(file: IO[bytes]) -> IO[bytes]:
    """The file's content, from its start: the file itself unless it is compressed."""
    file.seek(0)
    unpack = _decompressor(file.read(_MAGIC_BYTES))
    file.seek(0)
    return unpack(file) if unpack else file


def unpacked(channel: Channel) -> Channel:
    """The content of a channel that is at its start."""
    head = b""
    while len(head) < _MAGIC_BYTES and b"\n" not in head and (data := channel()):
        head += data
    channel = rejoined(head, channel)
    if unpack := _decompressor(head):
        return decompressing_channel(unpack(_AsFile(channel)))
    refuse_other_kinds(head)
    if is_packed(head):
        raise InputError("zip, xlsx and Parquet files cannot be read a line at a time; use detect, or export as text")
    return channel


def decompressing_channel(content: Any) -> Channel:
    def read() -> bytes:
        try:
            return content.read1(CHUNK_BYTES)
        except DAMAGE as error:
            raise InputError(f"the file is truncated or damaged ({error}); copy it again") from None

    return read


def rejoined(head: bytes, channel: Channel) -> Channel:
    """Bytes that were already looked at, then the rest."""
    waiting = [head] if head else []
    return lambda: waiting.pop() if waiting else channel()


def _decompressor(head: bytes) -> Callable[[Any], Any] | None:
    return next((unpack for magic, unpack in DECOMPRESSORS if re.match(magic, head)), None)


class _AsFile(io.RawIOBase):
    def __init__(self, channel: Channel) -> None:
        self._channel, self._waiting = channel, b""

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        data = self._waiting or self._channel()
        if len(data) < size <= _MAGIC_BYTES:  # gzip reads the fields of its header so, and takes a short one as the end
            while len(data) < size and (more := self._channel()):
                data += more
        data, self._waiting = data[:size], data[size:]
        return data
