import importlib.util
from collections import Counter
from pathlib import Path

import pytest

from krimpstream.readers import decoding, delimited


@pytest.fixture
def fuzzer(monkeypatch):
    for module, name in ((decoding, "CHUNK_BYTES"), (delimited, "ARROW_FROM")):
        monkeypatch.setattr(module, name, getattr(module, name))  # the fuzzer changes them
    spec = importlib.util.spec_from_file_location("fuzz", Path(__file__).parents[2] / "scripts/fuzz_readers.py")
    spec.loader.exec_module(script := importlib.util.module_from_spec(spec))
    return script


@pytest.mark.filterwarnings("ignore::krimpstream.KrimpstreamWarning")
def test_damaged_files_raise_only_our_errors(fuzzer):
    outcomes = Counter(map(fuzzer.run_case, range(1000)))
    assert min(outcomes["read"], outcomes["refused"]) > 200
