import io
import random
from itertools import chain

import pytest

from krimpstream.runtime import lines
from krimpstream.runtime.lines import LineCutter, Place

# In UTF-16, these two letters side by side hold the bytes of a line feed, out of step.
TEXT = ["tea milk", "", "\u0a15\u0100\u0a15 é", "last"]


def in_pieces(data, rng, most=7):
    pieces = []
    while data:
        size = rng.randint(1, most)
        pieces.append(data[:size])
        data = data[size:]
    return iter([*pieces, b""]).__next__


def texts(batches):
    found = (line if isinstance(line, str) else line.decode() for line in chain.from_iterable(batches))
    return [line.removeprefix("\ufeff").removesuffix("\n") for line in found]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_lines_are_the_same_however_the_bytes_come_and_wherever_reading_stops(encoding, end):
    data, rng = end.join(TEXT).encode(encoding), random.Random(0)
    for stop in range(len(data)):
        place = Place()
        before = list(LineCutter(place, None).whole_lines(in_pieces(data[:stop], rng)))
        cutter = LineCutter(place, None)
        after = [*cutter.whole_lines(in_pieces(data[place.offset :], rng)), cutter.last_line(take=True)]
        assert texts(before + after) == TEXT
        assert (place.offset, place.tail) == (len(data), data)


def test_an_endless_line_is_cut_but_counted_in_the_place(monkeypatch):
    monkeypatch.setattr(lines, "LONGEST_LINE_BYTES", 8000)
    data, place = b"a\n" + b"x" * 100_000 + b"\nb\n", Place()
    first, long, last = texts(LineCutter(place, None).whole_lines(in_pieces(data, random.Random(0), 500)))
    assert (first, last) == ("a", "b") and 8000 <= len(long) < 13_000
    assert place.is_in(io.BytesIO(data)) and place.offset == len(data)
