"""Items that moved because they come together are told as one itemset."""

from dataclasses import replace

import numpy as np

from krimpstream.detectors.calibrated.columns import itemset_flags
from krimpstream.detectors.calibrated.constants import ENOUGH_BINS, MOST_ITEMSETS, MOST_PATTERNS
from krimpstream.detectors.calibrated.timed.events import Event, Series
from krimpstream.detectors.calibrated.timed.story import Story
from krimpstream.detectors.calibrated.timed.usual import Fit
from krimpstream.detectors.results import Reason


def reasons_of(events: list[Event], story: Story) -> tuple[Reason, ...]:
    """The reasons of one finding's events, in their order. A bundle takes the place of its first item."""
    left = {story.feature(event): (event, story.reason(event)) for event in events[:MOST_ITEMSETS]}
    reasons = []
    while left:
        feature, (event, reason) = next(iter(left.items()))
        alike = {each: own for each, (other, own) in left.items() if (other.ratio > 1) == (event.ratio > 1)}
        moves = {each - MOST_PATTERNS: own.after - own.before for each, own in alike.items() if each >= MOST_PATTERNS}
        codes, joint = _bundle(event, moves, story) if feature >= MOST_PATTERNS and len(moves) > 1 else ([], None)
        for member in {feature, *(MOST_PATTERNS + code for code in codes)}:
            del left[member]
        reasons.append(joint or reason)
    return tuple(reasons)


def _bundle(event: Event, moves: dict[int, float], story: Story) -> tuple[list[int], Reason | None]:
    """The largest itemset with the first of these items that makes up most of the move in each of its items' shares.

    It is a pattern that was followed for most of the event, or any itemset while all rows of the stream are still held.
    """
    lead, *others = moves
    best: tuple[list[int], Reason | None] = ([lead], None)

    def consider(codes: list[int], joint: Event) -> None:
        nonlocal best
        if len(codes) > len(best[0]) and joint.sums[3] > 0 and story.rows(joint, *joint.after) >= ENOUGH_BINS:
            reason = story.reason(joint, story.recent.origins.vocabulary.itemset(codes))
            if all(3 * (reason.after - reason.before) * moves[code] > 2 * moves[code] ** 2 for code in codes):
                best = codes, reason

    table, (start, rows) = story.table, story.recent.sample()
    if start <= table.first_rows[0]:
        for code in others:
            holding = itemset_flags(rows, [(*best[0], code)])
            counts = np.add.reduceat(holding, table.first_rows[table.filled] - start, axis=1, dtype=np.float32)
            own = slice(event.series.line, event.series.line + 1)
            exposure, flags = table.rows[None, table.filled].astype(np.float32), story.model.mix.episodes[own]
            fit = Fit(counts, exposure, story.model.mix.dispersions[own], story.model.mix.costs[own], flags, flags, {})
            consider([*best[0], code], replace(event, series=Series(fit, 0, table.filled)))
        return best
    for feature in story.recent.patterns.kin(MOST_PATTERNS + lead)[1:]:
        codes, line = story.recent.patterns.codes(feature), story.line_of.get(feature)
        if line is None or not moves.keys() >= set(codes):
            continue
        first = max(int(np.searchsorted(table.filled, table.followed_from[line])), event.start)
        if first == event.start or (not event.lasting and 2 * (event.stop - first) > event.stop - event.start):
            series = Series(story.model.mix, line, table.filled)
            series.passing = event.series.passing
            consider(codes, replace(event, series=series, start=first))
    return best
