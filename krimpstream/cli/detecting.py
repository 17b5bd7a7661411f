"""The flags that choose and tune a detector."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from krimpstream.errors import InputError

_WORDS = {"true": True, "false": False, "none": None}
_GROUPED_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


@dataclass(frozen=True)
class DetectorFlags:
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="calibrated, streamkrimp, kdq, kifer, cd-area, cd-mkl, kde-kl or change-finder."
        ),
    ] = "calibrated"
    seed: Annotated[int | None, _flag("N", "The seed of the method's random choices.")] = None
    rows_per_false_alarm: Annotated[
        str | None, _flag("N", "calibrated: allow one false alarm in this many unchanging rows.")
    ] = None
    min_effect: Annotated[
        float | None, _flag("BITS", "calibrated: the smallest change worth reporting, in bits a row.")
    ] = None
    block_size: Annotated[str | None, _flag("N", "streamkrimp: the rows in a block.")] = None
    candidates: Annotated[str | None, _flag("KIND", "streamkrimp: auto, all or closed.")] = None
    min_support: Annotated[
        str | None, _flag("N", "streamkrimp: the rows a candidate must occur in, as a count or a share (0.05).")
    ] = None
    window: Annotated[
        list[str] | None, _flag("N", "The classic methods: the rows in a window. Repeat it for several sizes at once.")
    ] = None
    option: Annotated[
        list[str] | None, _flag("NAME=VALUE", "Any option of the method's class; a list as [100,200]. Repeatable.")
    ] = None

    def options(self) -> dict[str, Any]:
        """The options that were given, so that every other keeps the method's own default."""
        flags = {name: value for name, value in vars(self).items() if name not in ("method", "window", "option")}
        given = {name: _single(value) for name, value in flags.items() if value is not None}
        if self.window:
            sizes = tuple(map(_single_or_list, self.window))
            given["windows"] = sizes if len(sizes) > 1 else sizes[0]
        for pair in self.option or ():
            name, equals, value = pair.partition("=")
            name = name.strip().lstrip("-").replace("-", "_")
            if not (name and equals):
                raise InputError(f"--option takes NAME=VALUE, as in --option seed=1, not {pair!r}")
            if name == "method":
                raise InputError("the method is not an option; choose it with --method")
            if name in given:
                raise InputError(f"the option {name} was given twice; give it once")
            given[name] = _single_or_list(value)
        return given


def _single_or_list(text: str) -> Any:
    """
    >>> _single_or_list("100, 200"), _single_or_list("[0.5]"), _single_or_list("closed")
    ((100, 200), (0.5,), 'closed')
    """
    inside = text.strip().strip("[]()")
    if _GROUPED_THOUSANDS.fullmatch(text.strip()):
        if ",0" not in text:  # no number in a list starts with a zero
            raise InputError(f"{text} could be one number or a list; write {text.replace(',', '')} or [{text}]")
    elif "," in inside or inside != text.strip():
        return tuple(_single(part) for part in inside.split(",") if part.strip())
    return _single(text)


def _single(value: Any) -> Any:
    """A value as people type it. "1" is a count and "1.0" a share, as in Python.

    >>> [_single(text) for text in ("1", "1.0", "1e6", "1,000,000", "5%", "False", "all")]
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
