import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from krimpstream.evaluation import demo
from krimpstream.evaluation.demo_log import server_log

ROOT = Path(__file__).parents[2]


def test_the_shop_changes_where_it_says():
    rows = demo.shop_stream(6000, seed=1)

    def share(items, start, end):
        return np.mean([row >= items for row in rows[(rows.times >= start) & (rows.times < end)]])

    deal = {"sandwich", "crisps", "smoothie"}
    assert share(deal, demo.OPENS, demo.DEAL_STARTS) < 0.01 > share(deal, demo.DEAL_ENDS, demo.CLOSES)
    assert share(deal, demo.DEAL_STARTS, demo.DEAL_ENDS) == pytest.approx(0.25, abs=0.05)
    assert share({"ice cream"}, demo.SUMMER_NEARS, demo.SUMMER_STARTS) == pytest.approx(0.12, abs=0.04)
    assert share({"ice cream"}, demo.SUMMER_STARTS, demo.CLOSES) == pytest.approx(0.23, abs=0.04)
    assert share({"oat milk"}, demo.OPENS, demo.LAUNCH) == 0 < share({"oat milk"}, demo.LAUNCH, demo.CLOSES)
    assert share({"eggs"}, demo.STOCK_OUT_STARTS, demo.STOCK_OUT_ENDS) == 0
    days = rows.times.astype("datetime64[D]").tolist()
    assert demo.CLOSED_DAY.date() not in days
    assert sum(day.weekday() == 5 for day in days) > 3 * sum(day.weekday() == 6 for day in days)


def test_the_log_has_its_outage_before_its_release():
    entries = list(server_log(500, seed=1))
    errors, releases = ([n for n, entry in enumerate(entries) if word in entry] for word in ("ERROR", "pricing"))
    assert 0.3 * len(entries) < min(errors) < max(errors) < min(releases)
    assert entries == sorted(entries)


def test_the_samples_are_what_the_script_writes(tmp_path):
    subprocess.run([sys.executable, "-m", "scripts.generating.samples", tmp_path], check=True, cwd=ROOT)
    for name in ("shop.csv", "server.log"):
        assert (tmp_path / name).read_text() == (ROOT / "datasets" / name).read_text()
