"""Saying that a run is slow because it is compiling."""

import logging

from krimpstream.cli.console import note


def announce_compiling() -> None:
    """Print what the kernels' cache logs."""
    logger = logging.getLogger("krimpstream.compiling")
    logger.setLevel(logging.INFO)
    logger.handlers, logger.propagate = [_Notes()], False


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())
