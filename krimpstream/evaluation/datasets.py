"""The public data sets, found in the folder that KRIMPSTREAM_DATA names."""

import os
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np

from krimpstream._utils.options import check_choice
from krimpstream.errors import InputError
from krimpstream.transactions import Transactions

Row = tuple[int, ...]

# The items that stand for the class in Frans Coenen's LUCS-KDD discretisations of the UCI sets.
CLASS_ITEMS = {
    "adult": range(96, 98),
    "chess-krk": range(41, 59),
    "led7": range(15, 25),
    "letrecog": range(81, 107),
    "mushroom": range(1, 3),
    "nursery": range(28, 33),
    "pendigits": range(80, 90),
}


def read_uci(name: str) -> Transactions:
    """One of the StreamKrimp paper's UCI sets, with each row's class item moved to `labels`.

    `name` is adult, chess-krk, led7, letrecog, mushroom, nursery or pendigits. The file is `uci/NAME.dat` in the
    folder that the environment variable KRIMPSTREAM_DATA names.

    Examples
    --------
    >>> rows = read_uci("led7")  # doctest: +SKIP
    >>> len(rows), len(set(rows.labels))  # doctest: +SKIP
    (3200, 10)
    """
    items, labels = _labelled(_uci_path(name))
    rows = Transactions(items)
    rows.labels = np.array(labels)
    return rows


def classes_of(name: str) -> list[list[Row]]:
    """A UCI set's rows by class, largest class first."""
    groups = defaultdict(list)
    for row, label in zip(*_labelled(_uci_path(name)), strict=True):
        groups[label].append(row)
    return sorted(groups.values(), key=len, reverse=True)


def rows_of(name: str) -> list[Row]:
    """All rows of a UCI set, or of the baskets `retail` or `groceries`."""
    if name == "retail":
        return _numbers(_data_path("baskets/retail.dat"))
    if name == "groceries":
        codes: dict[str, int] = {}
        lines = _data_path("baskets/groceries.csv").read_text("utf-8").splitlines()
        return [tuple(sorted({codes.setdefault(item, len(codes)) for item in line.split(",")})) for line in lines]
    return [row for group in classes_of(name) for row in group]


def _uci_path(name: str) -> Path:
    return _data_path(f"uci/{check_choice('name', name, CLASS_ITEMS)}.dat")


def _data_path(file: str) -> Path:
    folder = os.environ.get("KRIMPSTREAM_DATA")
    if not folder or not Path(folder, file).is_file():
        raise InputError(f"{file} is needed; set KRIMPSTREAM_DATA to the folder that holds it (see datasets/README.md)")
    return Path(folder, file)


@cache
def _numbers(path: Path) -> list[Row]:
    try:
        return [tuple(map(int, line.split())) for line in path.read_text("utf-8-sig").splitlines() if line.strip()]
    except ValueError as error:
        raise InputError(f"{path} should hold whole numbers only ({error}); see datasets/README.md") from None


@cache
def _labelled(path: Path) -> tuple[list[Row], list[int]]:
    class_items = frozenset(CLASS_ITEMS[path.stem])
    rows: list[Row] = []
    labels: list[int] = []
    for number, row in enumerate(_numbers(path)):
        found = class_items.intersection(row)
        if len(found) != 1:
            raise InputError(f"{path}: row {number} has {len(found)} class items, not one; see datasets/README.md")
        labels += found
        rows.append(tuple(item for item in row if item not in found))
    return rows, labels
