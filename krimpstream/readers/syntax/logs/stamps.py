"""Finding the timestamp of a log line."""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from krimpstream._utils.storable import storable
from krimpstream.readers.cells.times import MONTHS

_SEARCHED = 160
_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_WEEKDAY = "(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),? )?"
_CLOCK = r"\d\d?:\d\d:\d\d(?:[.:]\d{1,9}|,\d{3}(?:\d{3})?(?![\d,]))?(?: [AP]M)?"
_ZONE = r"(?:Z| ?[-+]\d\d:?\d\d| (?:UTC|GMT|[A-Z]{1,2}[SD]T|[CEW]ET)\b)?"
_STAMP = re.compile(
    r"(?<![\w.])(?:"
    rf"(?P<whole>\d{{4}}(?:[-/.:]\d\d[-/.:]\d\d|-[0-3]\d\d)[-T_ ]+"
    rf"(?:{_CLOCK}|\d\d\.\d\d\.\d\d(?:\.\d+)?|\d\d:\d\d){_ZONE}"
    rf"|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?[-,: ]+{_CLOCK}{_ZONE}"
    rf"|{_WEEKDAY}\d\d?[-/ ]{_MONTH}[-/ ]\d{{4}}[: ]{_CLOCK}{_ZONE}"
    rf"|{_WEEKDAY}{_MONTH} +\d\d?,? \d{{4}},? {_CLOCK}{_ZONE}"
    rf"|{_WEEKDAY}{_MONTH} +\d\d? {_CLOCK}{_ZONE} (?:19|20)\d\d\b"
    rf"|\d{{4}}-{_MONTH}-\d\d {_CLOCK}|\d{{4}}年\d\d?月\d\d?日 ?{_CLOCK}"
    r"|20\d{6}[-T ](?:\d\d?:\d\d?:\d\d?(?:[.:]\d{1,9})?|\d{6}Z?)"
    r"|^\d\d[01]\d[0-3]\d [0-2]\d[0-5]\d[0-5]\d(?= \D| \d+ [A-Z]))"
    rf"|(?:{_WEEKDAY}{_MONTH} +\d\d?|(?:^|(?<=^\[)|^[IWEF])[01]\d[-./]?[0-3]\d) (?P<clock>{_CLOCK})"
    r")"
)
_LEADING = re.compile(
    r"(?:\[? *|\d++ (?:\S++ ){0,4}?)"  # Unix time leads a line, or is in the header of one that a record number leads
    r"(?P<epoch>1\d{9}(?:\d{3}|\.\d+)?)(?=[\]|]| +\D| +\d+ +\S)"
    rf"|\[? *(?:{_CLOCK}|\d+\.\d{{6}}(?=\]))"
)
_DATE = re.compile(rf"(?:(?P<name>{_MONTH}) +|(?P<month>\d\d)[-./]?)(?P<day>\d+)")


class Stamp(NamedTuple):
    start: int
    end: int
    text: str  # empty if it has no date
    clock: int = 0  # if it has no year, where in the text its time of day starts


def find_stamp(line: str) -> Stamp | None:
    """The first timestamp, if it is near the start.

    >>> find_stamp("[Sun Dec 04 04:47:44 2005] [error] child 6 failed").text
    'Sun Dec 04 04:47:44 2005'
    """
    if match := _STAMP.search(line, 0, _SEARCHED):
        return Stamp(*match.span(), match[0], match.start("clock") - match.start() if match["clock"] else 0)
    if match := _LEADING.match(line):
        return Stamp(*match.span("epoch"), match["epoch"]) if match["epoch"] else Stamp(0, match.end(), "")
    return None


@storable("log-years")
class Years:
    """Gives years to stamps that have none, as in syslog: the latest that is not in the future, then counting on."""

    _stored = "first _year _month"
    _latest = "", ""  # a date as written, and with its year

    def __init__(self) -> None:
        self.first = self._year = self._month = 0

    def completed(self, text: str, clock: int) -> str:
        if text[:clock] != self._latest[0]:
            self._latest = text[:clock], self._date(text[:clock])
        return self._latest[1] + text[clock:]

    def _date(self, text: str) -> str:
        if (match := _DATE.search(text)) is None:
            return ""
        month, day = MONTHS[match["name"].lower()] if match["name"] else int(match["month"]), int(match["day"])
        if not self.first:
            tomorrow = datetime.now(UTC) + timedelta(days=1)  # which it may be already, in the log's time zone
            year = tomorrow.year - (month > tomorrow.month)
            self.first = self._year = year - (year % 4 if (month, day) == (2, 29) else 0)
        elif month >= self._month + 10:  # a straggler from before New Year, or a log that is newest first
            self._year -= 1
        elif month < self._month - 6:
            self._year += 1
        self._month = month
        return f"{self._year}-{month:02}-{day:02} "
