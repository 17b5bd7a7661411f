"""A yes-or-no test of a row, "does it look new?", by which a change can be followed through time."""

from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Flags, Ints
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.columns import Itemset, itemset_flags
from krimpstream.detectors.calibrated.untimed.contrast import Contrast
from krimpstream.transactions.flat import FlatRows

_STEPS_PER_BIT = 16  # whole-number weights add up the same on every machine
_DOUBT_ROWS = 8
_LEAST_BELIEF = 0.02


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
    """Weigh each feature by the bits it shortens a new row's code, times the belief that it changed at all.

    Each row is marked as if it had been left out of the fit; else the marks would show a step at any split.
    """
    profits = contrast.profits
    belief = 1 / (1 + np.exp2(np.clip(min(profits.max(initial=-50), 0) - profits, -50, 50)))
    used = np.flatnonzero(belief > _LEAST_BELIEF)
    split, window, scale = contrast.split, contrast.window, _STEPS_PER_BIT * belief[used]
    after, before = contrast.after[used], (contrast.supports - contrast.after)[used]

    def evidence(present: int, old: int, new: int) -> Ints:
        """What a feature's presence or absence says, with a row like that taken from the old or the new part."""
        was = (np.maximum(before - present * old, 0) + 0.5) / (split - old + 1)
        now = (np.maximum(after - present * new, 0) + was) / (window - new + 1)
        ratio = now / was if present else np.maximum(1 - now, 1e-9) / np.maximum(1 - was, 1e-9)
        return np.rint(scale * np.log2(ratio)).astype(np.int64)

    base = evidence(0, 0, 0)
    parts = []
    for flags, side in ((contrast.flags[used, :split], (1, 0)), (contrast.flags[used, split:], (0, 1))):
        absent = evidence(0, *side)
        parts.append(_scores(flags, evidence(1, *side) - absent) + int((absent - base).sum()))
    scores = np.concatenate(parts)
    threshold, gap = _best_threshold(scores, contrast)
    marker = Marker([contrast.itemsets[index] for index in used], evidence(1, 0, 0) - base, threshold)
    fewest = min(split, window)
    return MarkerFit(marker, scores >= threshold, gap * fewest / (fewest + _DOUBT_ROWS))


def _best_threshold(scores: Ints, contrast: Contrast) -> tuple[int, float]:
    """The threshold that saves most, and the largest rise in the share of rows that reach any threshold."""
    levels = np.unique(scores)
    reaching = contrast.count - np.searchsorted(np.sort(scores), levels)
    reaching_after = contrast.window - np.searchsorted(np.sort(scores[contrast.split :]), levels)
    old, new = contrast.shares(reaching_after, reaching)
    best = int(np.argmax(contrast.savings(reaching_after, reaching) * (new > old)))
    # Half way to the score below, since rows that come later score a little differently.
    return int(levels[best] + levels[max(best - 1, 0)] + 1) // 2, float((new - old).max())


def _scores(flags: Flags, weights: Ints) -> Ints:
    return np.einsum("f,fr->r", weights.astype(np.int32), flags.view(np.uint8)).astype(np.int64)
