"""The entry point: gathers the commands, and turns errors into one message and an exit code."""

import atexit
import functools
import gc
import io
import pkgutil
import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Annotated, Any

import typer

from krimpstream import __version__
from krimpstream.cli import commands
from krimpstream.cli.compiling import announce_compiling
from krimpstream.cli.console import discard, note, warning_printer
from krimpstream.cli.groups import QuickCommand, QuickGroup, expand_groups
from krimpstream.errors import KrimpstreamError

BAD_INPUT = 2


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=QuickGroup,
        rich_markup_mode=None,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_overview)
    for module in pkgutil.iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name, cls=QuickCommand)(_ending_at_a_closed_pipe(expand_groups(command)))
    return app


def main() -> None:
    _occupy_closed_streams()
    warnings.showwarning = warning_printer()
    announce_compiling()
    _spare_the_collector()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an item may hold what the terminal's encoding lacks
    try:
        build_app()(prog_name="krimpstream")
    except (KrimpstreamError, OSError) as error:
        note(f"error: {error}")
        try:
            sys.stdout.flush()
        except OSError:
            discard(sys.stdout.fileno())
        sys.exit(BAD_INPUT)


def _occupy_closed_streams() -> None:
    """Python has None for a closed standard stream, and the next file to be opened would get its descriptor."""
    for descriptor, stream in enumerate((sys.stdin, sys.stdout, sys.stderr)):
        if stream is None:
            discard(descriptor)
    if sys.stderr is None:
        sys.stderr = open(2, "w", errors="backslashreplace", closefd=False)  # noqa: SIM115
    if sys.stdout is None:
        note("error: standard output is closed, so results would be lost; to discard them, redirect it to /dev/null")
        sys.exit(BAD_INPUT)


def _ending_at_a_closed_pipe(command: Callable[..., None]) -> Callable[..., None]:
    """A reader that has seen enough, such as `head`, is no failure. Typer would exit with 1."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        try:
            command(**values)
            sys.stdout.flush()
        except BrokenPipeError:
            discard(sys.stdout.fileno())

    return run


def _spare_the_collector() -> None:
    """Loading numba makes many lasting objects. Walking them, as they load and at exit, slows a short run."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"krimpstream {__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Say when a stream of transactions changed, and which patterns changed."""
