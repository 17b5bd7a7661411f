"""The page as it reads without its script, and the data that it holds for it."""

import csv
import gzip
import json
import re
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import krimpstream as ks
from krimpstream._utils.text import printable
from krimpstream.evaluation.comparison import Comparison
from krimpstream.report.axis import Axis
from krimpstream.report.counts import Counts
from krimpstream.report.page import write_keyed_report
from krimpstream.transactions import Transactions, Vocabulary
from krimpstream.transactions.flat import from_pairs
from tests.report import cases

LOADERS = {"img", "link", "iframe", "object", "embed", "src", "href"}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.names, self.open, self.text, self.data = html, set(), [], "", []
        self.feed(html)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.names |= {tag, *dict(attrs)}
        if tag not in ("meta", "input", "br", "img"):
            self.open.append(tag)

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        if "script" in self.open and data.startswith("{"):
            self.data.append(json.loads(data))
        elif not {"style", "script"} & set(self.open):
            self.text += f" {data}"


@pytest.fixture
def page_of(tmp_path):
    def render(result):
        path = tmp_path / "report.html"
        write_keyed_report(result, path) if isinstance(result, dict) else result.to_html(path)
        return Page(path.read_text(encoding="utf-8"))

    return render


def assert_sound(page, allowed=()):
    assert not page.open
    assert page.names & LOADERS == set(allowed)
    assert not re.search(r"\b(nan|inf|None|NaT)\b", page.text)
    assert page.html.replace("\n", "").isprintable()
    assert len(page.html) < 2_000_000


def test_any_result_makes_a_sound_page(any_result, page_of):
    assert_sound(page_of(any_result))
    assert_sound(page_of({"<b>north": any_result, None: any_result}))
    assert_sound(page_of(cases.comparison_of(any_result)))


def test_the_findings_are_sentences_with_dates_and_sizes(page_of):
    text = page_of(cases.shop()).text
    assert "2 changes and 6 episodes in 7,260 invoices, 2025-03-03 to 2025-05-11" in text
    assert "2025-04-12 change, still in effect oat milk appeared, in 605 invoices, while milk fell" in text
    assert "In 605 of 3,152 invoices (2025-04-12 to 2025-05-11), against none expected" in text
    assert "2025-03-19 episode, over after 1 day No invoices at all, where about 90 would be usual" in text
    assert "gradual change, still under way ice cream rose 8.2-fold: about 300 more invoices than usual" in text
    assert "3 other findings" in text
    assert "Every item keeps a history: 10 in all" in text


def test_a_small_fall_is_no_replacement_and_is_named_under_the_headline(page_of):
    rows = [{"old"}] * 10 + [{"tea"}] * 40 + [set("abcd")] * 50
    reasons = [cases.counted_reason(rows, {item}, 50, 100, 0.2 * (item == "old")) for item in ["a", "old", *"bcd"]]
    text = page_of(cases.result_of(rows, [cases.change(50, *reasons)])).text
    assert "a appeared, in 50 rows over rows 50 to 99 Also: old vanished; b appeared; 2 more" in text


@pytest.fixture(params=["demo", "vancouver.csv.gz", "shelter.csv.gz"])
def detected(request):
    """The default method's result, and each row's time and items as the csv module reads them."""
    if request.param == "demo":
        path, receipts = Path(__file__).parents[2] / "datasets" / "shop.csv", {}
        for line in csv.DictReader(path.read_text().splitlines()):
            receipts.setdefault(line["receipt"], (line["time"], set()))[1].add(line["product"])
        rows = list(receipts.values())
    else:
        path = request.getfixturevalue("data_dir") / "timed" / request.param
        header, *lines = csv.reader(gzip.decompress(path.read_bytes()).decode().splitlines())
        rows = [(line[0], {f"{a}={b or '(empty)'}" for a, b in zip(header, line, strict=True)}) for line in lines]
    seconds = np.array([time for time, _ in rows], "datetime64[s]").astype(int)
    return ks.detect(ks.read(path)), seconds, [items for _, items in rows]


def test_every_chart_of_a_real_result_is_a_recount_of_the_file(detected, page_of):
    result, seconds, rows = detected
    (data,) = page_of(result).data

    def recount(chart, items=frozenset()):
        edges = chart["start"] + np.cumsum([0, *np.resize(chart["widths"], chart["count"])])
        return np.diff(np.searchsorted(np.sort(seconds[[items <= row for row in rows]]), edges)).tolist()

    assert len(data["levels"]) > 1
    for level in data["levels"]:
        assert level["series"][0]["values"] == recount(level)
    findings = sorted([*result.changes, *result.episodes], key=lambda each: each.rank)
    assert len(findings) > 3
    for finding, shown in zip(findings, data["findings"], strict=False):
        assert shown["charts"][0]["series"][0]["values"] == recount(shown["charts"][0], finding.reasons[0].items)
    for name, total, runs, _ in data["histories"]["items"][:10]:
        history = [count for run in runs for count in ([0] * -run if run < 0 else [run])]
        assert history == np.trim_zeros(recount(data["histories"], {name}), "b")
        assert total == sum(history)


class HalvedUsual(cases.HourlyUsual):
    """Follows jam, which it expects in every other row."""

    def expected(self, items):
        return self.rate / 2 if items else self.rate


@pytest.mark.parametrize("items", [set(), {"jam"}])
@pytest.mark.parametrize("lasting", [False, True])
def test_a_charts_expected_counts_add_up_to_the_sentence_and_keep_the_week(page_of, items, lasting):
    shop = cases.shop()
    start, end = np.searchsorted(shop._transactions.times, [cases.day(42), cases.day(70 if lasting else 49)]).tolist()
    reason = replace(cases.counted_reason(list(shop._transactions), items, start, end, 0.1), expected=240.0)
    times = cases.day(42).item(), cases.day(49).item()
    found = {"changes": [], "episodes": [ks.Episode(start, end, end, 1.0, (reason,), *times)]}
    if lasting:
        found = {"changes": [cases.change(start, reason)], "episodes": []}
    result = replace(shop, **found, segments=shop.segments[: 1 + lasting], _usual=HalvedUsual(**vars(shop._usual)))
    chart = page_of(result).data[0]["findings"][0]["charts"][0]
    first = (cases.day(42).astype("datetime64[s]").astype(int) - chart["start"]) // 86_400
    week = np.array([1, 1, 1, 1, 1, 2, 1])
    values, later = chart["series"][1]["values"], first + 7 * lasting  # a change begins some minutes into its day
    expected = values[first - 7 : first] + values[later : later + 7]
    assert expected == pytest.approx([*week * (45 if items else 90), *week * (7.5 if lasting else 30)], abs=0.11)


def test_example_rows_hold_the_items_or_are_the_last_that_did(page_of):
    result = cases.shop()
    rows, stock_out = result._transactions, result.episodes[-1]
    text = page_of(result).text
    launch = re.findall(r"invoice A(\d+)", text.partition("No invoices at all")[0])
    assert len(launch) == 3
    assert all("oat milk" in rows[int(number) - 1000] for number in launch)
    last = [f"{row + 1000}" for row in range(stock_out.start) if "eggs" in rows[row]][-3:]
    assert re.findall(r"invoice A(\d+)", text.partition("eggs went missing")[2])[:3] == last


def test_the_items_that_come_with_a_reason_are_counted(page_of):
    rows = [{"tea"}] * 100 + [{"tea"}, {"tea"}, {"tea", "jam"}, *[{"tea", "jam", "scones"}] * 3] * 10
    result = cases.result_of(rows, [cases.change(100, cases.counted_reason(rows, {"jam"}, 100, 160, 0))])
    assert "The rows with jam mostly also hold scones (75%)." in page_of(result).text


def test_a_logs_examples_are_its_raw_lines_unless_it_has_been_rotated(page_of, tmp_path):
    path = tmp_path / "app.log.gz"
    messages = ["INFO served request {} quickly"] * 300 + ["ERROR lost connection to database {}"] * 300
    lines = [f"2025-03-01 09:{n // 60:02}:{n % 60:02} {message.format(n)}" for n, message in enumerate(messages)]
    path.write_bytes(gzip.compress("\n".join(lines).encode()))
    rows = ks.read(path)
    change = cases.change(300, cases.counted_reason(list(rows), rows[300], 300, 600, 0))
    result = replace(cases.result_of(rows, [change]), _transactions=rows)
    examples = re.findall(r"line (\d+) (2025-\S+ \S+ [A-Za-z ]+ \d+)", page_of(result).text)
    assert [number for number, _ in examples] == ["301", "450", "600"]
    assert all(lines[int(number) - 1].startswith(line) for number, line in examples)
    path.write_bytes(gzip.compress(b"something else\n" * 600))
    assert "something else" not in page_of(result).text


def test_the_picture_of_the_week_is_a_recount(page_of):
    result = cases.shop()
    times = result._transactions.times.tolist()
    means = [sum(time.weekday() == 5 and time.hour == hour for time in times) / 10 for hour in range(24)]
    text = page_of(result).text
    assert f"Sat {' '.join(f'{mean:.0f}' for mean in means)} Sun" in text
    nine = ["croissant" in row for row, time in zip(result._transactions, times, strict=True) if time.hour == 9]
    assert f"23 croissant {100 * np.mean(nine):.0f} " in text


def test_the_code_tables_patterns_are_counted_on_all_rows(page_of):
    result = cases.promotion()
    table = ks.krimp(result._transactions[300:600])
    result = replace(result, segments=[replace(each, code_table=table) for each in result.segments])
    assert "most used patterns, counted on all rows 300 33% jam + scones + tea" in page_of(result).text


def test_a_findings_chart_adds_up_to_its_reasons(page_of):
    result = cases.shop()
    charts = page_of(result).data[0]["findings"][0]["charts"]
    for chart, reason in zip(charts, result.changes[0].reasons, strict=True):
        first = (cases.day(40).astype("datetime64[s]").astype(int) - chart["start"]) // chart["widths"][0]
        observed, expected, _ = (sum(series["values"][first:]) for series in chart["series"])
        assert (observed, expected) == (reason.count, pytest.approx(reason.expected, abs=0.5))


def test_rows_are_found_across_the_blocks_that_index_them(monkeypatch):
    monkeypatch.setattr("krimpstream.report.counts.BLOCK_ROWS", 100)
    result = cases.shop()
    counts, rows = Counts(result, Axis(result)), list(result._transactions)
    for items in [{"bread", "milk"}, *({item} for item in counts.commonest())]:
        assert counts.holders(items).tolist() == [number for number, row in enumerate(rows) if items <= row]


def test_hostile_names_are_there_as_text(page_of):
    text = page_of(cases.hostile()).text
    assert all(printable(name) in text for name in cases.HOSTILE)


def test_what_is_left_out_is_said(page_of):
    assert "The page holds the top 250 of 700 findings" in page_of(cases.many_changes(700)).text
    text = page_of({number: cases.promotion() for number in range(200)}).text
    assert "These are the 10 keys with the largest findings, of 200" in text
    assert_sound(page_of({}))


def test_a_comparison_shows_every_method_by_row(page_of):
    page = page_of(cases.comparison_of(cases.promotion()))
    lanes, first, _ = page.data
    assert [lane["name"] for lane in lanes["lanes"]] == ["known changes", "calibrated", "kifer", "kdq"]
    assert [(each["number"], each["low"]) for each in first["findings"]] == [(1, 600), (2, 300)]
    assert "row 600 (2025-03-26 09:00)" in page.text
    assert "kdq: it broke" in page.text
    assert_sound(page_of(Comparison(0, [])))


def test_a_year_of_baskets_over_thousands_of_items_takes_under_five_megabytes(tmp_path):
    rng, count, names = np.random.default_rng(0), 150_000, [f"{'product ' * 4}{code}" for code in range(8000)]
    flat = from_pairs(np.arange(count * 12) // 12, rng.integers(len(names), size=count * 12), count)
    rows = Transactions._from_flat(flat, Vocabulary(names))
    rows.times = cases.START + np.arange(count) * np.timedelta64(210, "s")
    changes = [cases.change(500 * n, *map(cases.reason, names[-12 * n :][:12])) for n in range(1, 300)]
    cases.result_of(rows, changes, times=rows.times).to_html(tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text()
    assert len(html) < 5_000_000
    kept = json.loads(re.search(r'application/json">(.*?)</script>', html)[1])["histories"]["items"]
    assert f"{len(kept):,} of 8,000 items keep a history" in html
    assert names[-1] in {name for name, *_ in kept}


def test_a_page_that_would_be_too_large_holds_fewer_findings(page_of, monkeypatch):
    result = cases.many_changes(300)
    monkeypatch.setattr("krimpstream.report.page.PAGE_BYTES", len(page_of(result).html) - 1000)
    assert "The page holds the top 125 of 300 findings" in page_of(result).text


def test_the_chart_library_comes_with_its_licence(page_of):
    assert "Copyright (c) 2022 Leon Sorokin" in page_of(cases.promotion()).html


@pytest.mark.parametrize("name", ["shop", "hostile", "no rows"])
def test_the_notebook_view_has_a_picture_and_no_script_or_style(name):
    page = Page(cases.CASES[name]()._repr_html_())
    assert_sound(page, allowed={"img", "src"})
    assert not re.search("<script|<style", page.html)
    assert ("milk fell: in 640 of 3,152 invoices" in page.text) == (name == "shop")


def test_the_page_needs_neither_matplotlib_nor_pandas():
    code = "import sys, krimpstream.report.page; print({'matplotlib', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
