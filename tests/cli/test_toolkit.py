"""The compare, diff and unusual commands."""

import json
from pathlib import Path

import pytest

import krimpstream as ks
from tests.cli.test_detect import krimpstream  # noqa: F401

pytestmark = pytest.mark.usefixtures("krimpstream")


@pytest.fixture
def run(request):
    return request.getfixturevalue("krimpstream")


def write(name, lines):
    Path(name).write_text("\n".join(lines) + "\n")
    return name


def test_compare_orders_a_labelled_table_by_class(run):
    table = write("pets.csv", ["kind,sound,food", *["cat,miaow,fish", "dog,woof,bones"] * 300])
    code, out, _ = run("compare", table, "--label", "kind", "--methods", "streamkrimp", "--json", "--report", "a.html")
    result = json.loads(out)
    assert (code, result["known_changes"], result["methods"][0]["f1"]) == (0, [300], 1)
    assert "order of class" in result["notes"][0]
    assert "streamkrimp" in Path("a.html").read_text()


def test_compare_takes_known_changes(run):
    baskets = write("drinks.txt", ["tea milk"] * 1000 + ["coffee milk"] * 300)
    code, out, _ = run("compare", baskets, "--changes", "1000", "--method", "streamkrimp")
    assert (code, out.splitlines()[3].split()[:5]) == (0, ["streamkrimp", "1", "1.00", "1.00", "1.00"])
    code, _, err = run("compare", baskets, "--changes", "1,000")
    assert (code, "thousands" in err) == (2, True)


def test_diff_names_what_differs_as_text(run):
    old = write("old.csv", ["tea,milk", "jam"] * 50)
    new = write("new.csv", ["tea,milk", "<b>ham</b>,eggs"] * 50)
    code, out, _ = run("diff", old, new)
    assert (code, "<b>ham</b> + eggs appeared, in 50% of rows" in out) == (0, True)
    assert json.loads(run("diff", old, old, "--json")[1])["dissimilarity"] == 0


def test_diff_bins_two_tables_alike(run):
    old, new = (
        write(
            name, ["size,colour", *(f"{start + row % 50 + 0.5},{'red' if row % 3 else 'blue'}" for row in range(300))]
        )
        for name, start in [("old.csv", 0), ("new.csv", 1)]
    )
    result = json.loads(run("diff", old, new, "--json")[1])
    assert (result["rows_before"], result["rows_after"], result["reasons"]) == (300, 300, [])


def test_unusual_gives_the_line_and_the_cover(run):
    usual = write("usual.csv", ["tea,milk", "beer,crisps"] * 50)
    today = write("today.csv", ["tea,milk", "beer,milk"])
    assert run("unusual", usual, today, "--top", "1")[1].startswith("row 101, line 2 of today.csv")
    ks.krimp(ks.read(usual)).save("usual.json")
    worst = json.loads(run("unusual", today, "--table", "usual.json", "--json")[1])["unusual"][0]
    assert (worst["row"], [part["items"] for part in worst["cover"]]) == (1, [["beer"], ["milk"]])


def test_files_of_one_name_are_told_apart_by_their_folders(run):
    for folder in ("north", "south"):
        Path(folder).mkdir()
    files = write("north/day.csv", ["tea,milk", "beer,crisps"] * 50), write("south/day.csv", ["beer,milk"])
    assert run("unusual", *files, "--top", "1")[1].startswith("row 100, line 1 of south/day.csv")


def test_compare_says_that_it_pools_the_keys(run):
    table = write("pets.csv", ["kind,sound,food", *["cat,miaow,fish", "dog,woof,bones"] * 50])
    assert "all keys as one stream" in run("compare", table, "--key", "kind", "--methods", "streamkrimp")[2]
