"""Code tables as JSON files. docs/code-tables.md gives the format."""

import json
import os
from collections import Counter
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Ints
from krimpstream._utils.files import replace_file
from krimpstream.errors import StorageError
from krimpstream.transactions.flat import FlatRows, offsets_of
from krimpstream.transactions.items import item_from_json, item_to_json
from krimpstream.transactions.vocabulary import Vocabulary

FORMAT = "krimpstream-code-table"
VERSION = 1

_MAX_COUNT = 1 << 40  # far above any real count, and far below where sums of them overflow


class SavedTable(NamedTuple):
    """The fields of a `CodeTable`."""

    items: Vocabulary
    patterns: FlatRows
    usages: Ints
    supports: Ints
    rows: int
    candidates: int
    min_support: int | None
    fallback: str | None


def save_table(table: SavedTable, path: str | os.PathLike[str]) -> None:
    names = [item_to_json(item) for item in table.items]
    offsets, codes = (array.tolist() for array in table.patterns)
    itemsets = [[names[code] for code in sorted(codes[start:stop])] for start, stop in pairwise(offsets)]
    entries = zip(
        chain(itemsets, ([name] for name in names)), table.usages.tolist(), table.supports.tolist(), strict=True
    )
    lines = [json.dumps({"items": items, "usage": usage, "support": support}) for items, usage, support in entries]
    head = {
        "format": FORMAT,
        "version": VERSION,
        "rows": table.rows,
        "candidates": table.candidates,
        "min_support": table.min_support,
        "fallback": table.fallback,
    }
    text = json.dumps(head)[:-1] + ', "entries": [\n' + ",\n".join(lines) + "\n]}\n"  # an entry a line, for diffs
    replace_file(Path(path).expanduser(), text.encode())


def load_table(path: str | os.PathLike[str]) -> SavedTable:
    path = Path(path).expanduser()
    try:
        saved = json.loads(path.read_bytes())
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror}; name a file that CodeTable.save wrote") from error
    except (ValueError, RecursionError) as error:
        raise StorageError(f"{path} is not JSON, or is cut short ({error}); name a saved code table") from error
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise StorageError(f"{path} is not a code table; name a file that CodeTable.save or compress --save wrote")
    if saved.get("version") != VERSION:
        raise StorageError(
            f"{path} has format version {saved.get('version')!r:.20}, and this krimpstream reads version {VERSION}; "
            "upgrade krimpstream"
        )
    try:
        return _table_from(saved)
    except KeyError as error:
        raise StorageError(f"{path} is damaged: {error} is missing; save the table again") from error
    except (ValueError, TypeError, RecursionError) as error:
        raise StorageError(f"{path} is damaged: {error}; save the table again") from error


def _table_from(saved: dict[str, Any]) -> SavedTable:
    entries = _typed(saved, "entries", list)
    itemsets = [list(map(item_from_json, _typed(entry, "items", list))) for entry in entries]
    usages, supports = ([_count(entry, key) for entry in entries] for key in ("usage", "support"))
    patterns = [itemset for itemset in itemsets if len(itemset) > 1]
    _check_itemsets(itemsets, len(patterns))
    items = Vocabulary(item for (item,) in itemsets[len(patterns) :])
    codes = [items.known_codes(pattern) for pattern in patterns]
    table = SavedTable(
        items,
        FlatRows(offsets_of(np.fromiter(map(len, codes), np.int64)), np.fromiter(chain(*codes), np.int32)),
        np.array(usages, np.int64),
        np.array(supports, np.int64),
        rows=_count(saved, "rows"),
        candidates=_typed(saved, "candidates", int),
        min_support=None if saved["min_support"] is None else _typed(saved, "min_support", int),
        fallback=None if saved["fallback"] is None else _typed(saved, "fallback", str),
    )
    _check_counts(itemsets, usages, supports, table.rows)
    return table


def _check_itemsets(itemsets: list[list[Any]], pattern_count: int) -> None:
    if any(len(itemset) != 1 for itemset in itemsets[pattern_count:]):
        raise ValueError("the patterns must come first, and then the single items")
    if len(set(map(frozenset, itemsets))) < len(itemsets) or any(len(set(each)) < len(each) for each in itemsets):
        raise ValueError("an entry, or an item in one, is repeated")


def _check_counts(itemsets: list[list[Any]], usages: list[int], supports: list[int], rows: int) -> None:
    covered: Counter[Any] = Counter()
    for itemset, usage, support in zip(itemsets, usages, supports, strict=True):
        if not usage <= support <= rows or not support:
            raise ValueError("a usage exceeds its support, or a support is 0 or exceeds the number of rows")
        covered.update(dict.fromkeys(itemset, usage))
    if any(len(each) == 1 and covered[each[0]] != support for each, support in zip(itemsets, supports, strict=True)):
        raise ValueError("the usages do not add up to the items' supports")


def _typed(holder: Any, key: str, kind: type) -> Any:
    if type(holder[key]) is not kind:
        raise TypeError(f"{key} is {holder[key]!r:.40}")
    return holder[key]


def _count(holder: Any, key: str) -> int:
    if not 0 <= _typed(holder, key, int) <= _MAX_COUNT:
        raise ValueError(f"{key} is {holder[key]!r:.40}")
    return holder[key]
