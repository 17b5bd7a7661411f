"""Reasons from counts, for the findings of a live run and of hindsight alike."""

import math
from collections.abc import Iterable

from krimpstream.detectors.calibrated.timed.evidence import TINY, deviance
from krimpstream.detectors.results import Reason
from krimpstream.transactions import Item


def counted_reason(
    items: frozenset[Item], span: tuple[int, int], count: int, expected: float, nats: float | None = None
) -> Reason:
    """Its bits are the deviance of the count, unless they are given."""
    rows = span[1] - span[0]
    expected = min(expected, rows) if items else expected
    bits = float(deviance(count, expected) if nats is None else nats) / math.log(2)
    before = expected / max(rows, 1) if items else 1.0
    return Reason(items, before, count / max(rows, 1), bits, span=span, count=count, expected=expected)


def bits_per_row(reasons: Iterable[Reason]) -> float:
    """What a row costs extra under the old description. Where rows are missing, those that were expected count."""
    total = 0.0
    for reason in reasons:
        assert reason.span is not None and reason.expected is not None
        rows = max(reason.span[1] - reason.span[0], 1 if reason.items else reason.expected, 1)
        total += float(deviance(reason.count, max(reason.expected, 0.5))) / math.log(2) / rows
    return total


def explains_volume(reason: Reason, volume: Reason) -> bool:
    """Whether the rows without the reason's items changed less than half as much as all rows did."""
    assert volume.count is not None and volume.expected is not None
    ratio = (volume.count + TINY) / (volume.expected + TINY)
    rest = ratio * (1 - reason.after + TINY) / (1 - reason.before + TINY)
    return abs(math.log(rest)) < abs(math.log(ratio)) / 2
