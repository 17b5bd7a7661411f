"""Changes, episodes and alerts as messages: JSON with a stable id, and a short text for people."""

import hashlib
import json
from collections.abc import Hashable
from typing import Any, TypeAlias

from krimpstream.detectors.results import Alert, Change
from krimpstream.report.words import key_name, short_itemset
from krimpstream.runtime.keyed import Finding

Message: TypeAlias = dict[str, Any]

_REASONS_SHOWN = 3
# In chats, backticks end a code span, and angle brackets make links and mentions even inside one.
_CHAT_MARKUP = str.maketrans("`<>", "'‹›")


def as_message(finding: Finding, *key: Hashable) -> Message:
    """A line of `watch --alerts`. Its id is the same however often it is found, and for an alert in either status."""
    facts: list[Any]
    if isinstance(finding, Change):
        # A forgotten key counts its rows anew, so a keyed change adds its line.
        kind, facts = "change", [finding.row, finding.detected_at, finding.time, *key, *[finding.line] * len(key)]
    elif isinstance(finding, Alert):
        kind, facts = "alert", ["alert", finding.subject, finding.row, finding.start, finding.start_time, *key]
    else:
        kind, facts = "episode", ["episode", finding.subject, finding.start, finding.end, finding.start_time, *key]
    identifier = hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:16]
    return {"type": kind, "id": identifier, **({"key": key[0]} if key else {}), **finding.to_dict()}


def as_text(message: Message, stream: str) -> str:
    """A headline and the first reasons, a line each. Text from the input stands in code spans.

    >>> reason = {"items": ["level=ERROR"], "before": 0.001, "after": 0.02, "count": 40, "expected": 2.0}
    >>> alert = {"type": "alert", "status": "firing", "subject": "mix", "start_time": "2024-01-17T10:05:00"}
    >>> print(as_text({**alert, "reasons": [reason]}, "app.log"))
    Firing: unusual mix in `app.log` from 2024-01-17 10:05:00
    • `level=ERROR`: 40 rows, 2.0 expected
    """
    headline = {
        "alert": f"{message.get('status', '').title()}: unusual",
        "change": "Change of",
        "episode": "Episode of",
    }
    where = _code(stream) + (f", key {_code(key_name(message['key']))}," if "key" in message else "")
    start = message.get("start_time") or message.get("time")
    when = f"from {_time(start)}" if start else f"from row {message['start']:,}"
    when += f" to {_time(message['end_time'])}" if message.get("end_time") else ""
    reasons = [f"• {_reason(reason)}" for reason in message["reasons"][:_REASONS_SHOWN]]
    return "\n".join([f"{headline[message['type']]} {message['subject']} in {where} {when}", *reasons])


def _reason(reason: Message) -> str:
    items = _code(short_itemset(reason["items"])) if reason["items"] else "in all"
    if reason.get("count") is None or reason.get("expected") is None:
        return f"{items}: from {reason['before']:.2%} to {reason['after']:.2%} of rows"
    return f"{items}: {reason['count']:,} row{'s' * (reason['count'] != 1)}, {reason['expected']:,.1f} expected"


def _code(text: str) -> str:
    return f"`{text.translate(_CHAT_MARKUP)}`"


def _time(iso: str) -> str:
    return iso[:19].replace("T", " ")
