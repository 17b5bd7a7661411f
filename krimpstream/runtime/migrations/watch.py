"""Migrations of the state of `watch` and of a Spark stream."""

from krimpstream.detectors.origins import ABSENT
from krimpstream.runtime.migrations import State, migration


@migration(1, "place")
def _place(state: State) -> State:
    return {**state, "modified_ns": None}


@migration(1, "watch-state")
def _watch_state(state: State) -> State:
    return {**state, "rotated": [], "offsets": {}, "arrivals": {}, "firing": {}, "outbox": {}}


@migration(1, "sequenced-stream")
def _sequenced_stream(state: State) -> State:
    return {**state, "_held": [(number, items, ABSENT, 0) for number, items in state["_held"]]}
