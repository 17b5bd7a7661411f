"""When the stream is looked at, and the bits that a look must save to keep the false-alarm promise.

A look whose budget is b bits raises a false alarm with a chance of at most 2^-b. The budgets are set so that these
chances add up to less than one in `rows_per_false_alarm` rows.
"""

import math

from krimpstream.detectors.calibrated.constants import LOOK_ROWS

LOOKS_PER_WINDOW = 4  # longer windows are looked at this often while they fill
LEAST_REFERENCE = 8  # rows that must precede a window

_ITEM_SHARE, _ITEMSET_SHARE, _ORDER_SHARE = 0.35, 0.35, 0.05  # the bound on the order is tight, the others loose
_LEAST_BUDGET = 4.0


def item_budget(window: int, window_count: int, rows_per_false_alarm: float) -> float:
    period = max(LOOK_ROWS, window // LOOKS_PER_WINDOW)
    return _budget(_ITEM_SHARE * period / window_count, rows_per_false_alarm)


def itemset_budget(period: int, window_count: int, rows_per_false_alarm: float) -> float:
    return _budget(_ITEMSET_SHARE * period / window_count, rows_per_false_alarm)


def order_budget(period: int, rows_per_false_alarm: float) -> float:
    """One look covers all its windows. Rarer looks, which reach further back, get a larger share each."""
    total_weight = 1 / (2 - math.sqrt(2))
    return _budget(_ORDER_SHARE * math.sqrt(LOOK_ROWS * period) / total_weight, rows_per_false_alarm)


def _budget(rows: float, rows_per_false_alarm: float) -> float:
    return max(math.log2(rows_per_false_alarm / rows), _LEAST_BUDGET)
