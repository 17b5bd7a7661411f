"""The flags that choose how diff and unusual build their code tables."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from krimpstream.cli.values import parse_value


@dataclass(frozen=True)
class TableFlags:
    algorithm: Annotated[str, typer.Option(metavar="NAME", help="How tables are built: krimp or slim.")] = "krimp"
    min_support: Annotated[
        str | None, typer.Option(metavar="N", help="krimp: a number of rows (20), or a share of them (0.01 or 1%).")
    ] = None

    def options(self) -> dict[str, Any]:
        return {"algorithm": self.algorithm, "min_support": parse_value(self.min_support)}
