"""Checking the keys that tell streams apart."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from krimpstream.detectors.protocol import Detector
from krimpstream.errors import InputError
from krimpstream.transactions import as_transactions


def keyed_rows(detector: Detector, rows: Any, keys: Any) -> tuple[Any, list[Hashable]]:
    """The rows in a form that can be indexed and that such a detector takes, and their keys."""
    may_take_numbers = hasattr(detector, "adapter")
    rows = detector._prepare(rows) if may_take_numbers else as_transactions(rows)
    if keys is None and (keys := getattr(rows, "keys", None)) is None:
        raise InputError("the rows have no keys; pass one for each row, or read them with key=COLUMN")
    if isinstance(keys, str | bytes) or not isinstance(keys, Iterable):
        raise InputError(f"keys must hold a key for each row, not {keys!r:.60}; to use a column, read with key=COLUMN")
    keys = [key if type(key) is str else plain_key(key) for key in keys]
    if len(keys) != len(rows):
        raise InputError(f"there are {len(rows):,} rows but {len(keys):,} keys; pass one key for each row")
    return rows, keys


def plain_key(key: Any) -> Hashable:
    """The key as a Python value. NaN equals nothing, so each would be a key of its own: it becomes None."""
    if isinstance(key, np.number | np.bool_ | np.character):
        key = key.item()
    try:
        hash(key)
    except TypeError:
        raise InputError(f"the key {key!r:.60} is not hashable; use text, numbers or tuples as keys") from None
    equal = key == key  # of pandas' NA, neither true nor false
    return key if equal is True or equal is np.True_ else None


def places_of_each(keys: Iterable[Hashable]) -> dict[Hashable, list[int]]:
    places: dict[Hashable, list[int]] = {}
    for place, key in enumerate(keys):
        places.setdefault(key, []).append(place)
    return places
