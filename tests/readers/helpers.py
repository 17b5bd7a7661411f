"""Small inputs for the readers' tests, and ways to read them."""

import io
import random
import warnings

import krimpstream as ks
from krimpstream.readers.live import LiveReader

PRODUCTS = ["whole milk", "bread", "tea", "jam", "eggs", "rye flour", "007", "NA", "soap", "rice", "salt", "oat bar"]


def read(content, name="data", **options):
    """Read text or bytes as a file of that name, without the warnings."""
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    file.name = name
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ks.KrimpstreamWarning)
        return ks.read(file, **options)


def sets(rows):
    return [set(row) for row in rows]


def said(rows):
    return "\n".join(rows.source.notes)


def read_live(content, name="", **options):
    reader = LiveReader(name=name, **options)
    return reader.feed_many(content.encode().splitlines(keepends=True)) + reader.flush()


def baskets(count=40, seed=0):
    generator = random.Random(seed)
    return [generator.sample(PRODUCTS, generator.randint(1, 5)) for _ in range(count)]


def sales(count=40):
    """The lines of a till for `baskets(count)`: receipt, time, product, quantity, price."""
    return [
        [
            str(1001 + number),
            f"2024-03-{13 + number % 400 // 25:02} {8 + number % 25 // 2:02}:{number % 25 % 2 * 30:02}:00",
            item,
            str(1 + place % 3),
            f"{1 + len(item) * 0.37:.2f}",
        ]
        for number, basket in enumerate(baskets(count))
        for place, item in enumerate(basket)
    ]


def joined(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


HEADER = ["Receipt", "Time", "Product", "Quantity", "Price"]
EXPORT = joined([HEADER, *sales()])
BASKETS = sets(baskets())
