"""Webhooks and Alertmanager's API, against a recording server. tests/cli/test_paging.py has the real Alertmanager."""

import gzip
import threading
from datetime import UTC, datetime, timedelta

import pytest

import krimpstream as ks
from krimpstream.runtime import delivery
from krimpstream.runtime.checkpoint import HEADER, read_checkpoint
from tests.runtime import services
from tests.runtime.services import append, free_port, watched, watching
from tests.runtime.streams import BURST, CALM, LULL, events


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setattr(delivery, "FIRST_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(delivery, "LONGEST_RETRY_SECONDS", 0.01)
    (tmp_path / "app.jsonl").write_text(events(CALM + BURST + LULL + BURST))
    return tmp_path / "app.jsonl"


@pytest.fixture
def server():
    with services.receiver() as server:
        yield server


def without_text(bodies):
    return [{name: body[name] for name in body.keys() - {"text", "stream"}} for body in bodies]


def test_a_webhook_gets_each_line_in_order_with_a_text(log, server):
    lines = watched(log, webhooks=[server.url.replace("//", "//ann:p%40ss@") + "/hook?a=1"], name="shop").lines
    assert without_text(server.bodies) == lines != []
    assert server.bodies[1]["text"].startswith("Resolved: unusual mix in `shop` from 2024-01-01 00:20:00 to ")
    path, headers = server.requests[0]
    assert (path, headers["Authorization"]) == ("/hook?a=1", "Basic YW5uOnBAc3M=")


@pytest.mark.parametrize("status", [None, 302, 401, 429, 500])
def test_a_failed_post_is_repeated(log, server, status):
    answers = iter([200, status, status])
    server.answer = lambda body: next(answers, 200)
    run = watched(log, webhooks=[server.url])
    assert without_text(server.bodies) == run.lines
    assert [note.split(" (")[0] for note in run.notes[-2:]] == [
        "webhook 1 cannot be reached",
        "webhook 1 is reached again",
    ]


def test_a_refused_alert_is_kept_and_blocks_no_other(log, server, tmp_path):
    server.answer = lambda body: 400 if (body["type"], body["start"]) == ("alert", 1200) else 200
    with watching(log, webhooks=[server.url], state=tmp_path / "state.ks") as run:
        run.until(lambda: len(server.bodies) == 2)
        server.answer = lambda body: 200
        run.until(lambda: len(server.bodies) == 4)
    assert without_text(server.bodies) == run.lines[2:] + run.lines[:2]


def test_a_hanging_receiver_stalls_neither_the_detector_nor_another_receiver(log, server):
    release = threading.Event()
    with services.receiver() as hanging:
        hanging.answer = lambda body: release.wait() and 200
        with watching(log, webhooks=[hanging.url, server.url]) as run:
            run.until(lambda: hanging.requests)
            append(log, events(LULL, 1560))
            run.until(lambda: len(server.bodies) == 6)
            assert hanging.bodies == []
            release.set()
        assert without_text(hanging.bodies) == without_text(server.bodies) == run.lines


def test_undelivered_messages_are_in_the_checkpoint_and_the_url_is_not(log, server, tmp_path, monkeypatch):
    state, down = tmp_path / "state.ks", f"http://SECRET:SECRET@127.0.0.1:{free_port()}/SECRET?token=SECRET"
    with monkeypatch.context() as patch:
        patch.setattr(delivery, "LAST_ATTEMPTS_SECONDS", 0.2)
        first = watched(log, webhooks=[down], state=state)
    assert first.notes[-1] == "messages that did not reach webhook 1: 4; the next run sends them"
    stored = gzip.decompress(state.read_bytes()[HEADER.size : -32])
    assert b"webhook 1" in stored and b"SECRET" not in stored and "SECRET" not in str(first)
    assert watched(log, state=state).notes[-1] == first.notes[-1]
    assert watched(log, webhooks=[server.url], state=state).lines == []
    assert without_text(server.bodies) == first.lines
    assert not any(read_checkpoint(state).outbox.values())


@pytest.mark.parametrize(
    "url",
    ["SECRET", "ftp://127.0.0.1/SECRET", "http://127.0.0.1:SECRET", "http://[SECRET", "http://127.0.0.1/SECRET x"],
)
def test_a_malformed_url_is_refused_without_being_shown(log, url):
    with pytest.raises(ks.InputError, match="URL of webhook 1") as caught:
        watched(log, webhooks=[url])
    assert "SECRET" not in str(caught.value)


def test_alertmanager_gets_firing_alerts_again_also_after_a_restart(log, server, tmp_path, monkeypatch):
    settings = {"alertmanagers": [f"{server.url}/prefix/"], "state": tmp_path / "state.ks"}
    first, _, _, second = watched(log, **settings).lines
    now = datetime.now(UTC)
    sent = [
        (each["labels"]["id"], datetime.fromisoformat(each["endsAt"]) > now + timedelta(minutes=2))
        for (each,) in server.bodies
    ]
    assert sent[:3] == [(first["id"], True), (first["id"], False), (second["id"], True)]
    assert server.requests[0][0] == "/prefix/api/v2/alerts"

    server.bodies.clear()
    monkeypatch.setattr(delivery, "RESEND_SECONDS", 0.01)
    with watching(log, **settings) as run:
        run.until(lambda: len(server.bodies) > 2)
    assert {each["labels"]["id"] for (each,) in server.bodies} == {second["id"]}


def test_a_method_without_alerts_is_refused_for_alertmanager(log, server):
    with pytest.raises(ks.InputError, match="raises no alerts"):
        watched(log, method="kdq", alertmanagers=[server.url])
