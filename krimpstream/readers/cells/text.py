"""Cells as clean text. Whatever the source, the readers see text, so all sources give the same items."""

import json
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import numpy as np

from krimpstream.readers.cells.names import ITEM_CODE, item_columns, named

# The marks are noncharacters, which Unicode reserves for a program's own use. Private-use characters would not do:
# icon fonts and old emoji put them in real text.
LIST_MARK = "\ufdd0"  # before each element of a cell that held a list, in JSON or a frame
CODE_MARK = "\ufdd1"  # between a product's name and its code, until the code's one name is known
_BLANKS = " \t\r\n\f\v\0\u200b\u3000"
_SPACES = str.maketrans("\xa0\u202f\u2007", "   ")
_QUOTED = re.compile(r"""\s*(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|([^,]+))[\s,]*""")


def clean(cell: str) -> str:
    """The cell without stray spaces, with accents in one form, and without the ="007" that guards zeros from Excel."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_SPACES)).encode("utf-8", "replace").decode()
    cell = cell.strip(_BLANKS)
    return cell[2:-1].strip(_BLANKS) if cell.startswith('="') and cell.endswith('"') else cell


def cell_text(value: Any) -> str:
    """A value from JSON, a workbook or a frame, as a CSV file would hold it.

    >>> [cell_text(value) for value in (12.0, float("nan"), True, None)]
    ['12', '', 'true', '']
    """
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return f"{value.to_integral_value():f}"  # a float would round a long id
    if isinstance(value, float | np.floating | Decimal):
        return number_text(float(str(value)))
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        return LIST_MARK + LIST_MARK.join(map(_element_text, value))
    if isinstance(value, bytes):
        text = value.decode("utf-8", "surrogateescape")
        return text if text.isprintable() else value.hex()
    if hasattr(value, "start_time"):  # a pandas Period
        value = value.start_time
    if isinstance(value, datetime):
        return value.isoformat(" ")
    return value.isoformat() if isinstance(value, date | time) else str(value)


def number_text(number: float) -> str:
    if number != number:
        return ""
    return str(int(number)) if number.is_integer() and abs(number) < 1e18 else repr(number)


def cell_items(cell: str, separator: str = "") -> list[str]:
    """The items in a cell: one, unless it is a list or `separator` divides it.

    >>> cell_items("tea; jam", ";"), cell_items("['tea, green', 'jam']", ","), cell_items("tea, green")
    (['tea', 'jam'], ['tea, green', 'jam'], ['tea, green'])
    """
    if cell.startswith(LIST_MARK):
        parts = cell.split(LIST_MARK)
    elif not separator:
        return [cell] if cell else []
    elif is_bracketed(cell):
        parts = _listed(cell.removeprefix("frozenset(").removesuffix(")") if cell[0] == "f" else cell)
    else:
        parts = cell.split(separator)
    return [item for item in map(clean, parts) if item]


def is_bracketed(cell: str) -> bool:
    return cell[:1] + cell[-1:] in ("[]", "{}") or (cell.startswith(("('", "frozenset({")) and cell.endswith(")"))


def _listed(cell: str) -> list[str]:
    """The items of a list as JSON, Python or a database writes it. It may hold objects, or map items to quantities."""
    if re.match(r"""\[\s*\{|\{\s*("[^"]*"|'[^']*')\s*:""", cell):
        with suppress(ValueError, RecursionError):
            return list(map(_element_text, json.loads(cell if '":' in cell else cell.replace("'", '"'))))
    return ["".join(groups) for groups in _QUOTED.findall(cell[1:-1].strip())]


def _element_text(element: Any) -> str:
    """An order's lines are often objects. The product's name stands for each, followed by its code if it has one."""
    if not isinstance(element, Mapping):
        return cell_text(element).replace(LIST_MARK, " ")
    fields: dict[str, list[str]] = {}
    for name, value in element.items():
        if isinstance(value, Mapping) and item_columns({str(name): "x"}):
            fields |= {f"{name}.{part}": [cell_text(each)] for part, each in value.items()}
        else:
            fields[str(name)] = [cell_text(value)]
    columns = item_columns(fields)
    codes = sorted(named(columns, ITEM_CODE), key=lambda name: "sku" not in name.lower())  # variants share an id
    names = [name for name in columns if name not in codes] + [n for n in fields if n.lower() in ("name", "title")]
    name, code = (
        next((fields[name][0] for name in each if name in fields and fields[name][0]), "")
        for each in (names, codes or ["code", "id"])
    )
    if code:
        return clean(name or code) + CODE_MARK + code
    return name or " ".join(f"{name}={cells[0]}" for name, cells in sorted(fields.items()) if cells[0])
