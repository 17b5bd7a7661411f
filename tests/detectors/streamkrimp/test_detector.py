import pickle
from statistics import mean

import numpy as np
import pytest

import krimpstream as ks
from krimpstream.detectors.streamkrimp.detector import usual_block_bits
from krimpstream.evaluation import make_stream, score
from tests.naive.streamkrimp import row_bits, stream_krimp

TEA, COFFEE = ["tea", "milk"], ["coffee", "milk"]


def regimes(seed, lengths=(400, 300, 500)):
    """Rows of five attributes that mostly copy one of their segment's two prototypes."""
    rng = np.random.default_rng(seed)
    rows = []
    for length in lengths:
        values = rng.integers(0, 3, (2, 5))[rng.integers(0, 2, length)]
        values = np.where(rng.random(values.shape) < 0.15, rng.integers(0, 3, values.shape), values)
        rows += (values + 3 * np.arange(5)).tolist()
    # Named by their codes, since the detector breaks ties between items by code and `krimp` by name.
    return ks.Transactions(rows)._flat.codes.reshape(-1, 5).tolist()


@pytest.mark.parametrize("seed", range(4))
def test_it_equals_the_papers_pseudocode(seed):
    rows = regimes(seed)
    result = ks.detect(rows, method="streamkrimp", block_size=25, min_support=8, leave_out=0.1)
    expected = stream_krimp(rows, 25, 8, lambda bits, start: usual_block_bits(np.array(bits), 25, 0.1, (0, start)))
    starts = [segment.start for segment in result.segments]
    assert (starts, result.counters["rejected_tables"], result.counters["skipped_blocks"]) == expected
    assert result.counters["tables"] == len(starts) >= 3


@pytest.mark.parametrize("algorithm", ["krimp", "slim"])
def test_row_by_row_equals_all_at_once_and_alarms_come_on_time(algorithm):
    rows, detector, alarms = regimes(5), ks.StreamKrimp(algorithm=algorithm), set()
    for number, row in enumerate(rows):
        detector.update(row)
        if detector.drift_detected:
            alarms.add(number)
        if number % 97 == 0:
            detector = pickle.loads(pickle.dumps(detector))
    result = ks.detect(rows, method="streamkrimp", algorithm=algorithm)
    assert detector.result() == result
    assert alarms == {change.detected_at for change in result.changes}
    assert all(min(abs(change.row - row) for change in result.changes) <= 60 for row in (400, 700))


def test_segments_carry_their_tables_and_changes_their_size():
    result = ks.detect([TEA] * 300 + [COFFEE] * 300, method="streamkrimp", block_size=50)
    assert [segment.code_table.patterns[0].items for segment in result.segments] == [set(TEA), set(COFFEE)]
    old, new = (row_bits(segment.code_table, [COFFEE], alphabet=3)[0] for segment in result.segments)
    assert result.changes[0].bits_per_row == pytest.approx(old - new)


def test_a_candidate_that_has_not_converged_is_pending():
    result = ks.detect([TEA] * 300 + [COFFEE] * 60, method="streamkrimp", block_size=50)
    assert (result.changes, result.pending.row) == ([], 300)


@pytest.mark.parametrize(("items", "block_size"), [(3, 24), (40, 70), (10_000, 500)])
def test_the_default_block_follows_the_alphabet(items, block_size):
    rows = [[number % items] for number in range(2000)]
    assert ks.detect(rows, method="streamkrimp").counters["block_size"] == block_size


def test_a_head_that_never_converges_stops_at_fifty_blocks(monkeypatch):
    monkeypatch.setattr("krimpstream.detectors.streamkrimp.detector.improvement_rate", lambda *_: 1.0)
    counters = ks.detect([TEA] * 600, method="streamkrimp", block_size=10).counters
    assert (counters["tables"], counters["blocks_per_table"]) == (1, 50)


def test_too_short_a_stream_is_announced():
    with pytest.warns(ks.KrimpstreamWarning, match="smaller block_size"):
        ks.detect([TEA] * 50, method="streamkrimp")


@pytest.mark.parametrize("algorithm", ["krimp", "slim"])
def test_empty_rows_are_a_distribution_like_any_other(algorithm):
    result = ks.detect([[]] * 200 + [TEA] * 200, method="streamkrimp", block_size=25, algorithm=algorithm)
    assert [change.row for change in result.changes] == [200]


def test_ever_new_items_raise_no_alarm_and_the_state_stays_small():
    detector, sizes = ks.StreamKrimp(), []
    for start in range(0, 10 * 16384, 16384):
        detector.update_many([number % 7, f"id {number:06}"] for number in range(start, start + 16384))
        sizes.append(len(pickle.dumps(detector)))
    assert not detector.result().changes
    assert max(sizes[5:]) < 1.2 * max(sizes[:5])


def test_a_change_shows_in_sparse_rows_over_a_huge_alphabet():
    items = np.random.default_rng(0).zipf(1.3, (8000, 6))
    items[5000:] += 10
    assert [change.row for change in ks.detect(items.tolist(), method="streamkrimp").changes] == [5000]


def test_dense_rows_fall_back_by_default_and_fail_clearly_with_all_candidates():
    rows = [range(60)] * 600 + [range(30, 90)] * 600
    assert [change.row for change in ks.detect(rows, method="streamkrimp", block_size=100).changes] == [600]
    detector = ks.StreamKrimp(candidates="all")
    with pytest.raises(ks.LimitError, match="closed"):
        detector.update_many(ks.Transactions(rows))
    assert detector.result().rows == len(rows)


@pytest.mark.parametrize(
    "options", [{"block_size": 0}, {"min_support": 1.5}, {"candidates": "some"}, {"leave_out": 0.6}, {"seed": -1}]
)
def test_bad_options(options):
    with pytest.raises(ks.InputError, match=next(iter(options))):
        ks.StreamKrimp(**options)


@pytest.mark.parametrize(("name", "tables", "purity"), [("led7", 12, 0.952), ("nursery", 6.2, 0.985)])
def test_the_defaults_give_the_papers_result(data_dir, name, tables, purity):
    streams = [make_stream(f"classes/{name}", seed=seed) for seed in range(5)]
    results = [ks.detect(stream.rows, method="streamkrimp") for stream in streams]
    assert mean(len(result.segments) for result in results) == pytest.approx(tables, abs=2)
    assert mean(score(*pair).purity for pair in zip(streams, results, strict=True)) > purity - 0.03
