"""Hand-built results of every awkward kind, for tests that run each output on all of them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from krimpstream.detectors.results import Change, Reason, Segment, Segmentation
from krimpstream.evaluation.comparison import Comparison
from krimpstream.evaluation.runs import Run
from krimpstream.transactions import Transactions
from krimpstream.transactions.rows import Source

START = np.datetime64("2025-03-01T09:00", "us")
HOSTILE = ["<script>alert(1)</script>", "=1+1", "$x_1$", "\x1b[2J\x07", "\u202eevil", "\udc80", '"><img src=x>']


def hours(count):
    return START + np.arange(count) * np.timedelta64(1, "h")


def reason(*items, before=0.0, after=1.0):
    return Reason(frozenset(items), before, after, 10.0)


def change(row, *reasons, size=1.0, **fields):
    return Change(
        **{"row": row, "detected_at": row + 1, "kind": "abrupt", "start": row, "end": row, **fields},
        bits_per_row=size,
        reasons=reasons,
    )


def result_of(rows, changes, *, times=None, regimes=None, file="sales.csv"):
    rows = Transactions(rows)
    rows.times, rows.lines, rows.source = (
        times,
        np.arange(len(rows)) + 2,
        Source([file], "long", {"item": file}, [file]),
    )
    changes = [
        replace(each, line=each.row + 2, time=None if times is None else times[each.row].item()) for each in changes
    ]
    spans = pairwise([0, *(each.row for each in changes), len(rows)])
    segments = [Segment(*span, regimes[index] if regimes else index) for index, span in enumerate(spans)]
    return Segmentation("calibrated", len(rows), changes, segments, options={"seed": 0}, _transactions=rows)


def promotion(**options):
    """Jam and scones for the middle third of 900 hours."""
    rows = [["tea"]] * 300 + [["tea", "jam", "scones"]] * 300 + [["tea"]] * 300
    changes = [change(300, reason("jam", "scones")), change(600, reason("jam", "scones", before=1, after=0), size=2.5)]
    return result_of(rows, changes, **{"times": hours(900), "regimes": [0, 1, 0], **options})


def many_changes(count):
    rows = [[f"item {row // 10 % 7}"] for row in range(10 * (count + 1))]
    changes = [change(10 * n, reason(f"item {n % 7}"), size=1 + n * 37 % 101) for n in range(1, count + 1)]
    return result_of(rows, changes, times=hours(len(rows)))


def hostile():
    changes = [change(100 * (n + 1), reason(name)) for n, name in enumerate(HOSTILE)]
    return result_of([[name] for name in ["tea", *HOSTILE] for _ in range(100)], changes, file="$x_1$ <b>\x1b.csv")


def long_names():
    names = [f"{'W' * 5000}{number}" for number in range(40)]
    return result_of([["tea"]] * 50 + [names] * 50, [change(50, reason(*names), reason(names[0]))], file="x" * 200)


def drifting():
    gradual = change(300, reason("jam", before=0.02, after=0.9), kind="gradual", start=200, end=400)
    result = result_of(list(promotion()._transactions), [gradual], times=hours(900))
    return replace(result, pending=change(600, reason("jam", before=1, after=0)))


def numeric():
    region = Reason(frozenset({"0.5 <= x < 2"}), 0.1, 0.4, 30.0, ((0.5, 2.0),))
    segments = [Segment(0, 400, 0), Segment(400, 700, 1), Segment(700, 1000, 2)]
    return Segmentation("kdq", 1000, [change(400, region), change(700, size=0.0)], segments)


def with_gaps_in_times():
    times = hours(900)
    times[[0, 300, 450, 899]] = np.datetime64("NaT", "us")
    return promotion(times=times)


def after_forgetting():
    result = promotion()
    return replace(result, changes=result.changes[1:], segments=result.segments[1:], forgotten=1, _transactions=None)


def comparison_of(result):
    stopped = Segmentation("kifer", result.rows // 2, [], [Segment(0, result.rows // 2, 0)])
    runs = [Run("calibrated", "finished", result, 0.1), Run("kifer", "stopped", stopped, 60.0)]
    runs.append(Run("kdq", "failed", None, 0.0, notes=["it broke"]))
    return Comparison(result.rows, runs, [each.row for each in result.changes], 50)


CASES = {
    "promotion": promotion,
    "no times": lambda: promotion(times=None),
    "unsorted times": lambda: promotion(times=np.random.default_rng(0).permutation(hours(900))),
    "one time": lambda: promotion(times=np.full(900, START)),
    "gaps in times": with_gaps_in_times,
    "no rows kept": lambda: replace(promotion(), _transactions=None),
    "no changes": lambda: result_of([["tea"]] * 50, []),
    "no rows": lambda: result_of([], [], times=hours(0)),
    "one row": lambda: result_of([["tea"]], [], times=hours(1)),
    "empty rows": lambda: result_of([[]] * 50, [change(20)]),
    "empty segment": lambda: result_of([["tea"]] * 50, [change(20, reason("tea")), change(20, reason())]),
    "hundreds": lambda: many_changes(700),
    "hostile": hostile,
    "long names": long_names,
    "drifting": drifting,
    "numeric": numeric,
    "forgetful": after_forgetting,
}
