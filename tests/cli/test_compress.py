"""The compress command."""

import json

import pytest

import krimpstream as ks
from tests.cli.test_detect import SHOP, krimpstream  # noqa: F401

# ruff: noqa: F811


@pytest.mark.parametrize(
    ("flags", "build"),
    [
        (
            ["--min-support", "30", "--candidates", "closed"],
            lambda rows: ks.krimp(rows, min_support=30, candidates="closed"),
        ),
        (["--min-support", "2%"], lambda rows: ks.krimp(rows, min_support=0.02)),
        (["--min-support", "0.02"], lambda rows: ks.krimp(rows, min_support=0.02)),
        (["--algorithm", "slim", "--max-patterns", "4"], lambda rows: ks.slim(rows, max_patterns=4)),
    ],
)
def test_json_and_the_saved_table_are_the_librarys(krimpstream, flags, build):
    code, output, _ = krimpstream("compress", SHOP, "--json", "--save", "table.json", *flags)
    result, table = json.loads(output), build(ks.read(SHOP))
    assert code == 0
    assert ks.CodeTable.load("table.json") == table
    for key in "total_bits", "standard_bits", "candidates":
        assert result[key] == getattr(table, key)
    patterns = [(frozenset(each["items"]), each["usage"], each["support"]) for each in result["patterns"]]
    assert patterns == [entry[:3] for entry in table.patterns]


def test_text(krimpstream):
    assert krimpstream("compress", SHOP)[:2] == (0, f"{ks.krimp(ks.read(SHOP))}\n")


def test_a_blow_up_falls_back_or_names_the_flags(krimpstream, tmp_path):
    (tmp_path / "equal.dat").write_text((" ".join(map(str, range(28))) + "\n") * 50)
    code, output, errors = krimpstream("compress", "equal.dat", "--json")
    assert (code, len(json.loads(output)["patterns"]), "closed" in errors) == (0, 1, True)
    code, output, errors = krimpstream("compress", "equal.dat", "--candidates", "all")
    assert (code, output) == (2, "")
    assert "--candidates closed" in errors
    assert "--min-support" in errors


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--algorithm", "zip"], "krimp, slim"),
        (["--min-support", "many"], "--min-support"),
        (["--min-support", "0"], "min_support"),
        (["--max-seconds", "1"], "--max-seconds"),
        (["--save", SHOP], "overwrite"),
    ],
)
def test_bad_flags(krimpstream, flags, message):
    code, output, errors = krimpstream("compress", SHOP, *flags)
    assert (code, output) == (2, "")
    assert message in errors
