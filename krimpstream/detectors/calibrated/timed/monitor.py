"""The live tests of all features against the baseline: their state, and the ticks that they are run on."""

from collections.abc import Iterator

import numpy as np

from krimpstream._utils.arrays import Ints, grown
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import CHUNK_CELLS, ENOUGH_BINS, MOST_BINS, MOST_FEATURES
from krimpstream.detectors.calibrated.timed.baseline import Baseline
from krimpstream.detectors.calibrated.timed.clock import HOUR, WEEK, in_clock_change, tick_of
from krimpstream.detectors.calibrated.timed.counts import Counts
from krimpstream.detectors.calibrated.timed.cusum import LINE, RETURN, STATE, TEST, TICK, UNSEEN, Records, run_ticks
from krimpstream.detectors.calibrated.timed.patterns import VOLUME
from krimpstream.transactions.flat import FlatRows


@storable("timed-monitor")
class Monitor:
    """The baseline's lines come first. A feature that is not among them gets a line when it is seen a second time."""

    _stored = "baseline line_of lines tests states nats tick quiet_since"

    def __init__(self, baseline: Baseline, counts: Counts, nats: float) -> None:
        self.baseline, self.nats, fitted = baseline, nats, len(baseline.features)
        self.line_of = np.full(len(counts.totals), UNSEEN, np.int32)
        self.line_of[baseline.features[1:]] = np.arange(1, fitted)
        self.lines, self.tests = np.zeros(0, LINE), np.zeros((0, RETURN + 1), TEST)
        self._reserve(fitted)
        self.lines["burst"][0] = max(baseline.tick_dispersion, 1 + 1 / ENOUGH_BINS)
        rows, tick = (counts.stop,) * 4, tick_of(counts.width)
        self.states = np.array([(*rows, fitted, fitted, tick, counts.width, 0, baseline.rare_level)], STATE)
        self.tick = self.quiet_since = counts.now // tick  # the open tick, and that of the last row

    def __getstate__(self) -> dict[str, object]:
        """Records are stored as an array a field."""
        columns = {name: _columns(getattr(self, name)) for name in ("lines", "tests", "states")}
        return {**vars(self), **columns}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        for name, dtype in (("lines", LINE), ("tests", TEST), ("states", STATE)):
            columns = getattr(self, name)
            setattr(self, name, np.zeros(columns[dtype.names[0]].shape, dtype))  # type: ignore[index]
            for field, column in columns.items():
                getattr(self, name)[field] = column

    @property
    def now(self) -> int:
        """The start of the open tick."""
        return self.tick * int(self.states["tick"][0])

    @property
    def row(self) -> int:
        """The first row of the open tick."""
        return int(self.states["tick_row"][0])

    def line(self, feature: int) -> int:
        """A feature's line, or a negative number if it has none."""
        return 0 if feature == VOLUME else int(self.line_of[feature]) if feature < len(self.line_of) else UNSEEN

    def feature(self, line: int) -> int:
        if line < len(self.baseline.features):
            return int(self.baseline.features[line])
        return int(np.argmax(self.line_of == line))

    def carry_on(self, old: "Monitor", firing: list[int]) -> None:
        """Take over the tests under way. Firing features keep their old levels, as new ones may include the event."""
        if old.states["width"] == self.states["width"] and old.baseline.span >= 2 * WEEK:
            were = np.array([old.line(feature) for feature in self.baseline.features.tolist()])
            fitted = np.flatnonzero((were >= 0) & (were < len(old.baseline.features)))
            self.tests[fitted] = old.tests[were[fitted]]
            self.tests["score"][self.tests["bar"] > 0] = 0
        for feature in firing:
            line, was = self.line(feature), old.line(feature)
            if line < 0:
                line = int(self.states["lines"][0])
                self._reserve(line + 1)
                self.line_of[feature], self.states["lines"] = line, line + 1
            elif line or old.states["width"] == self.states["width"]:
                known = was < len(old.baseline.features)
                self.baseline.levels[line] = old.baseline.levels[was] if known else old.baseline.rare_level
            else:
                self.baseline.levels[0] = old.baseline.levels[0] * self.states["width"][0] / old.states["width"][0]
            for name in ("ratio", "count", "by_rows"):
                self.lines[name][line] = old.lines[name][was]
            self.lines["threshold"][line] = old.lines["threshold"][was]
            self.lines["ticked"][line] = old.lines["ticked"][was] or line >= len(self.baseline.features)
            self.tests[line, RETURN] = old.tests[was, RETURN]

    def shift_level(self, line: int, ratio: float) -> None:
        self.baseline.levels[line] *= ratio
        if line == 0 and ratio > 1:
            self.baseline.growth *= ratio
            self.lines["threshold"] *= ratio

    def forget(self, features: Ints) -> None:
        self.line_of[features[features < len(self.line_of)]] = UNSEEN

    def run(
        self, rows: FlatRows, times: Ints, now: int, counts: Counts, zoned: bool, pauses: list[int]
    ) -> Iterator[None]:
        """Take rows of features, and close the ticks that end by `now`.

        It yields when a line speaks and at each of the `pauses`, which the caller may change meanwhile.
        """
        state, tick = self.states[0], int(self.states["tick"][0])
        state["first_row"] = first_row = int(state["row"])
        self.line_of = grown(self.line_of, int(rows.codes.max(initial=0)) + 1, UNSEEN)
        strangers = int(np.count_nonzero(self.line_of[rows.codes] < 0))
        self._reserve(min(int(state["lines"]) + strangers, int(state["fitted"]) + MOST_FEATURES))
        row_ticks, last = times // tick, now // tick
        per_bin, longest = counts.width // tick, min(2 * MOST_BINS, max(WEEK, ENOUGH_BINS * counts.width) // tick)
        while True:
            # A long silence is tested for so long only, so that a gap of years costs nothing.
            taken = int(np.searchsorted(row_ticks, self.tick, "right"))
            self.quiet_since = int(row_ticks[taken - 1]) if taken else self.quiet_since
            if self.tick >= self.quiet_since + longest:
                self.tick = self.quiet_since = int(row_ticks[taken]) if taken < len(row_ticks) else last
                self.quiet_since -= longest * (taken == len(row_ticks))
            room = min(max(CHUNK_CELLS // int(state["fitted"]), 1) * per_bin, self.quiet_since + longest - self.tick)
            numbers = np.arange(self.tick, min(last, self.tick + room) + 1)
            bins = numbers // per_bin
            wall = counts.wall(np.arange(bins[0], bins[-1] + 1) * counts.width)
            expected = self.baseline.expected(wall)
            ticks = np.empty(len(numbers), TICK)
            ticks["start"], ticks["bin"] = numbers * tick, bins - bins[0]
            ticks["stop"] = first_row + np.searchsorted(row_ticks, numbers, "right")
            known = ~in_clock_change(wall) if counts.width <= HOUR and not zoned else np.ones(len(wall), bool)
            shares = self.baseline.tick_shares
            ticks["by_clock"] = (expected[:, 0] * known)[ticks["bin"]] * shares[numbers % len(shares)]
            paused = False
            while not paused:
                pause = max(-(-min(pauses, default=now + tick) // tick), self.tick + 1)
                some = ticks[self.tick - numbers[0] : pause - numbers[0] + 1]
                records = self.lines, self.tests, self.states
                self.tick += run_ticks(*rows, some, expected, self.baseline.dispersions, self.line_of, *records)
                paused = self.tick == pause
                if not paused and not self.lines["spoke"].any():
                    break
                yield
            if not paused and self.tick == last:
                self.quiet_since = int(row_ticks[-1]) if len(row_ticks) else self.quiet_since
                return

    def _reserve(self, count: int) -> None:
        if count > (held := len(self.lines)):
            self.lines = np.concatenate([self.lines, np.zeros(count - held, LINE)], dtype=LINE)
            self.tests = np.concatenate([self.tests, np.zeros((count - held, RETURN + 1), TEST)], dtype=TEST)
            of_baseline = np.minimum(np.arange(held, count), len(self.baseline.features))
            self.lines["threshold"][held:] = (self.baseline.prices[of_baseline] + self.nats) * self.baseline.growth
            # The likelihood needs a dispersion above 1.
            self.lines["burst"][held:] = np.maximum(self.baseline.dispersions[of_baseline, 0], 1 + 1 / ENOUGH_BINS)


def _columns(records: Records) -> dict[str, Records]:
    return {name: np.ascontiguousarray(records[name]) for name in records.dtype.names or ()}
