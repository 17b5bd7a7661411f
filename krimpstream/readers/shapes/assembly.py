"""A whole input's entries to rows: joining them into transactions, and putting them in order."""

import re
from bisect import bisect_right
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Ints
from krimpstream.errors import InputError
from krimpstream.readers.cells.names import VISITOR, is_named
from krimpstream.readers.cells.times import DAY, SECOND
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.limits import MAX_ROW_ITEMS, row_too_long
from krimpstream.readers.notes import Notes, listed, quoted
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.shapes.entries import Entries
from krimpstream.readers.shapes.grouping import Windows
from krimpstream.readers.shapes.timeline import ABSENT, NO_ZONE, filled, wall_clock
from krimpstream.transactions import Transactions, Vocabulary
from krimpstream.transactions.coding import recode
from krimpstream.transactions.flat import FlatRows, concatenate
from krimpstream.transactions.rows import Source

_RECODED_ROWS = 1 << 14
_REUSED_SHARE = 0.5


class Assembly:
    def __init__(self, entries: Entries, plan: Plan, source: Source, options: ReadOptions, notes: Notes) -> None:
        self._entries, self._plan, self._source, self._options, self._notes = entries, plan, source, options, notes

    def rows(self) -> Transactions:
        if self._plan.transaction and not self._plan.is_log and self._options.log_window is None:
            self._sort(is_scattered=self._join(self._transactions()))
        else:
            self._sort()
            if self._options.log_window is not None:
                self._join(self._windows(self._options.log_window))
            elif self._plan.transaction:
                self._join(self._transactions())
        entries, rows = self._entries, self._recoded()
        rows.lines, rows._unit = entries.lines, self._plan.unit(self._options)
        rows.times = None if entries.times is None else entries.times.view("datetime64[us]")
        rows._utc_offsets = (
            None if entries.offsets is None else np.where(entries.offsets == NO_ZONE, 0, entries.offsets)
        )
        for role, name in (("label", "labels"), ("key", "keys"), ("id", "_ids"), ("transaction", "_ids")):
            if (column := entries.texts.get(role)) and not (name == "_ids" and self._options.log_window):
                if name != "_ids" and not column.codes.any():
                    raise InputError(f"--{role} {getattr(self._options, role)} finds no value in any row; name another")
                setattr(rows, name, np.array([text.replace("\0", " ") for text in column.values], object)[column.codes])
        return rows

    def _windows(self, size: str) -> Ints:
        entries, windows = self._entries, Windows(size)
        if windows.by_time and entries.times is None:
            raise InputError(
                f"--log-window {size} needs times, and none were recognised; give a count of lines instead"
            )
        times = entries.lines if entries.times is None else entries.times
        streams = entries.texts["key"].codes if "key" in entries.texts else np.zeros(len(times), np.int8)
        return np.fromiter(map(windows.number, map(str, streams), map(int, times)), np.int64, len(times))

    def _transactions(self) -> Ints:
        """A number for each entry's transaction, set apart by day or place where the input's numbers are reused."""
        texts, times, plan = self._entries.texts, self._entries.times, self._plan
        groups = texts["transaction"].codes.astype(np.int64)
        if "key" in texts:
            groups = _combined(groups, texts["key"].codes)
        if "place" in texts and (spanning := _share_spanning(groups, texts["place"].codes)):
            # A few orders may be served from several shops; then their lines are adjacent and have one time.
            scattered = np.count_nonzero(np.diff(groups)) >= np.count_nonzero(np.bincount(groups))
            if scattered or spanning > _REUSED_SHARE or (times is not None and _share_spanning(groups, filled(times))):
                groups = self._split(groups, listed(plan.places), texts["place"].codes)
        if times is not None and plan.shape == "long":
            days = wall_clock(times, self._entries.offsets) // DAY
            spanning = _share_spanning(groups, days)
            if spanning >= _REUSED_SHARE or (spanning and is_named(plan.transaction[0], VISITOR)):
                groups = self._split(groups, "day", days - days.min())
        if plan.shape == "long" and (rounds := self._rounds(groups)) is not None:
            groups = self._split(groups, "round of numbers", rounds)
        return groups

    def _rounds(self, groups: Ints) -> Ints | None:
        """How often the numbers had started again before each entry, if they do so for other transactions.

        They also start again in a file that is sorted by product; but there a number keeps its time, and gains no item
        that it had before.
        """
        entries, order = self._entries, self._entries.texts["transaction"].codes
        rounds = np.cumsum((np.diff(order, prepend=0) < 0).astype(np.int64))
        if not 0 < rounds[-1] <= len(groups) / 20 or (spanning := _share_spanning(groups, rounds)) < 0.05:
            return None
        if entries.times is not None:
            is_in_order = (np.diff(filled(entries.times)) >= 0).mean() > 0.9
            return rounds if is_in_order and _share_spanning(groups, filled(entries.times)) > spanning / 2 else None
        places = entries.items.row_of_each_code()
        repeated = _share_spanning(_combined(groups[places], entries.items.codes), rounds[places])
        return rounds if repeated > spanning / 50 else None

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

    def _join(self, groups: Ints) -> bool:
        """Make one entry of each group, where its first was. Return whether groups lay spread over the whole input."""
        entries, places = self._entries, np.arange(len(groups))
        first = np.full(int(groups.max()) + 1, len(groups))
        np.minimum.at(first, groups, places)
        leaders = first[groups]
        is_scattered = bool((places - leaders).mean() > max(10, 0.05 * len(groups)))
        if (leaders[1:] < leaders[:-1]).any():
            order = np.argsort(leaders, kind="stable")
            entries, leaders = entries.take(order), leaders[order]
        starts = np.flatnonzero(np.diff(leaders, prepend=-1))
        items = FlatRows(entries.items.offsets[np.append(starts, len(leaders))], entries.items.codes)
        self._entries = entries.take(starts, items)
        if entries.times is not None:
            self._entries.times = np.minimum.reduceat(entries.times, starts)
        if entries.offsets is not None:
            self._entries.offsets = np.maximum.reduceat(entries.offsets, starts)
        return is_scattered

    def _sort(self, *, is_scattered: bool = False) -> None:
        """Without times, transactions go by their numbers if those count down, or if their lines lay scattered."""
        entries, plan, by = self._entries, self._plan, listed(self._plan.time)
        keys: Any = entries.steps
        if entries.times is not None:
            keys = self._filled_times(entries.times)
            keys = self._log_keys(keys) if plan.is_log and self._options.time is None else keys
        elif keys is not None:
            self._notes.say(f"{by} holds numbers, not dates; it only gives the order of the rows")
        elif plan.shape == "commits":
            keys, by = -entries.lines, "their place in the history"
        elif plan.shape == "long" and "transaction" in entries.texts and len(entries.lines) > 10:
            values, codes = entries.texts["transaction"]
            if is_scattered or _is_newest_first(_natural_ranks([values[code] for code in codes[:1000]])):
                keys, by = _natural_ranks(values)[codes], listed(plan.transaction)
        if keys is None or not (keys[1:] < keys[:-1]).any():
            return
        if is_reversed := _is_newest_first(keys):  # then rows of the same minute are newest first as well
            order = len(keys) - 1 - np.argsort(keys[::-1], kind="stable")
        else:
            order = np.argsort(keys, kind="stable")
        self._notes.say(
            f"the rows were {'newest first' if is_reversed else 'out of order'}, and are now sorted by {by}"
        )
        self._entries = entries.take(order)

    def _filled_times(self, times: Ints) -> Ints:
        entries, source = self._entries, self._source
        if (gaps := np.flatnonzero(times == ABSENT)).size:
            file = bisect_right(source.file_starts, line := int(entries.lines[gaps[0]])) - 1
            self._notes.file = self._notes.file and source.files[file]
            what = "rows without a readable time (see --time and --date-order), given that of the row before"
            self._notes.count(what, line - source.file_starts[file] + 1, len(gaps))
            before = filled(np.where(times == ABSENT, ABSENT, np.arange(len(times))))
            entries.times = times = times[before]
            entries.offsets = None if entries.offsets is None else entries.offsets[before]
        return times

    def _log_keys(self, times: Ints) -> Ints:
        """Keys that merge a log's files by time, and sort each as far as `_sorting_keys` allows."""
        firsts = np.searchsorted(self._entries.lines, self._source.file_starts)
        keys = np.concatenate([_sorting_keys(own) for own in np.split(times, firsts) if len(own)])
        if (late := np.flatnonzero(keys - times > DAY // 24)).size:
            line = self._entries.lines[late[0]]
            self._notes.say(f"the log's times jump back at line {line}, and its lines were kept in their order")
        return keys

    def _recoded(self) -> Transactions:
        """The rows with codes in order of first appearance, each sorted and without repeats."""
        entries, vocabulary = self._entries, Vocabulary()
        spans = (
            entries.items.span(start, start + _RECODED_ROWS) for start in range(0, len(entries.lines), _RECODED_ROWS)
        )
        flat = concatenate([recode(span, entries.names, vocabulary) for span in spans])
        if (lengths := np.diff(flat.offsets)).max() > MAX_ROW_ITEMS:
            raise row_too_long(int(entries.lines[lengths.argmax()]))
        return Transactions._from_flat(flat, vocabulary)


def _sorting_keys(times: Ints) -> Ints:
    """For the lines of one log. Their order is the true one where threads write a little out of turn, where summer
    time ends, and where the times jump far from all others, as when a clock is reset or another log begins.
    """
    steps = np.diff(times)
    jumps = np.flatnonzero((steps < -60 * SECOND) & ((steps < -3600 * SECOND) | (steps >= -3000 * SECOND))) + 1
    if (_is_newest_first(times) and (steps < 0).sum() > 1) or (steps < -10 * SECOND).sum() > max(2, len(times) / 5):
        return times
    stretches = np.split(times, jumps)
    are_adjacent = np.ptp(times) <= 3 * sum(int(np.ptp(each)) for each in stretches)
    return np.concatenate([np.maximum.accumulate(each) for each in (stretches if are_adjacent else [times])])


def _natural_ranks(texts: list[str]) -> Ints:
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(30), text[:100]) for text in texts]
    return np.argsort(sorted(range(len(texts)), key=padded.__getitem__))


def _is_newest_first(times: NDArray[Any]) -> bool:
    return bool((times[1:] < times[:-1]).sum() > 4 * (times[1:] > times[:-1]).sum())


def _combined(groups: Ints, values: NDArray[Any]) -> Ints:
    return np.unique(groups * (int(values.max()) + 1) + values, return_inverse=True)[1]


def _share_spanning(groups: Ints, values: NDArray[Any]) -> float:
    """The share of the groups whose entries differ in the value."""
    some = np.zeros(int(groups.max()) + 1, values.dtype)
    some[groups] = values
    return len(np.unique(groups[some[groups] != values])) / np.count_nonzero(np.bincount(groups))
