"""numba's disk cache, made safe against damaged, stale and unwritable files, and quicker to load from.

A kernel that is not in the cache is compiled. The logger `krimpstream.compiling` says so once, and warns if the result
cannot be kept.
"""

import functools
import inspect
import logging
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import caching, serialize
from numba.core.runtime import rtsys

COMPILING = "compiling for this machine, which takes some seconds"
_REMEDY = "so every run compiles; set NUMBA_CACHE_DIR to a folder that is writable and has room"


def cache_for(function: Callable[..., Any]) -> Any:
    try:
        return _DiskCache(function)
    except RuntimeError:  # numba found no writable folder
        return _NoCache()


class _DiskCache(caching.FunctionCache):
    """Each entry carries a checksum, since LLVM ends the process on damaged object code."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        # The base class first imports all of numba's implementations and scipy.linalg, which only compiling needs.
        key, compiled = self._index_key(signature, context.codegen()), None
        with suppress(Exception):  # no entry, or a damaged one: unpickling can raise anything
            checksum, data = self._cache_file.load(key)
            if checksum == zlib.crc32(data, _source_checksum(self._py_func)):
                saved_key, saved = pickle.loads(data)
                compiled = saved if saved_key == key else None  # two processes can pick one file for two keys
        if compiled is None:
            _log_once(logging.INFO, f"{COMPILING}; later runs use the cache")
            return None
        rtsys.initialize(context)
        return self._impl.rebuild(context, compiled)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._impl.check_cachable(result):
            return
        key = self._index_key(signature, result.codegen)
        data = serialize.dumps((key, self._impl.reduce(result)))
        entry = zlib.crc32(data, _source_checksum(self._py_func)), data
        try:
            self._impl.locator.ensure_cache_path()
            try:
                self._cache_file.save(key, entry)
            except Exception:  # saving reads the index, which may be damaged
                self.flush()
                self._cache_file.save(key, entry)
        except OSError as error:
            _log_once(logging.WARNING, f"cannot write to numba's cache ({error.strerror}), {_REMEDY}")


class _NoCache(caching.NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        _log_once(logging.INFO, COMPILING)
        _log_once(logging.WARNING, f"no folder for numba's cache is writable, {_REMEDY}")


@functools.cache
def _log_once(level: int, message: str) -> None:
    logging.getLogger("krimpstream.compiling").log(level, message)


@functools.cache
def _source_checksum(function: Callable[..., Any]) -> int:
    """Of the files and constants that are compiled into a kernel. numba itself watches only the kernel's own file."""
    checksum, reached = _file_checksum(str(Path(__file__).with_name("kernel.py"))), [function]
    for each in reached:
        checksum = zlib.crc32(b"%d" % _file_checksum(each.__code__.co_filename), checksum)
        for value in map(each.__globals__.get, each.__code__.co_names):
            if isinstance(value, int | float | np.generic | np.dtype):
                checksum = zlib.crc32(repr(value).encode(), checksum)
            elif inspect.isfunction(called := getattr(value, "__wrapped__", None)) and called not in reached:
                reached.append(called)  # a subkernel or an intrinsic
    return checksum


@functools.cache
def _file_checksum(path: str) -> int:
    try:
        return zlib.crc32(Path(path).read_bytes())
    except OSError:  # installed in an archive, or without sources
        return 0
