"""Cutting a channel's bytes into whole lines, and keeping the place after the last of them."""

from collections.abc import Iterator, Sequence

from krimpstream.readers.limits import MAX_LINE_LENGTH
from krimpstream.readers.sources.decoding import Decoder
from krimpstream.runtime.channels import Channel
from krimpstream.runtime.place import MARK_BYTES, Place

Lines = Sequence[bytes | str]

LONGEST_LINE_BYTES = 4 * (MAX_LINE_LENGTH + 1)  # too long in any encoding, so the reader will refuse it
_WIDEST_CHARACTER = 4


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
