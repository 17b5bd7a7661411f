"""Holding a checkpoint file for one process at a time."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from krimpstream._utils.files import real_file, unwritable
from krimpstream.errors import StorageError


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
