"""SLIM: grow a code table by joining the entries that its covers use together."""

import heapq
import math
import time
from typing import Any

import numpy as np

from krimpstream._utils.arrays import Codes
from krimpstream._utils.options import check_count, check_number
from krimpstream.codetables.engine.building import finished_table, standard_cover
from krimpstream.codetables.engine.threads import try_stretch
from krimpstream.codetables.engine.trials import MIN_GAIN
from krimpstream.codetables.engine.unions import PAIR, PARTNERS, RowCovers, examine_union, list_pairs
from krimpstream.codetables.table import CodeTable
from krimpstream.mining.ranking import RankedRows, rank_items
from krimpstream.mining.tree import Batch
from krimpstream.transactions.rows import as_transactions

_ROUND_GROWTH = 0.015  # all estimates are made afresh once the table has gained this share of entries
# Every acceptance moves all estimates a little. Queueing them again for that would take quadratic time.
_DRIFT_SHARE, _DRIFT_BITS = 0.01, 0.5
_ENTRIES_A_CALL = 64  # between looks at the clock


def slim(rows: Any, *, max_seconds: float | None = None, max_patterns: int | None = None) -> CodeTable:
    """Build a code table with SLIM, which needs no mining and no support threshold.

    Parameters
    ----------
    rows
        Transactions, or anything that `Transactions` accepts.
    max_seconds
        Stop searching after this long, and return the best table so far. The result then depends on the machine.
    max_patterns
        Stop as soon as the table has this many patterns.

    Examples
    --------
    >>> table = slim([["tea", "milk", "sugar"]] * 30 + [["tea", "jam"]] * 10 + [["jam"]] * 5)
    >>> [(sorted(pattern.items), pattern.usage) for pattern in table.patterns]
    [(['milk', 'sugar', 'tea'], 30), (['jam', 'tea'], 10)]

    References
    ----------
    Smets and Vreeken (2012). SLIM: directly mining descriptive patterns. SIAM International Conference on Data Mining.
    """
    seconds = math.inf if max_seconds is None else check_number("max_seconds", max_seconds)
    patterns = math.inf if max_patterns is None else check_count("max_patterns", max_patterns, least=0)
    ranked = rank_items(as_transactions(rows), 1)
    search = _Search(ranked, seconds, patterns)
    while search.run_round():
        pass
    return finished_table(search.cover, ranked, search.tried, fallback=search.stopped)


class _Search:
    """A queue of pairs of entries, by estimated gain. An estimate is brought up to date when its pair comes first."""

    def __init__(self, ranked: RankedRows, max_seconds: float, max_patterns: float) -> None:
        longest = int(np.diff(ranked.rows.offsets).max(initial=0))
        self.cover = standard_cover(ranked, longest)
        rows = self.cover.finder.rows
        self.covers = RowCovers(rows.codes.copy(), np.diff(rows.offsets).astype(np.int32))
        self.union = np.empty(2 * longest, np.int32)
        self.pairs = np.empty(_ENTRIES_A_CALL * PARTNERS, PAIR)
        self.queue: list[tuple[float, int, int]] = []
        self.tried = 0
        self.stopped: str | None = None
        self.max_seconds, self.max_patterns = max_seconds, max_patterns
        self._load_kernels()
        self.deadline = time.monotonic() + max_seconds

    def run_round(self) -> bool:
        """Queue the unions of all entries, and try them and those that they lead to. True if any was accepted."""
        before = self._total("entries")
        pairs = set()
        for first in range(0, before, _ENTRIES_A_CALL):
            pairs.update(self._pairs_of(first, min(first + _ENTRIES_A_CALL, before)))
            if self._is_spent():
                return False
        self.queue = list(pairs)
        heapq.heapify(self.queue)
        while self.queue and self._total("entries") <= before * (1 + _ROUND_GROWTH) and not self._is_spent():
            self._try_best()
        return self._total("entries") > before and not self.stopped

    def _load_kernels(self) -> None:
        """Compiling is not searching, so it happens before the clock starts."""
        self._pairs_of(0, 0)
        unused = self._total("entries")
        examine_union(self.cover, self.covers, unused, unused, self.union)
        try_stretch(self.cover, _batch_of(self.union, 0, 0), 0, 0)

    def _try_best(self) -> None:
        _, first, second = heapq.heappop(self.queue)
        gain, length, support = examine_union(self.cover, self.covers, first, second, self.union)
        if gain <= MIN_GAIN:
            return
        if self.queue and gain * (1 + _DRIFT_SHARE) + _DRIFT_BITS < -self.queue[0][0]:
            heapq.heappush(self.queue, (-gain, first, second))
            return
        self.tried += 1
        union = self._total("entries")
        self.cover = try_stretch(self.cover, _batch_of(self.union, length, support), 0, length, in_order=False)
        if self._total("entries") > union:
            for pair in self._pairs_of(union, union + 1):
                heapq.heappush(self.queue, pair)

    def _pairs_of(self, first: int, stop: int) -> list[tuple[float, int, int]]:
        return self.pairs[: list_pairs(self.cover, self.covers, first, stop, self.pairs)].tolist()

    def _is_spent(self) -> bool:
        if self._total("patterns") >= self.max_patterns:
            self.stopped = f"stopped at max_patterns={self.max_patterns}"
        elif time.monotonic() >= self.deadline:
            self.stopped = f"stopped at max_seconds={self.max_seconds:g}"
        return self.stopped is not None

    def _total(self, name: str) -> int:
        return int(self.cover.table.totals[name][0])


def _batch_of(items: Codes, length: int, support: int) -> Batch:
    return Batch(np.array([support]), np.array([length]), np.array([0, length]), items)
