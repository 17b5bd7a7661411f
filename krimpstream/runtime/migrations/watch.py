"""Migrations of the state of `watch` and of a Spark stream."""

from krimpstream.runtime.migrations import State, migration


@migration(1, "place")
def _place(state: State) -> State:
    return {**state, "modified_ns": None}


@migration(1, "watch-state")
def _watch_state(state: State) -> State:
    return {**state, "rotated": [], "offsets": {}, "arrivals": {}, "firing": {}, "outbox": {}}
