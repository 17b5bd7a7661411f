"""Checkpoints: the file's envelope (docs/checkpoints.md), its lock, and the check of settings on resuming."""

import glob
import gzip
import hashlib
import io
import os
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO

from krimpstream._utils.files import real_file, replace_file, unwritable
from krimpstream.detectors.methods import make_detector
from krimpstream.errors import StorageError
from krimpstream.runtime import migrations
from krimpstream.runtime.packing import pack, unpack

SIGNATURE = b"\x89KRIMP\r\n"
HEADER = struct.Struct("<8sI")  # signature and version
CHECKSUM_BYTES = hashlib.sha256().digest_size
_CHUNK_BYTES = 1 << 18
_MOST_INFLATION = 1032  # of deflate
_GZIP = 16 + zlib.MAX_WBITS  # asks zlib for gzip's header and trailer

_REMEDY = "restore it from a copy, or move it aside to start afresh"


def save(detector: Any, path: str | os.PathLike[str]) -> None:
    """Write a checkpoint atomically, unless a running `watch` holds the file."""
    path = Path(path).expanduser()
    with held(path) if may_be_held(path) else nullcontext():
        write_checkpoint(path, detector)


def load(path: str | os.PathLike[str]) -> Any:
    """Restore a detector from a checkpoint. It goes on exactly as the saved one would have.

    Parameters
    ----------
    path
        A file written by a detector's `save`, by `KeyedDetector.save` or by `krimpstream watch --state`. Loading
        never changes it, and runs no code from it.

    Raises
    ------
    StorageError
        If the file is missing, damaged, not a checkpoint, or from a newer release.

    Examples
    --------
    >>> import tempfile
    >>> from krimpstream import CalibratedStreamKrimp
    >>> detector = CalibratedStreamKrimp(seed=0)
    >>> detector.update({"milk", "bread"})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     detector.save(f"{folder}/state.ks")
    ...     load(f"{folder}/state.ks").rows
    1
    """
    stored = read_checkpoint(Path(path).expanduser())
    detector = getattr(stored, "detector", stored)  # watch keeps its place in the input beside the detector
    if not hasattr(detector, "update_many"):
        raise StorageError(f"{path} holds no detector; give a file written by save or by watch --state")
    return detector


def read_checkpoint(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            if file.seekable():
                return _read(file, str(path))
            data = file.read(len(SIGNATURE))  # a pipe given by mistake may never end
            return from_bytes(data + file.read() if data == SIGNATURE else data, str(path))
    except OSError as error:
        raise StorageError(f"cannot read the checkpoint {path}: {error.strerror}; check the path") from error


def write_checkpoint(path: Path, value: Any) -> None:
    """Replace a file atomically, record by record. The caller sees to any lock."""
    replace_file(path, lambda file: _write(value, file))


def to_bytes(value: Any) -> bytes:
    """Any storable value as a checkpoint."""
    file = io.BytesIO()
    _write(value, file)
    return file.getvalue()


def _write(value: Any, file: BinaryIO) -> None:
    checksum, compressor = hashlib.sha256(), zlib.compressobj(level=1, wbits=_GZIP)

    def put(data: bytes) -> None:
        checksum.update(data)
        file.write(data)

    put(HEADER.pack(SIGNATURE, migrations.VERSION))
    try:
        pack(value, lambda data: put(compressor.compress(data)))
    except RecursionError:
        raise StorageError("cannot save a state that contains itself or is nested too deeply") from None
    put(compressor.flush())
    file.write(checksum.digest())


def from_bytes(data: bytes, name: str = "the checkpoint") -> Any:
    return _read(io.BytesIO(data), name)


def _read(file: BinaryIO, name: str) -> Any:
    """Check the sum in one pass and unpack in a second, so that the file is never held whole."""
    version, size = _check_envelope(file, name)
    file.seek(HEADER.size)
    try:
        with gzip.GzipFile(fileobj=_Body(file, size), mode="rb") as stream:
            return unpack(io.BufferedReader(stream), version, size * _MOST_INFLATION)
    except StorageError as error:
        raise StorageError(f"{name} cannot be loaded: {error}; {_REMEDY}") from error
    except Exception as error:  # from gzip, json, numpy or a class's own __setstate__: all mean the same
        raise StorageError(f"{name} cannot be loaded: its contents are malformed; {_REMEDY}") from error


class _Body(io.RawIOBase):
    """The next `size` bytes of a file. gzip would take the checksum after them for a further member."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._left = file, size

    def read(self, size: int = -1) -> bytes:
        data = self._file.read(self._left if size < 0 else min(size, self._left))
        self._left -= len(data)
        return data


def _check_envelope(file: BinaryIO, name: str) -> tuple[int, int]:
    """The version, and the size of the body.

    The envelope is the same in every version, so that any release can tell a newer file from a damaged one.
    """
    header = file.read(HEADER.size)
    if not SIGNATURE.startswith(header[: len(SIGNATURE)]):
        hint = "for a saved code table use CodeTable.load" if header.startswith(b"{") else "check the path"
        raise StorageError(f"{name} is not a krimpstream checkpoint, or its start is damaged; {hint}")
    size = file.seek(0, os.SEEK_END) - HEADER.size - CHECKSUM_BYTES
    if size < 0:
        raise StorageError(f"{name} is damaged: it is {'cut short' if header else 'empty'}; {_REMEDY}")
    file.seek(HEADER.size)
    checksum, body = hashlib.sha256(header), _Body(file, size)
    while chunk := body.read(_CHUNK_BYTES):
        checksum.update(chunk)
    if checksum.digest() != file.read():
        raise StorageError(f"{name} is damaged: its checksum does not match; {_REMEDY}")
    _, version = HEADER.unpack(header)
    if not 1 <= version <= migrations.VERSION:
        raise StorageError(
            f"{name} has format version {version}, from a newer release; this one reads up to version "
            f"{migrations.VERSION}, so upgrade krimpstream"
        )
    return version, size


@contextmanager
def held(path: Path) -> Iterator[None]:
    """Keep other processes from the file. The system releases the lock when its holder dies, however it dies."""
    import filelock

    target = real_file(path)
    lock = filelock.FileLock(_lock_path(target), timeout=0)
    try:
        target.parent.stat()  # filelock would make a missing folder
        lock.acquire()
    except filelock.Timeout:
        raise StorageError(f"{path} is in use by another process; stop that one, or choose another file") from None
    except OSError as error:
        raise unwritable(path, error) from error
    try:
        for draft in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.tmp"):  # of a killed holder
            draft.unlink(missing_ok=True)
        yield
    finally:
        lock.release()


def may_be_held(path: Path) -> bool:
    return os.path.lexists(_lock_path(real_file(path)))


def _lock_path(target: Path) -> Path:
    return target.with_name(f".{target.name}.lock")


def detector_settings(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The method and the given options as the detector holds them, so that 1e6 and 1000000 compare equal."""
    stored = make_detector(method, **options)._options()
    return {"method": method, **{name: stored[name] for name in options}}


def check_same_settings(saved: Mapping[str, Any], given: Mapping[str, Any], checkpoint: object) -> None:
    """Settings that are not given keep their saved values."""
    for name, value in given.items():
        if saved.get(name) != value:
            before = f"without {name}" if saved.get(name) is None else f"with {name} {saved[name]!r}"
            raise StorageError(
                f"{checkpoint} was made {before}, so it cannot go on with {name} {value!r}; "
                "use the same settings, or another checkpoint to start afresh"
            )
