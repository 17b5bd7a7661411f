"""Joining entries into rows as they arrive: windows, and transactions whose end there is no waiting for."""

from collections import Counter, OrderedDict
from datetime import datetime
from typing import NamedTuple

from krimpstream._utils.storable import storable
from krimpstream.readers.limits import MAX_ROW_ITEMS
from krimpstream.readers.options import window_size

MAX_PATIENCE = 1000
MAX_KEYS = 10_000
MAX_HELD_ITEMS = 1_000_000


@storable("live-record")
class Record(NamedTuple):
    """One finished row."""

    items: tuple[str, ...]
    time: datetime | None
    line: int
    key: str | None
    utc_offset: int | None = None  # seconds that the wall clock was ahead of `time`, if the input gave a zone
    id: str | None = None


@storable("open-transaction")
class _Open:
    _stored = "items first last_seen"

    def __init__(self, first: Record) -> None:
        self.items: dict[str, None] = {}
        self.first = first
        self.last_seen = 0


@storable("key-transactions")
class _Stream:
    """One key's open transactions, by their first lines."""

    _stored = "lines open"

    def __init__(self) -> None:
        self.lines = 0
        self.open: OrderedDict[str, _Open] = OrderedDict()


@storable("live-grouper")
class Grouper:
    """A transaction is finished once `patience` lines of its key have gone by without it.

    With no patience, that is as soon as the next one starts. If a finished transaction turns up again, lines are
    interleaved, and the patience grows to twice that gap, unless it is `fixed`.
    """

    _stored = "patience _fixed _streams _closed _held_items"

    def __init__(self, patience: int, *, fixed: bool = False) -> None:
        self.patience, self._fixed = patience, fixed
        self._streams: OrderedDict[str | None, _Stream] = OrderedDict()
        self._closed: OrderedDict[tuple[str | None, str], int] = OrderedDict()
        self._held_items = 0

    def prepare(self, parts: list[tuple[str, str]]) -> None:
        """Learn the patience from the keys and transactions of the first lines, before any is split."""
        lines: Counter[str] = Counter()
        last_seen: dict[tuple[str, str], int] = {}
        for key, transaction in parts:
            lines[key] += 1
            if transaction and (gap := lines[key] - last_seen.get((key, transaction), lines[key])) > 1:
                self._learn(4 * gap)  # so few lines hardly show the widest gap
            last_seen[key, transaction] = lines[key]

    def add(self, transaction: str, part: Record) -> list[Record]:
        stream = self._streams.get(part.key) or self._streams.setdefault(part.key, _Stream())
        self._streams.move_to_end(part.key)
        stream.lines += 1
        if transaction not in stream.open:
            self._learn(stream.lines - self._closed.pop((part.key, transaction), stream.lines))
            stream.open[transaction] = _Open(part)
        current = stream.open[transaction]
        self._held_items -= len(current.items)
        current.items.update(dict.fromkeys(part.items))
        self._held_items += len(current.items)
        current.last_seen = stream.lines
        finished = [self._close(part.key, transaction)] if len(current.items) >= MAX_ROW_ITEMS else []
        return finished + self._overdue(part.key, stream) + self._overflow()

    def flush(self) -> list[Record]:
        records = [self._close(key, name) for key, stream in self._streams.items() for name in list(stream.open)]
        self._streams.clear()
        self._closed.clear()
        return sorted(records, key=lambda record: record.line)

    def _learn(self, gap: int) -> None:
        if not self._fixed and 0 < gap <= MAX_PATIENCE // 2:
            self.patience = max(self.patience, 2 * gap)

    def _overdue(self, key: str | None, stream: _Stream) -> list[Record]:
        """In the order of their first lines; but one that never ends may not hold up the others for ever."""
        records = []
        while stream.open:
            name, oldest = next(iter(stream.open.items()))
            if stream.lines - oldest.last_seen <= self.patience and len(stream.open) <= 10 * MAX_PATIENCE:
                break
            records.append(self._close(key, name))
        return records

    def _overflow(self) -> list[Record]:
        records = []
        while len(self._streams) > MAX_KEYS or self._held_items > MAX_HELD_ITEMS:
            key, stream = next(iter(self._streams.items()))
            records += [self._close(key, name) for name in list(stream.open)]
            del self._streams[key]
        return records

    def _close(self, key: str | None, name: str) -> Record:
        finished = self._streams[key].open.pop(name)
        self._held_items -= len(finished.items)
        if not self._fixed:
            self._closed[key, name] = finished.last_seen
            if len(self._closed) > MAX_PATIENCE:
                self._closed.popitem(last=False)
        return finished.first._replace(items=tuple(finished.items), key=key)


@storable("log-windows")
class Windows:
    """Numbers the windows that lines fall in, in the order of the file.

    >>> windows = Windows("2")
    >>> [windows.number("", None) for _ in range(5)]
    [1, 1, 2, 2, 3]
    """

    _stored = "by_time _width _opened _latest"

    def __init__(self, size: str) -> None:
        self._width, self.by_time = window_size(size)
        self._opened = 0
        self._latest: dict[str, tuple[int, int, int]] = {}  # for each key: lines seen, slot, and window number

    def number(self, key: str, time: int | None) -> int:
        seen, slot, number = self._latest.pop(key, (0, 0, 0))
        new_slot = seen // self._width
        if self.by_time:
            new_slot = slot if time is None else time // self._width
        # A line that is a little late joins the open window; a clock that jumps back opens a new one.
        if not seen or new_slot > slot or new_slot < slot - 1:
            self._opened += 1
            slot, number = new_slot, self._opened
        self._latest[key] = seen + 1, slot, number
        return number

    def trim(self, keys: int) -> None:
        """Forget the keys that were not seen for longest, down to so many."""
        while len(self._latest) > keys:
            del self._latest[next(iter(self._latest))]
