"""Make docs/images/report.png from the report on the demo shop. It needs playwright, and chromium on PATH.

python -m scripts.generating.screenshot
"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import krimpstream as ks

ROOT = Path(__file__).parents[2]
WIDTH = 1200


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = Path(folder, "report.html")
        ks.detect(ks.read(ROOT / "datasets" / "shop.csv")).to_html(report)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 1200}, device_scale_factor=1.5)
        page.goto(report.as_uri())
        bottom = page.locator(".search").evaluate("part => part.getBoundingClientRect().bottom")
        page.set_viewport_size({"width": WIDTH, "height": round(bottom) + 8})
        page.screenshot(path=ROOT / "docs" / "images" / "report.png")


if __name__ == "__main__":
    main()
