import pickle
import random
from contextlib import nullcontext
from itertools import chain, pairwise

import numpy as np
import pytest

from krimpstream.detectors.calibrated.history import History, shrinking
from krimpstream.runtime.checkpoint import from_bytes, to_bytes
from krimpstream.transactions.flat import FlatRows, offsets_of


@pytest.mark.parametrize("alphabet", [1, 255, 256, 300, 5000, 70_000])
def test_shrinking_and_saving_change_no_row(alphabet):
    rng, history, rows = random.Random(alphabet), History(), []
    for step in range(60):
        lengths = rng.choices([0, 1, 5, 254, 255, 256], [5, 5, 5, 1, 1, 1], k=rng.randrange(4))
        new = [sorted(rng.sample(range(alphabet), min(length, alphabet))) for length in lengths]
        flat = FlatRows(offsets_of(np.array([len(row) for row in new], int)), np.array(list(chain(*new)), np.int32))
        keep_from = max(len(rows) - 20, 0)
        with shrinking() if step % 3 else nullcontext():
            history.append(flat, alphabet, keep_from)
        assert ("codes" in vars(history)) == (step % 3 == 0)
        rows += new
        history = rng.choice([history, from_bytes(to_bytes(history)), pickle.loads(pickle.dumps(history))])
        offsets, codes = history.rows(keep_from, len(rows))
        assert [codes[start:stop].tolist() for start, stop in pairwise(offsets)] == rows[keep_from:]
