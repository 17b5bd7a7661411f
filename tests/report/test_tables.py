import csv
import json
import re

import pandas as pd
import pytest

from krimpstream.errors import InputError
from krimpstream.report import tables
from tests.report import cases


def read_csv(path, **options):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, **options))


def test_frame_and_csv_have_a_line_a_change_and_always_the_same_columns(any_result, tmp_path):
    frame = any_result.to_frame()
    any_result.to_csv(tmp_path / "changes.csv")
    header, *lines = read_csv(tmp_path / "changes.csv")
    assert frame.dtypes.astype(str).to_dict() == tables.COLUMNS
    assert header == list(frame.columns)
    assert [int(line[0]) for line in lines] == frame["row"].tolist() == [each.row for each in any_result.changes]
    assert all(len(cell) < 32_767 for line in lines for cell in line)


def test_a_line_holds_the_change_its_regime_and_its_first_reason():
    line = cases.promotion().to_frame().iloc[1]
    assert (line["time"], line["line"], line["regime"]) == (pd.Timestamp("2025-03-26 09:00"), 602, 0)
    assert (line["items"], line["before"], line["after"]) == ({"jam", "scones"}, 1, 0)
    assert line["reasons"] == "jam + scones vanished, from 100% of rows"


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1+1", "@SUM(1)", " =1", "\t=1", "\r=1", "a;=1+1", 'a;"=1'])
@pytest.mark.parametrize("separator", ",;")
def test_no_cell_starts_a_formula(name, separator, tmp_path):
    result = cases.result_of([[name]] * 9, [cases.change(4, cases.reason(name))])
    tables.write_keyed_csv({name: result}, tmp_path / "changes.csv")
    cells = [cell for line in read_csv(tmp_path / "changes.csv", delimiter=separator) for cell in line]
    assert not [cell for cell in cells if re.match(r'[\s"]*[-=+@]', cell)]


def test_only_text_beyond_ascii_gets_the_mark_that_excel_needs(tmp_path):
    for name, start in (("tea", b"row"), ("thé", b"\xef\xbb\xbf")):
        cases.result_of([[name]] * 9, [cases.change(4, cases.reason(name))]).to_csv(tmp_path / "changes.csv")
        assert (tmp_path / "changes.csv").read_bytes().startswith(start)


def test_a_path_that_cannot_be_written_is_our_error(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        cases.promotion().to_csv(tmp_path / "missing" / "changes.csv")


def test_keyed_json_has_the_usual_keys_with_each_entry_labelled():
    whole = json.loads(
        json.dumps(tables.keyed_dict({"north": cases.promotion(), None: cases.drifting()}, "calibrated"))
    )
    assert whole["rows"] == 1800
    assert [(each["key"], each["row"]) for each in whole["changes"]] == [("north", 300), ("north", 600), (None, 300)]
    assert [each["key"] for each in whole["segments"]] == ["north"] * 3 + [None] * 2
    assert [each["pending"] and each["pending"]["row"] for each in whole["keys"]] == [None, 600]
