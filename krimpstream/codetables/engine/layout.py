"""The arrays of a cover under construction.

Equal rows are merged into one with a weight. Entries are numbered as they are added, the single items first.
Between edits, these invariants hold:

- A row's slots list the patterns that it contains, used or not, in cover order.
- An entry's usage is the weight of the rows whose cover uses it.
- Bit r of `free[level, item]` is set if row r holds the item, and no pattern of `level + 2` or more items covers it
  there. At the top level it is set if the row holds the item at all. Only the commonest items have these bitsets.
- Unless a row is crowded, its items have distinct masks, so two patterns in it overlap just if their masks do.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Floats, Ints, Words
from krimpstream.transactions.flat import FlatRows

ENTRY = np.dtype(
    [
        ("usage", np.int64),
        ("standard_bits", np.float64),  # of spelling out its items
        ("start", np.int64),  # of its items in `Table.items`
        ("length", np.int32),
        ("support", np.int32),
        ("suspect", np.bool_),  # waits to be tried for pruning
    ],
    align=True,
)
ROW = np.dtype(
    [
        ("first", np.int64),  # of its slots
        ("count", np.int32),
        ("room", np.int32),
        ("weight", np.int32),
        ("crowded", np.bool_),
        ("stale", np.bool_),  # its cover has changed since SLIM last looked
    ],
    align=True,
)
TOTALS = np.dtype(
    [
        ("entries", np.int64),  # ever added
        ("items", np.int64),
        ("slots", np.int64),
        ("usage", np.int64),
        ("used", np.int64),  # entries with any usage
        ("patterns", np.int64),  # now in the table
    ],
    align=True,
)
FLIP_ENTRY = (1 << 32) - 1  # a flip has the entry in its low half, and the change of its usage in the high half


class Index(NamedTuple):
    """Finds the rows in which an itemset is free."""

    rows: FlatRows
    holders: FlatRows
    free: Words


class Lists(NamedTuple):
    """The patterns that each row contains."""

    rows: NDArray[Any]
    slots: NDArray[np.uint32]


class Table(NamedTuple):
    entries: NDArray[Any]
    masks: Words
    items: Codes
    totals: NDArray[Any]
    savings: Floats  # (usage + 1) * log2(usage), for every usage there can be


class Trial(NamedTuple):
    """What adding or removing one pattern would change. Each thread has its own."""

    words: Words
    rows: Codes  # that may use the pattern
    marks: NDArray[np.uint8]  # of each item; zero between trials
    users: Codes  # those of the rows whose cover uses the pattern
    flips: Ints  # entries that enter or leave each user's cover, the pattern itself last
    sums: Ints  # of each entry's flips; zero between trials
    changed: NDArray[np.uint32]  # the entries whose usage may change,
    changes: Ints  # and by how much


class Cover(NamedTuple):
    finder: Index
    lists: Lists
    table: Table
    trial: Trial
    suspects: Codes  # the patterns to try pruning
