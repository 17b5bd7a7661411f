"""The protocol that all detectors share, and the bookkeeping behind it."""

from __future__ import annotations

import inspect
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from krimpstream._utils.arrays import Codes, grown
from krimpstream.detectors.origins import SECOND, RecentValues, checked_origin, with_origin
from krimpstream.detectors.results import Alert, Change, Episode, Segment, Segmentation
from krimpstream.errors import RowError
from krimpstream.transactions import Item, Transactions, Vocabulary, as_transactions
from krimpstream.transactions.coding import checked_batches, code_row, code_rows, recode
from krimpstream.transactions.flat import FlatRows
from krimpstream.transactions.matrices import is_matrix
from krimpstream.transactions.vocabulary import UNKNOWN

if TYPE_CHECKING:
    from krimpstream.codetables.table import CodeTable

SWEEP_ROWS = 8192  # batches are cut here, so that what is forgotten never depends on batch sizes
KEPT_ITEMS = 20_000  # beyond those that the detector still refers to
KEPT_CHANGES = 1000
KEPT_TABLES = 64


class Detector(ABC):
    """An online change detector: give it rows, one at a time or many, and ask for the result at any moment.

    A subclass stores its options under their own names, implements `_consume` and `_earliest_change`, and calls
    `_settle` for each change.

    Examples
    --------
    >>> import krimpstream as ks
    >>> detector = ks.CalibratedStreamKrimp()
    >>> for row in [["tea"]] * 300 + [["tea", "jam"]] * 300:
    ...     detector.update(row)
    ...     if detector.drift_detected:
    ...         print(detector.last_change.row)
    300
    """

    method: ClassVar[str]
    _stored = (
        "drift_detected _vocabulary _last_sweep_seen _consumed _waiting_codes _waiting_offsets _rows_due _times "
        "_lines _changes _segments _change_count _keeps_everything"
    )

    def __init__(self) -> None:
        self.drift_detected = False
        self._vocabulary = Vocabulary()
        self._last_sweep_seen = np.zeros(0, np.int32)  # by code
        self._consumed = 0  # rows handed to `_consume` before the present call
        self._waiting_codes: list[int] = []
        self._waiting_offsets = [0]
        self._rows_due = 1
        self._times, self._lines = RecentValues(SECOND), RecentValues(1)
        self._changes: list[Change] = []
        self._segments: list[Segment] = []  # the closed ones
        self._change_count = 0
        self._keeps_everything = False

    @property
    def rows(self) -> int:
        """The number of rows seen."""
        return self._consumed + len(self._waiting_offsets) - 1

    @property
    def last_change(self) -> Change | None:
        """The change settled most recently, or None."""
        return self._changes[-1] if self._changes else None

    def update(self, row: Iterable[Item], *, time: Any = None, line: int | None = None) -> None:
        """Take one row. `drift_detected` then says whether it settled a change."""
        number = self._consumed + len(self._waiting_offsets) - 1
        origin = None if time is None and line is None else checked_origin(time, line)
        self._waiting_codes += code_row(row, self._vocabulary, number)
        self._waiting_offsets.append(len(self._waiting_codes))
        if origin is not None:
            self._keep_origin(number, *origin)
        self.drift_detected = False
        if len(self._waiting_offsets) > self._rows_due:
            self._consume_waiting()

    def update_many(self, rows: Any) -> list[Change]:
        """Take rows, exactly as `update` would one by one, and return the changes that they settled.

        If a row is bad, or the iterable fails, every row before it has been taken.
        """
        self._consume_waiting()
        settled: list[Change] = []
        for batch in self._batches(rows):
            settled += self._take(batch)
        return settled

    def advance(self, time: Any) -> None:
        """Say that it is now `time`, though no row has come. Only the default method has a clock to advance."""
        checked_origin(time, None)
        self._consume_waiting()
        self.drift_detected = False

    def result(self) -> Segmentation:
        """The segmentation so far. Asking changes no later result."""
        self._consume_waiting()
        regime, table = self._open_segment()
        start = self._changes[-1].row if self._changes else 0
        pending = self._pending_change()
        return Segmentation(
            method=self.method,
            rows=self.rows,
            changes=list(self._changes),
            segments=[*self._segments, Segment(start, self.rows, regime, table)],
            pending=None if pending is None else with_origin(pending, self._times, self._lines),
            forgotten=self._change_count - len(self._changes),
            options=self._options(),
            counters=self._counters(),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically. `krimpstream.load` restores it."""
        from krimpstream.runtime.checkpoint import save

        save(self, path)

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self._options().items())
        return f"{type(self).__name__}({options})"

    @abstractmethod
    def _consume(self, rows: FlatRows) -> None:
        """Process the next rows, numbered from `_consumed`. How the stream is cut into calls must not matter."""

    @abstractmethod
    def _earliest_change(self) -> int:
        """The first row at which a change could still be placed; times and lines are kept from there."""

    def _prepare(self, rows: Any) -> Any:
        """A whole stream that is in memory, in the form that `detect` passes on to `update_many`."""
        return as_transactions(rows)

    def _rows_to_next_decision(self) -> int:
        """How many more rows must arrive before a change can be settled. `update` collects that many a call."""
        return 1

    def _codes_in_use(self) -> Codes:
        """Codes that the state still refers to. Other items may be forgotten, and their codes reused."""
        return np.zeros(0, np.int32)

    def _open_segment(self) -> tuple[int, CodeTable | None]:
        """The regime and the code table of the segment under way."""
        return self._change_count, None

    def _pending_change(self) -> Change | None:
        return None

    def _take_news(self) -> list[Alert | Change | Episode]:
        """What was raised, settled or resolved since the last call, in order. An alert comes again when resolved."""
        return []

    def _unjudged_times(self) -> int:
        """The number of different times so far, if rows are enough to judge but their times are not; else 0."""
        return 0

    def _gauges(self) -> dict[str, float]:
        """Of the latest whole bin: `observed_rows`, `expected_rows` and `bin_seconds`. Empty without a clock."""
        return {}

    def _counters(self) -> dict[str, float]:
        return {}

    def _settle(self, change: Change, regime: int | None = None, code_table: CodeTable | None = None) -> None:
        """Record a change, with the regime and table of the segment that it ends."""
        start = self._changes[-1].row if self._changes else 0
        regime = self._change_count if regime is None else regime
        self._segments.append(Segment(start, change.row, regime, code_table))
        self._changes.append(with_origin(change, self._times, self._lines))
        self._change_count += 1

    def _keep_origin(self, row: int, time: int, line: int) -> None:
        keep_from = self._earliest_change()
        self._times.put(row, time, keep_from)
        self._lines.put(row, line, keep_from)

    def _keep_origins(self, batch: Transactions) -> None:
        keep_from = self._earliest_change()
        if batch.times is not None:
            self._times.put_many(self._consumed, batch.times.astype("datetime64[us]").view(np.int64), keep_from)
        if batch.lines is not None:
            self._lines.put_many(self._consumed, batch.lines, keep_from)

    def _options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def _batches(self, rows: Any) -> Iterator[FlatRows]:
        """The rows in this detector's codes, cut at the sweeps. Each batch must be taken before the next is asked."""
        if is_matrix(rows):
            rows = Transactions(rows)
        if isinstance(rows, Transactions):
            start = 0
            known = np.full(rows.vocabulary.code_limit, UNKNOWN, np.int32) if len(rows) > SWEEP_ROWS else None
            while len(batch := rows[start : start + self._rows_to_sweep()]):
                start += len(batch)
                self._keep_origins(batch)
                flat, items = recode(batch._flat, batch.vocabulary, self._vocabulary, known), len(self._vocabulary)
                yield flat
                if known is not None and len(self._vocabulary) < items:  # forgotten items' codes will be reused
                    known.fill(UNKNOWN)
            return
        for checked in checked_batches(rows, self._consumed, self._rows_to_sweep):
            yield from self._coded(checked)

    def _coded(self, checked: list[Any]) -> Iterator[FlatRows]:
        try:
            yield code_rows(checked, self._vocabulary, self._consumed)
        except RowError:
            for row in checked:  # takes the good rows, and fails again at the bad one
                yield code_rows([row], self._vocabulary, self._consumed)

    def _rows_to_sweep(self) -> int:
        return SWEEP_ROWS - self._consumed % SWEEP_ROWS

    def _consume_waiting(self) -> None:
        if len(self._waiting_offsets) > 1:
            rows = FlatRows(np.array(self._waiting_offsets, np.int64), np.array(self._waiting_codes, np.int32))
            self._waiting_offsets, self._waiting_codes = [0], []
            self._take(rows)

    def _take(self, rows: FlatRows) -> list[Change]:
        if not rows.row_count:
            return []
        held = len(self._changes)
        self._consume(rows)
        self._last_sweep_seen = grown(self._last_sweep_seen, self._vocabulary.code_limit)
        self._last_sweep_seen[rows.codes] = self._consumed // SWEEP_ROWS + 1
        settled = self._advance(rows.row_count, held)
        if self._consumed % SWEEP_ROWS == 0 and len(self._vocabulary) > KEPT_ITEMS:
            self._forget_items()
        self._rows_due = min(self._rows_to_next_decision(), self._rows_to_sweep())
        return settled

    def _advance(self, row_count: int, held: int) -> list[Change]:
        """Count rows as consumed, and return the changes settled since `held` were on record."""
        self._consumed += row_count
        settled = self._changes[held:]
        self.drift_detected = bool(settled) and settled[-1].detected_at == self._consumed - 1
        if settled and not self._keeps_everything:
            del self._changes[:-KEPT_CHANGES], self._segments[:-KEPT_CHANGES]
            for index, segment in enumerate(self._segments[:-KEPT_TABLES]):
                if segment.code_table is not None:
                    self._segments[index] = replace(segment, code_table=None)
        return settled

    def _forget_items(self) -> None:
        """Forget the items unseen for longest, down to half the limit, sparing those still in use."""
        seen = self._last_sweep_seen
        idle = (seen > 0) & (seen < self._consumed // SWEEP_ROWS)
        idle[self._codes_in_use()] = False
        codes = np.flatnonzero(idle)
        codes = codes[np.argsort(seen[codes], kind="stable")][: len(self._vocabulary) - KEPT_ITEMS // 2]
        seen[codes] = 0
        self._vocabulary.forget(codes.tolist())
