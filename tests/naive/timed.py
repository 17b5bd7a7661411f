"""Slow, obvious versions of the kernels of the engine for streams with times."""

from math import lgamma, log


def features(rows, patterns, first_item):
    """The patterns, by place, and the items, numbered from `first_item`, that each row holds."""
    return [
        {first_item + code for code in row}
        | {place for place, each in enumerate(patterns) if each and row >= set(each)}
        for row in rows
    ]


def stretch_nats(counts, expected, start, stop):
    """The Poisson log-likelihood ratio of a rate of their own for some bins, against one rate for all."""
    inside = sum(counts[start:stop]), sum(expected[start:stop])
    outside = sum(counts) - inside[0], sum(expected) - inside[1]
    rate = sum(counts) / sum(expected)
    return sum(count * log(count / (rate * exposure)) for count, exposure in (inside, outside) if count)


def best_stretch(counts, expected, step_cost, episode_cost):
    """Of all stretches of at most half the bins, the one that profits most. None if none does."""
    size = len(counts)
    profits = {
        (start, stop): stretch_nats(counts, expected, start, stop)
        - (step_cost if start == 0 or stop == size else episode_cost)
        for start in range(size)
        for stop in range(start + 1, min(start + size // 2, size) + 1)
    }
    best = max(profits, key=profits.get)
    return best if profits[best] > 0 else None


def negative_binomial(count, mean, dispersion):
    """The log-probability of a count whose variance is `dispersion` times its mean."""
    size = mean / (dispersion - 1)
    ways = lgamma(count + size) - lgamma(size) - lgamma(count + 1)
    return ways - size * log(dispersion) + count * log(1 - 1 / dispersion)


def cusum(counts, means, ratio, dispersion, restart):
    """Page's statistic after the last count. It starts again at a gain over `restart` times the score so far."""
    score = 0.0
    for count, mean in zip(counts, means, strict=True):
        gain = negative_binomial(count, ratio * mean, dispersion) - negative_binomial(count, mean, dispersion)
        score = gain if gain > restart * score else max(score + gain, 0.0)
    return score
