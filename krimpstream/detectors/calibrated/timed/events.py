"""One feature's events: its steps, ramps and episodes, and whether something else accounts for them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Flags, Floats, Ints
from krimpstream.detectors.calibrated.constants import ENOUGH_BINS
from krimpstream.detectors.calibrated.timed.evidence import TINY, contrast, deviance, dispersion_at
from krimpstream.detectors.calibrated.timed.search import find_events
from krimpstream.detectors.calibrated.timed.usual import Fit


class Series:
    """One line of a fit. `bins` has the number, in the table, of each of its columns."""

    def __init__(self, fit: Fit, line: int, bins: Ints) -> None:
        self.fit, self.line, self.bins = fit, line, bins
        self.counts, self.seasonal, self.passing = fit.counts[line], fit.seasonal[line], fit.episodes[line]
        self.dispersions, (self.step_cost, self.episode_cost) = fit.dispersions[line].tolist(), fit.costs[line]
        self.steps = np.flatnonzero(fit.steps[line]).tolist()

    @cached_property
    def usual_sums(self) -> Floats:
        """Running sums of counts and of seasonal exposure, without the episodes."""
        sums = np.zeros((2, len(self.counts) + 1))
        np.cumsum([self.counts * ~self.passing, self.seasonal * ~self.passing], axis=1, dtype=float, out=sums[:, 1:])
        return sums

    def usual(self, start: int, stop: int) -> list[float]:
        return (self.usual_sums[:, stop] - self.usual_sums[:, start]).tolist()

    def whole(self, start: int, stop: int) -> list[float]:
        return [float(each[start:stop].sum(dtype=float)) for each in (self.counts, self.seasonal)]


@dataclass(frozen=True)
class Event:
    """An episode from `start` to `stop`, or a lasting ramp between them; a step is a ramp of no length.

    The series has no other change from `first` to `last`. All four are columns of the series.
    """

    series: Series
    lasting: bool
    first: int
    start: int
    stop: int
    last: int

    @property
    def after(self) -> tuple[int, int]:
        """The columns that show the new level. For a ramp that has hardly ended, they include its last quarter."""
        if not self.lasting:
            return self.start, self.stop
        return min(self.stop, self.last - max((self.last - self.start) // 4, 1)), self.last

    @property
    def before(self) -> tuple[int, int]:
        return self.first, max(self.start, self.first + 1) if self.lasting else self.last

    @cached_property
    def sums(self) -> tuple[float, float, float, float]:
        """The count and the exposure at the new level, and at the usual one."""
        series = self.series
        count, exposure = series.usual(*self.after) if self.lasting else series.whole(*self.after)
        usual_count, usual_exposure = series.usual(*self.before)
        if not self.lasting:
            usual_count, usual_exposure = np.subtract([usual_count, usual_exposure], series.usual(*self.after)).tolist()
        return count, exposure, max(usual_count, 0), max(usual_exposure, 0)

    @property
    def levels(self) -> tuple[float, float]:
        """The usual one and the new one."""
        count, exposure, usual_count, usual_exposure = self.sums
        return usual_count / (usual_exposure + TINY), count / (exposure + TINY)

    @property
    def ratio(self) -> float:
        return rate_ratio(*self.sums)

    @property
    def cost(self) -> float:
        return float(self.series.step_cost if self.lasting else self.series.episode_cost)

    @cached_property
    def dispersion(self) -> float:
        return dispersion_at(self.series.dispersions, min(stop - start for start, stop in (self.before, self.after)))

    @cached_property
    def nats(self) -> float:
        """What stating the event saves on counts without overdispersion: its importance."""
        if self.lasting and self.start < self.stop:
            return float(ramp_nats(self, np.array([self.start]), np.array([self.stop]))[0])
        return contrast(*self.sums, 1.0)

    def evidence(self, explained: float = 1.0) -> float:
        """The saving with overdispersion allowed for, if something else explains a ratio of `explained`."""
        count, exposure, usual_count, usual_exposure = self.sums
        sides = [(count, exposure * explained), (usual_count, usual_exposure)]
        if self.lasting and self.start < self.stop:  # the bins of the ramp itself count too
            kept = contrast(*sides[0], *sides[1], 1.0) / max(contrast(*self.sums, 1.0), TINY)
            return kept * self.nats / self.dispersion
        shorter, longer = sorted(sides, key=lambda side: side[1])
        return contrast(*shorter, *longer, self.dispersion)


def rate_ratio(count: float, exposure: float, usual_count: float, usual_exposure: float) -> float:
    """The ratio of two rates. One occurrence is shared out between them, so that it is finite."""
    share, rest = ((each + TINY) / (exposure + usual_exposure + 2 * TINY) for each in (exposure, usual_exposure))
    return (count + share) / (usual_count + rest) * rest / share


def events_of(series: Series) -> Iterator[Event]:
    """The marks that the search left, as events. Steps in one direction become a ramp where that is shorter to say."""
    episodes = _runs(series.passing)
    changes = _with_ramps(_steps(series, episodes))
    yield from changes
    for start, stop in episodes:
        first = max((change.stop for change in changes if change.stop <= start), default=0)
        last = min((change.start for change in changes if change.start >= stop), default=len(series.counts))
        if within := [change for change in changes if change.start < stop and start < change.stop]:
            reach = max((within[0].stop - within[0].start) // 4, stop - start)
            first, last = max(first, start - reach), min(last, stop + reach)
        yield Event(series, False, first, *_trimmed(series, start, stop), last)
    if any(stop - start > 2 for start, stop in episodes):
        yield from _nested_episodes(series)


def _nested_episodes(series: Series) -> Iterator[Event]:
    """Episodes inside episodes, such as an outage in a busy week."""
    fit, line = series.fit, slice(series.line, series.line + 1)
    steps, marks = find_events(
        fit.counts[line], fit.seasonal[line], fit.dispersions[line], fit.costs[line], fit.episodes[line]
    )
    inner = Series(fit, series.line, series.bins)
    inner.passing, edges = marks[0], [0, *np.flatnonzero(steps[0]).tolist(), len(series.counts)]
    for start, stop in _runs(marks[0] & series.passing):
        first, last = max(edge for edge in edges if edge <= start), min(edge for edge in edges if edge >= stop)
        yield Event(inner, False, first, *_trimmed(series, start, stop), last)


def _distinct(values: Ints) -> Ints:
    """`np.unique` would import `numpy.ma`, which a short run notices."""
    return np.array(sorted(set(values.tolist())))


def _runs(flags: Flags) -> list[list[int]]:
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()


def _steps(series: Series, episodes: list[list[int]]) -> list[Event]:
    """The steps that are still worth their cost between their neighbours."""
    edges = [0, *series.steps, len(series.counts)]
    while True:
        steps = [Event(series, True, a, b, b, c) for a, b, c in zip(edges, edges[1:], edges[2:], strict=False)]
        weakest = min(steps, key=Event.evidence, default=None)
        if weakest is None or weakest.evidence() > weakest.cost:
            break
        edges.remove(weakest.start)
    for index, step in enumerate(steps):
        # An episode at a step is its overshoot if it goes the same way, and else is over when the step comes.
        for start, stop in episodes:
            if start <= step.start <= stop and step.first < start and stop < step.last:
                count, exposure = series.whole(start, stop)
                same = (rate_ratio(count, exposure, *step.sums[2:]) > 1) == (step.ratio > 1)
                edges[index + 1] = start if same else stop
        edges[index + 1] = _trimmed(series, edges[index + 1], max(step.last, edges[index + 1] + 1))[0]
    edges = sorted(set(edges))
    return [Event(series, True, a, b, b, c) for a, b, c in zip(edges, edges[1:], edges[2:], strict=False)]


def _trimmed(series: Series, start: int, stop: int) -> tuple[int, int]:
    """Without the bins at either end in which next to nothing was seen or expected, such as closed hours."""
    counts, seasonal = series.counts[start:stop], series.seasonal[start:stop]
    capped = np.minimum(seasonal, np.sort(seasonal)[-2:][0])  # one bin may stand for a gap of years
    typical = (capped**2).sum() / (capped.sum() + TINY)
    telling = np.flatnonzero((counts > 0) | (seasonal * ENOUGH_BINS >= typical))
    return start + int(telling[0]), start + int(telling[-1]) + 1


def _with_ramps(steps: list[Event]) -> list[Event]:
    """Try the steps as one ramp; if that fails, part them where they turn, or else at their widest gap."""
    if not steps:
        return []
    turns = [index for index, pair in enumerate(pairwise(steps), 1) if (pair[0].ratio > 1) != (pair[1].ratio > 1)]
    if not turns:
        ramp = _best_ramp(steps)
        edges = [ramp.first, *(step.start for step in steps), ramp.last]
        counts, exposures = np.diff(ramp.series.usual_sums[:, edges])
        stepwise = deviance(counts, exposures * counts.sum() / (exposures.sum() + TINY)).sum()
        edge_cost = math.log(len(ramp.series.counts))
        spared = (len(steps) - 1) * ramp.cost - edge_cost
        if (stepwise - ramp.nats) / ramp.dispersion < spared and ramp.stop - ramp.start > 2:
            return [ramp]
        if len(steps) == 1:
            return steps
        if len(steps) == 2 and steps[1].start == steps[0].start + 1:  # one step, inside the bin between them
            return [max((replace(ramp, start=each.start, stop=each.start) for each in steps), key=lambda one: one.nats)]
    cut = turns[0] if turns else 1 + int(np.argmax(np.diff([step.start for step in steps])))
    left, right = _with_ramps(steps[:cut]), _with_ramps(steps[cut:])
    if left[-1].stop < right[0].start:
        left[-1], right[0] = replace(left[-1], last=right[0].start), replace(right[0], first=left[-1].stop)
    return left + right


def _best_ramp(steps: list[Event]) -> Event:
    """The best of the ramps that begin before the first step and end after the last."""
    early, late = steps[0], steps[-1]
    reach = np.linspace(0, 1, ENOUGH_BINS // (2 if len(steps) > 1 else 3)) ** 2
    starts = _distinct(early.start - (reach * (early.start - early.first - 1)).astype(np.int64))
    stops = _distinct(late.start + (reach * (late.last - late.start)).astype(np.int64))
    starts, stops = np.repeat(starts, len(stops)), np.tile(stops, len(starts))
    whole = replace(early, last=late.last)
    best = int(np.argmax(ramp_nats(whole, starts, stops)))
    return replace(whole, start=int(starts[best]), stop=int(stops[best]))


def ramp_nats(event: Event, starts: Ints, stops: Ints) -> Floats:
    """The deviance that each ramp saves over one level, from the event's `first` column to its `last`."""
    even = np.linspace(starts.min(), stops.max(), ENOUGH_BINS).astype(np.int64)
    edges = _distinct(np.concatenate([[event.first, event.last], starts, stops, even]))
    counts, exposures = np.diff(event.series.usual_sums[:, edges])
    middles = (edges[1:] + edges[:-1]) / 2
    rise = np.clip((middles - starts[:, None]) / np.maximum(stops - starts, TINY)[:, None], 0, 1)
    flat = counts.sum() / (exposures.sum() + TINY) + TINY
    rates: Any = np.full(rise.shape, flat)
    for _ in range(3):  # iteratively reweighted least squares
        weights = exposures / rates
        total = weights.sum(axis=1, keepdims=True) + TINY
        centred = rise - (weights * rise).sum(axis=1, keepdims=True) / total
        slope = (centred * counts / rates).sum(axis=1) / ((weights * centred**2).sum(axis=1) + TINY)
        rates = (counts / rates).sum(axis=1, keepdims=True) / total + slope[:, None] * centred
        rates = np.maximum(rates, 0.5 / (exposures.sum() + TINY))
    return (counts * np.log(rates / flat) - exposures * (rates - flat)).sum(axis=1)
