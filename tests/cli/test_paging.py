"""From a log that is being written to a receiver, with `watch` as a process and the default detector."""

import json
import random
import subprocess
import time
from datetime import datetime, timedelta

import krimpstream as ks
from krimpstream.runtime.checkpoint import read_checkpoint
from tests.runtime.services import PATIENCE, append, free_port, get, process, program, receiver, until, watch_process

START = datetime(2024, 1, 1)
USUAL = ["INFO web: request ok", "INFO auth: login ok", "INFO cart: checkout ok", "INFO db: commit ok"]
ERROR = "ERROR db: connection timeout"


def log_text(first_hour, last_hour, error_share=lambda hour: 0):
    """About two lines a minute."""
    rng, hour, lines = random.Random(first_hour), first_hour, []
    while (hour := hour + rng.expovariate(120)) < last_hour:
        entry = ERROR if rng.random() < error_share(hour) else rng.choice(USUAL)
        lines.append(f"{START + timedelta(hours=hour):%Y-%m-%d %H:%M:%S} {entry}\n")
    return "".join(lines)


def test_a_real_alertmanager_shows_an_alert_firing_and_then_resolved(tmp_path):
    log, port, hours = tmp_path / "app.log", free_port(), 16 * 24
    (tmp_path / "app.log.1").write_text(log_text(0, hours))
    with receiver() as pager:
        settings = {
            "route": {"receiver": "pager", "group_by": ["..."], "group_wait": "0s", "group_interval": "1s"},
            "receivers": [{"name": "pager", "webhook_configs": [{"url": pager.url, "send_resolved": True}]}],
        }
        (tmp_path / "settings.yml").write_text(json.dumps(settings))
        server = [program("prometheus-alertmanager", "alertmanager"), "--config.file=settings.yml"]
        server += ["--storage.path=data", f"--web.listen-address=127.0.0.1:{port}", "--cluster.listen-address="]
        flags = "--follow", "--learn", "app.log.*", "--alertmanager", f"http://127.0.0.1:{port}"
        with process(*server, cwd=tmp_path), watch_process("app.log", *flags, cwd=tmp_path):
            append(log, log_text(hours, hours + 1) + log_text(hours + 1, hours + 2, lambda hour: 1))
            (shown,) = until(lambda: json.loads(get(port, "/api/v2/alerts")))
            assert (shown["status"]["state"], shown["labels"]["stream"]) == ("active", "app.log")
            assert "timeout" in shown["annotations"]["description"] or "ERROR" in shown["annotations"]["description"]
            until(lambda: pager.bodies)

            append(log, log_text(hours + 2, hours + 30))
            until(lambda: len(pager.bodies) > 1)
            assert json.loads(get(port, "/api/v2/alerts")) == []
    told = [(body["status"], body["commonLabels"]["id"]) for body in pager.bodies]
    assert told == [("firing", shown["labels"]["id"]), ("resolved", shown["labels"]["id"])]


def test_twenty_kills_and_an_outage_of_the_receiver_lose_no_alert(tmp_path):
    def error_share(hour):
        """A burst every 31 hours from the third day, and a lasting rise from the fifteenth."""
        return 0.8 if hour > 48 and hour % 31 < 1 else 0.1 * (hour > 14 * 24)

    data, rng = log_text(0, 21 * 24, error_share).encode(), random.Random(0)
    (tmp_path / "whole.log").write_bytes(data)
    with watch_process("whole.log", "--alerts", cwd=tmp_path, stdout=subprocess.PIPE) as whole:
        unbroken = whole.communicate(timeout=PATIENCE)[0].decode().splitlines()
    assert sum(json.loads(line)["type"] == "alert" for line in unbroken) >= 10

    state, printed = tmp_path / "state.ks", tmp_path / "alerts.jsonl"
    with receiver() as hook, printed.open("ab") as output, (tmp_path / "app.log").open("ab", 0) as log:
        flags = "app.log", "--state", state
        options = {"cwd": tmp_path, "stdout": output, "env": {"KRIMPSTREAM_WEBHOOK": hook.url}}

        def marks():
            return printed.stat().st_size, state.exists() and state.stat().st_mtime_ns

        for kill in range(1, 21):
            hook.answer = lambda body, is_down=5 <= kill < 15: None if is_down else 200
            log.write(data[log.tell() : len(data) * kill // 21])  # mostly to the middle of a line
            before = marks()
            with watch_process(*flags, "--follow", **options):
                # Every third run dies after a checkpoint, and the others mostly between a line and its checkpoint.
                until(lambda kill=kill, before=before: marks()[kill % 3 == 0 :] != before[kill % 3 == 0 :])
                time.sleep(0.2 * rng.random() ** 4)
            if kill == 12:
                assert ks.load(state).rows and read_checkpoint(state).outbox["webhook 1"]
        log.write(data[log.tell() :])
        with watch_process(*flags, **options) as last:
            assert last.wait(PATIENCE) == 0
    assert list(dict.fromkeys(printed.read_text().splitlines())) == unbroken
    arrived = [
        json.dumps({name: body[name] for name in body if name not in ("text", "stream")}) for body in hook.bodies
    ]
    assert list(dict.fromkeys(arrived)) == unbroken
    assert not list(tmp_path.glob(".*.tmp"))
