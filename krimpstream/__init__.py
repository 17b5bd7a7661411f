"""Says when a stream of transactions changed, and which patterns changed, by compression."""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# The names in __init__.pyi load on first use, so that importing the package imports neither numba nor pandas.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name != "evaluation"]
