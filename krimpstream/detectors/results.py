"""What every detector returns: changes with their reasons, and the segments between them."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

from krimpstream._utils.storable import storable
from krimpstream.transactions import Item, Transactions
from krimpstream.transactions.items import plain_items

if TYPE_CHECKING:
    import pandas as pd

    from krimpstream.codetables.table import CodeTable


@storable("reason")
@dataclass(frozen=True)
class Reason:
    """An itemset whose share of rows changed, and the bits that describing it twice saves.

    For numeric input, `items` describes a region in words and `bounds` gives its (low, high) in each dimension.
    """

    items: frozenset[Item]
    before: float
    after: float
    bits: float
    bounds: tuple[tuple[float, float], ...] | None = None

    def to_dict(self) -> dict[str, Any]:
        return {"items": plain_items(self.items), "before": self.before, "after": self.after, "bits": self.bits}


@storable("change")
@dataclass(frozen=True)
class Change:
    """One change in a stream. Rows count from 0.

    Attributes
    ----------
    row
        The first row of the new segment; for a gradual change, the middle of the drift.
    detected_at
        The row whose arrival settled it. Nothing later was looked at.
    kind, start, end
        "abrupt", with `start == row == end`, or "gradual", drifting from `start` to `end` (exclusive).
    bits_per_row
        The size of the change: what a new row costs extra under the old description.
    reasons
        What changed, weightiest first.
    time, line
        The time and the source line of `row`, where the input has them.
    """

    row: int
    detected_at: int
    kind: str
    start: int
    end: int
    bits_per_row: float
    reasons: tuple[Reason, ...]
    time: datetime | None = None
    line: int | None = None

    def to_dict(self) -> dict[str, Any]:
        time = None if self.time is None else self.time.isoformat()
        return {**vars(self), "reasons": [reason.to_dict() for reason in self.reasons], "time": time}


@storable("segment")
@dataclass(frozen=True)
class Segment:
    """Rows `start` to `end` (exclusive). Segments drawn from one distribution share a `regime`."""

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
    pending
        A change that has been seen but not settled, such as a drift still under way, or None.
    forgotten
        The number of old changes that a long-running detector no longer holds.
    counters
        Figures of the method's own.
    """

    method: str
    rows: int
    changes: list[Change]
    segments: list[Segment]
    pending: Change | None = None
    forgotten: int = 0
    options: dict[str, Any] = field(default_factory=dict, compare=False)
    counters: dict[str, float] = field(default_factory=dict)
    # `detect` leaves the rows here when they were in memory anyway, for plots and the report.
    _transactions: Transactions | None = field(default=None, compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The result as `krimpstream detect --json` prints it."""
        return {
            "method": self.method,
            "rows": self.rows,
            "changes": [change.to_dict() for change in self.changes],
            "segments": [segment.to_dict() for segment in self.segments],
            "pending": None if self.pending is None else self.pending.to_dict(),
            "options": {name: _plain(value) for name, value in self.options.items()},
            "counters": self.counters,
        }

    def to_frame(self) -> pd.DataFrame:
        """One line a change."""
        from krimpstream.report.tables import changes_frame

        return changes_frame(self)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one line a change, in a form that a spreadsheet will not run as formulas."""
        from krimpstream.report.tables import write_csv

        write_csv(self, path)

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


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_plain(part) for part in value]
    return value if value is None or isinstance(value, str | int | float) else type(value).__name__
