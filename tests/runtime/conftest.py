import pytest

from krimpstream.detectors import methods
from tests.runtime.toy import detector_class


@pytest.fixture
def toy_method(monkeypatch):
    """Makes "toy" and "pager" the names of methods, in this process."""
    monkeypatch.setattr(methods, "detector_class", detector_class)
