"""The version of the checkpoint format, and the steps that bring what older versions stored up to it.

The steps are in the modules of this package, which are imported only when an older file is opened.
"""

import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import SimpleNamespace
from typing import Any

VERSION = 2

State = dict[str, Any]
Step = Callable[[State], Any]

MIGRATIONS: dict[tuple[int, str], Step] = {}


def migration(version: int, *names: str) -> Callable[[Step], Step]:
    """Register the step for what `version` stored under each of `names`.

    The step gets the stored fields, whose values are already restored and migrated. It returns either a dict, the
    fields of that name in the next version, or any other value, which takes the stored object's place.
    """

    def register(step: Step) -> Step:
        for name in names:
            if MIGRATIONS.setdefault((version, name), step) is not step:
                raise ValueError(f"{name} has two migrations from version {version}")
        return step

    return register


def retire(version: int, *names: str) -> None:
    """Restore these as plain namespaces of their fields, for the migration of the object that holds them."""
    migration(version, *names)(lambda state: SimpleNamespace(**state))


def migrated(name: str, state: State, version: int) -> Any:
    """The fields that `name` has in the present version, or the value that replaces it."""
    for older in range(version, VERSION):
        _import_steps()
        if isinstance(state, dict) and (older, name) in MIGRATIONS:
            state = MIGRATIONS[older, name](state)
    return state


@cache
def _import_steps() -> None:
    for module in pkgutil.iter_modules(__path__, f"{__name__}."):
        import_module(module.name)
