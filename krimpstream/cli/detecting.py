"""The flags that choose and tune a detector."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from krimpstream.cli.groups import described
from krimpstream.cli.values import parse_value, parse_value_or_list
from krimpstream.errors import InputError


@dataclass(frozen=True)
class DetectorFlags:
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="calibrated, streamkrimp, kdq, kifer, cd-area, cd-mkl, kde-kl or change-finder."
        ),
    ] = "calibrated"
    seed: Annotated[int | None, described("N", "The seed of the method's random choices.")] = None
    rows_per_false_alarm: Annotated[
        str | None, described("N", "calibrated: allow one false alarm in this many unchanging rows.")
    ] = None
    min_effect: Annotated[
        float | None, described("BITS", "calibrated: the smallest change worth reporting, in bits a row.")
    ] = None
    clock: Annotated[
        str | None, described("auto|off", "calibrated: off looks at the order of rows alone, not at their times.")
    ] = None
    block_size: Annotated[str | None, described("N", "streamkrimp: the rows in a block.")] = None
    candidates: Annotated[str | None, described("KIND", "streamkrimp: auto, all or closed.")] = None
    min_support: Annotated[
        str | None, described("N", "streamkrimp: the rows a candidate must occur in, as a count or a share (0.05).")
    ] = None
    window: Annotated[
        list[str] | None,
        described("N", "The classic methods: the rows in a window. Repeat it for several sizes at once."),
    ] = None
    option: Annotated[
        list[str] | None, described("NAME=VALUE", "Any option of the method's class; a list as [100,200]. Repeatable.")
    ] = None

    def options(self) -> dict[str, Any]:
        """The options that were given, so that every other keeps the method's own default."""
        flags = {name: value for name, value in vars(self).items() if name not in ("method", "window", "option")}
        given = {name: parse_value(value) for name, value in flags.items() if value is not None}
        if self.window:
            sizes = tuple(map(parse_value_or_list, self.window))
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
            given[name] = parse_value_or_list(value)
        return given
