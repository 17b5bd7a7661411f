"""The paper's Algorithms 2 and 3, made to pause wherever they run out of rows, and the three measures they use."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from krimpstream._utils.arrays import Codes, Floats, Words
from krimpstream._utils.kernel import kernel
from krimpstream._utils.options import check_choice, check_count, check_number
from krimpstream._utils.storable import storable
from krimpstream.codetables.contrast import differences
from krimpstream.codetables.krimp import CANDIDATES
from krimpstream.codetables.summary import ALGORITHMS
from krimpstream.codetables.table import CodeTable
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Change, Reason
from krimpstream.detectors.streamkrimp.building import krimp_table, slim_table
from krimpstream.detectors.streamkrimp.tables import HeadTable
from krimpstream.detectors.streamkrimp.window import Window
from krimpstream.errors import KrimpstreamWarning, LimitError
from krimpstream.mining.itemsets import check_support
from krimpstream.transactions import Transactions
from krimpstream.transactions.flat import FlatRows

MAX_HEAD_BLOCKS = 50
FEWEST_BLOCKS = 4  # two tables of two blocks each
REASONS = 5

SMALLEST_DEFAULT_BLOCK = 24
LARGEST_DEFAULT_BLOCK = 500
ROWS_PER_ITEM = 1.75  # the paper takes 1 for each item of the alphabet, but the first rows show only part of it

SAMPLED_BLOCKS = 10_000
ROUNDING = 1e-9  # of a block's length; without it, blocks of equal rows would fall outside their own range


@storable("accepted-table")
class Accepted(NamedTuple):
    """The current table, with its head (for reasons), and the usual length of a block at the time's alphabet."""

    table: HeadTable
    head: FlatRows
    alphabet: int
    usual_bits: tuple[float, float]


@storable("streamkrimp")
class StreamKrimp(Detector):
    """StreamKrimp as published: a new segment starts at the block from which a new code table compresses better.

    Parameters
    ----------
    block_size
        The rows in a block, which is the resolution. By default 1.75 rows for each item seen at the start of the
        stream, from 24 to 500.
    min_support
        The support a candidate needs in a head: an int is a number of rows, a float a share of them.
    candidates
        "all" or "closed" frequent itemsets, or "auto", which keeps each table to at most 100,000 candidates by
        taking the closed ones, then a higher support.
    algorithm
        "krimp", or "slim", which uses neither `min_support` nor `candidates`.
    max_improvement_rate
        A table has converged when one more block improves it by at most this share (the paper's maxIR).
    min_table_difference
        A new table is accepted if the current one is worse on its head by at least this share (minCTD).
    leave_out
        A block is skipped unless its length is among this share of shortest, or of longest, sampled ones (leaveOut).
    seed
        For sampling those blocks.

    Examples
    --------
    >>> detector = StreamKrimp(block_size=50)
    >>> (change,) = detector.update_many([["tea", "milk"]] * 300 + [["coffee", "milk"]] * 300)
    >>> change.row, change.detected_at
    (300, 399)
    >>> [(sorted(reason.items), reason.before, reason.after) for reason in change.reasons]
    [(['milk', 'tea'], 1.0, 0.0), (['coffee', 'milk'], 0.0, 1.0)]

    References
    ----------
    van Leeuwen and Siebes (2008). StreamKrimp: detecting change in data streams. ECML PKDD.
    """

    method = "streamkrimp"
    _stored = (
        "block_size min_support candidates algorithm max_improvement_rate min_table_difference leave_out seed _window "
        "_block _position _current _growing _tables _table_blocks _rejected _skipped"
    )

    def __init__(
        self,
        *,
        block_size: int | None = None,
        min_support: float = 20,
        candidates: str = "auto",
        algorithm: str = "krimp",
        max_improvement_rate: float = 0.02,
        min_table_difference: float = 0.10,
        leave_out: float = 0.01,
        seed: int = 0,
    ) -> None:
        super().__init__()
        check_support(min_support)
        self.block_size = None if block_size is None else check_count("block_size", block_size)
        self.min_support = min_support.item() if isinstance(min_support, np.generic) else min_support
        self.candidates = check_choice("candidates", candidates, CANDIDATES)
        self.algorithm = check_choice("algorithm", algorithm, ALGORITHMS)
        self.max_improvement_rate = check_number("max_improvement_rate", max_improvement_rate)
        self.min_table_difference = check_number("min_table_difference", min_table_difference)
        self.leave_out = check_number("leave_out", leave_out, most=0.5)
        self.seed = check_count("seed", seed, least=0)
        self._window = Window()
        self._block = self.block_size or 0  # 0 until the default is found
        self._position = 0
        self._current: Accepted | None = None
        self._growing: HeadTable | None = None  # the table of the head at `_position`, until it converges
        self._tables = self._table_blocks = self._rejected = self._skipped = 0

    def _stream_krimp(self) -> None:
        """Algorithm 3, as far as the rows go."""
        while True:
            if self._current and not self._growing:
                self._skip_blocks(self._current)
            candidate = self._find_code_table()
            if candidate is None:
                return
            if self._current is None or self._marks_a_split(self._current, candidate):
                self._accept(candidate)
                self._position = candidate.end
            else:
                self._rejected += 1
                self._position += self._block

    def _find_code_table(self) -> HeadTable | None:
        """Algorithm 2: grow the head a block at a time until its table converges. None if more rows are needed."""
        window, start = self._window, self._position
        while window.reaches(end := (self._growing.end if self._growing else start) + self._block):
            old, new = self._growing, self._build_table(window.span(start, end))
            rate = improvement_rate(old, new, window.span(old.end, end), window.alphabet) if old else math.inf
            if rate <= self.max_improvement_rate or end - start == MAX_HEAD_BLOCKS * self._block:
                self._growing = None
                return new
            self._growing = new
        return None

    def _skip_blocks(self, current: Accepted) -> None:
        """Move past the blocks whose length under the current table is usual."""
        shortest, longest = current.usual_bits
        while self._window.reaches(end := self._position + self._block):
            bits = current.table.bits(self._window.span(self._position, end), current.alphabet).sum()
            if not shortest <= bits <= longest:
                return
            self._skipped += 1
            self._position = end

    def _build_table(self, head: FlatRows) -> HeadTable:
        if self.algorithm == "slim":
            return slim_table(head, self._position)
        return krimp_table(head, self._position, self.min_support, self.candidates)

    def _marks_a_split(self, current: Accepted, candidate: HeadTable) -> bool:
        head = self._window.span(candidate.start, candidate.end)
        return code_table_difference(current.table, candidate, head, self._window.alphabet) >= self.min_table_difference

    def _accept(self, table: HeadTable) -> None:
        if self._current:
            self._settle(self._change(self._current, table), code_table=self._current.table.named(self._vocabulary))
        head, alphabet = self._window.copy(table.start, table.end), self._window.alphabet
        usual_bits = usual_block_bits(table.bits(head, alphabet), self._block, self.leave_out, (self.seed, table.start))
        self._current = Accepted(table, head, alphabet, usual_bits)
        self._tables += 1
        self._table_blocks += head.row_count // self._block

    def _change(self, current: Accepted, table: HeadTable) -> Change:
        head, alphabet, row = self._window.span(table.start, table.end), self._window.alphabet, table.start
        extra_bits = float(current.table.bits(head, alphabet).sum()) - table.sizes(alphabet)[0]
        patterns = [current.table.coded_patterns(), table.coded_patterns()]
        found = differences(patterns, current.head, head, self._vocabulary, REASONS, min_bits=1.0)
        reasons = tuple(Reason(*difference) for difference in found)
        return Change(row, self._window.looked - 1, "abrupt", row, row, max(extra_bits, 0.0) / head.row_count, reasons)

    def _consume(self, rows: FlatRows) -> None:
        self._window.append(rows)
        if self._window.arrived < self._window.wanted:
            return
        self._block = self._block or default_block_size(self._window)
        try:
            if self._block:
                self._stream_krimp()
        except LimitError:
            self._consumed = self._window.arrived  # the rows are held, and the changes before the limit are settled
            raise
        self._window.drop_before(self._position)

    def _prepare(self, rows: Any) -> Transactions:
        rows = super()._prepare(rows)
        window = Window()
        window.append(Transactions(rows[:LARGEST_DEFAULT_BLOCK])._flat)
        if 0 < len(rows) < FEWEST_BLOCKS * (self._block or default_block_size(window) or len(rows)):
            message = f"{len(rows):,} rows are too few for streamkrimp to find a change; set a smaller block_size"
            warnings.warn(f"{message} (--block-size), so that {FEWEST_BLOCKS} blocks fit", KrimpstreamWarning, 3)
        return rows

    def _earliest_change(self) -> int:
        return self._position

    def _rows_to_next_decision(self) -> int:
        return max(1, self._window.wanted - self._window.arrived)

    def _codes_in_use(self) -> Codes:
        return np.concatenate([self._window.codes(), *([self._current.head.codes] if self._current else [])])

    def _open_segment(self) -> tuple[int, CodeTable | None]:
        table = self._current.table if self._current else self._growing
        return self._change_count, table.named(self._vocabulary) if table else None

    def _pending_change(self) -> Change | None:
        if self._current and self._growing and self._marks_a_split(self._current, self._growing):
            return self._change(self._current, self._growing)
        return None

    def _counters(self) -> dict[str, float]:
        return {
            "block_size": self._block,
            "tables": self._tables,
            "blocks_per_table": self._table_blocks / max(self._tables, 1),
            "rejected_tables": self._rejected,
            "skipped_blocks": self._skipped,
        }


def default_block_size(window: Window) -> int:
    """The fewest first rows that number `ROWS_PER_ITEM` for each item in them; 0 if more must arrive."""
    size = max(window.looked, SMALLEST_DEFAULT_BLOCK)
    while window.reaches(size):
        needed = min(math.ceil(ROWS_PER_ITEM * window.alphabet), LARGEST_DEFAULT_BLOCK)
        if size >= needed:
            return size
        size = needed
    return 0


def improvement_rate(old: HeadTable, new: HeadTable, block: FlatRows, alphabet: int) -> float:
    """How much longer the head is if its last block is added under the old table (Definition 3)."""
    return _excess(sum(old.sizes(alphabet)) + old.bits(block, alphabet).sum(), sum(new.sizes(alphabet)))


def code_table_difference(current: HeadTable, candidate: HeadTable, head: FlatRows, alphabet: int) -> float:
    """How much longer the candidate's head is under the current table (Definition 5)."""
    _, table_bits = current.sizes(alphabet)
    return _excess(table_bits + current.bits(head, alphabet).sum(), sum(candidate.sizes(alphabet)))


def usual_block_bits(row_bits: Floats, block_size: int, leave_out: float, seeds: Sequence[int]) -> tuple[float, float]:
    """The range of the lengths of blocks sampled from these rows, less a share at each end (section 4.4)."""
    samples = np.zeros(SAMPLED_BLOCKS)
    _sample_blocks(row_bits, block_size, np.random.PCG64(seeds).random_raw(SAMPLED_BLOCKS), samples)
    dropped = min(int(leave_out * SAMPLED_BLOCKS), SAMPLED_BLOCKS // 2 - 1)
    shortest, longest = (float(np.partition(samples, place)[place]) for place in (dropped, -1 - dropped))
    return shortest * (1 - ROUNDING), longest * (1 + ROUNDING)


def _excess(bits: float, fewer_bits: float) -> float:
    return float(bits / fewer_bits - 1) if fewer_bits else 0.0


@kernel
def _sample_blocks(row_bits: Floats, block_size: int, states: Words, samples: Floats) -> None:
    """Each sample draws from its own congruential generator (Knuth's MMIX), so that no draw waits for another."""
    count, half = np.uint64(len(row_bits)), np.uint64(32)
    for _ in range(block_size):
        for sample in range(len(samples)):
            states[sample] = state = states[sample] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            samples[sample] += row_bits[(state >> half) * count >> half]
