"""krimpstream watch"""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from krimpstream.cli.console import note, print_json
from krimpstream.cli.detecting import DetectorFlags
from krimpstream.cli.reading import ReadFlags
from krimpstream.runtime.stopping import stop_requests


def command(
    file: Annotated[str, typer.Argument(metavar="[FILE]", help="The file to read; - is standard input.")] = "-",
    *,
    follow: Annotated[bool, typer.Option("--follow", help="Wait for more lines, through rotation too.")] = False,
    state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep a checkpoint in this file, and go on from it.")
    ] = None,
    detecting: DetectorFlags,
    reading: ReadFlags,
) -> None:
    """Print each change as a line of JSON the moment it is settled."""
    with stop_requests() as should_stop:
        from krimpstream.runtime.watching import Surroundings, watch

        watch(
            None if file == "-" else Path(file).expanduser(),
            Surroundings(_print_durably, note, should_stop),
            follow=follow,
            state_path=state and state.expanduser(),
            method=detecting.method,
            options=detecting.options(),
            read_options=reading.options(),
        )


def _print_durably(change: dict[str, Any]) -> None:
    """If the output is a file, the change must reach the disk before the checkpoint that has passed it does."""
    print_json(change)
    with suppress(OSError):
        os.fsync(sys.stdout.fileno())
