"""Rows of a grid that are no data: blank rows, totals, and the header again where files were joined."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from krimpstream.readers.cells.numbers import is_number
from krimpstream.readers.notes import BLANK_LINES, Notes
from krimpstream.readers.syntax.blocks import Block

_TOTAL = re.compile(
    r"(grand |sub-? ?|zwischen|gesamt)?(totals?|sum|summe|gesamt|totaal|totale|suma|razem|итого|всего|合计|合計|합계)"
    r"( général| general)?:?",
    re.IGNORECASE,
)


def filler_kind(cells: Sequence[str], names: Sequence[str]) -> str | None:
    """What to count the row as if it is no data, else None."""
    filled = [cell for cell in cells if cell]
    if not filled:
        return BLANK_LINES
    if filled[0] in names[:2] and len(filled) > 1 and set(filled) <= set(names) and len(filled) >= len(names) - 1:
        return "repeats of the header left out"
    is_total = _TOTAL.fullmatch(filled[0]) and len(filled) > 1 and all(map(is_number, filled[1:]))
    return "rows of totals left out" if is_total and (len(filled) < len(cells) or len(cells) > 2) else None


def without_fillers(block: Block, notes: Notes) -> Block:
    suspects = _suspects(block)
    if not len(suspects):
        return block
    names, part = list(block.names), block.take(suspects)
    keep = np.ones(len(block), bool)
    for row, *cells in zip(suspects.tolist(), *(part.column(name).cells() for name in names), strict=True):
        if kind := filler_kind(cells, names):
            notes.count(kind, int(block.lines[row]))
            keep[row] = False
    return block if keep.all() else block.take(keep)


def _suspects(block: Block) -> np.ndarray:
    """The rows whose first filled cell, if they have one, could start a filler."""
    leading_names = set(islice(block.names, 2))
    blank, suspect = np.ones(len(block), bool), np.zeros(len(block), bool)
    for name in block.names:
        column = block.column(name)
        suspect |= blank & column.each(lambda cell: cell in leading_names or bool(_TOTAL.fullmatch(cell)))
        blank &= ~column.each(bool)
        if not blank.any():
            break
    return np.flatnonzero(suspect | blank)
