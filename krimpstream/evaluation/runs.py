"""One method's run over a stream: timed, stopped at a limit, and with its failure kept as a note."""

import copy
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from krimpstream.detectors.methods import detector_class
from krimpstream.detectors.protocol import SWEEP_ROWS, Detector
from krimpstream.detectors.results import Segmentation
from krimpstream.errors import KrimpstreamError, KrimpstreamWarning
from krimpstream.evaluation.scores import Score
from krimpstream.transactions import Transactions

FIRST_BATCH_ROWS = 256
BATCH_SECONDS = 0.25  # batches grow while they take less, so that the time limit is looked at often enough


@dataclass(frozen=True)
class Run:
    """What one method made of a stream.

    Attributes
    ----------
    method
        The method's name, numbered if it was run more than once.
    status
        "finished"; "stopped" at the time limit, with a `result` for the rows before; or "failed", with none.
    seconds
        The time taken, less that for compiling or loading kernels.
    score
        The score of a finished run on a stream with known changes, else None.
    notes
        Windows that were scaled down, the method's warnings, and why it stopped or failed.

    Examples
    --------
    >>> import krimpstream as ks
    >>> (run,) = ks.compare([["tea"]] * 300 + [["coffee"]] * 300, ["calibrated"], changes=[300]).methods
    >>> run.method, run.status, run.score.hits
    ('calibrated', 'finished', 1)
    """

    method: str
    status: str
    result: Segmentation | None
    seconds: float
    score: Score | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def rows_per_second(self) -> float | None:
        return self.result.rows / self.seconds if self.result and self.seconds > 0 else None

    def to_dict(self) -> dict[str, Any]:
        result = self.result.to_dict() if self.result else {"changes": [], "options": {}}
        return {
            "method": self.method,
            "status": self.status,
            "changes": result["changes"],
            "seconds": self.seconds,
            "rows_per_second": self.rows_per_second,
            **(self.score.to_dict() if self.score else dict.fromkeys(Score().to_dict())),
            "options": result["options"],
            "notes": self.notes,
        }


def run_method(name: str, method: str | Detector, rows: Any, time_limit: float | None) -> Run:
    """Run a method by name, with its windows fitted to the stream, or a copy of a detector as it is."""
    from numba.core import event

    notes: list[str] = []
    compiling = event.TimingListener()
    started = time.perf_counter()

    def seconds() -> float:
        return time.perf_counter() - started - (compiling.duration if compiling.done else 0.0)

    with event.install_listener("numba:compiler_lock", compiling), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", KrimpstreamWarning)
        try:
            detector = _fitted(method, len(rows), notes) if isinstance(method, str) else copy.deepcopy(method)
            result = _feed(detector, rows, seconds, time_limit)
        except Exception as error:  # whatever sinks one method must not sink the others
            cause = str(error) if isinstance(error, KrimpstreamError) else f"{type(error).__name__}: {error}"
            return Run(name, "failed", None, seconds(), notes=[*notes, f"failed: {cause}"])
    notes += dict.fromkeys(str(each.message) for each in caught if each.category is KrimpstreamWarning)
    if result.rows == len(rows):
        return Run(name, "finished", result, seconds(), notes=notes)
    notes.append(f"stopped after {result.rows:,} rows, at the time limit of {time_limit:g} s; raise it to see the rest")
    return Run(name, "stopped", result, seconds(), notes=notes)


def _fitted(method: str, row_count: int, notes: list[str]) -> Detector:
    cls = detector_class(method)
    options = cls._options_for(row_count) if hasattr(cls, "_options_for") else {}
    if options:
        settings = ", ".join(f"{name}={value}" for name, value in options.items())
        notes.append(f"scaled down for a stream of {row_count:,} rows: {settings}")
    return cls(**options)


def _feed(detector: Detector, rows: Any, seconds: Callable[[], float], time_limit: float | None) -> Segmentation:
    detector._keeps_everything = True
    rows = detector._prepare(rows)
    start, batch = 0, FIRST_BATCH_ROWS
    while start < len(rows):
        before = seconds()
        detector.update_many(rows[start : start + batch])
        start += batch
        if time_limit is not None and seconds() > time_limit:
            break
        batch = min(2 * batch, SWEEP_ROWS) if seconds() - before < BATCH_SECONDS else max(batch // 2, FIRST_BATCH_ROWS)
    return replace(detector.result(), _transactions=rows[:start] if isinstance(rows, Transactions) else None)
