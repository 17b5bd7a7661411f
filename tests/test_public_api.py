from pathlib import Path

import krimpstream as ks
from tests.public_api import surface

ROOT = Path(__file__).parent.parent


def test_the_public_surface_is_as_pinned():
    pinned, present = set((ROOT / "tests" / "public_api.txt").read_text().splitlines()), set(surface())
    assert not pinned - present, "programs written against a release rely on these"
    assert not present - pinned, "these would be promises for ever: make them private, or add them to public_api.txt"


def test_the_manual_names_everything_public():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in (*ks.__all__, *ks.evaluation.__all__) if f"`{name}" not in manual] == []
