"""Small steps on bitsets and sorted rows, shared by the kernels that mine and cover."""

import numpy as np

from krimpstream._utils.arrays import Codes
from krimpstream._utils.kernel import subkernel

ONE = np.uint64(1)
NONE = np.uint64(0)


@subkernel
def holds(codes: Codes, start: int, stop: int, code: int) -> bool:
    """Whether the ascending `codes[start:stop]` include `code`."""
    while start < stop:
        middle = (start + stop) >> 1
        if codes[middle] == code:
            return True
        if codes[middle] < code:
            start = middle + 1
        else:
            stop = middle
    return False
