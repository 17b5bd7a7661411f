"""A log message as tokens: words, and parameters such as numbers, paths, hosts and the values of `key=value`."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from krimpstream._utils.storable import storable

WILDCARD = "<*>"
MASK = "\uff10"  # a fullwidth zero stands for each number: a digit to patterns, and itself a number in any input
PARSED_LENGTH = 4000
MAX_TOKENS = 60
MAX_TOKEN_LENGTH = 120

# A MAC or IPv6 address, a word with a digit in it, or a hexadecimal id; or several joined, as in an IPv4 address.
# Names such as ssh2, v1, k8s and S3Exception are no numbers. The first lookahead only saves time.
NUMBER = re.compile(
    r"((?<![A-Za-z0-9])(?=[A-Za-z]*+[0-9:]|[a-f]{8})(?:(?:[0-9A-Fa-f]{1,4}+::?){3,8}[0-9A-Fa-f]{1,4}\b"
    r"|(?![A-Fa-f]*+[G-Zg-z][A-Za-z]*+[0-9](?:[a-z]|(?:[A-Z][a-z]{2,}+)++)?(?![A-Za-z0-9]))"
    r"[A-Za-z]*+[0-9][A-Za-z0-9]*+|[a-f]{8,}+\b)"
    rf"(?:[-.:](?:[a-f]*+[0-9][A-Za-z0-9]*+|(?<=-)[a-f]{{4,}}+\b))*+|{MASK})"
)
# Japanese and Chinese have no spaces, so runs of their letters, and their punctuation, are set apart by `_BREAK`.
_UNSPACED = "[\u3040-\u30ff\u3400-\u9fff]+|[\u3001-\u303f\uff01-\uff0f\uff1a-\uff20]"
_BREAK = "\x1f"
_LETTERS = r"(?:[^\s.=,;:()\[\]{}<>|\"']++|(?<!\.)\.(?!\.))++"
_ATOM = re.compile(
    r"(?P<atom>(?<==)\"[^\"]*+\"|(?<==)'[^']*+'|(?:\w++:/)?/[^\s,;|\"'()\[\]]+(?<!:)"
    rf"|(?=[-+*#$%&@~.]{{0,3}}[\w/\\]){_LETTERS}(?:(?:::|'(?=[a-z])){_LETTERS})*+)[)\]}}>\"',;:.]*+"
)
_CALENDAR_NAMES = (
    "Monday Tuesday Wednesday Thursday Friday Saturday Sunday January February March April May June July August "
    "September October November December"
)
_CALENDAR = frozenset(name[:end] for name in _CALENDAR_NAMES.split() for end in (3, None))
_MONTH_IN_DATE = re.compile(rf"(?<={MASK}[-/])(?:{'|'.join(sorted(_CALENDAR))})(?=[-/]{MASK})")
_PARAMETER = re.compile(r"[\d/\\@]|\w\.[a-z]{2,5}\.?$|^(?i:true|false|null)\.?$")
_CODE = re.compile(rf"(?:[A-Z_]+/|[\"']?([-#_A-Za-z]{{0,20}}(?:[0-9]\.)?)){MASK}(?:\.[a-z.]*|[\"'])?")
_UNIT = re.compile(r"(?:[KMGT]i?B|kB|B|bytes?|[mnuµ]?s|secs?|(?:milli)?seconds?|mins?|minutes?|hours?)\.?")
_AS_KEY = re.compile(rf"=|:? {MASK}|:{MASK}")  # "bytes: 12" gives no unit to the number before it
_NUMBERED = re.compile(r"(?<![\w.+@%-])[\w.+@%-]*?\uff10[\w.+@%\uff10-]*+", re.ASCII)
_WILDCARDS = re.compile(r"<\*>(?:[:/,;|=]+<\*>)+")
_PUNCTUATION = re.compile(r"([\s=,;:(\[{|\"'-]*+)(.*?)([)\]}\"',;:]*)", re.DOTALL)
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_IN_ID = bytes(chr(code) in "0abcdef-" for code in range(256))


@storable("log-token")
class Token(NamedTuple):
    """A word, or all the parameters between two words, so that lists and sizes of any length line up."""

    word: str  # WILDCARD for parameters
    text: str  # with the punctuation around it, and numbers as WILDCARD
    value: str  # what it says apart from numbers

    def blanked(self) -> "Token":
        match = _PUNCTUATION.fullmatch(self.text)
        assert match is not None
        start, inner, end = match.groups()
        return Token(WILDCARD, start + WILDCARD + (end.replace(")", "", 1) if "(" in inner else end), "")


class Code(NamedTuple):
    """A number that stands alone and has no unit, so that it may be a status or an error code."""

    number: int  # its place among the message's numbers
    position: int  # of its token
    offset: int  # how many numbers come before it in the token
    prefix: str  # such as a minus sign, or ORA-


def mask(message: str) -> tuple[str, list[str]]:
    """The message with MASK for each number, and the numbers.

    >>> mask("ssh2 login 17 from 10.0.0.1:22") == (f"ssh2 login {MASK} from {MASK}", ["17", "10.0.0.1:22"])
    True
    """
    parts = NUMBER.split(message)
    return MASK.join(parts[::2]), parts[1::2]


def tokenize(masked: str) -> tuple[tuple[Token, ...], list[Code]]:
    """The tokens of a masked message, and those of its numbers that may be codes.

    >>> [token.text for token in tokenize(mask("sent 2048 bytes (2 KB) to db.local, result=ok")[0])[0]]
    ['sent', ' <*> bytes (<*> KB)', ' to', ' db.local,', ' result', '=ok']
    """
    tokens: list[Token] = []
    codes: list[Code] = []
    dates = set()
    end = numbers = offset = 0
    masked = " ".join(masked[:PARSED_LENGTH].replace("\0", " ").split())
    if not masked.replace(MASK, "").isascii():
        masked = re.sub(_UNSPACED, rf"{_BREAK}\g<0>{_BREAK}", masked)
    atoms, previous = list(_ATOM.finditer(masked)), ""
    is_request = len(atoms) == 1 or (len(atoms) == 2 and atoms[0][0].isupper() and atoms[1][0][0] == "/")
    for match in atoms:
        atom, gap, end = match["atom"], masked[end : match.start()].replace(_BREAK, ""), match.end()
        text, value, is_parameter = _described(atom[:MAX_TOKEN_LENGTH])
        text = gap[-10:] + text + match[0][len(atom) :][:10]
        if previous[-1:] == MASK and _UNIT.fullmatch(atom):
            is_parameter, value = True, ""
            if not _AS_KEY.match(masked, match.start() + len(atom)):
                codes = [code for code in codes if code.number != numbers - 1]
        elif value and (is_request or masked.startswith("=", end)):
            is_parameter = False
        if not is_parameter and gap != "=" and gap != " = ":
            tokens.append(Token(value, text, value))
        elif tokens and tokens[-1].word == WILDCARD:
            _, before, earlier = tokens[-1]
            text = _WILDCARDS.sub(WILDCARD, before + text)[: 2 * MAX_TOKEN_LENGTH]
            tokens[-1] = Token(WILDCARD, text, f"{earlier} {value}".strip()[:MAX_TOKEN_LENGTH])
        else:
            tokens.append(Token(WILDCARD, text, value))
            offset = numbers
        if tokens[-1].word == WILDCARD and (code := _CODE.fullmatch(atom)):
            codes.append(Code(numbers, len(tokens) - 1, numbers - offset, code[1] or ""))
        if atom in _CALENDAR:
            dates.add(len(tokens) - 1)
        numbers, previous = numbers + atom.count(MASK), atom
        if len(tokens) == MAX_TOKENS:
            break
    if tokens and end == atoms[-1].end():
        tokens[-1] = tokens[-1]._replace(text=tokens[-1].text + masked[end:].replace(_BREAK, "")[:10])
    return tuple(tokens), [code for code in codes if code.position not in dates]


def forms(lines: list[str]) -> list[bytes]:
    """Each line with 0 for its digits and for the letters of hexadecimal ids, and ? for what is not ASCII.

    Lines of one form have their timestamp, fields and numbers in the same places.

    >>> forms(["bad id 3fa85f64 in 12 ms"])
    [b'bad id 00000000 in 00 ms']
    """
    data = bytearray("\n".join(lines), "ascii", "replace").translate(_ZEROS)
    in_id = np.frombuffer(data.translate(_IN_ID), bool)
    if len(data) >= 8:
        for step in (1, 2, 4):  # where a run of eight starts
            in_id = in_id[:-step] & in_id[step:]
        in_id = np.concatenate([in_id, np.zeros(7, bool)])
        for step in (1, 2, 4):  # and all of the run
            in_id[step:] |= in_id[:-step].copy()
        characters = np.frombuffer(data, np.uint8)
        characters[in_id & (characters >= ord("a"))] = ord("0")
    return bytes(data).split(b"\n") if lines else []


@lru_cache(maxsize=1 << 14)
def _described(atom: str) -> tuple[str, str, bool]:
    """Its text, its value, and whether it looks like a parameter."""
    if atom in _CALENDAR:
        return WILDCARD, "", True
    text = atom.replace(_BREAK, "")
    if MASK in text:
        text = _WILDCARDS.sub(WILDCARD, _NUMBERED.sub(WILDCARD, _MONTH_IN_DATE.sub(MASK, text)))
    value = text.replace(WILDCARD, "*").strip("\"'").rstrip(".")
    return text, value if any(map(str.isalpha, value)) else "", _PARAMETER.search(atom) is not None
