"""The live reader of format 1."""

from krimpstream.runtime.migrations import State, migration


@migration(1, "live-record")
def _record(state: State) -> State:
    return {**state, "utc_offset": None, "id": None}
