"""Storable classes: finding one by its name in a file, and taking its objects apart and putting them together."""

import dataclasses
import dis
import pkgutil
from functools import cache, cached_property
from importlib import import_module
from itertools import pairwise
from typing import Any

from krimpstream._utils.storable import STORABLE
from krimpstream.errors import StorageError

_PACKAGES = ("transactions", "detectors", "runtime", "readers", "codetables", "mining")


def find_class(name: str, module_hint: str) -> type:
    """The class registered under `name`. The hint only says which of our own modules to import first."""
    if name not in STORABLE:
        for module in sorted(_own_modules(), key=lambda module: module != module_hint):
            import_module(module)
            if name in STORABLE:
                break
        else:
            raise StorageError(f"it holds a {name!r:.60}, which this release does not know")
    return STORABLE[name]


def state_of(value: Any) -> Any:
    return value._asdict() if hasattr(value, "_asdict") else value.__getstate__() or {}


def rebuild(cls: Any, state: Any) -> Any:
    """An object with this state. Like pickle, it does not call `__init__`."""
    if issubclass(cls, tuple):
        _check_fields(cls, state)
        return cls(**state)
    value = object.__new__(cls)
    if hasattr(value, "__setstate__"):
        value.__setstate__(state)
    else:
        _check_fields(cls, state)
        vars(value).update(state)
    return value


def _check_fields(cls: type, state: dict[str, Any]) -> None:
    required, allowed = _fields(cls)
    if missing := required - state.keys():
        raise StorageError(f"its {cls.__name__} lacks the field {min(missing)}")
    if unknown := state.keys() - allowed:
        raise StorageError(f"its {cls.__name__} has the unknown field {min(map(repr, unknown)):.60}")


@cache
def _fields(cls: Any) -> tuple[set[str], set[str]]:
    """The fields that a state must have, and those that it may have."""
    if issubclass(cls, tuple):
        return set(cls._fields), set(cls._fields)
    members = [(name, member) for base in cls.__mro__ for name, member in vars(base).items()]
    required = {field for name, member in members if name == "__init__" for field in _assigned_on_self(member)}
    if dataclasses.is_dataclass(cls):
        required |= {field.name for field in dataclasses.fields(cls)}
    later = {field for _, member in members for field in _assigned_on_self(member)}
    cached = {name for name, member in members if isinstance(member, cached_property)}
    return required, required | later | cached


def _assigned_on_self(method: Any) -> set[str]:
    """Each x of a `self.x = ...` in a method, so that no class has to list its fields twice."""
    if not hasattr(method, "__code__"):
        return set()
    steps = [step for step in dis.get_instructions(method) if step.opname != "EXTENDED_ARG"]
    # From Python 3.13 on, one step may load two names; the object assigned to is the last.
    return {
        store.argval
        for load, store in pairwise(steps)
        if store.opname == "STORE_ATTR" and load.argrepr.rpartition(" ")[2] == "self"
    }


@cache
def _own_modules() -> list[str]:
    packages = [import_module(f"krimpstream.{name}") for name in _PACKAGES]
    return [module.name for each in packages for module in pkgutil.walk_packages(each.__path__, f"{each.__name__}.")]
