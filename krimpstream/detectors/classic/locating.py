"""Where a change happened, and how large it is, from the cell in which a method puts each row."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Floats, Ints
from krimpstream._utils.kernel import kernel


def likeliest_split(cells: Ints, first: int) -> int:
    """The index from `first` on that cuts the cells into the two runs that take the fewest bits, each on its own."""
    cell_count = int(cells.max()) + 1
    gains = np.diff(_x_log_x(np.arange(len(cells) + 1)))
    before, after = np.empty(len(cells)), np.empty(len(cells))
    _running_bits(cells, np.zeros(cell_count, np.int64), gains, before)
    _running_bits(cells[::-1].copy(), np.zeros(cell_count, np.int64), gains, after)
    return first + int(np.argmin(before[first - 1 : -1] + after[::-1][first:]))


def extra_bits_per_row(cells: Ints, split: int) -> float:
    """What a row after the split costs extra when its cell is coded by the shares from before."""
    cell_count = int(cells.max()) + 1
    before, after = (np.bincount(part, minlength=cell_count) for part in (cells[:split], cells[split:]))
    used = before + after > 0
    old, new = (before[used] + 0.5) / (split + used.sum() / 2), after[used] / after.sum()
    return max(0.0, float(new[new > 0] @ np.log2(new[new > 0] / old[new > 0])))


def saved_bits(before: NDArray[Any], after: NDArray[Any], rows_before: int, rows_after: int) -> Floats:
    """For each pair of counts, the bits saved by stating its share twice and not once."""
    together = _flag_bits(before + after, rows_before + rows_after)
    return np.maximum(together - _flag_bits(before, rows_before) - _flag_bits(after, rows_after), 0.0)


def _flag_bits(counts: NDArray[Any], rows: int) -> Floats:
    return _x_log_x(rows) - _x_log_x(counts) - _x_log_x(rows - counts)


def _x_log_x(counts: Any) -> Floats:
    return counts * np.log2(np.maximum(counts, 1.0))


@kernel
def _running_bits(cells: Ints, counts: Ints, gains: Floats, bits: Floats) -> None:
    """`bits[i]` becomes the length of `cells[: i + 1]` under its own shares. `gains[k]` is the step of k log k."""
    total = 0.0
    for index in range(len(cells)):
        total += gains[index] - gains[counts[cells[index]]]
        counts[cells[index]] += 1
        bits[index] = total
