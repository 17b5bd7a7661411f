"""Trying a batch of candidates, on several threads where that pays.

Once few candidates are accepted, threads search for the next helpful one together, on a cover that nobody edits
meanwhile. Everything before it is then known to be rejected, just as on one thread, which adds it and prunes.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.cores import usable_cores
from krimpstream.codetables.engine.building import new_trial, with_more_room
from krimpstream.codetables.engine.edits import try_candidates
from krimpstream.codetables.engine.layout import Cover
from krimpstream.mining.tree import Batch

_STRETCH = 1 << 16  # of the batch's codes. Between two, Ctrl-C is noticed and the use of threads is decided anew
_WORTH_WAKING = 600e-6  # seconds between acceptances, to pay for waking and stopping the threads at each
_MOST_THREADS = 8


def try_batch(cover: Cover, batch: Batch, threads: int | None) -> Cover:
    """Try each candidate in order. The cover is edited in place, but may have moved to larger arrays."""
    helpers, is_worthwhile = min(threads or usable_cores(), _MOST_THREADS) - 1, False
    views: list[Cover | None] = [None] * helpers
    with ThreadPoolExecutor(max(helpers, 1), "krimpstream") as pool:  # it starts no thread until it gets work
        for start in range(0, len(batch.codes), _STRETCH):
            stop, entries, started = min(start + _STRETCH, len(batch.codes)), _entries(cover), time.thread_time()
            if helpers and is_worthwhile:
                while (start := _first_helpful(cover, views, batch, start, stop, pool)) < stop:
                    cover, start = try_stretch(cover, batch, start, start + 1), start + 1
            else:
                cover = try_stretch(cover, batch, start, stop)
            is_worthwhile = time.thread_time() - started > _WORTH_WAKING * (_entries(cover) - entries + 1)
    return cover


def try_stretch(cover: Cover, batch: Batch, start: int, stop: int, *, in_order: bool = True) -> Cover:
    while True:
        try_candidates(cover, batch, stretch := np.array([start, stop]), in_order, True)
        if (start := stretch[1]) >= stop:
            return cover
        cover = with_more_room(cover)


def _first_helpful(
    cover: Cover, views: list[Cover | None], batch: Batch, start: int, stop: int, pool: ThreadPoolExecutor
) -> int:
    stretch = np.array([start, stop])
    views[:] = current = [_view(cover, earlier) for earlier in views]
    futures = [pool.submit(try_candidates, view, batch, stretch, True, False) for view in current]
    try_candidates(cover, batch, stretch, True, False)
    for future in futures:
        if not future.cancel():  # on a busy machine a thread may not even have woken
            future.result()
    return int(stretch[1])


def _view(cover: Cover, earlier: Cover | None) -> Cover:
    """The cover for another thread to read, with its own copy of all that a trial writes to."""
    written = "entries", "masks", "priorities", "items"
    table = cover.table._replace(**{name: _copy(getattr(cover.table, name)) for name in written})
    fits = earlier is not None and earlier.lists is cover.lists  # only `with_more_room` replaces them
    return cover._replace(table=table, trial=earlier.trial if earlier and fits else new_trial(cover.finder, table))


def _copy(array: NDArray[Any]) -> NDArray[Any]:
    return array.view(np.uint8).copy().view(array.dtype)  # numpy copies records field by field


def _entries(cover: Cover) -> int:
    return int(cover.table.totals["entries"][0])
