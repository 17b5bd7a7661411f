"""A detector for each key of a Spark DataFrame, batch or streaming. Nothing else in the package knows of Spark."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from krimpstream._utils.options import check_count, check_number
from krimpstream.detectors.methods import detect, make_detector
from krimpstream.detectors.results import Change
from krimpstream.errors import InputError, KrimpstreamWarning
from krimpstream.runtime.checkpoint import check_same_settings, detector_settings, from_bytes, to_bytes
from krimpstream.runtime.sequenced import Numbered, SequencedStream, numbered_transactions

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame
    from pyspark.sql.streaming.state import GroupState

# Keys and changes cross pandas as JSON text, since it would turn whole numbers beside a null into floats.
_AS_TEXT = "key string, change string"
_CHANGE = (
    "sequence long, row long, detected_at long, kind string, start long, end long, bits_per_row double, "
    "reasons array<struct<items: array<string>, before: double, after: double, bits: double>>, late_rows long"
)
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
        As for `detect`.
    reorder_rows
        Streaming only: the newest rows of a key to hold back, so that stragglers can be placed before them. A row
        with a lower sequence than one already taken is late: it is left out, and counted.
    forget_after_seconds
        Streaming only: drop the state of a key that has been silent this long. By default it is kept for ever.

    Returns
    -------
    One row a change: key, sequence (of the change's row), row, detected_at, kind, start, end, bits_per_row, reasons
    and late_rows. See docs/spark.md for examples.
    """
    job = _Job(
        method,
        options,
        check_count("reorder_rows", reorder_rows, least=0),
        None if forget_after_seconds is None else check_number("forget_after_seconds", forget_after_seconds, least=1),
    )
    make_detector(method, **options)  # so that bad options fail here, not on a worker
    rows = _chosen_columns(frame, {"key": key, "sequence": sequence, "items": items})
    to_number, from_number = _SEQUENCE_SQL[rows.schema["sequence"].dataType.simpleString()]
    groups = rows.selectExpr(
        "to_json(struct(key)) as key",
        f"bigint(coalesce({to_number}, 0)) as sequence",
        "sequence is not null as placed",
        "array_sort(array_distinct(array_compact(coalesce(items, array())))) as items",
    ).groupBy("key")
    if frame.isStreaming:
        timeout = "NoTimeout" if forget_after_seconds is None else "ProcessingTimeTimeout"
        found = groups.applyInPandasWithState(job.micro_batch, _AS_TEXT, "checkpoint binary", "append", timeout)
    else:
        found = groups.applyInPandas(lambda group: job.whole_key(group), _AS_TEXT)  # Spark would count `self`
    return _typed_columns(found, rows, from_number)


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


def _typed_columns(found: DataFrame, rows: DataFrame, from_number: str) -> DataFrame:
    from pyspark.sql.functions import expr, from_json

    key = from_json("key", rows.select("key").schema)["key"].alias("key")
    changes = found.select(key, from_json("change", _CHANGE).alias("change")).select("key", "change.*")
    return changes.withColumn("sequence", expr(from_number))


@dataclass(frozen=True)
class _Job:
    """What the workers do with one key's rows."""

    method: str
    options: dict[str, Any]
    reorder_rows: int
    forget_after_seconds: float | None

    def whole_key(self, group: pd.DataFrame) -> pd.DataFrame:
        key = group["key"].iloc[0]
        if not group["placed"].all():
            raise InputError(f"rows of {key} have a null sequence; give them one, or filter them out")
        rows = numbered_transactions(sorted(_numbered(group)))
        return _as_text(key, detect(rows, self.method, **self.options).changes, 0)

    def micro_batch(self, keys: Any, parts: Iterable[pd.DataFrame], state: GroupState) -> Iterator[pd.DataFrame]:
        stream = self._restored(state)
        late_before = stream.late_rows
        if state.hasTimedOut:
            changes = stream.take([], hold=0)
            state.remove()
        else:
            rows: list[Numbered] = []
            for part in parts:
                rows += _numbered(part[part["placed"]])
                stream.late_rows += int((~part["placed"]).sum())
            changes = stream.take(rows, self.reorder_rows)
            state.update((to_bytes(stream),))
            if self.forget_after_seconds is not None:
                state.setTimeoutDuration(round(self.forget_after_seconds * 1000))
        if late := stream.late_rows - late_before:
            message = f"left out {late:,} late rows of {keys[0]}; a higher reorder_rows waits for them"
            warnings.warn(message, KrimpstreamWarning, stacklevel=1)
        if changes:
            yield _as_text(keys[0], changes, stream.late_rows)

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
    return list(zip(rows["sequence"].tolist(), items, strict=True))


def _as_text(key: str, changes: list[Change], late_rows: int) -> pd.DataFrame:
    import pandas as pd

    texts = [json.dumps({**each.to_dict(), "sequence": each.line, "late_rows": late_rows}) for each in changes]
    return pd.DataFrame({"key": [key] * len(texts), "change": texts}, dtype=object)
