"""Many streams in one: a detector for each key, such as a shop or a host."""

import os
import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from krimpstream._utils.cores import usable_cores
from krimpstream._utils.options import check_count
from krimpstream._utils.storable import storable
from krimpstream.detectors.methods import detect, make_detector
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Change, Segmentation
from krimpstream.errors import KrimpstreamWarning, LimitError
from krimpstream.runtime.checkpoint import save
from krimpstream.runtime.keys import keyed_rows, places_of_each, plain_key
from krimpstream.transactions import Item, Transactions

MOST_KEYS = 100_000  # of `detect_by_key`, which must keep a result for each
KEPT_KEYS = 10_000
_FEWEST_IN_BATCH = 32  # fewer rows do not repay the cost of a batch and a thread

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
    places = places_of_each(keys)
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
        key = plain_key(key)
        detector = self._detector_of(key)
        detector.update(row, time=time, line=line)
        self._mark_active(key, detector)
        self.rows += 1
        self.drift_detected = detector.drift_detected

    def update_many(self, rows: Any, keys: Iterable[Hashable] | None = None) -> list[tuple[Hashable, Change]]:
        """Take rows, exactly as `update` would one by one, and return each change settled, with its key, in order.

        `keys` is as for `detect_by_key`. If a row or a key is bad, no row is taken.
        """
        rows, keys = keyed_rows(make_detector(self.method, **self.options), rows, keys)
        settled: list[tuple[int, Change]] = []
        start = 0
        while start < len(keys):
            places, stop = self._share_out(keys, start)
            batches = []
            for detector, own in places.items():
                if len(own) < _FEWEST_IN_BATCH and isinstance(rows, Transactions):
                    settled += _feed_singly(rows, detector, own)
                else:
                    batches.append((detector, own))
            settled += chain.from_iterable(_in_threads(lambda job: _feed(rows, *job), batches, self.threads))
            start = stop
        if keys:
            self.rows += len(keys)
            self.drift_detected = self._detectors[keys[-1]].drift_detected
        return [(keys[place], change) for place, change in sorted(settled, key=lambda each: each[0])]

    def result(self) -> dict[Hashable, Segmentation]:
        """The segmentation so far of each key held."""
        results = _in_threads(lambda detector: detector.result(), list(self._detectors.values()), self.threads)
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

    def _share_out(self, keys: Sequence[Hashable], start: int) -> tuple[dict[Detector, list[int]], int]:
        """The places of each detector's rows from `start` on, and where that stops so as not to hold too many."""
        places: dict[Detector, list[int]] = {}
        for place in range(start, len(keys)):
            if len(places) > self.max_keys:
                return places, place
            detector = self._detector_of(keys[place])
            self._mark_active(keys[place], detector)
            places.setdefault(detector, []).append(place)
        return places, len(keys)


def _feed(rows: Any, detector: Detector, places: list[int]) -> list[tuple[int, Change]]:
    """Give a detector its rows. Each change comes with the place of the row that settled it."""
    seen = detector.rows
    return [(places[change.detected_at - seen], change) for change in detector.update_many(rows[np.array(places)])]


def _feed_singly(rows: Transactions, detector: Detector, places: list[int]) -> list[tuple[int, Change]]:
    settled = []
    offsets, codes = rows._flat
    for place in places:
        count = detector._change_count
        detector.update(
            rows.vocabulary.itemset(codes[offsets[place] : offsets[place + 1]].tolist()),
            time=None if rows.times is None else rows.times[place].item(),
            line=None if rows.lines is None else int(rows.lines[place]),
        )
        if detector.drift_detected:
            settled += [(place, change) for change in detector._changes[count - detector._change_count :]]
    return settled


def _checked_threads(threads: int | None) -> int | None:
    return None if threads is None else check_count("threads", threads)


def _in_threads(work: Callable[[Job], Outcome], jobs: Sequence[Job], threads: int | None) -> list[Outcome]:
    """The pool lasts one call: threads that were kept would be missing after a fork."""
    workers = min(threads or usable_cores(), len(jobs))
    if workers <= 1:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(work, jobs))
