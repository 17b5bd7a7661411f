"""Rank tests between windows, with a guarantee on false alarms (Kifer, Ben-David and Gehrke)."""

from krimpstream.detectors.kifer.detector import Kifer

__all__ = ["Kifer"]
