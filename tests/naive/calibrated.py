"""Slow, obvious versions of the calibrated detector's kernels. Rows are lists of sets of codes."""

from collections import Counter
from itertools import combinations
from math import exp, factorial, log, log2


def entropy_bits(hits, count):
    return -sum(part * log2(part / count) for part in (hits, count - hits) if part)


def saving(flags, window):
    before, after = flags[:-window], flags[-window:]
    return entropy_bits(sum(flags), len(flags)) - sum(entropy_bits(sum(part), len(part)) for part in (before, after))


def holds(rows, itemset):
    return [set(itemset) <= row for row in rows]


def price(rows, itemset):
    supports = Counter(code for row in rows for code in row)
    spelled = sum(log2(supports.total() / supports[code]) for code in itemset)
    return spelled + len(itemset) - 1 - log2(factorial(len(itemset)))


def profit(rows, itemset, window):
    return saving(holds(rows, itemset), window) - price(rows, itemset)


def best_itemset_profit(rows, windows, sizes):
    codes = sorted(set().union(*rows))
    itemsets = [itemset for size in sizes for itemset in combinations(codes, size) if any(holds(rows, itemset))]
    return max(profit(rows, itemset, window) for itemset in itemsets for window in windows)


def windows_over_threshold(rows, longest, thresholds):
    """The windows in which an item that is in the window, or in the quarter before it, is over threshold."""
    found = []
    for level, threshold in enumerate(thresholds):
        window = 8 << level
        nearby = set().union(*rows[-window - window // 4 :])
        if window <= longest and any(profit(rows, [code], window) > threshold for code in nearby):
            found.append(window)
    return found


def martingale_ratios(rows, longest, prior_rows=16):
    """The log-likelihood ratio after each row drawn, at the best of three temperatures."""
    codes = set().union(*rows)
    saved, ratios, next_fit = [0.0] * 3, [], 0
    for done in range(longest):
        left, drawn = rows[: len(rows) - done], rows[len(rows) - done :]
        if done == next_fit:
            next_fit = done + 1 + done // 4 + (len(rows) - 1) // 1024
            scores = {code: _score(code, left, drawn, prior_rows) for code in codes}
        for level, temperature in enumerate((1, 2, 4)):
            weights = [exp(sum(scores[code] for code in row) / temperature) for row in left]
            saved[level] += log2(weights[-1] / sum(weights) * len(left))
        ratios.append(max(saved) - log2(3))
    return ratios


def _score(code, left, drawn, prior_rows):
    share = (sum(code in row for row in left) + 0.5) / (len(left) + 1)
    guess = share**0.75 / (share**0.75 + (1 - share) ** 0.75)
    recent = (sum(code in row for row in drawn) + prior_rows * guess) / (len(drawn) + prior_rows)
    return log(recent / (1 - recent)) - log(share / (1 - share))


def likeness(rows, row, lag):
    either = rows[row] | rows[row - lag]
    return len(rows[row] & rows[row - lag]) / len(either) if either else 1.0


def split_profile(rows, itemsets, dispersions, splits):
    def bits(itemset, dispersion, split):
        window = len(rows) - split
        cost = price(rows, itemset) / 2 + log2(1 + split * window / len(rows)) / 2
        return log2(1 + 2 ** (saving(holds(rows, itemset), window) / dispersion - cost)) * dispersion

    return [sum(bits(*each, split) for each in zip(itemsets, dispersions, strict=True)) for split in splits]
