"""Servers on localhost, and `watch` in a thread or a process, for tests that need them running side by side."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

from krimpstream.errors import StorageError
from krimpstream.runtime.watching import Alerting, Surroundings, watch

PATIENCE = 300  # seconds; a first run may have to compile
ROOT = Path(__file__).parents[2]


def until(condition):
    """The first true value of a function, which may fail while a server starts."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(OSError, StorageError):
            if value := condition():
                return value
        time.sleep(0.01)
    raise AssertionError("the condition never came true")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def get(port, path):
    with urllib.request.urlopen(f"http://127.0.0.1:{port}{path}", timeout=10) as response:
        return response.read().decode()


def program(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"needs the program {names[0]}")


@contextmanager
def process(*command, **options):
    with subprocess.Popen(
        command, **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    ) as running:
        try:
            yield running
        finally:
            running.kill()


def watch_process(*arguments, **options):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **options.pop("env", {})}
    return process(sys.executable, "-m", "krimpstream", "watch", *map(str, arguments), env=environment, **options)


@contextmanager
def receiver():
    """Records what it accepts. Its `answer` gives the HTTP status for a body, or None to hang up."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            data = self.rfile.read(length := int(self.headers["Content-Length"]))
            if len(data) < length:  # the sender was killed
                return
            server.requests.append((self.path, self.headers))
            if (status := server.answer(body := json.loads(data))) is None:
                return
            if status == 200:
                server.bodies.append(body)
            with suppress(OSError):
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.bodies, server.requests, server.answer = [], [], lambda body: 200
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def watching(source, *, follow=True, state=None, method="calibrated", options=(), learn=(), key=None, **alerting):
    """Runs `watch --alerts` beside the block. Leaving the block stops it, or without `follow` waits for its end."""
    run, stop = SimpleNamespace(lines=[], notes=[]), threading.Event()
    settings = {"method": method, "options": dict(options), "read_options": {"key": key} if key else {}}
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(
            watch,
            source,
            Surroundings(run.lines.append, run.notes.append, stop.is_set),
            follow=follow,
            state_path=state,
            learn=list(map(str, learn)),
            alerting=Alerting(**{"alerts": True, **alerting}),
            **settings,
        )
        run.until = lambda condition: until(lambda: condition() or (future.done() and [future.result()]))
        try:
            yield run
        finally:
            if follow:
                stop.set()
        future.result()


def watched(source, **settings):
    with watching(source, follow=False, **settings) as run:
        return run


def brief(lines):
    return [(line["type"], line.get("status"), line["subject"]) for line in lines]


def append(path, text):
    with path.open("a") as file:
        file.write(text)
