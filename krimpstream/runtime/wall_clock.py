"""What time it is in a live stream while no row comes.

A row's time is on the writer's clock, which may be skewed or in another zone. So the time of a stream is that of its
last row plus the time that has passed here since that row arrived, less an allowance for rows still on their way.
"""

import time
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from krimpstream._utils.storable import storable

DEFAULT_DELAY = 60.0  # seconds
_KEPT_DELAYS = 16
_LONGEST_UNZONED_GAP = 3000.0  # seconds; a clock that is further behind is more likely in another zone


@storable("arrival")
@dataclass
class Arrival:
    """The latest row of a key: its own time, and the Unix time of its arrival, which is None during a backlog."""

    time: datetime
    arrived: float | None
    delays: list[float] = field(default_factory=list)  # in seconds, of the middle rows of the latest batches

    def usual_delay(self) -> float:
        """Half of a buffering writer's interval is seen in its middle rows. One long delay alone does not count."""
        return 3 * sorted([0.0, 0.0, *self.delays])[-2]


class WallClock:
    """Keeps `arrivals`, by key, with the latest last. Its own times are those of `time.monotonic()`."""

    def __init__(self, arrivals: dict[Hashable, Arrival], delay: float) -> None:
        self._arrivals, self._delay = arrivals, delay
        self._to_unix = time.time() - time.monotonic()  # fixed, so that a step of the system's clock is no silence
        self._caught_up_at: float | None = None
        self._has_seen_rows_come = any(arrival.delays for arrival in arrivals.values())

    def rows_came(self, rows: Iterable[tuple[Hashable, datetime | None]], now: float) -> None:
        times: dict[Hashable, list[datetime]] = {}
        for key, moment in rows:
            if moment is not None:
                times[key] = own = times.pop(key, [])  # keeps the keys in the order of their last rows
                own.append(moment)
        arrived = None if self._caught_up_at is None else now + self._to_unix
        for key, own in times.items():
            last = self._arrivals.pop(key, None) or Arrival(own[-1], None)
            if arrived is not None and last.arrived is not None and arrived - last.arrived >= 1:
                passed = max(0.0, (own[len(own) // 2] - last.time).total_seconds())
                last.delays = [*last.delays, arrived - last.arrived - passed][-_KEPT_DELAYS:]
            self._arrivals[key] = Arrival(own[-1], arrived, last.delays)
            self._has_seen_rows_come |= arrived is not None

    def stream_times(self, now: float, file_modified: float | None) -> Iterator[tuple[Hashable, datetime]]:
        """The time of each key that has been silent for longer than its allowance, when all input has been read."""
        unix_now = now + self._to_unix
        if self._caught_up_at is None:
            self._caught_up_at = now
            self._date_backlog(min(unix_now, file_modified or unix_now))
        if not self._has_seen_rows_come and now - self._caught_up_at > self._delay:
            self._has_seen_rows_come = True
            self._trust_own_clock()
        for key, last in list(self._arrivals.items()):
            silence = unix_now - (last.arrived or unix_now) - max(self._delay, last.usual_delay())
            if 0 < silence < (datetime.max - last.time).total_seconds():
                yield key, last.time + timedelta(seconds=silence)

    def _date_backlog(self, written: float) -> None:
        """The last row of the backlog came when it was `written`, and the other keys' rows so much before it."""
        undated = [arrival for arrival in self._arrivals.values() if arrival.arrived is None]
        for arrival in undated:
            arrival.arrived = written - max(0.0, (undated[-1].time - arrival.time).total_seconds())

    def _trust_own_clock(self) -> None:
        """No row was seen to come, and a pipe or a copied file does not say when its last one was written.

        If that row is a little behind this machine's time, local or UTC, the stream has been silent since.
        """
        last = next(reversed(self._arrivals.values()), None)
        if last is None or last.arrived is None:
            return
        clocks = datetime.fromtimestamp(last.arrived), datetime.fromtimestamp(last.arrived, UTC).replace(tzinfo=None)
        gap = min(((clock - last.time).total_seconds() for clock in clocks), key=abs)
        if 0 < gap < _LONGEST_UNZONED_GAP:
            for arrival in self._arrivals.values():
                arrival.arrived = arrival.arrived and arrival.arrived - gap
