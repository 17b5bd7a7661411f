"""The named streams on which methods are scored: twelve families, each with one kind of change or none.

The order of the random draws is part of a stream's definition: published scores depend on it.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from random import Random
from typing import TypeVar

from krimpstream._utils.options import check_choice, check_count
from krimpstream.evaluation.datasets import CLASS_ITEMS, Row, classes_of, rows_of
from krimpstream.evaluation.streams import Stream, concatenate

Thing = TypeVar("Thing")

NOVEL_ITEM = 99999

# Usages before and after. Items 2k and 2k+1 are the two values of attribute k.
ELEMENTARY: dict[str, tuple[dict[Row, int], dict[Row, int]]] = {
    "add": ({(0, 2): 5}, {(0, 2): 5, (4, 6, 8): 5}),
    "remove": ({(0, 2): 5, (4, 6, 8): 5}, {(0, 2): 5}),
    "combine": ({(0, 2): 5, (4, 6): 5}, {(0, 2, 4, 6): 5}),
    "split": ({(0, 2, 4, 6): 5}, {(0, 2): 5, (4, 6): 5}),
    "change": ({(0, 2, 4): 5}, {(0, 2, 5): 5}),
    "frequency": ({(0, 2, 4): 5}, {(0, 2, 4): 20}),
}


def make_stream(name: str, *, seed: int = 0) -> Stream:
    """Build one of `STREAM_NAMES`. The same name and seed give the same rows everywhere.

    The families `elementary` and `parity` are generated; the others need the public data sets, in the folder that
    the environment variable KRIMPSTREAM_DATA names.

    Examples
    --------
    >>> stream = make_stream("elementary/add", seed=0)
    >>> stream, stream.changes
    (Stream(10,000 rows, 1 changes, margin 300), [5000])
    """
    build, variant = _BUILDERS[check_choice("name", name, _BUILDERS)]
    return build(variant, Random(f"{name}:{check_count('seed', seed, least=0)}"))


def _classes(name: str, rng: Random) -> Stream:
    """The StreamKrimp paper's protocol: one class after another, both orders random."""
    return concatenate([_shuffled(group, rng) for group in _shuffled(classes_of(name), rng)], margin=150)


def _elementary(edit: str, rng: Random) -> Stream:
    """The paper's six small edits of a code table over five binary attributes."""
    return concatenate([[_draw_row(table, rng) for _ in range(5000)] for table in ELEMENTARY[edit]], margin=300)


def _still(name: str, rng: Random) -> Stream:
    """Real rows in random order: every reported change is a false one."""
    return concatenate([_shuffled(rows_of(name), rng)], margin=0)


def _dependence(name: str, rng: Random) -> Stream:
    """No item changes its frequency; the rows' left and right halves stop belonging together."""
    before, after = _cut(_shuffled(rows_of(name), rng)[:10000], rng)
    border = max(row[len(row) // 2 - 1] for row in before + after)
    mixed = [
        tuple(item for item in left if item <= border) + tuple(item for item in right if item > border)
        for left, right in zip(after, _shuffled(after, rng), strict=True)
    ]
    return concatenate([before, mixed], margin=300)


def _share(name: str, rng: Random) -> Stream:
    """One class takes over a further tenth of the rows."""
    rows, grown = rows_of(name), rng.choice(classes_of(name)[:10])
    before = rng.choices(rows, k=rng.randint(8000, 12000))
    after = [rng.choice(grown if rng.random() < 0.1 else rows) for _ in range(10000)]
    return concatenate([before, after], margin=1000)


def _promotion(name: str, rng: Random) -> Stream:
    """Three unremarkable products start to sell together in 3% of the baskets."""
    rows = _shuffled(rows_of(name), rng)[:30000]
    bundle = set(rng.sample(_commonest(rows, 100)[30:], 3))
    before, after = _cut(rows, rng)
    after = [tuple(sorted(bundle.union(row))) if rng.random() < 0.03 else row for row in after]
    return concatenate([before, after], margin=1000)


def _partners(name: str, rng: Random) -> Stream:
    """Two products start to sell together, and neither sells more or less than before."""
    rows = _shuffled(rows_of(name), rng)[:30000]
    stays, moves = rng.sample(_commonest(rows, 40)[10:], 2)
    before, after = _cut(rows, rng)
    baskets = [set(row) for row in after]
    givers = _shuffled([row for row in baskets if moves in row and stays not in row and len(row) > 1], rng)
    takers = _shuffled([row for row in baskets if stays in row and moves not in row], rng)
    for giver, taker in zip(givers, takers, strict=False):
        giver.remove(moves)
        taker.add(moves)
    return concatenate([before, [tuple(sorted(row)) for row in baskets]], margin=1000)


def _parity(size: str, rng: Random) -> Stream:
    """`size` of ten coin flips become tied by parity: every smaller group of them looks as before."""
    last, *others = rng.sample(range(10), int(size))

    def draw(tied: bool) -> Row:
        flips = [rng.getrandbits(1) for _ in range(10)]
        if tied:
            flips[last] = sum(flips[coin] for coin in others) % 2
        return tuple(2 * coin + flip for coin, flip in enumerate(flips))

    before = [draw(tied=False) for _ in range(rng.randint(4000, 6000))]
    return concatenate([before, [draw(tied=True) for _ in range(5000)]], margin=300)


def _novelty(name: str, rng: Random) -> Stream:
    """An item never seen before turns up in 1% of the rows."""
    before, after = _cut(_shuffled(rows_of(name), rng)[:30000], rng)
    return concatenate([before, [(*row, NOVEL_ITEM) if rng.random() < 0.01 else row for row in after]], margin=1000)


def _recurring(name: str, rng: Random) -> Stream:
    """Three distributions that come back."""
    groups, regimes = rng.sample(classes_of(name)[:10], 3), [0, 1, 0, 2, 1, 0, 2]
    parts = [rng.choices(groups[regime], k=rng.randint(1000, 2000)) for regime in regimes]
    return concatenate(parts, regimes=regimes, margin=150)


def _gradual(name: str, rng: Random) -> Stream:
    """One class gives way to another over 3,000 rows: one change, anywhere on the ramp."""
    old, new = rng.sample(classes_of(name)[:10], 2)
    rows = [rng.choice(new if rng.random() < (row - 3000) / 3000 else old) for row in range(9000)]
    return concatenate([rows[:4500], rows[4500:]], margin=1600)


def _bursty(name: str, rng: Random) -> Stream:
    """No lasting change, but rows come in runs of their own kind (mean 5), as in logs."""
    groups = classes_of(name)
    sizes = [len(group) for group in groups]
    rows: list[Row] = []
    while len(rows) < 30000:
        (group,) = rng.choices(groups, sizes)
        rows += rng.choices(group, k=1 + int(rng.expovariate(1 / 4.5)))
    return concatenate([rows], margin=0)


def _shuffled(things: Sequence[Thing], rng: Random) -> list[Thing]:
    return rng.sample(things, len(things))


def _cut(rows: list[Row], rng: Random) -> tuple[list[Row], list[Row]]:
    """The rows before and after a random point in their middle fifth."""
    cut = rng.randint(len(rows) * 2 // 5, len(rows) * 3 // 5)
    return rows[:cut], rows[cut:]


def _commonest(rows: list[Row], count: int) -> list[int]:
    return [item for item, _ in Counter(item for row in rows for item in row).most_common(count)]


def _draw_row(patterns: dict[Row, int], rng: Random) -> Row:
    usages = patterns | {(item,): 1 for item in range(10)}
    attributes = {entry: {item // 2 for item in entry} for entry in usages}
    free = set(range(5))
    row: list[int] = []
    while free:
        attribute = rng.choice(sorted(free))
        fitting = [entry for entry, touched in attributes.items() if attribute in touched and touched <= free]
        (entry,) = rng.choices(fitting, [usages[each] for each in fitting])
        row += entry
        free -= attributes[entry]
    return tuple(sorted(row))


_FAMILIES: dict[str, tuple[Callable[[str, Random], Stream], Iterable[str]]] = {
    "classes": (_classes, CLASS_ITEMS),
    "elementary": (_elementary, ELEMENTARY),
    "still": (_still, [*CLASS_ITEMS, "groceries", "retail"]),
    "dependence": (_dependence, ["adult", "led7", "letrecog", "mushroom", "pendigits"]),
    "share": (_share, ["letrecog", "pendigits"]),
    "promotion": (_promotion, ["groceries", "retail"]),
    "partners": (_partners, ["groceries", "retail"]),
    "parity": (_parity, ["3", "4"]),
    "novelty": (_novelty, ["adult", "retail"]),
    "recurring": (_recurring, ["led7", "letrecog", "pendigits"]),
    "gradual": (_gradual, ["mushroom", "pendigits"]),
    "bursty": (_bursty, ["led7", "mushroom", "pendigits"]),
}
_BUILDERS = {f"{family}/{each}": (build, each) for family, (build, variants) in _FAMILIES.items() for each in variants}
STREAM_NAMES = tuple(_BUILDERS)
