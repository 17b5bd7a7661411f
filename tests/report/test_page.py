import re
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from krimpstream._utils.text import printable
from krimpstream.detectors.results import Segment
from krimpstream.evaluation.comparison import Comparison
from krimpstream.report.page import write_keyed_report
from krimpstream.transactions import Transactions, Vocabulary
from krimpstream.transactions.flat import FlatRows
from tests.report import cases

LOADERS = {"script", "img", "link", "iframe", "object", "embed", "src", "href"}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.names, self.open, self.text = html, set(), [], ""
        self.feed(html)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.names |= {tag, *dict(attrs)}
        if tag != "meta":
            self.open.append(tag)

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        if "style" not in self.open:
            self.text += f" {data}"


@pytest.fixture
def page_of(tmp_path):
    def render(result):
        path = tmp_path / "report.html"
        write_keyed_report(result, path) if isinstance(result, dict) else result.to_html(path)
        return Page(path.read_text(encoding="utf-8"))

    return render


def assert_sound(page):
    assert not page.open
    assert not page.names & LOADERS
    assert not re.search(r"url\(|@import|https?:|\b(nan|inf|None|NaT)\b", page.html)
    assert page.html.replace("\n", "").isprintable()
    assert len(page.html) < 400_000


def test_any_result_makes_a_sound_page(any_result, page_of):
    assert_sound(page_of(any_result))
    assert_sound(page_of({"<b>north": any_result, None: any_result}))
    assert_sound(Page(any_result._repr_html_()))
    assert_sound(page_of(cases.comparison_of(any_result)))


def test_the_page_says_when_what_and_how(page_of):
    text = page_of(cases.promotion()).text
    assert "13 Mar 2025, 21:00" in text
    assert "back to regime 0 row 600, line 602" in text
    assert "jam + scones 0% 100%" in text
    assert "rows 300 to 599 100% tea 100% jam" in text
    assert "How the input was read files sales.csv" in text
    assert "Settings method calibrated seed 0" in text


def test_hostile_names_are_there_as_text(page_of):
    text = page_of(cases.hostile()).text
    assert all(printable(name) in text for name in cases.HOSTILE)


def test_a_returning_regime_has_its_old_colour(page_of):
    strip = re.search(r'class="ks-strip">(.*?)</svg>', page_of(cases.promotion()).html, re.DOTALL)[1]
    assert [path.count("M") for path in re.findall(r' d="(.*?)"', strip)] == [2, 1]


def test_what_is_left_out_is_said(page_of):
    text = page_of(cases.many_changes(700)).text
    assert "The 24 largest of 700 changes" in text
    assert "The 300 largest of 700" in text
    assert "The 40 longest of 701" in text


def test_many_keys_and_no_keys(page_of):
    page = page_of({number: cases.promotion() for number in range(200)})
    assert_sound(page)
    assert "These are the 10 keys with the largest changes, of 200 that changed" in page.text
    assert "No change was found for any key" in page_of({}).text


def test_a_comparison_shows_every_method(page_of):
    text = page_of(cases.comparison_of(cases.promotion())).text
    assert "known changes calibrated kifer kdq failed" in text
    assert "kdq: it broke" in text
    assert_sound(page_of(Comparison(0, [])))


def test_a_million_rows_are_sampled_into_a_small_page(page_of):
    result = cases.result_of([["tea"]] * 9, [cases.change(4, cases.reason("tea"))])
    flat = FlatRows(np.arange(0, 3_000_001, 3), np.tile(np.arange(3, dtype=np.int32), 1_000_000))
    rows = Transactions._from_flat(flat, Vocabulary(["tea", "jam", "milk"]))
    segments = [result.segments[0], Segment(4, len(rows), 1)]
    page = page_of(replace(result, rows=len(rows), segments=segments, _transactions=rows))
    assert "explains. The lines are measured on a sample" in page.text
    assert len(page.html) < 30_000


def test_the_notebook_style_stays_in_its_cell():
    style = re.search(r"<style>(.*)</style>", cases.promotion()._repr_html_(), re.DOTALL)[1]
    selectors = re.findall(r"([^{}]+){", re.sub(r"/\*.*?\*/|\([^()]*\)", "", style))
    assert all(part.strip().startswith((".krimpstream", "@")) for each in selectors for part in each.split(","))


def test_the_page_needs_neither_matplotlib_nor_pandas():
    code = "import sys, krimpstream.report.page; print({'matplotlib', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
