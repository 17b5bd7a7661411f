"""The engine of format 1's default detector."""

from krimpstream._utils.storable import rebuild
from krimpstream.detectors.calibrated.untimed.engine import UntimedEngine
from krimpstream.runtime.migrations import State


def untimed_fields(state: State) -> State:
    """The old detector's fields, with those of its engine gathered in `_untimed`."""
    state = dict(state)
    fields = {name: state.pop(name) for name in ("_watch", "_suspect", "_regimes", "_steady_from")}
    engine = rebuild(UntimedEngine, {**fields, "history": state["history"], "min_effect": state["min_effect"]})
    return {**state, "_untimed": engine}
