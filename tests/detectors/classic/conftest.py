import pytest


@pytest.fixture(autouse=True)
def _own_threshold_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
