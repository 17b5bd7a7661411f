"""Trying a batch of candidates, on several threads where that pays.

Few candidates are accepted, so threads look ahead, each through its own stretch of candidates, on a cover that nobody
edits meanwhile. Everything before the first helpful candidate is then known to be rejected, just as on one thread.
"""

import time
from concurrent.futures import ThreadPoolExecutor

from krimpstream._utils.cores import usable_cores
from krimpstream.codetables.engine.building import new_trial, with_more_room
from krimpstream.codetables.engine.edits import try_candidates
from krimpstream.codetables.engine.layout import Cover, Table
from krimpstream.mining.tree import Batch

# Stretches are measured in the batch's codes.
_SHORTEST_STRETCH = 1 << 9
_LONGEST_STRETCH = 1 << 18  # so that Ctrl-C is noticed
_SMALL_BATCH = 1 << 16
_WORTH_WAKING = 250e-6  # seconds that a stretch must take, to pay for waking a thread
_MOST_THREADS = 8


def try_batch(cover: Cover, batch: Batch, threads: int | None) -> Cover:
    """Try each candidate in order. The cover is edited in place, but may have moved to larger arrays."""
    end = len(batch.codes)
    if end > _SMALL_BATCH and (count := min(threads or usable_cores(), _MOST_THREADS)) > 1:
        with ThreadPoolExecutor(count - 1, "krimpstream") as pool:
            return _try_on_threads(cover, batch, pool, count)
    for start in range(0, end, _LONGEST_STRETCH):
        cover = try_stretch(cover, batch, start, min(start + _LONGEST_STRETCH, end))
    return cover


def try_stretch(cover: Cover, batch: Batch, start: int, stop: int, *, in_order: bool = True) -> Cover:
    while (start := try_candidates(cover, batch, start, stop, in_order, True)) < stop:
        cover = with_more_room(cover)
    return cover


def _try_on_threads(cover: Cover, batch: Batch, pool: ThreadPoolExecutor, threads: int) -> Cover:
    """The stretch shrinks at each acceptance and grows otherwise, so that about one look ahead in six is cut short."""
    place, stretch, seconds = 0, _SHORTEST_STRETCH, 0.0
    views: list[Cover] = []
    while place < len(batch.codes):
        entries, started = int(cover.table.totals["entries"][0]), time.perf_counter()
        stop = place + stretch
        if seconds > _WORTH_WAKING:
            views = views or [_view(cover) for _ in range(threads - 1)]
            place, stop = _look_ahead([cover, *views], batch, place, stretch, pool)
        seconds = time.perf_counter() - started
        if place < stop:
            cover = try_stretch(cover, batch, place, stop)
        if cover.table.totals["entries"][0] > entries:
            stretch, seconds, views = max(stretch // 2, _SHORTEST_STRETCH), seconds / 2, []
        else:
            stretch, seconds = min(stretch + stretch // 8, _LONGEST_STRETCH), time.perf_counter() - started
        place = stop
    return cover


def _look_ahead(
    covers: list[Cover], batch: Batch, start: int, stretch: int, pool: ThreadPoolExecutor
) -> tuple[int, int]:
    """The stretch that holds just the first helpful candidate, or an empty one at the end of the look."""

    def look(number: int) -> int:
        first = start + number * stretch
        return try_candidates(covers[number], batch, first, first + stretch, True, False)

    futures = [pool.submit(look, number) for number in range(1, len(covers))]
    places: list[int | None] = [look(0)]
    # On a busy machine a thread may not have woken yet; then its stretch is left for the next look.
    places += [None if future.cancel() else future.result() for future in futures]
    for place in places:
        if place is None:
            break
        if place < start + stretch:
            return place, place + 1
        start = place
    return start, start


def _view(cover: Cover) -> Cover:
    """The cover for another thread to read, with its own copy of all that a trial writes to."""
    entries, masks, priorities, items, totals, savings = cover.table
    table = Table(entries.copy(), masks.copy(), priorities.copy(), items.copy(), totals, savings)
    return cover._replace(table=table, trial=new_trial(cover.finder, table))
