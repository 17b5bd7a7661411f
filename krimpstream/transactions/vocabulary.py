"""The open alphabet: items to integer codes and back."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import filterfalse, repeat
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Codes
from krimpstream._utils.storable import storable
from krimpstream.transactions.items import Item

UNKNOWN = -1
_NUMPY_SCALARS = (np.number, np.bool_, np.character)


@storable("vocabulary")
class Vocabulary:
    """Gives each item a small integer code.

    >>> vocabulary = Vocabulary(["milk", 7])
    >>> vocabulary.add("tea"), vocabulary.add(7), vocabulary[0]
    (2, 1, 'milk')
    """

    _stored = "items free"

    def __init__(self, items: Iterable[Item] = ()) -> None:
        self._items: list[Item] = []
        self._codes: dict[Item, int] = {}
        self._free: list[int] = []
        for item in items:
            self.add(item)

    def __len__(self) -> int:
        return len(self._codes)

    def __iter__(self) -> Iterator[Item]:
        return iter(sorted(self._codes, key=self._codes.__getitem__))

    def __contains__(self, item: object) -> bool:
        return item in self._codes

    def __getitem__(self, code: int) -> Item:
        return self._items[code]

    def __repr__(self) -> str:
        return f"Vocabulary({len(self):,} items)"

    @property
    def code_limit(self) -> int:
        """Every code is below this. It equals the length unless items were forgotten."""
        return len(self._items)

    def add(self, item: Item) -> int:
        """The item's code, newly given if it had none."""
        code = self._codes.get(item)
        if code is not None:
            return code
        if isinstance(item, _NUMPY_SCALARS):
            item = item.item()
        if self._free:
            code = self._free.pop()
            self._items[code] = item
        else:
            code = len(self._items)
            self._items.append(item)
        self._codes[item] = code
        return code

    def lookup(self, items: Sequence[Item]) -> Codes:
        """The items' codes, with -1 for those that have none."""
        return np.fromiter(map(self._codes.get, items, repeat(UNKNOWN)), np.int32, len(items))

    def known_codes(self, items: Iterable[Item]) -> list[int]:
        """One row's codes, sorted and distinct. Raises KeyError if an item has none."""
        return sorted(set(map(self._codes.__getitem__, items)))

    def code_set(self, items: Iterable[Item]) -> set[Any]:
        """One row's codes, with None for the items that have none."""
        return set(map(self._codes.get, items))

    def unknown(self, items: Iterable[Item]) -> set[Item]:
        return set(filterfalse(self._codes.__contains__, items))

    def items(self, codes: Iterable[int]) -> list[Item]:
        return list(map(self._items.__getitem__, codes))

    def itemset(self, codes: Iterable[int]) -> frozenset[Item]:
        return frozenset(map(self._items.__getitem__, codes))

    def forget(self, codes: Iterable[int]) -> None:
        """Drop these items; later ones reuse their codes."""
        for code in sorted(codes, reverse=True):
            del self._codes[self._items[code]]
            self._items[code] = None
            self._free.append(code)

    def __getstate__(self) -> dict[str, Any]:
        return {"items": self._items, "free": self._free}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._items, self._free = list(state["items"]), list(state["free"])
        free = set(self._free)
        self._codes = {item: code for code, item in enumerate(self._items) if code not in free}
