"""The story of a stream, with hindsight: the features' events, grouped into findings and ranked."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from krimpstream.detectors.calibrated.constants import ENOUGH_BINS, MOST_PATTERNS, UNSEEN_CYCLE_RATIO
from krimpstream.detectors.calibrated.timed.baseline import settling_time
from krimpstream.detectors.calibrated.timed.clock import DAY, WEEK
from krimpstream.detectors.calibrated.timed.events import Event, Series, events_of, rate_ratio
from krimpstream.detectors.calibrated.timed.evidence import TINY, explained_ratio
from krimpstream.detectors.calibrated.timed.patterns import VOLUME
from krimpstream.detectors.calibrated.timed.reasons import counted_reason, explains_volume
from krimpstream.detectors.calibrated.timed.recent import Place, Recent
from krimpstream.detectors.calibrated.timed.usual import Model
from krimpstream.detectors.results import Reason
from krimpstream.transactions import Item


@dataclass
class Group:
    """Events that share their edges, which are bins of the table. The first is the one that set them."""

    lasting: bool
    start: int
    stop: int
    events: list[Event] = field(default_factory=list)


class Story:
    """`groups` are the findings. Events that tie go by name, since codes depend on the order of rows."""

    def __init__(self, model: Model, recent: Recent) -> None:
        self.model, self.table, self.recent = model, model.table, recent
        self.volume = Series(model.volume, 0, np.arange(len(self.table.rows)))
        self.settling = settling_time(self.table.width, int(self.table.edges[-1] - self.table.edges[0]) // 4)
        self.line_of = {feature: line for line, feature in enumerate(self.table.features.tolist())}
        lines = np.flatnonzero((model.mix.steps | model.mix.episodes).any(axis=1)).tolist()
        series = [self.volume, *(Series(model.mix, line, self.table.filled) for line in lines)]
        events = [self._opening(event) for each in series for event in events_of(each)]
        events = [event for event in events if self._is_news(event, event.cost)]
        events.sort(key=lambda event: (-round(event.nats, 2), recent.name(self.feature(event)), event.start))
        self.groups: list[Group] = []
        for event in events:
            if self.feature(event) != VOLUME:
                self._place(event)
        for event in events:
            if self.feature(event) == VOLUME:
                self._place_volume(event)

    def feature(self, event: Event) -> int:
        return VOLUME if event.series.fit is self.model.volume else int(self.table.features[event.series.line])

    def bins(self, event: Event, start: int, stop: int) -> tuple[int, int]:
        """The table's bins for columns of the event's series."""
        bins = event.series.bins
        return int(bins[start]), int(bins[stop - 1] + 1 if stop > start else bins[start])

    def place(self, index: int) -> Place:
        """The first row in or after a bin."""
        return Place(*(int(each[index]) for each in (self.table.first_rows, self.table.times, self.table.lines)))

    def reason(self, event: Event, items: frozenset[Item] | None = None) -> Reason:
        """The counts of all rows at the new level, episodes included, against the usual level."""
        span = self.table.first_rows[list(self.bins(event, *event.after))].tolist()
        count, exposure = event.series.whole(*event.after)
        expected = exposure * event.sums[2] / (event.sums[3] + TINY)
        items = items or self.recent.items(self.feature(event))
        if not items:  # bins that were not judged still hold rows
            expected, count = expected + span[1] - span[0] - count, span[1] - span[0]
        return counted_reason(items, tuple(span), round(count), expected, event.nats)

    def telling(self, group: Group) -> list[Event]:
        """A group's events by weight, without the patterns that only repeat a weightier event's items."""
        events: list[Event] = []
        items: set[tuple[int, bool]] = set()
        for event in sorted(group.events, key=lambda each: self.feature(each) < MOST_PATTERNS):
            moved = {(code, event.ratio > 1) for code in self.recent.patterns.codes(self.feature(event))}
            if items.isdisjoint(moved):
                events.append(event)
                items |= moved
        return sorted(events, key=lambda event: (self.feature(event) == VOLUME, -round(event.nats, 2)))

    def rows(self, event: Event, start: int, stop: int) -> int:
        return int(np.diff(self.table.first_rows[list(self.bins(event, start, stop))])[0])

    def _opening(self, event: Event) -> Event:
        """A step just after the first bin ends an episode that the stream began with."""
        stop = self.bins(event, 0, event.stop)[1]
        if event.lasting and event.first == 0 and self.table.edges[stop] - self.table.edges[0] < self.settling:
            return replace(event, lasting=False, start=0)
        return event

    def _is_news(self, event: Event, cost: float) -> bool:
        """Whether the event saves its cost, after all that other things explain.

        An item's share moves when other rows come or go, so its count must move too. A pattern moves with its items.
        """
        if min(event.sums[1], event.sums[3]) <= 0:
            return False
        if self.feature(event) == VOLUME:
            unseen = self.table.edges[-1] - self.table.edges[0] < 2 * WEEK
            factors = [UNSEEN_CYCLE_RATIO, 1 / UNSEEN_CYCLE_RATIO] * bool(unseen)
        else:
            # An event that was under way when its pattern was adopted has no known start.
            adopted = self.table.followed_from[event.series.line]
            counted = (
                not adopted
                or np.diff(self.table.first_rows[[adopted, event.series.bins[event.start]]])[0] >= ENOUGH_BINS
            )
            if not counted or min(self.rows(event, *event.after), self.rows(event, *event.before)) < ENOUGH_BINS:
                return False
            factors = [1 / self._volume_ratio(event), *self._member_ratios(event)]
        if not event.lasting and self.table.width < DAY:
            factors += self._timing_ratios(event)
        return event.evidence(explained_ratio(event.ratio, factors)) > cost

    def _volume_ratio(self, event: Event) -> float:
        """How the rows changed, against their cycles, in the bins that matter to this feature."""
        return self._ratio(event, event.series.seasonal, self._by_clock(event))

    def _by_clock(self, event: Event) -> np.ndarray:
        """The event's seasonal exposure, had the rows come as their cycles say."""
        bins = event.series.bins
        scale = 1 if self.feature(event) == VOLUME else self.volume.seasonal[bins] / self.table.rows[bins]
        return event.series.seasonal * scale

    def _timing_ratios(self, event: Event) -> list[float]:
        """The least and the most that would be expected of the episode's bins, were the day one bin early or late."""
        usual = np.pad(self._by_clock(event), 1, "edge")
        sums = [float(usual[event.start + shift : event.stop + shift].sum()) + TINY for shift in range(3)]
        return [min(sums) / sums[1], max(sums) / sums[1]]

    def _member_ratios(self, event: Event) -> list[float]:
        feature, mix = self.feature(event), self.model.mix
        members = (
            [MOST_PATTERNS + code for code in self.recent.patterns.codes(feature)] if feature < MOST_PATTERNS else []
        )
        lines = [self.line_of[member] for member in members if member in self.line_of]
        followed = event.series.seasonal > 0
        return [self._ratio(event, mix.counts[line] * followed, mix.seasonal[line] * followed) for line in lines]

    @staticmethod
    def _ratio(event: Event, counts: np.ndarray, exposures: np.ndarray) -> float:
        """The ratio that another series has between the event's columns."""
        new, old = np.zeros((2, len(counts)), bool)
        old[slice(*event.before)] = new[slice(*event.after)] = True
        old &= ~new & ~event.series.passing
        return rate_ratio(*(float(each[where].sum()) for where in (new, old) for each in (counts, exposures)))

    def _place(self, event: Event) -> None:
        """Join the group whose edges fit best, if that loses less than stating the event's own edges costs."""
        start, stop = self.bins(event, event.start, event.stop)
        edge_cost = math.log(len(self.table.rows)) * (1 if start == stop else 2)
        best: tuple[Group, Event] | None = None
        least = event.nats - edge_cost * event.dispersion
        for group in self.groups:
            moved = self._moved(event, group) if group.lasting == event.lasting else None
            if moved is not None and moved.nats > least and (moved.ratio > 1) == (event.ratio > 1):
                best, least = (group, moved), moved.nats
        if best is None:
            self.groups.append(Group(event.lasting, start, stop, [event]))
        elif self._is_news(best[1], (event.cost - edge_cost) / 2):
            best[0].events.append(best[1])

    def _moved(self, event: Event, group: Group) -> Event | None:
        """The event with the group's edges, if they are near its own and it can have them."""
        start, stop = np.searchsorted(event.series.bins, [group.start, group.stop]).tolist()
        reach = min(event.start - event.first, event.last - event.stop) // 2 if event.lasting else 0
        near = start <= event.stop + reach and event.start <= stop + reach
        inside = event.first < start < event.last if event.lasting else event.first <= start < stop
        if not (near and inside and stop <= event.last) or any(
            self.feature(each) == self.feature(event) for each in group.events
        ):
            return None
        return replace(event, start=start, stop=stop)

    def _place_volume(self, event: Event) -> None:
        """A change of volume belongs to an item's event if that accounts for it."""
        for group in self.groups:
            lead = group.events[0]
            moved = self._moved(event, group) if group.lasting == event.lasting else None
            if self.feature(lead) == VOLUME or moved is None or 2 * moved.nats < event.nats:
                continue
            covers = 2 * self.rows(lead, *lead.after) >= self.rows(moved, *moved.after)
            if covers and explains_volume(self.reason(lead), self.reason(moved)):
                group.events.append(moved)
                return
        edges = self.bins(event, event.start, event.stop)
        self.groups.append(Group(event.lasting, *edges, [*([] if event.lasting else self._causes(event)), event]))

    def _causes(self, episode: Event) -> list[Event]:
        """Episodes of the items that account for one of volume, though too few rows came to show them on their own."""
        mix, (start, stop) = self.model.mix, np.searchsorted(self.table.filled, [episode.start, episode.stop]).tolist()
        if (rows := self.rows(episode, episode.start, episode.stop)) < ENOUGH_BINS:
            return []
        usual = mix.seasonal[:, start:stop].sum(axis=1) * self._mean_levels
        moved = np.abs(mix.counts[:, start:stop].sum(axis=1) - usual) > rows / 4
        lines = np.flatnonzero(moved & (self.table.features >= MOST_PATTERNS)).tolist()
        events = [
            Event(Series(mix, line, self.table.filled), False, 0, start, stop, len(self.table.filled)) for line in lines
        ]
        events = [
            each for each in events if each.sums[3] > 0 and each.evidence() > self.model.prices[each.series.line] + 2
        ]
        return [each for each in events if explains_volume(self.reason(each), self.reason(episode))]

    @cached_property
    def _mean_levels(self) -> np.ndarray:
        return self.model.mix.counts.sum(axis=1) / (self.model.mix.seasonal.sum(axis=1) + TINY)
