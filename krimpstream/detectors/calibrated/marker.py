"""A yes-or-no test of a row, "does it look new?", by which a change can be followed through time."""

from typing import NamedTuple

import numpy as np

from krimpstream._arrays import Flags, Ints
from krimpstream._storable import storable
from krimpstream.detectors.calibrated.columns import Itemset, itemset_flags
from krimpstream.detectors.calibrated.contrast import Contrast
from krimpstream.transactions.flat import FlatRows

_STEPS_PER_BIT = 8  # whole-number weights add up the same on every machine
_DOUBT_ROWS = 8


@storable("calibrated-marker")
class Marker(NamedTuple):
    """Marks the rows in which the weights of the itemsets present reach the threshold."""

    itemsets: list[Itemset]
    weights: Ints
    threshold: int

    def marks(self, rows: FlatRows) -> Flags:
        return _scores(itemset_flags(rows, self.itemsets), self.weights) >= self.threshold


class MarkerFit(NamedTuple):
    marker: Marker
    marks: Flags
    gap: float  # the share of rows that the change affects, at least


def fit_marker(contrast: Contrast) -> MarkerFit:
    """Weigh each feature by the bits it shortens a new row's code, times the belief that it changed at all."""
    before = (contrast.supports - contrast.after + 0.5) / (contrast.split + 1)
    after = (contrast.after + 0.5 * (before + contrast.after / contrast.window)) / (contrast.window + 1)
    profits = contrast.profits
    belief = 1 / (1 + np.exp2(np.clip(min(profits.max(initial=-50), 0) - profits, -50, 50)))
    weights = np.rint(_STEPS_PER_BIT * belief * np.log2(after * (1 - before) / (before * (1 - after)))).astype(np.int64)
    used = np.flatnonzero(weights)
    scores = _scores(contrast.flags[used], weights[used])
    lowest = int(scores.min())
    reaching = np.bincount(scores - lowest)[::-1].cumsum()[::-1]
    reaching_after = np.bincount(scores[contrast.split :] - lowest, minlength=len(reaching))[::-1].cumsum()[::-1]
    old, new = contrast.shares(reaching_after, reaching)
    threshold = lowest + int(np.argmax(contrast.savings(reaching_after, reaching) * (new > old)))
    gap = float((new - old).max()) * contrast.window / (contrast.window + _DOUBT_ROWS)
    return MarkerFit(
        Marker([contrast.itemsets[index] for index in used], weights[used], threshold), scores >= threshold, gap
    )


def _scores(flags: Flags, weights: Ints) -> Ints:
    return np.einsum("f,fr->r", weights.astype(np.int32), flags.view(np.uint8)).astype(np.int64)
