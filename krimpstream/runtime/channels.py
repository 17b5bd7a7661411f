"""Files and pipes as functions that give the next bytes as soon as there are any, and b"" only at the end."""

import io
import lzma
import os
import re
import select
import time
import zlib
from collections.abc import Callable
from typing import IO, Any, Protocol, TypeAlias

from krimpstream.errors import InputError
from krimpstream.readers.sources.files import DECOMPRESSORS, is_packed, refuse_other_kinds
from krimpstream.runtime.place import Place

CHUNK_BYTES = 1 << 18
POLL_SECONDS = 0.1
DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError)  # how the decompressors tell of it
_MAGIC_BYTES = 16

Channel: TypeAlias = Callable[[], bytes]


class Listener(Protocol):
    def note(self, message: str) -> None:
        """Tell the user."""

    def pause(self) -> None:
        """Called between lines, often, whether or not input comes. It may raise to stop the reading."""


class Rewritten(Exception):
    """The bytes already read from a file are no longer in it."""


def pipe_channel(descriptor: int, listener: Listener) -> Channel:
    def read() -> bytes:
        listener.pause()
        while os.name == "posix" and not select.select([descriptor], [], [], POLL_SECONDS)[0]:
            listener.pause()
        return os.read(descriptor, CHUNK_BYTES)

    return read


def file_channel(file: IO[bytes], start: Place, has_ended: Callable[[], bool], listener: Listener) -> Channel:
    """The bytes after `start`, which it moves along. At the end of the file it waits until `has_ended`."""

    def read() -> bytes:
        while True:
            listener.pause()
            ended = has_ended()  # asked first, or a writer's last lines could come between the read and the answer
            file.seek(start.offset)
            data = file.read(CHUNK_BYTES)
            if not start.is_in(file):
                raise Rewritten
            if data or ended:
                start.advance(data)
                return data
            time.sleep(POLL_SECONDS)

    return read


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
