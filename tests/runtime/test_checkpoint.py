import gzip
import json
import math
import os
import sys
import threading
import tracemalloc
from collections import Counter, OrderedDict, deque
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from uuid import UUID

import numpy as np
import pytest

from krimpstream import CalibratedStreamKrimp
from krimpstream._utils.storable import storable
from krimpstream.detectors.results import Reason, Segmentation
from krimpstream.errors import StorageError
from krimpstream.runtime import migrations
from krimpstream.runtime.checkpoint import from_bytes, held, load, read_checkpoint, save, to_bytes
from krimpstream.transactions import Vocabulary
from krimpstream.transactions.flat import no_rows
from tests.runtime.envelope import plain_body, sealed
from tests.runtime.streams import drinks


@storable("test-sample")
class Sample:
    _stored = "delay _alarms"

    def __init__(self, delay=2):
        self.delay, self._alarms = delay, []


def copied(value):
    return from_bytes(to_bytes(value))


def forged(state, arrays=b""):
    return sealed(gzip.compress(json.dumps({"root": state}).encode() + b"\n" + arrays), 2)


def edited(value, old, new):
    body = plain_body(to_bytes(value))
    assert old in body
    return sealed(gzip.compress(body.replace(old, new)), 2)


@pytest.mark.parametrize(
    "value",
    [
        [None, True, 1, 1.0, -0.0, 2**200, math.inf, -math.inf, math.nan, "é\n\udc80\ud83d\ude00", b"\0"],
        (1, ("a", frozenset({2})), [{3}]),
        {(1, 2): {"same": 0}, None: [], "object": ()},
        [OrderedDict(b=1, a=2), Counter("aab"), deque([1, (2,)], 5), bytearray(b"ab"), timedelta(1, 2, 3)],
        [date(2020, 1, 2), datetime(2020, 1, 2, 3, tzinfo=UTC), Decimal("1.10"), UUID(int=7)],
        [np.int32(3), np.float64(0.1), np.float32(math.nan), np.uint64(2**64 - 1), np.True_, np.datetime64(5, "us")],
        [Reason(frozenset({"tea"}), 0.1, 0.2, math.inf), no_rows()],
    ],
)
def test_values_come_back_with_their_types(value):
    assert repr(copied(value)) == repr(value)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.int32, np.uint64, np.float32, float, "M8[us]", ">i4"])
def test_arrays_come_back_writable_and_in_their_layout(dtype):
    cube = np.arange(24).reshape(2, 3, 4).astype(dtype)
    for array in (cube, cube.T, cube[:, ::2], cube.transpose(1, 0, 2), cube[:0], cube[0, 0, ::2], cube[0, 0, 1, ...]):
        copy = copied(array)
        assert copy.dtype == array.dtype.newbyteorder("=")
        assert copy.shape == array.shape and (copy == array).all()
        assert copy.flags.writeable and np.isfortran(copy) == np.isfortran(array)


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937, np.random.Philox, np.random.SFC64])
def test_a_generator_goes_on_where_it_was(bits):
    rng = np.random.Generator(bits(3))
    rng.integers(9, size=3, dtype=np.uint32)
    assert copied(rng).random(5).tolist() == rng.random(5).tolist()


def test_what_was_shared_is_shared_again():
    array, sample, rng = np.zeros(3), Sample(), np.random.default_rng(0)
    first, second = copied([(array, sample, rng, sample._alarms), (array, sample, rng, sample._alarms)])
    assert all(one is other for one, other in zip(first, second, strict=True))
    assert first[3] is first[1]._alarms


def test_arrays_made_only_for_saving_are_not_taken_for_each_other(monkeypatch):
    monkeypatch.setattr(
        Sample, "__getstate__", lambda sample: {**vars(sample), "delay": np.array([sample.delay])}, raising=False
    )
    assert [sample.delay[0] for sample in copied([Sample(delay=delay) for delay in range(50)])] == list(range(50))


def test_version_zero_is_refused():
    with pytest.raises(StorageError, match="version 0"):
        from_bytes(sealed(gzip.compress(b'{"root":1}\n'), 0))


def test_small_numbers_take_little_room():
    assert len(to_bytes(np.random.default_rng(0).integers(16, size=100_000))) < 70_000


@pytest.mark.parametrize("value", [object(), np.array([None]), print, Segmentation("kdq", 0, [], [])])
def test_what_cannot_be_stored_is_refused(value):
    with pytest.raises(StorageError, match="cannot save"):
        to_bytes([value])


def test_a_state_that_contains_itself_is_refused():
    loop = []
    loop.append(loop)
    with pytest.raises(StorageError, match="contains itself"):
        to_bytes(loop)


def test_a_detector_keeps_its_pending_alarm(tmp_path):
    rows, detector = drinks(600), CalibratedStreamKrimp()
    assert detector.update_many(rows[:302]) == []
    detector.save(tmp_path / "state.ks")
    assert load(tmp_path / "state.ks").update_many(rows[302:]) == detector.update_many(rows[302:]) != []
    assert [path.name for path in tmp_path.iterdir()] == ["state.ks"]


def test_every_flipped_bit_and_every_cut_is_noticed():
    data = to_bytes(Sample())
    for place in range(len(data)):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :]):
            with pytest.raises(StorageError, match="damaged"):
                from_bytes(damaged)


def test_a_newer_file_is_named_and_left_untouched(tmp_path):
    path = tmp_path / "state.ks"
    path.write_bytes(data := sealed(b"anything", migrations.VERSION + 1))
    with pytest.raises(StorageError, match=r"state\.ks.*newer release.*upgrade"):
        load(path)
    assert path.read_bytes() == data


@pytest.mark.parametrize(
    ("data", "cause"),
    [(None, "cannot read"), (b"milk bread\n", "not a krimpstream checkpoint"), (to_bytes([1]), "no detector")],
)
def test_other_files_are_refused(tmp_path, data, cause):
    if data is not None:
        (tmp_path / "file").write_bytes(data)
    with pytest.raises(StorageError, match=cause):
        load(tmp_path / "file")


@pytest.mark.parametrize("module", ["this", "krimpstream.__main__"])
def test_a_file_cannot_have_a_module_imported(module):
    document = {"classes": {"stranger": module}, "state": {"object": ["stranger", {"dict": [[], []]}]}}
    with pytest.raises(StorageError, match="does not know"):
        from_bytes(sealed(gzip.compress(json.dumps(document).encode() + b"\n"), 1))
    assert module not in sys.modules


@pytest.mark.parametrize(
    ("value", "field"),
    [(Sample(), b'"_alarms"'), (CalibratedStreamKrimp(), b'"_consumed"'), (no_rows(), b'"codes"')],
    ids=["own", "inherited", "tuple"],
)
def test_a_renamed_field_is_refused(value, field):
    with pytest.raises(StorageError, match="lacks the field"):
        from_bytes(edited(value, field, b'"other"'))


def test_a_field_cannot_replace_a_method():
    body = b'{"fields":["flat-rows",["offsets","codes","span"]]}\n{"root":{"object":["flat-rows",[0,0,0]]}}\n'
    with pytest.raises(StorageError, match="unknown field 'span'"):
        from_bytes(sealed(gzip.compress(body), 2))


def test_an_undeclared_attribute_is_refused_on_saving():
    sample = Sample()
    sample.tally = 3
    with pytest.raises(StorageError, match="does not declare its attribute 'tally'"):
        to_bytes(sample)


def test_an_undeclared_attribute_with_a_default_returns_to_it(monkeypatch):
    monkeypatch.setattr(Sample, "tally", 0, raising=False)
    sample = Sample()
    sample.tally = 3
    assert copied(sample).tally == 0


def test_a_file_names_no_class_and_no_module():
    body = plain_body(to_bytes([Sample(), no_rows()]))
    assert b"test-sample" in body and not any(
        name in body for name in (b"Sample", b"FlatRows", b"krimpstream", b"tests.")
    )


def test_forgotten_items_stay_forgotten():
    vocabulary = Vocabulary(["tea", "milk", "jam"])
    vocabulary.forget([1])
    restored = copied(vocabulary)
    assert (list(restored), restored.add("gin")) == (["tea", "jam"], 1)


def test_saving_holds_one_record_at_a_time(tmp_path):
    arrays = list(np.random.default_rng(0).random((100, 10_000)))
    tracemalloc.start()
    save(arrays, tmp_path / "state.ks")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "state.ks").stat().st_size / 5


def test_loading_holds_the_state_but_not_the_file(tmp_path):
    save(list(np.random.default_rng(0).random((100, 10_000))), tmp_path / "state.ks")
    tracemalloc.start()
    arrays = read_checkpoint(tmp_path / "state.ks")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * sum(array.nbytes for array in arrays)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_checkpoint_can_come_through_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[to_bytes(CalibratedStreamKrimp(seed=7))], daemon=True).start()
    assert load(pipe).seed == 7


@pytest.mark.parametrize(
    "data",
    [
        forged({"array": ["|O8", [1], "C"]}, arrays=bytes(8)),
        forged({"array": ["<i8", [2**40], "C"]}),
        forged({"array": ["<i8", [-1], "C"]}),
        forged({"array": ["<i8", [2], "C"]}, arrays=bytes(8)),
        forged({"generator": {"dict": [["bit_generator"], ["seed"]]}}),
        forged({"same": 3}),
        forged({"set": [[]]}),
        forged({"eval": "1"}),
        forged(1, arrays=b"more"),
        sealed(gzip.compress(b"[" * 100_000), 1),
        sealed(b"not gzip", 1),
    ],
    ids=range(11),
)
def test_nonsense_under_a_right_checksum_is_refused(data):
    with pytest.raises(StorageError, match="cannot be loaded"):
        from_bytes(data)


def test_an_older_state_passes_through_each_migration(monkeypatch):
    old = edited(Sample(delay=5), b'"delay"', b'"lag"')
    monkeypatch.setattr(migrations, "VERSION", 4)
    monkeypatch.setitem(migrations.MIGRATIONS, (2, "test-sample"), lambda state: {"delay": state.pop("lag"), **state})
    monkeypatch.setitem(migrations.MIGRATIONS, (3, "test-sample"), lambda state: {**state, "delay": state["delay"] + 1})
    assert from_bytes(old).delay == 6
    assert copied(Sample(delay=5)).delay == 5


def test_what_a_removed_class_stored_reaches_the_migration_of_its_holder(monkeypatch):
    state = {"object": ["holder", {"dict": [["part"], [{"object": ["part", {"dict": [["lag"], [7]]}]}]]}]}
    monkeypatch.setattr(migrations, "MIGRATIONS", {**migrations.MIGRATIONS})
    monkeypatch.setattr(migrations, "_import_steps", lambda: None)
    migrations.retire(1, "part")
    migrations.migration(1, "holder")(lambda state: Sample(delay=state["part"].lag))
    assert from_bytes(sealed(gzip.compress(json.dumps({"classes": {}, "state": state}).encode()), 1)).delay == 7


def test_a_failed_write_leaves_the_old_checkpoint(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    save(CalibratedStreamKrimp(seed=1), tmp_path / "state.ks")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(StorageError, match="No space left"):
        save(CalibratedStreamKrimp(seed=9), tmp_path / "state.ks")
    assert [load(path).seed for path in tmp_path.iterdir()] == [1]


def test_saving_keeps_a_link_and_the_mode(tmp_path):
    real, link = tmp_path / "real.ks", tmp_path / "link.ks"
    real.touch(0o600)
    link.symlink_to(real)
    save(CalibratedStreamKrimp(seed=4), link)
    assert link.is_symlink() and load(real).seed == 4 and real.stat().st_mode & 0o777 == 0o600


def test_only_a_file_in_an_existing_folder_is_written(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe", tmp_path / "missing" / "state.ks"):
        with pytest.raises(StorageError, match="folder"):
            save(Sample(), path)


def test_a_held_checkpoint_is_not_overwritten(tmp_path):
    draft = tmp_path / ".state.ks.0123abcd.tmp"
    draft.touch()
    with held(tmp_path / "state.ks"), pytest.raises(StorageError, match="in use"):
        save(Sample(), tmp_path / "state.ks")
    save(Sample(), tmp_path / "state.ks")
    assert not draft.exists()


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    CalibratedStreamKrimp().save("~/state.ks")
    assert (load("~/state.ks").rows, (tmp_path / "state.ks").exists()) == (0, True)
