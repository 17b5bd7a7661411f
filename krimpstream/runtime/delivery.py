"""Posting messages to Alertmanager and to webhooks: at least once, in order, and without holding up the caller.

Any part of a URL may be a token, so a receiver is known by its kind and number, and no error text is passed on.
"""

import base64
import json
import threading
import time
import urllib.error
import urllib.request
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime, timedelta
from http.client import HTTPException
from typing import Any
from urllib.parse import unquote, urlsplit

from krimpstream import __version__
from krimpstream.errors import InputError
from krimpstream.runtime.findings import Message, as_text

TIMEOUT_SECONDS = 10.0
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 0.5, 30.0
LAST_ATTEMPTS_SECONDS = 5.0  # without progress, before the process ends
RESEND_SECONDS = 60.0
RESOLVED_RESEND_SECONDS = 300.0  # Alertmanager keeps no alerts over its own restart, and asks clients for this
_BAD_MESSAGE = ("HTTP status 400", "HTTP status 413", "HTTP status 422")


class Webhook:
    """Gets each message as JSON, with a `text` that chats show."""

    def __init__(self, name: str, url: str, stream: str) -> None:
        self.name, self._stream = name, stream
        self._headers = {"Content-Type": "application/json", "User-Agent": f"krimpstream/{__version__}"}
        try:
            parts = urlsplit(url.strip())
            is_valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        except ValueError:
            is_valid = False
        if not is_valid or not all(" " < character <= "~" for character in url.strip()):
            raise InputError(f"the URL of {name} is malformed; write http://HOST:PORT/PATH or https://..., in ASCII")
        user, has_user, host = parts.netloc.rpartition("@")
        if has_user:
            login = f"{unquote(parts.username or '')}:{unquote(user.partition(':')[2])}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        self._url = parts._replace(netloc=host, path=self._path(parts.path), fragment="").geturl()

    def wants(self, message: Message) -> bool:
        return True

    def repeats(self, firing: Iterable[Message]) -> list[Message]:
        """What must be sent again now, though it has been delivered."""
        return []

    def post(self, message: Message) -> str | None:
        """Send one message, and return the cause if that failed."""
        request = urllib.request.Request(self._url, json.dumps(self._body(message)).encode(), self._headers)
        try:
            urllib.request.build_opener(_NoRedirects).open(request, timeout=TIMEOUT_SECONDS).close()
        except urllib.error.HTTPError as error:
            error.close()
            return f"HTTP status {error.code}"
        except (OSError, HTTPException, ValueError) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            return type(cause).__name__
        return None

    def _path(self, given: str) -> str:
        return given

    def _body(self, message: Message) -> Any:
        return {"text": as_text(message, self._stream), "stream": self._stream, **message}


class Alertmanager(Webhook):
    """Gets alerts in version 2 of its API. A firing alert expires there unless it is sent again."""

    def __init__(self, name: str, url: str, stream: str) -> None:
        super().__init__(name, url, stream)
        self._resent_at = -RESEND_SECONDS
        self._resolved: dict[str, tuple[datetime, Message]] = {}  # lately, by id

    def wants(self, message: Message) -> bool:
        return message["type"] == "alert"

    def repeats(self, firing: Iterable[Message]) -> list[Message]:
        if time.monotonic() - self._resent_at < RESEND_SECONDS:
            return []
        self._resent_at = time.monotonic()
        since = datetime.now(UTC) - timedelta(seconds=RESOLVED_RESEND_SECONDS)
        self._resolved = {name: each for name, each in self._resolved.items() if each[0] > since}
        return [*firing, *(message for _, message in self._resolved.values())]

    def _path(self, given: str) -> str:
        return given.rstrip("/").removesuffix("/api/v2/alerts") + "/api/v2/alerts"

    def _body(self, message: Message) -> Any:
        # The stream's own times may be in any zone, or old, so these are this machine's. Alertmanager keeps the
        # earliest start of an alert that is sent again.
        now = datetime.now(UTC)
        if message["status"] == "firing":
            starts, ends = now, now + timedelta(seconds=4 * RESEND_SECONDS)
        else:
            ends = self._resolved.setdefault(message["id"], (now, message))[0]
            starts = ends - timedelta(seconds=1)
        labels = {"alertname": "KrimpstreamAlert", "stream": self._stream}
        labels |= {name: str(message[name]) for name in ("id", "subject", "key") if message.get(name)}
        summary, _, description = as_text(message, self._stream).partition("\n")
        annotations = {"summary": summary, "description": description}
        return [
            {"labels": labels, "annotations": annotations, "startsAt": starts.isoformat(), "endsAt": ends.isoformat()}
        ]


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would follow a redirect with a GET, without the message, and report success."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Sender:
    """Empties one receiver's queue. A thread does the posting; only `poll` changes the queue, so it can be saved."""

    def __init__(self, receiver: Webhook, queue: list[Message], note: Callable[[str], None]) -> None:
        self.receiver, self.queue, self._note = receiver, queue, note
        self.failures = 0
        self._thread: threading.Thread | None = None
        self._outcomes: deque[tuple[Message, str | None]] = deque()
        self._failure: str | None = None
        self._retry_at, self._retry_seconds = 0.0, FIRST_RETRY_SECONDS

    def poll(self, firing: Mapping[str, Message]) -> bool:
        """Start posting what is due, and return whether the queue has become shorter."""
        is_busy = self._is_busy  # asked first, so that an idle thread's outcomes are all recorded below
        length = len(self.queue)
        while self._outcomes:
            self._record(*self._outcomes.popleft())
        is_due = not is_busy and time.monotonic() >= self._retry_at
        if is_due and (messages := list(self.queue) or self.receiver.repeats(firing.values())):
            self._thread = threading.Thread(target=self._post, args=(messages,), daemon=True)
            self._thread.start()
        return len(self.queue) < length

    @property
    def _is_busy(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def _post(self, messages: list[Message]) -> None:
        for message in messages:
            self._outcomes.append((message, failure := self.receiver.post(message)))
            if failure:
                return

    def _record(self, message: Message, failure: str | None) -> None:
        if failure != self._failure:
            state = f"cannot be reached ({failure}); trying again" if failure else "is reached again"
            self._note(f"{self.receiver.name} {state}")
        self._failure = failure
        if failure is None:
            self._retry_seconds = FIRST_RETRY_SECONDS
            if self.queue and self.queue[0] is message:
                del self.queue[0]
            return
        self.failures += 1
        self._retry_at = time.monotonic() + self._retry_seconds
        self._retry_seconds = min(2 * self._retry_seconds, LONGEST_RETRY_SECONDS)
        if failure in _BAD_MESSAGE:  # so that one refused alert does not block the others
            self.queue.sort(key=lambda each: each["id"] == message["id"])


def finish_sending(senders: list[Sender], firing: Mapping[str, Message], should_stop: Callable[[], bool]) -> None:
    """Wait until all is delivered, or nothing has been for a while."""
    deadline = time.monotonic() + LAST_ATTEMPTS_SECONDS
    for sender in senders:
        sender._retry_at = 0.0
    while any(sender.queue or sender._is_busy for sender in senders) and time.monotonic() < deadline:
        for sender in senders:
            if sender.poll(firing) and not should_stop():
                deadline = time.monotonic() + LAST_ATTEMPTS_SECONDS
        time.sleep(0.01)
