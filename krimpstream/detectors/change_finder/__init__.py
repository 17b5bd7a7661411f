"""Change points as runs of outliers under a forgetful autoregression (Takeuchi and Yamanishi)."""

from krimpstream.detectors.change_finder.detector import ChangeFinder

__all__ = ["ChangeFinder"]
