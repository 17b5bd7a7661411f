"""A made-up web service with a planted outage and release: the lines of datasets/server.log."""

import random
from collections.abc import Iterator
from datetime import datetime, timedelta

STARTS = datetime(2025, 3, 4, 9)
OUTAGE_STARTS, OUTAGE_ENDS, RELEASE = 0.35, 0.5, 0.75  # as shares of the requests

_STACK_TRACE = """
Traceback (most recent call last):
  File "orders/store.py", line 88, in fetch
    connection = pool.acquire(timeout=5)
TimeoutError: no free connection"""


def server_log(requests: int, *, seed: int = 0) -> Iterator[str]:
    """Log entries in order of time, a few for each request. One with a stack trace spans several lines.

    >>> next(server_log(10))[:14]
    '2025-03-04 09:'
    """
    rng = random.Random(seed)
    time = STARTS
    for number in range(requests):
        time += timedelta(seconds=rng.expovariate(1 / 20))
        request = f"req-{rng.getrandbits(32):08x}"
        for level, component, message in _request(number / requests, rng):
            time += timedelta(milliseconds=rng.randint(1, 40))
            yield f"{time.isoformat(' ', 'milliseconds')} {level} [{component}] {request} {message}"


def _request(progress: float, rng: random.Random) -> Iterator[tuple[str, str, str]]:
    if rng.random() < 0.05:
        yield "WARN", "auth", f"token expired for user {rng.randint(100, 999)}"
        return
    if rng.random() < 0.3:
        yield "INFO", "auth", f"session opened from 192.0.2.{rng.randint(1, 254)}"
    order = rng.randint(10_000, 99_999)
    if rng.random() < 0.4:
        yield "DEBUG", "cache", f"hit on key {order}"
    elif OUTAGE_STARTS <= progress < OUTAGE_ENDS and rng.random() < 0.8:
        yield "WARN", "db", f"pool exhausted with {rng.randint(20, 90)} clients waiting"
        yield "ERROR", "api", f"could not load order {order}" + (_STACK_TRACE if rng.random() < 0.25 else "")
        return
    else:
        yield "INFO", "db", f"query returned {rng.randint(1, 30)} records"
    if progress >= RELEASE and rng.random() < 0.6:
        yield "INFO", "pricing", f"applied discount rule {rng.randint(1, 12)}"
    yield "INFO", "api", f"served order {order} in {rng.randint(8, 240)} ms"
