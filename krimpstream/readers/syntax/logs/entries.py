"""Taking one log line apart: its time, host, level, component and message."""

import json
import re
from typing import NamedTuple

from krimpstream.readers.cells import names as naming
from krimpstream.readers.syntax.jsonl import fields_of
from krimpstream.readers.syntax.logs.stamps import Stamp, find_stamp

_LEVELS = (
    "TRACE|DEBUG|INFO|NOTICE|WARNING|WARN|ERROR|ERR|SEVERE|FATAL|CRITICAL|CRIT|ALERT|EMERG|PANIC|FINE|LOG|INF|WRN|DBG"
)
_LEVEL = re.compile(
    rf"(?<![\w/=-])(?P<plain>{_LEVELS})(?![\w/=-])|[\[<](?:\w+:)?(?P<marked>(?i:{_LEVELS})) *[\]>]"
    rf"|^(?P<first>(?i:{_LEVELS}))(?=:|\t| +[-|\[])|^(?P<lower>{_LEVELS.lower()})(?= )"
)
_LETTER_LEVELS = {"V": "TRACE", "D": "DEBUG", "I": "INFO", "W": "WARNING", "E": "ERROR", "F": "FATAL"}
_LETTER_LEVEL = re.compile(r"(?:\d+ +\d+ )([VDIWEF]) ")
_NAME = r"[A-Za-z_][\w.$/-]*+"
_SYSLOG = re.compile(rf"(?P<host>[\w.-]++) ++(?P<name>{_NAME}(?:\([\w.-]+\))?)(?:\[\d+\])?:(?: |$)")
_ASIDES = re.compile(r"(?:[-\s|:,\]]++|\[[^\]]{0,200}\]|\d++(?:#\d+)?(?=[\s:]))*+")
_COMPONENT = re.compile(rf"(?P<name>{_NAME})(?:\[\d+\]|:\d+|:\w+:\d+)?(?: *:(?!//)| +[-|] |\||\t|\] )")
_BRACKETED = re.compile(rf"\[(?!main\])({_NAME})(?<!\d)\]")  # not a thread, such as [main] or [worker-3]
_WORD = re.compile(r"(?<![^\s|,])([A-Za-z_][A-Za-z_.$]*+\d?):?(?![^\s|,])")
_LAST_NUMBER = re.compile(r"(?<![\d#])\d++ *$")
_ACCESS = re.compile(
    r'(?P<host>\S++) [^\["]{1,200}\[(?P<stamp>[^\]]{20,30})\] "(?P<request>[^"]*+)" (?P<status>\d{3}) '
)
_PAIR = re.compile(r'(?<!\S)([\w.@-]++)=(?:"((?:[^"\\]|\\.)*+)"|(\S*+))')
_TRACE = re.compile(
    r"Traceback \(most|Caused by:|During handling of|The above exception|\.\.\. \d+ (more|common)|goroutine \d+ \[|"
    r"at [\w$.<>/]+ ?\(|File \".*\", line \d|Stack trace:|#\d+ +\S|--- End of |[\])}]+[,;]?$|created by \S+|"
    r"(?:[a-z]\w*+\.){2,}[A-Z][\w$]*+(:|$)|[\w./*()-]+\.[\w*().]+\((0x|\{|\)|\.\.\.)"
)
_EXCEPTION = re.compile(r"(?:Caused by: )?(?:[\w$]++\.)*+([\w$]*(?:Error|Exception|Throwable|Interrupt|Exit))(?=:|$)")
_COLOURS = re.compile(r"\x1b\[[\d;]*+[A-Za-z]")
_HEADER_LENGTH = 100


class Entry(NamedTuple):
    message: str
    stamp: Stamp | None = None
    level: str = ""
    component: str = ""
    host: str = ""
    status: str = ""


def parse_entry(line: str) -> Entry:
    """The parts of a line, as far as they can be told.

    >>> parse_entry("2024-03-15 10:00:01,250 WARN [main] shop.Till: drawer open")[2:4]
    ('WARN', 'shop.Till')
    """
    if '] "' in line and (access := _ACCESS.match(line)):
        request = " ".join(access["request"].split()[:2]).partition("?")[0]
        return Entry(request, Stamp(0, 0, access["stamp"]), host=access["host"], status=access["status"])
    if (line.startswith("{") or "msg=" in line or "message=" in line) and (entry := _structured(line)):
        return entry
    stamp = find_stamp(line)
    if stamp is None or _is_prose(line[: stamp.start]):
        return _after_stamp("", line, None)
    return _after_stamp(
        line[: stamp.start], line[stamp.end :].lstrip(" \t]|,:"), stamp, line[stamp.start : stamp.start + 2]
    )


def without_colours(line: str) -> str:
    return _COLOURS.sub("", line) if "\x1b" in line else line


def is_trace(line: str) -> bool:
    """Whether a line without its indent is part of a stack trace."""
    return _TRACE.match(line) is not None or _EXCEPTION.match(line) is not None


def exception_name(line: str) -> str:
    match = _EXCEPTION.match(line)
    return match[1] if match else ""


def _is_prose(text: str) -> bool:
    return len(text) > 8 and sum(word.isalpha() and word.islower() for word in text.split()) > 1


def _after_stamp(before: str, rest: str, stamp: Stamp | None, lead: str = "") -> Entry:
    syslog = _SYSLOG.match(rest) if stamp else None
    if stamp and syslog and (stamp.month or "[" in syslog[0] or "T" in stamp.text) and not _LEVEL.search(syslog[0]):
        inner = _LEVEL.match(rest := rest[syslog.end() :])
        return Entry(rest, stamp, _level(inner) if inner else "", syslog["name"], syslog["host"])
    level, between = "", ""
    if stamp and stamp.month and lead[0] in _LETTER_LEVELS and lead[1].isdigit():  # glog: I0315 10:00:01
        level = _LETTER_LEVELS[lead[0]]
    elif found := _LEVEL.search(before):
        level = _level(found)
    elif letter := _LETTER_LEVEL.match(rest):
        level, rest = _LETTER_LEVELS[letter[1]], rest[letter.end() :]
    elif (found := _LEVEL.search(rest, 0, _HEADER_LENGTH)) and not _is_prose(rest[: found.start()]):
        level, between, rest = _level(found), rest[: found.start()], rest[found.end() :]
    elif stamp is None:
        return Entry(rest)
    component, message = _component(between, rest)
    return Entry(message, stamp, level, component)


def _level(match: re.Match[str]) -> str:
    return match[match.lastgroup or 0].upper()


def _component(between: str, rest: str) -> tuple[str, str]:
    """The logger's name, which stands before the level, or after it and any [thread]; and the message."""
    skipped = asides[0] if (asides := _ASIDES.match(rest)) else ""
    message = rest[len(skipped) :]
    if earlier := _WORD.findall(between):
        return earlier[-1].rstrip("."), message
    named = _COMPONENT.match(message)
    bracketed = _BRACKETED.findall(between + skipped)
    if named and ("." in named["name"] or not bracketed):
        return named["name"], message[named.end() :]
    count = _LAST_NUMBER.search(skipped)  # with no name after it, a number starts the message and is no process id
    return bracketed[-1] if bracketed else "", (count[0] if count else "") + message


def _structured(line: str) -> Entry | None:
    """A line of JSON, or of key=value pairs, that has a message."""
    try:
        fields = fields_of(json.loads(line)) if line.startswith("{") else {}
    except (ValueError, RecursionError, OverflowError):
        return None
    if not fields and _PAIR.match(line):
        fields = {name: quoted or bare for name, quoted, bare in _PAIR.findall(line)}

    def field(role: re.Pattern[str]) -> str:
        return next((value for name, value in fields.items() if naming.is_named(name, role)), "")

    message = fields.get("msg") or fields.get("message") or field(naming.MESSAGE)
    if not message:
        return None
    component = next(filter(None, map(fields.get, ("component", "logger", "module", "service", "name"))), "")
    stamp = Stamp(0, 0, time) if (time := field(naming.TIME)) else None
    return Entry(
        message, stamp, field(naming.LEVEL).upper(), component, fields.get("host", ""), fields.get("status", "")
    )
