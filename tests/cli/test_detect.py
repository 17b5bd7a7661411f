"""The detect and demo commands, from their arguments to their files."""

import csv
import json
import re
import sys
import warnings
from pathlib import Path

import pytest

import krimpstream as ks
from krimpstream.cli.app import main
from krimpstream.detectors.methods import METHODS

DATASETS = Path(__file__).parents[2] / "datasets"
SHOP = str(DATASETS / "shop.csv")


@pytest.fixture
def krimpstream(tmp_path, monkeypatch, capsys):
    """Runs the command line in an empty folder, and returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["krimpstream", *arguments])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_text_goes_to_standard_output_and_the_guess_to_standard_error(krimpstream):
    code, output, errors = krimpstream("detect", SHOP, "--report", "out.html", "--csv", "out.csv")
    assert code == 0
    assert output == f"{ks.detect(ks.read(SHOP))}\n"
    assert "crisps + sandwich + smoothie rose: in " in output
    assert "receipt" in errors
    assert "wrote out.html" in errors
    assert "2025-02-1" in Path("out.html").read_text()
    assert "2025-07-21" in Path("out.csv").read_text()


def test_top_sets_how_many_findings_are_printed(krimpstream):
    result = ks.detect(ks.read(SHOP))
    found = len(result.changes) + len(result.episodes)
    output = krimpstream("detect", SHOP, "--top", "2")[1]
    assert re.findall(r"^(\d+)\. ", output, re.MULTILINE) == ["1", "2"]
    assert f"see --top {found}," in output


def test_json_is_the_library_result_with_the_flags_passed_on(krimpstream):
    flags = "--method", "streamkrimp", "--block-size", "100", "--min-support", "5", "--option", "candidates=closed"
    _, output, _ = krimpstream("detect", SHOP, "--json", *flags)
    expected = ks.detect(ks.read(SHOP), "streamkrimp", block_size=100, min_support=5, candidates="closed")
    assert json.loads(output) == expected.to_dict()


def test_a_change_carries_the_time_and_the_line_of_its_row(krimpstream):
    change = json.loads(krimpstream("detect", SHOP, "--json")[1])["changes"][0]
    receipt, time, *_ = Path(SHOP).read_text().splitlines()[change["line"] - 1].split(",")
    assert (int(receipt) - 1001, f"{time}:00") == (change["row"], change["time"].replace("T", " "))


def test_each_key_is_a_stream_of_its_own(krimpstream):
    _, text, _ = krimpstream("detect", SHOP, "--key", "store", "--report", "out.html", "--csv", "out.csv")
    whole = json.loads(krimpstream("detect", SHOP, "--key", "store", "--json")[1])
    results = ks.detect_by_key(ks.read(SHOP, key="store"))
    expected = [(key, change.row) for key, result in results.items() for change in result.changes]
    assert {key for key, _ in expected} == {"Harbour", "Market", "Station"}
    assert [(change["key"], change["row"]) for change in whole["changes"]] == expected
    assert [
        (line["key"], int(line["row"])) for line in csv.DictReader(Path("out.csv").read_text().splitlines())
    ] == expected
    assert all(key in text and key in Path("out.html").read_text() for key in results)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "missing.csv"),
        (["missing.csv", "--method", "best"], "must be one of calibrated"),
        (["missing.csv", "--block-size", "9"], "calibrated has no option block_size"),
        (["missing.csv", "--rows-per-false-alarm", "many"], "rows_per_false_alarm must be"),
        (["missing.csv", "--episodes"], "--episodes goes with --csv"),
        (["missing.csv", "--report", "no/out.html"], "there is no folder no"),
        (["missing.csv", "--csv", "missing.csv"], "would overwrite an input"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(krimpstream, arguments, message):
    code, output, errors = krimpstream("detect", *arguments)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_the_help_names_every_method(krimpstream):
    text = "".join(krimpstream("detect", "--help")[1].split())
    assert all(method in text for method in METHODS)


def test_no_change_is_success(krimpstream):
    Path("baskets.txt").write_text("tea milk\n" * 5000)
    code, output, _ = krimpstream("detect", "baskets.txt")
    assert (code, output) == (0, "baskets.txt: no changes in 5,000 rows (calibrated)\n")


def test_the_demo_finds_what_was_planted_and_writes_a_report(krimpstream):
    code, output, _ = krimpstream("demo")
    assert code == 0
    found = output.partition("(calibrated)")[2]
    assert all(text in found for text in ("weekly", "2025-02-17", "gradual change", "2025-07-21", "2025-04-18"))
    assert all(text in found for text in ("oat milk appeared", "eggs went missing", " at all, against"))
    assert "oat milk" in Path("krimpstream-demo.html").read_text()


def test_the_joint_of_two_logs_is_found(krimpstream, data_dir):
    texts = [(data_dir / "logs" / name).read_text().rstrip("\n") for name in ("HDFS_2k.log", "Apache_2k.log")]
    Path("both.log").write_text("\n".join(texts))
    changes = json.loads(krimpstream("detect", "both.log", "--json", "--report", "out.html")[1])["changes"]
    assert min(abs(change["line"] - 2001) for change in changes) <= 5
