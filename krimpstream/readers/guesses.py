"""Telling the user how the input was read, in the flags that would change it."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import islice
from typing import Any

from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.notes import Notes, quoted
from krimpstream.readers.options import ROLES, ReadOptions, separator_name

_COMPARED_ITEMS = 100_000
_ROUNDED_CODE = re.compile(r"\d[.,]\d{1,5}E\+1\d")
_MEANINGS = {
    "baskets": "baskets, one a line",
    "long": "long format, one line an item",
    "table": "a table, each cell an item",
    "onehot": "one-hot data, one column an item",
    "log": "a log",
}


def settled_options(format: str, plan: Plan, separator: str | None, options: ReadOptions) -> dict[str, Any]:
    """The options as given or guessed, leaving out those that play no part."""
    settled: dict[str, Any] = {"format": format}
    settled |= {role: ",".join(getattr(plan, role)) or getattr(options, role) for role in ROLES}
    settled["separator"] = None if separator in (None, "", "\n") else separator_name(separator or "")
    given = {name: value for name, value in vars(options).items() if value != getattr(ReadOptions, name)}
    return {name: value for name, value in (given | settled).items() if value is not None}


def note_lookalikes(items: Iterable[Any], notes: Notes) -> None:
    """Milk and milk may be one product or two codes, so they stay apart, and the user is told."""
    first: dict[str, str] = {}
    for item in islice(items, _COMPARED_ITEMS):
        if _ROUNDED_CODE.fullmatch(item):
            notes.warn(f"items such as {item} are long codes that a spreadsheet rounded; export that column as text")
            return
        form = unicodedata.normalize("NFKC", item).casefold().rstrip(".")
        if len(form) > 2 and first.setdefault(form, item) != item:
            notes.say(
                f"items that differ only in case or the like stay apart, such as {first[form]!r:.60} and {item!r:.60}"
            )
            return


def guess_text(settled: dict[str, Any], plan: Plan) -> str:
    shown = ("format", *ROLES, "log_window", "separator")
    flags = " ".join(f"--{name.replace('_', '-')} {quoted(settled[name]):.80}" for name in shown if name in settled)
    hint = ""
    if plan.shape == "log" and not settled.keys() & {"transaction", "log_window"}:
        hint = "; a row is a line, unless --transaction REGEX or --log-window SIZE groups lines"
    elif plan.shape == "table" and not settled.keys() & {"transaction", "label"}:
        hint = "; --label keeps a class out of the items, and --transaction with --item reads one line an item"
    return f"read as {_MEANINGS[plan.shape]} ({flags}){hint}"
