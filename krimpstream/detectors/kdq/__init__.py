"""The KL distance between windows over the cells of a kdq-tree (Dasu, Krishnan, Venkatasubramanian and Yi)."""

from krimpstream.detectors.kdq.detector import Kdq

__all__ = ["Kdq"]
