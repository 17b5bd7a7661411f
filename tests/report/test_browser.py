"""The pages in headless Chromium, at the widths of a phone, of paper and of a desktop."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from krimpstream.report.page import write_keyed_report
from tests.report import cases

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")

WIDTHS = (360, 690, 1280)
PAGES = ("promotion", "hundreds", "hostile", "long names", "drifting", "numeric", "no rows", "keyed", "comparison")

MEASURE = """
const overlaps = labels => {
  const boxes = [...labels].map(label => label.getBoundingClientRect()).filter(box => box.width);
  boxes.sort((one, other) => one.left - other.left);
  return boxes.filter((box, index) => index && box.left < boxes[index - 1].right).length;
};
onload = () => document.querySelector("pre").textContent = JSON.stringify(Object.fromEntries(
  [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    return [frame.name, {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      overlaps: all(".ks-markers, .ks-scale, .ks-strip").map(row => overlaps(row.querySelectorAll("span"))),
      pictures: all("figure svg").map(svg => svg.getBoundingClientRect().width),
      loaded: frame.contentWindow.performance.getEntriesByType("resource").length + all("script, img").length,
      text: page.body.innerText,
    }];
  })
));
"""


def chromium(folder, *arguments):
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium refuses to start as root without it
    command = [CHROMIUM, *flags, f"--user-data-dir={folder / 'profile'}", *arguments]
    return subprocess.run(command, capture_output=True, check=True, timeout=120, encoding="utf-8").stdout


def write_page(name, path):
    if name == "keyed":
        write_keyed_report({"north": cases.promotion(), "W" * 99: cases.drifting()}, path)
    else:
        (cases.comparison_of(cases.promotion()) if name == "comparison" else cases.CASES[name]()).to_html(path)
    return path.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """One browser for all: each page at each width is a frame, which the outer page measures."""
    folder = tmp_path_factory.mktemp("browser")
    pages = {name: html.escape(write_page(name, folder / "page.html")) for name in PAGES}
    frames = [
        f'<iframe name="{name} {w}" width="{w}" srcdoc="{pages[name]}"></iframe>' for name in PAGES for w in WIDTHS
    ]
    outer = folder / "frames.html"
    outer.write_text(f"<meta charset=utf-8><pre></pre><script>{MEASURE}</script>{''.join(frames)}", encoding="utf-8")
    dom = chromium(folder, "--hide-scrollbars", "--dump-dom", outer.as_uri())
    return json.loads(html.unescape(re.search(r"<pre>(.*?)</pre>", dom, re.DOTALL)[1]))


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("name", PAGES)
def test_a_page_fits_its_width_and_loads_nothing(measured, name, width):
    page = measured[f"{name} {width}"]
    assert page["overflow"] == 0
    assert not any(page["overlaps"])
    assert min(page["pictures"]) > width / 2
    assert page["loaded"] == 0


def test_markup_in_a_name_is_shown_as_written(measured):
    assert "<script>alert(1)</script>" in measured["hostile 360"]["text"]


def test_a_short_report_prints_on_two_pages_at_most(tmp_path):
    write_page("promotion", tmp_path / "page.html")
    chromium(tmp_path, f"--print-to-pdf={tmp_path / 'page.pdf'}", (tmp_path / "page.html").as_uri())
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) in (1, 2)
