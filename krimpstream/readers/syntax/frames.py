"""Data frames as blocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from krimpstream.errors import InputError
from krimpstream.readers.cells.names import distinct_names
from krimpstream.readers.cells.text import cell_text
from krimpstream.readers.syntax.blocks import BLOCK_ROWS, Block, Column, column_of


def frame_blocks(frame: Any) -> Iterator[Block]:
    if hasattr(frame, "iloc"):
        frame = _with_index(frame if frame.ndim == 2 else frame.to_frame(frame.name or "items"))
        starts = range(0, len(frame), BLOCK_ROWS)
        return (_pandas_block(frame.iloc[start : start + BLOCK_ROWS], start) for start in starts)
    if hasattr(frame, "collect_schema") and hasattr(frame, "collect"):  # a lazy polars frame
        frame = frame.collect()
    if not hasattr(frame, "__arrow_c_stream__"):
        raise InputError("read takes paths, open files, and pandas, polars or Arrow frames; for rows, use Transactions")
    from krimpstream.readers.syntax.arrow import stream_blocks

    return stream_blocks(frame)


def _with_index(frame: Any) -> Any:
    """An index that has a name or holds times is data."""
    levels, time = getattr(frame.index, "levels", [frame.index]), "timestamp" if "time" in frame.columns else "time"
    frame = frame.rename_axis([time if each.name is None and hasattr(each, "year") else each.name for each in levels])
    names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(names) if names else frame


def _pandas_block(frame: Any, start: int) -> Block:
    places = {name: place for place, name in enumerate(distinct_names(list(map(cell_text, frame.columns))))}
    return Block(start + 1 + np.arange(len(frame)), places, lambda name: _pandas_column(frame.iloc[:, places[name]]))


def _pandas_column(series: Any) -> Column:
    try:
        codes, values = series.factorize()
    except (TypeError, NotImplementedError):  # cells that are lists or sets
        return column_of("" if absent else cell_text(cell) for cell, absent in zip(series, series.isna(), strict=True))
    texts = values.astype(str).tolist() if series.dtype.kind == "M" else list(map(cell_text, values.to_numpy()))
    return Column([*texts, ""], np.where(codes < 0, len(texts), codes).astype(np.int32))
