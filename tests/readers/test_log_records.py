import json
import struct

import pytest

from krimpstream.readers.syntax.logs.records import log_records
from tests.readers.helpers import read, sets
from tests.readers.test_pieces import in_pieces

TIME = "2024-03-15T10:00:01Z"


def pairs(**values):
    return [{"key": key.replace("_", "."), "value": value} for key, value in values.items()]


def test_journald():
    entry = {"__REALTIME_TIMESTAMP": "1710496801000000", "__CURSOR": "s=1", "PRIORITY": "3", "_COMM": "cron"}
    assert log_records(entry | {"MESSAGE": list(b"\x1b[1mjob lost")}) == [
        {"time": "1710496801000000", "level": "ERROR", "component": "cron", "message": "job lost"}
    ]


def test_opentelemetry():
    logs = [
        {"timeUnixNano": "5", "severityText": "INFO", "body": {"stringValue": "paid"}},
        {"timeUnixNano": "0", "observedTimeUnixNano": "6", "severityNumber": 17, "body": {"stringValue": "lost"}}
        | {"attributes": pairs(http_status={"intValue": "503"})},
    ]
    resource = {"attributes": pairs(service_name={"stringValue": "cart"})}
    assert log_records({"resourceLogs": [{"resource": resource, "scopeLogs": [{"logRecords": logs}]}]}) == [
        {"time": "5", "level": "INFO", "component": "cart", "message": "paid"},
        {"time": "6", "level": "ERROR", "component": "cart", "message": "lost", "http.status": "503"},
    ]


def spans(count):
    """In traces of twenty."""
    thrown = {"name": "exception", "attributes": pairs(exception_type={"stringValue": "java.io.IOException"})}
    each = [
        {"traceId": f"{n // 20:032x}", "name": "GET /cart", "kind": 2, "status": {}}
        | {"startTimeUnixNano": f"{1710496801 + n}000000000", "endTimeUnixNano": f"{1710496801 + n}002500000"}
        | ({} if n % 3 else {"kind": "SPAN_KIND_CLIENT", "status": {"code": 2}, "events": [thrown]})
        for n in range(count)
    ]
    resource = {"attributes": pairs(service_name={"stringValue": "cart"})}
    return {"resourceSpans": [{"resource": resource, "scopeSpans": [{"spans": each}]}]}


@pytest.mark.parametrize("indent", [None, 2])
def test_spans(indent):
    rows = read(text := json.dumps(spans(100), indent=indent))
    common = {"component=cart", "message=GET /cart", "duration_ms=2.5"}
    assert sets(rows)[:2] == [
        common | {"kind=CLIENT", "status=ERROR", "exception=IOException"},
        common | {"kind=SERVER", "status=UNSET"},
    ]
    assert (len(rows), str(rows.times[1])) == (100, "2024-03-15T10:00:02.000000")
    assert len(read(text, transaction="trace_id")) == 5


def test_jaeger():
    span = {"operationName": "pay", "startTime": 1710496801000000, "duration": 2500, "processID": "p1"}
    trace = {"spans": [span | {"tags": pairs(error=True)}] * 2, "processes": {"p1": {"serviceName": "cart"}}}
    rows = read(json.dumps({"data": [trace] * 2, "total": 0}))
    assert sets(rows) == [{"component=cart", "message=pay", "duration_ms=2.5", "error=true"}] * 4


@pytest.mark.parametrize("length", [10, 13, 61, 200, 256, 2561])
def test_the_export_format_of_the_journal(length):
    """The length of a binary value may hold a line end, or a byte that is not UTF-8."""

    def binary(name, value):
        return name + b"\n" + struct.pack("<Q", len(value)) + value + b"\n"

    messages = [b"MESSAGE=job done\n", binary(b"MESSAGE", b"job lost\n\nKeyError: 3")]
    data = b"".join(
        b"__CURSOR=s=7;i=%x\n__REALTIME_TIMESTAMP=%d000000\nPRIORITY=6\n" % (n, 1710496801 + n)
        + binary(b"_SELINUX_CONTEXT", b"x" * (length - 1) + b"\n")
        + b"SYSLOG_IDENTIFIER=cron\n%b\n" % messages[n % 2]
        for n in range(40)
    )
    rows, common = read(data), {"level=INFO", "component=cron"}
    assert sets(rows) == [common | {"message=job done"}, common | {"message=job lost", "exception=KeyError"}] * 20
    assert (str(rows.times[1]), len(rows.source.notes)) == ("2024-03-15T10:00:02.000000", 2)
    assert [(set(each.items), each.line) for each in in_pieces(data, 0)] == list(
        zip(sets(rows), rows.lines, strict=True)
    )


def test_serilog():
    entry = {"@t": TIME, "@mt": "Took {Time:0.0} ms", "@l": "Error", "@x": "System.IO.IOException: full", "Time": 2}
    assert log_records(entry) == [
        {"time": TIME, "level": "Error", "message": "Took <Time> ms", "exception": "IOException", "Time": 2}
    ]


@pytest.mark.parametrize(
    ("inner", "fields"),
    [
        (json.dumps({"level": "warn", "msg": "late"}), {"level": "warn", "msg": "late"}),
        ("2024-03-15 10:00:01 WARN [db] late", {"level": "WARN", "component": "db", "message": "late"}),
        ("{late", {"message": "{late"}),
    ],
)
def test_docker(inner, fields):
    outer = {"stream": "stdout", "time": TIME}
    assert log_records({"log": inner + "\n"} | outer) == [outer | fields]


def test_other_objects_are_left_alone():
    assert log_records({"time": TIME, "log": "oak"}) is None


@pytest.mark.parametrize("batches", [None, 7, [7], [{"scopeLogs": [{"logRecords": "none"}]}]])
def test_an_empty_or_misshapen_batch_has_no_records(batches):
    assert log_records({"resourceLogs": batches}) == []
