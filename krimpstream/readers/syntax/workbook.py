"""Excel workbooks as rows of text."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import IO, Any

from krimpstream.errors import InputError
from krimpstream.readers.cells.names import find_column
from krimpstream.readers.cells.text import cell_text, clean
from krimpstream.readers.notes import BLANK_LINES, Notes, listed
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.syntax.blocks import Block, batched, block_of_baskets, block_of_rows
from krimpstream.readers.syntax.delimited import without_fillers
from krimpstream.readers.syntax.layout import find_layout, unpadded

BATCH_ROWS = 1000
_JUDGED_ROWS = 100
_LAST_ROW = 1 << 20  # of a sheet, in Excel


def sheet_blocks(file: IO[bytes], options: ReadOptions, notes: Notes) -> Iterator[Block]:
    batches = _batches(file, options.sheet, notes)
    first = next(batches, [])
    width = max(map(len, first), default=0)
    layout = find_layout([row + [""] * (width - len(row)) for row in first], options, notes)
    for lines, rows in batched(islice(enumerate(chain(first, chain.from_iterable(batches)), 1), layout.start, None)):
        if not layout.names:
            baskets = {line: row for line, row in zip(lines, rows, strict=True) if any(map(clean, row))}
            if blank := sorted(set(lines) - baskets.keys()):
                notes.count(BLANK_LINES, blank[0], len(blank))
            yield block_of_baskets(
                list(baskets), [unpadded(list(map(clean, row)), layout.padding) for row in baskets.values()]
            )
            continue
        fitted = list(map(layout.fit, rows))
        if wide := [line for line, cells in zip(lines, fitted, strict=True) if len(cells) > len(layout.names)]:
            notes.count("rows whose cells to the right of the header were left out", wide[0], len(wide))
        yield without_fillers(block_of_rows(lines, layout.names, fitted), notes)


def _batches(file: IO[bytes], wanted: str | None, notes: Notes) -> Iterator[list[list[str]]]:
    import openpyxl

    with _refusing_damage():
        sheets = {
            sheet.title: sheet for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        }
        rows = _rows(sheets[_choose(sheets, wanted, notes)])
    while True:
        with _refusing_damage():
            batch = list(islice(rows, BATCH_ROWS))
        if not batch:
            return
        yield batch


def _choose(sheets: dict[str, Any], wanted: str | None, notes: Notes) -> str:
    if wanted is not None:
        if name := find_column(wanted, sheets):
            return name
        raise InputError(f"there is no sheet {wanted!r}; the sheets are {listed(list(sheets), 30)}")
    sizes = {
        name: sum(map(any, islice(_rows(sheet), _JUDGED_ROWS))) * (1 if sheet.sheet_state == "visible" else 0.001)
        for name, sheet in sheets.items()
    }
    chosen = max(sizes, key=sizes.__getitem__)
    if others := [name for name in sizes if sizes[name] and name != chosen]:
        notes.warn(f"read the sheet {chosen} and not {listed(others)}; give --sheet to choose another")
    return chosen


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs write wrong ones, which would cut the data short
    return (list(map(_text, row)) for row in islice(sheet.iter_rows(), _LAST_ROW))


def _text(cell: Any) -> str:
    text = cell_text(cell.value)
    shows_zeros = text.isdigit() and re.fullmatch("00+", cell.number_format or "")
    return text.zfill(len(cell.number_format)) if shows_zeros else text


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which hold no data
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets out whatever its zip and XML parsers raise
        raise InputError(f"the workbook is truncated or damaged ({error}); save it again, as xlsx or CSV") from None
