"""The JSON envelopes of common loggers, unwrapped to flat records of time, level, component, message and fields."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from krimpstream.readers.syntax.logs.entries import exception_name, normalised, parse_entry

Record = dict[str, Any]

_PRIORITIES = dict(enumerate(["EMERG", "ALERT", "CRIT", "ERROR", "WARNING", "NOTICE", "INFO", "DEBUG"]))
_SEVERITIES = dict(enumerate(["TRACE", "DEBUG", "INFO", "WARN", "ERROR", "FATAL"]))  # of four numbers each, from 1
_SPAN_KINDS = dict(enumerate(["INTERNAL", "SERVER", "CLIENT", "PRODUCER", "CONSUMER"], 1))
_SPAN_STATUSES = {1: "OK", 2: "ERROR"}
_TEXTS = frozenset(["log", "message", "msg"])
_TRACES = frozenset(
    ["stack", "stack_trace", "stacktrace", "traceback", "exc_info", "exception", "Exception", "exception.stacktrace"]
)
_HOLE = re.compile(r"\{[@$]?(\w+)[^{}]*\}")
_JOURNAL_FIELD = re.compile(r"_|(SYSLOG|CODE)_|(MESSAGE|PRIORITY|TID)$|.*_ID$")  # the others are the program's own
_EXCEPTION = re.compile(r"(?:\w++\.)*+(\w+)")


def log_records(value: Record) -> list[Record] | None:
    """The records in an object from journald, OpenTelemetry, Jaeger, Serilog or Docker; or else None.

    >>> log_records({"@t": "2024-03-15T10:00:01Z", "@mt": "Order {Id} paid", "Id": 7})
    [{'time': '2024-03-15T10:00:01Z', 'level': 'Information', 'message': 'Order <Id> paid', 'Id': 7}]
    """
    if "__REALTIME_TIMESTAMP" in value:
        records = [_journald(value)]
    elif "resourceLogs" in value or "resourceSpans" in value:
        records = [*_opentelemetry(value, "Logs", "logRecords", _log), *_opentelemetry(value, "Spans", "spans", _span)]
    elif "spans" in value and isinstance(value.get("processes"), dict):
        records = [_jaeger(span, value["processes"]) for span in _objects(value, "spans")]
    elif "@t" in value and ("@mt" in value or "@m" in value):
        records = [_serilog(value)]
    elif isinstance(value.get("log"), str) and "stream" in value:
        records = [_docker(value)]
    elif (record := _unwrapped(value)) is not value:
        records = [record]
    else:
        return None
    return [{name: field for name, field in _unwrapped(each).items() if field not in (None, "")} for each in records]


def _unwrapped(record: Record) -> Record:
    """The record with the fields of JSON that was logged as its message, and with a stack trace's exception."""
    for name in sorted(_TEXTS & record.keys()):
        text = record[name]
        if isinstance(text, str) and text.startswith("{"):
            with suppress(ValueError, RecursionError):
                inner = json.loads(text)
                return {key: field for key, field in record.items() if key != name} | (log_records(inner) or [inner])[0]
    for name in sorted(_TRACES & record.keys()) + sorted(_TEXTS & record.keys()):
        lines = record[name].splitlines() if isinstance(record[name], str) else []
        if len(lines) > 1 and (found := list(filter(None, map(exception_name, map(str.strip, lines))))):
            rest = {key: field for key, field in record.items() if key != name}
            return rest | ({name: lines[0]} if name in _TEXTS else {}) | {"exception": found[-1]}
    return record


def _journald(value: Record) -> Record:
    message = value.get("MESSAGE")
    if isinstance(message, list) and all(type(code) is int and 0 <= code < 256 for code in message):
        message = normalised([bytes(message).decode(errors="replace")])[0]  # text with control characters
    return {
        "time": value["__REALTIME_TIMESTAMP"],
        "level": _PRIORITIES.get(_whole(value.get("PRIORITY"))),
        "component": value.get("SYSLOG_IDENTIFIER") or value.get("_COMM"),
        "message": message,
        "host": value.get("_HOSTNAME"),
        "unit": value.get("_SYSTEMD_UNIT"),
    } | {name: field for name, field in value.items() if not _JOURNAL_FIELD.match(name)}


def _opentelemetry(value: Record, signal: str, name: str, read: Callable[[Record], Record]) -> Iterator[Record]:
    for batch in _objects(value, f"resource{signal}"):
        resource = _attributes(batch.get("resource"))
        for scope in _objects(batch, f"scope{signal}") + _objects(batch, f"instrumentationLibrary{signal}"):
            for each in _objects(scope, name):
                record = read(each) | {"component": resource.get("service.name"), "host": resource.get("host.name")}
                yield record | {name: field for name, field in _attributes(each).items() if not record.get(name)}


def _log(log: Record) -> Record:
    return {
        "time": log["timeUnixNano"] if _whole(log.get("timeUnixNano")) > 0 else log.get("observedTimeUnixNano"),
        "level": log.get("severityText") or _SEVERITIES.get((_whole(log.get("severityNumber")) - 1) // 4),
        "message": _any_value(log.get("body")),
    }


def _span(span: Record) -> Record:
    start, end = _whole(span.get("startTimeUnixNano")), _whole(span.get("endTimeUnixNano"))
    status = span["status"].get("code") if isinstance(span.get("status"), dict) else None
    thrown = [name for event in _objects(span, "events") if (name := _attributes(event).get("exception.type"))]
    return {
        "time": span.get("startTimeUnixNano"),
        "message": span.get("name"),
        "kind": _enumerated(span.get("kind"), _SPAN_KINDS),
        "status": _enumerated(status, _SPAN_STATUSES) or "UNSET",
        "duration_ms": (end - start) / 1e6 if 0 < start <= end else None,
        "exception": str(thrown[-1]).rpartition(".")[2] if thrown else None,
        "trace_id": span.get("traceId"),
    }


def _jaeger(span: Record, processes: Record) -> Record:
    process, microseconds = processes.get(str(span.get("processID"))), _whole(span.get("duration"))
    return _attributes(span, "tags") | {
        "time": span.get("startTime"),
        "component": process.get("serviceName") if isinstance(process, dict) else None,
        "message": span.get("operationName"),
        "duration_ms": microseconds / 1e3 if microseconds >= 0 else None,
        "trace_id": span.get("traceID"),
    }


def _enumerated(value: Any, names: dict[int, str]) -> str:
    """Protocol Buffers write a value of an enumeration as its number, or by a name such as SPAN_KIND_SERVER."""
    return names.get(_whole(value)) or str(value or "").rpartition("_")[2]


def _serilog(value: Record) -> Record:
    exception = _EXCEPTION.match(str(value.get("@x") or ""))
    record = {
        "time": value["@t"],
        "level": value.get("@l", "Information"),
        "component": value.get("SourceContext"),
        "message": _HOLE.sub(r"<\1>", str(value["@mt"])) if "@mt" in value else value["@m"],
        "exception": exception and exception[1],
    }
    return record | {name: field for name, field in value.items() if name[:1] != "@" and name != "SourceContext"}


def _docker(value: Record) -> Record:
    outer = {name: field for name, field in value.items() if name != "log"}
    text = normalised([value["log"].strip()])[0]
    if text.startswith("{") and "log" not in (inner := _unwrapped({"log": text})):
        return outer | inner
    entry = parse_entry(text)
    fields = {name: entry.line[span] for name, span in entry.fields}
    named = {"level": entry.level, "component": entry.component, "message": entry.message, "status": entry.status}
    return fields | outer | named


def _objects(holder: Any, name: str) -> list[Record]:
    found = holder.get(name) if isinstance(holder, dict) else None
    return [each for each in found if isinstance(each, dict)] if isinstance(found, list) else []


def _attributes(holder: Any, name: str = "attributes") -> Record:
    return {str(pair.get("key")): _any_value(pair.get("value")) for pair in _objects(holder, name)}


def _any_value(value: Any) -> Any:
    """OpenTelemetry wraps each value in an object whose one key names its type."""
    if not isinstance(value, dict):
        return value
    kind, content = next(iter(value.items()), ("", None))
    if kind == "arrayValue":
        return list(map(_any_value, _objects(content, "values")))
    return _attributes(content, "values") if kind == "kvlistValue" else content


def _whole(value: Any) -> int:
    return int(value) if re.fullmatch(r"[0-9]{1,20}", str(value)) else -1
