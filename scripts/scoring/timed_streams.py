"""Streams on a clock, with the nuisances of real ones and one known event each.

A *background* never changes for good, but has daily and weekly cycles, bursts, and days that differ more than chance
allows. `service` is a generated log. The others are whole real days from KRIMPSTREAM_DATA, drawn again at random
for the same weekday. A *plant* adds one event to it.

`make("flights/launch", seed=0)` builds one stream; `NAMES` lists them all.
"""

from __future__ import annotations

import math
import os
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from statistics import mean, pstdev

import pandas as pd

DATA = Path(os.environ.get("KRIMPSTREAM_DATA", "KRIMPSTREAM_DATA is not set"))
MONDAY = datetime(2024, 1, 1)
MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)

Row = frozenset[str]
Rows = list[tuple[datetime, Row]]


@dataclass
class Event:
    lasting: bool  # a change; otherwise an episode, after which all is as before
    start: datetime
    end: datetime  # of the ramp or the episode; the start again for a step
    margin: timedelta  # a finding this close to the span from start to end is on time
    items: Row = field(default_factory=frozenset)  # what a finding must name; none for a change of volume


@dataclass
class TimedStream:
    rows: Rows
    event: Event | None
    days: int


# Backgrounds


def by_weekday(rows: Iterable[tuple[datetime, Row]]) -> dict[int, list[list[tuple[timedelta, Row]]]]:
    days = defaultdict(list)
    for time, row in sorted(rows, key=lambda pair: pair[0]):
        midnight = datetime(time.year, time.month, time.day)
        days[midnight].append((time - midnight, row))
    weekdays = defaultdict(list)
    for midnight, day in days.items():
        weekdays[midnight.weekday()].append(day)
    return weekdays


def read_records(path: Path) -> Rows:
    """A table whose first column is the time."""
    frame = pd.read_csv(path, dtype=str, keep_default_na=False)
    times = pd.to_datetime(frame.pop(frame.columns[0])).dt.to_pydatetime()
    cells = frame.itertuples(index=False, name=None)
    return [
        (t, frozenset(f"{k}={v}" for k, v in zip(frame.columns, row, strict=True) if v))
        for t, row in zip(times, cells, strict=True)
    ]


def read_baskets(path: Path, basket: str, item: str, time: str) -> Rows:
    frame = pd.read_csv(path, dtype=str, usecols=[basket, item, time], encoding_errors="replace").dropna()
    baskets = frame.groupby(basket).agg({time: "first", item: frozenset})
    return list(zip(pd.to_datetime(baskets[time], format="mixed").dt.to_pydatetime(), baskets[item], strict=True))


REAL: dict[str, Callable[[], Rows]] = {
    "flights": lambda: read_records(DATA / "timed" / "flights.csv.gz"),
    "gifts": lambda: read_baskets(DATA / "baskets" / "online-retail.csv.gz", "InvoiceNo", "StockCode", "InvoiceDate"),
}


@cache
def _real_days(name: str) -> dict[int, list[list[tuple[timedelta, Row]]]]:
    return by_weekday(REAL[name]())


def redrawn(name: str, rng: random.Random, weeks: int = 26) -> Rows:
    """Real days in random order, each on its own weekday and none twice."""
    rows: Rows = []
    for weekday, days in _real_days(name).items():
        for week, day in enumerate(rng.sample(days, min(weeks, len(days)))):
            rows += [(MONDAY + (7 * week + weekday) * DAY + offset, row) for offset, row in day]
    return sorted(rows, key=lambda pair: pair[0])


COMPONENTS = ["web", "auth", "cart", "search", "db", "mail"]


def _line(component: str, template: object, level: str = "INFO") -> Row:
    return frozenset({f"{component}:{template}", f"component={component}", f"level={level}"})


def service(rng: random.Random, days: int = 35) -> Rows:
    """About 10,000 lines a day: people by day, heartbeats always, a job each night and one each Sunday."""
    lines = [_line(c, k, "WARN" if k == 6 else "INFO") for c in COMPONENTS for k in range(7)]
    weights = [1 / rank for rank in rng.sample(range(3, 3 + len(lines)), len(lines))]
    lines.append(_line("db", "timeout", "ERROR"))
    weights.append(sum(weights) / 1000)
    peaks = [rng.uniform(0, 24) for _ in lines]
    weekend = [rng.lognormvariate(0, 0.3) for _ in lines]
    rows: Rows = []
    for day in range(days):
        off = day % 7 >= 5
        busy = rng.lognormvariate(0, 0.07) * (0.5 if off else 1)
        mood = [w * rng.lognormvariate(0, 0.05) * (k if off else 1) for w, k in zip(weights, weekend, strict=True)]
        for hour in range(24):
            start = MONDAY + day * DAY + hour * HOUR
            mix = [
                w * rng.lognormvariate(0, 0.1) * math.exp(0.4 * math.cos((hour - peak) * math.pi / 12))
                for w, peak in zip(mood, peaks, strict=True)
            ]
            visits = 200 * busy * rng.lognormvariate(0, 0.07) * math.exp(0.9 * math.cos((hour - 14) * math.pi / 12))
            for line in rng.choices(lines, mix, k=max(0, round(rng.gauss(visits, math.sqrt(visits))))):
                time = start + rng.random() * HOUR
                rows += [(time + k * timedelta(seconds=1), line) for k in range(1 + int(rng.expovariate(0.8)))]
            rows += [(start + k * MINUTE, _line("health", "ok")) for k in range(60)]
        jobs = [("backup", 2, 300)] + [("reindex", 4, 900)] * (day % 7 == 6)
        for job, hour, size in jobs:
            start = MONDAY + day * DAY + hour * HOUR + rng.uniform(0, 5) * MINUTE
            rows += [(start + rng.uniform(0, 20) * MINUTE, _line(job, rng.randrange(3))) for _ in range(size)]
    return sorted(rows, key=lambda pair: pair[0])


# Plants: each takes the rows and the time of the event, and returns the new rows and the event.

Planted = tuple[Rows, Event | None]


def _steady(rows: Rows, low: float, high: float, rng: random.Random) -> list[str]:
    """Items with a share between low and high: a random few of those that vary least from day to day."""
    counts = Counter(item for _, row in rows for item in row)
    fitting = sorted(item for item, count in counts.items() if low <= count / len(rows) <= high)
    days = defaultdict(list)
    for time, row in rows:
        days[time.date()].append(row)
    tallies = [(Counter(item for row in day for item in row), len(day)) for day in days.values()]

    def spread(item: str) -> float:
        shares = [tally[item] / size for tally, size in tallies]
        return pstdev(shares) / mean(shares)

    calmest = sorted(fitting, key=spread)[:6]
    return rng.sample(calmest, len(calmest))


def _add(rows: Rows, items: Row, chance: Callable[[datetime], float], rng: random.Random) -> Rows:
    return [(time, row | items if rng.random() < chance(time) else row) for time, row in rows]


def _merge(rows: Rows, more: Rows) -> Rows:
    return sorted(rows + more, key=lambda pair: pair[0])


def calm(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    return rows, None


def launch(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """A new item, in 5% of rows from then on."""
    new = frozenset({"new"})
    return _add(rows, new, lambda time: 0.05 * (time >= at), rng), Event(True, at, at, 3 * DAY, new)


def delist(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """A steady item vanishes."""
    gone = frozenset(_steady(rows, 0.04, 0.15, rng)[:1])
    return [(t, row - gone if t >= at else row) for t, row in rows], Event(True, at, at, 3 * DAY, gone)


def partners(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """Two items, each in a tenth of the rows throughout, begin to come together."""

    def drawn(time: datetime) -> set[str]:
        left = rng.random() < 0.1
        right = left if time >= at and rng.random() < 0.6 else rng.random() < 0.1
        return {item for item, present in (("left", left), ("right", right)) if present}

    return [(t, row | drawn(t)) for t, row in rows], Event(True, at, at, 3 * DAY, frozenset({"left", "right"}))


def apart(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """A pattern of three or four items, in 3% of rows, comes apart. Each item stays in 4% of them."""
    items = frozenset(f"part {number}" for number in range(rng.choice((3, 4))))

    def drawn(time: datetime) -> Row:
        if time < at and rng.random() < 0.03:
            return items
        return frozenset(item for item in sorted(items) if rng.random() < (0.01 / 0.97 if time < at else 0.04))

    return [(t, row | drawn(t)) for t, row in rows], Event(True, at, at, 7 * DAY, items)


def ramp(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """A steady item gains a further tenth of the rows, over eight weeks."""
    item, start, length = frozenset(_steady(rows, 0.04, 0.15, rng)[:1]), at - 28 * DAY, 56 * DAY
    rising = _add(rows, item, lambda time: 0.1 * min(1, (time - start) / length), rng)
    return rising, Event(True, start, start + length, 3 * DAY, item)


def promotion(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """For four days, a steady item is in a further quarter of the rows."""
    item, end = frozenset(_steady(rows, 0.04, 0.15, rng)[:1]), at + 4 * DAY
    return _add(rows, item, lambda time: 0.25 * (at <= time < end), rng), Event(False, at, end, DAY, item)


def slump(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """The same mix, in 40% as many rows."""
    return [(t, row) for t, row in rows if t < at or rng.random() < 0.4], Event(True, at, at, 4 * DAY)


def errors(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """A known error goes from 0.1% to 2% of lines."""
    error = _line("db", "timeout", "ERROR")
    failing = [(t, error if t >= at and rng.random() < 0.02 else row) for t, row in rows]
    return failing, Event(True, at, at, 2 * HOUR, frozenset({"db:timeout", "level=ERROR"}))


def deploy(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """A line never seen before, in 1% of lines."""
    new = _line("cart", "null", "WARN")
    deployed = [(t, new if t >= at and rng.random() < 0.01 else row) for t, row in rows]
    return deployed, Event(True, at, at, 2 * HOUR, frozenset({"cart:null"}))


def mute(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """One component stops logging."""
    name = rng.choice(COMPONENTS)
    gone = frozenset({f"component={name}", *(f"{name}:{k}" for k in range(7))})
    return [(t, row) for t, row in rows if t < at or not row & gone], Event(True, at, at, 2 * HOUR, gone)


def leak(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """A known error creeps from 0.1% to 2% of lines over eight days."""
    error, length = _line("db", "timeout", "ERROR"), 8 * DAY
    leaking = [(t, error if rng.random() < 0.02 * min(1, (t - at) / length) else row) for t, row in rows]
    return leaking, Event(True, at, at + length, 2 * HOUR, frozenset({"db:timeout", "level=ERROR"}))


def surge(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """The same mix, in twice as many lines."""
    echoes = [(t + rng.uniform(0, 1) * MINUTE, row) for t, row in rows if t >= at]
    return _merge(rows, echoes), Event(True, at, at, 2 * HOUR)


def outage(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """No line at all for half an hour."""
    end = at + 30 * MINUTE
    return [(t, row) for t, row in rows if not at <= t < end], Event(False, at, end, 10 * MINUTE)


def storm(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """One warning, 3,000 times in five minutes."""
    name, end = rng.choice(COMPONENTS), at + 5 * MINUTE
    retries = [(at + rng.uniform(0, 5) * MINUTE, _line(name, 6, "WARN")) for _ in range(3000)]
    return _merge(rows, retries), Event(False, at, end, 10 * MINUTE, _line(name, 6, "WARN"))


def skipped(rows: Rows, at: datetime, rng: random.Random) -> Planted:
    """One night, the nightly job does not run."""
    start = datetime(at.year, at.month, at.day, 2)
    job = frozenset({"component=backup", *(f"backup:{k}" for k in range(3))})
    kept = [(t, row) for t, row in rows if not (row & job and start <= t < start + HOUR)]
    return kept, Event(False, start, start + 25 * MINUTE, HOUR, job)


REAL_PLANTS = [calm, launch, delist, partners, apart, ramp, promotion, slump]
SERVICE_PLANTS = [calm, errors, deploy, mute, leak, surge, outage, storm, skipped]
NAMES = [f"service/{plant.__name__}" for plant in SERVICE_PLANTS]
NAMES += [f"{name}/{plant.__name__}" for name in REAL for plant in REAL_PLANTS]


def make(name: str, seed: int) -> TimedStream:
    background, _, plant_name = name.partition("/")
    rng = random.Random(f"{name}:{seed}")
    (plant,) = {plant for plant in REAL_PLANTS + SERVICE_PLANTS if plant.__name__ == plant_name}
    if background == "service":
        rows, days = service(rng), 35
        at = MONDAY + rng.randrange(16, 24) * DAY + rng.uniform(9, 17) * HOUR
    else:
        rows, days = redrawn(background, rng), 26 * 7
        at = MONDAY + rng.randrange(70, 112) * DAY
    return TimedStream(*plant(rows, at, rng), days)
