"""StreamKrimp on a whole list of rows, straight from the paper's pseudocode, on the public code tables."""

from math import log2

import krimpstream as ks


def code_lengths(table, alphabet):
    """The Laplace-corrected length of each entry, and of an item that the table lacks."""
    entries = table.patterns + table.singletons
    total = sum(entry.usage for entry in entries) + len(table.patterns) + alphabet
    return {entry.items: log2(total / (entry.usage + 1)) for entry in entries}, log2(total)


def row_bits(table, rows, alphabet):
    lengths, unseen = code_lengths(table, alphabet)
    bits = []
    for row in rows:
        left, total = set(row), 0.0
        for items, length in lengths.items():
            if items <= left:
                left, total = left - items, total + length
        bits.append(total + unseen * len(left))
    return bits


def table_bits(table, alphabet):
    lengths, unseen = code_lengths(table, alphabet)
    total = sum(entry.support for entry in table.singletons) + alphabet
    spelling = {item: log2(total / (entry.support + 1)) for entry in table.singletons for item in entry.items}
    own = sum(length + sum(spelling[item] for item in items) for items, length in lengths.items())
    return own + min(alphabet - len(spelling), 100) * (unseen + log2(total))


def sampled_blocks(row_bits, block_size, states):
    samples = []
    for state in states:
        total = 0.0
        for _ in range(block_size):
            state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
            total += row_bits[(state >> 32) * len(row_bits) >> 32]
        samples.append(total)
    return samples


def stream_krimp(rows, block, min_support, usual_range):
    """The rows at which tables start, and the numbers of rejected tables and skipped blocks."""
    looked = 0

    def alphabet(end):
        nonlocal looked
        looked = max(looked, end)
        return len({item for row in rows[:looked] for item in row})

    def excess(old, old_rows, new, head, items):
        size = sum(row_bits(new, head, items)) + table_bits(new, items)
        return (sum(row_bits(old, old_rows, items)) + table_bits(old, items)) / size - 1

    def find_code_table(start):
        old = None
        for end in range(start + block, len(rows) + 1, block):
            head, items = rows[start:end], alphabet(end)
            new = ks.krimp(head, min_support=min_support, candidates="all")
            if old and excess(old, head, new, head, items) <= 0.02:
                return new, head, items
            old = new
        return None

    starts, rejected, skipped, position, current = [], 0, 0, 0, None
    while found := find_code_table(position):
        new, head, items = found
        if current is None or excess(current, head, new, head, items) >= 0.1:
            starts.append(position)
            current, own_alphabet = new, items
            shortest, longest = usual_range(row_bits(new, head, items), position)
            position += len(head)
        else:
            rejected += 1
            position += block
        while position + block <= len(rows):
            if not shortest <= sum(row_bits(current, rows[position : position + block], own_alphabet)) <= longest:
                break
            skipped += 1
            position += block
    return starts, rejected, skipped
