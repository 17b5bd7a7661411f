"""From the items of each line to finished rows: grouping lines into transactions, and putting them in order."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Ints
from krimpstream.errors import InputError
from krimpstream.readers.cells.names import VISITOR, is_named
from krimpstream.readers.cells.times import DAY
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.limits import MAX_ROW_ITEMS, row_too_long
from krimpstream.readers.notes import Notes, listed, quoted
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.shapes.origins import Origins
from krimpstream.readers.shapes.timeline import ABSENT, chronological, filled
from krimpstream.readers.shapes.windows import Windows
from krimpstream.transactions import Transactions, Vocabulary
from krimpstream.transactions.coding import recode
from krimpstream.transactions.flat import FlatRows, concatenate

_RECODED_ROWS = 1 << 16
_REUSED_SHARE = 0.5


class Assembly:
    """Holds a row for each line at first. `first_lines` says from which line each row takes its origin."""

    def __init__(self, parts: list[FlatRows], origins: Origins, plan: Plan, options: ReadOptions, notes: Notes) -> None:
        self._flat, self._lines = concatenate(parts), np.concatenate(origins.lines)
        parts.clear()
        origins.lines.clear()
        self._origins, self._plan, self._options, self._notes = origins, plan, options, notes
        self._first_lines = np.arange(len(self._lines))
        self._times = self._read_times()

    def rows(self, names: Sequence[str]) -> Transactions:
        if self._options.log_window is not None:
            self._group(self._windows(self._options.log_window))
        elif "transaction" in self._origins.texts:
            self._group(self._transactions())
        self._fill_times()
        if self._plan.sort:
            self._sort()
        rows = self._recoded(names)
        rows.lines = self._lines[self._first_lines]
        rows.times = None if self._times is None else self._times.view("datetime64[us]")
        for role in sorted(self._origins.texts.keys() & {"label", "key"}):
            if not self._origins.texts[role].codes().any():
                raise InputError(f"--{role} {getattr(self._options, role)} finds no value in any row; name another")
            setattr(rows, f"{role}s", self._origins.texts[role].values(self._first_lines))
        return rows

    def _read_times(self) -> Ints | None:
        column = self._origins.times
        if column is None:
            return None
        times = column.finish(self._notes)
        known = int((times != ABSENT).sum())
        if column.steps() is not None and known < 0.9 * len(times):
            return None
        if not known and self._options.time is not None:
            raise InputError(
                f"--time: {listed(self._plan.time)} holds {column.unreadable!r:.60}, which is no date; "
                "name another column (a date and a time of day as --time DATE,TIME), or give --date-order"
            )
        return times if known else None

    def _windows(self, size: str) -> Ints:
        windows, keys = Windows(size), self._origins.texts.get("key")
        if windows.by_time and self._times is None:
            raise InputError(
                f"--log-window {size} needs times, and none were recognised; give a count of lines instead"
            )
        times = self._first_lines if self._times is None else filled(self._times)
        streams = np.zeros(len(times), np.int8) if keys is None else keys.codes()
        return np.fromiter(map(windows.number, map(str, streams), map(int, times)), np.int64, len(times))

    def _transactions(self) -> Ints:
        """A number for each line's transaction, set apart by day or place where the input's numbers are reused."""
        texts, plan = self._origins.texts, self._plan
        groups = texts["transaction"].codes().astype(np.int64)
        if "key" in texts:
            groups = _combined(groups, texts["key"].codes())
        if "place" in texts and not plan.fill_down and _share_spanning(groups, texts["place"].codes()):
            # One order may be served from several shops; then its lines are adjacent and have one time.
            scattered = np.count_nonzero(np.diff(groups)) >= np.count_nonzero(np.bincount(groups))
            if scattered or (self._times is not None and _share_spanning(groups, self._times)):
                groups = self._split(groups, listed(plan.places), texts["place"].codes())
        if self._times is not None and plan.shape == "long":
            days = filled(self._times) // DAY
            spanning = _share_spanning(groups, days)
            if spanning >= _REUSED_SHARE or (spanning and is_named(plan.transaction[0], VISITOR)):
                groups = self._split(groups, "day", days - days.min())
        return groups

    def _split(self, groups: Ints, what: str, values: NDArray[Any]) -> Ints:
        name = listed(self._plan.transaction)
        if self._options.transaction is not None:
            self._notes.say(
                f"the same {name} comes with more than one {what}; such lines were joined, as --transaction asks "
                "(it also takes several columns, as in --transaction A,B)"
            )
            return groups
        self._notes.say(
            f"the same {name} with another {what} is another transaction (--transaction {quoted(name)} joins them)"
        )
        return _combined(groups, values)

    def _group(self, groups: Ints) -> None:
        first = np.full(int(groups.max()) + 1, len(groups))
        np.minimum.at(first, groups, self._first_lines)
        leaders = first[groups]
        if (leaders[1:] < leaders[:-1]).any():
            order = np.argsort(leaders, kind="stable")
            self._take(order)
            leaders = leaders[order]
        starts = np.flatnonzero(np.diff(leaders, prepend=-1))
        self._flat = FlatRows(self._flat.offsets[np.append(starts, len(leaders))], self._flat.codes)
        self._first_lines = leaders[starts]
        self._times = None if self._times is None else np.minimum.reduceat(self._times, starts)

    def _fill_times(self) -> None:
        if self._times is not None and (gaps := np.flatnonzero(self._times == ABSENT)).size:
            what = "rows without a readable time (see --time and --date-order), given that of the row before"
            file, line = self._origins.locate(int(self._lines[self._first_lines[gaps[0]]]))
            self._notes.file = self._notes.file and file
            self._notes.count(what, line, len(gaps))
            self._times = filled(self._times)

    def _sort(self) -> None:
        keys = self._times
        if keys is None and self._origins.times is not None and (steps := self._origins.times.steps()) is not None:
            self._notes.say(f"{listed(self._plan.time)} holds numbers, not dates; it only gives the order of the rows")
            keys = steps[self._first_lines]
        order, newest_first = (None, False) if keys is None else chronological(keys)
        if order is not None:
            was = "newest first" if newest_first else "out of order"
            self._notes.say(f"the rows were {was}, and are now sorted by {listed(self._plan.time)}")
            self._take(order)

    def _take(self, order: Ints) -> None:
        self._flat, self._first_lines = self._flat.take(order), self._first_lines[order]
        self._times = None if self._times is None else self._times[order]

    def _recoded(self, names: Sequence[str]) -> Transactions:
        """The rows with codes in order of first appearance, each sorted and without repeats."""
        vocabulary = Vocabulary()
        starts = range(0, self._flat.row_count, _RECODED_ROWS)
        flat = concatenate(
            [recode(self._flat.span(start, start + _RECODED_ROWS), names, vocabulary) for start in starts]
        )
        lengths = np.diff(flat.offsets)
        if lengths.max() > MAX_ROW_ITEMS:
            raise row_too_long(int(self._lines[self._first_lines[lengths.argmax()]]))
        return Transactions._from_flat(flat, vocabulary)


def _combined(groups: Ints, values: NDArray[Any]) -> Ints:
    return np.unique(groups * (int(values.max()) + 1) + values, return_inverse=True)[1]


def _share_spanning(groups: Ints, values: NDArray[Any]) -> float:
    """The share of the groups whose lines differ in the value."""
    some = np.zeros(int(groups.max()) + 1, values.dtype)
    some[groups] = values
    return len(np.unique(groups[some[groups] != values])) / np.count_nonzero(np.bincount(groups))
