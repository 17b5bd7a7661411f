"""Log messages to items: a template each, and the values of those of its slots that take few values.

Messages that share most of their words form a cluster. In a live run, a message gets its items when it is first seen
and keeps them, so that nothing learnt later looks like a change in the stream. With hindsight, each cluster is divided
at the end into the templates that describe it most briefly.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import chain, takewhile
from math import ceil
from operator import ne
from typing import NamedTuple

import numpy as np

from krimpstream._utils.storable import storable
from krimpstream.readers.syntax.logs.tokens import NUMBER, WILDCARD, Code, Token, mask, tokenize
from krimpstream.transactions.flat import FlatRows, from_pairs, offsets_of

SIMILARITY = 0.6  # the share of words in common at which a message joins a cluster
SLOT_COST = 12  # in words of template text
NAMED_WORDS = 4
FEW_VALUES = 16
MAX_VALUES = 100
MAX_CLUSTERS = 5000
MAX_SLOTS = 64  # of a cluster
MAX_FIELDS = 1000
MAX_CACHED = 1 << 15
_MAX_MISSED = 8  # a value that went without an item more often than this would look new if it got one
# Words and paths; whole numbers; and codes such as 0x80070005, 40P01, 5xx, TLSv1.2 and 5.1.1. No decimals or addresses.
_CODE = re.compile(
    r"\D{1,100}|/.{1,100}|\D{0,20}\d{1,6}|0x\w{1,8}|\d\d?[A-Z]\w?\d\d?|\d[xX]{2}|[A-Za-z]+\d+(\.\d+){1,2}|\d+\.\d+\.\d+"
)

Tokens = tuple[Token, ...]


def are_few(values: int, lines: int) -> bool:
    """Whether a slot takes few values. Each hundred lines allow one more, for the rare codes of a long log."""
    return values <= min(MAX_VALUES, FEW_VALUES + lines // 100)


@storable("log-slot")
@dataclass(eq=False)
class Slot:
    """Counts the values of a number in a message, or of a field, until they turn out to be many."""

    name: str
    min_values: int
    hindsight: bool
    is_open: bool = True
    lines: int = 0
    runs: int = 0
    last: str = ""
    counts: dict[str, int] = field(default_factory=dict)
    items: dict[str, Hashable] = field(default_factory=dict)

    def item(self, value: str) -> Hashable | None:
        """A value that once had an item always has it."""
        if "/" in value or " " in value:  # a path or a phrase counts without its numbers, and without a query
            value = NUMBER.sub("*", value.partition("?")[0])
        if self.is_open:
            self.lines += 1
            if value != self.last:
                self.last = value
                self.runs += 1
            if value not in self.items:
                self._count(value)
        return self.items.get(value)

    def is_informative(self) -> bool:
        values = len(self.counts)
        is_counter = self.runs == values > 2 and self.last[-1:].isdigit()  # no number came back
        return self.is_open and self.min_values <= values <= self.lines / 2 and not is_counter

    def _count(self, value: str) -> None:
        count = self.counts[value] = self.counts.get(value, 0) + 1
        if count == 1 and not (are_few(len(self.counts), self.lines) and _CODE.fullmatch(value)):
            self.is_open, self.counts, self.last = False, {}, ""
            self.items = {} if self.hindsight else self.items
        elif self.hindsight:
            self.items[value] = self, value
        elif count <= _MAX_MISSED and self.is_informative():
            self.items[value] = f"{self.name}={value}"


@storable("log-cluster")
@dataclass(eq=False)
class Cluster:
    tokens: Tokens  # of its first message, with which all later ones are compared
    values: list[list[str]]  # for each position, the first few, from that message's on
    lines: int = 0
    slots: dict[str, Slot] = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class Message:
    """With hindsight, stands for the items of a masked message until `settle`."""

    cluster: Cluster
    tokens: Tokens
    is_trouble: bool


class Match(NamedTuple):
    cluster: Cluster
    items: tuple[Hashable, ...]
    slots: list[tuple[Slot, Code]]


class _Division(NamedTuple):
    groups: list[list[Message]]  # those of each template
    words: int
    slots: set[int]


@storable("drain")
class Templates:
    """Gives each message its items. `prefix` goes before the templates' names.

    >>> templates = Templates()
    >>> [templates.items(f"job {job} ended with {200 if job < 20 else 503}") for job in range(21)][-2:]
    [['job <*> ended with <*>'], ['job <*> ended with <*>', 'with=503']]
    """

    _stored = "prefix hindsight clusters fields inherited"

    def __init__(self, prefix: str = "", *, hindsight: bool = False) -> None:
        self.prefix, self.hindsight = prefix, hindsight
        self.clusters: list[Cluster] = []
        self.fields: dict[str, Slot] = {}
        # The templates of a format 1 state, by their length: a shell pattern and the name, most specific first.
        self.inherited: dict[int, list[tuple[str, str]]] = {}

    def items(self, message: str) -> list[Hashable]:
        masked, numbers = mask(message)
        cluster, items, slots = self.match(masked)
        cluster.lines += 1
        return [*items, *filter(None, [slot.item(code.prefix + numbers[code.number]) for slot, code in slots])]

    def match(self, masked: str, *, is_trouble: bool = False) -> Match:
        """A warning or an error shares its slots with similar messages, but keeps the words that set it apart."""
        if (match := self._matches.get((masked, is_trouble))) is None:
            match = self._match(masked, is_trouble)
            if len(self._matches) >= MAX_CACHED:
                self._matches.clear()
            self._matches[masked, is_trouble] = match
        return match

    def field(self, name: str) -> Slot | None:
        """The slot of a `name=value` that stands beside the messages."""
        if name not in self.fields and len(self.fields) < MAX_FIELDS and not self.inherited:
            self.fields[name] = Slot(name, 1, self.hindsight)
        return self.fields.get(name)

    def settle(self, parts: Sequence[FlatRows], keys: Sequence[Hashable]) -> tuple[list[FlatRows], list[str]]:
        """Rows of codes for `keys`, as rows of codes for the final names, and those names."""
        if not self.hindsight:
            return list(parts), list(map(str, keys))
        counts = sum((np.bincount(part.codes, minlength=len(keys)) for part in parts), np.zeros(len(keys), int))
        named = self.names(dict(zip(keys, counts.tolist(), strict=True)))
        lists = [named[key] for key in keys]
        codes = {name: code for code, name in enumerate(dict.fromkeys(chain.from_iterable(lists)))}
        renamed = FlatRows(
            offsets_of(np.fromiter(map(len, lists), np.int64)),
            np.fromiter(map(codes.__getitem__, chain.from_iterable(lists)), np.int32),
        )
        settled = []
        for part in parts:
            items = renamed.take(part.codes)
            settled.append(from_pairs(part.row_of_each_code()[items.row_of_each_code()], items.codes, part.row_count))
        return settled, list(codes)

    def names(self, counts: dict[Hashable, int]) -> dict[Hashable, list[str]]:
        """With hindsight: the final items of each key, given the number of lines that had it."""
        named: dict[Hashable, list[str]] = {}
        clusters = defaultdict(list)
        for key in counts:
            if isinstance(key, Message):
                clusters[key.cluster, key.is_trouble].append(key)
            elif isinstance(key, tuple):
                slot, value = key
                named[key] = [f"{slot.name}={value}"] if slot.is_informative() else []
            else:
                named[key] = [str(key)]
        for group in chain.from_iterable(_divide(messages).groups for messages in clusters.values()):
            columns = list(zip(*(message.tokens for message in group), strict=True))
            template = [column[0] if len(set(column)) == 1 else _generalised(column) for column in columns]
            lines = sum(counts[message] for message in group)
            sizes = [len({token.value for token in column}) for column in columns]
            few = [position for position, size in enumerate(sizes) if 1 < size <= lines / 2 and are_few(size, lines)]
            name = self.prefix + _text(template)
            for message in group:
                named[message] = [name, *_value_items(template, message.tokens, few)]
        return named

    @cached_property
    def _matches(self) -> dict[tuple[str, bool], Match]:
        return {}

    @cached_property
    def _index(self) -> dict[Hashable, list[int]]:
        index = defaultdict(list)
        for number, cluster in enumerate(self.clusters):
            for key in _index_keys(cluster.tokens):
                index[key].append(number)
        return index

    def _match(self, masked: str, is_trouble: bool) -> Match:
        tokens, codes = tokenize(masked)
        cluster = self._cluster(tokens)
        if self.inherited and (name := self._inherited_name(tokens)):
            return Match(cluster, (self.prefix + name,), [])
        slots = []
        for code in codes:
            name = _label(tokens, code.position, 1)
            key = f"{code.position} {code.offset} {name}"
            if key not in cluster.slots and len(cluster.slots) < MAX_SLOTS:
                cluster.slots[key] = Slot(name, 2, self.hindsight)
            if (slot := cluster.slots.get(key)) and (slot.is_open or slot.items):
                slots.append((slot, code))
        if self.hindsight:
            return Match(cluster, (Message(cluster, tokens, is_trouble),), slots)
        return Match(cluster, self._live(cluster, tokens, FEW_VALUES if is_trouble else NAMED_WORDS), slots)

    def _cluster(self, tokens: Tokens) -> Cluster:
        """The oldest cluster that is similar enough, so that a later one never takes over a message."""
        keys, words = _index_keys(tokens), [token.word for token in tokens]
        holders, least = sorted((self._index.get(key, []) for key in keys), key=len), ceil(SIMILARITY * len(keys))
        # A cluster with so many of the words has one of the rarest (prefix filtering).
        for number in sorted(set().union(*holders[: len(keys) - least + 1])):
            others = [token.word for token in self.clusters[number].tokens]
            differing = sum(map(ne, words, others))
            shared = sum(own == other != WILDCARD for own, other in zip(words, others, strict=True))
            if not differing or shared >= SIMILARITY * (shared + differing):
                return self.clusters[number]
        if len(self.clusters) >= MAX_CLUSTERS:
            self._forget()
        for key in keys:
            self._index[key].append(len(self.clusters))
        self.clusters.append(Cluster(tokens, [[token.value] for token in tokens]))
        return self.clusters[-1]

    def _forget(self) -> None:
        """Keep the half of the clusters with the most lines. Halving their counts lets stale ones go in time."""
        kept = set(sorted(self.clusters, key=lambda cluster: -cluster.lines)[: MAX_CLUSTERS // 2])
        self.clusters = [cluster for cluster in self.clusters if cluster in kept]
        for cluster in self.clusters:
            cluster.lines //= 2
        self._matches.clear()
        del self._index

    def _live(self, cluster: Cluster, tokens: Tokens, named: int) -> tuple[str, ...]:
        """At each position the first `named` words stay in the name, and the next few values are items."""
        template, positions = [], []
        for position, (first, token, values) in enumerate(zip(cluster.tokens, tokens, cluster.values, strict=True)):
            if token.value not in values and len(values) < FEW_VALUES:
                values.append(token.value)
            if token.value == first.value:
                template.append(first)
            elif token.word != WILDCARD and token.value in values[:named]:
                template.append(token)
            else:
                template.append(first.blanked())
                positions += [position] * (token.value in values)
        return self.prefix + _text(template), *_value_items(template, tokens, positions)

    def _inherited_name(self, tokens: Tokens) -> str:
        words = _text(tokens).split()[:40]  # format 1 looked no further
        fitting = (
            name for pattern, name in self.inherited.get(len(words), ()) if fnmatchcase(" ".join(words), pattern)
        )
        return next(fitting, "")


def _index_keys(tokens: Tokens) -> list[Hashable]:
    words = [token.word for token in tokens]
    keys: list[Hashable] = [(len(words), position, word) for position, word in enumerate(words) if word != WILDCARD]
    return keys or [len(words)]


def _divide(messages: list[Message]) -> _Division:
    """The messages as one template, or split by the word with the fewest values and so on: whichever is shorter.

    Each template costs its words. Each position that is a slot in any of them costs `SLOT_COST`, and its values.
    """
    columns = [{token.word for token in column} for column in zip(*(each.tokens for each in messages), strict=True)]
    sizes = {position: len(words) for position, words in enumerate(columns) if len(words) > 1}
    merged = _Division([messages], sum(words != {WILDCARD} for words in columns), set(sizes))
    if not sizes:
        return merged
    parts, position = defaultdict(list), min(sizes, key=sizes.__getitem__)
    for message in messages:
        parts[message.tokens[position].word].append(message)
    groups, words, slots = zip(*map(_divide, parts.values()), strict=True)
    split = _Division(list(chain.from_iterable(groups)), sum(words), set().union(*slots))
    return min(split, merged, key=lambda each: each.words + sum(SLOT_COST + sizes[slot] for slot in each.slots))


def _generalised(column: Sequence[Token]) -> Token:
    is_one_word = column[0].word != WILDCARD and all(token.word == column[0].word for token in column)
    return column[0] if is_one_word else column[0].blanked()


def _text(tokens: Iterable[Token]) -> str:
    return "".join([token.text for token in tokens]).strip() or "(no message)"


def _value_items(template: Sequence[Token], tokens: Tokens, positions: list[int]) -> Iterator[str]:
    for position in positions:
        if value := tokens[position].value:
            yield f"{_label(template, position, 3)}={value.replace('=', ':').replace('<', '')}"


def _label(template: Sequence[Token], position: int, length: int) -> str:
    """A slot's name: its key, or else up to `length` words before it, or else "before" and those after it."""

    def words(tokens: Sequence[Token]) -> list[str]:
        return list(takewhile(WILDCARD.__ne__, (token.word for token in tokens[:length])))

    before = words(template[:position][::-1])[::-1]
    is_keyed = template[position].text.lstrip().startswith("=")
    after = words(template[position + 1 :])
    label = "_".join(before[-1:] if is_keyed else before or (after and ["before", *after]))
    return re.sub(r"[^\w.@-]", "", label) or "value"
