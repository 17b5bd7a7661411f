"""Items as columns of bits, one bit a row."""

import numpy as np

from krimpstream._utils.arrays import Codes, Flags, Ints, Words
from krimpstream._utils.kernel import kernel
from krimpstream.transactions.flat import FlatRows

Itemset = tuple[int, ...]  # ascending codes


def item_supports(rows: FlatRows) -> Ints:
    """As `np.bincount` of the codes, without its copy."""
    supports = np.zeros(int(rows.codes.max(initial=-1)) + 1, np.int64)
    _count_codes(rows.codes, supports)
    return supports


def item_columns(rows: FlatRows, codes: Ints, padding: int = 0) -> Words:
    """A line of words for each code. Row r is bit `padding + r`, so a cut can be made to fall between two words."""
    slots = np.full(max(int(rows.codes.max(initial=0)), int(codes.max(initial=0))) + 1, len(codes), np.int32)
    slots[codes] = np.arange(len(codes))
    columns = np.zeros((len(codes) + 1, (padding + rows.row_count + 63) // 64), np.uint64)  # the last takes the rest
    _set_bits(rows, slots, padding, columns)
    return columns[:-1]


def itemset_flags(rows: FlatRows, itemsets: list[Itemset]) -> Flags:
    """For each itemset, whether each row holds it."""
    codes = sorted({code for itemset in itemsets for code in itemset})
    columns = dict(zip(codes, item_columns(rows, np.array(codes, np.int64)), strict=True))
    words = np.empty((len(itemsets), (rows.row_count + 63) // 64), "<u8")
    for line, itemset in zip(words, itemsets, strict=True):
        line[:] = columns[itemset[0]]
        for code in itemset[1:]:
            line &= columns[code]
    return np.unpackbits(words.view(np.uint8), axis=1, count=rows.row_count, bitorder="little").view(np.bool_)


def count_flags(flags: Flags) -> Ints:
    """The true flags of each line. `np.count_nonzero` is many times slower when it is given an axis."""
    return np.fromiter(map(np.count_nonzero, flags), np.int64, len(flags))


@kernel
def _count_codes(codes: Codes, supports: Ints) -> None:
    for code in codes:
        supports[np.uint32(code)] += 1


@kernel
def _set_bits(rows: FlatRows, slots: Codes, padding: int, columns: Words) -> None:
    for row in range(len(rows.offsets) - 1):
        word, bit = (row + padding) >> 6, np.uint64(1) << np.uint64((row + padding) & 63)
        for position in range(rows.offsets[row], rows.offsets[row + 1]):
            columns[np.uint32(slots[np.uint32(rows.codes[np.uint64(position)])]), word] |= bit
