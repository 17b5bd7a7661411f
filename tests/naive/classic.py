"""Slow, obvious versions of the classic detectors' kernels."""

import math
from collections import Counter

import numpy as np
from scipy import linalg, stats


def likeliest_split(cells, first):
    def bits(part):
        return len(part) * stats.entropy(list(Counter(part).values()))

    return min(range(first, len(cells)), key=lambda split: bits(cells[:split]) + bits(cells[split:]))


def tree_cell(tree, point, node=0):
    if tree.axes[node] < 0:
        return tree.links[node]
    is_below = point[tree.axes[node]] < tree.cuts[node]
    return tree_cell(tree, point, tree.links[node] if is_below else tree.links[node] + 1)


def kdq_distances(cells, cell_count, window, adjacent):
    """The distance after each point that follows the first two windows."""

    def counts(stop):
        return np.bincount(cells[stop - window : stop], minlength=cell_count) + 0.5

    stops = range(2 * window + 1, len(cells) + 1)
    return [stats.entropy(counts(stop - window if adjacent else window), counts(stop), base=2) for stop in stops]


def rank_statistic(name, reference, test):
    """Kifer's definitions, over every initial segment or interval."""
    if name == "wilcoxon":
        wins = np.sign(np.subtract.outer(test, reference)).sum() / 2
        return abs(wins) / math.sqrt(len(reference) * len(test) * (len(reference) + len(test) + 1) / 12)
    ends = np.unique([-math.inf, *reference, *test])
    first, second = ((sample <= ends[:, None]).mean(axis=1) for sample in (reference, test))
    if name == "ks-intervals":
        return np.abs(np.subtract.outer(first, first) - np.subtract.outer(second, second)).max()
    spreads = {"ks": lambda mean: 1, "phi": lambda mean: min(mean, 1 - mean), "xi": lambda mean: mean * (1 - mean)}
    return max(
        (abs(a - b) / math.sqrt(spreads[name]((a + b) / 2)) for a, b in zip(first, second, strict=True) if a != b),
        default=0.0,
    )


def slots(values, distinct):
    return [int((distinct < value).sum() + (distinct <= value).sum()) for value in values]


def unchanging_slots(reference_size, count, random):
    return slots(random.random(count), random.random(reference_size))


def masses(grid, values):
    """In values, not in units."""
    total = np.zeros(len(grid.widths))
    for value in values:
        weights = np.maximum(1 - ((grid.points - value) / grid.bandwidth) ** 2, 0) * grid.widths[:-1]
        total += np.append(weights / weights.sum(), 0) if weights.any() else np.append(weights, 1)
    return total


def divergence(method, grid, reference, test):
    first, second = masses(grid, reference), masses(grid, test)
    if method == "cd-area":
        return 1 - np.minimum(first / first.sum(), second / second.sum()).sum()
    first, second = first * len(test) / len(reference) + grid.widths / 2, second + grid.widths / 2
    forward = stats.entropy(second, first)
    return max(forward, stats.entropy(first, second)) if method == "cd-mkl" else forward


def density_alarm(method, grid, values, window, spacing, threshold):
    """Qahtan's Algorithm 1 with every density estimated afresh. The index counts from the end of the two windows."""
    scores = [threshold.total / threshold.scores] * threshold.scores
    for stop in range(2 * window + spacing, len(values) + 1, spacing):
        score = divergence(method, grid, values[: min(stop - window, 2 * window)], values[stop - window : stop])
        if score > np.mean(scores) + threshold.margin:
            return stop - 2 * window - 1
        scores += [score] * threshold.is_adaptive
    return -1


def outlier_scores(model, values, discount):
    (mean, variance, count), covariances, weights, past = (part.copy() for part in model)
    scores = []
    for value in values:
        predicted = mean + weights @ (past - mean)
        error = np.clip(value - predicted, -4 * math.sqrt(variance), 4 * math.sqrt(variance))
        loss = stats.norm(predicted, math.sqrt(variance)).logpdf([predicted, predicted + error])
        scores.append(loss[0] - loss[1])
        count += 1
        rate, value = max(discount, 1 / count), predicted + error
        mean = (1 - rate) * mean + rate * value
        variance = (1 - rate) * variance + rate * error**2
        covariances = (1 - rate) * covariances + rate * (value - mean) * (np.append(value, past) - mean)
        past = np.append(value, past)[:-1]
        if len(weights):
            weights = linalg.solve_toeplitz(covariances[:-1], covariances[1:])
    return scores
