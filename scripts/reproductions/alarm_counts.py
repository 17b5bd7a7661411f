"""What the reproductions of the classic papers share: random walks, counting alarms, and tolerances."""

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from scripts.scoring.suite import seed_range

# A paper gives one run. Ours may be worse by this many standard errors of the difference between the two counts.
STANDARD_ERRORS = 3


class Counts(NamedTuple):
    detected: float
    late: float
    false: float
    missed: float


def count_alarms(alarms: Sequence[int], changes: Sequence[int], patience: Sequence[float] | float) -> Counts:
    """The first alarm between a change and the next detects it, or is late after `patience` rows. Others are false."""
    latest = np.searchsorted(changes, alarms, side="right") - 1
    is_first = np.diff(latest, prepend=-1) > 0
    delays = np.asarray(alarms) - np.append(changes, 0)[latest]
    found, detected = int(is_first.sum()), int((is_first & (delays <= np.asarray(patience))).sum())
    return Counts(detected, found - detected, len(alarms) - found, len(changes) - found)


def mean_counts(runs: Sequence[Counts]) -> Counts:
    return Counts(*np.mean(runs, axis=0).tolist())


def random_walk(start: float, low: float, high: float, length: int, step: Callable[[], float]) -> list[float]:
    """A step that would leave the range is drawn again."""
    walk = [start]
    while len(walk) < length:
        if low < (value := walk[-1] + step()) < high:
            walk.append(value)
    return walk


def finds_too_few(ours: float, paper: float, changes: int, runs: int) -> bool:
    """Whether our mean number of detections is under the paper's by more than binomial noise explains."""
    share = ((ours + paper) / 2 + 1) / (changes + 2)
    return paper - ours > STANDARD_ERRORS * math.sqrt(changes * share * (1 - share) * (1 + 1 / runs))


def alarms_too_often(ours: float, paper: float, runs: int) -> bool:
    """Whether our mean number of false alarms is over the paper's by more than Poisson noise explains."""
    return ours - paper > STANDARD_ERRORS * math.sqrt((ours + paper) / 2 * (1 + 1 / runs))


def exit_if_any(failures: Sequence[str]) -> None:
    if failures:
        sys.exit(f"outside the tolerances: {'; '.join(failures)}")


def beside(ours: float, paper: float) -> str:
    return f"{round(ours, 1):g} ({paper:g})"


def parser_for(description: Any) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="one seed and a few of the streams")
    parser.add_argument("--seeds", default="0-2", type=seed_range, help="first-last (default: 0-2)")
    return parser
