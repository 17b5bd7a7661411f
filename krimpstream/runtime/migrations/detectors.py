"""Migrations of the detectors and their results."""

from krimpstream.runtime.migrations import State, migration


@migration(1, "reason")
def _reason(state: State) -> State:
    return {**state, "span": None, "count": None, "expected": None}


@migration(1, "change")
def _change(state: State) -> State:
    return {**state, "subject": "mix", "rank": 0, "ongoing": False}
