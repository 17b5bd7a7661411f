"""Replacing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from krimpstream.errors import StorageError


def replace_file(path: Path, data: bytes | Callable[[BinaryIO], None]) -> None:
    """Whenever the process or the machine stops, the file has either all of its old bytes or all of `data`.

    `data` may be a function that writes to the open file, so that a large file need not be built in memory.
    """
    target = real_file(path)
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):  # there is no old file, or its file system has no modes
                shutil.copymode(target, draft)
            data(file) if callable(data) else file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()
    _sync_folder(target.parent)


def real_file(path: Path) -> Path:
    """The file behind any links, so that two names for it share a lock and a link stays a link."""
    target = Path(os.path.realpath(path))
    with suppress(OSError):  # writing will say why
        if target.exists() and not target.is_file():
            raise StorageError(f"{path} is a folder or a device; name a file")
    return target


def unwritable(path: Path, error: OSError) -> StorageError:
    return StorageError(f"cannot write {path}: {error.strerror}; choose a folder that exists, has room and is writable")


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
