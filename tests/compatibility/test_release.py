"""What release 37bea92 offered still holds. Its stored files are opened in tests/runtime/test_fixtures.py."""

import json
from pathlib import Path

import pytest

from tests.compatibility import program

RELEASE = Path(__file__).parent / "37bea92"


def rounded(text):
    return json.loads(text, parse_float=lambda number: float(f"{float(number):.9g}"))


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_a_program_of_the_release_gives_its_results(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.write_files()
    assert rounded(json.dumps(part())) == rounded((RELEASE / "expected.json").read_text())[part.__name__]


def test_no_line_of_its_public_surface_is_lost():
    """tests/test_public_api.py holds the build to the present list."""
    released, present = (
        set((folder / "public_api.txt").read_text().splitlines()) for folder in (RELEASE, RELEASE.parents[1])
    )
    assert len(released) == 771
    assert released - present == set()
