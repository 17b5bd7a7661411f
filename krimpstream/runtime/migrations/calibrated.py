"""The default detector of format 1 had no clock, and goes on without one."""

from krimpstream.detectors.origins import SECOND, RecentValues
from krimpstream.runtime.migrations import State, migration
from krimpstream.runtime.migrations.untimed import untimed_fields


@migration(1, "calibrated")
def _calibrated(state: State) -> State:
    return {
        **untimed_fields(state),
        "clock": "off",
        "_alerts": [],
        "_news": [],
        "_timed": None,
        "_utc_offsets": RecentValues(SECOND),
    }
