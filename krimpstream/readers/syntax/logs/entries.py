"""Taking one log line apart: its time, host, level, component, message and fields."""

import json
import re
from typing import NamedTuple

from krimpstream.readers.cells import names as naming
from krimpstream.readers.cells.text import clean
from krimpstream.readers.syntax.logs.stamps import Stamp, find_stamp
from krimpstream.readers.syntax.logs.tokens import NUMBER, PARSED_LENGTH

_HEADER_LENGTH = 100
_LEVELS = (
    "TRACE|DEBUG|INFO(?:RMATION)?|NOTICE|WARNING|WARN|ERROR|ERR|SEVERE|FATAL|CRITICAL|CRIT|ALERT|EMERG|PANIC|FINE|LOG|"
    "VERBOSE|INF|WRN|DBG|FTL|VRB"
)
_LEVEL = re.compile(
    rf"(?<![\w/=-])(?P<plain>{_LEVELS})(?![\w/=-])|[\[<|](?:\w+:| )?(?P<marked>(?i:{_LEVELS})) *(?:[\]>]|(?=\|))"
    rf"|^(?P<first>(?i:{_LEVELS}))(?=:|\t|  | *[|\[]| -)|^(?P<lower>{_LEVELS.lower()})(?= )"
)
_SPACED_LEVEL = re.compile(rf",? +(?:{_LEVELS}) +[\w\[]", re.IGNORECASE)  # not between separators of cells
_TROUBLE = ("WAR", "WRN", "ERR", "SEV", "FAT", "FTL", "FAIL", "CRI", "ALE", "EME", "PAN")
_LETTER_LEVELS = {"V": "TRACE", "D": "DEBUG", "I": "INFO", "W": "WARNING", "E": "ERROR", "F": "FATAL"}
_LETTER_LEVEL = re.compile(r"\d+ +\d+ ([VDIWEF]) ")
_NAME = r"[A-Za-z_](?:[\w.$/-]|::)*+"
_SYSLOG = re.compile(
    rf"(?P<host>[\w.@/-]++) ++(?P<name>/?{_NAME}(?:\([\w.-]+\))?|[A-Z][\w ]{{1,30}}(?=\[\d))"
    r"(?:\[\d+\](?: \([^)]*+\))?)?:(?: |$)"
)
_SYSLOG_5424 = re.compile(r"(?P<host>\S++) (?P<name>\S++) \S++ \S++ (?:-|(?:\[[^\]]*+\])++) ?")
_BRACKETS = r"\[(?:[^\[\]]|\[[^\[\]]*+\])*+\]"
# Punctuation, threads, process ids, and the spans of Rust's `tracing`.
_ASIDES = re.compile(
    rf"(?:[-\s|:,\]]++|{_BRACKETS}|\d++(?:#\d+)?(?=[\s:|])|ThreadId\(\d+\)|(?:\w++:)*+\w++\{{[^{{}}]*+\}}[\w:]*:)*+"
)
_COMPONENT = re.compile(
    rf"(?P<name>{_NAME})(?:\[[\w.]+\]|:\d+|:\w+:\d+)?"
    r"(?: *:(?!//)| +- | *\|(?: *\d++ *\|)*+|\t|\] |   +| \[(?=[^\]]*[-\d])[^\]]*+\](?<=[-\d]\]) )"
)
_BRACKETED = re.compile(rf"\[(?!main\])({_NAME})(?<!\d)\]")  # not a thread, such as [main] or [worker-3]
_WORD = re.compile(r"(?<![^\s|,])([A-Za-z_][A-Za-z_.$]*+\d?):?(?![^\s|,])")
_LAST_NUMBER = re.compile(r"(?<![\d#])\d++(?: *\| *)? *$")
_ACCESS = re.compile(
    r'(?P<host>\S++) [^\["]{1,200}\[(?P<stamp>[^\]]{20,30})\] "(?P<request>[^"\s?]*+(?: [^"\s?]++)?)[^"]*+" '
    r"(?P<status>\d{3}) "
)
_PAIR = re.compile(r'([\w.@-]++)=(?:"((?:[^"\\]|\\.)*+)"|((?:[^\s,;|]++|[,;|](?![\w.]++=|\s|$))*+))[\s,;|]*+')
_SPAN_PAIR = re.compile(r'[{ ](\w++)="?([^\s"{}]*+)(?=[^{}]*+\})')
_PREFIX = re.compile(r'(?:[\w.-]++ ++\| |\[pod/\S++ )?(?:(?P<stamp>\d{4}-\d\d-\d\dT\S++) )?(?=\{"|[\w.@]++=)')
_AUDIT = re.compile(r"msg=audit\((\d{10}\.\d+)")
_NAMED_PAIR = re.compile(r"\b(?:level|msg|message)=")
_CONTAINER = re.compile(r"(?P<stamp>\d{4}-\d\d-\d\dT\S++) std(?:out|err) (?P<part>[FP])(?: |$)")
_DOTNET = re.compile(r"(?P<level>trce|dbug|info|warn|fail|crit): (?P<name>[\w.+<>`]++)\[\d+\]\s*+")
_DOTNET_HEAD = re.compile(rf"[-\d\s:.,/+TZ\[\]]*+{_DOTNET.pattern}")
_JAVA_HEAD = re.compile(r"\w{3} \d\d?, \d{4},? [\d:]++ [AP]M (?P<name>[\w$]++(?:\.[\w$]++)++)(?: [\w$<>]++)?\s*+")
_TRACE = re.compile(
    r"Traceback \(most|Caused by:|During handling of|The above exception|\.\.\. \d+ (more|common)|goroutine \d+ \[|"
    r"at [\w$.<>/]+ ?\(|File \".*\", line \d|Stack trace:|#\d+ +\S|--- End of |[\])}]+[,;]?$|created by \S+|"
    r"(?:[a-z]\w*+\.){2,}[A-Z][\w$]*+(:|$)|[\w./*()-]+\.[\w*().]+\((0x|\{|\)|\.\.\.)"
)
_EXCEPTION = re.compile(
    r"(?:Caused by: |---> |\[cause\]: )?(?:[\w$]++[.\\])*+([\w$]*(?:Error|Exception|Throwable|Interrupt|Exit))"
    r"(?=:|$| [(\[].*[)\]]:)|(?:[A-Z]\w*+::)++([A-Z]\w*+)(?=:|$| \()"
)
_CLASS = re.compile(r"(?:Caused by: )?(?:[a-z_]\w*+\.)++([A-Z][\w$]*+)(?=:|$)")
_BARE_CLASS = re.compile(r"([A-Z]\w*+)(?=:|$)")
# A value is one word, a status with its phrase, or a short phrase without digits.
_DETAIL = re.compile(
    r"""(?:[-*] )?["']?([A-Za-z_][\w.-]*+(?: [A-Za-z]++){0,2})["']? *+[:=] *+["']?"""
    r"""(?:(\d{3}),? \(?[A-Z][A-Za-z ]++\)?|([^\s"',{}\[\]()]++)|([A-Za-z][A-Za-z ]{1,60}+))["']?[,;.]?"""
)
_HTTP_STATUS = re.compile(r"(?:< )?HTTP/[\d.]++ (\d{3})\b")
_DIRECTIVE = re.compile(r"#(Software|Version|Date|Fields):|```\w*$|-- (Logs begin|Journal begins|Boot \w+ --|Reboot)")
_COLOURS = re.compile(r"\x1b\[[\d;]*+[A-Za-z]")


class Entry(NamedTuple):
    line: str  # as given, but with JSON rewritten as pairs; all places are places in it
    start: int  # of the message, or -1 if that is not in the line
    message: str
    stamp: Stamp | None = None
    level: str = ""
    component: str = ""
    host: str = ""
    status: str = ""
    fields: tuple[tuple[str, slice], ...] = ()


def normalised(lines: list[str]) -> list[str]:
    """The lines without colours, with accents and spaces in one form, and cut to the length that is parsed."""
    if max(map(len, lines), default=0) > PARSED_LENGTH:
        lines = [line[:PARSED_LENGTH] for line in lines]
    text = "".join(lines)
    if "\x1b" in text:
        lines = list(map(without_colours, lines))
    if not text.isascii():
        lines = [line if line.isascii() else line[: len(line) - len(line.lstrip())] + clean(line) for line in lines]
    return lines


def parse_entry(line: str) -> Entry:
    """The parts of a line, as far as they can be told.

    >>> parse_entry("2024-03-15 10:00:01,250 WARN [main] shop.Till: drawer open")[4:6]
    ('WARN', 'shop.Till')
    """
    container = _CONTAINER.match(line) or _PREFIX.match(line)
    start = len(line) - len(line[container.end() if container else 0 :].lstrip())
    if line.startswith("{", start):
        line = line[:start] + _as_pairs(line[start:])
    entry = _access(line, start) or _pairs(line, start) or _header(line, start)
    return entry._replace(stamp=_stamp_at(container, "stamp")) if container and container["stamp"] else entry


def is_entry(line: str) -> bool:
    """Whether the line can hardly be anything but a line of a log."""
    if _CONTAINER.match(line) or _DOTNET.match(line) or _JAVA_HEAD.fullmatch(line):
        return True
    if (prefix := _PREFIX.match(line)) and prefix[0] and line.endswith("}"):
        return True
    entry = parse_entry(line)
    if entry.stamp and line.startswith(("|", " | "), entry.stamp.end):
        return (
            entry.stamp.start == 0
            and bool(entry.component)
            and line.rpartition("|")[2].strip().count(" ") > 1 - ("|" not in entry.message)
        )
    if entry.stamp and _SPACED_LEVEL.match(line, entry.stamp.end):
        return entry.stamp.start <= 1
    return bool(entry.stamp or entry.level) and not line.startswith("{") and _pairs(line, 0) is not None


def is_head(line: str) -> bool:
    """Whether the entry's message is on the next line (.NET, java.util.logging), or goes on there (containers)."""
    if (container := _CONTAINER.match(line)) and container["part"] == "P":
        return True
    content = content_of(line)[0]
    return bool((content.endswith("]") and _DOTNET_HEAD.fullmatch(content)) or _JAVA_HEAD.fullmatch(content))


def joined(head: str, line: str) -> str:
    """The head of an entry with the next line, or "" if that does not belong to it."""
    if (first := _CONTAINER.match(head)) and first["part"] == "P":
        if (rest := _CONTAINER.match(line)) is None:
            return ""
        return f"{head[: first.start('part')]}{rest['part']} {head[first.end() :]}{line[rest.end() :]}"[:PARSED_LENGTH]
    content = content_of(line)[0]
    if starts_with_stamp(content) or _DOTNET.match(content):
        return ""
    return head if content.startswith("=> ") else f"{head.rstrip()} {content}"  # .NET lists scopes first


def content_of(line: str) -> tuple[str, int]:
    """The application's own text, after any prefix of a container runtime, and its indent."""
    text = line[container.end() :] if (container := _CONTAINER.match(line)) else line
    return text.strip(" \t\r\f\v\0"), len(text) - len(text.lstrip())


def starts_with_stamp(content: str) -> bool:
    return (stamp := find_stamp(content)) is not None and stamp.start <= 10


def without_colours(line: str) -> str:
    return _COLOURS.sub("", line) if "\x1b" in line else line


def is_directive(content: str) -> bool:
    return _DIRECTIVE.match(content) is not None


def is_trouble(level: str) -> bool:
    return level.startswith(_TROUBLE)


def is_trace(content: str) -> bool:
    """Whether a line without its indent is part of a stack trace."""
    return _TRACE.match(content) is not None or _EXCEPTION.match(content) is not None


def exception_name(content: str, *, ends_traceback: bool = False) -> str:
    match = _EXCEPTION.match(content) or _CLASS.match(content) or (ends_traceback and _BARE_CLASS.match(content))
    return match[match.lastindex or 0] if match else ""


def details(content: str) -> list[tuple[str, str]]:
    """The names and values on a further line of an entry, if it holds nothing else.

    >>> details('"statusCode": 503,'), details("result=lost tries=3"), details("x = f(y)")
    ([('statusCode', '503')], [('result', 'lost'), ('tries', '3')], [])
    """
    if status := _HTTP_STATUS.match(content):
        return [("status", status[1])]
    if detail := _DETAIL.fullmatch(content):
        return [(detail[1].replace(" ", "_"), detail[detail.lastindex or 0])]
    pairs = list(_PAIR.finditer(content)) if "=" in content and _PAIR.match(content) else []
    is_whole = sum(len(pair[0]) for pair in pairs) == len(content)
    return [(pair[1], pair[pair.lastindex or 0]) for pair in pairs if is_whole and pair[pair.lastindex or 0]]


def is_detail(content: str) -> bool:
    """Whether a line without an indent gives details of the entry above, and is none by itself."""
    return bool(details(content)) and not is_entry(content) and not parse_entry(content).level


def _stamp_at(match: re.Match[str], group: str | int) -> Stamp:
    return Stamp(*match.span(group), match[group])


def _access(line: str, start: int) -> Entry | None:
    if '] "' not in line or not (match := _ACCESS.match(line, start)):
        return None
    stamp = _stamp_at(match, "stamp")
    return Entry(line, match.start("request"), match["request"], stamp, host=match["host"], status=match["status"])


def _as_pairs(text: str) -> str:
    def pairs(value: dict[str, object], prefix: str) -> str:
        return "".join(
            pairs(content, f"{prefix}{name}.")
            if isinstance(content, dict)
            else f"{prefix}{'_'.join(name.split())}={json.dumps(content, ensure_ascii=False, separators=(',', ':'))} "
            for name, content in value.items()
        )

    try:
        return pairs(json.loads(text), "")[:PARSED_LENGTH].encode(errors="replace").decode() or text
    except (ValueError, RecursionError):
        return text


def _pairs(line: str, start: int) -> Entry | None:
    """A line of `key=value` pairs. If none is a message, the keys stand for one."""
    pairs, end = {}, start
    while match := _PAIR.match(line, end):
        pairs[match[1]], end = match, match.end()
    if len(pairs) < 2 or (end < len(line) and pairs.keys().isdisjoint(("msg", "message"))):
        return None

    def take(*names: str, role: re.Pattern[str] | None = None) -> Stamp:
        found = [name for name in names if name in pairs] or [
            name for name in pairs if role and naming.is_named(name, role)
        ]
        return _stamp_at(match := pairs.pop(found[0]), match.lastindex or 0) if found else Stamp(-1, -1, "")

    time, level = take(role=naming.TIME), take(role=naming.LEVEL).text.upper()
    if "time" in pairs and line[time.end : time.end + 6] == " time=":  # after date=
        time = Stamp(time.start, take("time").end, time.text)
    if not time.text and (audit := _AUDIT.search(line)):
        time = _stamp_at(audit, 1)
    message = take("msg", "message", "event", "@m", "@mt", "fields.message")
    component = take("component", "logger", "module", "service", "name").text
    host, status = take("host").text, take("status").text
    text = message.text or " ".join(f"{name}=0" for name in pairs)
    fields = tuple((name, slice(*match.span(match.lastindex or 0))) for name, match in pairs.items())
    start = message.start if message.text else -1
    return Entry(line, start, text, time if time.text else None, level, component, host, status, fields)


def _header(line: str, start: int) -> Entry:
    """An entry of free text, whose message follows a header of timestamp, level and names in some order."""
    text = line[start:]
    stamp = find_stamp(text)
    if stamp is None or (_is_prose(text[: stamp.start]) and not stamp.text.isdigit()):
        stamp, before, rest = None, "", text
    else:
        before, rest = text[: stamp.start], text[stamp.end :].lstrip(" \t]|,:")
        stamp = stamp._replace(start=start + stamp.start, end=start + stamp.end)
    level, component, host, rest = _names(before, rest, stamp)
    if "." not in component and (head := _JAVA_HEAD.match(text)):
        component = head["name"]
    start = len(line) - len(rest.lstrip())
    if _NAMED_PAIR.search(rest) and (inner := _pairs(line, start)):
        component, host = inner.component or component, inner.host or host
        return inner._replace(stamp=stamp or inner.stamp, level=inner.level or level, component=component, host=host)
    spans = _SPAN_PAIR.finditer(line, 0, start) if "}" in line[:start] else ()
    fields = tuple((pair[1], slice(*pair.span(2))) for pair in spans)
    return Entry(line, start, rest.strip(), stamp, level, component, host, "", fields)


def _is_prose(text: str) -> bool:
    return len(text) > 8 and sum(word.isalpha() and word.islower() for word in text.split()) > 1


def _names(before: str, rest: str, stamp: Stamp | None) -> tuple[str, str, str, str]:
    """The level, component, host and message, from the text before and after the timestamp."""
    if dotnet := _DOTNET.match(rest):
        return dotnet["level"].upper(), dotnet["name"], "", rest[dotnet.end() :]
    syslog = (_SYSLOG_5424 if before.endswith(">1 ") else _SYSLOG).match(rest) if stamp else None
    if stamp and syslog and (stamp.clock or "[" in syslog[0] or "T" in stamp.text) and not _LEVEL.search(syslog[0]):
        inner = _LEVEL.match(rest := rest[syslog.end() :])
        return _level(inner) if inner else "", syslog["name"], syslog["host"], rest
    level, between = "", ""
    if stamp and stamp.clock and stamp.text[0] in _LETTER_LEVELS and stamp.text[1].isdigit():  # glog: I0315 10:00:01
        level = _LETTER_LEVELS[stamp.text[0]]
    elif found := _LEVEL.search(before):
        level = _level(found)
    elif letter := _LETTER_LEVEL.match(rest):
        level, rest = _LETTER_LEVELS[letter[1]], rest[letter.end() :]
    elif (found := _LEVEL.search(rest, 0, _HEADER_LENGTH)) and not _is_prose(rest[: found.start()]):
        level, between, rest = _level(found), rest[: found.start()], rest[found.end() :]
    elif stamp is None:
        return "", "", "", rest
    component, message = _component(between, rest)
    return level, component, "", message


def _level(match: re.Match[str]) -> str:
    return match[match.lastgroup or 0].upper()


def _component(between: str, rest: str) -> tuple[str, str]:
    """The logger's name, which stands before the level, or after it and any [thread]; and the message."""
    skipped = asides[0] if (asides := _ASIDES.match(rest)) else ""
    message = rest[len(skipped) :]
    if earlier := _WORD.findall(between):
        return earlier[-1].rstrip("."), message
    named = _COMPONENT.match(message)
    bracketed = [name for name in _BRACKETED.findall(between + skipped) if not NUMBER.fullmatch(name)]
    if named and ("." in named["name"] or not bracketed):
        return named["name"], message[named.end() :]
    count = _LAST_NUMBER.search(skipped)  # with no name after it, a number starts the message and is no process id
    return bracketed[-1] if bracketed else "", (count[0] if count else "") + message
