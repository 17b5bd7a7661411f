from pathlib import Path

import pytest

from krimpstream.cli.outputs import check_outputs
from krimpstream.errors import InputError


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sales.csv").write_text("tea\n")
    Path("link.csv").symlink_to("sales.csv")


@pytest.mark.parametrize("output", ["sales.csv", "link.csv", "folder/../sales.csv"])
@pytest.mark.parametrize("given", ["sales.csv", "sa*.csv"])
def test_an_input_under_any_name_is_refused(output, given):
    with pytest.raises(InputError, match="would overwrite an input"):
        check_outputs({"--csv": Path(output)}, [given])


@pytest.mark.parametrize(
    ("output", "message"),
    [("missing/out.html", "no folder missing"), (".", "cannot be written"), ("-", "--json"), ("out", "both name")],
)
def test_a_path_that_cannot_serve_is_refused(output, message):
    with pytest.raises(InputError, match=message):
        check_outputs({"--csv": Path("out"), "--report": Path(output)})


def test_the_check_leaves_no_trace():
    check_outputs({"--csv": Path("sales.csv"), "--report": Path("new.html"), "--other": None}, ["-"])
    assert Path("sales.csv").read_text() == "tea\n"
    assert not Path("new.html").exists()
