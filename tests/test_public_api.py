from pathlib import Path

import krimpstream as ks
from tests.public_api import surface

ROOT = Path(__file__).parent.parent


def public_objects():
    named = {
        f"{module.__name__}.{name}": getattr(module, name) for module in (ks, ks.evaluation) for name in module.__all__
    }
    return {name: value for name, value in named.items() if callable(value)}


def test_the_public_surface_is_as_pinned():
    pinned, present = set((ROOT / "tests" / "public_api.txt").read_text().splitlines()), set(surface())
    assert not pinned - present, "programs written against a release rely on these"
    assert not present - pinned, "these would be promises for ever: make them private, or add them to public_api.txt"


def test_the_manual_names_everything_public():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in public_objects() if f"::: {name}\n" not in manual] == []


def test_everything_public_has_an_example():
    assert [name for name, value in public_objects().items() if ">>>" not in (value.__doc__ or "")] == []
