"""Packing, encodings, several files, and limits."""

import bz2
import gzip
import io
import lzma
import random
import tarfile
import unicodedata
import zipfile

import pytest

import krimpstream as ks
from krimpstream.readers import limits
from krimpstream.readers.notes import Notes
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.reading import read_with_notes
from krimpstream.readers.sources import decoding
from tests.readers.helpers import BASKETS, EXPORT, HEADER, joined, read, said, sales, sets


def zipped(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "About the data")
        archive.writestr("__MACOSX/._sales.csv", b"\0\5\26\7")
        archive.writestr("export/sales.csv", data)
    return file.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("./sales.csv")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped, tarred])
def test_packed_files_whole_and_cut(pack):
    content = pack(EXPORT.encode())
    assert sets(read(content)) == BASKETS
    with pytest.raises(ks.InputError, match="truncated"):
        read(content[: len(content) * 2 // 3])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(encoding, end, monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 2001)
    text = EXPORT.replace("jam", "crème brûlée")
    rows = read(text.replace("\n", end).encode(encoding))
    assert sets(rows) == sets(read(text))
    assert rows.lines.tolist() == read(text).lines.tolist()


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", "Käse,Müsli,Soße,Äpfel\n£5 voucher,café,½ loaf,Baker’s\n"),
        ("cp1251", "молоко,хлеб,зелёный чай\nсахар,масло,молоко\n"),
        ("cp1250", "masło,żółty ser,mąka\njabłka,śmietana,masło\n"),
        ("cp932", "牛乳,おにぎり,コーヒー\nお茶,パン,牛乳\n"),
        ("cp949", "우유,빵,계란,사과\n맥주,라면,김치,우유\n"),
        ("gbk", "可乐,面包,咖啡\n蛋糕,绿茶,橙\n"),
        ("gbk", "牛奶,面包,鸡蛋,苹果\n大米,牛奶,啤酒,水果\n"),
    ],
)
def test_code_pages_are_guessed_and_announced(encoding, text):
    rows = read(text.encode(encoding))
    assert sets(rows) == sets(read(text)) == sets(read(text.encode(encoding), encoding=encoding))
    assert "--encoding" in said(rows)


def test_a_stray_byte_does_not_spoil_the_rest():
    assert sets(read("thé,tea\n".encode() + b"caf\xe9,tea\n")) == [{"thé", "tea"}, {"café", "tea"}]


def test_a_given_encoding_is_held_to():
    with pytest.raises(ks.InputError, match="line 2 is not valid utf-8"):
        read(b"tea\ncaf\xe9\n", encoding="utf-8")


def test_spellings_that_look_the_same_are_one_item():
    text = f'café au lait,x\n{unicodedata.normalize("NFD", "café")}\xa0au lait ,="x"\n'
    assert len(read(text).vocabulary) == 2


def test_a_glob_is_read_in_natural_order_with_columns_matched_by_name(tmp_path):
    (tmp_path / "part2.csv").write_text(joined([HEADER, *sales()[:50]]))
    (tmp_path / "part10.csv").write_text(
        joined([line[::-1] for line in [[*map(str.upper, HEADER)], *sales()[50:]]], ";")
    )
    rows = ks.read(tmp_path / "part*.csv")
    assert sets(rows) == BASKETS
    assert rows.source.file_starts == [1, 52]
    assert rows.lines[-1] > 100


@pytest.mark.parametrize(
    ("first", "second", "last_row"),
    [
        (EXPORT, "9,2025-01-01 10:00,figs,1,2\n", {"figs"}),
        ("hue,girth\n" + "red,big\nblue,small\n" * 5, "hue,girth\ngreen,tiny\n", {"hue=green", "girth=tiny"}),
        ("whole milk,tea\njam\n", "whole milk\n", {"whole milk"}),
        ("2024-03-15 10:00:01 INFO shop opened\n", "shop closed\n", {"shop closed"}),
    ],
    ids=["no header", "short table", "one item", "short log"],
)
def test_a_short_later_file_is_read_like_the_first(first, second, last_row):
    assert set(read_with_notes([io.StringIO(first), io.StringIO(second)], ReadOptions(), Notes())[-1]) == last_row


def test_lookalike_items_are_pointed_out():
    assert "'Milk' and 'milk'" in said(read("Milk,tea\nmilk\n"))


def test_a_name_with_brackets_is_no_glob(tmp_path):
    (tmp_path / "a [1].csv").write_text(EXPORT)
    assert sets(ks.read(str(tmp_path / "a [1].csv"))) == BASKETS


def test_files_of_different_kinds_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text(EXPORT)
    (tmp_path / "b.dat").write_text("1 2 3\n4\n")
    with pytest.raises(ks.InputError, match=r"b\.dat: it holds baskets"):
        ks.read([tmp_path / "a.csv", tmp_path / "b.dat"])


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(ks.InputError, match="no such file"):
        ks.read(tmp_path / "none.csv")
    with pytest.raises(ks.InputError, match="is a folder"):
        ks.read(tmp_path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no rows"),
        (b"\n \n", "no rows"),
        (random.Random(0).randbytes(5000), "binary"),
        (random.Random(0).randbytes(100), "binary"),
        (bytes(5000), "binary"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1\0\0\0\1\x08\x06\0\0\0", "binary"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as xlsx"),
        (b"<!DOCTYPE html><html>Please log in</html>", "HTML"),
    ],
    ids=range(8),
)
def test_what_is_no_data_is_refused(content, message):
    with pytest.raises(ks.InputError, match=message):
        read(content)


def test_an_endless_line_is_refused_at_the_limit():
    class Endless:
        given = 0

        def read(self, size):
            self.given += size
            return b"x" * size

    with pytest.raises(ks.LimitError, match="line 1 is longer"):
        ks.read(source := Endless())
    assert source.given < 2 * limits.MAX_LINE_LENGTH


def test_too_many_items_in_a_row():
    items = range(limits.MAX_ROW_ITEMS + 1)
    with pytest.raises(ks.LimitError, match="line 2 has more items"):
        read("1 2\n" + joined([items], " "))
    with pytest.raises(ks.LimitError, match="line 2 has more items"):
        read("order,item\n" + joined([1, item] for item in items))


def test_too_many_distinct_items(monkeypatch):
    monkeypatch.setattr(limits, "MAX_DISTINCT_ITEMS", 5)
    for text in ("a b c\nd e f\n", EXPORT):
        with pytest.raises(ks.LimitError, match="distinct items"):
            read(text)


@pytest.mark.parametrize(
    "options",
    [{"format": "csv"}, {"bins": 1}, {"separator": "::"}, {"encoding": "hex"}, {"log_window": "soon"}, {"header": 0}],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(ks.InputError, match=next(iter(options))):
        read(EXPORT, **options)
