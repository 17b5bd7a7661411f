"""StreamKrimp, as published. docs/streamkrimp.md lists the choices that the paper leaves open."""

from krimpstream.detectors.streamkrimp.detector import StreamKrimp

__all__ = ["StreamKrimp"]
