"""The pages in headless Chromium, used as a reader would use them, with their figures recounted from the rows."""

import re
import shutil
from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from krimpstream._utils.text import printable
from krimpstream.report.page import write_keyed_report
from tests.report import cases

sync_api = pytest.importorskip("playwright.sync_api")
expect = sync_api.expect
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")

SHOP = cases.shop()
SALES = list(zip(SHOP._transactions.times.tolist(), SHOP._transactions, strict=True))
FIRST, LAST = datetime(2025, 3, 3, 9), datetime(2025, 5, 11, 18)  # the ends of the shop's timeline


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--host-resolver-rules=MAP * ~NOTFOUND"])


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's page, far from UTC. The test fails if the page logs anything or asks for anything."""
    faults, pages = [], []

    def open_page(result, **options):
        path = tmp_path / "report.html"
        write_keyed_report(result, path) if isinstance(result, dict) else result.to_html(path)
        options = {"viewport": {"width": 1280, "height": 800}, "timezone_id": "Pacific/Auckland", **options}
        pages.append(page := browser.new_page(**options))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda request: request.url == path.as_uri() or faults.append(request))
        page.goto(path.as_uri())
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


def spot(page, chart, share):
    """The point at a share of the width of a chart's plotting area."""
    area = page.locator(f"{chart} .u-over").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] * 0.75


def along(*date):
    return (datetime(*date) - FIRST) / (LAST - FIRST)


def tooltip(page, chart):
    return page.locator(f"{chart} .tip:visible > *").all_inner_texts()


def sold(start, length, *items):
    return sum(start <= time < start + length and row >= set(items) for time, row in SALES)


def test_pointing_at_a_day_gives_its_count_and_its_expected_count(opened):
    page = opened(SHOP)
    page.mouse.move(*spot(page, ".timeline", along(2025, 3, 22, 12)))
    count = sold(datetime(2025, 3, 22), timedelta(1))
    assert tooltip(page, ".timeline") == ["Sat 2025-03-22", f"invoices: {count}", "expected: 180"]


def test_dragging_zooms_from_days_to_hours_and_a_double_click_goes_back(opened):
    page = opened(SHOP)
    expect(page.locator(".scale")).to_have_text("invoices per day")
    page.mouse.move(*spot(page, ".timeline", along(2025, 4, 1, 12, 30)))
    page.mouse.down()
    page.mouse.move(*spot(page, ".timeline", along(2025, 4, 5, 12, 30)), steps=3)
    page.mouse.up()
    expect(page.locator(".scale")).to_have_text("invoices per hour")
    assert page.locator("details[open]").count() == 0  # the drag ended on a mark, and was no click
    page.mouse.move(*spot(page, ".timeline", 0.5))
    when, count, expected = tooltip(page, ".timeline")
    start = datetime.fromisoformat(when[4:20])
    assert abs(start - datetime(2025, 4, 3, 12)) <= timedelta(hours=2)
    assert (count, expected) == (f"invoices: {sold(start, timedelta(hours=1))}", "expected: 10")
    page.mouse.dblclick(*spot(page, ".timeline", 0.5))
    expect(page.locator(".scale")).to_have_text("invoices per day")


def test_the_zoom_goes_on_below_the_detectors_bins_without_expected_counts(opened):
    page = opened(SHOP)
    for _ in range(5):
        page.get_by_role("button", name="Zoom in").click()
    expect(page.locator(".scale")).to_have_text("invoices per 15 minutes")
    page.mouse.move(*spot(page, ".timeline", 0.5))
    when, count = tooltip(page, ".timeline")[:2]
    assert count == f"invoices: {sold(datetime.fromisoformat(when[4:20]), timedelta(minutes=15))}"
    assert not any(line.startswith("expected") for line in tooltip(page, ".timeline"))


def test_clicking_a_band_opens_its_finding_with_its_own_chart(opened):
    page = opened(SHOP)
    page.mouse.click(*spot(page, ".timeline", along(2025, 4, 18)))
    expect(page.locator("details[open] summary")).to_contain_text("honey rose")
    expect(page.locator("details[open] summary")).to_be_in_viewport()
    honey = sold(datetime(2025, 4, 17), timedelta(2), "honey")
    expect(page.locator("details[open] .reasons td").nth(1)).to_have_text(str(honey))
    page.mouse.move(*spot(page, "details[open]", 0.53))
    when, count, *_ = tooltip(page, "details[open]")
    assert (when, count) == ("Fri 2025-04-18", f"honey: {sold(datetime(2025, 4, 18), timedelta(1), 'honey')}")


def test_findings_that_overlap_each_have_a_lane_to_be_clicked_in(opened):
    twin = replace(SHOP.episodes[3], rank=9, reasons=SHOP.episodes[-1].reasons)
    page, named = opened(replace(SHOP, episodes=[*SHOP.episodes, twin])), []
    x, _ = spot(page, ".timeline", along(2025, 3, 14))
    top = page.locator(".timeline .u-over").bounding_box()["y"]
    for y in (30, 10):
        page.mouse.click(x, top + y)
        named.append(page.locator("summary:focus").inner_text().split()[0])
        top = page.locator(".timeline .u-over").evaluate("e => (e.scrollIntoView(), e.getBoundingClientRect().top)")
    assert named == ["flour", "eggs"]


def test_a_search_shows_an_items_history_and_the_findings_that_name_it(opened):
    page = opened(SHOP)
    page.get_by_label("Look up an item").fill("MILK")
    assert page.locator(".matches button").all_inner_texts() == ["milk", "oat milk"]
    page.get_by_role("button", name="oat milk").click()
    expect(page.locator(".history h3")).to_contain_text(f"in {sold(FIRST, LAST - FIRST, 'oat milk')} invoices")
    for number in (10, 47):
        page.mouse.move(*spot(page, ".history", (number + 0.5) / 70))
        day = cases.day(number).item()
        counts = sold(day, timedelta(1), "oat milk"), sold(day, timedelta(1))
        assert tooltip(page, ".history") == [f"{day:%a %F}", f"oat milk: {counts[0]}", f"all invoices: {counts[1]}"]
    page.get_by_role("button", name="milk", exact=True).click()
    since = datetime(2025, 4, 12), timedelta(99)
    counts = f"in {sold(*since, 'milk')} of {sold(*since):,} invoices"
    expect(page.locator(".history a")).to_contain_text(f"1. 2025-04-12: milk fell: {counts}")
    page.locator(".history a").click()
    expect(page.locator(".card:has(details[open]) h3")).to_contain_text("oat milk appeared")
    page.get_by_label("Look up an item").fill("caviar")
    expect(page.locator(".matches")).to_contain_text("No item")


def test_the_other_findings_sort_and_filter(opened):
    page = opened(SHOP)

    def listed():
        return [text.split()[0] for text in page.locator(".listing summary:visible").all_inner_texts()]

    assert listed() == ["scones", "honey", "flour"]
    page.get_by_role("button", name="when").click()
    assert listed() == ["scones", "flour", "honey"]
    page.get_by_role("button", name="when").click()
    assert listed() == ["honey", "flour", "scones"]
    page.get_by_label("Filter the findings").fill("2025-03")
    assert listed() == ["flour", "scones"]
    page.get_by_label("Kind of finding").select_option("change")
    assert listed() == []


def test_the_keyboard_alone_reads_the_timeline_and_opens_a_finding(opened):
    page = opened(SHOP)
    for key in ["Tab"] * 6 + ["ArrowRight"] * 17:  # past the five top findings, then to the seventeenth day
        page.keyboard.press(key)
    assert tooltip(page, ".timeline")[:3] == ["Wed 2025-03-19", "invoices: 0", "expected: 90"]
    for key in "++":
        page.keyboard.press(key)
    expect(page.locator(".scale")).to_have_text("invoices per hour")
    page.keyboard.press("Enter")
    expect(page.locator(".card:has(summary:focus) h3")).to_contain_text("No invoices at all")


def test_rows_without_times_are_shown_by_row_number(opened):
    page = opened(cases.promotion(times=None))
    page.mouse.move(*spot(page, ".timeline", 410 / 900))
    assert tooltip(page, ".timeline") == ["rows 400 to 419", "jam + scones: 20", "all rows: 20"]


def test_hostile_names_stay_text_in_the_search_and_the_tooltips(opened):
    page = opened(cases.hostile())
    for name in map(printable, cases.HOSTILE):
        page.get_by_label("Look up an item").fill(name)
        page.mouse.move(*spot(page, ".history", 0.03))
        assert page.locator(".matches button").all_inner_texts() == [name]
        assert tooltip(page, ".history")[1] == f"{name}: 0"
    page.mouse.move(*spot(page, ".timeline", 1 / 8))
    assert "<script>alert(1)</script> appeared" in tooltip(page, ".timeline")[-1]
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


@pytest.mark.parametrize(
    "name", ["shop", "shop without its rows", "long names", "numeric", "no rows", "keyed", "compared"]
)
def test_a_page_fits_a_phone_with_everything_open(opened, name):
    others = {
        "keyed": lambda: {"north": SHOP, "W" * 99: cases.drifting()},
        "compared": lambda: cases.comparison_of(cases.promotion()),
    }
    page = opened((cases.CASES | others)[name](), viewport={"width": 360, "height": 700})
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    expect(page.locator(".chart:visible:not(:has(canvas))")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_first_screen_holds_the_top_five_in_dark_mode_too_and_prints_light(opened):
    page = opened(SHOP, color_scheme="dark")
    expect(page.locator(".card").nth(4)).to_be_in_viewport(ratio=1)
    expect(page.locator(".card > figure canvas")).to_have_count(5)
    expect(page.locator("body")).to_have_css("background-color", "rgb(18, 22, 28)")
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) in (1, 2)
    page.set_viewport_size({"width": 700, "height": 800})
    page.emulate_media(media="print")
    expect(page.locator("body")).to_have_css("color", "rgb(29, 39, 51)")
    assert 600 < page.locator(".timeline canvas").bounding_box()["width"] < 700


def test_the_findings_can_be_read_without_javascript(opened):
    page = opened(SHOP, java_script_enabled=False)
    page.locator(".listing summary").first.click()
    text = page.locator("body").inner_text()
    assert all(part in text for part in ("oat milk appeared", "flour rose", "Example invoices", "Invoices an hour"))
    assert page.locator(".chart:visible, input:visible").count() == 0
