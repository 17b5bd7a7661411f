"""The default detector of format 1 becomes the engine for streams without times."""

from types import SimpleNamespace

from krimpstream._utils.storable import rebuild
from krimpstream.detectors.calibrated.history import History
from krimpstream.detectors.calibrated.untimed.classifier import Classifier
from krimpstream.detectors.calibrated.untimed.engine import UntimedEngine
from krimpstream.detectors.calibrated.untimed.monitor import Monitor
from krimpstream.detectors.calibrated.untimed.pending_change import PendingChange
from krimpstream.detectors.calibrated.untimed.shape import Trace
from krimpstream.runtime.migrations import State, migration, retire

retire(1, "calibrated-watch", "calibrated-scan")


def untimed_fields(state: State) -> State:
    """The old detector's fields, with those of its engine gathered in `_untimed`."""
    state = dict(state)
    engine = UntimedEngine(state["history"], state["rows_per_false_alarm"], state["min_effect"])
    _restore_monitor(engine._monitor, state.pop("_watch"))
    engine._pending, engine._regimes = state.pop("_suspect"), state.pop("_regimes")
    engine._steady_from = state.pop("_steady_from")
    return {**state, "_untimed": engine}


def _restore_monitor(monitor: Monitor, watch: SimpleNamespace) -> None:
    monitor.history, monitor.floor, monitor.change_points = watch.history, watch.scan.floor, watch.boundaries
    monitor.dispersion, monitor.dispersion_at = watch.dispersion, watch.dispersion_at
    monitor.items.reserve(len(watch.scan.dispersions))
    monitor.items.stop = watch.scan.stop
    monitor.items.restart(watch.history, watch.scan.start)


@migration(1, "calibrated-history")
def _history(state: State) -> History:
    history = History()
    history.start, history.stop = state["start"], state["stop"]
    history.offsets, history.codes = state["offsets"], state["codes"]
    return history


@migration(1, "calibrated-suspect")
def _pending_change(state: State) -> PendingChange:
    fields = {name: value for name, value in state.items() if name not in ("hold_until", "verdict")}
    fields["itemsets"], fields["classifier"] = fields.pop("patterns"), fields.pop("marker")
    pending: PendingChange = rebuild(PendingChange, {**fields, "rise": 0.0})
    return pending


@migration(1, "calibrated-marker")
def _classifier(state: State) -> Classifier:
    return Classifier(state["itemsets"], state["weights"], state["threshold"])


@migration(1, "calibrated-trace")
def _trace(state: State) -> Trace:
    return Trace(state["rows"], state["marked"])


@migration(1, "calibrated-regimes")
def _regimes(state: State) -> State:
    return {"known": state["known"], "count": state["count"], "past_reasons": state["telltales"], "until": 0}
