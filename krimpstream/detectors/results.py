"""What every detector returns: changes with their reasons, and the segments between them."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Protocol

from krimpstream._utils.storable import storable
from krimpstream.transactions import Item, Transactions
from krimpstream.transactions.items import plain_items

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

    from krimpstream._utils.arrays import Floats, Ints
    from krimpstream.codetables.table import CodeTable


@storable("reason")
@dataclass(frozen=True)
class Reason:
    """An itemset whose share of rows changed, and the bits that describing it twice saves.

    The reason of a change of volume is the empty itemset, which every row holds.

    Attributes
    ----------
    before, after
        The share of rows that would usually hold the items, and the share that did.
    span
        The rows (start, end) on which `after` was counted. The default method gives it; the others give None.
    count, expected
        How many of those rows hold the items, and how many would have as usual for those hours and days.
    bounds
        For numeric input, where `items` describes a region in words: its (low, high) in each dimension.

    Examples
    --------
    >>> import krimpstream as ks
    >>> (change,) = ks.detect([["tea"]] * 300 + [["tea", "jam"]] * 300).changes
    >>> reason = change.reasons[0]
    >>> reason.items, reason.before, reason.after, reason.span, reason.count
    (frozenset({'jam'}), 0.0, 1.0, (300, 600), 300)
    """

    items: frozenset[Item]
    before: float
    after: float
    bits: float
    bounds: tuple[tuple[float, float], ...] | None = None
    span: tuple[int, int] | None = None
    count: int | None = None
    expected: float | None = None

    def to_dict(self) -> dict[str, Any]:
        fields = _plain_fields(self)
        del fields["bounds"]
        return fields


@storable("change")
@dataclass(frozen=True)
class Change:
    """One change in a stream. Rows count from 0.

    Attributes
    ----------
    row
        The first row of the new segment; for a gradual change, the middle of the drift.
    detected_at
        The row whose arrival settled it. Nothing later was looked at, except by the hindsight of a result.
    kind, start, end
        "abrupt", with `start == row == end`, or "gradual", drifting from `start` to `end` (exclusive).
    bits_per_row
        The size of the change: what a new row costs extra under the old description.
    reasons
        What changed, weightiest first.
    time, line
        The time and the source line of `row`, where the input has them.
    subject
        "mix" if the rows hold other items, "volume" if more or fewer of them come.
    rank
        From 1, by importance, over a result's changes and episodes together. 0 outside a result.
    ongoing
        Whether a gradual change was still under way at the last row.

    Examples
    --------
    >>> import krimpstream as ks
    >>> (change,) = ks.detect([["tea"]] * 300 + [["tea", "jam"]] * 300).changes
    >>> change.row, change.kind, change.subject, change.rank
    (300, 'abrupt', 'mix', 1)
    """

    row: int
    detected_at: int
    kind: str
    start: int
    end: int
    bits_per_row: float
    reasons: tuple[Reason, ...] = field(compare=False)  # a result may count them on more rows than an update could
    time: datetime | None = None
    line: int | None = None
    subject: str = "mix"
    rank: int = field(default=0, compare=False)
    ongoing: bool = False

    def to_dict(self) -> dict[str, Any]:
        return _plain_fields(self)


@storable("episode")
@dataclass(frozen=True)
class Episode:
    """Something that passed: after rows `start` to `end` (exclusive), all was as before. An outage has no rows.

    The other attributes are those of a `Change`; `line` is that of `start`.

    Examples
    --------
    >>> import krimpstream as ks
    >>> import numpy as np
    >>> minutes = np.arange("2025-03-01", "2025-03-06", dtype="datetime64[m]")
    >>> rows = [["error"] if 5040 <= row < 5160 else ["ok"] for row in range(len(minutes))]
    >>> (episode,) = ks.detect(rows, times=minutes).episodes
    >>> print(episode.start_time, episode.start, episode.end)
    2025-03-04 12:00:00 5040 5160
    """

    start: int
    end: int
    detected_at: int
    bits_per_row: float
    reasons: tuple[Reason, ...]
    start_time: datetime | None = None
    end_time: datetime | None = None
    line: int | None = None
    subject: str = "mix"
    rank: int = field(default=0, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return _plain_fields(self)


@storable("alert")
@dataclass(frozen=True)
class Alert:
    """What a live run says as soon as the evidence is enough, before anyone knows whether it will last.

    Attributes
    ----------
    row, time
        The number of rows seen when it was raised, and the time then.
    start, start_time
        The row and the time at which the unusual seemed to begin.
    subject, reasons
        As for a `Change`, from what was known then.
    status, end_time
        "firing", or "resolved" and when: it has passed, or has become a change.

    Examples
    --------
    >>> import krimpstream as ks
    >>> import numpy as np
    >>> minutes = np.arange("2025-03-01", "2025-03-06", dtype="datetime64[m]")
    >>> rows = [["error"] if 5040 <= row < 5160 else ["ok"] for row in range(len(minutes))]
    >>> alert = ks.detect(rows, times=minutes).alerts[0]
    >>> alert.subject, alert.status, 5040 < alert.row < 5160
    ('mix', 'resolved', True)
    """

    row: int
    start: int
    subject: str
    reasons: tuple[Reason, ...]
    time: datetime | None = None
    start_time: datetime | None = None
    status: str = "firing"
    end_time: datetime | None = None

    def to_dict(self) -> dict[str, Any]:
        return _plain_fields(self)


@dataclass(frozen=True)
class Cycle:
    """What repeats every `period`, "day", "week" or "year", and the `items` that follow it most, strongest first.

    Examples
    --------
    >>> import krimpstream as ks
    >>> import numpy as np
    >>> times = np.arange("2025-03-01", "2025-03-29", 5, dtype="datetime64[m]")
    >>> rows = [["milk", "coffee"] if time.hour < 9 else ["milk"] for time in times.tolist()]
    >>> ks.detect(rows, times=times).cycles
    [Cycle(period='day', items=('coffee',))]
    """

    period: str
    items: tuple[Item, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"period": self.period, "items": [plain_items([item])[0] for item in self.items]}


class Usual(Protocol):
    """What was usual in each bin of a dated stream. Bin i lasts from `edges[i]` to `edges[i + 1]`."""

    edges: NDArray[np.datetime64]
    rows: Ints

    def expected(self, items: frozenset[Item]) -> Floats | None:
        """The rows of each bin expected to hold `items`, or None if they were not followed.

        It allows for the cycles and for changes that were complete by then, and not for episodes.
        """


@storable("segment")
@dataclass(frozen=True)
class Segment:
    """Rows `start` to `end` (exclusive). Segments drawn from one distribution share a `regime`.

    Examples
    --------
    >>> import krimpstream as ks
    >>> tea, coffee = [["tea"]] * 300, [["coffee"]] * 300
    >>> [(each.start, each.end, each.regime) for each in ks.detect(tea + coffee + tea).segments]
    [(0, 300, 0), (300, 600, 1), (600, 900, 0)]
    """

    start: int
    end: int
    regime: int
    code_table: CodeTable | None = field(default=None, compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {"start": self.start, "end": self.end, "regime": self.regime}


@dataclass(frozen=True)
class Segmentation:
    """A stream cut at its changes.

    Attributes
    ----------
    method, options
        The detector's name and settings.
    rows
        The number of rows seen.
    changes, segments
        In order of row; there is one segment more than there are changes.
    episodes, cycles, alerts
        What passed, what repeats, and what a live run would have said. Only the default method gives them.
    notes
        What limits the result, such as too few rows or days.
    pending
        A change that has been seen but not settled, such as a drift still under way, or None.
    forgotten
        The number of old changes that a long-running detector no longer holds.
    counters
        Figures of the method's own.

    Examples
    --------
    >>> import krimpstream as ks
    >>> result = ks.detect([["tea"]] * 300 + [["tea", "jam"]] * 300)
    >>> result.method, result.rows, len(result.changes), len(result.segments)
    ('calibrated', 600, 1, 2)
    """

    method: str
    rows: int
    changes: list[Change]
    segments: list[Segment]
    pending: Change | None = None
    forgotten: int = 0
    options: dict[str, Any] = field(default_factory=dict, compare=False)
    counters: dict[str, float] = field(default_factory=dict)
    episodes: list[Episode] = field(default_factory=list)
    cycles: list[Cycle] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _usual: Usual | None = field(default=None, compare=False, repr=False)
    # `detect` leaves the rows here when they were in memory anyway, for plots and the report.
    _transactions: Transactions | None = field(default=None, compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The result as `krimpstream detect --json` prints it."""
        return {
            "method": self.method,
            "rows": self.rows,
            "changes": [change.to_dict() for change in self.changes],
            "episodes": [episode.to_dict() for episode in self.episodes],
            "cycles": [cycle.to_dict() for cycle in self.cycles],
            "alerts": [alert.to_dict() for alert in self.alerts],
            "notes": self.notes,
            "segments": [segment.to_dict() for segment in self.segments],
            "pending": None if self.pending is None else self.pending.to_dict(),
            "options": {name: _plain(value) for name, value in self.options.items()},
            "counters": self.counters,
        }

    def to_frame(self, *, episodes: bool | None = None) -> pd.DataFrame:
        """One line a change, and with `episodes` one for each of those too. Unasked, it warns if it leaves any out."""
        from krimpstream.report.tables import changes_frame

        return changes_frame(self, episodes)

    def to_csv(self, path: str | os.PathLike[str], *, episodes: bool | None = None) -> None:
        """Write the lines of `to_frame`, in a form that a spreadsheet will not run as formulas."""
        from krimpstream.report.tables import write_csv

        write_csv(self, path, episodes)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write the report: one self-contained page."""
        from krimpstream.report.page import write_report

        write_report(self, path)

    def plot(self, ax: Any = None) -> Any:
        """Draw the timeline with matplotlib and return its axes."""
        from krimpstream.report.plots import plot_segmentation

        return plot_segmentation(self, ax)

    def __str__(self) -> str:
        from krimpstream.report.terminal import segmentation_text

        return segmentation_text(self)

    def _repr_html_(self) -> str:
        from krimpstream.report.page import notebook_html

        return notebook_html(self)


def _plain_fields(finding: Any) -> dict[str, Any]:
    return {name: _plain(value) for name, value in vars(finding).items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Reason):
        return value.to_dict()
    if isinstance(value, frozenset):
        return plain_items(value)
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, tuple | list):
        return [_plain(part) for part in value]
    return value if value is None or isinstance(value, str | int | float) else type(value).__name__
