"""What the monitor expects of the coming bins: the latest model's cycles and levels, in a compact form."""

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import ENOUGH_BINS
from krimpstream.detectors.calibrated.timed.clock import DAY, WEEK, Phase, tick_of
from krimpstream.detectors.calibrated.timed.counts import Counts
from krimpstream.detectors.calibrated.timed.evidence import TINY, Matrix, measure_dispersions
from krimpstream.detectors.calibrated.timed.patterns import VOLUME
from krimpstream.detectors.calibrated.timed.usual import Fit, Model
from krimpstream.detectors.origins import ABSENT


def settling_time(width: int, age: int) -> int:
    """How long a new level must hold to be a change: a day, or seven wider bins, or a quarter of the stream's age."""
    return max(min(DAY if width < DAY else WEEK // DAY * width, age // 4), width)


@storable("timed-baseline")
class Baseline:
    """Line 0 is the volume, in rows a bin. The others are features, in shares of the rows.

    `cycles` has, for each phase, the lines that follow it and their factors. `span` is the time it was learnt from.
    `growth` is the volume now against that of those times. More rows may be the same events written more often, so
    it multiplies the evidence that is needed.
    """

    _stored = "features levels dispersions prices cycles span growth rare_level tick_shares tick_dispersion"

    def __init__(self, model: Model, counts: Counts, changed: dict[int, int]) -> None:
        """`changed` has the time of the last change that the monitor told of a feature; its level is counted from then.

        Other recent steps are left out, for the monitor to tell.
        """
        table = model.table
        self.span = int(table.edges[-1] - table.edges[0])
        recent = min(max(WEEK, 4 * settling_time(table.width, self.span)), self.span // 2)
        settled = int(np.searchsorted(table.edges, table.edges[-1] - recent))
        self.features = np.append(VOLUME, table.features)
        since = np.searchsorted(table.edges, [changed.get(feature, ABSENT) for feature in self.features.tolist()])
        self.levels = np.append(
            _latest_levels(model.volume, since[:1], settled),
            _latest_levels(model.mix, np.searchsorted(table.filled, since[1:]), int((table.filled < settled).sum())),
        )
        scales = model.volume.dispersions.shape[1]
        of_mix = np.pad(model.mix.dispersions, ((0, 0), (0, scales - model.mix.dispersions.shape[1])), "edge")
        # A rare feature has had too few bursts to show its dispersion, so it gets at least the typical one.
        typical = np.median(of_mix[:, 0]) if len(of_mix) else 1.0
        lines = [model.volume.dispersions, np.maximum(of_mix, typical), np.full((1, scales), typical)]
        self.dispersions = np.concatenate(lines).astype(np.float32)  # the last line is for features not in the model
        rare = np.delete(counts.totals, table.features)
        self.prices = np.concatenate([[2], model.prices, [2 + np.log1p(np.count_nonzero(rare))]]).astype(np.float32)
        # A pattern is not tested before it has been followed through the cycles.
        young = len(table.rows) - table.followed_from < min(
            len(table.rows) // 2, max(2 * WEEK // table.width, ENOUGH_BINS)
        )
        self.prices[1:-1][young] = np.inf
        self.rare_level = (int(rare.max(initial=0)) + 2.0) / int(table.rows.sum())
        self.cycles: list[tuple[Phase, Ints, Matrix]] = []
        for phase, volume in model.volume.profiles.items():
            factors = np.concatenate([volume.factors, model.mix.profiles[phase].factors])
            if len(cyclic := np.flatnonzero(np.append(volume.nats, model.mix.profiles[phase].nats))):
                self.cycles.append((phase, cyclic, factors[cyclic]))
        self.growth = max(float(self.levels[0] * model.volume.seasonal.sum() / max(model.volume.counts.sum(), 1)), 1)
        self.tick_shares, self.tick_dispersion = self._ticks(counts)

    def expected(self, wall: Ints) -> Matrix:
        """A column for each of the lines, for the bins that start at these times."""
        expected = np.tile(self.levels.astype(np.float32), (len(wall), 1))
        for phase, cyclic, factors in self.cycles:
            expected[:, cyclic] *= factors[:, phase.locate(wall)[1]].T
        return expected

    def expected_of(self, line: int, wall: Ints) -> Floats:
        """The volume's column of `expected`, and one other line's."""
        expected = np.outer(self.levels[[0, line]], np.ones(len(wall)))
        for phase, cyclic, factors in self.cycles:
            for index, place in enumerate(np.searchsorted(cyclic, [0, line])):
                if place < len(cyclic) and cyclic[place] == index * line:
                    expected[index] *= factors[place, phase.locate(wall)[1]]
        return expected

    def _ticks(self, counts: Counts) -> tuple[Floats, float]:
        """How a bin's rows are shared among its ticks, for days by weekday, and the dispersion of a tick's rows."""
        ticks = counts.width // tick_of(counts.width)
        first, rows = counts.latest_ticks()
        by_bin = rows.reshape(-1, ticks)
        numbers, kinds = first + np.arange(len(by_bin)), WEEK // DAY if counts.width == DAY else 1
        shares = np.tile((by_bin.sum(axis=0) + 1.0) / max(len(by_bin), 1), (kinds, 1))  # the mean bin is the prior
        np.add.at(shares, numbers % kinds, by_bin)
        shares /= shares.sum(axis=1, keepdims=True)
        usual = self.expected_of(0, counts.wall(numbers * counts.width))[0][:, None] * shares[numbers % kinds]
        measured = measure_dispersions(rows[None].astype(np.float32), usual.astype(np.float32).reshape(1, -1))
        return shares.ravel(), float(measured[0, 0]) * (1 + kinds / max(len(by_bin), kinds))


def _latest_levels(fit: Fit, since: Ints, settled: int) -> Floats:
    """Each line's level from its bin `since` or a later step on, without episodes and steps from the bin `settled` on.

    Where that leaves out most of the bins since a change, the change was taken for one of those, and they all count.
    """
    bins = np.arange(fit.steps.shape[1])
    young, after = bins >= settled, bins >= np.minimum(since, bins[-1])[:, None]
    after[:, :-1] &= ~np.logical_or.accumulate((fit.steps & ~young)[:, :0:-1], axis=1)[:, ::-1]
    usual = after & ~(fit.episodes | np.logical_or.accumulate(fit.steps & young, axis=1))
    mistaken = (since > 0) & (2 * usual.sum(axis=1) < after.sum(axis=1))
    usual[mistaken] = after[mistaken]
    count, exposure = (each.sum(axis=1, dtype=np.float64, where=usual) for each in (fit.counts, fit.seasonal))
    return (count + 0.5) / (exposure + TINY) * (exposure > 0)
