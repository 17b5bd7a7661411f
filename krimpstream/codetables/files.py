"""Replacing a file whole or not at all."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from krimpstream.errors import StorageError


def replace_file(path: Path, data: bytes) -> None:
    """Write a draft beside the file, then rename it. A link stays a link."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name}.{secrets.token_hex(4)}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise StorageError(f"{path} is a folder or a device; name a file")
        with draft.open("xb") as file:
            with suppress(OSError):  # there is no old file, or its file system has no modes
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror}; choose a writable folder that exists") from error
    finally:
        with suppress(OSError):
            draft.unlink()
