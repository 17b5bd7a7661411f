"""The version of the checkpoint format, and the steps that bring older states up to it."""

from collections.abc import Callable
from typing import Any

VERSION = 2

# MIGRATIONS[version, name] turns the state that the class `name` had in that version into the next version's.
MIGRATIONS: dict[tuple[int, str], Callable[[Any], Any]] = {
    (1, "reason"): lambda state: {**state, "span": None, "count": None, "expected": None},
    (1, "change"): lambda state: {**state, "subject": "mix", "rank": 0, "ongoing": False},
}


def migrated(name: str, state: Any, version: int) -> Any:
    for step in range(version, VERSION):
        if (step, name) in MIGRATIONS:
            state = MIGRATIONS[step, name](state)
    return state
