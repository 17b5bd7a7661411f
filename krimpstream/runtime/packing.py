"""A graph of storable objects as one line of JSON followed by the bytes of its arrays, and back.

Text, whole numbers, finite floats, booleans, None and lists are themselves. Anything else is a JSON object with one
key, which names its type.
"""

import json
import math
import re
from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterable
from datetime import timedelta
from io import BufferedIOBase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.storable import STORABLE
from krimpstream.errors import StorageError
from krimpstream.runtime.classes import find_class, rebuild, state_of
from krimpstream.runtime.migrations import migrated
from krimpstream.transactions.items import item_from_json, item_to_json, sorted_items

_PLAIN = frozenset({str, int, bool, type(None)})
_DTYPE = re.compile(r"[<|]([biufc]\d\d?|[Mm]8(\[\w{1,2}\])?)")
_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "frozenset": frozenset, "set": set}
_MAPPINGS: dict[str, Any] = {"dict": dict, "ordereddict": OrderedDict, "counter": Counter}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "Philox", "SFC64", "MT19937")
# These keep their identity: each is numbered once it is complete, and later appears as {"same": number}.
_SHARED = frozenset({"set", "deque", "bytearray", "array", "generator", "object", *_MAPPINGS})


def pack(value: Any, stream: BufferedIOBase) -> None:
    packer = _Packer()
    state = packer.node(value)
    document = {"classes": packer.classes, "state": state}
    text = json.dumps(document, ensure_ascii=False, allow_nan=False, check_circular=False, separators=(",", ":"))
    stream.write(text.encode("utf-8", "surrogatepass") + b"\n")
    for array in packer.arrays:
        # First bytes first, then second bytes, and so on: small numbers become long runs, which compress.
        stream.write(array.ravel("A").view(np.uint8).reshape(-1, array.itemsize).T.tobytes())


def unpack(stream: BufferedIOBase, version: int, most_bytes: int) -> Any:
    """What `pack` wrote. On other bytes it may raise any exception."""
    document = json.loads(stream.readline().decode("utf-8", "surrogatepass"))
    classes = {name: find_class(name, module) for name, module in document["classes"].items()}
    value = _Unpacker(stream, classes, version, most_bytes).value(document["state"])
    if stream.read(1):
        raise StorageError("it goes on after its last array")
    return value


def _is_shared(node: Any) -> bool:
    return type(node) is list or (type(node) is dict and next(iter(node)) in _SHARED)


class _Packer:
    def __init__(self) -> None:
        self.classes: dict[str, str] = {}
        self.arrays: list[NDArray[Any]] = []
        self._names = {cls: name for name, cls in STORABLE.items()}
        self._numbers: dict[int, int] = {}
        self._alive: list[Any] = []  # or a later object could get the id of an earlier one

    def node(self, value: Any) -> Any:
        if type(value) in _PLAIN or (type(value) is float and math.isfinite(value)):
            return value
        if id(value) in self._numbers:
            return {"same": self._numbers[id(value)]}
        node = self._object(value) if type(value) in self._names else self._builtin(value)
        if _is_shared(node):
            self._numbers[id(value)] = len(self._alive)
            self._alive.append(value)
        return node

    def _nodes(self, values: Iterable[Any]) -> list[Any]:
        return [value if type(value) in _PLAIN else self.node(value) for value in values]

    def _object(self, value: Any) -> Any:
        name = self._names[type(value)]
        self.classes[name] = type(value).__module__
        return {"object": [name, self.node(state_of(value))]}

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
        if type(value).__module__.startswith("numpy"):
            return self._numpy(value)
        if type(value).__module__.startswith("krimpstream."):
            raise StorageError(f"cannot save a {type(value).__name__}: the class is not marked @storable")
        return {"item": item_to_json(value)}

    def _numpy(self, value: Any) -> Any:
        if isinstance(value, np.random.Generator):
            return {"generator": self.node(value.bit_generator.state)}
        if isinstance(value, np.character):
            return self.node(value.item())
        array = np.asarray(value)
        dtype = array.dtype.newbyteorder("<")
        if not _DTYPE.fullmatch(dtype.str):
            raise StorageError(f"cannot save a numpy {type(value).__name__} of {array.dtype}; use numbers")
        self.arrays.append(array.astype(dtype, copy=False))
        if isinstance(value, np.generic):
            return {"scalar": dtype.str}
        return {"array": [dtype.str, array.shape, "F" if np.isfortran(self.arrays[-1]) else "C"]}


class _Unpacker:
    def __init__(self, stream: BufferedIOBase, classes: dict[str, type], version: int, most_bytes: int) -> None:
        self._stream, self._classes, self._version, self._most_bytes = stream, classes, version, most_bytes
        self._shared: list[Any] = []
        self._builders: dict[str, Callable[[Any], Any]] = {
            "array": lambda content: self._array(*content),
            "bytearray": bytearray.fromhex,
            "deque": lambda content: deque(self._values(content[0]), content[1]),
            "generator": lambda content: _generator(self.value(content)),
            "item": item_from_json,
            "object": lambda content: self._object(*content),
            "same": self._shared.__getitem__,
            "scalar": lambda content: self._array(content, [], "C")[()],
            "timedelta": lambda content: timedelta(microseconds=content),
        }

    def value(self, node: Any) -> Any:
        if type(node) is list:
            value = self._values(node)
        elif type(node) is dict:
            ((kind, content),) = node.items()
            value = self._tagged(kind, content)
        else:
            return node
        if _is_shared(node):
            self._shared.append(value)
        return value

    def _values(self, nodes: list[Any]) -> list[Any]:
        return [node if type(node) in _PLAIN else self.value(node) for node in nodes]

    def _tagged(self, kind: str, content: Any) -> Any:
        if kind in _COLLECTIONS:
            return _COLLECTIONS[kind](self._values(content))
        if kind in _MAPPINGS:
            keys, values = map(self._values, content)
            return _MAPPINGS[kind](dict(zip(keys, values, strict=True)))
        return self._builders[kind](content)

    def _object(self, name: str, state: Any) -> Any:
        return rebuild(self._classes[name], migrated(name, self.value(state), self._version))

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


def _generator(state: dict[str, Any]) -> np.random.Generator:
    if state["bit_generator"] not in _BIT_GENERATORS:
        raise StorageError("it names an unknown random generator")
    bits = getattr(np.random, state["bit_generator"])(0)
    bits.state = state
    return np.random.Generator(bits)
