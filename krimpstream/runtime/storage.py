"""Files that survive a crash: replaced atomically, and held by one process at a time."""

import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from krimpstream.errors import StorageError


def replace_file(path: Path, data: bytes) -> None:
    """Whenever the process or the machine stops, the file has either all of its old bytes or all of `data`."""
    target = _target(path)
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):  # there is no old file, or its file system has no modes
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()
    _sync_folder(target.parent)


@contextmanager
def held(path: Path) -> Iterator[None]:
    """Keep other processes from the file. The system releases the lock when its holder dies, however it dies."""
    import filelock

    target = _target(path)
    lock = filelock.FileLock(_lock_path(target), timeout=0)
    try:
        target.parent.stat()  # filelock would make a missing folder
        lock.acquire()
    except filelock.Timeout:
        raise StorageError(f"{path} is in use by another process; stop that one, or choose another file") from None
    except OSError as error:
        raise _unwritable(path, error) from error
    try:
        for draft in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.tmp"):  # of a killed holder
            draft.unlink(missing_ok=True)
        yield
    finally:
        lock.release()


def may_be_held(path: Path) -> bool:
    return os.path.lexists(_lock_path(_target(path)))


def _target(path: Path) -> Path:
    """The file behind any links, so that two names for it share a lock and a link stays a link."""
    target = Path(os.path.realpath(path))
    with suppress(OSError):  # writing will say why
        if target.exists() and not target.is_file():
            raise StorageError(f"{path} is a folder or a device; name a file for the checkpoint")
    return target


def _lock_path(target: Path) -> Path:
    return target.with_name(f"{target.name}.lock")


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _unwritable(path: Path, error: OSError) -> StorageError:
    return StorageError(f"cannot write {path}: {error.strerror}; choose a folder that exists, has room and is writable")
