"""Bytes to lines of text: the one place that knows of encodings, byte-order marks and line ends."""

import codecs
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from krimpstream._utils.storable import storable
from krimpstream.errors import InputError
from krimpstream.readers.limits import MAX_LINE_LENGTH, line_too_long
from krimpstream.readers.notes import MalformedLine, Notes

CHUNK_BYTES = 1 << 21
_MARKS = {"\ufeff".encode(name): name for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")}
_ALPHABETS = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"]
_WIDE_PAGES = ["cp932", "gbk", "cp949", "cp950"]
_CASED_WORD = re.compile(rb"[\xa8\xc0-\xdf]?[\xb8\xe0-\xff]*|[\xa8\xc0-\xdf]+")
_CONTROLS = bytes([*range(1, 7), *range(14, 26), 28, 29])  # not those that terminals or separators use
_JUNK = re.compile(rb"[\x00-\x06\x0e-\x19\xff]")
_JOURNAL_START = "__CURSOR="
_JOURNAL_LENGTH = re.compile(rb"(?:^|(?<=[\r\n]))[^\r\n]{0,3}\0{5}")  # 64 bits, or what follows a line end within them
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# What Western text hardly has: three accented letters in a row, or a symbol within a word.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[A-Za-z\xc0-\xff][\xa3\xa5\xaf\xb3\xb9\xbc-\xbf][a-z\xc0-\xff]")
_COMMON_CJK = re.compile(rb"(?:[\x00-\x7f]|[\xb0-\xd7][\xa1-\xfe])+")
_UNDEFINED_IN_CP1252 = re.compile(rb"[\x81\x8d\x8f\x90\x9d]")


class Chunk(NamedTuple):
    """Whole lines. Each ends in a line feed, except perhaps the last of a file."""

    text: str
    first_line: int

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.text.removesuffix("\n").split("\n") if self.text else [], self.first_line)

    def after(self, line: int) -> "Chunk":
        """The part that follows this line of the file."""
        if line < self.first_line:
            return self
        parts = self.text.split("\n", line - self.first_line + 1)
        return Chunk(parts[-1] if len(parts) > line - self.first_line + 1 else "", line + 1)


@storable("decoder")
class Decoder:
    """Takes a file's bytes in pieces of any size, and gives back the lines that they complete."""

    _stored = "encoding lines _given _started _seen_utf8 _waiting"

    def __init__(self, encoding: str | None) -> None:
        self.encoding = encoding and codecs.lookup(encoding).name.removesuffix("-sig")
        self.lines = 0
        self._given = encoding is not None
        self._started = False
        self._seen_utf8 = False
        self._waiting = b""

    def decode(self, data: bytes, notes: Notes, *, final: bool = False) -> Chunk:
        if not self._started:
            self.start(data)
        data = self._waiting + data
        end = len(data) if final else self._end_of_lines(data)
        data, self._waiting = data[:end], data[end:]
        if len(self._waiting) > MAX_LINE_LENGTH * len(self._encoded("\n")):
            self._waiting = b""
            raise line_too_long(self.lines + 1)
        text = self._text(data, notes)
        if "\r" in text and "\r" in (text := text.replace("\r\n", "\n")):
            text = text.replace("\r\n", "\n").replace("\r", "\n")  # a doubled carriage return, or an old Mac's
        chunk = Chunk(text.replace("\ufeff", "").removesuffix("\x1a"), self.lines + 1)
        if len(text) > MAX_LINE_LENGTH and len(text.partition("\n")[0]) > MAX_LINE_LENGTH:
            self.lines += text.count("\n")
            raise line_too_long(chunk.first_line)
        self.lines += chunk.text.count("\n") + (chunk.text[-1:] not in "\n")
        return chunk

    @property
    def is_wide(self) -> bool:
        return (self.encoding or "").startswith(("utf-16", "utf-32"))

    def start(self, data: bytes) -> None:
        """Look at the first bytes for a byte-order mark, or for UTF-16 without one."""
        self._started = True
        marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
        if marked or data.startswith(codecs.BOM_UTF8):
            self.encoding, self._seen_utf8, self._given = marked, True, marked is not None
        elif self.encoding in ("utf-16", "utf-32"):
            self.encoding += "-le"
        elif self.encoding is None:
            self.encoding = _unmarked_utf16(data[:4096])

    def _encoded(self, character: str) -> bytes:
        return character.encode(self.encoding or "utf-8")

    def _end_of_lines(self, data: bytes) -> int:
        feed = self._encoded("\n")
        # A carriage return near the end may yet be followed by its line feed.
        for end, stop in ((feed, len(data)), (self._encoded("\r"), max(0, len(data) - 2 * len(feed)))):
            position = data.rfind(end, 0, stop)
            while position > 0 and position % len(end):
                position = data.rfind(end, 0, position + len(end) - 1)
            if position >= 0:
                return position + len(end)
        return 0

    def _text(self, data: bytes, notes: Notes) -> str:
        try:
            text = data.decode(self.encoding if self.encoding and (self._given or self.is_wide) else "utf-8")
        except UnicodeDecodeError as error:
            line = self.lines + 1 + data.count(self._encoded("\n"), 0, error.start)
            if not self._given and not self.is_wide:
                return self._other_text(data, line, notes)
            self.lines += data.count(self._encoded("\n"))
            raise MalformedLine(
                f"line {line} is not valid {self.encoding}; the file is truncated, or needs another --encoding"
            ) from None
        self._seen_utf8 |= self.encoding is None and not text.isascii()
        return text

    def _other_text(self, data: bytes, line: int, notes: Notes) -> str:
        if self.encoding is not None:
            text = data.decode(self.encoding, "replace")
            if lost := text.count("\ufffd"):
                notes.count(f"bytes that are not {self.encoding} either (see --encoding)", line, lost)
            return text
        text = data.decode("utf-8", "surrogateescape")
        strays = len(_STRAY_BYTE.findall(text))
        runs = re.findall(r"[^\x00-\x7f]+", text)
        if self._seen_utf8 or 2 * sum(bool(_STRAY_BYTE.search(run)) for run in runs) <= len(runs):
            notes.count("bytes that are not UTF-8, read as cp1252 (see --encoding)", line, strays)
            return _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text)
        self.encoding = _code_page(data)
        notes.warn(
            f"line {line} is not UTF-8, so the text was read as {self.encoding}; if it looks wrong, give --encoding"
        )
        return self._other_text(data, line, notes)


def text_chunks(file: IO[bytes], decoder: Decoder, notes: Notes) -> Iterator[Chunk]:
    has_lengths = False
    while True:
        data = file.read(CHUNK_BYTES)
        final = len(data) < CHUNK_BYTES
        has_lengths |= not decoder.lines and is_journal(data[:20].decode("latin-1"))
        data = without_lengths(data + file.readline(MAX_LINE_LENGTH)) if has_lengths else data
        if not decoder.is_wide and (decoder.lines or not _is_wide(data)):
            refuse_binary(data, decoder.lines + 1)
        chunk = decoder.decode(data, notes, final=final)
        if decoder.is_wide:
            refuse_binary(chunk.text[:4096].encode(), chunk.first_line)
        if chunk.text:
            yield chunk
        if final:
            return


def is_journal(first_line: str) -> bool:
    return first_line.startswith(_JOURNAL_START)


def without_lengths(data: bytes) -> bytes:
    """Lines of journalctl -o export, without the binary length before each value that holds a control character."""
    return _JOURNAL_LENGTH.sub(b"", data) if b"\0" in data else data


def refuse_binary(data: bytes, line: int) -> None:
    """Text may hold a stray control character, or the NULs that fixed-width exports pad with, but not many."""
    head = data[:8192]
    controls = len(head) - len(head.translate(None, _CONTROLS))
    if controls > 2 + len(head) // 50 or head.count(0) > 2 + len(head) // 2 or (controls > 1 and b"\0\0\0" in head):
        raise InputError(
            f"from line {line} on this is binary data, not text; give a text, CSV, JSON Lines, Parquet or xlsx file"
        )


def is_garbage(line: bytes) -> bool:
    """Whether one line of live input is binary junk, such as a crashed writer leaves."""
    if not _JUNK.search(line):
        return False
    content = line.rstrip(b"\0\r\n")
    controls = len(content) - len(content.translate(None, b"\0" + _CONTROLS))
    return b"\xff\xfe" in content or 10 * controls > len(content)


def _is_wide(data: bytes) -> bool:
    return data.startswith(tuple(_MARKS)) or _unmarked_utf16(data[:4096]) is not None


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(1, len(head) // 4) and min(even, odd) <= len(head) // 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_korean(text: str) -> bool:
    """Chinese read as Korean gives syllables at random. Those of real words mostly end in a vowel or a plain sound."""
    syllables = [ord(character) - 0xAC00 for character in text if "가" <= character <= "힣"]
    plain = sum(syllable % 28 in (0, 1, 4, 8, 16, 17, 21) for syllable in syllables)
    return len(syllables) == len(text) and plain >= 0.85 * len(syllables)


def _code_page(data: bytes) -> str:
    """The likeliest Windows code page, judged on the words that are not ASCII: the rest is the same in all."""
    words = [word for word in re.split(rb"[\x00-\x2f;]+", data) if not word.isascii()]
    words = list(dict.fromkeys(word for word in words if len(word) < 1000))[:2000]
    odd = sum(bool(_NOT_WESTERN.search(word)) for word in words)
    if odd <= len(words) // 10 and not _UNDEFINED_IN_CP1252.search(data):
        return "cp1252"
    pairs = b"".join(re.findall(rb"[\x80-\xff]+", b" ".join(words)))
    # Short lists of names are too little for the library to go on.
    if pairs and min(pairs) < 0xC0 and all(map(_COMMON_CJK.fullmatch, words)):
        return "cp949" if _is_korean(pairs.decode("cp949", "replace")) else "gbk"
    from charset_normalizer import from_bytes

    is_alphabetic = all(map(_CASED_WORD.fullmatch, re.findall(rb"[\x80-\xff]+", b" ".join(words))))
    pages = _ALPHABETS if is_alphabetic else _ALPHABETS + _WIDE_PAGES
    best = from_bytes(b" ".join(words), cp_isolation=pages, threshold=0.5).best()
    return best.encoding if best else "cp1252"
