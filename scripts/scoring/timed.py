"""Score the default detector on streams with times, and print Markdown tables. It needs KRIMPSTREAM_DATA.

    python -m scripts.scoring.timed planted [--seeds 0-4] [NAME ...]    the streams of timed_streams.py
    python -m scripts.scoring.timed tables [--seeds 0-4] [NAME ...]     the same, with and without code tables' patterns
    python -m scripts.scoring.timed real                                the files and events of events.json

A planted event is found if it is reported as what it is (change or episode), on time, and named in the first three
reasons. Other changes are false. Other episodes and alerts are stray, though real days hold real incidents.
"""

import argparse
import json
import time
from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from statistics import median
from typing import Any
from unittest import mock

import krimpstream as ks
from krimpstream.detectors.calibrated.timed import patterns
from scripts.scoring.suite import markdown, seed_range
from scripts.scoring.timed_streams import DATA, DAY, NAMES, Event, TimedStream, make

HEADLINES = 5


class Score:
    def __init__(self) -> None:
        self.sums: Counter[str] = Counter()
        self.seconds, self.delays = 0.0, list[timedelta]()

    def add(self, stream: TimedStream) -> None:
        rows = ks.Transactions(row for _, row in stream.rows)
        started = time.process_time()
        result = ks.detect(rows, times=[when for when, _ in stream.rows])
        self.seconds += time.process_time() - started
        self.sums.update(rows=len(rows), days=stream.days)
        self.sums.update(changes=len(result.changes), episodes=len(result.episodes), alerts=len(result.alerts))
        if (event := stream.event) is None:
            return
        findings: list[Any] = result.changes if event.lasting else result.episodes
        early, late = event.start - event.margin, event.end + event.margin
        found = any(early <= begins(each) <= late and names(each, event) for each in findings)
        late += 14 * DAY * event.lasting
        raised = [
            each.time for each in result.alerts if each.time and event.start <= each.time <= late and names(each, event)
        ]
        self.delays += [min(raised) - event.start] if raised else []
        self.sums.update({"events": 1, "found": found, "alerts": -bool(raised)})
        self.sums["changes" if event.lasting else "episodes"] -= found

    @property
    def found(self) -> list[str]:
        return [f"{self.sums['found']}/{self.sums['events']}", str(self.sums["changes"])]

    def line(self) -> list[str]:
        stray = [f"{30 * self.sums[kind] / self.sums['days']:.1f}" for kind in ("episodes", "alerts")]
        minutes = median(self.delays).total_seconds() / 60 if self.delays else None
        delay = "" if minutes is None else f"{minutes:.0f} min" if minutes < 600 else f"{minutes / 1440:.1f} days"
        return [*self.found, *stray, str(len(self.delays)), delay, f"{self.sums['rows'] / self.seconds / 1000:.0f}"]


def begins(finding: Any) -> datetime:
    return finding.start_time if isinstance(finding, ks.Episode) else finding.time


def names(finding: Any, event: Event) -> bool:
    if not event.items:
        return finding.subject == "volume"
    return any(reason.items & event.items for reason in finding.reasons[:3])


def planted(streams: list[str], seeds: range) -> Iterator[list[str]]:
    yield ["stream", "found", "false changes", "stray episodes", "stray alerts", "alerted", "after", "thousand rows/s"]
    for name in streams:
        score = Score()
        for seed in seeds:
            score.add(make(name, seed))
        yield [name, *score.line()]


def tables(streams: list[str], seeds: range) -> Iterator[list[str]]:
    yield ["stream", "found", "false changes", "found without", "false changes without"]
    for name in streams:
        whole, without = Score(), Score()
        for seed in seeds:
            whole.add(stream := make(name, seed))
            with mock.patch.object(patterns, "_table_patterns", return_value=[]):
                without.add(stream)
        yield [name, *whole.found, *without.found]


def matches(finding: Any, event: dict[str, Any]) -> bool:
    margin = timedelta(days=event["margin_days"])
    start, end = date.fromisoformat(event["start"]), date.fromisoformat(event["end"] or event["start"])
    if not start - margin <= begins(finding).date() <= end + margin:
        return False
    if not event["items"]:
        return finding.subject == "volume"
    reasons = finding.reasons[: HEADLINES if event.get("headline") else None]
    return any(wanted in str(item) for reason in reasons for item in reason.items for wanted in event["items"])


def real() -> Iterator[list[str]]:
    """A headline must also rank in the first five, and be an episode if it has an end."""
    yield ["file", "rows", "changes", "episodes", "known events found", "headlines", "cycles"]
    for name, truth in json.loads((DATA / "events.json").read_text()).items():
        result, events = ks.detect(ks.read(DATA / name)), truth["events"]
        hits = [[each for each in (*result.changes, *result.episodes) if matches(each, event)] for event in events]
        headlines = [
            any(each.rank <= HEADLINES and isinstance(each, ks.Episode) == bool(event["end"]) for each in own)
            for event, own in zip(events, hits, strict=True)
            if event.get("headline")
        ]
        cycles = [period in {cycle.period for cycle in result.cycles} for period in truth["cycles"]]
        shares = [f"{sum(map(bool, each))}/{len(each)}" if each else "" for each in (hits, headlines, cycles)]
        yield [name.partition("/")[2], f"{result.rows:,}", str(len(result.changes)), str(len(result.episodes)), *shares]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("check", choices=["planted", "tables", "real"])
    parser.add_argument("streams", nargs="*", help="names or their beginnings (default: all)")
    parser.add_argument("--seeds", default="0-4", type=seed_range, help="first-last (default: 0-4)")
    arguments = parser.parse_intermixed_args()
    streams = [name for name in NAMES if name.startswith(tuple(arguments.streams) or "")]
    check = {"planted": planted, "tables": tables}.get(arguments.check)
    headings, *lines = check(streams, arguments.seeds) if check else real()
    print(markdown(headings, lines))


if __name__ == "__main__":
    main()
