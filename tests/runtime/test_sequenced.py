import numpy as np

from krimpstream.runtime.checkpoint import from_bytes, to_bytes
from krimpstream.runtime.sequenced import SequencedStream
from tests.runtime.toy import Toy

ROWS = [(10 * number, ["!"] if number % 7 == 0 else ["a"]) for number in range(100)]


def test_rows_no_further_out_of_place_than_the_hold_are_all_placed():
    arrival = np.argsort(np.arange(100) + np.random.default_rng(0).uniform(0, 6, 100))
    stream, changes = SequencedStream(Toy(delay=0)), []
    for batch in np.array_split(arrival, 40):
        changes += stream.take([ROWS[number] for number in batch], hold=6)
        stream = from_bytes(to_bytes(stream))
    changes += stream.take([], hold=0)
    assert [(change.row, change.line) for change in changes] == [(row, 10 * row) for row in range(0, 100, 7)]
    assert stream.late_rows == 0


def test_a_row_before_one_already_taken_is_counted_and_a_tie_is_taken():
    stream = SequencedStream(Toy(delay=0))
    stream.take([(5, ["a"])], hold=0)
    changes = stream.take([(6, ["a"]), (4, ["!"]), (5, ["!"])], hold=0)
    assert ([change.line for change in changes], stream.late_rows, stream.detector.rows) == ([5], 1, 3)
