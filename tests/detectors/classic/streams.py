import numpy as np

METHODS = ["kdq", "kifer", "cd-area", "cd-mkl", "kde-kl", "change-finder"]


def jumping_values(seed=0, lengths=(900, 700, 800)):
    random = np.random.default_rng(seed)
    return np.concatenate([random.normal(20 * (index % 2), 1, length) for index, length in enumerate(lengths)])


def jumping_baskets(seed=0, lengths=(900, 700, 800)):
    """Each segment has a staple of three items, and the same noise."""
    random = np.random.default_rng(seed)
    return [
        {f"tea{index}", f"milk{index}", f"jam{index}", *(f"extra{extra}" for extra in random.integers(0, 4, 2))}
        for index, length in enumerate(lengths)
        for _ in range(length)
    ]


def rows_of(changes):
    return [change.row for change in changes]
