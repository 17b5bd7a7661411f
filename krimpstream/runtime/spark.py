"""A detector for each key of a Spark DataFrame, batch or streaming. Nothing else in the package knows of Spark."""

from __future__ import annotations

import json
import warnings
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from krimpstream._utils.options import check_count, check_number
from krimpstream._utils.storable import storable
from krimpstream.detectors.methods import detect, make_detector
from krimpstream.detectors.origins import ABSENT
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Change
from krimpstream.errors import InputError, KrimpstreamWarning
from krimpstream.runtime.checkpoint import check_same_settings, detector_settings, from_bytes, to_bytes
from krimpstream.runtime.findings import as_message
from krimpstream.runtime.keyed import Finding, take_findings
from krimpstream.transactions import Transactions

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame
    from pyspark.sql.streaming.state import GroupState

# A sequence number; items of one type, sorted; a time in microseconds, or ABSENT; and its offset from UTC.
Numbered = tuple[int, list[Any], int, int]

# Keys and changes cross pandas as JSON text, since it would turn whole numbers beside a null into floats.
_AS_TEXT = "key string, change string"
_CHANGE = (
    "sequence long, row long, detected_at long, kind string, start long, end long, bits_per_row double, "
    "reasons array<struct<items: array<string>, before: double, after: double, bits: double, count: long, "
    "expected: double>>, late_rows long, "
    "type string, id string, status string, subject string, time string, start_time string, end_time string"
)
_TIME_TYPES = ("date", "timestamp", "timestamp_ntz")
_TIME_COLUMNS = ("time", "start_time", "end_time")
_EPOCH = "timestamp_ntz '1970-01-01 00:00:00'"
# For each type of sequence column, SQL that makes it a whole number, and SQL that undoes that.
_SEQUENCE_SQL = {
    **{name: ("bigint(sequence)", f"{name}(sequence)") for name in ("tinyint", "smallint", "int", "bigint")},
    "date": ("unix_date(sequence)", "date_from_unix_date(sequence)"),
    "timestamp": ("unix_micros(sequence)", "timestamp_micros(sequence)"),
    "timestamp_ntz": (
        f"cast(sequence - {_EPOCH} as decimal(18, 6)) * 1000000",  # timestampdiff would apply daylight saving
        f"{_EPOCH} + interval '0.000001' second * sequence",
    ),
}


def detect_in_spark(
    frame: DataFrame,
    *,
    key: str = "key",
    sequence: str = "sequence",
    items: str = "items",
    method: str = "calibrated",
    reorder_rows: int = 0,
    forget_after_seconds: float | None = None,
    **options: Any,
) -> DataFrame:
    """Find the changes in each key's rows of a Spark DataFrame, batch or streaming. Needs the `spark` extra.

    Parameters
    ----------
    frame
        One transaction a row.
    key, sequence, items
        The columns that hold its stream, its place in that stream (a whole number, date or timestamp), and its
        items (an array of text or numbers).
    method, **options
        As for `detect`, with two more options. `time` is the column of the rows' times, a date or timestamp; by default
        `sequence`, if it is of such a type. `alerts=True` returns episodes, and alerts as they fire and resolve, too.
    reorder_rows
        Streaming only: the newest rows of a key to hold back, so that stragglers can be placed before them. A row
        with a lower sequence than one already taken is late: it is left out, and counted.
    forget_after_seconds
        Streaming only: drop the state of a key that has been silent this long. By default it is kept for ever.

    Returns
    -------
    One row a finding: key, sequence (of its first row), row, detected_at, kind, start, end, bits_per_row, reasons,
    late_rows, type, id, status, subject, time, start_time and end_time. See docs/production.md.

    Examples
    --------
    >>> rows = [("north", row, ["tea" if row < 300 else "coffee"]) for row in range(600)]
    >>> frame = spark.createDataFrame(rows, "key string, sequence long, items array<string>")  # doctest: +SKIP
    >>> detect_in_spark(frame).select("key", "row").collect()  # doctest: +SKIP
    [Row(key='north', row=300)]
    """
    time, alerts = options.pop("time", None), options.pop("alerts", False)
    job = _Job(
        method,
        options,
        bool(alerts),
        check_count("reorder_rows", reorder_rows, least=0),
        None if forget_after_seconds is None else check_number("forget_after_seconds", forget_after_seconds, least=1),
    )
    make_detector(method, **options)  # so that bad options fail here, not on a worker
    rows = _chosen_columns(frame, {"key": key, "sequence": sequence, "items": items, "time": time or sequence})
    time_type = dict(rows.dtypes)["time"]
    if time is not None and time_type not in _TIME_TYPES:
        raise InputError(f"column {time!r} is {time_type}; cast it to date or timestamp")
    to_number, from_number = _SEQUENCE_SQL[rows.schema["sequence"].dataType.simpleString()]
    groups = rows.selectExpr(
        "to_json(struct(key)) as key",
        f"bigint(coalesce({to_number}, 0)) as sequence",
        "sequence is not null as placed",
        *_time_sql(time_type),
        "array_sort(array_distinct(array_compact(coalesce(items, array())))) as items",
    ).groupBy("key")
    if frame.isStreaming:
        timeout = "NoTimeout" if forget_after_seconds is None else "ProcessingTimeTimeout"
        found = groups.applyInPandasWithState(job.micro_batch, _AS_TEXT, "checkpoint binary", "append", timeout)
    else:
        found = groups.applyInPandas(lambda group: job.whole_key(group), _AS_TEXT)  # Spark would count `self`
    return _typed_columns(found, rows, from_number, time_type)


def _chosen_columns(frame: DataFrame, names: dict[str, str]) -> DataFrame:
    if not hasattr(frame, "isStreaming"):
        raise InputError(f"expected a Spark DataFrame, not {type(frame).__name__}; for local data use detect_by_key")
    known = {column.lower(): column for column in frame.columns}
    columns = []
    for role, name in names.items():
        column = name if name in frame.columns else known.get(str(name).lower())
        if column is None:
            raise InputError(f"there is no column {name!r}; pass {role}= one of {', '.join(frame.columns)}")
        columns.append(frame[f"`{column.replace('`', '``')}`"].alias(role))
    rows = frame.select(*columns)
    types = dict(rows.dtypes)
    if types["sequence"] not in _SEQUENCE_SQL:
        raise InputError(f"column {names['sequence']!r} is {types['sequence']}; cast it to long, date or timestamp")
    if not types["items"].startswith("array<") or types["items"].count("<") > 1:
        raise InputError(
            f"column {names['items']!r} is {types['items']}; make it an array of text or numbers, "
            "as split and collect_set do"
        )
    return rows


def _time_sql(time_type: str) -> tuple[str, str]:
    """A time in microseconds, and for a timestamp the seconds by which the session's zone is ahead of UTC."""
    if time_type not in _TIME_TYPES:
        return f"{ABSENT}L as time", "0 as utc_offset"
    local = _SEQUENCE_SQL["timestamp_ntz"][0].replace("sequence", "cast(time as timestamp_ntz)")
    time = "unix_micros(time)" if time_type == "timestamp" else local
    return (
        f"coalesce(bigint({time}), {ABSENT}L) as time",
        f"coalesce(int(({local} - {time}) / 1000000), 0) as utc_offset",
    )


def _typed_columns(found: DataFrame, rows: DataFrame, from_number: str, time_type: str) -> DataFrame:
    from pyspark.sql.functions import expr, from_json

    key = from_json("key", rows.select("key").schema)["key"].alias("key")
    changes = found.select(key, from_json("change", _CHANGE).alias("change")).select("key", "change.*")
    as_time = "timestamp(concat({}, 'Z'))" if time_type == "timestamp" else "cast({} as timestamp_ntz)"
    times = {name: expr(as_time.format(name)) for name in _TIME_COLUMNS}
    return changes.withColumns({"sequence": expr(from_number), **times})


@storable("sequenced-stream")
class SequencedStream:
    """Gives a detector rows in order of sequence, and counts those that come too late for that."""

    _stored = "detector late_rows _held _last_taken"

    def __init__(self, detector: Detector) -> None:
        self.detector = detector
        self.late_rows = 0
        self._held: list[Numbered] = []
        self._last_taken: int | None = None

    def take(self, rows: list[Numbered], hold: int) -> list[Finding]:
        """Take all but the last `hold` rows, before which later ones may yet be placed."""
        rows = sorted(self._held + rows)
        late = 0 if self._last_taken is None else bisect_left(rows, self._last_taken, key=lambda row: row[0])
        stop = max(late, len(rows) - hold)
        self.late_rows += late
        self._held = rows[stop:]
        if stop == late:
            return []
        self._last_taken = rows[stop - 1][0]
        return take_findings(self.detector, self.detector.update_many(_transactions(rows[late:stop])))


@dataclass(frozen=True)
class _Job:
    """What the workers do with one key's rows."""

    method: str
    options: dict[str, Any]
    alerts: bool
    reorder_rows: int
    forget_after_seconds: float | None

    def whole_key(self, group: pd.DataFrame) -> pd.DataFrame:
        key = group["key"].iloc[0]
        if not group["placed"].all():
            raise InputError(f"rows of {key} have a null sequence; give them one, or filter them out")
        result = detect(_transactions(sorted(_numbered(group))), self.method, **self.options)
        raised = [replace(alert, status="firing", end_time=None) for alert in result.alerts]
        resolved = [alert for alert in result.alerts if alert.status == "resolved"]
        return self._as_text(key, [*result.changes, *result.episodes, *raised, *resolved], 0)

    def micro_batch(self, keys: Any, parts: Iterable[pd.DataFrame], state: GroupState) -> Iterator[pd.DataFrame]:
        stream = self._restored(state)
        late_before = stream.late_rows
        if state.hasTimedOut:
            found = stream.take([], hold=0)
            state.remove()
        else:
            rows: list[Numbered] = []
            for part in parts:
                rows += _numbered(part[part["placed"]])
                stream.late_rows += int((~part["placed"]).sum())
            found = stream.take(rows, self.reorder_rows)
            state.update((to_bytes(stream),))
            if self.forget_after_seconds is not None:
                state.setTimeoutDuration(round(self.forget_after_seconds * 1000))
        if late := stream.late_rows - late_before:
            message = f"left out {late:,} late rows of {keys[0]}; a higher reorder_rows waits for them"
            warnings.warn(message, KrimpstreamWarning, stacklevel=1)
        if len(texts := self._as_text(keys[0], found, stream.late_rows)):
            yield texts

    def _as_text(self, key: str, findings: list[Finding], late_rows: int) -> pd.DataFrame:
        import pandas as pd

        texts = [
            json.dumps({**as_message(each, key), "sequence": getattr(each, "line", None), "late_rows": late_rows})
            for each in findings
            if self.alerts or isinstance(each, Change)
        ]
        return pd.DataFrame({"key": [key] * len(texts), "change": texts}, dtype=object)

    def _restored(self, state: GroupState) -> SequencedStream:
        if not state.exists:
            return SequencedStream(make_detector(self.method, **self.options))
        name = "the query's checkpoint"
        stream = from_bytes(bytes(state.get[0]), name)
        saved = {"method": stream.detector.method, **stream.detector._options()}
        check_same_settings(saved, detector_settings(self.method, self.options), name)
        return stream


def _numbered(rows: pd.DataFrame) -> list[Numbered]:
    items = (each.tolist() if hasattr(each, "tolist") else list(each) for each in rows["items"])
    return list(zip(rows["sequence"].tolist(), items, rows["time"].tolist(), rows["utc_offset"].tolist(), strict=True))


def _transactions(rows: list[Numbered]) -> Transactions:
    """The sequence numbers stand in for source lines, so that a change placed in the past carries its own."""
    numbers, items, times, utc_offsets = zip(*rows, strict=True)
    transactions = Transactions(items)
    transactions.lines = np.array(numbers, np.int64)
    if max(times) != ABSENT:
        transactions.times = np.array(times, np.int64).view("datetime64[us]")
        transactions._utc_offsets = np.array(utc_offsets, np.int32)
    return transactions
