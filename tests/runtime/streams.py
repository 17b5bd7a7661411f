"""Streams whose findings are beyond doubt."""

import json
from datetime import datetime, timedelta

import numpy as np

START, SECOND = datetime(2024, 1, 1), timedelta(seconds=1)
# Kinds of event, a second apart: enough to learn from, to fire an alert, and to resolve it as an episode.
CALM, BURST, LULL = ["a", "b"] * 600, ["!"] * 30, ["a", "b"] * 150


def events(kinds, start=0, **fields):
    """A line of JSON for each kind of event, one a second from the second `start`."""
    return "".join(
        json.dumps({"time": (START + second * SECOND).isoformat(), **fields, "items": ["base", kind]}) + "\n"
        for second, kind in enumerate(kinds, start)
    )


def drinks(count, length=300):
    """Rows whose drink changes after every `length`."""
    return [["café" if row // length % 2 else "tea", f"item{row % 7}"] for row in range(count)]


def shifting_rows(seed, lengths):
    """Segments of the given lengths, each with its own favourite items, as lists of text."""
    rng = np.random.default_rng(seed)
    rows = []
    for segment, length in enumerate(lengths):
        shares = np.where(np.arange(12) // 4 == segment % 3, 0.8, 0.05)
        rows += [["base", *(f"i{item}" for item in np.flatnonzero(row))] for row in rng.random((length, 12)) < shares]
    return rows
