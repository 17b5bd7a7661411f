"""Everything that goes through pyarrow: big CSV, Parquet, and Arrow and polars frames."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from krimpstream.errors import InputError
from krimpstream.readers.cells.names import distinct_names
from krimpstream.readers.cells.text import cell_text
from krimpstream.readers.sources.decoding import Chunk
from krimpstream.readers.syntax.blocks import BLOCK_ROWS, Block, Column, column_of

_OLD_UNITS = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}  # before pandas 2.2


def csv_block(chunk: Chunk, separator: str, names: Sequence[str]) -> Block | None:
    """The chunk's records; None unless each line is one, of the full width and with no space before a quoted cell."""
    text, data = chunk.text, chunk.text.encode("utf-8", "replace")
    try:
        table = pa.csv.read_csv(
            pa.py_buffer(data),
            read_options=pa.csv.ReadOptions(column_names=list(names), use_threads=False, block_size=len(data) + 1),
            parse_options=pa.csv.ParseOptions(delimiter=separator),
            convert_options=pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    spaced = [column for column in table.columns if pc.any(pc.starts_with(column, " ")).as_py()] if '"' in text else []
    is_plain = not any(pc.any(pc.match_substring_regex(column, '^ +"')).as_py() for column in spaced)
    if not is_plain or len(table) != data.count(b"\n") + (text[-1] != "\n"):
        return None
    return Block(chunk.first_line + np.arange(len(table)), names, lambda name: _text_column(table.column(name)))


def _text_column(cells: Any) -> Column:
    if pa.types.is_dictionary(cells.type):  # polars' dictionaries hold string views, which pyarrow cannot decode
        values = pa.large_string() if pa.types.is_string_view(cells.type.value_type) else cells.type.value_type
        cells = pa.chunked_array([part.dictionary.cast(values).take(part.indices) for part in cells.chunks], values)
    cells = cells.combine_chunks()
    if pa.types.is_timestamp(cells.type) or pa.types.is_float32(cells.type):
        cells = cells.cast(pa.string())
    try:
        encoded = pc.dictionary_encode(cells, null_encoding="encode")
    except pa.ArrowNotImplementedError:  # lists and other nested types
        return column_of(map(cell_text, cells.to_pylist()))
    # Not to_numpy, which imports pandas.
    codes = np.frombuffer(encoded.indices.buffers()[1], np.int32, len(cells))
    return Column(list(map(cell_text, encoded.dictionary.to_pylist())), codes)


def parquet_blocks(file: IO[bytes]) -> Iterator[Block]:
    from pyarrow.parquet import ParquetFile

    try:
        yield from _blocks(ParquetFile(file).iter_batches(BLOCK_ROWS))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is truncated or damaged ({error}); copy or export it again") from None


def stream_blocks(frame: Any) -> Iterator[Block]:
    """The blocks of any frame that offers the Arrow stream interface."""
    try:
        batches = pa.RecordBatchReader.from_stream(frame)
    except (pa.ArrowException, TypeError) as error:
        raise InputError(f"this is no frame of columns ({error}); pass a DataFrame or a Table") from None
    return _blocks(batch.slice(start, BLOCK_ROWS) for batch in batches for start in range(0, len(batch), BLOCK_ROWS))


def _blocks(batches: Iterable[Any]) -> Iterator[Block]:
    waiting, done = [], 0
    for batch in batches:  # small batches are joined, so that the guess has enough rows to go on
        waiting.append(batch)
        if (rows := sum(map(len, waiting))) >= BLOCK_ROWS or len(waiting) >= 1000:
            yield _block(pa.Table.from_batches(waiting), done)
            waiting, done = [], done + rows
    if waiting:
        yield _block(pa.Table.from_batches(waiting), done)


def _block(table: Any, done: int) -> Block:
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    columns = dict(
        zip(distinct_names(table.column_names), map(_period_starts, table.schema, table.columns), strict=True)
    )
    index = columns.pop("__index_level_0__", None)  # what pandas calls an index without a name
    if index is not None and (pa.types.is_timestamp(index.type) or pa.types.is_date(index.type)):
        columns["timestamp" if "time" in columns else "time"] = index

    def build(name: str) -> Column:
        try:
            return _text_column(columns[name])
        except (pa.ArrowException, ValueError, OverflowError) as error:
            raise InputError(f"column {name!r} cannot be read ({error}); leave it out, or save it as text") from None

    return Block(done + 1 + np.arange(len(table)), columns, build)


def _period_starts(field: Any, cells: Any) -> Any:
    """pandas stores a Period as a count of its unit. Arrow knows the type only once pandas has registered it."""
    metadata = field.metadata or {}
    if getattr(field.type, "extension_name", "") == "pandas.period":
        unit, cells = field.type.freq, cells.cast(pa.int64())
    elif metadata.get(b"ARROW:extension:name") == b"pandas.period":
        unit = json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    else:
        return cells
    from pandas import PeriodIndex

    unit = re.sub(r"^\d*([A-Z])\b", lambda old: _OLD_UNITS.get(old[1], old[1]), unit)
    try:
        periods = PeriodIndex.from_ordinals(cells.fill_null(np.iinfo(np.int64).min).to_numpy(), freq=unit)
        return pa.chunked_array([pa.array(periods.to_timestamp())])
    except ValueError as error:
        raise InputError(f"the periods in {field.name!r} cannot be read ({error}); save them as dates") from None
