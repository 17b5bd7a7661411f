"""Mining, covering, KRIMP and SLIM's estimate on Python sets, straight from their definitions."""

import random
from collections import Counter
from itertools import combinations
from math import log2

TOLERANCE = 1e-6


def random_rows(seed, *, rows=60, items=10, noise=0.15, planted=3):
    """Rows of a few planted itemsets and noise, some empty and some repeated."""
    rng = random.Random(seed)
    patterns = [rng.sample(range(items), rng.randint(2, min(5, items))) for _ in range(planted)]
    made = []
    for _ in range(rows):
        row = {item for item in range(items) if rng.random() < noise}
        row.update(item for pattern in patterns if rng.random() < 1.2 / planted for item in pattern)
        made.append(rng.choice(made) if made and rng.random() < 0.15 else frozenset(row))
    return made


def mine(rows, min_support, closed=False):
    """Each frequent itemset and its support, a level at a time."""
    holders = {item: {number for number, row in enumerate(rows) if item in row} for item in set().union(*rows)}
    items = {item: held for item, held in holders.items() if len(held) >= min_support}
    found, level = {}, {frozenset([item]): held for item, held in items.items()}
    while level:
        found.update(level)
        joined = {
            itemset | {item}: held & items[item]
            for itemset, held in level.items()
            for item in items.keys() & set().union(*(rows[number] for number in held))
            if item > max(itemset)
        }
        level = {itemset: held for itemset, held in joined.items() if len(held) >= min_support}
    return {
        itemset: len(held)
        for itemset, held in found.items()
        if not closed or itemset == frozenset.intersection(*(rows[number] for number in held))
    }


def cover(patterns, row):
    left, used = set(row), []
    for pattern in patterns:
        if pattern <= left:
            left -= pattern
            used.append(pattern)
    return used + [frozenset([item]) for item in left]


def usages(patterns, rows):
    return Counter(entry for row in rows for entry in cover(patterns, row))


def sizes(usage, rows):
    """L(D|CT) and L(CT)."""
    counts = Counter(item for row in rows for item in row)
    total, occurrences = usage.total(), counts.total()
    codes = {entry: log2(total / count) for entry, count in usage.items() if count}
    spelling = sum(log2(occurrences / counts[item]) for entry in codes for item in entry)
    return sum(usage[entry] * bits for entry, bits in codes.items()), sum(codes.values()) + spelling


def candidate_order(supports, rows):
    counts = Counter(item for row in rows for item in row)
    rank = {item: place for place, item in enumerate(sorted(counts, key=lambda item: (-counts[item], item)))}
    return sorted(supports, key=lambda each: (-supports[each], -len(each), sorted(map(rank.get, each), reverse=True)))


def krimp(rows, supports):
    """The patterns in cover order, from candidates with these supports."""
    table = []
    for candidate in candidate_order(supports, rows):
        if len(candidate) > 1:
            table = try_candidate(table, candidate, rows)
    return cover_order(table, rows)


def cover_order(table, rows):
    """Of patterns that are given oldest first."""
    return sorted(table, key=lambda pattern: (-len(pattern), -sum(pattern <= row for row in rows)))


def try_candidate(table, candidate, rows):
    def measure(patterns):
        usage = usages(cover_order(patterns, rows), rows)
        return usage, sum(sizes(usage, rows))

    (before, old_bits), (usage, bits) = measure(table), measure([*table, candidate])
    if bits >= old_bits - TOLERANCE:
        return table
    table = [*table, candidate]
    suspects = {pattern for pattern in table if usage[pattern] < before[pattern]}
    while suspects:
        suspect = min((pattern for pattern in table if pattern in suspects), key=usage.__getitem__)
        suspects.remove(suspect)
        smaller = [pattern for pattern in table if pattern != suspect]
        after, new_bits = measure(smaller)
        if new_bits < bits + TOLERANCE:
            suspects |= {pattern for pattern in smaller if after[pattern] < usage[pattern]}
            table, usage, bits = smaller, after, new_bits
    return table


def union_estimates(patterns, rows):
    """For each two entries that are used together, the bits saved if only they gave way to their union."""
    usage = usages(patterns, rows)
    together = Counter(frozenset(pair) for row in rows for pair in combinations(cover(patterns, row), 2))
    estimates = {}
    for (first, second), count in together.items():
        after = usage.copy()
        after.update({first: -count, second: -count, first | second: count})
        estimates[frozenset([first, second])] = sum(sizes(usage, rows)) - sum(sizes(after, rows))
    return estimates
