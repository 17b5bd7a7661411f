"""A graph of storable objects as a stream of records, and back. docs/checkpoints.md gives the format.

Each object, array and mutable container is one record: a line of JSON, followed by the bytes of any array. A record
refers to earlier ones by number, so shared values stay shared and only one record is in memory at a time.
"""

import json
import math
import pkgutil
import re
import weakref
from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterable
from datetime import timedelta
from importlib import import_module
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.storable import STORABLE, rebuild, stored_fields, stored_values
from krimpstream.detectors.methods import METHODS, detector_class
from krimpstream.errors import StorageError
from krimpstream.runtime.migrations import migrated
from krimpstream.transactions.items import item_from_json, item_to_json, sorted_items

_PLAIN = frozenset({str, int, bool, type(None)})
_DTYPE = re.compile(r"[<|]([biufc]\d\d?|[Mm]8(\[\w{1,2}\])?)")
_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "frozenset": frozenset, "set": set}
_MAPPINGS: dict[str, Any] = {"dict": dict, "ordereddict": OrderedDict, "counter": Counter}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "Philox", "SFC64", "MT19937")
_MUTABLE = frozenset({"set", "deque", "bytearray", "array", "generator", "object", *_MAPPINGS})
_PACKAGES = ("runtime", "transactions", "readers", "detectors", "codetables", "mining")  # those with storable classes

_to_json = json.JSONEncoder(ensure_ascii=False, allow_nan=False, check_circular=False, separators=(",", ":")).encode


def pack(value: Any, write: Callable[[bytes], Any]) -> None:
    packer = _Packer(write)
    packer.write_line({"root": packer.node(value)})


def unpack(stream: IO[bytes], version: int, most_bytes: int) -> Any:
    """What `pack` wrote, in this or an older version. On other bytes it may raise any exception."""
    value = (_TreeUnpacker if version == 1 else _Unpacker)(stream, version, most_bytes).root()
    if stream.read(1):
        raise StorageError("it goes on after its end")
    return value


def _is_mutable(node: Any) -> bool:
    return type(node) is list or (type(node) is dict and next(iter(node)) in _MUTABLE)


class _Packer:
    def __init__(self, write: Callable[[bytes], Any]) -> None:
        self._write = write
        self._names = {cls: name for name, cls in STORABLE.items()}
        self._declared: set[str] = set()
        self._count = 0
        self._written: dict[int, tuple[int, Any]] = {}  # by id: the record's number, and what keeps that id valid

    def write_line(self, node: Any) -> None:
        self._write(_to_json(node).encode("utf-8", "surrogatepass") + b"\n")

    def node(self, value: Any) -> Any:
        if type(value) in _PLAIN or (type(value) is float and math.isfinite(value)):
            return value
        if id(value) in self._written:
            return {"same": self._written[id(value)][0]}
        if type(value).__module__.startswith("numpy"):
            return self._numpy(value)
        node = self._object(value) if type(value) in self._names else self._builtin(value)
        return self._record(node, value) if _is_mutable(node) else node

    def _nodes(self, values: Iterable[Any]) -> list[Any]:
        return [value if type(value) in _PLAIN else self.node(value) for value in values]

    def _record(self, node: Any, value: Any) -> Any:
        self.write_line(node)
        key, written = id(value), self._written
        # An array may be a copy made by `__getstate__`: a weak reference lets it be freed once it is written.
        held = weakref.ref(value, lambda _: written.pop(key)) if isinstance(value, np.ndarray) else value
        written[key] = self._count, held
        self._count += 1
        return {"same": self._count - 1}

    def _object(self, value: Any) -> Any:
        cls: type = type(value)
        name = self._names[cls]
        if name not in self._declared:
            self._declared.add(name)
            self.write_line({"fields": [name, stored_fields(cls)]})
        return {"object": [name, self._nodes(stored_values(value))]}

    def _builtin(self, value: Any) -> Any:
        kind = type(value).__name__.lower()
        if type(value) is list:
            return self._nodes(value)
        if type(value) is _COLLECTIONS.get(kind):
            return {kind: self._nodes(value if kind == "tuple" else sorted_items(value))}
        if type(value) is _MAPPINGS.get(kind):
            return {kind: [self._nodes(value), self._nodes(value.values())]}
        if type(value) is deque:
            return {kind: [self._nodes(value), value.maxlen]}
        if type(value) is timedelta:
            return {kind: value // timedelta(microseconds=1)}
        if type(value) is bytearray:
            return {kind: value.hex()}
        if type(value).__module__.startswith("krimpstream."):
            raise StorageError(f"cannot save a {type(value).__name__}: the class is not marked @storable")
        return {"item": item_to_json(value)}

    def _numpy(self, value: Any) -> Any:
        if isinstance(value, np.random.Generator):
            return self._record({"generator": self.node(value.bit_generator.state)}, value)
        if isinstance(value, np.character):
            return self.node(value.item())
        array = np.asarray(value)
        dtype = array.dtype.newbyteorder("<")
        if not _DTYPE.fullmatch(dtype.str):
            raise StorageError(f"cannot save a numpy {type(value).__name__} of {array.dtype}; use numbers")
        array = array.astype(dtype, copy=False)
        layout = [dtype.str, array.shape, "F" if np.isfortran(array) else "C"]
        reference = self._record({"scalar": dtype.str} if isinstance(value, np.generic) else {"array": layout}, value)
        # First bytes first, then second bytes, and so on: small numbers become long runs, which compress.
        self._write(array.ravel("A").view(np.uint8).reshape(-1, array.itemsize).T.tobytes())
        return reference


class _Unpacker:
    def __init__(self, stream: IO[bytes], version: int, most_bytes: int) -> None:
        self._stream, self._version, self._most_bytes = stream, version, most_bytes
        self._records: list[Any] = []
        self._fields: dict[str, list[str]] = {}

    def root(self) -> Any:
        while True:
            match self._read_line():
                case {"root": node}:
                    return self._value(node)
                case {"fields": [name, fields]}:
                    self._fields[name] = fields
                    _import_class(name)
                case node:
                    self._records.append(self._value(node))

    def _read_line(self) -> Any:
        return json.loads(self._stream.readline().decode("utf-8", "surrogatepass"))

    def _value(self, node: Any) -> Any:
        if type(node) is not dict:
            return self._values(node) if type(node) is list else node
        ((kind, content),) = node.items()
        if kind == "same":
            return self._records[content]
        if kind in _COLLECTIONS:
            return _COLLECTIONS[kind](self._values(content))
        if kind in _MAPPINGS:
            keys, values = map(self._values, content)
            return _MAPPINGS[kind](dict(zip(keys, values, strict=True)))
        return self._other(kind, content)

    def _values(self, nodes: list[Any]) -> list[Any]:
        return [node if type(node) in _PLAIN else self._value(node) for node in nodes]

    def _other(self, kind: str, content: Any) -> Any:
        match kind:
            case "object":
                return _object(content[0], self._state(*content), self._version)
            case "array":
                return self._array(*content)
            case "scalar":
                return self._array(content, [], "C")[()]
            case "bytearray":
                return bytearray.fromhex(content)
            case "deque":
                return deque(self._values(content[0]), content[1])
            case "generator":
                return _generator(self._value(content))
            case "item":
                return item_from_json(content)
            case "timedelta":
                return timedelta(microseconds=content)
        raise StorageError(f"it holds a value of the unknown type {kind!r:.60}")

    def _state(self, name: str, content: Any) -> dict[str, Any]:
        return dict(zip(self._fields[name], self._values(content), strict=True))

    def _array(self, dtype_name: str, shape: list[int], order: Any) -> NDArray[Any]:
        if not _DTYPE.fullmatch(dtype_name) or not all(type(length) is int and length >= 0 for length in shape):
            raise StorageError("it describes an impossible array")
        dtype = np.dtype(dtype_name)
        size = math.prod(shape) * dtype.itemsize
        if size > self._most_bytes or len(data := self._stream.read(size)) < size:
            raise StorageError("it lacks the end of an array")
        array = np.empty(shape, dtype, order)
        planes = np.frombuffer(data, np.uint8).reshape(dtype.itemsize, -1)
        array.ravel("A").view(np.uint8).reshape(-1, dtype.itemsize)[:] = planes.T
        return array.astype(dtype.newbyteorder("="), copy=False)


class _TreeUnpacker(_Unpacker):
    """Version 1: one line holds the whole graph, and mutable values are numbered as they end."""

    def root(self) -> Any:
        document = self._read_line()
        for name in document["classes"].keys() & METHODS:
            _import_class(name)
        return self._value(document["state"])

    def _value(self, node: Any) -> Any:
        value = super()._value(node)
        if _is_mutable(node):
            self._records.append(value)
        return value

    def _state(self, name: str, content: Any) -> dict[str, Any]:
        return dict(self._value(content))


def _object(name: str, state: dict[str, Any], version: int) -> Any:
    value = migrated(name, state, version)
    if not isinstance(value, dict):
        return value
    _import_class(name)
    if name not in STORABLE:
        raise StorageError(f"it holds a {name!r:.60}, which this release does not know")
    return rebuild(STORABLE[name], value)


def _import_class(name: str) -> None:
    """Import krimpstream's own modules until one registers `name`. A file never says what to import."""
    if name in METHODS:
        detector_class(name)
    for package in _PACKAGES:
        if name in STORABLE:
            return
        root = import_module(f"krimpstream.{package}")
        for module in pkgutil.walk_packages(root.__path__, f"{root.__name__}."):
            if name not in STORABLE and ".migrations." not in module.name:
                import_module(module.name)


def _generator(state: dict[str, Any]) -> np.random.Generator:
    if state["bit_generator"] not in _BIT_GENERATORS:
        raise StorageError("it names an unknown random generator")
    bits = getattr(np.random, state["bit_generator"])(0)
    bits.state = state
    return np.random.Generator(bits)
