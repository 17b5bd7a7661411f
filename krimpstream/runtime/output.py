"""The standard output of `watch`, and the signals that stop it."""

import io
import json
import os
import select
import signal
import stat
import struct
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

READER_SECONDS = 1.0  # the longest wait for a pipe's reader to take a line
_SURVIVAL_SECONDS = 0.25
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class JsonLines:
    """Prints messages, and with `confirm` keeps track of those that a pipe's reader has not taken.

    A write to a pipe succeeds even if the reader dies before reading it. A reader also takes all that is in the pipe,
    though it may use only the first line, so the next line is held back briefly until the last one is gone.
    """

    def __init__(self, *, confirm: bool) -> None:
        try:
            self._descriptor = sys.stdout.fileno()
            mode = os.fstat(self._descriptor).st_mode
        except io.UnsupportedOperation:  # a calling program collects the output in memory
            self._descriptor, mode = -1, 0
        self._is_file = stat.S_ISREG(mode)
        self._confirms = confirm and stat.S_ISFIFO(mode) and os.name == "posix"
        self._unread: list[dict[str, Any]] = []
        self._first_written_at = self._last_seen_unread_at = 0.0
        if self._is_file and self._ends_in_mid_line():
            self._write("\n")

    def emit(self, message: dict[str, Any]) -> None:
        self._wait_for_reader(self._first_written_at + READER_SECONDS)
        self._write(json.dumps(message, allow_nan=False) + "\n")
        if self._confirms:
            self._last_seen_unread_at = time.monotonic()
            if not self._unread:
                self._first_written_at = self._last_seen_unread_at
            self._unread.append(message)

    def unread(self, wait: bool) -> list[dict[str, Any]]:
        """The messages that may not have reached the reader."""
        self._wait_for_reader(time.monotonic() + 2 * READER_SECONDS * wait)
        return list(self._unread)

    def is_closed(self) -> bool:
        """Whether the reader has gone. A write would say so too, but the next one may be weeks away."""
        if os.name != "posix" or self._descriptor < 0:
            return False
        output = select.poll()
        output.register(self._descriptor, select.POLLERR | select.POLLHUP)
        return any(event & (select.POLLERR | select.POLLHUP) for _, event in output.poll(0))

    def _wait_for_reader(self, deadline: float) -> None:
        while self._unread:
            now, is_closed = time.monotonic(), self.is_closed()
            if self._bytes_in_pipe():
                self._last_seen_unread_at = now
            elif len(self._unread) == 1 or (not is_closed and now - self._last_seen_unread_at > _SURVIVAL_SECONDS):
                self._unread.clear()  # several lines count as read only if their reader outlives the read
                return
            if is_closed or now >= deadline:
                return
            time.sleep(0.001)

    def _bytes_in_pipe(self) -> int:
        import fcntl
        import termios

        return struct.unpack("i", fcntl.ioctl(self._descriptor, termios.FIONREAD, bytes(4)))[0]

    def _write(self, text: str) -> None:
        sys.stdout.write(text)
        sys.stdout.flush()
        if self._is_file:  # the line must reach the disk before the checkpoint that has passed it does
            with suppress(OSError):
                os.fsync(self._descriptor)

    def _ends_in_mid_line(self) -> bool:
        """After a kill or a full disk. The descriptor is open only for writing, so the file is opened again."""
        with suppress(OSError), Path(f"/dev/fd/{self._descriptor}").open("rb") as file:
            file.seek(-1, os.SEEK_END)
            return file.read(1) != b"\n"
        return False


@contextmanager
def stop_signals() -> Iterator[Callable[[], bool]]:
    """Defer SIGINT, SIGTERM and SIGHUP, and yield a function that says whether one came.

    The caller checks it between lines, where the state is consistent. A second Ctrl-C ends the process at once.
    """
    received = []

    def receive(number: int, _: Any) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    # nohup asks for SIGHUP to stay ignored.
    wanted = [each for each in _SIGNALS if each.name != "SIGHUP" or signal.getsignal(each) != signal.SIG_IGN]
    before = {each: signal.signal(each, receive) for each in wanted}
    try:
        yield lambda: bool(received)
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
