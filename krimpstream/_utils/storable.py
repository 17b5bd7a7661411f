"""The register of classes that a checkpoint may hold, and the fields that each declares."""

import dataclasses
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from krimpstream.errors import StorageError

Class = TypeVar("Class", bound=type)

STORABLE: dict[str, type] = {}


def storable(name: str) -> Callable[[Class], Class]:
    """Register a class under the name it has in checkpoints. Loading builds these classes and no others.

    A named tuple or a dataclass stores its fields. Any other class lists its attributes in `_stored`, separated by
    spaces, and inherits those of its bases; with a `__getstate__`, it lists the keys of that. An attribute that is
    not listed must have a default on the class (as a `cached_property` has), to which it returns on loading.

    Fields may hold numbers, text, items, numeric numpy arrays and generators, builtin containers and other storable
    objects. A view of an array comes back as a copy. Changing the name or the fields needs a migration.
    """

    def register(cls: Class) -> Class:
        STORABLE[name] = cls
        return cls

    return register


@cache
def stored_fields(cls: Any) -> tuple[str, ...]:
    if issubclass(cls, tuple):
        return tuple(cls._fields)
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    fields += [field for base in reversed(cls.__mro__) for field in vars(base).get("_stored", "").split()]
    return tuple(dict.fromkeys(fields))


def stored_values(value: Any) -> list[Any]:
    """The values of an object's declared fields, in their order."""
    if isinstance(value, tuple):
        return list(value)
    cls: type = type(value)
    state = value.__getstate__() or {}
    fields = stored_fields(cls)
    for name in state.keys() - fields:
        if not hasattr(cls, name):
            raise StorageError(f"cannot save a {cls.__name__}: it does not declare its attribute {name!r} in _stored")
    return [state[field] if field in state else getattr(value, field) for field in fields]


def rebuild(cls: Any, state: dict[str, Any]) -> Any:
    """An object with exactly the declared fields, from `state`. Like pickle, this does not call `__init__`."""
    fields = set(stored_fields(cls))
    if missing := fields - state.keys():
        raise StorageError(f"its {cls.__name__} lacks the field {min(missing)}")
    if unknown := state.keys() - fields:
        raise StorageError(f"its {cls.__name__} has the unknown field {min(map(repr, unknown)):.60}")
    if issubclass(cls, tuple):
        return cls(**state)
    value = object.__new__(cls)
    if hasattr(value, "__setstate__"):
        value.__setstate__(state)
    else:
        vars(value).update(state)
    return value
