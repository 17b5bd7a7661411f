import json
from datetime import datetime

import pytest

import krimpstream as ks
from tests.readers.helpers import read, said, sets

# Each says "disk <n> is full" at 10:00:01 on 15 March.
LAYOUTS = {
    "log4j": ("2024-03-15 10:00:01,250 ERROR [main] shop.Store: {}", "ERROR", "shop.Store"),
    "logback": ("2024-03-15 10:00:01.250 [pool-1-thread-2] WARN  shop.Store - {}", "WARN", "shop.Store"),
    "Spring": ("2024-03-15T10:00:01.250Z  INFO 4242 --- [nio-8080-exec-1] o.s.Store     : {}", "INFO", "o.s.Store"),
    "Python": ("2024-03-15 10:00:01,250 - store - ERROR - {}", "ERROR", "store"),
    "Python, plain": ("2024-03-15 10:00:01,250 INFO {}", "INFO", None),
    "loguru": ("2024-03-15 10:00:01.250 | INFO     | store:save:42 - {}", "INFO", "store"),
    "brackets": ("[2024-03-15 10:00:01] [store] [info] {}", "INFO", "store"),
    "level first": ("INFO 2024-03-15 10:00:01 store: {}", "INFO", "store"),
    "Laravel": ("[2024-03-15 10:00:01] production.ERROR: {}", "ERROR", "production"),
    "colours": ("\x1b[32m2024-03-15 10:00:01\x1b[0m \x1b[1mINFO\x1b[0m {}", "INFO", None),
    "syslog": ("Mar 15 10:00:01 web1 store[4242]: {}", None, "store"),
    "syslog with priority": ("<34>Mar 15 10:00:01 web1 store: {}", None, "store"),
    "rsyslog": ("2024-03-15T11:00:01.250000+01:00 web1 store[4242]: {}", None, "store"),
    "nginx errors": ("2024/03/15 10:00:01 [error] 42#0: {}", "ERROR", None),
    "Apache errors": ("[Fri Mar 15 10:00:01.250000 2024] [core:error] [pid 42] {}", "ERROR", None),
    "PostgreSQL": ("2024-03-15 10:00:01.250 UTC [4242] LOG:  {}", "LOG", None),
    "glog": ("E0315 10:00:01.250000    4242 store.go:12] {}", "ERROR", "store.go"),
    "Android": ("03-15 10:00:01.250  1702  2395 D Store: {}", "DEBUG", "Store"),
    "logfmt": ('time=2024-03-15T10:00:01Z level=warn component=store msg="{}" took=3ms', "WARN", "store"),
    "tabs": ("2024-03-15T10:00:01Z\tinfo\tstore\t{}", "INFO", "store"),
    "Windows": ("3/15/2024 10:00:01 AM INFO {}", "INFO", None),
    "Go": ("2024/03/15 10:00:01 {}", None, None),
    "Rust": ("2024-03-15T10:00:01.250Z  INFO request{{id=4}}:save{{to=a}}: shop::store: {}", "INFO", "shop::store"),
    "bars": ("2024-03-15 10:00:01.2500|Warn|Shop.Store|{}", "WARN", "Shop.Store"),
    "bars and a process id": ("20240315-10:00:01:250|Store|4242|{}", None, "Store"),
    "columns": ("2024-03-15 10:00:01, Info      Store    {}", "INFO", "Store"),
    "nested brackets": ("2024-03-15 10:00:01,250 - INFO  [Peer[id=1]:Store@77] - {}", "INFO", None),
    "request context": ("2024-03-15 10:00:01.250 42 INFO shop.store [req-7 - -] {}", "INFO", "shop.store"),
    "RFC 5424": ("<165>1 2024-03-15T10:00:01.250Z web1 store 42 ID7 - {}", None, "store"),
    "pairs after a time": ('2024-03-15 10:00:01 level=warn msg="{}"', "WARN", None),
    ".NET, one line": ("2024-03-15 10:00:01 fail: Shop.Store[0] {}", "FAIL", "Shop.Store"),
    "Kubernetes": ("2024-03-15T10:00:01.250000000Z stderr F WARN [store] {}", "WARN", "store"),
    "Kubernetes, JSON": ('2024-03-15T10:00:01.25Z stdout F {{"level": "warn", "msg": "{}"}}', "WARN", None),
    "Compose, JSON": ('api-1  | {{"time": "2024-03-15T10:00:01Z", "level": "warn", "msg": "{}"}}', "WARN", None),
    "pairs with commas": ('date=2024-03-15 time=10:00:01, level=warn, msg="{}"', "WARN", None),
    "request id": ("2024-03-15 10:00:01 INFO [c2094cac629f6fbe] {}", "INFO", None),
    "Chinese date": ("2024年3月15日 10:00:01 INFO {}", "INFO", None),
    "record number": ("7 web1 disk space 1710496801 {}", None, None),
    "ordinal date": ("2024-075T10:00:01.250 INFO {}", "INFO", None),
    "date with colons": ("2024:03:15-10:00:01 web1 store[4242]: {}", None, "store"),
    "Unix time": ("1710496801.250 INFO {}", "INFO", None),
}


def log_of(layout, count=40):
    return "".join(LAYOUTS[layout][0].format(f"disk {number} is full") + "\n" for number in range(count))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_are_recognised_without_a_file_name(layout):
    _, level, component = LAYOUTS[layout]
    rows = read(log_of(layout))
    expected = {"disk <*> is full", level and f"level={level}", component and f"component={component}"} - {None}
    expected |= {"id=4", "to=a"} if layout == "Rust" else set()
    assert (rows.source.format, sets(rows)) == ("log", [expected] * 40)
    assert rows.times[0].item().strftime("%m-%d %H:%M:%S") == "03-15 10:00:01"


def test_lines_without_times():
    rows = read("INFO:root:job 1 started\nWARNING:shop.till:job 2 is late\n")
    assert set(rows[1]) == {"level=WARNING", "component=shop.till", "job <*> is late"}
    assert rows.times is None


def test_a_banner_with_a_comma_is_no_header():
    assert read("Shop server, second edition\n" + log_of("Python, plain")).source.format == "log"


def test_sentences_are_a_log_even_without_times_or_levels():
    rows = read("".join(f"Connection from 192.0.2.{number} closed by peer\n" for number in range(9)))
    assert sets(rows) == [{"Connection from <*> closed by peer"}] * 9


def test_access_logs():
    line = (
        '192.0.2.{0} - - [15/Mar/2024:10:00:01 +0100] "GET /users/{0}?tab=2 HTTP/1.1" 404 12 "-" "Agent (X11; a, b)"\n'
    )
    rows = read("".join(map(line.format, range(40))))
    assert sets(rows) == [{"GET /users/<*>", "status=404"}] * 40
    assert rows.times[0].item() == datetime(2024, 3, 15, 9, 0, 1)


@pytest.mark.parametrize("second", [layout for layout in LAYOUTS if layout != "log4j"])
def test_two_logs_in_one_file_keep_their_order(second):
    rows = read(log_of("log4j").replace("2024", "2031") + log_of(second))
    assert rows.lines.tolist() == list(range(1, 81))
    assert sets(rows[40:]) == sets(read(log_of(second)))


@pytest.mark.parametrize(
    ("minutes", "lines"),
    [
        ([30, 40, 50, 0, 10, 20], [4, 5, 6, 1, 2, 3]),
        ([0, 20, 40, 10, 30, 50], [1, 4, 2, 5, 3, 6]),
        ([50, 59, 0, 9], [1, 2, 3, 4]),
    ],
    ids=["rotated files joined", "hosts joined", "summer time ends"],
)
def test_a_jump_back_in_time(minutes, lines):
    assert read("".join(f"2024-10-27 02:{minute:02}:00 INFO job done\n" for minute in minutes)).lines.tolist() == lines


def test_syslog_newest_first_over_new_year():
    rows = read("".join(f"{month} 10 10:00:01 web1 cron[1]: job done\n" for month in ("Feb", "Jan", "Dec", "Nov")))
    assert rows.lines.tolist() == [4, 3, 2, 1]


@pytest.mark.parametrize("last", ["shop.errors.Closed: later", "Caused by: shop.Closed"])
def test_any_class_may_be_an_exception(last):
    rows = read(f"2024-03-15 10:00:01 save failed\nTraceback (most recent call last):\n  f()\n{last}\n", "a.log")
    assert sets(rows) == [{"save failed", "exception=Closed"}]


@pytest.mark.parametrize(
    ("fields", "item"),
    [
        (lambda n: {"summary": f"order {n} was paid"}, "summary=order <*> was paid"),
        (lambda n: {"message": json.dumps({"msg": "paid", "code": 402})}, "code=402"),
        (lambda n: {"msg": "lost", "stack_trace": f"java.io.IOException: {n}\n\tat a.B"}, "exception=IOException"),
    ],
)
def test_what_json_logs_hold_in_text(fields, item):
    rows = read("".join(json.dumps({"level": "info"} | fields(n)) + "\n" for n in range(50)))
    assert all(item in row for row in rows)


def test_the_message_of_an_exception_may_go_on():
    text = "2024-03-15 10:00:01 ERROR lost\njava.sql.SQLException: no\nDetail: key exists\n\tat a.B.c(B.java:1)\n"
    assert read(text * 2).lines.tolist() == [1, 5]


def test_stack_traces_stay_with_their_line():
    rows = read(
        "2024-03-15 10:00:01 ERROR save failed\njava.lang.IllegalStateException: no\n\tat a.B.c(B.java:1)\n"
        "Caused by: java.io.IOException: full\n\t... 3 more\n"
        '2024-03-15 10:00:02 ERROR load failed\nTraceback (most recent call last):\n  File "a.py", line 1\n    f()\n'
        "shop.Closed: come back later\n"
        "a line of its own\n"
    )
    assert rows.lines.tolist() == [1, 6, 11]
    assert set(rows[0]) == {"save failed", "level=ERROR", "exception=IOException"}


@pytest.mark.parametrize(
    ("text", "lines", "items"),
    [
        (
            "info: Shop.Till[0]\n      => Scope:1\n      Order 1 was paid\n"
            "fail: Shop.Till[13]\n      Order 2 was lost\n"
            "      System.IO.IOException: full\n         at Shop.Till.Pay()\n",
            [1, 4],
            {"Order <*> was lost", "level=FAIL", "component=Shop.Till", "exception=IOException"},
        ),
        (
            "Mar 15, 2024 10:00:01 AM shop.Till pay\nINFO: order 1 was paid\n"
            "Mar 15, 2024 10:00:02 AM shop.Till pay\nSEVERE: order 2 was lost\n",
            [1, 3],
            {"order <*> was lost", "level=SEVERE", "component=shop.Till"},
        ),
        (
            "2024-03-15T10:00:01Z stdout F INFO order 1 was paid\n2024-03-15T10:00:02Z stderr P ERROR order 2 w\n"
            "2024-03-15T10:00:02Z stderr F as lost\n2024-03-15T10:00:02Z stderr F java.io.IOException: full\n"
            "2024-03-15T10:00:02Z stderr F \tat a.B.c(B.java:1)\n",
            [1, 2],
            {"order <*> was lost", "level=ERROR", "exception=IOException"},
        ),
    ],
    ids=[".NET", "java.util.logging", "Kubernetes"],
)
def test_entries_of_several_lines(text, lines, items):
    rows = read(text)
    assert (rows.lines.tolist(), set(rows[1])) == (lines, items)


FURTHER_LINES = {
    "    status: 503\n    took: 12 ms": {"status=503"},
    "  result=lost status=503": {"result=lost", "status=503"},
    "Status code: 503 Service Unavailable\nException type: System.IO.IOException": {
        "Status_code=503",
        "exception=IOException",
    },
    '  err: {\n    "type": "TypeError",\n    "code": "ECONNRESET"\n  }': {"exception=TypeError", "code=ECONNRESET"},
    "  HTTP/1.1 429 Too Many Requests": {"status=429"},
    "Net::ReadTimeout (no answer):\n  app/till.rb:3:in `pay'": {"exception=ReadTimeout"},
    "TypeError [ERR_INVALID_URL]: bad\n    at f (a.js:1:2)": {"exception=TypeError"},
    "Traceback (most recent call last):\n    x = f(tries=3)\nOutOfStock: tea": {"exception=OutOfStock"},
}


def with_further(lines, level="ERROR"):
    return f"2024-03-15 10:00:01 {level} call failed\n{lines}\n" * 20


@pytest.mark.parametrize("lines", FURTHER_LINES)
@pytest.mark.parametrize("level", ["ERROR", "INFO"])
def test_outcomes_on_further_lines(lines, level):
    assert sets(read(with_further(lines, level))) == [{"call failed", f"level={level}"} | FURTHER_LINES[lines]] * 20


@pytest.mark.parametrize(
    ("head", "line", "end"),
    [
        ("#Version: 1.0\n#Fields: date time method status\n", "2024-03-15 10:00:01 GET 503\n", "#Version: 1.0\n"),
        ("#path\thttp\n#fields\tts\tmethod\tstatus\n", "1710496801.0\tGET\t503\n", "#close\t2024-03-15-11-00-00\n"),
    ],
    ids=["IIS", "Zeek"],
)
def test_a_directive_names_the_columns(head, line, end):
    rows = read(head + line * 40 + end, "a.log")
    assert (sets(rows), rows.times[0].item()) == ([{"method=GET", "status=503"}] * 40, datetime(2024, 3, 15, 10, 0, 1))
    assert len(read(head + line * 40, "a.log", transaction="G(ET)")) == 1


def test_the_time_of_an_audit_record():
    rows = read("type=USER_AUTH msg=audit(1710496801.250:7): pid=9 uid=0 res=failed\n" * 9, "audit.log")
    assert rows.times[0].item() == datetime(2024, 3, 15, 10, 0, 1, 250_000)


def test_a_month_within_a_message_is_no_item():
    text = "".join(f"2024-03-15 10:00:01 INFO sent on 01/{month}/2024:10:00:01\n" * 20 for month in ("Mar", "Apr"))
    assert sets(read(text)) == [{"level=INFO", "sent on <*>"}] * 40


def test_a_head_without_its_message_is_still_a_row():
    rows = read("info: Shop.Till[0]\nwarn: Shop.Door[0]\n      stuck\ninfo: Shop.Till[0]\n")
    assert rows.lines.tolist() == [1, 2, 4]
    assert set(rows[2]) == {"(no message)", "level=INFO", "component=Shop.Till"}


def test_a_bare_error_is_an_entry_in_a_log_without_times():
    assert len(read("Info: shop is open\nError: till is full\n", "a.log")) == 2


def test_syslog_counts_on_over_new_year():
    times = read("Dec 31 23:59:59 a b: c d\nJan  1 00:00:01 a b: c d\n").times
    assert (times[1] - times[0]).item().total_seconds() == 2


def test_a_leap_day_in_syslog():
    assert read("Feb 29 10:00:00 a b: c d\n").times[0].item().day == 29


REQUESTS = (
    "Mar 15 10:00:01 a api: req-1 opened\nMar 15 10:00:20 b api: req-2 opened\nMar 15 10:01:03 a api: no id here\n"
    "Mar 15 10:03:04 a api: req-1 closed\n"
)


def test_rows_by_id():
    rows = read(REQUESTS, transaction=r"req-\d+")
    assert sets(rows) == [{"<*> opened", "<*> closed"}, {"<*> opened"}]
    assert "finds no id, left out: 1 (line 3)" in said(rows)


@pytest.mark.parametrize(("window", "lines"), [(3, [1, 4]), ("1min", [1, 3, 4]), ("1h", [1])])
def test_rows_by_window(window, lines):
    assert read(REQUESTS, log_window=window).lines.tolist() == lines


def test_keys():
    assert read(REQUESTS, key="host").keys.tolist() == list("abaa")
    assert read(REQUESTS, key=r"req-(\d)").keys.tolist() == ["1", "2", "", "1"]


@pytest.mark.parametrize("options", [{"transaction": "("}, {"transaction": "absent"}, {"item": "x"}, {"key": "absent"}])
def test_flags_that_cannot_work_are_refused(options):
    with pytest.raises(ks.InputError, match=f"--{next(iter(options))}"):
        read(REQUESTS, **options)


def test_json_logs_become_fields():
    entries = [
        {"ts": 1710496801 - number % 3, "level": "info", "msg": f"served order {number}", "http": {"status": 200}}
        | {"request_id": f"r{number // 2}", "took": number * 37 % 100 * 1.5}
        for number in range(100)
    ]
    text = "".join(json.dumps(entry) + "\n" for entry in entries)
    rows = read(text, "app.log")
    assert set(rows[0]) == {"level=info", "msg=served order <*>", "http.status=200", "took=under 30"}
    assert rows.lines.tolist() == list(range(1, 101))
    assert "plain text in a JSON log left out: 1 (line 101)" in said(read(text + "panic: no memory\n"))
    assert len(read(text, transaction="request_id")) == 50


def test_outcomes_are_never_merged():
    rows = read("".join(f"INFO card payment for the order {word}\n" for word in ("succeeded", "failed")))
    assert rows[0] != rows[1]
