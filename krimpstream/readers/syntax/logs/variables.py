"""Skipping the parts of a log's lines that take very many values, such as user names and random ids."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import accumulate
from operator import itemgetter
from typing import Any

_MAX_GROUPS = 2000
_MAX_PATTERNS = 8  # of one outline
_UNCOUNTED = 30  # most kinds of line are parsed only a few times, and are not worth counting
_RUN = re.compile(r"([A-Za-z0-9]+)")
_IN_RUN = bytes(code for code in range(128) if chr(code).isalnum())
_SPACED = bytes(code if code in _IN_RUN else 32 for code in range(256))


class Variables:
    """Learns which runs of letters and digits take more than `many` values, and so cannot give an item.

    Of the lines that differ in such runs alone, one then stands for all. A word never stands for a number.
    """

    def __init__(self, many: int) -> None:
        self._many = many
        self._parsed: Counter[Hashable] = Counter()
        self._values: dict[Hashable, dict[int, set[str]]] = {}
        # By outline and the places of the variables: a getter of the other runs, and the line that stands for those.
        self._patterns: dict[Hashable, dict[Hashable, tuple[Callable[[Any], Any], dict[Any, tuple[bytes, bytes]]]]] = {}

    def replaced(self, form: bytes, text: str) -> tuple[bytes, str]:
        """The form and the line, with the variables of an earlier line in place of its own if there is such a line."""
        if self._patterns and text.isascii():
            outline, runs = _outline(form)
            for others, lines in self._patterns.get(outline, {}).values():
                if line := lines.get(others(runs)):
                    return line[0], (line[1] % others(text.encode().translate(_SPACED).split())).decode()
        return form, text

    def learn(self, form: bytes, text: str, cluster: Hashable, fixed: Sequence[slice]) -> None:
        """Count the runs of a line that had to be parsed. Those that start in a `fixed` span are never variables."""
        if len(self._values) + len(self._parsed) > _MAX_GROUPS:
            self._parsed, self._values, self._patterns = Counter(), {}, {}
        self._parsed[cluster] += 1
        if self._parsed[cluster] <= _UNCOUNTED or not text.isascii():
            return
        (outline, hidden), parts = _outline(form), _RUN.split(text)
        runs = parts[1::2]
        places = self._count((outline, cluster), runs, range(len(runs)))
        starts = list(accumulate(map(len, parts)))[::2]
        places = [place for place in places if not any(span.start <= starts[place] < span.stop for span in fixed)]
        if (
            not 0 < len(places) < len(runs) - 1
            or len(patterns := self._patterns.setdefault(outline, {})) > _MAX_PATTERNS
        ):
            return
        others = itemgetter(*(place for place in range(len(runs)) if place not in places))
        # A word that varies in the cluster may be fixed in one of its templates, so these lines must show it too.
        words = [place for place in places if hidden[place].isalpha()]
        if self._count((outline, *places, others(hidden)), runs, words) == words:
            parts = [
                part.replace("%", "%%") if at % 2 == 0 or at // 2 in places else "%s" for at, part in enumerate(parts)
            ]
            patterns.setdefault(tuple(places), (others, {}))[1][others(hidden)] = form, "".join(parts).encode()

    def _count(self, key: Hashable, runs: Sequence[str], places: Sequence[int]) -> list[int]:
        """Those of the places at which the lines of this key have shown many values."""
        values = self._values.setdefault(key, defaultdict(set))
        for place in places:
            if len(values[place]) <= self._many:
                values[place].add(runs[place])
        return [place for place in places if len(values[place]) > self._many]


def _outline(form: bytes) -> tuple[Hashable, list[bytes]]:
    """A form's punctuation and which of its runs are words; and the runs."""
    runs = form.translate(_SPACED).split()
    return (form.translate(None, _IN_RUN), bytes(map(bytes.isalpha, runs))), runs
