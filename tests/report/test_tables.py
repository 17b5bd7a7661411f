import csv
import json
import re

import pandas as pd
import pytest

from krimpstream.errors import InputError, KrimpstreamWarning
from krimpstream.report import tables
from tests.report import cases


def read_csv(path, **options):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, **options))


def test_frame_and_csv_have_a_line_a_change_and_always_the_same_columns(any_result, tmp_path):
    frame = tables.changes_frame(any_result, episodes=False)
    tables.write_csv(any_result, tmp_path / "changes.csv", episodes=False)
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


def test_episodes_are_not_left_out_silently(tmp_path):
    with pytest.warns(KrimpstreamWarning, match="leaves out 6 episodes"):
        assert len(cases.shop().to_frame()) == 2
    with pytest.warns(KrimpstreamWarning, match="leaves out 12 episodes"):
        tables.write_keyed_csv({"north": cases.shop(), "south": cases.shop()}, tmp_path / "changes.csv")


def test_episodes_take_their_places_among_the_changes():
    frame = tables.changes_frame(cases.shop(), episodes=True)
    assert list(frame.columns) == [*tables.COLUMNS, *tables.EPISODE_COLUMNS]
    assert frame["rank"].tolist() == [6, 8, 2, 4, 5, 1, 7, 3]
    assert frame["regime"].tolist() == [0, 0, 0, 0, 0, 1, 1, 2]
    closed = frame.iloc[2]
    assert closed[["kind", "subject", "count", "expected"]].tolist() == ["episode", "volume", 0, 90]
    assert (closed["time"], closed["end_time"]) == (pd.Timestamp("2025-03-19"), pd.Timestamp("2025-03-20"))
    assert closed["reasons"] == "no invoices at all, against 90 expected"


def test_keyed_json_has_the_episodes_and_cycles_of_each_key():
    whole = tables.keyed_dict({"north": cases.promotion(), "south": cases.shop()}, "calibrated")
    assert [each["key"] for each in whole["episodes"]] == ["south"] * 6
    assert [(each["key"], each["period"]) for each in whole["cycles"]] == [("south", "day"), ("south", "week")]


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
