"""The itemsets that are followed beside the items: those of a KRIMP code table, and pairs that it lacks."""

from typing import cast

import numpy as np

from krimpstream._utils.arrays import Codes, Flags, Ints
from krimpstream._utils.kernel import kernel
from krimpstream._utils.storable import storable
from krimpstream.detectors.calibrated.constants import (
    ENOUGH_BINS,
    MOST_PATTERNS,
    PAIRED_ITEMS,
    SAMPLE_ROWS,
    TABLE_ROWS,
)
from krimpstream.transactions import Transactions, Vocabulary
from krimpstream.transactions.flat import FlatRows, from_pairs, no_rows

Itemset = tuple[int, ...]
VOLUME = -1  # the feature that every row holds


@storable("timed-patterns")
class Patterns:
    """Pattern i has the codes of row i of `members`, and has been counted from the row `since[i]` on.

    It is `implied` if one of its items never came without it in the rows that it was mined from.
    """

    _stored = "members since implied"

    def __init__(self) -> None:
        self.members = no_rows()
        self.since = np.zeros(MOST_PATTERNS, np.int64)
        self.implied = np.zeros(MOST_PATTERNS, bool)

    def codes(self, feature: int) -> list[int]:
        """The items of a feature: a pattern or a single item."""
        if not 0 <= feature < MOST_PATTERNS:
            return [] if feature == VOLUME else [int(feature) - MOST_PATTERNS]
        return self.members.codes[self.members.offsets[feature] : self.members.offsets[feature + 1]].tolist()

    def kin(self, feature: int) -> list[int]:
        """A feature, and if it is an item, the patterns that hold it."""
        places = np.flatnonzero(self.members.codes == feature - MOST_PATTERNS)
        return [feature, *(np.searchsorted(self.members.offsets, places, "right") - 1).tolist()]

    def features(self, rows: FlatRows) -> FlatRows:
        """The features that each row holds."""
        members, size = self.members, max(int(rows.codes.max(initial=0)), int(self.members.codes.max(initial=0))) + 1
        used = np.flatnonzero(np.diff(members.offsets))
        by_last = from_pairs(members.codes[members.offsets[used + 1] - 1], used, size)
        room = len(rows.codes) + int(np.diff(by_last.offsets)[rows.codes].sum())
        offsets, features = np.zeros(rows.row_count + 1, np.int64), np.empty(room, np.int32)
        _list_features(*rows, *members, *by_last, np.full(size, -1), offsets, features)
        return FlatRows(offsets, features[: offsets[-1]])

    def adopt(self, itemsets: list[Itemset], spare: Flags, row: int) -> Ints:
        """Follow these itemsets, the new ones from `row` on. Returns the `spare` places that were emptied for them."""
        known = [tuple(self.codes(place)) for place in range(self.members.row_count)]
        known += [()] * (MOST_PATTERNS - len(known))
        wanted, followed = dict.fromkeys(itemsets), set(known)
        new = (itemset for itemset in wanted if itemset not in followed)
        places = np.flatnonzero(spare & [itemset not in wanted for itemset in known])
        for place in places.tolist():
            known[place] = next(new, ())
        self.since[places] = row
        owners = np.repeat(np.arange(MOST_PATTERNS), [len(itemset) for itemset in known])
        self.members = from_pairs(owners, np.array([code for each in known for code in each], np.int64), MOST_PATTERNS)
        return places

    def note_implied(self, places: Ints, features: FlatRows) -> None:
        supports = np.bincount(features.codes, minlength=MOST_PATTERNS)
        for place in places[supports[places] > 0].tolist():
            self.implied[place] = supports[place] in supports[MOST_PATTERNS:][self.codes(place)]


@kernel
def _list_features(
    offsets: Ints,
    codes: Codes,
    member_offsets: Ints,
    members: Codes,
    ending_offsets: Ints,
    ending: Codes,
    last_row: Ints,
    feature_offsets: Ints,
    features: Codes,
) -> None:
    """Codes ascend in a row, so a pattern is checked at its last item, when all its others have been marked."""
    listed = 0
    for row in range(len(offsets) - 1):
        for position in range(offsets[row], offsets[row + 1]):
            code = codes[position]
            last_row[code] = row
            features[listed] = MOST_PATTERNS + code
            listed += 1
            for index in range(ending_offsets[code], ending_offsets[code + 1]):
                member = member_offsets[ending[index]]
                while members[member] != code and last_row[members[member]] == row:
                    member += 1
                features[listed] = ending[index]
                listed += members[member] == code
        feature_offsets[row + 1] = listed


def candidates(rows: FlatRows, vocabulary: Vocabulary, with_table: bool) -> list[Itemset]:
    """The itemsets worth following in these rows, best first. The order of the rows has no effect."""
    if not len(rows.codes):
        return []
    supports = np.bincount(rows.codes)
    present = np.flatnonzero(supports)
    names = np.array([repr(item) for item in vocabulary.items(present.tolist())], object)
    ranked = present[np.lexsort((names, -supports[present]))]
    rank_of = np.zeros(len(supports), np.int64)
    rank_of[ranked] = np.arange(len(ranked))
    rows = from_pairs(rows.row_of_each_code(), rank_of[rows.codes], rows.row_count)
    found = _table_patterns(rows) if with_table and rows.row_count >= TABLE_ROWS else []
    return [tuple(sorted(ranked[list(itemset)].tolist())) for itemset in (*found, *_pairs(rows))]


def _table_patterns(rows: FlatRows) -> list[Itemset]:
    """The most used patterns of a code table. Rows are sampled by their content, not their place."""
    from krimpstream.codetables.summary import summarise

    keys = np.random.default_rng(0).integers(1 << 32, size=int(rows.codes.max(initial=0)) + 1)
    hashes = np.diff(np.append(0, np.cumsum(keys[rows.codes]))[rows.offsets])
    sample = rows.take(np.argsort(hashes)[np.arange(TABLE_ROWS) * rows.row_count // TABLE_ROWS])
    table = summarise(Transactions._from_flat(sample, Vocabulary(range(len(keys)))))
    used = [entry for entry in table.patterns if entry.usage * SAMPLE_ROWS >= ENOUGH_BINS * TABLE_ROWS]
    used.sort(key=lambda entry: -entry.usage * len(entry.items))
    return [tuple(cast("frozenset[int]", entry.items)) for entry in used[: MOST_PATTERNS // 4]]


def _pairs(rows: FlatRows) -> list[Itemset]:
    """Pairs of the commonest items that often meet, or would by chance, and of which neither implies the other."""
    flags = np.zeros((PAIRED_ITEMS + 1, rows.row_count), np.float32)
    flags[np.minimum(rows.codes, PAIRED_ITEMS), rows.row_of_each_code()] = 1
    both = flags[:-1] @ flags[:-1].T
    supports = both.diagonal()
    chance = np.outer(supports, supports) / rows.row_count
    common = np.maximum(both, chance) * SAMPLE_ROWS >= ENOUGH_BINS // 2 * rows.row_count
    worthy = common & (both > 0) & (both < np.minimum.outer(supports, supports))
    return [(low, high) for high, low in np.argwhere(np.tril(worthy)).tolist()]
