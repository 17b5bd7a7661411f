import json

import pytest

from krimpstream.readers.syntax.logs.records import log_records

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
