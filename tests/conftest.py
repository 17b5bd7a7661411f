import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data sets; see datasets/README.md."""
    folder = os.environ.get("KRIMPSTREAM_DATA")
    if not folder:
        pytest.skip("needs the public data sets: set KRIMPSTREAM_DATA to their folder (see datasets/README.md)")
    return Path(folder)
