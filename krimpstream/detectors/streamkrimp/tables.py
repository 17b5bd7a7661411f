"""A code table in a detector's own codes: light enough to build and drop thousands a second."""

import math
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Codes, Floats, Ints, Words
from krimpstream._utils.kernel import NONE, ONE, kernel, subkernel, trailing_zeros
from krimpstream._utils.storable import storable
from krimpstream.codetables.table import CodeTable
from krimpstream.transactions import Vocabulary
from krimpstream.transactions.flat import FlatRows

# The correction puts the whole alphabet in every table. With thousands of items that would drown any difference.
MAX_UNSEEN_LISTED = 100


@storable("head-table")
class HeadTable(NamedTuple):
    """The table of the rows `start` to `end` (exclusive).

    Laid out as a `CodeTable`: patterns number their items by place in `items`, and `usages` and `supports` list the
    patterns in cover order, then the single items. All sizes are Laplace-corrected over `alphabet` items.
    """

    start: int
    end: int
    items: Codes
    patterns: FlatRows
    usages: Ints
    supports: Ints
    candidates: int
    min_support: int | None

    def bits(self, rows: FlatRows, alphabet: int) -> Floats:
        """The length of each row."""
        return _row_bits(self.items, *self.patterns, self.usages, alphabet, *rows)

    def sizes(self, alphabet: int) -> tuple[float, float]:
        """The length of the table's own rows, and of the table."""
        return _sizes(self.patterns.codes, self.usages, self.supports, len(self.items), alphabet)

    def coded_patterns(self) -> FlatRows:
        return FlatRows(self.patterns.offsets, self.items[self.patterns.codes])

    def named(self, vocabulary: Vocabulary) -> CodeTable:
        """The same table for users, in the items' own names."""
        return CodeTable(
            Vocabulary(map(vocabulary.__getitem__, self.items.tolist())),
            FlatRows(self.patterns.offsets.copy(), self.patterns.codes.copy()),
            self.usages.copy(),
            self.supports.copy(),
            rows=self.end - self.start,
            candidates=self.candidates,
            min_support=self.min_support,
        )


@kernel
def _sizes(members: Codes, usages: Ints, supports: Ints, item_count: int, alphabet: int) -> tuple[float, float]:
    patterns = len(usages) - item_count
    usage, occurrences, data_bits, table_bits = 0, 0, 0.0, 0.0
    for entry in range(len(usages)):
        usage += usages[entry]
        data_bits -= usages[entry] * math.log2(usages[entry] + 1)
        table_bits -= math.log2(usages[entry] + 1)
        if entry >= patterns:
            occurrences += supports[entry]
            table_bits -= math.log2(supports[entry] + 1)
    for item in members:
        table_bits -= math.log2(supports[patterns + item] + 1)
    unused_bits = math.log2(max(usage + patterns + alphabet, 2))
    spelling_bits = math.log2(max(occurrences + alphabet, 2))
    listed = min(alphabet, item_count + MAX_UNSEEN_LISTED)
    table_bits += (patterns + listed) * unused_bits + (len(members) + listed) * spelling_bits
    return data_bits + usage * unused_bits, table_bits


@kernel
def _row_bits(
    items: Codes, starts: Ints, members: Codes, usages: Ints, alphabet: int, offsets: Ints, codes: Codes
) -> Floats:
    """Price every item as unseen, then refund what the entries save, 64 rows at a time."""
    patterns, total, highest = len(starts) - 1, len(starts) - 1 + alphabet, 0
    for usage in usages:
        total += usage
    for code in items:
        highest = max(highest, code)
    unused_bits = math.log2(max(total, 2))
    bits, free = np.empty(len(offsets) - 1), np.zeros(highest + 2, np.uint64)  # higher codes share the last word
    for first in range(0, len(bits), 64):
        stop = min(first + 64, len(bits))
        for row in range(first, stop):
            bits[row] = (offsets[row + 1] - offsets[row]) * unused_bits
            for place in range(offsets[row], offsets[row + 1]):
                free[min(codes[place], highest + 1)] |= ONE << np.uint64(row - first)
        for entry in range(len(usages)):
            if entry < patterns:
                users, length = _take(free, items, members[starts[entry] : starts[entry + 1]])
            else:
                users, length = free[items[entry - patterns]], 1
                free[items[entry - patterns]] = NONE
            refund = (length - 1) * unused_bits + math.log2(usages[entry] + 1) if users else 0.0
            while users:
                bits[first + trailing_zeros(users)] -= refund
                users &= users - ONE
    return bits


@subkernel
def _take(free: Words, items: Codes, pattern: Codes) -> tuple[np.uint64, int]:
    """Cover the pattern wherever all its items are free. Returns those rows, and its length."""
    users = ~NONE
    for item in pattern:
        users &= free[items[item]]
    for item in pattern:
        free[items[item]] ^= users
    return users, len(pattern)
