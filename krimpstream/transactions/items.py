"""Items: their order, and their forms as text and as JSON."""

import math
from collections.abc import Callable, Hashable, Iterable
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, TypeAlias
from uuid import UUID

from krimpstream._utils.text import printable
from krimpstream.errors import StorageError

Item: TypeAlias = Hashable

_FROM_TEXT: dict[str, Callable[[str], Item]] = {
    "bytes": bytes.fromhex,
    "date": date.fromisoformat,
    "datetime": datetime.fromisoformat,
    "decimal": Decimal,
    "float": float,
    "time": time.fromisoformat,
    "uuid": UUID,
}


def item_order(item: Item) -> tuple[int, Any]:
    """A sort key for items of mixed types that is the same in every process."""
    if isinstance(item, str):
        return 1, item
    if isinstance(item, int | float):
        return 0, item
    if isinstance(item, tuple):
        return 2, [item_order(part) for part in item]
    if isinstance(item, frozenset):
        return 3, sorted(map(item_order, item))
    return 4, (type(item).__qualname__, repr(item))


def sorted_items(items: Iterable[Item]) -> list[Item]:
    listed: list[Any] = list(items)
    return sorted(listed) if set(map(type, listed)) in ({str}, {int}) else sorted(listed, key=item_order)


def itemset_text(items: Iterable[Item]) -> str:
    return " + ".join(map(printable, sorted_items(items)))


def plain_items(items: Iterable[Item]) -> list[Any]:
    """An itemset for JSON output: sorted, with whatever JSON has no type for as text."""
    return [item if _is_json(item) else str(item) for item in sorted_items(items)]


def item_to_json(item: Item) -> Any:
    """The item in a JSON form from which `item_from_json` restores it, type included."""
    if _is_json(item):
        return item
    if isinstance(item, tuple):
        return {"tuple": [item_to_json(part) for part in item]}
    if isinstance(item, frozenset):
        return {"frozenset": [item_to_json(part) for part in sorted_items(item)]}
    if isinstance(item, bytes):
        return {"bytes": item.hex()}
    for cls in (datetime, date, time, Decimal, UUID, float):
        if isinstance(item, cls):
            return {cls.__name__.lower(): str(item)}
    raise StorageError(f"cannot save the item {item!r} of type {type(item).__name__}; use text, numbers or tuples")


def item_from_json(value: Any) -> Item:
    if _is_json(value):
        return value
    try:
        ((kind, content),) = value.items()
        if kind in ("tuple", "frozenset"):
            parts = tuple(map(item_from_json, content))
            return parts if kind == "tuple" else frozenset(parts)
        return _FROM_TEXT[kind](content)
    except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise StorageError(f"{value!r:.80} is not a saved item") from error


def _is_json(item: object) -> bool:
    return item is None or isinstance(item, str | int) or (isinstance(item, float) and math.isfinite(item))
