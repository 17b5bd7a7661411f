"""Windows of lines or of time, each of which becomes one row."""

import re

from krimpstream._utils.storable import storable
from krimpstream.errors import InputError

_SIZE = re.compile(r"(\d{1,9}(?:\.\d{1,6})?)\s*(ms|s|sec|second|m|min|minute|h|hour|d|day|line|)s??", re.IGNORECASE)
_MICROSECONDS = {"s": 10**6, "m": 60 * 10**6, "h": 3600 * 10**6, "d": 86400 * 10**6}


@storable("log-windows")
class Windows:
    """Numbers the windows that lines fall in, in the order of the file.

    >>> windows = Windows("2")
    >>> [windows.number("", None) for _ in range(5)]
    [1, 1, 2, 2, 3]
    """

    _stored = "by_time _width _opened _latest"

    def __init__(self, size: str) -> None:
        match = _SIZE.fullmatch(size.strip())
        unit = match[2].lower() if match else ""
        self.by_time = unit not in ("", "line")
        scale = 1000 if unit == "ms" else _MICROSECONDS.get(unit[:1], 1)
        self._width = int(float(match[1]) * scale) if match else 0
        if self._width < 1:
            raise InputError(f"log_window must be a count of lines or a time such as 30s, 5min or 1h, not {size!r}")
        self._opened = 0
        self._latest: dict[str, tuple[int, int, int]] = {}  # for each key: lines seen, slot, and window number

    def number(self, key: str, time: int | None) -> int:
        seen, slot, number = self._latest.pop(key, (0, 0, 0))
        new_slot = seen // self._width
        if self.by_time:
            new_slot = slot if time is None else time // self._width
        # A line that is a little late joins the open window; a clock that jumps back opens a new one.
        if not seen or new_slot > slot or new_slot < slot - 1:
            self._opened += 1
            slot, number = new_slot, self._opened
        self._latest[key] = seen + 1, slot, number
        return number

    def trim(self, keys: int) -> None:
        """Forget the keys that were not seen for longest, down to so many."""
        while len(self._latest) > keys:
            del self._latest[next(iter(self._latest))]
