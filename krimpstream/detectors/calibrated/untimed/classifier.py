"""A naive Bayes classifier of rows as old or new. The share that it calls new shows a change's shape."""

from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Flags, Ints
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.columns import Itemset, itemset_flags
from krimpstream.detectors.calibrated.constants import STEPS_PER_BIT, TEST_ROWS
from krimpstream.detectors.calibrated.untimed.comparison import Comparison
from krimpstream.transactions.flat import FlatRows


@storable("untimed-classifier")
class Classifier(NamedTuple):
    """Calls a row new if the weights of the itemsets that it holds reach the threshold."""

    itemsets: list[Itemset]
    weights: Ints
    threshold: int

    def labels(self, rows: FlatRows) -> Flags:
        return _scores(itemset_flags(rows, self.itemsets), self.weights) >= self.threshold


class Fit(NamedTuple):
    classifier: Classifier
    labels: Flags
    rise: float  # the share of rows that the change affects, at least


def fit_classifier(comparison: Comparison) -> Fit:
    """Weigh each itemset by its log odds ratio, times the probability that it changed at all.

    Each row is labelled as if it had been left out of the fit; else the labels would show a step at any split.
    """
    belief = np.exp2(-np.logaddexp2(0, min(comparison.best_profit, 0) - comparison.profits))
    used = np.flatnonzero(STEPS_PER_BIT * belief > 1 / 2)
    split, window, scale = comparison.split, comparison.window, STEPS_PER_BIT * belief[used]
    after, before = comparison.after[used], (comparison.supports - comparison.after)[used]

    def evidence(present: int, old: int, new: int) -> Ints:
        """What an itemset's presence or absence says, with one such row left out of the old or the new part."""
        old_rows, new_rows = split - old, window - new
        was = (np.clip(before - present * old, 0, old_rows) + 0.5) / (old_rows + 1)
        now = (np.clip(after - present * new, 0, new_rows) + was) / (new_rows + 1)
        return np.rint(scale * np.log2(now / was if present else (1 - now) / (1 - was))).astype(np.int64)

    base = evidence(0, 0, 0)
    parts = []
    for flags, side in ((comparison.flags[used, :split], (1, 0)), (comparison.flags[used, split:], (0, 1))):
        absent = evidence(0, *side)
        parts.append(_scores(flags, evidence(1, *side) - absent) + int((absent - base).sum()))
    scores = np.concatenate(parts)
    threshold, rise = _best_threshold(scores, comparison)
    classifier = Classifier([comparison.itemsets[index] for index in used], evidence(1, 0, 0) - base, threshold)
    fewest = min(split, window)  # a rise among few rows is partly luck, and is shrunk
    return Fit(classifier, scores >= threshold, rise * fewest / (fewest + TEST_ROWS))


def _best_threshold(scores: Ints, comparison: Comparison) -> tuple[int, float]:
    """The threshold that saves most, and the largest rise in the share of rows that reach any threshold."""
    levels, counts = np.unique(scores, return_counts=True)
    reaching = np.cumsum(counts[::-1])[::-1]
    reaching_after = comparison.window - np.searchsorted(np.sort(scores[comparison.split :]), levels)
    old, new = comparison.shares(reaching_after, reaching)
    best = int(np.argmax(comparison.savings(reaching_after, reaching) * (new > old)))
    # Half way to the score below, since rows that come later score a little differently.
    return int(levels[best] + levels[max(best - 1, 0)] + 1) // 2, float((new - old).max())


def _scores(flags: Flags, weights: Ints) -> Ints:
    return np.einsum("f,fr->r", weights.astype(np.int32), flags.view(np.uint8)).astype(np.int64)
