"""Divergences between the kernel densities of two windows (Qahtan, Wang, Carroll and Zhang)."""

from krimpstream.detectors.density.detectors import CdArea, CdMkl, KdeKl

__all__ = ["CdArea", "CdMkl", "KdeKl"]
