"""Results go to standard output; everything else to standard error."""

import json
import os
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from krimpstream._utils.text import printable

MOST_LIKE_WARNINGS = 3


def print_json(value: Any) -> None:
    sys.stdout.write(json.dumps(value, allow_nan=False) + "\n")  # one write, so that a kill leaves no half line
    sys.stdout.flush()


def note(message: object) -> None:
    """A standard error that is broken or full costs the notes, and nothing else."""
    try:
        print(f"krimpstream: {printable(message)}", file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr.fileno())


def discard(descriptor: int) -> None:
    """Point a descriptor at the null device, so that later writes, and the flush at exit, succeed."""
    null = os.open(os.devnull, os.O_RDWR)
    if null != descriptor:
        os.dup2(null, descriptor)
        os.close(null)


def warning_printer() -> Callable[..., None]:
    """A `showwarning`. Of warnings that differ only in numbers, as those of many keys do, it prints the first few."""
    seen: Counter[str] = Counter()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        kind = re.sub(r"\d[\d,.]*", "", str(message))
        seen[kind] += 1
        if seen[kind] <= MOST_LIKE_WARNINGS:
            note(message)
        elif seen[kind] == MOST_LIKE_WARNINGS + 1:
            note("more warnings like that are not shown")

    return show


@contextmanager
def progress(label: str, share_done: Callable[[], float] | None = None) -> Iterator[None]:
    """Show a bar while the block runs, if standard error is a terminal.

    Another thread asks `share_done` (0 to 1) a few times a second, so the work needs no callbacks. Without it, the
    bar only pulses.
    """
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    started = time.monotonic()

    def bar() -> Table:
        share = share_done() if share_done else 0.0
        figures = (f"{share:.0%}  " if share_done else "") + f"{time.monotonic() - started:.0f} s"
        line = Table.grid(padding=(0, 1))
        line.add_row(Text(printable(label)), ProgressBar(1.0, share, width=30, pulse=not share_done), Text(figures))
        return line

    with Live(console=Console(stderr=True, soft_wrap=True), get_renderable=bar, transient=True, redirect_stdout=False):
        yield
