"""Writing an output file."""

import os
from pathlib import Path

from krimpstream.errors import InputError


def write_text(path: str | os.PathLike[str], text: str) -> None:
    try:
        Path(path).expanduser().write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{os.fspath(path)} cannot be written ({error.strerror}); name another file") from error
