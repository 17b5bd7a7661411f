"""Turning Ctrl-C, SIGTERM and a closed pipe into a question that is asked where it is safe to stop."""

import os
import select
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_STANDARD_OUTPUT = 1
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether to stop. Only a second Ctrl-C ends the process on the spot."""
    received = []

    def receive(number: int, _: Any) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    # nohup asks for SIGHUP to stay ignored.
    wanted = [each for each in _SIGNALS if each.name != "SIGHUP" or signal.getsignal(each) != signal.SIG_IGN]
    before = {each: signal.signal(each, receive) for each in wanted}
    try:
        yield lambda: bool(received) or _output_is_closed()
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)


def _output_is_closed() -> bool:
    """A write would say so too, but the next change may be weeks away."""
    if os.name != "posix":
        return False
    output = select.poll()
    output.register(_STANDARD_OUTPUT, select.POLLERR | select.POLLHUP)
    return any(event & (select.POLLERR | select.POLLHUP) for _, event in output.poll(0))
