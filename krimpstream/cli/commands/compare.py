"""krimpstream compare"""

from pathlib import Path
from typing import Annotated

import typer

from krimpstream.cli.console import note, print_json, progress
from krimpstream.cli.outputs import check_outputs
from krimpstream.cli.reading import Files, ReadFlags, read_files
from krimpstream.errors import InputError


def command(
    files: Files,
    reading: ReadFlags,
    methods: Annotated[
        list[str] | None,
        typer.Option("--methods", "--method", metavar="A,B", help="The methods to run. [default: all]"),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(metavar="ROW,ROW", help="The true changes: the first row of each new segment, from 0."),
    ] = None,
    order: Annotated[
        str,
        typer.Option(metavar="HOW", help="With --label: given, class, or auto (by class if the labels are mixed)."),
    ] = "auto",
    margin: Annotated[
        int | None, typer.Option(metavar="ROWS", help="A change this near a true one is a hit.", show_default=False)
    ] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="Stop a method that takes longer.")] = 60.0,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the order by class.")] = 0,
    json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write the table and the timeline.")] = None,
) -> None:
    """Run several methods on one stream, and score them if its changes are known."""
    from krimpstream.evaluation.comparison import compare

    check_outputs({"--report": report}, files)
    known = [_row_number(text) for text in _split(changes)] if changes else None
    rows = read_files(files, reading)
    if reading.key is not None:
        note("compare takes the rows of all keys as one stream; detect --key takes each key's apart")
    with progress("comparing"):
        comparison = compare(
            rows,
            _split(methods) if methods else None,
            changes=known,
            order=order,
            margin=margin,
            time_limit=time_limit,
            seed=seed,
        )
    if report:
        comparison.to_html(report)
        note(f"wrote {report}")
    if json:
        print_json(comparison.to_dict())
    else:
        print(comparison)


def _split(values: list[str]) -> list[str]:
    return " ".join(values).replace(",", " ").split()


def _row_number(text: str) -> int:
    if not text.isdecimal() or (text.startswith("0") and len(text) > 1):  # "5,000" is not the rows 5 and 0
        raise InputError(f"--changes takes row numbers without thousands marks, as in 5000,12000, not {text!r}")
    return int(text)
