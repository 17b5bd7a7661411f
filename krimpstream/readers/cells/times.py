"""One date or time, in the usual spellings, as microseconds since 1970. Times with an offset become UTC."""

import re
from datetime import UTC, datetime, timedelta

DATE_ORDERS = ("dmy", "mdy", "ymd")
EPOCH = datetime(1970, 1, 1)
DAY = 86_400 * 10**6
_MICROSECOND = timedelta(microseconds=1)
_LATEST = (datetime.max - EPOCH) // _MICROSECOND
_EARLIEST = (datetime.min - EPOCH) // _MICROSECOND
_LONGEST = 80
_SERIAL_OF_1970 = 25_569

# Each month in English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of three letters will do.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d?)(?:[:.](?P<second>\d\d?)(?:[.,:](?P<fraction>\d{1,9}))?)?|(?= ?[ap]m))"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?"
)
_ZONE = r"(?: ?(?P<zone>[a-z]{1,5}))?(?: ?(?P<offset>[-+]\d\d?(?::?\d\d)?))?(?: \(?[a-z ]{3,40}\)?)?"
_THEN_CLOCK = rf"(?:(?:[-T_:]|,? +(?:at |um |- )?){_CLOCK}{_ZONE})?"
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? +)??"
_SPELLINGS = [
    re.compile(spelling, re.IGNORECASE)
    for spelling in (
        rf"(?P<year>\d{{4}})[-/.年년] ?(?P<month>\d\d?)[-/.月월] ?{_DAY}[日일.]?{_THEN_CLOCK}",
        rf"{_WEEKDAY}(?P<first>\d\d?)[-/.] ?(?P<middle>\d\d?)[-/.] ?{_YEAR}{_THEN_CLOCK}",
        rf"{_WEEKDAY}{_DAY}\.?[-/ ]?(?:de |of )?{_NAME}[-/, ]*(?:de )?{_YEAR}{_THEN_CLOCK}",
        rf"{_WEEKDAY}{_NAME}[-/ ]+{_DAY}[-/, ]+{_YEAR}{_THEN_CLOCK}",
        rf"{_WEEKDAY}{_NAME} +{_DAY} {_CLOCK}{_ZONE} (?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]+{_DAY}{_THEN_CLOCK}",
        rf"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d){_THEN_CLOCK}",
        r"(?P<year>(?:19|20)\d\d|\d\d(?=\d{4} ))(?P<month>\d\d)(?P<day>\d\d)[-T_ ]?"
        rf"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?{_ZONE}",
        r"(?P<year>(?:19|20)\d\d)[-/](?P<month>\d\d)",
        rf"{_NAME}[- ](?P<year>(?:19|20)\d\d)",
    )
]
_NUMBER = re.compile(r"\d{5,19}(?:[.,]\d+)?(?:[eE]\+?\d\d?)?")
_NO_DATE = re.compile(r"\D*|-?\d+([.,]\d+)?|\d\d?\.\d\.\d\d|\d\.\d\d?\.\d\d")  # words, numbers, versions
_ONLY_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\.?)?", re.IGNORECASE)
_NEEDS_ORDER = re.compile(rf"{_WEEKDAY}\d\d?[-/.] ?\d\d?[-/.] ?\d\d")


def parse_time(text: str, order: str = "dmy") -> int | None:
    """The time that the text spells, or None. `order` settles dates such as 01/02/03.

    >>> [str(as_datetime(parse_time(text))) for text in ("31 Jan 2024", "1.2.24 3:04 pm", "45322.5")]
    ['2024-01-31 00:00:00', '2024-02-01 15:04:00', '2024-01-31 12:00:00']
    """
    if len(text) > _LONGEST:
        return None
    if text[4:5] == "-" == text[7:8] and text[10:11] in " T":
        try:
            moment = datetime.fromisoformat(text)
            return ((moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment) - EPOCH) // _MICROSECOND
        except (ValueError, OverflowError):
            pass
    for spelling in _SPELLINGS:
        if (match := spelling.fullmatch(text)) and (time := _from_fields(match.groupdict(), order)) is not None:
            return time
    return _from_number(float(text.replace(",", "."))) if _NUMBER.fullmatch(text) else None


def as_datetime(time: int) -> datetime:
    return EPOCH + timedelta(microseconds=time)


def needs_order(text: str) -> bool:
    return _NEEDS_ORDER.match(text) is not None


def is_date(text: str) -> bool:
    """Whether the text is plainly a date. A bare number is one only where a time is expected."""
    if not 6 <= len(text) <= _LONGEST or _NO_DATE.fullmatch(text):
        return False
    return parse_time(text) is not None or (needs_order(text) and parse_time(text, "mdy") is not None)


def is_clock(text: str) -> bool:
    return _ONLY_CLOCK.fullmatch(text) is not None


def _from_fields(fields: dict[str, str | None], order: str) -> int | None:
    year, month, day = _date_fields(fields, order)
    hour = int(fields.get("hour") or 0)
    if half := fields.get("half"):
        hour = hour % 12 + (12 if half in "pP" else 0)
    fraction = int((fields.get("fraction") or "").ljust(6, "0")[:6])
    try:
        moment = datetime(year, month, day, hour, int(fields.get("minute") or 0), int(fields.get("second") or 0))
    except ValueError:
        return None
    time = (moment - EPOCH) // _MICROSECOND + fraction - _offset(fields.get("offset"))
    return time if _EARLIEST <= time <= _LATEST else None


def _date_fields(fields: dict[str, str | None], order: str) -> tuple[int, int, int]:
    year, month, day = fields["year"] or "", fields.get("month"), fields.get("day") or "1"
    if first := fields.get("first"):
        day, month = first, fields["middle"]
        if order == "mdy":
            day, month = month or "", day
        elif order == "ymd":
            year, day = first, year
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return century + int(year), int(month) if month else MONTHS.get((fields["name"] or "").lower(), 0), int(day)


def _offset(text: str | None) -> int:
    if not text:
        return 0
    digits = text[1:].replace(":", "")
    minutes = int(digits) * 60 if len(digits) <= 2 else int(digits[:-2]) * 60 + int(digits[-2:])
    return minutes * 60 * 10**6 * (-1 if text[0] == "-" else 1)


def _from_number(number: float) -> int | None:
    """A spreadsheet's count of days, or Unix time in any unit. Their plausible ranges do not overlap."""
    if _SERIAL_OF_1970 <= number < 73_000:
        return round((number - _SERIAL_OF_1970) * 86_400) * 10**6
    for per_second in (1, 10**3, 10**6, 10**9):
        if 3e8 <= number / per_second < 4.2e9:
            return round(number * (10**6 / per_second))
    return None
