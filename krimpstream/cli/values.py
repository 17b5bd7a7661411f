"""Values of flags as people type them, and the flags that choose how code tables are built."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from krimpstream.errors import InputError

_WORDS = {"true": True, "false": False, "none": None}
_GROUPED_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")


def parse_value_or_list(text: str) -> Any:
    """
    >>> parse_value_or_list("100, 200"), parse_value_or_list("[0.5]"), parse_value_or_list("closed")
    ((100, 200), (0.5,), 'closed')
    """
    inside = text.strip().strip("[]()")
    if _GROUPED_THOUSANDS.fullmatch(text.strip()):
        if ",0" not in text:  # no number in a list starts with a zero
            raise InputError(f"{text} could be one number or a list; write {text.replace(',', '')} or [{text}]")
    elif "," in inside or inside != text.strip():
        return tuple(parse_value(part) for part in inside.split(",") if part.strip())
    return parse_value(text)


def parse_value(value: Any) -> Any:
    """A value as people type it. "1" is a count and "1.0" a share, as in Python.

    >>> [parse_value(text) for text in ("1", "1.0", "1e6", "1,000,000", "5%", "False", "all")]
    [1, 1.0, 1000000, 1000000, 0.05, False, 'all']
    """
    if not isinstance(value, str):
        return value
    text = value.strip()
    if _GROUPED_THOUSANDS.fullmatch(text):
        text = text.replace(",", "")
    try:
        if text.endswith("%"):
            return float(text[:-1]) / 100
        if text.lstrip("+-").replace("_", "").isdecimal():
            return int(text)
        number = float(text)
    except ValueError:
        return _WORDS.get(text.lower(), text)
    return int(number) if number > 1 and number.is_integer() else number


@dataclass(frozen=True)
class TableFlags:
    algorithm: Annotated[str, typer.Option(metavar="NAME", help="How tables are built: krimp or slim.")] = "krimp"
    min_support: Annotated[
        str | None, typer.Option(metavar="N", help="krimp: a number of rows (20), or a share of them (0.01 or 1%).")
    ] = None

    def options(self) -> dict[str, Any]:
        return {"algorithm": self.algorithm, "min_support": parse_value(self.min_support)}
