"""One date or time, in the usual spellings, as microseconds since 1970. Times with a zone become UTC.

ISO 8601 goes to `datetime`. Any other text is split at its time of day; dateutil and zoneinfo read the date and the
zone. dateutil is slow, but a column has few distinct dates, so its answers are cached.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache

DATE_ORDERS = ("dmy", "mdy", "ymd")
EPOCH = datetime(1970, 1, 1)
SECOND = 10**6
DAY = 86_400 * SECOND
_MICROSECOND = timedelta(microseconds=1)
_EARLIEST, _LATEST = ((moment - EPOCH) // _MICROSECOND for moment in (datetime.min, datetime.max))
_LONGEST = 80
_SERIAL_OF_1970 = 25_569

# Each month in English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of three letters will do.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari,february februar février fevrier febrero febbraio "
    "fevereiro februari,march märz maerz mrz mars marzo março maart mrt,april avril abril aprile,may mai mayo maggio "
    "maio mei,june juni juin junio giugno junho,july juli juillet julio luglio julho,august août aout agosto augustus,"
    "september septembre septiembre settembre setembro,october oktober octobre octubre ottobre outubro,november "
    "novembre noviembre novembro,december dezember décembre decembre diciembre dicembre dezembro"
)
_MONTHS = [names.split() for names in _MONTH_NAMES.split(",")]
MONTHS = {name[:end]: month for month, names in enumerate(_MONTHS, 1) for name in names for end in range(3, 11)}
# Hours ahead of UTC. The American names are those of RFC 5322. Others that several zones share, as IST, are left out.
_ZONES = (
    "Z 0 UT 0 UTC 0 GMT 0 WET 0 WEST 1 BST 1 CET 1 MEZ 1 CEST 2 MESZ 2 EET 2 EEST 3 SAST 2 MSK 3 SGT 8 HKT 8 AWST 8 "
    "JST 9 KST 9 ACST 9.5 ACDT 10.5 AEST 10 AEDT 11 NZST 12 NZDT 13 BRT -3 EDT -4 EST -5 CDT -5 CST -6 MDT -6 MST -7 "
    "PDT -7 PST -8 AKDT -8 AKST -9 HST -10"
)
_ZONE_HOURS = {name: float(hours) for name, hours in re.findall(r"(\S+) (\S+)", _ZONES)}

_TIMED = re.compile(
    r"(.{3,}?\d[日일.]?)(?:[-T_:]|[ ,@]+(?:at |um |- |time=)?)(\d\d?)"
    r"(?:[:.h时時](\d\d?)(?:[:.分](\d\d?)(?:([.,:])(\d{1,9}))?)?[分秒]?(?![\d.:])|(?= ?[ap]m))"
    r"(?: ?([ap])\.? ?m\b\.?)?(.*)",
    re.IGNORECASE,
)
_COMPACT = re.compile(
    r"((?:19|20)\d{6}|\d{7}(?=T)|\d{6}(?= \d{6}))[-T_ ]?(\d\d)(\d\d)(\d\d)?((?:\.\d+)?(?:[^\d.,].*)?)"
)
_DASHED = re.compile(r"(\d{4}-\d\d-\d\d)[T_ ](\d\d)-(\d\d)-(\d\d)(.*)")  # as in the names of files
_WRAPPED = re.compile(r"\[(.*)\]|/Date\((\d+)(?:[-+]\d{4})?\)/|(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d")  # or a range's start
_COLONS = re.compile(r"^(\d{4}):(\d\d):(\d\d)(?=$|[-T :]\d)")  # as in EXIF
_ORDINAL = re.compile(r"((?:19|20)\d\d)[-/:]?(\d{3})")
_QUARTER = re.compile(r"((?:19|20)\d\d)[- ]?Q([1-4])")
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? +)??"
_THREE_NUMBERS = re.compile(rf"{_WEEKDAY}(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(rf"{_WEEKDAY}(\d{{4}}[-/.] ?\d\d?[-/.] ?\d\d?|(19|20)\d\d([-/]\d\d?|\d{{4}}))\.?")
_NAMED_MONTH = re.compile(rf"{_WEEKDAY}(\d{{1,4}}\.?[-/ ]?|)([^\W\d_]{{3,10}})\.?([-/, ]*\d+(?:[-/, ]+\d+)?)")
_FILLERS = re.compile(r"(?<=\d)(st|nd|rd|th|er|[日일])|\b(de|of) ", re.IGNORECASE)
_NUMBER = re.compile(r"\d{5,19}(?:[.,]\d+)?(?:[eE]\+?\d\d?)?")
# Words, numbers, versions, and invoice numbers such as 2024-075.
_NO_DATE = re.compile(r"\D*|-?\d+([.,]\d+)?|\d\d?\.\d\.\d\d|\d\.\d\d?\.\d\d|\d{4}[-/:]\d{3}")
_ONLY_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\.?)?( ?(Z|[-+]\d\d:?\d\d))?", re.IGNORECASE)
_OTHER_CLOCK = re.compile(r"([01]\d|2[0-3])\.[0-5]\d\.[0-5]\d|\d\d? ?[ap]m", re.IGNORECASE)


def parse_zoned(text: str, order: str = "dmy") -> tuple[int, int | None] | None:
    """The time that the text spells, and the seconds that its zone is ahead of UTC if it has one; or None."""
    if len(text) > _LONGEST:
        return None
    if wrapped := _WRAPPED.fullmatch(text):
        text = wrapped[wrapped.lastindex or 0]
    try:
        moment = _moment(text, order)
    except (ValueError, OverflowError):
        moment = None
    if moment is None:
        number = _from_number(text) if _NUMBER.fullmatch(text) else None
        return None if number is None else (number, None)
    if (ahead := moment.utcoffset()) is None:
        return (moment - EPOCH) // _MICROSECOND, None
    time = (moment.replace(tzinfo=None) - EPOCH - ahead) // _MICROSECOND
    return (time, int(ahead.total_seconds())) if _EARLIEST <= time <= _LATEST else None


def parse_time(text: str, order: str = "dmy") -> int | None:
    """The time that the text spells, or None. `order` settles dates such as 01/02/03.

    >>> [str(as_datetime(parse_time(text))) for text in ("31 Jan 2024", "1.2.24 3:04 pm", "45322.5")]
    ['2024-01-31 00:00:00', '2024-02-01 15:04:00', '2024-01-31 12:00:00']
    """
    return None if (zoned := parse_zoned(text, order)) is None else zoned[0]


def time_text(cells: Sequence[str], *, hhmm: bool = False, in_year: str = "") -> str:
    """A time whose parts stand in several columns, as one text.

    With `hhmm`, a time of day of 905 is 9:05. `in_year` formats a second cell that completes the date.

    >>> time_text(["2024", "3", "15", "9", "5"]), time_text(["15.03.2024", "905"], hhmm=True)
    ('2024-3-15 9:5', '15.03.2024 09:05')
    """
    cells = [cell.removesuffix(".0") for cell in cells]
    count = 1 if len(cells[0]) > 4 and not cells[0].isalpha() else 2 if in_year else 3
    if count == 2:
        cells[1] = in_year.format(cells[1].lstrip("QWqw"))
    if count > 1 and len(cells[0]) == 2:  # POSIX's rule for years of two digits
        cells[0] = ("20" if cells[0] < "69" else "19") + cells[0]
    date, clock = "-".join(filter(None, cells[:count])), ":".join(filter(None, cells[count:]))
    if clock.isdigit():
        clock = ":".join(re.findall("..", clock.zfill(4 if len(clock) < 5 else 6))) if hhmm else f"{clock}:00"
    return f"{re.sub('[ T](00:00:00[.0]*|12:00:00 AM)$', '', date)} {clock}" if clock else date


def as_datetime(time: int) -> datetime:
    return EPOCH + timedelta(microseconds=time)


def needs_order(text: str) -> bool:
    start = clock.end() + 1 if text[2:3] == ":" and (clock := _ONLY_CLOCK.match(text)) else 0
    return text[4:5] + text[7:8] != "--" and _THREE_NUMBERS.match(text, start) is not None


def is_date(text: str) -> bool:
    """Whether the text is plainly a date. A bare number or ordinal date is one only where a time is expected."""
    if not 6 <= len(text) <= _LONGEST or _NO_DATE.fullmatch(text):
        return False
    return parse_time(text) is not None or (needs_order(text) and parse_time(text, "mdy") is not None)


def is_clock(text: str) -> bool:
    return bool(_ONLY_CLOCK.fullmatch(text) or _OTHER_CLOCK.fullmatch(text))


def _moment(text: str, order: str) -> datetime | None:
    text = _COLONS.sub(r"\1-\2-\3", text) if text[4:5] == ":" else text
    is_iso = text[4:5] == "-" == text[7:8] and text[10:11] in " T" and text[19:20] != ":" and text[13:14] != "-"
    if is_iso or text[4:6] == "-W":
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    if compact := _COMPACT.fullmatch(text) or _DASHED.fullmatch(text):
        text = "20" * (len(compact[1]) == 6) + "{} {}:{}:{}{}".format(*compact.groups("00"))
    elif text.isdigit() and len(text) not in (7, 8):
        return None
    elif (clock := _ONLY_CLOCK.match(text)) and text[clock.end() : clock.end() + 1] in (" ", ","):
        text = f"{text[clock.end() :].lstrip(', ')} {clock[0]}"
    if not (timed := _TIMED.fullmatch(text)):
        return _midnight(text, "", order)
    date, hours, minute, second, mark, fraction, half, rest = timed.groups("")
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    microsecond = 1000 * int(fraction) if mark == ":" and len(fraction) <= 3 else int(fraction.ljust(6, "0")[:6])
    if (day := _midnight(date, rest, order)) is None or hour > 24:
        return None
    moment = datetime(
        day.year, day.month, day.day, hour % 24, int(minute or 0), int(second or 0), microsecond, day.tzinfo
    )
    return moment + timedelta(days=1) if hour == 24 else moment


@lru_cache(maxsize=1 << 14)
def _midnight(date: str, rest: str, order: str) -> datetime | None:
    """The start of a day, from the text before its time of day and the text after, which may hold a zone and a year."""
    if year := re.search(r" (19|20)\d\d(?= |$)", rest):
        date, rest = date + year[0], rest.replace(year[0], "", 1)
    try:
        day = _day(re.sub("[年년月월] ?", "-", _FILLERS.sub("", date)), order)
        return day and day.replace(tzinfo=_zone(rest))
    except (ValueError, OverflowError, KeyError, OSError):  # the last two for a zone that zoneinfo lacks
        return None


def _day(date: str, order: str) -> datetime | None:
    if numbers := _THREE_NUMBERS.fullmatch(date):  # dateutil would swap day and month unasked
        directives = " ".join(f"%{part}" for part in order).replace("y", "Y" if len(numbers[3]) == 4 else "y")
        return datetime.strptime(" ".join(numbers.groups()), directives)
    if ordinal := _ORDINAL.fullmatch(date):
        day = datetime(int(ordinal[1]), 1, 1) + timedelta(days=int(ordinal[2]) - 1)
        return day if day.year == int(ordinal[1]) else None
    if quarter := _QUARTER.fullmatch(date):
        return datetime(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
    named = _NAMED_MONTH.fullmatch(date)
    if named and named[2].lower() in MONTHS:
        date = f"{named[1].strip('-/. ')} {_MONTHS[MONTHS[named[2].lower()] - 1][0]} {re.sub('[-/,]', ' ', named[3])}"
    elif year_first := _YEAR_FIRST.fullmatch(date):
        date = year_first[1]
    else:
        return None
    from dateutil.parser import parse

    day = parse(date, default=datetime.min, yearfirst=not named)
    return day if day.year >= 1000 else None


def _zone(text: str) -> tzinfo | None:
    if offset := re.match(r" ?\(?[A-Za-z]{0,5} ?([-+])(\d\d?):?(\d\d)?(?!\d)", text):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    name = text.rpartition("[")[2].strip(" ]()") if text[:1] != "Z" else "Z"
    if re.fullmatch(r"[A-Za-z]+(/[\w+-]+)+", name):
        from zoneinfo import ZoneInfo

        return ZoneInfo(name)
    if not re.fullmatch("[A-Za-z ()]*", name):
        raise ValueError(text)
    return timezone(timedelta(hours=_ZONE_HOURS[name.upper()])) if name.upper() in _ZONE_HOURS else None


def _from_number(text: str) -> int | None:
    """A spreadsheet's count of days, or Unix time in any unit. Their plausible ranges do not overlap."""
    number = int(text) if text.isdigit() else float(text.replace(",", "."))
    if _SERIAL_OF_1970 <= number < 73_000:
        return round((number - _SERIAL_OF_1970) * 86_400) * SECOND
    for per_second in (1, 10**3, 10**6, 10**9):
        if 3e8 <= number / per_second < 4.2e9:
            return round(number * (SECOND // per_second)) if per_second <= SECOND else int(number // 1000)
    return None
