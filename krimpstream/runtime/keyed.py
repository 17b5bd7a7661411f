"""Many streams in one: a detector for each key, such as a shop or a host."""

import os
import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from datetime import UTC, timedelta, timezone
from itertools import chain
from typing import Any, TypeAlias, TypeVar

import numpy as np

from krimpstream._utils.cores import usable_cores
from krimpstream._utils.options import check_count
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.history import shrinking
from krimpstream.detectors.methods import detect, make_detector
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Alert, Change, Episode, Segmentation
from krimpstream.errors import InputError, KrimpstreamWarning, LimitError
from krimpstream.runtime.checkpoint import save
from krimpstream.transactions import Item, Transactions, as_transactions

MOST_KEYS = 100_000  # of `detect_by_key`, which must keep a result for each
KEPT_KEYS = 10_000
_MANY_KEYS = 200  # past these, a key's held rows are shrunk after each use, which halves its memory and costs time
_FEWEST_IN_BATCH = 32  # fewer rows do not repay the cost of a batch and a thread

Finding: TypeAlias = Alert | Change | Episode
Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def detect_by_key(
    rows: Any,
    keys: Iterable[Hashable] | None = None,
    *,
    method: str = "calibrated",
    threads: int | None = None,
    **options: Any,
) -> dict[Hashable, Segmentation]:
    """Find the changes in each key's own rows, as `detect` would if it were given only those.

    Parameters
    ----------
    rows
        Anything that `detect` accepts.
    keys
        One key a row; by default those that `read` took from its `key` column. Missing keys count as the key None.
    method, **options
        As for `detect`.
    threads
        How many keys to work on at once; by default, one for each core.

    Returns
    -------
    A result for each key, in order of first appearance. Its rows count from that key's first row.

    Examples
    --------
    >>> rows = [["tea"], ["tea"]] * 300 + [["tea"], ["coffee"]] * 300
    >>> results = detect_by_key(rows, ["north", "south"] * 600)
    >>> {key: [change.row for change in result.changes] for key, result in results.items()}
    {'north': [], 'south': [300]}
    """
    threads = _checked_threads(threads)
    rows, keys = keyed_rows(make_detector(method, **options), rows, keys)
    if len(set(keys)) > MOST_KEYS:
        raise LimitError(f"there are over {MOST_KEYS:,} keys; choose a key such as a shop or a host, not an id")
    places = _places_of_each(keys)
    results = _in_threads(lambda each: detect(rows[np.array(each)], method, **options), list(places.values()), threads)
    return dict(zip(places, results, strict=True))


@storable("keyed-detector")
class KeyedDetector:
    """An online detector for each key, made when the key first appears.

    Parameters
    ----------
    method, **options
        As for `detect`.
    max_keys
        The most keys held. A new key past this makes it forget the one that has been silent longest, with a warning.
    threads
        How many keys `update_many` works on at once; by default, one for each core.

    Attributes
    ----------
    drift_detected
        Whether the latest row settled a change for its key.
    forgotten
        The number of times that a key was forgotten.

    Examples
    --------
    >>> shops = KeyedDetector()
    >>> for row in [["tea"]] * 300 + [["coffee"]] * 300:
    ...     shops.update(row, "north")
    ...     if shops.drift_detected:
    ...         print(shops["north"].last_change.row)
    300
    """

    _stored = "method options max_keys threads rows drift_detected forgotten _detectors"

    def __init__(
        self, method: str = "calibrated", *, max_keys: int = KEPT_KEYS, threads: int | None = None, **options: Any
    ) -> None:
        make_detector(method, **options)  # so that bad options fail now
        self.method, self.options = method, options
        self.max_keys = check_count("max_keys", max_keys)
        self.threads = _checked_threads(threads)
        self.rows = 0
        self.drift_detected = False
        self.forgotten = 0
        self._detectors: OrderedDict[Hashable, Detector] = OrderedDict()  # the longest silent first

    def update(self, row: Iterable[Item], key: Hashable, *, time: Any = None, line: int | None = None) -> None:
        """Take one row of one key."""
        key = _plain_key(key)
        detector = self._detector_of(key)
        with self._using_a_key():
            detector.update(row, time=time, line=line)
        self._mark_active(key, detector)
        self.rows += 1
        self.drift_detected = detector.drift_detected

    def update_many(self, rows: Any, keys: Iterable[Hashable] | None = None) -> list[tuple[Hashable, Change]]:
        """Take rows, exactly as `update` would one by one, and return each change settled, with its key, in order.

        `keys` is as for `detect_by_key`. If a row or a key is bad, no row is taken.
        """
        return [(key, found) for key, found in self._update(rows, keys, news=False) if isinstance(found, Change)]

    def advance(self, time: Any) -> None:
        """Tell every key's detector that it is now `time`, though no row has come."""
        for detector in self._detectors.values():
            with self._using_a_key():
                detector.advance(time)
        self.drift_detected = False

    def result(self) -> dict[Hashable, Segmentation]:
        """The segmentation so far of each key held."""

        def result_of(detector: Detector) -> Segmentation:
            with self._using_a_key():
                return detector.result()

        results = _in_threads(result_of, list(self._detectors.values()), self.threads)
        return dict(zip(self._detectors, results, strict=True))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one checkpoint of all keys, atomically. `krimpstream.load` restores it."""
        save(self, path)

    def __getitem__(self, key: Hashable) -> Detector:
        return self._detectors[key]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(list(self._detectors))

    def __contains__(self, key: object) -> bool:
        return key in self._detectors

    def __len__(self) -> int:
        return len(self._detectors)

    def __repr__(self) -> str:
        return f"KeyedDetector({self.method!r}, {len(self):,} keys, {self.rows:,} rows)"

    def _update(self, rows: Any, keys: Iterable[Hashable] | None, *, news: bool) -> list[tuple[Hashable, Finding]]:
        """The changes that the rows settle; with `news`, their alerts and episodes too."""
        rows, keys = keyed_rows(make_detector(self.method, **self.options), rows, keys)

        def feed(job: tuple[Detector, list[int]]) -> list[tuple[int, Finding]]:
            with self._using_a_key():
                return _feed(rows, news, job)

        found: list[tuple[int, Finding]] = []
        start = 0
        while start < len(keys):
            places, start = self._group_by_detector(keys, start)
            small = [job for job in places.items() if len(job[1]) < _FEWEST_IN_BATCH]
            large = [job for job in places.items() if len(job[1]) >= _FEWEST_IN_BATCH]
            found += chain(*map(feed, small), *_in_threads(feed, large, self.threads))
        if keys:
            self.rows += len(keys)
            self.drift_detected = self._detectors[keys[-1]].drift_detected
        return [(keys[place], finding) for place, finding in sorted(found, key=lambda each: each[0])]

    def _using_a_key(self) -> AbstractContextManager[None]:
        return shrinking() if len(self._detectors) > _MANY_KEYS else nullcontext()

    def _detector_of(self, key: Hashable) -> Detector:
        return self._detectors[key] if key in self._detectors else make_detector(self.method, **self.options)

    def _mark_active(self, key: Hashable, detector: Detector) -> None:
        self._detectors[key] = detector
        self._detectors.move_to_end(key)
        if len(self._detectors) > self.max_keys:
            self._detectors.popitem(last=False)
            self.forgotten += 1
            if self.forgotten == 1:
                message = f"past {self.max_keys:,} keys, those silent longest are forgotten; max_keys sets the limit"
                warnings.warn(message, KrimpstreamWarning, stacklevel=3)

    def _group_by_detector(self, keys: Sequence[Hashable], start: int) -> tuple[dict[Detector, list[int]], int]:
        """The places of each detector's rows from `start` on, and where that stops so as not to hold too many."""
        places: dict[Detector, list[int]] = {}
        for place in range(start, len(keys)):
            if len(places) > self.max_keys:
                return places, place
            detector = self._detector_of(keys[place])
            self._mark_active(keys[place], detector)
            places.setdefault(detector, []).append(place)
        return places, len(keys)


def take_findings(detector: Detector, settled: Iterable[Change] = ()) -> list[Finding]:
    """A detector's news since it was last asked, and the `settled` changes of a method that keeps no news."""
    detector._consume_waiting()
    news = detector._take_news()
    told = {(each.row, each.detected_at) for each in news if isinstance(each, Change)}
    return [*news, *(change for change in settled if (change.row, change.detected_at) not in told)]


def _feed(rows: Any, news: bool, job: tuple[Detector, list[int]]) -> list[tuple[int, Finding]]:
    """Give a detector the rows at its places. Each finding comes with the place of the row that brought it."""
    detector, places = job
    seen = detector.rows
    if len(places) < _FEWEST_IN_BATCH and isinstance(rows, Transactions):
        settled = _feed_singly(rows, detector, places)
    else:
        settled = detector.update_many(rows[np.array(places)])
    placed: list[tuple[int, Finding]] = []
    index = 0
    for finding in take_findings(detector, settled) if news else settled:
        row = finding.row - 1 if isinstance(finding, Alert) else finding.detected_at
        index = min(max(index, row - seen), len(places) - 1)  # a resolved alert still has the row of its raising
        placed.append((places[index], finding))
    return placed


def _feed_singly(rows: Transactions, detector: Detector, places: list[int]) -> list[Change]:
    count = detector._change_count
    offsets, codes = rows._flat
    for place in places:
        time = None if rows.times is None else rows.times[place].item()
        if time is not None and rows._utc_offsets is not None:
            time = time.replace(tzinfo=UTC).astimezone(timezone(timedelta(seconds=int(rows._utc_offsets[place]))))
        detector.update(
            rows.vocabulary.itemset(codes[offsets[place] : offsets[place + 1]].tolist()),
            time=time,
            line=None if rows.lines is None else int(rows.lines[place]),
        )
    return detector._changes[count - detector._change_count :] if detector._change_count > count else []


def keyed_rows(detector: Detector, rows: Any, keys: Any) -> tuple[Any, list[Hashable]]:
    """The rows in a form that can be indexed and that such a detector takes, and their keys."""
    may_take_numbers = hasattr(detector, "adapter")
    rows = detector._prepare(rows) if may_take_numbers else as_transactions(rows)
    if keys is None and (keys := getattr(rows, "keys", None)) is None:
        raise InputError("the rows have no keys; pass one for each row, or read them with key=COLUMN")
    if isinstance(keys, str | bytes) or not isinstance(keys, Iterable):
        raise InputError(f"keys must hold a key for each row, not {keys!r:.60}; to use a column, read with key=COLUMN")
    keys = [key if type(key) is str else _plain_key(key) for key in keys]
    if len(keys) != len(rows):
        raise InputError(f"there are {len(rows):,} rows but {len(keys):,} keys; pass one key for each row")
    return rows, keys


def _plain_key(key: Any) -> Hashable:
    """The key as a Python value. NaN equals nothing, so each would be a key of its own: it becomes None."""
    if isinstance(key, np.number | np.bool_ | np.character):
        key = key.item()
    try:
        hash(key)
    except TypeError:
        raise InputError(f"the key {key!r:.60} is not hashable; use text, numbers or tuples as keys") from None
    equal = key == key  # of pandas' NA, neither true nor false
    return key if equal is True or equal is np.True_ else None


def _places_of_each(keys: Iterable[Hashable]) -> dict[Hashable, list[int]]:
    places: dict[Hashable, list[int]] = {}
    for place, key in enumerate(keys):
        places.setdefault(key, []).append(place)
    return places


def _checked_threads(threads: int | None) -> int | None:
    return None if threads is None else check_count("threads", threads)


def _in_threads(work: Callable[[Job], Outcome], jobs: Sequence[Job], threads: int | None) -> list[Outcome]:
    """The pool lasts one call: threads that were kept would be missing after a fork."""
    workers = min(threads or usable_cores(), len(jobs))
    if workers <= 1:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(work, jobs))
