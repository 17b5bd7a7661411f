"""Numbers as people write them: 1,234.5 and 1.234,5, (3) and 3-, with a currency or a unit; and flags."""

import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING = re.compile(r"|\?|--?|\.|n/?a|nan|nat|null|none|nil|<na>|\\n|-?inf|infinity|#.*([!?#]|/a)", re.IGNORECASE)
_YES = re.compile("1([.,]0)?|true|t|yes|y|x|✓|✔|wahr|ja|vrai|oui|verdadero|sí", re.IGNORECASE)
_NO = re.compile("0([.,]0)?|false|f|no|n|falsch|nein|faux|non|falso", re.IGNORECASE)
NO_MARK = -1
_CURRENCY = r"(?:[$€£¥₹₽₩]|R\$|US\$|EUR|USD|GBP|CHF)"
_DRESSED = re.compile(
    rf"(?P<sign>[-+(]?) ?{_CURRENCY}? ?(?P<inner>-?)(?P<digits>[\d.,][\d.,' ]*?)(?P<power>[eE][-+]?\d{{1,3}})?"
    rf"(?: ?(?:{_CURRENCY}|%|°[CF]?|[kmµ]?[gsm]|[kKMG]B)| [^\W\d]{{1,6}}\.?)?(?P<after>[-)]?)"
)
_DIGITS = {
    False: re.compile(r"(\d{1,3}([,' ]\d{2,3})*[,' ]\d{3}|\d*)(\.\d*)?"),
    True: re.compile(r"(\d{1,3}([.' ]\d{3})+|\d*)(,\d*)?"),
}
_DECIMAL_COMMA = re.compile(r"\d,(\d{1,2}|\d{4,})(?![\d,.])|\.\d{3},\d|(?<![\d,.])0,\d|\d{4},\d")
_DECIMAL_POINT = re.compile(r"\d\.(\d{1,2}|\d{4,})(?![\d,.])|,\d{3}\.\d|(?<![\d,.])0\.\d")
_LONGEST = 40


def parse_number(text: str, decimal_comma: bool = False) -> float | None:
    """The finite number that the text spells, or None.

    >>> parse_number("(1,234.50)"), parse_number("1.234,5 €", decimal_comma=True), parse_number("85123A")
    (-1234.5, 1234.5, None)
    """
    if len(text) > _LONGEST or "_" in text:
        return None
    if not decimal_comma:
        try:
            number = float(text)
            return number if math.isfinite(number) else None
        except ValueError:
            pass
    match = _DRESSED.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-").replace("μ", "µ"))
    if not match:
        return None
    for comma in (decimal_comma, not decimal_comma):
        if _DIGITS[comma].fullmatch(match["digits"]) and match["digits"] not in ".,":
            digits = re.sub(r"[.' ]" if comma else r"[,' ]", "", match["digits"]).replace(",", ".")
            number = float(digits + (match["power"] or ""))
            negative = match["sign"] in ("-", "(") or match["inner"] or match["after"] == "-"
            return None if math.isinf(number) else -number if negative else number
    return None


def has_decimal_comma(cells: Iterable[str], otherwise: bool) -> bool:
    """Whether a column writes 2,5 for 2.5. A cell like 1,234 says nothing either way."""
    text = "\n".join(cell for cell in cells if len(cell) <= _LONGEST)
    commas, points = len(_DECIMAL_COMMA.findall(text)), len(_DECIMAL_POINT.findall(text))
    return "," in text and (otherwise if commas == points else commas > points)


def is_missing(cell: str) -> bool:
    """Whether the cell stands for "no value" where a number or a time is due. As an item, NA is just a name."""
    return len(cell) <= _LONGEST and _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return parse_number(cell) is not None


def is_flag(cell: str) -> bool:
    return bool(_YES.fullmatch(cell) or _NO.fullmatch(cell)) or is_missing(cell)


def mark(cell: str) -> int:
    """In one-hot data, 1 if the cell says that its item is present, 0 if absent, and otherwise `NO_MARK`."""
    if is_flag(cell):
        return int(_YES.fullmatch(cell) is not None)
    return NO_MARK if (number := parse_number(cell)) is None else int(number > 0)
