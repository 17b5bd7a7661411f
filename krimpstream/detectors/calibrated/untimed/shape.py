"""The shape of a change: a step, a ramp under way, or a ramp that has ended."""

from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Flags, Floats, Ints
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import SHAPE_BLOCKS

_EPSILON = float(np.finfo(np.float64).eps)


@storable("untimed-trace")
class Trace(NamedTuple):
    """The number of rows labelled new before each of some rows of the stream."""

    rows: Ints
    new: Ints

    def between(self, edges: Ints | list[int]) -> Floats:
        return np.diff(np.interp(edges, self.rows, self.new))

    def extended(self, labels: Flags) -> "Trace":
        rows = np.concatenate([self.rows, self.rows[-1] + 1 + np.arange(len(labels))])
        return Trace(rows, np.concatenate([self.new, self.new[-1] + np.cumsum(labels)]))

    def until(self, row: int) -> "Trace":
        if row >= self.rows[-1]:
            return self
        rows = np.append(self.rows[self.rows < row], row)
        return Trace(rows, np.rint(np.interp(rows, *self)).astype(np.int64))

    def thinned(self) -> "Trace":
        """With no more points than shapes need: as many in a block as there are blocks."""
        wanted = np.linspace(self.rows[0], self.rows[-1], SHAPE_BLOCKS**2)
        kept = np.unique(np.searchsorted(self.rows, wanted))
        return Trace(self.rows[kept], self.new[kept])


def trace_from(row: int, labels: Flags) -> Trace:
    return Trace(np.array([row]), np.zeros(1, np.int64)).extended(labels)


class Shapes(NamedTuple):
    """The best ramp, and the bits that the labels take under the best shape of each kind."""

    start: int
    end: int
    ramp_bits: float
    step_bits: float
    rising_bits: float  # a ramp that is still rising
    ended_bits: float  # a ramp with a plateau half its length after it


def block_edges(trace: Trace, onset: int, steps: list[int]) -> Ints:
    """Equal blocks from somewhat before `onset`, one block for all before that, and an edge at each of the `steps`."""
    first, stop = int(trace.rows[0]), int(trace.rows[-1])
    fine = np.linspace(max(first, onset - (stop - onset)), stop, SHAPE_BLOCKS + 1).astype(np.int64)
    return np.unique(np.clip([first, *fine, *steps], first, stop))


def finer_ramp(trace: Trace, start: int, end: int) -> tuple[int, int]:
    """The ramp fitted again, with short blocks around its two ends."""
    first, stop, blocks = int(trace.rows[0]), int(trace.rows[-1]), SHAPE_BLOCKS // 2
    around = np.linspace(-2, 2, blocks) * (end - start) / blocks
    edges = np.concatenate([[first, stop], np.linspace(start, end, blocks), start + around, end + around])
    shapes = fit_shapes(trace, np.unique(np.clip(edges, first, stop).astype(np.int64)))
    return shapes.start, shapes.end


def fit_shapes(trace: Trace, edges: Ints) -> Shapes:
    """Try every ramp from one edge to another. A step is a ramp of no length."""
    sizes, new, stop = np.diff(edges), trace.between(edges), edges[-1]
    first, last = np.triu_indices(len(edges))
    possible = (first < len(edges) - 1) & (last > 0)
    starts, ends = edges[first[possible]], edges[last[possible]]
    rise = np.clip(((edges[1:] + edges[:-1]) / 2 - starts[:, None]) / np.maximum(ends - starts, 1 / 2)[:, None], 0, 1)
    shares = _fitted(rise, sizes, new, np.broadcast_to(sizes, rise.shape))
    shares = _fitted(rise, sizes, new, sizes / (shares * (1 - shares) + 1 / sizes.sum()))
    bits = _coded_bits(shares, sizes, new)
    best = int(np.argmin(np.where(starts < ends, bits, np.inf)))
    ended = (starts < ends) & (2 * (stop - ends) >= ends - starts)
    step_bits, rising_bits, ended_bits = (
        float(bits[kind].min(initial=np.inf)) for kind in (starts == ends, ends == stop, ended)
    )
    return Shapes(int(starts[best]), int(ends[best]), float(bits[best]), step_bits, rising_bits, ended_bits)


def level_bits(trace: Trace, edges: Ints | list[int]) -> float:
    """The bits that the labels take with a share of their own between each two edges."""
    sizes, new = np.diff(edges), trace.between(edges)
    return float(_coded_bits(np.clip(new / np.maximum(sizes, 1), _EPSILON, 1 - _EPSILON), sizes, new))


def rise_bits(trace: Trace, edges: list[int]) -> float:
    """The saving of two shares over one between three edges, if the second is the higher."""
    before, after = trace.between(edges) / np.maximum(np.diff(edges), 1)
    return level_bits(trace, edges[::2]) - level_bits(trace, edges) if after > before else 0.0


def _fitted(rise: Floats, sizes: Ints, new: Floats, weights: Floats) -> Floats:
    """Each block's share under the weighted least-squares line through (rise, share), for each ramp."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    shares = new / sizes
    centred = rise - (weights * rise).sum(axis=1, keepdims=True)
    slope = (weights * centred * shares).sum(axis=1) / np.maximum((weights * centred**2).sum(axis=1), _EPSILON)
    least = 1 / (2 * sizes.sum() + 2)
    return np.clip((weights * shares).sum(axis=1)[:, None] + slope[:, None] * centred, least, 1 - least)


def _coded_bits(shares: Floats, sizes: Ints, new: Floats) -> Floats:
    return -(new * np.log2(shares) + (sizes - new) * np.log2(1 - shares)).sum(axis=-1)
