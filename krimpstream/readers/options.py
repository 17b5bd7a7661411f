"""The options of `read`, checked once."""

import codecs
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from krimpstream._utils.options import check_choice, check_count
from krimpstream._utils.storable import storable
from krimpstream.errors import InputError
from krimpstream.readers.cells.times import DATE_ORDERS

FORMATS = ("baskets", "long", "table", "onehot", "jsonl", "log")
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " "}
ROLES = ("transaction", "item", "time", "quantity", "label", "key")
DEFAULT_BINS = 5
MAX_BINS = 1000
_WINDOW = re.compile(r"(\d{1,9}(?:\.\d{1,6})?)\s*(ms|s|sec|second|m|min|minute|h|hour|d|day|line|)s??", re.IGNORECASE)
_MICROSECONDS = {"s": 10**6, "m": 60 * 10**6, "h": 3600 * 10**6, "d": 86400 * 10**6}


@storable("read-options")
@dataclass
class ReadOptions:
    """What the user said of the input. `read` documents each field; None means "guess"."""

    format: str | None = None
    transaction: str | None = None
    item: str | None = None
    time: str | None = None
    quantity: str | None = None
    label: str | None = None
    key: str | None = None
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    bins: int = DEFAULT_BINS
    log_window: str | None = None
    separator: str | None = None
    header: bool | None = None
    encoding: str | None = None
    date_order: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name in (*ROLES, "sheet", "log_window"):
            value = getattr(self, name)
            setattr(self, name, None if value is None else ",".join(_names(value)))
        self.ignore, self.keep = _names(self.ignore), _names(self.keep)
        self.bins = min(check_count("bins", self.bins, least=2), MAX_BINS)
        if self.format is not None:
            check_choice("format", self.format, FORMATS)
        if self.date_order is not None:
            check_choice("date_order", self.date_order, DATE_ORDERS)
        if self.separator is not None:
            self.separator = _separator(self.separator)
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.header is not None and not isinstance(self.header, bool):
            raise InputError(f"header must be True, False or None, not {self.header!r}; title rows are found unaided")
        if self.log_window is not None:
            window_size(self.log_window)
            if self.transaction is not None:
                raise InputError("--transaction and --log-window each say what a row is; give only one of them")

    def named_columns(self) -> list[str]:
        return [*filter(None, (getattr(self, role) for role in ROLES)), *self.ignore, *self.keep]

    def leaves_nothing_to_guess(self) -> bool:
        return self.format == "baskets" and self.separator is not None and self.header is False

    def refuse_columns(self, reason: str, but: Collection[str] = ()) -> None:
        """Fail if an option names a column, since to ignore it would be a misread."""
        for name in (*ROLES, "ignore", "keep"):
            if getattr(self, name) and name not in but:
                raise InputError(f"--{name} names a column, but {reason}; drop the flag, or give --format or --header")


def window_size(size: str) -> tuple[int, bool]:
    """A window's width in lines or in microseconds, and whether it is the latter."""
    match = _WINDOW.fullmatch(size.strip())
    unit = match[2].lower() if match else ""
    width = int(float(match[1]) * (1000 if unit == "ms" else _MICROSECONDS.get(unit[:1], 1))) if match else 0
    if width < 1:
        raise InputError(f"log_window must be a count of lines or a time such as 30s, 5min or 1h, not {size!r}")
    return width, unit not in ("", "line")


def compile_pattern(flag: str, pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except re.error as error:
        raise InputError(f"for a log, --{flag} takes a regular expression, and {pattern!r} is none: {error}") from None


def _names(value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)


def _separator(value: object) -> str:
    separator = {**SEPARATORS, "\\t": "\t"}.get(str(value), str(value))
    if len(separator) != 1 or separator in '"\r\n\0':
        raise InputError(f"separator must be one character or one of {', '.join(SEPARATORS)}, not {value!r}")
    return separator


def _check_encoding(name: str) -> None:
    try:
        is_usable = bool("a".encode(name)) and not re.search("escape|idna|punycode", codecs.lookup(name).name)
    except (LookupError, TypeError, ValueError):
        is_usable = False
    if not is_usable:
        raise InputError(f"{name!r} is no encoding of text files; try utf-8, utf-16 or a code page such as cp1252")
