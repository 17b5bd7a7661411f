"""The register of classes that a checkpoint may hold. Loading builds these and nothing else."""

from collections.abc import Callable
from typing import TypeVar

Class = TypeVar("Class", bound=type)

STORABLE: dict[str, type] = {}


def storable(name: str) -> Callable[[Class], Class]:
    """Register a class under the name it has in checkpoints.

    Its state is its fields (a named tuple), its `__getstate__` or else its `__dict__`, and may hold only numbers,
    text, items, numeric numpy arrays and generators, builtin containers, and other storable objects. An array that is a
    view of another comes back as a copy. The name and the fields are file format: changing them needs a migration.
    """

    def register(cls: Class) -> Class:
        STORABLE[name] = cls
        return cls

    return register
