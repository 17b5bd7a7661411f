"""Refusing an output path before the work starts, rather than losing the work after it."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from krimpstream.errors import InputError


def check_outputs(outputs: dict[str, Path | None], inputs: Iterable[str | Path] = ()) -> None:
    """Check the paths that were given, by flag: each can be written, and is no input and no other output."""
    read = [path for name in inputs for path in _files_named(str(name))]
    written: dict[str, Path] = {}
    for flag, path in ((flag, path.expanduser()) for flag, path in outputs.items() if path is not None):
        if any(_same_file(path, each) for each in read):
            raise InputError(f"{flag} {path} would overwrite an input; name another file")
        for other_flag, other in written.items():
            if _same_file(path, other):
                raise InputError(f"{other_flag} and {flag} both name {path}; give each its own file")
        _check_writable(flag, path)
        written[flag] = path


def _files_named(name: str) -> list[Path]:
    """An input's name may be a file, a glob, or standard input, which the shell may have opened on a file."""
    path = Path("/dev/stdin" if name == "-" else name).expanduser()
    return [path, *map(Path, glob.glob(str(path), recursive=True))]  # noqa: PTH207 (Path.glob takes no absolute one)


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def _check_writable(flag: str, path: Path) -> None:
    if str(path) == "-":
        raise InputError(f"{flag} writes a file, so name one; for standard output there is --json")
    try:
        if path.is_fifo():  # opening a pipe would wait for its reader, and closing it would end the reader's input
            return
        existed = os.path.lexists(path)
        path.open("a").close()
        if not existed:
            path.unlink()
    except FileNotFoundError:
        raise InputError(f"{flag} {path}: there is no folder {path.parent}; create it, or name another") from None
    except OSError as error:
        raise InputError(f"{flag} {path} cannot be written ({error.strerror}); name another file") from None
