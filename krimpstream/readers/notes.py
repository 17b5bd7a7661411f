"""What a reader guessed and what it left out, so that neither happens in silence."""

import re
import shlex

from krimpstream._utils.storable import storable
from krimpstream.errors import InputError

BLANK_LINES = "blank lines left out"
COMMENTS = "comment lines left out"
LISTED_NAMES = 8
MAX_MESSAGES = 2000


class MalformedLine(InputError):
    """One line cannot be read. The lines after it may be fine."""


@storable("reader-notes")
class Notes:
    """Messages in order, and counts of the lines that each thing happened to.

    Warnings are the messages that a caller must not miss: data was left out, or a guess may well be wrong.
    """

    _stored = "file _is_warning _counts _new _told"

    faults: list[str] | None = None  # a list while the input is live

    def __init__(self) -> None:
        self.file = ""  # named in counts when there are several
        self._is_warning: dict[str, bool] = {}
        self._counts: dict[str, tuple[int, str]] = {}
        self._new: list[str] = []
        self._told: dict[str, int] = {}

    def say(self, message: str) -> None:
        self._add(message, is_warning=False)

    def warn(self, message: str) -> None:
        self._add(message, is_warning=True)

    def fault(self, error: InputError) -> None:
        """A line cannot be read. A file is refused, as it can be mended; live input goes on without the line."""
        if self.faults is None:
            raise error
        self.faults.append(str(error))

    def count(self, what: str, first_line: int, lines: int = 1) -> None:
        total, place = self._counts.get(what) or (0, f"line {first_line}" + (f" of {self.file}" if self.file else ""))
        self._counts[what] = total + lines, place
        if total + lines >= 10 * self._told.get(what, 0) and what not in (BLANK_LINES, COMMENTS):
            self._tell(what)

    def take_over(self, other: "Notes") -> None:
        for message, is_warning in other._is_warning.items():
            self._add(message, is_warning=is_warning)

    def say_counts(self) -> None:
        for what, (total, _) in self._counts.items():
            if total > self._told.get(what, 0):
                self._tell(what)

    def take_new(self) -> list[str]:
        """For endless input: the messages since the last call, with each count whenever it has grown tenfold."""
        new, self._new = self._new, []
        return new

    def messages(self) -> list[str]:
        said = sorted(self._is_warning, key=lambda message: not message.startswith("read as"))
        return [*said, *map(self._count_text, self._counts)]

    def warnings(self) -> list[str]:
        counts = [self._count_text(what) for what in self._counts if what not in (BLANK_LINES, COMMENTS)]
        return [message for message, is_warning in self._is_warning.items() if is_warning] + counts

    def _add(self, message: str, *, is_warning: bool) -> None:
        if message not in self._is_warning and len(self._is_warning) < MAX_MESSAGES:
            self._is_warning[message] = is_warning
            self._new.append(message)

    def _tell(self, what: str) -> None:
        self._told[what] = self._counts[what][0]
        self._new.append(self._count_text(what))

    def _count_text(self, what: str) -> str:
        total, place = self._counts[what]
        return f"{what}: {total:,} ({'first at ' if total > 1 else ''}{place})"


def listed(names: list[str], most: int = LISTED_NAMES) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"{name:.60}" for name in names[:most]) + more


def quoted(value: str) -> str:
    """A flag's value as it would be typed."""
    return value if re.fullmatch(r"[\w.,:@/-]+", value) else shlex.quote(value)
