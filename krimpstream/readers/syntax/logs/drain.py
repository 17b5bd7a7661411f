"""Drain: grouping log messages into templates, online.

He, Zhu, Zheng and Lyu, "Drain: an online log parsing approach with fixed depth tree", ICWS 2017.

The drain3 package is not used: it pins old releases of cachetools and jsonpickle, and saves its state with jsonpickle,
which runs code on loading. One thing differs from the paper. Words that tell how something ended are part of a
message's path in the tree, since "payment failed" turning up beside "payment succeeded" is the very change we look for.
"""

import re
from collections import OrderedDict
from functools import lru_cache

from krimpstream._utils.storable import storable

WILDCARD = "<*>"
SIMILARITY = 0.6
MAX_TEMPLATES = 5000
MAX_LEAF_TEMPLATES = 100
MAX_FIRST_WORDS = 1000
MAX_TOKENS = 40
MAX_TOKEN_LENGTH = 120

_PIECE = re.compile(r"[\w.+@%-]+")
_NAME_WITH_DIGIT = re.compile(r"(?![a-fA-F\d-]+$)[A-Za-z_.-]+[A-Za-z]\d[A-Za-z_.-]*|v\d")  # ssh2, jk2_init, v1
_WILDCARDS = re.compile(r"<\*>(?:[:/,;|=]+<\*>)+")
_CALENDAR = re.compile("Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec")
_OUTCOME = re.compile(
    r"\W*(fail|succe|error|denied|refus|reject|accept|declin|approv|time[d-]?out|open|clos|start|stop|finish|complet|"
    r"abort|cancel|creat|delet|remov|updat|disconnect|connected|enabl|disabl|invalid|unavail|expir)[a-z]*\W*"
    r"|(ok|not|no|up|down|in|out|on|off|hit|miss)[.,:;!]?",
    re.IGNORECASE,
)


@storable("log-template")
class Template:
    """A cluster of messages. Its `name`, the first message masked, never changes; its `text` gets more general."""

    _stored = "tokens name"

    def __init__(self, tokens: list[str]) -> None:
        self.tokens = tokens
        self.name = self.text()

    def text(self) -> str:
        return " ".join(self.tokens) or "(no message)"

    def similarity(self, tokens: list[str]) -> float:
        """The share of the template's constant tokens that the message has too; key=a and key=b count as the same."""
        same = differing = 0
        for own, other in zip(self.tokens, tokens, strict=True):
            if own != WILDCARD:
                if own == other or _common(own, other) != WILDCARD:
                    same += 1
                else:
                    differing += 1
        return same / (same + differing) if same + differing else float(self.tokens == tokens)

    def absorb(self, tokens: list[str]) -> None:
        self.tokens = [
            own if own == other else _common(own, other) for own, other in zip(self.tokens, tokens, strict=True)
        ]


@storable("drain")
class Drain:
    """Finds each message's template. Past `MAX_TEMPLATES`, those that were not seen for longest are forgotten.

    >>> drain = Drain()
    >>> first = drain.match("Invalid user alice from 10.0.0.1")
    >>> drain.match("Invalid user bob from 10.0.0.2") is first, first.text()
    (True, 'Invalid user <*> from <*>')
    """

    _stored = "_leaves _first_words _count"

    def __init__(self) -> None:
        self._leaves: OrderedDict[str, list[Template]] = OrderedDict()  # by their paths, the least recent first
        self._first_words: dict[str, int] = {}  # how many leaves lie below each
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def match(self, message: str) -> Template:
        words = [_masked(word[:MAX_TOKEN_LENGTH]) for word in message.split(None, MAX_TOKENS)[:MAX_TOKENS]]
        tokens = [token for token, _ in words]
        leaf = self._leaf(tokens, "".join([outcome for _, outcome in words]))
        for template in leaf:
            if template.tokens == tokens:
                return template
        similarity, place = max(((each.similarity(tokens), -place) for place, each in enumerate(leaf)), default=(0, 0))
        if similarity >= SIMILARITY:
            leaf[-place].absorb(tokens)
            return leaf[-place]
        leaf.append(Template(tokens))
        self._count += 1
        self._forget(leaf)
        return leaf[-1]

    def _leaf(self, tokens: list[str], outcomes: str) -> list[Template]:
        first = tokens[0].partition("=")[0] if tokens else ""
        if first not in self._first_words and (len(self._first_words) >= MAX_FIRST_WORDS or re.search(r"\d", first)):
            first = WILDCARD
        path = f"{first} {len(tokens)} {outcomes}"
        if path not in self._leaves:
            self._leaves[path] = []
            self._first_words[first] = self._first_words.get(first, 0) + 1
        self._leaves.move_to_end(path)
        return self._leaves[path]

    def _forget(self, leaf: list[Template]) -> None:
        if len(leaf) > MAX_LEAF_TEMPLATES:
            del leaf[MAX_LEAF_TEMPLATES // 2]  # the earliest are likelier to be the common ones
            self._count -= 1
        while self._count > MAX_TEMPLATES:
            path, templates = self._leaves.popitem(last=False)
            self._count -= len(templates)
            first = path.partition(" ")[0]
            self._first_words[first] -= 1
            if not self._first_words[first]:
                del self._first_words[first]


@lru_cache(maxsize=1 << 14)
def _masked(word: str) -> tuple[str, str]:
    """The word with its numbers, addresses and ids masked; and the word again if it tells of an outcome."""
    if _CALENDAR.fullmatch(word):
        return WILDCARD, ""
    if _OUTCOME.fullmatch(word):
        return word, word.lower()
    return _WILDCARDS.sub(WILDCARD, _PIECE.sub(_masked_piece, word)), ""


def _masked_piece(match: re.Match[str]) -> str:
    piece = match[0]
    return WILDCARD if re.search(r"\d", piece) and not _NAME_WITH_DIGIT.fullmatch(piece) else piece


def _common(own: str, other: str) -> str:
    name, equals, _ = own.partition("=")
    return f"{name}={WILDCARD}" if equals and other.startswith(name + equals) else WILDCARD
