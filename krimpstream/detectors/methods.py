"""The methods by name, and `detect`, which runs one over a whole stream."""

import inspect
from collections.abc import Iterable, Sized
from dataclasses import replace
from importlib import import_module
from itertools import zip_longest
from typing import Any

from krimpstream._utils.options import check_choice
from krimpstream.detectors.origins import with_times
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Segmentation
from krimpstream.errors import InputError
from krimpstream.transactions import Transactions

# Imported on demand, so that a run loads only the kernels it uses.
METHODS = {
    "calibrated": ("calibrated.detector", "CalibratedStreamKrimp"),
    "streamkrimp": ("streamkrimp", "StreamKrimp"),
    "kdq": ("kdq", "Kdq"),
    "kifer": ("kifer", "Kifer"),
    "cd-area": ("density", "CdArea"),
    "cd-mkl": ("density", "CdMkl"),
    "kde-kl": ("density", "KdeKl"),
    "change-finder": ("change_finder", "ChangeFinder"),
}


def detector_class(method: str) -> type[Detector]:
    module, name = METHODS[check_choice("method", method, METHODS)]
    return getattr(import_module(f"krimpstream.detectors.{module}"), name)


def make_detector(method: str, **options: Any) -> Detector:
    cls = detector_class(method)
    known = inspect.signature(cls).parameters
    if "clock" in options and "clock" not in known:  # the other methods have no clock, whichever is asked for
        check_choice("clock", options.pop("clock"), ("auto", "off"))
    for name in options:
        if name not in known:
            raise InputError(f"method {method} has no option {name}; it has {', '.join(known)}")
    return cls(**options)


def detect(rows: Any, method: str = "calibrated", **options: Any) -> Segmentation:
    """Find the changes in a stream.

    Parameters
    ----------
    rows
        `Transactions`, or anything that they accept. An iterator is consumed once and not kept.
    method
        One of calibrated, streamkrimp, kdq, kifer, cd-area, cd-mkl, kde-kl and change-finder.
    **options
        The options of the method's class, and `times`: a datetime or ISO text for each row, in place of `rows.times`.
        With times, the default method learns what is usual for each hour and day; `clock="off"` turns that off.

    Examples
    --------
    >>> result = detect([["tea", "milk"]] * 300 + [["coffee", "milk"]] * 300)
    >>> [change.row for change in result.changes]
    [300]
    """
    times = options.pop("times", None)
    return run_detector(make_detector(method, **options), rows, times)


def run_detector(detector: Detector, rows: Any, times: Any = None) -> Segmentation:
    """Run a new detector over a whole stream, forgetting none of its changes."""
    detector._keeps_everything = True
    if times is not None and (isinstance(times, str | bytes) or not isinstance(times, Iterable)):
        raise InputError(f"times must have one time a row, not {times!r:.60}")
    if isinstance(rows, Sized):
        rows = detector._prepare(rows)
    if times is not None and isinstance(rows, Transactions):
        rows, times = detector._prepare(with_times(rows, times)), None
    if times is None:
        detector.update_many(rows)
    else:
        for row, time in zip_longest(rows, times, fillvalue=...):
            if row is ... or time is ...:
                ended = "rows" if row is ... else "times"
                raise InputError(f"times must have one time a row: the {ended} end first, after {detector.rows:,}")
            detector.update(row, time=time)
    return replace(detector.result(), _transactions=rows if isinstance(rows, Transactions) else None)
