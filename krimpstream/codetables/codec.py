"""A real prefix code for rows, from a table's usages. docs/code-tables.md gives the layout of a message."""

import heapq
import json
import zlib
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from bitarray import bitarray
from bitarray.util import ba2int, int2ba

from krimpstream._utils.arrays import Ints
from krimpstream.errors import InputError, StorageError
from krimpstream.transactions.flat import FlatRows, offsets_of
from krimpstream.transactions.items import Item, item_from_json, item_to_json
from krimpstream.transactions.vocabulary import Vocabulary

_CHECK_BITS = 32


class Codec(NamedTuple):
    """Writes the rows' covers as bits, and reads them back. Entries past the table's own are the unseen items."""

    items: Vocabulary
    patterns: FlatRows
    usages: Ints

    def encode(self, covers: FlatRows, unseen: list[Item]) -> bitarray:
        sizes, size_of_row, counts = np.unique(np.diff(covers.offsets), return_inverse=True, return_counts=True)
        spelled = json.dumps([item_to_json(item) for item in unseen], separators=(",", ":")).encode() if unseen else b""
        body = bitarray(endian="big")
        for number in [len(spelled), len(sizes), *sizes.tolist(), *counts.tolist()]:
            body += _elias_gamma(number)
        body += bitarray(spelled, endian="big")
        for code, symbols in (_huffman(counts.tolist()), size_of_row), (self._entry_code(unseen), covers.codes):
            if len(symbols):
                body.encode(code, symbols.tolist())
        body += bitarray("1")  # so that the zeros that pad a message to whole bytes can be told from it
        return int2ba(self._checksum(body), _CHECK_BITS, "big") + body

    def decode(self, bits: bitarray) -> tuple[FlatRows, list[Item]]:
        message = _Reader(self._checked_body(bits))
        try:
            spelled_bytes, size_count = message.number(), message.number()
            sizes = [message.number() for _ in range(size_count)]
            counts = [message.number() for _ in range(size_count)]
            unseen = list(map(item_from_json, json.loads(message.take(8 * spelled_bytes).tobytes() or "[]")))
            row_sizes = [sizes[symbol] for symbol in message.symbols(_huffman(counts), sum(counts))]
            entries = message.symbols(self._entry_code(unseen), sum(row_sizes))
        except (ValueError, TypeError, RecursionError) as error:
            raise StorageError(f"these bits are not a message of this table: {error}") from error
        return FlatRows(offsets_of(np.array(row_sizes, np.int64)), np.array(entries, np.int32)), unseen

    def _checked_body(self, bits: bitarray) -> bitarray:
        if not isinstance(bits, bitarray):
            raise InputError(f"decode takes the bitarray that encode gave, not {type(bits).__name__}")
        bits = bitarray(bits, endian="big")
        body = bits[_CHECK_BITS : bits.find(1, right=True) + 1]
        if not body or ba2int(bits[:_CHECK_BITS]) != self._checksum(body):
            raise StorageError(
                "these bits are damaged or cut short, or another table encoded them; decode with that one"
            )
        return body

    def _checksum(self, body: bitarray) -> int:
        """Of the message, and of what the table makes of it. An item of a type that cannot be saved is left out."""
        checksum = zlib.crc32(ascii([_saved_form(item) for item in self.items]).encode())
        for array in (self.usages, *self.patterns):
            checksum = zlib.crc32(array.astype("<i8").tobytes(), checksum)
        return zlib.crc32(body.tobytes(), checksum)

    def _entry_code(self, unseen: list[Item]) -> dict[int, bitarray]:
        return _huffman([*(self.usages + 1).tolist(), *[1] * len(unseen)])


class _Reader:
    def __init__(self, bits: bitarray) -> None:
        self._bits, self._place = bits, 0

    def take(self, count: int) -> bitarray:
        self._place += count
        return self._bits[self._place - count : self._place]

    def number(self) -> int:
        zeros = self._bits.index(1, self._place) - self._place
        return ba2int(self.take(2 * zeros + 1)) - 1

    def symbols(self, code: dict[int, bitarray], count: int) -> list[int]:
        symbols = list(islice(self._bits[self._place :].decode(code), count)) if count else []
        if len(symbols) < count:
            raise ValueError("it ends too soon")
        self._place += sum(len(code[symbol]) for symbol in symbols)
        return symbols


def _saved_form(item: Item) -> str | None:
    try:
        return json.dumps(item_to_json(item))
    except StorageError:
        return None


def _elias_gamma(number: int) -> bitarray:
    return int2ba(number + 1, 2 * (number + 1).bit_length() - 1, "big")


def _huffman(weights: Sequence[int]) -> dict[int, bitarray]:
    """Huffman's code. bitarray has one too, but does not promise to break ties alike in every version."""
    heap = sorted((weight, symbol) for symbol, weight in enumerate(weights))
    children: list[tuple[int, int]] = []
    while len(heap) > 1:
        (lighter, left), (heavier, right) = heapq.heappop(heap), heapq.heappop(heap)
        heapq.heappush(heap, (lighter + heavier, len(weights) + len(children)))
        children.append((left, right))
    words = ["" if children else "0"] * (len(weights) + len(children))
    for parent, (left, right) in reversed(list(enumerate(children, len(weights)))):
        words[left], words[right] = words[parent] + "0", words[parent] + "1"
    return {symbol: bitarray(words[symbol], endian="big") for symbol in range(len(weights))}
