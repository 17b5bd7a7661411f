"""The code table: patterns and single items, each with a code whose length follows from its usage."""

import math
import os
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Codes, Floats, Ints
from krimpstream._utils.storable import storable, stored_values
from krimpstream.codetables.covering import cover_rows, cover_sums
from krimpstream.codetables.storage import SavedTable, load_table, save_table
from krimpstream.transactions.flat import FlatRows
from krimpstream.transactions.items import Item, itemset_text
from krimpstream.transactions.rows import Transactions, as_transactions
from krimpstream.transactions.vocabulary import UNKNOWN, Vocabulary

if TYPE_CHECKING:
    import pandas as pd
    from bitarray import bitarray

    from krimpstream.codetables.codec import Codec

_SHOWN_PATTERNS = 20


class Entry(NamedTuple):
    """An itemset, the number of rows whose cover uses it, the number that hold it, and the length of its code."""

    items: frozenset[Item]
    usage: int
    support: int
    bits: float


class Covers(NamedTuple):
    """The entries that cover each row. Those past the table's own stand for the `unseen` items, in their order."""

    entries: FlatRows
    unseen: list[Item]


@storable("code-table")
class CodeTable:
    """A set of patterns that describes rows briefly. `krimp`, `slim` and `CodeTable.load` make one.

    Attributes
    ----------
    rows
        The number of rows it was built on.
    patterns, singletons
        The entries of several items, in cover order, and of one item, commonest first. Each has `items`, `usage`,
        `support` and `bits` (infinite for a single item that no cover uses).
    total_bits, data_bits, table_bits
        L(CT) + L(D|CT) for those rows, and its two parts.
    standard_bits
        The total with single items alone.
    candidates
        The number of candidates that were tried.
    min_support
        The support that candidates needed, in rows; None for SLIM.
    fallback
        None, or a sentence on what a budget made the search give up.

    Examples
    --------
    >>> from krimpstream import krimp
    >>> table = krimp([["tea", "milk"]] * 30 + [["jam"]] * 10)
    >>> [sorted(items) for items in table.cover(["jam", "milk", "tea"])]
    [['milk', 'tea'], ['jam']]
    >>> table.bits([["tea", "milk"], ["tea", "caviar"]]).round(1).tolist()
    [0.5, 11.0]
    >>> table.decode(table.encode([["caviar"], []]))
    [frozenset({'caviar'}), frozenset()]
    """

    _stored = "_items _patterns _usages _supports rows candidates min_support fallback"

    def __init__(
        self,
        items: Vocabulary,
        patterns: FlatRows,
        usages: Ints,
        supports: Ints,
        *,
        rows: int,
        candidates: int,
        min_support: int | None = None,
        fallback: str | None = None,
    ) -> None:
        # Entries are numbered in cover order: the patterns, then the single items by their codes.
        self._items = items
        self._patterns = patterns
        self._usages = usages
        self._supports = supports
        self.rows = rows
        self.candidates = candidates
        self.min_support = min_support
        self.fallback = fallback

    @classmethod
    def _deferred(cls, build: Callable[[], "CodeTable"]) -> "CodeTable":
        """The table that `build` returns, which is called when one of its fields is first read."""
        table = cls.__new__(cls)
        vars(table)["_build"] = build
        return table

    if not TYPE_CHECKING:  # a type checker would accept any attribute

        def __getattr__(self, name: str) -> Any:
            if name in self._stored.split():
                self.__getstate__()
            return object.__getattribute__(self, name)

    def __getstate__(self) -> dict[str, Any]:
        if build := vars(self).get("_build"):
            self.__dict__ = vars(build())
        return vars(self)

    @property
    def patterns(self) -> list[Entry]:
        return self._entries()[: self._patterns.row_count]

    @property
    def singletons(self) -> list[Entry]:
        return self._entries()[self._patterns.row_count :]

    @property
    def total_bits(self) -> float:
        return self.data_bits + self.table_bits

    @property
    def data_bits(self) -> float:
        usages = self._usages[self._usages > 0]
        return float((usages * _code_lengths(usages)).sum())

    @property
    def table_bits(self) -> float:
        used = self._usages > 0
        spelled = self._spelled_bits(_code_lengths(self._item_supports))
        return float(_code_lengths(self._usages[used]).sum() + spelled[used].sum())

    @property
    def standard_bits(self) -> float:
        return float(((self._item_supports + 2) * _code_lengths(self._item_supports)).sum())

    def cover(self, row: Iterable[Item]) -> list[frozenset[Item]]:
        """The disjoint itemsets that make up the row: patterns in cover order, then single items."""
        covers = self._covers([row])
        return [self._itemset(entry, covers.unseen) for entry in covers.entries.codes.tolist()]

    def bits(self, rows: Any) -> Floats:
        """The length of each row's description, with 1 added to every usage. An unseen item counts as unused."""
        return self._bits(rows, len(self._items) + 1)

    def encode(self, rows: Any) -> "bitarray":
        """The rows in a prefix code. Items that the table has not seen are spelled out."""
        return self._codec().encode(*self._covers(rows))

    def decode(self, bits: "bitarray") -> list[frozenset[Item]]:
        """The rows that this table, or a saved copy, encoded."""
        (offsets, entries), unseen = self._codec().decode(bits)
        itemsets = {entry: self._itemset(entry, unseen) for entry in set(entries.tolist())}
        parts = [itemsets[entry] for entry in entries.tolist()]
        return [frozenset().union(*parts[start:stop]) for start, stop in pairwise(offsets.tolist())]

    def to_frame(self) -> "pd.DataFrame":
        """One line for each entry, in cover order, with the columns items, usage, support and bits."""
        import pandas as pd

        return pd.DataFrame(self._entries(), columns=Entry._fields)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as JSON. An earlier file is replaced whole or not at all."""
        save_table(SavedTable(*stored_values(self)), path)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "CodeTable":
        """Read a table that `save` wrote."""
        return CodeTable(**load_table(path)._asdict())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, CodeTable):
            return NotImplemented
        return (self.rows, self.patterns, set(self.singletons)) == (other.rows, other.patterns, set(other.singletons))

    def __hash__(self) -> int:
        return hash((self.rows, len(self._usages)))

    def __repr__(self) -> str:
        return f"CodeTable({self._patterns.row_count:,} patterns, {self.rows:,} rows, {self.total_bits:,.0f} bits)"

    def __str__(self) -> str:
        return self._text(_SHOWN_PATTERNS)

    def _text(self, shown: int) -> str:
        """The sizes, and the `shown` patterns that cover most."""
        patterns = sorted(self.patterns, key=lambda pattern: -pattern.usage * len(pattern.items))
        share = self.total_bits / self.standard_bits if self.standard_bits else 1.0
        lines = [
            f"{self.rows:,} rows in {self.total_bits:,.0f} bits, {share:.1%} of the {self.standard_bits:,.0f} "
            "that single items take",
            f"patterns: {len(patterns):,}, from {self.candidates:,} candidates",
        ]
        if patterns[:shown]:
            lines += ["", f"{'usage':>9} {'support':>9} {'bits':>6}  pattern"]
        for items, usage, support, bits in patterns[:shown]:
            lines.append(f"{usage:>9,} {support:>9,} {bits:>6.2f}  {itemset_text(items)}")
        if len(patterns) > shown:
            lines.append(f"and {len(patterns) - shown:,} more")
        return "\n".join(lines)

    @property
    def _item_supports(self) -> Ints:
        return self._supports[self._patterns.row_count :]

    def _codec(self) -> "Codec":
        from krimpstream.codetables.codec import Codec

        return Codec(self._items, self._patterns, self._usages)

    def _entries(self) -> list[Entry]:
        offsets, codes = self._patterns.offsets.tolist(), self._patterns.codes.tolist()
        itemsets = [self._items.itemset(codes[start:stop]) for start, stop in pairwise(offsets)]
        itemsets += [frozenset([item]) for item in self._items]
        used, bits = self._usages > 0, np.full(len(self._usages), math.inf)
        bits[used] = _code_lengths(self._usages[used])
        return list(map(Entry, itemsets, self._usages.tolist(), self._supports.tolist(), bits.tolist()))

    def _itemset(self, entry: int, unseen: list[Item]) -> frozenset[Item]:
        offsets, codes = self._patterns
        if entry < self._patterns.row_count:
            return self._items.itemset(codes[offsets[entry] : offsets[entry + 1]].tolist())
        code = entry - self._patterns.row_count
        return frozenset([self._items[code] if code < len(self._items) else unseen[code - len(self._items)]])

    def _spelled_bits(self, item_bits: Floats) -> Floats:
        """For each entry, the sum of its items' bits."""
        return np.concatenate(
            [np.add.reduceat(item_bits[self._patterns.codes], self._patterns.offsets[:-1]), item_bits]
        )

    def _covers(self, rows: Any) -> Covers:
        transactions = as_transactions(rows)
        items, unseen = self._own_codes(transactions.vocabulary, _codes_in(transactions))
        return Covers(cover_rows(self._patterns, transactions._flat, len(self._items) + len(unseen), items), unseen)

    def _own_codes(self, vocabulary: Vocabulary, codes: Ints) -> tuple[Codes, list[Item]]:
        """A map from these codes to the table's own, which go on past its items for the unseen ones, and those."""
        items = list(map(vocabulary.__getitem__, codes.tolist()))
        own = self._items.lookup(items)
        unseen = (own == UNKNOWN).nonzero()[0]
        own[unseen] = np.arange(len(self._items), len(self._items) + len(unseen))
        mapping = np.empty(vocabulary.code_limit, np.int32)
        mapping[codes] = own
        return mapping, [items[place] for place in unseen.tolist()]

    def _laplace_lengths(self, alphabet: int, unseen: int = 0) -> Floats:
        """Code lengths with 1 added to every usage, over `alphabet` items: of each entry, then of `unseen` items."""
        counts = np.ones(len(self._usages) + unseen)
        counts[: len(self._usages)] += self._usages
        total = int(self._usages.sum()) + self._patterns.row_count + max(alphabet, len(self._items))
        return np.log2(max(total, 2) / counts)

    def _bits(self, rows: Any, alphabet: int) -> Floats:
        """`bits`, with the Laplace correction over `alphabet` items, the table's own among them."""
        transactions = as_transactions(rows)
        limit = transactions.vocabulary.code_limit
        # Looking up a small vocabulary whole is quicker than finding out which of it the rows use.
        codes = np.arange(limit) if 32 * limit < transactions.occurrences else _codes_in(transactions)
        items, unseen = self._own_codes(transactions.vocabulary, codes)
        return cover_sums(self._patterns, transactions._flat, items, self._laplace_lengths(alphabet, len(unseen)))


def _codes_in(rows: Transactions) -> Ints:
    present = np.zeros(rows.vocabulary.code_limit, bool)
    present[rows._flat.codes] = True
    return present.nonzero()[0]


def _code_lengths(counts: Ints) -> Floats:
    return np.log2(counts.sum() / counts)
