import importlib.util
from collections import Counter
from pathlib import Path

import pytest

import krimpstream as ks
from krimpstream.readers.shapes import log
from krimpstream.readers.sources import decoding
from krimpstream.readers.syntax import delimited
from tests.readers.helpers import read


@pytest.fixture
def fuzzer(monkeypatch):
    for module, name in ((decoding, "CHUNK_BYTES"), (delimited, "ARROW_FROM"), (log, "MAX_VALUES")):
        monkeypatch.setattr(module, name, getattr(module, name))  # the fuzzer changes them
    spec = importlib.util.spec_from_file_location("fuzz", Path(__file__).parents[2] / "scripts/fuzzing/readers.py")
    spec.loader.exec_module(script := importlib.util.module_from_spec(spec))
    return script


@pytest.mark.filterwarnings("ignore::krimpstream.KrimpstreamWarning")
def test_damaged_files_raise_only_our_errors(fuzzer):
    outcomes = Counter(map(fuzzer.run_case, range(1000)))
    assert min(outcomes["read"], outcomes["refused"]) > 200


def test_finding_no_column_left_for_the_items():
    with pytest.raises(ks.InputError, match="left for the items"):
        read('{"items": "tea"}\n' * 2, format="baskets", label="items")


def test_finding_a_codec_that_is_no_encoding():
    with pytest.raises(ks.InputError, match="no encoding"):
        read("tea\\å", encoding="unicode_escape")


@pytest.mark.parametrize("item", ["\ue000", "\ue001", "\ue002", "\ue000 milk", "jam \ue002 small"])
def test_finding_an_item_that_is_a_private_character(item):
    assert set(read(f"order,item\n1,{item}\n1,tea\n")[0]) == {item, "tea"}
