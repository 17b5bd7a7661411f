import pytest

import krimpstream as ks
from tests.readers.helpers import read

LOGS = ["Apache", "BGL", "HDFS", "Hadoop", "Linux", "OpenSSH"]


@pytest.mark.parametrize(
    ("path", "format", "rows", "items"),
    [
        ("baskets/groceries.csv", "baskets", 9835, 169),
        ("baskets/retail.dat", "baskets", 88162, 16470),
        ("tables/mushrooms.csv", "table", 8124, 119),
        ("uci/led7.dat", "baskets", 3200, 24),
        ("uci/chess-krk.dat", "baskets", 28056, 58),
    ],
)
def test_files_read_without_flags(data_dir, path, format, rows, items):
    found = ks.read(data_dir / path)
    assert (found.source.format, len(found), len(found.vocabulary)) == (format, rows, items)


def test_online_retail(data_dir):
    path = data_dir / "baskets/online-retail.csv.gz"
    rows = ks.read(path, transaction="InvoiceNo", item="StockCode")
    assert (len(rows), len(rows.vocabulary), rows.occurrences) == (25900, 4070, 531225)
    guessed = ks.read(path)
    assert len(guessed) == 25900
    assert "WHITE METAL LANTERN" in guessed[0]
    assert str(guessed.times[0]).startswith("2010-12-01T08:26")


@pytest.mark.parametrize("name", LOGS)
def test_logs_give_a_row_a_line_and_few_templates(data_dir, name):
    rows = read((data_dir / f"logs/{name}_2k.log").read_bytes())
    assert (rows.source.format, len(rows)) == ("log", 2000)
    assert len(rows.vocabulary) < 200
    assert not any("without a readable time" in note for note in rows.source.notes)
