"""Runs the manual. A page's `python` and `sh` blocks run in order, in a scratch folder with the samples in it.

A `text` block right after one is what it must print, with `...` for anything. A `python` block that prints needs one.
"""

import contextlib
import doctest
import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "datasets" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = r"((?:(?!```).*\n)*)```\n"


class Example(NamedTuple):
    language: str
    code: str
    output: str


def examples(page):
    found = re.findall(rf"^```(python|sh)\n{FENCED}(?:\n```text\n{FENCED})?", page.read_text("utf-8"), re.MULTILINE)
    has_data = bool(os.environ.get("KRIMPSTREAM_DATA"))
    return [each for each in map(Example._make, found) if has_data or "KRIMPSTREAM_DATA" not in each.code]


def name(page):
    return str(page.relative_to(ROOT))


def printed(example, names):
    """An example's standard output, and what a terminal would show with the notes before it."""
    if example.language == "python":
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(compile(example.code, "example", "exec"), names)
        return [output.getvalue()]
    done = subprocess.run(["bash", "-ec", example.code], stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert done.returncode == 0, f"{example.code}\n{done.stderr}"
    return [done.stdout, done.stderr + done.stdout]


def matches(shown, output):
    return doctest.OutputChecker().check_output(shown, output, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=name)
def test_examples_print_what_is_shown(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {"__name__": "example"}
    for example in examples(page):
        outputs = printed(example, names)
        if example.output or example.language == "python":
            assert any(matches(example.output, each) for each in outputs), f"{example.code}\nprinted:\n{outputs[-1]}"


def test_a_wrong_figure_would_be_noticed(tmp_path):
    (tmp_path / "page.md").write_text("```python\nprint(6 * 7, 'rows')\n```\n\n```text\n41 ...\n```\n")
    (example,) = examples(tmp_path / "page.md")
    (output,) = printed(example, {})
    assert matches("42 ...\n", output) and not matches(example.output, output)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_site_lists_every_page():
    navigation = (ROOT / "mkdocs.yml").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[2:] if f": {page.name}\n" not in navigation] == []
