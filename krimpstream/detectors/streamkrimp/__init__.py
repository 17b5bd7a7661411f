"""StreamKrimp, as published. docs/published-detectors.md lists the choices that the paper leaves open."""

from krimpstream.detectors.streamkrimp.detector import StreamKrimp

__all__ = ["StreamKrimp"]
