import pytest

from krimpstream.detectors import methods
from tests.runtime.toy import Toy


@pytest.fixture
def toy_method(monkeypatch):
    """Makes "toy" the name of a method, in this process."""
    real = methods.detector_class
    monkeypatch.setattr(methods, "detector_class", lambda method: Toy if method == "toy" else real(method))
