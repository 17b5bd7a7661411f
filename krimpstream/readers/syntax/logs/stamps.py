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
    rf"(?P<whole>\d{{4}}[-/.]\d\d[-/.]\d\d[-T_ ]+(?:{_CLOCK}|\d\d\.\d\d\.\d\d(?:\.\d+)?|\d\d:\d\d){_ZONE}"
    rf"|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?[-,: ]+{_CLOCK}{_ZONE}"
    rf"|{_WEEKDAY}\d\d?[-/ ]{_MONTH}[-/ ]\d{{4}}[: ]{_CLOCK}{_ZONE}"
    rf"|{_WEEKDAY}{_MONTH} +\d\d?,? \d{{4}},? {_CLOCK}{_ZONE}"
    rf"|{_WEEKDAY}{_MONTH} +\d\d? {_CLOCK}{_ZONE} (?:19|20)\d\d\b"
    rf"|\d{{4}}-{_MONTH}-\d\d {_CLOCK}"
    r"|20\d{6}[-T ](?:\d\d?:\d\d?:\d\d?(?:[.:]\d{1,9})?|\d{6}Z?)"
    r"|^\d\d[01]\d[0-3]\d [0-2]\d[0-5]\d[0-5]\d(?= \D| \d+ [A-Z]))"
    rf"|{_WEEKDAY}(?P<name>{_MONTH}) +(?P<day>\d\d?) (?P<clock>{_CLOCK})"
    rf"|(?:^|(?<=^\[)|^[IWEF])(?P<month>[01]\d)[-./]?(?P<date>[0-3]\d) (?P<time>{_CLOCK})"
    r")"
)
_LEADING = re.compile(
    rf"\[? *(?:(?P<epoch>1\d{{9}}(?:\d{{3}}|\.\d+)?)(?=\]| +\D| +\d+ +\D)|{_CLOCK}|\d+\.\d{{6}}(?=\]))"
)


class Stamp(NamedTuple):
    start: int
    end: int
    text: str  # as `parse_time` reads it; without its year if `month` is set; empty if it has no date
    month: int = 0


def find_stamp(line: str) -> Stamp | None:
    """The first timestamp, if it is near the start.

    >>> find_stamp("[Sun Dec 04 04:47:44 2005] [error] child 6 failed").text
    'Sun Dec 04 04:47:44 2005'
    """
    match = _STAMP.search(line, 0, _SEARCHED)
    if match is None:
        match = _LEADING.match(line)
        return match and Stamp(0, match.end(), match["epoch"] or "")
    if match["whole"]:
        return Stamp(*match.span(), match[0])
    month = MONTHS[match["name"].lower()] if match["name"] else int(match["month"])
    text = f"{month:02}-{int(match['day'] or match['date']):02} {match['clock'] or match['time']}"
    return Stamp(*match.span(), text, month)


@storable("log-years")
class Years:
    """Gives years to stamps that have none, as in syslog: the latest that is not in the future, then counting on."""

    _stored = "year _month"

    def __init__(self) -> None:
        self.year = 0
        self._month = 0

    def completed(self, stamp: Stamp) -> str:
        if not self.year:
            tomorrow = datetime.now(UTC) + timedelta(days=1)  # which it may be already, in the log's time zone
            self.year = tomorrow.year - (stamp.month > tomorrow.month)
            self.year -= self.year % 4 if stamp.text.startswith("02-29") else 0
        elif (self._month, stamp.month) == (1, 12):  # a straggler from before New Year
            return f"{self.year - 1}-{stamp.text}"
        elif stamp.month < self._month - 6:
            self.year += 1
        self._month = stamp.month
        return f"{self.year}-{stamp.text}"
