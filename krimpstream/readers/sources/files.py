"""Paths, globs, folders, standard input and open files as streams of plain bytes, whatever they were packed in."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path, PurePath
from typing import IO, Any, NamedTuple
from urllib.parse import unquote

from krimpstream.errors import InputError
from krimpstream.readers.notes import Notes, listed

HEAD_BYTES = 512
MAX_NESTING = 3
DECOMPRESSORS: list[tuple[bytes, Callable[[Any], Any]]] = [
    (rb"\x1f\x8b", gzip.open),
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    (rb"\xfd7zXZ\x00", lzma.open),
]
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_UNREADABLE = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as xlsx or CSV",
    rb"SQLite format 3\x00": "an SQLite database; export the table as CSV",
    rb"%PDF-\d": "a PDF document; export the data as CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "a zstd, 7z or rar archive; unpack it, or use gz, bz2, xz or zip",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table[ >])": "an HTML or XML document; export the data as CSV",
}
_NOT_DATA = re.compile(
    r"(^|/)(__MACOSX/|\.[^/.]|_(success|committed|started|temporary|delta_log|(common_)?metadata)|"
    r"(readme|licen[cs]e|data.?dictionary)[^/]*$|(notes|about|columns|schema|metadata|manifest|codebook)\.(txt|json)$)|"
    r"\.(pdf|docx?|pptx?|odt|rtf|md|html?|xml|png|jpe?g|gif|bmp|svg|names|ya?ml|py|r|ipynb|sql|crc|md5|sha256)$",
    re.IGNORECASE,
)
_DATA_SUFFIXES = ("csv", "tsv", "parquet", "xlsx", "jsonl", "ndjson", "arff", "dat", "data", "log")
_ROTATED = re.compile(r"(.*(?:log|\.out|\.err|messages))(?:\.(\d{1,3}))?(?:\.(?:gz|bz2|xz))?")


class Stream(NamedTuple):
    name: str
    kind: str  # "text", "parquet" or "xlsx"
    file: IO[bytes]
    encoding: str | None = None  # known only for a file that was opened as text


def expand(source: Any, notes: Notes) -> list[Any]:
    """Each path, open file or frame that `source` stands for, in order."""
    if isinstance(source, list | tuple | Iterator) and not hasattr(source, "read"):
        parts = list(source)
        if not parts or any(isinstance(part, list | tuple | set | frozenset | dict) for part in parts):
            raise InputError(
                "read takes files or frames; rows that are in memory go straight to detect or Transactions"
            )
        return [each for part in parts for each in expand(part, notes)]
    if not isinstance(source, str | os.PathLike):
        return [source]
    name = os.path.expanduser(os.fsdecode(source))  # noqa: PTH111
    if os.path.isdir(name):  # noqa: PTH112
        return _folder(name, notes)
    if name == "-" or os.path.exists(name):  # noqa: PTH110
        return [name]
    matches = [] if "\0" in name else glob.glob(name, recursive=True)  # noqa: PTH207
    if files := [match for match in matches if Path(match).is_file()]:
        return sorted(files, key=_natural_order)
    raise InputError(f"{name:.300}: no such file; check the name and the folder")


def partition(name: str) -> dict[str, str]:
    """The columns that the folders of a partitioned table stand for, as in sales/year=2024/part-0.parquet."""
    folders = takewhile(lambda folder: "=" in folder, reversed(PurePath(name).parent.parts))
    pairs = [unquote(folder).replace("__HIVE_DEFAULT_PARTITION__", "").partition("=") for folder in folders]
    return {column: value for column, _, value in reversed(pairs)}


def is_file(source: Any) -> bool:
    return isinstance(source, str) or (hasattr(source, "read") and not hasattr(source, "columns"))


def source_name(source: Any) -> str:
    if isinstance(source, str):
        return "standard input" if source == "-" else source
    name = getattr(source, "name", None) if is_file(source) else None
    return name if isinstance(name, str) else f"<{type(source).__name__}>"


def suffix(name: str) -> str:
    """The extension that tells of the content: "log" for app.log.2.gz."""
    return PurePath(re.sub(r"(\.(gz|bz2|xz|zip)|[-.]\d+)+$", "", name.lower())).suffix[1:]


def streams(source: Any, notes: Notes) -> Iterator[Stream]:
    """The unpacked content of one source: several streams if it is an archive of several files."""
    name = source_name(source)
    if source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if not isinstance(source, str):
        if isinstance(source.read(0), str):
            yield Stream(name, "text", _reader(lambda size: source.read(size).encode("utf-8", "replace")), "utf-8")
        else:
            yield from _unpacked(name, source, notes, 0)
        return
    try:
        file = Path(source).open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot be opened: {error.strerror}") from None
    with file:
        yield from _unpacked(name, file, notes, 0)


def refuse_other_kinds(head: bytes) -> None:
    for magic, what in _UNREADABLE.items():
        if re.match(magic, head):
            raise InputError(f"this is {what}")


def is_packed(head: bytes) -> bool:
    return any(re.match(magic, head) for magic in (rb"PK\x03\x04|PAR1\x15", *dict(DECOMPRESSORS)))


def _folder(name: str, notes: Notes) -> list[str]:
    sizes = {path.relative_to(name).as_posix(): path.stat().st_size for path in Path(name).rglob("*") if path.is_file()}
    files = _data_files(sizes, notes)
    if len(set(map(suffix, files))) != 1:
        raise InputError(
            f"{name} is a folder, and not of one kind of file; name the files, as in {Path(name) / '*.csv'}"
        )
    return [str(Path(name, file)) for file in files]


def _unpacked(name: str, raw: IO[bytes], notes: Notes, depth: int) -> Iterator[Stream]:
    if depth > MAX_NESTING:
        raise InputError(f"it is packed more than {MAX_NESTING} times over; unpack it first")
    head = _reader(raw.read, buffered=False).read(HEAD_BYTES)
    file = _reader(raw.read, head)
    refuse_other_kinds(head)
    for magic, decompressor in DECOMPRESSORS:
        if re.match(magic, head):
            yield from _unpacked(name, decompressor(file), notes, depth + 1)
            return
    if head[257:263] in (b"ustar\0", b"ustar "):
        with _seekable(raw, file, rewind=None) as whole:
            yield from _tar_members(name, whole, notes, depth)
    elif head.startswith((b"PK\x03\x04", b"PK\x05\x06", b"PAR1\x15")):
        with _seekable(raw, file, rewind=len(head) if depth == 0 else None) as whole:
            yield from (
                _zip_members(name, whole, notes, depth) if head[:2] == b"PK" else [Stream(name, "parquet", whole)]
            )
    else:
        yield Stream(name, "text", file)


def _zip_members(name: str, file: IO[bytes], notes: Notes, depth: int) -> Iterator[Stream]:
    # zipfile tells of a password by RuntimeError, and of a damaged directory by ValueError.
    with _refusing_damage(RuntimeError, ValueError):
        archive = zipfile.ZipFile(file)
    members = [member for member in archive.namelist() if not member.endswith("/")]
    if "xl/workbook.xml" in members:
        yield Stream(name, "xlsx", file)
        return
    if {"mimetype", "[Content_Types].xml"} & set(members):
        raise InputError("this is an office document, but no xlsx workbook; save it as xlsx or CSV")
    for member in _data_files({member: archive.getinfo(member).file_size for member in members}, notes):
        with _refusing_damage(RuntimeError, ValueError):
            content = archive.open(member)
        yield from _unpacked(f"{name}/{member}", content, notes, depth + 1)


def _tar_members(name: str, file: IO[bytes], notes: Notes, depth: int) -> Iterator[Stream]:
    with _refusing_damage(), tarfile.open(fileobj=file, mode="r:") as archive:
        members = {member.name: member for member in archive if member.isfile()}
        for member in _data_files({path: member.size for path, member in members.items()}, notes):
            if content := archive.extractfile(members[member]):
                yield from _unpacked(f"{name}/{member}", content, notes, depth + 1)


def _data_files(sizes: dict[str, int], notes: Notes) -> list[str]:
    """The files to read, in order. Where most bytes are in files named as data, the other files only describe them."""
    if described := list(filter(_NOT_DATA.search, sizes)):
        notes.say(f"left out {listed(described)}, which does not look like data")
    files = sorted(sizes.keys() - described, key=_natural_order)
    others = [file for file in files if suffix(file) not in _DATA_SUFFIXES]
    if not others or 2 * sum(map(sizes.__getitem__, others)) >= sum(map(sizes.__getitem__, files)):
        return files
    notes.warn(f"left out {listed(others)}, beside the larger files of data")
    return [file for file in files if suffix(file) in _DATA_SUFFIXES]


@contextmanager
def _seekable(raw: IO[bytes], file: IO[bytes], rewind: int | None) -> Iterator[IO[bytes]]:
    """Archives and Parquet are not read from start to end, so a pipe is copied to a temporary file."""
    if rewind is not None and hasattr(raw, "seekable") and raw.seekable():
        raw.seek(-rewind, os.SEEK_CUR)
        yield raw
        return
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(file, copy)
        copy.seek(0)
        yield copy


@contextmanager
def _refusing_damage(*also: type[Exception]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE + also as error:
        raise InputError(f"the file is truncated or damaged ({error}); copy or export it again") from None


class _Rejoined(io.RawIOBase):
    """Bytes that were already looked at, then the rest."""

    def __init__(self, read: Callable[[int], bytes], head: bytes) -> None:
        self._read, self._waiting = read, head

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _refusing_damage(UnicodeError):
            data = self._waiting or self._read(len(buffer))
        size = min(len(data), len(buffer))
        buffer[:size], self._waiting = data[:size], data[size:]
        return size


def _reader(read: Callable[[int], bytes], head: bytes = b"", *, buffered: bool = True) -> IO[bytes]:
    """A file that fills every request, even from a slow pipe. Unbuffered, it takes no more than it is asked for."""
    return io.BufferedReader(_Rejoined(read, head), io.DEFAULT_BUFFER_SIZE if buffered else 1)


def _natural_order(name: str) -> list[Any]:
    """So that part2 comes before part10, but app.log.2 before app.log.1 and that before app.log."""
    if rotated := _ROTATED.fullmatch(name):
        name = f"{rotated[1]}.{999 - int(rotated[2] or -1)}"
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,18})", name))]
