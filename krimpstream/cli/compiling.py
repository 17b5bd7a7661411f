"""Saying that a run is slow because it is compiling."""

import sys
from typing import Any

from krimpstream.cli.console import note

NOTICE = "compiling for this machine, which may take a minute; later runs use the cache"


def announce_compiling() -> None:
    """Print the notice once, if numba compiles anything in this process. Imports no numba itself."""
    sys.meta_path.insert(0, _KernelImportWatcher())


class _KernelImportWatcher:
    """Finds no module. It only starts listening when kernels are first imported, which loads numba anyway."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> None:
        if name == "krimpstream._utils.kernel":
            _listen()


def _listen() -> None:
    from numba.core import event

    class FirstCompilation(event.Listener):
        announced = False

        def on_start(self, _: event.Event) -> None:
            if not self.announced:
                self.announced = True
                note(NOTICE)

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", FirstCompilation())  # not sent for a kernel that is loaded from the cache
