"""A place in an input, with enough of the bytes before it to recognise that input again."""

import zlib
from typing import IO

from krimpstream._utils.storable import storable

MARK_BYTES = 4096


@storable("place")
class Place:
    """The bytes taken so far: how many, and the first and last of them. Names and inodes alone get reused."""

    _stored = "offset head tail inode wide_encoding"

    def __init__(self) -> None:
        self.offset = 0
        self.head = self.tail = b""
        self.inode: int | None = None
        self.wide_encoding: str | None = None  # UTF-16 or UTF-32, where a line feed is several bytes

    def restart(self, inode: int | None) -> None:
        self.offset, self.head, self.tail, self.inode = 0, b"", b"", inode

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
