"""Hand-built results of every awkward kind, for tests that run each output on all of them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from krimpstream.detectors.results import Change, Cycle, Episode, Reason, Segment, Segmentation
from krimpstream.evaluation.comparison import Comparison
from krimpstream.evaluation.runs import Run
from krimpstream.transactions import Transactions
from krimpstream.transactions.rows import Source

START = np.datetime64("2025-03-01T09:00", "us")
HOSTILE = ["<script>alert(1)</script>", "=1+1", "$x_1$", "\x1b[2J\x07", "\u202eevil", "\udc80", '"><img src=x>']
OFFERS = {"jam": 33, "scones": 5, "honey": 45, "flour": 10}  # the day on which each of the shop's offers begins


def day(number):
    return np.datetime64("2025-03-03", "us") + np.timedelta64(number, "D")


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


class HourlyUsual:
    """Expects `rate[i]` rows in hour i, and follows no items."""

    def __init__(self, edges, rows, rate):
        self.edges, self.rows, self.rate = edges, rows, rate

    def expected(self, items):
        return None if items else self.rate


def counted_reason(rows, items, start, end, before):
    count = sum(items <= row for row in rows[start:end])
    return Reason(
        frozenset(items), before, count / (end - start), 50.0, None, (start, end), count, before * (end - start)
    )


def shop():
    """Ten weeks from Monday 2025-03-03, open from 9 to 18, with twice the custom on Saturdays, and eight findings."""
    rng, edges = np.random.default_rng(0), day(0) + np.arange(70 * 24 + 1) * np.timedelta64(1, "h")
    hour = np.arange(70 * 24)
    rate = np.where((hour % 24 >= 9) & (hour % 24 < 18), np.where(hour // 24 % 7 == 5, 20.0, 10.0), 0.0)
    counts = np.where(hour // 24 == 16, 0, rng.poisson(rate))
    times = np.sort(np.repeat(edges[:-1], counts) + rng.integers(60, size=counts.sum()) * np.timedelta64(1, "m"))
    rows = [shop_basket((time - day(0)) / np.timedelta64(1, "D"), rng) for time in times]

    def at(days):
        return int(np.searchsorted(times, day(days)))

    def episode(first, last, rank, *reasons, **fields):
        start, end = day(first).item(), day(last).item()
        return Episode(at(first), at(last), at(last + 1), 1.0, reasons, start, end, at(first) + 2, rank=rank, **fields)

    def passing(name, first, last, rank, before):
        return episode(first, last, rank, counted_reason(rows, {name}, at(first), at(last), before))

    swap = [
        counted_reason(rows, {name}, at(40), len(rows), before) for name, before in (("oat milk", 0), ("milk", 0.4))
    ]
    ramp = counted_reason(rows, {"ice cream"}, at(50), len(rows), 0.02)
    middle = {"kind": "gradual", "start": at(50), "end": len(rows), "ongoing": True}
    result = result_of(rows, [change(at(40), *swap, rank=1), change(at(60), ramp, rank=3, **middle)], times=times)
    result._transactions._unit = "invoices"
    result._transactions._ids = np.array([f"A{row + 1000}" for row in range(len(rows))], object)
    closed = Reason(frozenset(), 1.0, 1.0, 80.0, None, (at(16), at(16)), 0, 90.0)
    episodes = [passing(name, first, first + 2, rank, 0.02) for rank, (name, first) in enumerate(OFFERS.items(), 5)]
    episodes += [episode(16, 17, 2, closed, subject="volume"), passing("eggs", 21, 28, 4, 0.2)]
    cycles = [Cycle("day", ("croissant",)), Cycle("week", ())]
    return replace(result, episodes=episodes, cycles=cycles, _usual=HourlyUsual(edges, counts, rate))


def shop_basket(days, rng):
    chances = {"bread": 0.5, "eggs": 0 if 21 <= days < 28 else 0.2, "croissant": 0.4 if days % 1 < 0.5 else 0.05}
    chances |= {"milk": 0.4 if days < 40 else 0.2, "oat milk": 0 if days < 40 else 0.2}
    chances |= {"ice cream": 0.02 + max(days - 50, 0) * 0.015}
    chances |= {name: 0.3 if first <= days < first + 2 else 0.02 for name, first in OFFERS.items()}
    return {name for name, chance in chances.items() if rng.random() < chance}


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
    "shop": shop,
    "shop without its rows": lambda: replace(shop(), _transactions=None),
    "too few rows": lambda: replace(result_of([["tea"]] * 50, []), notes=["50 rows are too few; 200 are needed."]),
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
