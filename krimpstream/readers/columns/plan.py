"""The plan: the shape of the records, and what each column is. `inspect` prints it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from krimpstream._utils.storable import storable
from krimpstream.readers.cells.names import LEVEL, named
from krimpstream.readers.columns.rules import Rule
from krimpstream.readers.notes import quoted
from krimpstream.readers.options import DEFAULT_BINS, ROLES, SEPARATORS, ReadOptions

_MEANINGS = {
    "baskets": "baskets, one a line",
    "commits": "a git log, each commit a basket of paths",
    "long": "long format, one line an item",
    "table": "a table, each cell an item",
    "onehot": "one-hot data, one column an item",
    "log": "a log",
}
_UNITS = ("invoice", "order", "receipt", "ticket", "bill", "basket", "cart", "session", "visit")


@storable("column-plan")
@dataclass
class Plan:
    """Columns are given by their exact names."""

    shape: str  # a key of _MEANINGS
    names: list[str] = field(default_factory=list)  # all columns of the sample; none for plain baskets and raw logs
    transaction: list[str] = field(default_factory=list)
    item: list[str] = field(default_factory=list)  # in the long shape, the first that is filled; in baskets, all
    time: list[str] = field(default_factory=list)
    quantity: list[str] = field(default_factory=list)
    label: list[str] = field(default_factory=list)
    key: list[str] = field(default_factory=list)
    ignore: list[str] = field(default_factory=list)
    keep: list[str] = field(default_factory=list)
    id: list[str] = field(default_factory=list)  # names each row, where no transaction does
    places: list[str] = field(default_factory=list)  # shops or tills, each of which may number its own receipts
    codes: dict[str, str] = field(default_factory=dict)  # for a column of names, the column of their codes
    dense: list[str] = field(default_factory=list)  # columns so often filled that an empty cell is an item
    rules: dict[str, Rule] = field(default_factory=dict)  # for the columns that give items
    bins: int = DEFAULT_BINS
    fill_down: bool = False  # only a transaction's first line gives its number
    decimal_comma: bool = False  # for columns whose own numbers, such as 1,234, leave it open
    hhmm: bool = False  # the time of day is written as 905
    is_log: bool = False  # the order of the lines is trusted over small differences in their times

    @cached_property
    def dense_set(self) -> frozenset[str]:
        return frozenset(self.dense)

    @cached_property
    def may_hold_messages(self) -> bool:
        return self.is_log or bool(named(self.names[:100], LEVEL))

    def item_columns(self, names: Iterable[str]) -> list[str]:
        if self.shape in ("long", "baskets"):
            return self.item[: 1 if self.shape == "long" else None]
        taken = {*self.transaction, *self.time, *self.quantity, *self.label, *self.key, *self.ignore}
        taken.update(self.codes.values())
        chosen = set(self.item)
        return [name for name in names if name not in taken and (not chosen or name in chosen)]

    def unit(self, options: ReadOptions) -> str:
        """What the input's owner would call its rows."""
        if options.log_window is not None:
            return "windows"
        if self.transaction:
            name = " ".join([*self.transaction, *self.time]).lower()
            return next((f"{unit}s" for unit in _UNITS if unit in name), "transactions")
        return "commits" if self.shape == "commits" else "lines" if self.is_log else "rows"

    def columns(self) -> list[dict[str, str]]:
        """Each column's name and role, and why it has that role where that is not plain."""
        names = list(dict.fromkeys([*self.names, *self.rules]))
        roles = dict.fromkeys(names, ("unused", ""))
        if self.shape == "onehot":
            roles |= dict.fromkeys(self.item_columns(names), ("flag", ""))
        roles |= dict.fromkeys(self.places, ("place", "may number its own transactions"))
        roles |= dict.fromkeys(self.ignore, ("left out", ""))
        roles |= {name: (role, "") for role in ROLES for name in getattr(self, role) if name in roles}
        roles |= {name: rule.description() for name, rule in self.rules.items()}
        roles |= {code: ("code", f"shown by its {name}") for name, code in self.codes.items()}
        return [{"name": name, "role": role, "why": why} for name, (role, why) in roles.items()]

    def settled(self, format: str, separator: str | None, options: ReadOptions) -> dict[str, Any]:
        """The options as given or guessed, leaving out those that play no part."""
        settled = {name: value for name, value in vars(options).items() if value != getattr(ReadOptions, name)}
        settled["format"] = "baskets" if format == "commits" else format
        settled |= {role: ",".join(getattr(self, role)) for role in ROLES if getattr(self, role) and self.names}
        if separator and separator != "\n":
            settled["separator"] = next((name for name, mark in SEPARATORS.items() if mark == separator), separator)
        return settled

    def text(self, settled: dict[str, Any]) -> str:
        """How the input was read, in the flags that would change it."""
        shown = [name for name in ("format", *ROLES, "log_window", "separator") if name in settled]
        flags = " ".join(f"--{name.replace('_', '-')} {quoted(settled[name]):.80}" for name in shown)
        hint = ""
        if self.shape == "log" and not settled.keys() & {"transaction", "log_window"}:
            hint = "; a row is a line, unless --transaction REGEX or --log-window SIZE groups lines"
        elif self.shape == "table" and not settled.keys() & {"transaction", "label"}:
            hint = "; --label keeps a class out of the items, and --transaction with --item reads one line an item"
        return f"read as {_MEANINGS[self.shape]} ({flags}){hint}"
