"""The arrays of a cover under construction.

Equal rows are merged into one with a weight. Entries are numbered as they are added, the single items first.
Between edits, these invariants hold:

- A row's slots list the patterns that it contains, used or not, in cover order. The patterns that its cover uses are
  stored just before them, in reverse.
- An entry's usage is the weight of the rows whose cover uses it.
- Bit r of `free[level, item]` is set if row r holds the item, and no pattern of `level + 2` or more items covers it
  there. At the top level it is set if the row holds the item at all. Only the commonest items have these bitsets.
- Unless a row is crowded, its items have distinct masks, so two patterns in it overlap just if their masks do.

Trials are bound by cache misses, so rows and slots are as small as they can be.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Flags, Floats, Ints, Words
from krimpstream.transactions.flat import FlatRows

ENTRY = np.dtype(
    [
        ("usage", np.int64),
        ("standard_bits", np.float64),  # of spelling out its items
        ("start", np.int64),  # of its items in `Table.items`
        ("length", np.int32),
        ("support", np.int32),
        ("in_prune_set", np.bool_),
    ],
    align=True,
)
ROW = np.dtype(
    [
        ("first", np.uint32),  # of its slots
        ("count", np.uint32),  # of its slots
        ("used", np.uint32),  # patterns in its cover
        ("weight", np.int32),
        ("covered", np.uint64),  # the masks of the patterns in its cover
    ],
    align=True,
)
STEP = np.dtype(
    [
        ("end", np.int64),  # of its flips
        ("taken", np.uint64),  # the masks of the row's cover after a first step,
        ("fitting", np.uint64),  # and a bit for each slot that may still fit
        ("row", np.uint64),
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
        ("log_usage", np.float64),
    ],
    align=True,
)
FLIP_ENTRY = (1 << 32) - 1  # a flip has the entry in its low half, and the change of its usage in the high half


class Index(NamedTuple):
    """Finds the rows in which an itemset is free."""

    rows: FlatRows
    holders: FlatRows
    free: Words
    blocks: Words  # for each item with bitsets, a bit for each block of them in which it occurs


class Lists(NamedTuple):
    """The patterns that each row contains."""

    rows: NDArray[Any]
    slots: NDArray[np.uint32]
    entry_bits: int  # set in the low bits of a slot, which hold its entry; the others hold the top of the entry's mask
    rooms: Codes  # slots that each row can have before it must move
    sketches: NDArray[np.uint32]  # of each row's cover: for each pattern p in it, bit p % 32 is set
    crowded: Flags
    has_crowded: bool
    stale: Flags  # the row's cover has changed since SLIM last looked


class Table(NamedTuple):
    entries: NDArray[Any]
    masks: Words
    priorities: Ints  # length, then support: the higher comes first in cover order
    order: NDArray[np.uint32]  # the patterns now in the table, in cover order,
    signatures: Words  # and for each a word with bit i % 64 set for each of its items i
    items: Codes
    totals: NDArray[Any]
    savings: Floats  # (usage + 1) * log2(usage), for every usage there can be


class Trial(NamedTuple):
    """What adding or removing one pattern would change. Each thread has its own."""

    words: Words  # the intersection of the items' bitsets,
    blocks: Ints  # its blocks that are not zero,
    filled: Ints  # and its words that are not
    rows: Codes  # that may use the pattern
    marks: Flags  # of each item; clear between trials
    steps: NDArray[Any]  # one for each row whose cover uses the pattern, and then a second one for each
    flips: Ints  # of each step: the patterns that its row's cover loses, and then those that it gains, in cover order
    places: Ints  # of the pattern in the slots of each row that contains it
    item_flips: Ints  # what those do to the usage of single items
    sums: Ints  # of each entry's flips; zero between trials
    changed: NDArray[np.uint32]  # the entries whose usage changes,
    changes: Ints  # and by how much
    free: Words  # for a trial in bitsets: a block for each item,
    held: Flags  # a flag for each item in each of 64 rows, clear between trials,
    weights: Words  # half a block for each binary digit of the rows' weights,
    users: Words  # the block of one pattern,
    possible: NDArray[np.uint32]  # and the patterns that the rows may contain


class Cover(NamedTuple):
    finder: Index
    lists: Lists
    table: Table
    trial: Trial
    prune_set: Codes  # the patterns that have lost usage, and wait to be tried for pruning
