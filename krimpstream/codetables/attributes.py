"""Telling from a code table which items are values of one attribute."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from krimpstream.codetables.table import CodeTable
from krimpstream.errors import InputError
from krimpstream.transactions import Item
from krimpstream.transactions.items import itemset_text, sorted_items

Groups = list[list[Item]]


def guess_attributes(table: CodeTable) -> Groups | None:
    """The values of each attribute, or None if the rows look like baskets."""
    for groups in (_by_column_name(table), _by_filling_the_rows(table)):
        if groups and _clash(table, groups) is None:
            return groups
    return None


def checked_attributes(table: CodeTable, attributes: object) -> Groups:
    """The given groups without items that the table lacks, and a group for each item that they leave out."""
    given: list[Any] = list(attributes) if isinstance(attributes, Iterable) else [attributes]
    if any(isinstance(values, str | bytes) or not isinstance(values, Iterable) for values in given):
        raise InputError(f"attributes must be 'auto', None, or a list of values for each, not {attributes!r:.60}")
    groups = [sorted_items({item for item in values if item in table._items}) for values in given]
    listed = {item for group in groups for item in group}
    if len(listed) < sum(map(len, groups)):
        raise InputError("an item is listed under two attributes; list each once")
    groups += [[item] for item in table._items if item not in listed]
    if clash := _clash(table, groups):
        raise InputError(f"{itemset_text(clash):.200} share rows, so are not one attribute; regroup them, or give None")
    return groups


def _by_column_name(table: CodeTable) -> Groups | None:
    """Items of the form column=value, as `read` makes them of a table."""
    columns: dict[str, list[Item]] = defaultdict(list)
    for item in table._items:
        if not isinstance(item, str) or "=" not in item:
            return None
        columns[item.partition("=")[0]].append(item)
    return list(columns.values())


def _by_filling_the_rows(table: CodeTable) -> Groups | None:
    """Runs of the sorted items that each fill every row exactly, as in a discretised table without gaps."""
    supports = _supports(table)
    groups: Groups = []
    filled = table.rows
    for item in sorted_items(supports):
        if filled == table.rows:
            groups.append([])
            filled = 0
        groups[-1].append(item)
        filled += supports[item]
    return groups if filled == table.rows else None


def _clash(table: CodeTable, groups: Groups) -> list[Item] | None:
    """Values of one attribute that must share a row, if there are any."""
    supports = _supports(table)
    for group in groups:
        if sum(map(supports.__getitem__, group)) > table.rows:
            return group
    attribute_of = {item: number for number, group in enumerate(groups) for item in group}
    for pattern in table.patterns:
        first: dict[int, Item] = {}
        for item in sorted_items(pattern.items):
            if first.setdefault(attribute_of[item], item) != item:
                return [first[attribute_of[item]], item]
    return None


def _supports(table: CodeTable) -> dict[Item, int]:
    return dict(zip(table._items, table._item_supports.tolist(), strict=True))
