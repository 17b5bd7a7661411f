"""What is usual: for each series of counts its cycles, its dispersion, and its levels between events."""

import math
from typing import Any, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Flags, Floats
from krimpstream.detectors.calibrated.constants import ALERT_DAYS, CHUNK_CELLS, ENOUGH_BINS, MOST_BINS
from krimpstream.detectors.calibrated.timed.clock import DAY, Phase, phases
from krimpstream.detectors.calibrated.timed.counts import Table
from krimpstream.detectors.calibrated.timed.cycles import Grid, Profile, fit_profile
from krimpstream.detectors.calibrated.timed.evidence import TINY, Matrix, measure_dispersions
from krimpstream.detectors.calibrated.timed.search import find_events


class Fit(NamedTuple):
    """Series of counts over the same bins. A count is expected to be `seasonal` times the level of its stretch."""

    counts: Matrix
    seasonal: Matrix  # the exposure times the cycles' factors
    dispersions: Floats
    costs: Floats
    steps: Flags
    episodes: Flags
    profiles: dict[Phase, Profile]


class Model(NamedTuple):
    """The rows of all bins against time, and the features of the bins that have rows against those rows."""

    table: Table
    volume: Fit
    mix: Fit
    prices: Floats  # the nats that name each feature


def alert_nats(width: int, rows_per_false_alarm: float) -> float:
    """The nats, beyond a feature's price, that chance exceeds once in `ALERT_DAYS`, or in two tables of bins."""
    return math.log(max(min(ALERT_DAYS * DAY / width, 2 * MOST_BINS) * rows_per_false_alarm / 1e6, ENOUGH_BINS))


def fit_model(table: Table, rows_per_false_alarm: float) -> Model:
    """An event costs the nats that name its feature, and more: a step keeps the promise of `rows_per_false_alarm`,
    and an episode states a start and a length, and has at least the budget of an alert.
    """
    filled, rows = table.filled, float(table.rows.sum())
    supports = table.counts.sum(axis=1, dtype=np.float64)
    prices = -np.log((supports / max(supports.sum(), 1) + 1 / max(len(supports), 1)) / 2)
    step = math.log(len(table.rows)) + max(math.log(rows_per_false_alarm / rows), 2)
    episode = max(alert_nats(table.width, rows_per_false_alarm), 1.5 * math.log(len(table.rows))) + 2
    costs = np.array([step, episode])
    cycles = phases(table.width, int(table.edges[-1] - table.edges[0]))
    counts = (table.rows * (table.lengths > 0)).astype(np.float32)[None]
    grids = {phase: Grid(phase, table.wall) for phase in cycles}
    volume = _fit(counts, table.lengths.astype(np.float32)[None], grids, costs[None] + 2)
    exposure = table.rows[filled].astype(np.float32)
    parts, grids = [], {phase: Grid(phase, table.wall[filled]) for phase in cycles}
    for first in range(0, max(len(supports), 1), size := max(CHUNK_CELLS // len(filled), 1)):
        some = slice(first, first + size)
        followed = exposure * (filled >= table.followed_from[some, None])
        parts.append(_fit(table.counts[some], followed, grids, prices[some, None] + costs))
    arrays: list[Any] = [np.concatenate(each) for each in zip(*(part[1:-1] for part in parts), strict=True)]
    profiles = {
        phase: Profile(*(np.concatenate(each) for each in zip(*(part.profiles[phase] for part in parts), strict=True)))
        for phase in cycles
    }
    return Model(table, volume, Fit._make([table.counts, *arrays, profiles]), prices)


def _fit(counts: Matrix, exposure: Matrix, grids: dict[Phase, Grid], costs: Floats) -> Fit:
    """Fit cycles, then events, and then both again: the cycles with the events' bins and levels allowed for."""
    profiles: dict[Phase, Profile] = {}
    seasonal = exposure.copy()
    usual_counts, weights = counts, np.ones_like(counts)
    common = np.flatnonzero(counts.sum(axis=1) >= ENOUGH_BINS)  # fewer occurrences cannot pay for a cycle
    for first in (True, False):
        for phase, grid in grids.items():
            if phase in profiles:
                _scale(seasonal, np.reciprocal(profiles[phase].factors), profiles[phase], grid)
            profile = fit_profile(usual_counts[common], seasonal[common] * weights[common], grid)
            profiles[phase] = profile.widened(common, len(counts))
            _scale(seasonal, profiles[phase].factors, profiles[phase], grid)
        # Residuals are smaller than errors, by the part that each count had in its own factors.
        leverage = np.max([np.zeros(len(counts)), *(profile.leverage for profile in profiles.values())], axis=0)
        dispersions = measure_dispersions(usual_counts, seasonal * (weights > 0), ordinary=first)
        dispersions /= (1 - leverage)[:, None]
        steps, episodes = find_events(counts, seasonal, dispersions, costs)
        if first:
            usual_counts, weights = counts * ~episodes, levels(counts, seasonal, steps, episodes) * ~episodes
    return Fit(counts, seasonal, dispersions, costs, steps, episodes, profiles)


def _scale(seasonal: Matrix, factors: Matrix, profile: Profile, grid: Grid) -> None:
    cyclic = np.flatnonzero(profile.nats)
    seasonal[cyclic] *= factors[cyclic][:, grid.slot_of_bin]


def levels(counts: Matrix, seasonal: Matrix, steps: Flags, episodes: Flags) -> Matrix:
    """For each bin, the level of the stretch between two steps that holds it, episodes left out."""
    starts = steps.copy()
    starts[:, 0] = True
    firsts = np.flatnonzero(starts)
    count, exposure = (np.add.reduceat((each * ~episodes).ravel(), firsts) for each in (counts, seasonal))
    level = (count + np.float32(0.5)) / (exposure + np.float32(TINY)) * (exposure > 0)
    return np.repeat(level.astype(np.float32), np.diff(firsts, append=counts.size)).reshape(counts.shape)
