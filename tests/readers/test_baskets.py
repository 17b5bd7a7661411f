import random

import pytest

import krimpstream as ks
from tests.readers.helpers import BASKETS, PRODUCTS, baskets, joined, read, read_live, said, sets

PADDED = [basket + [""] * (5 - len(basket)) for basket in baskets()]
NUMBERED = [f"Item {number}" for number in range(1, 6)]
SAVED = {
    "commas": joined(baskets()),
    "semicolons": joined(baskets(), ";"),
    "tabs": joined(baskets(), "\t"),
    "bars": joined(baskets(), "|"),
    "stray spaces": joined(baskets(), " , "),
    "quoted": joined([[f'"{item}"' for item in basket] for basket in baskets()]),
    "quoted, by spaces": joined([[f'"{item}"' for item in basket] for basket in baskets()], " "),
    "padded": joined(PADDED),
    "padded, by tabs": joined(PADDED, "\t"),
    "padded under a header": joined([NUMBERED, *PADDED]),
    "ragged under a header": joined([NUMBERED, *baskets()]),
    "by pandas": joined([range(5), *PADDED]),
    "by pandas, with its index": joined([["", *range(5)], *([number, *row] for number, row in enumerate(PADDED))]),
    "with counts": joined([["Item(s)", *NUMBERED], *([sum(map(bool, row)), *row] for row in PADDED)]),
    "under one name": "items\n" + joined(baskets()),
    "after an id": joined([number, *basket] for number, basket in enumerate(baskets(), 1)),
    "after a named id": "TID,Items\n" + joined([f"T{number}", *basket] for number, basket in enumerate(baskets())),
    "after a label": joined([f"T{number}: {', '.join(basket)}"] for number, basket in enumerate(baskets())),
    "after an id and a tab": joined(enumerate(map(",".join, baskets())), "\t"),
    "after a date": joined(["2024-03-15", *basket] for basket in baskets()),
    "in one cell": "id,items\n" + joined([number, f'"{",".join(basket)}"'] for number, basket in enumerate(baskets())),
    "in one cell, by semicolons": "order_id,products\n" + joined(enumerate(map(";".join, baskets()))),
    "in the only cell": joined([f'"{",".join(basket)}"'] for basket in baskets()),
    "as lists in a cell": "Transaction_ID,Product,City\n"
    + joined([number, f'"{basket}"', "Rome"] for number, basket in enumerate(baskets())),
    "as Python lists": joined([basket] for basket in baskets()),
    "under a title": "Baskets of March\n\n" + joined(baskets()),
    "right under a title": "Exported on 15 March\n" + joined(baskets()),
    "with comments": "# exported on Monday\n" + joined(baskets()),
    "in a code fence": "```csv\n" + joined(baskets()) + "```\n",
    "with blank rows": joined(baskets()[:9]) + "\n \n,,\n" + joined(baskets()[9:]),
}


@pytest.mark.parametrize("form", SAVED)
def test_baskets_as_people_save_them(form):
    rows = read(SAVED[form], "baskets.csv")
    assert sets(rows) == BASKETS
    assert rows.source.format == "baskets"


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.txt", "milk", [{"milk"}]),
        ("a.txt", "milk bread\ntea\n", [{"milk", "bread"}, {"tea"}]),
        ("a.csv", "milk,bread\ntea,jam\n", [{"milk", "bread"}, {"tea", "jam"}]),
        ("a.csv", "a,b\na,b\nc,d\nc,d\n", [{"a", "b"}] * 2 + [{"c", "d"}] * 2),
        ("a.csv", "007,7,NA\nnull,007\n", [{"007", "7", "NA"}, {"null", "007"}]),
        ("a.csv", "whole milk\nrye bread\ntea\n", [{"whole milk"}, {"rye bread"}, {"tea"}]),
        ("a.csv", "product\nwhole milk\ntea\n", [{"whole milk"}, {"tea"}]),
        ("a.csv", "1 2 3\n4 5\n", [{"1", "2", "3"}, {"4", "5"}]),
        ("a.csv", "a b c\na c\nb c\n", [{"a", "b", "c"}, {"a", "c"}, {"b", "c"}]),
        ("a.csv", "milk 1,5%;tea\njam;tea\njam\n", [{"milk 1,5%", "tea"}, {"jam", "tea"}, {"jam"}]),
        ("a.csv", '"tea, green",jam\n12" pizza\n', [{"tea, green", "jam"}, {'12" pizza'}]),
        ("a.csv", "date,fig\nfig,plum,date\nplum\n", [{"date", "fig"}, {"fig", "plum", "date"}, {"plum"}]),
        ("a.txt", "#tea #jam\n#jam\n", [{"#tea", "#jam"}, {"#jam"}]),
        ("a.dat", "1\t2 3 \n 4  4\n", [{"1", "2", "3"}, {"4"}]),
        ("a.dat", "1 2\n1 3\n2 3\n2 4\n3 4\n3 5\n", [set(pair) for pair in ("12", "13", "23", "24", "34", "35")]),
        (
            "a.txt",
            "@CONVERTED_FROM_TEXT\n@ITEM=1=whole milk\n@ITEM=2=a=b\n1 2\n% remark\n2 3\n",
            [{"whole milk", "a=b"}, {"a=b", "3"}],
        ),
        ("a.db", "3: 0 1 2\n2: 0 1\n", [{"0", "1", "2"}, {"0", "1"}]),
        ("a.log", "a b c\nb c\nc a\n", [{"a", "b", "c"}, {"b", "c"}, {"a", "c"}]),
        ("a.csv", "item1,item2\nitem3,item4\n", [{"item1", "item2"}, {"item3", "item4"}]),
        ("a.txt", "3 5 1:30:1 3 5\n3 2:8:2 6\n", [{"3", "5", "1"}, {"3", "2"}]),
        ("a.txt", "1 -1 2 3 -1 -2\n4 -1 -2\n", [{"1", "2", "3"}, {"4"}]),
        (
            "a.db",
            "fic-1.6\nmi: nR=2 nT=2 nI=5\nab: 0 1 2\nac: 2 2 1\nit: 7 8 9\n3: 0 1 2\n2: 0 1\n",
            [{"0", "1", "2"}, {"0", "1"}],
        ),
    ],
)
def test_tiny_files(name, text, expected):
    assert sets(read(text, name)) == expected


@pytest.mark.parametrize("seed", range(40))
def test_no_basket_is_taken_for_a_header_or_an_id(seed):
    generator = random.Random(seed)
    for alphabet in (PRODUCTS, [f"i{number}" for number in range(300)], list(map(str, range(2, 60)))):
        least = generator.randint(1, 5)
        most = generator.choice([least, 8])
        rows = [
            generator.sample(alphabet, generator.randint(least, most)) for _ in range(generator.choice([3, 9, 300]))
        ]
        width = generator.choice([0, most])
        assert sets(read(joined(row + [""] * (width - len(row)) for row in rows), "a.csv")) == sets(rows)


@pytest.mark.parametrize("separator", ", ;\t")
def test_the_separator_may_first_appear_late(separator):
    assert set(read("tea\n" * 2000 + f"tea{separator}jam\n")[-1]) == {"tea", "jam"}


def test_words_above_numbers_are_a_title():
    rows = read("My shop\n" + "1 2 3\n4 5\n" * 9)
    assert (len(rows), "title lines" in said(rows)) == (18, True)
    assert set(read("007 NA\n" + "1 2 3\n4 5\n" * 9)[0]) == {"007", "NA"}


def test_a_semicolon_in_a_name_is_no_separator():
    assert set(read("tea; green,jam,oil\njam,oil\noil,tea; green\nsalt\n")[2]) == {"oil", "tea; green"}


def test_codes_are_those_of_the_same_rows_in_memory():
    rows, direct = read(joined(baskets())), ks.Transactions(baskets())
    assert list(rows.vocabulary) == list(direct.vocabulary)
    assert rows._flat.codes.tolist() == direct._flat.codes.tolist()


def test_blank_lines_are_counted_and_lines_keep_their_numbers():
    rows = read("a b\n\n\nc\n")
    assert rows.lines.tolist() == [1, 4]
    assert "blank lines left out: 2 (first at line 2)" in said(rows)


def test_format_baskets_overrules_the_guess_of_an_id():
    assert sets(read("1,a,b\n2,a,c\n3,b,c\n", format="baskets"))[0] == {"1", "a", "b"}


def test_a_column_cannot_be_named_where_there_are_none():
    with pytest.raises(ks.InputError, match="--label"):
        read(joined(baskets()), label="class")


def test_a_cut_krimp_database_is_refused():
    with pytest.raises(ks.InputError, match=r"line 3 .* truncated"):
        read("fic-1.6\n3: 0 1 2\n3: 0")


def counted(form, *, always=True):
    dice = random.Random(0)
    lines = [[(item, dice.choice([1, 1, 2, 3])) for item in basket] for basket in baskets()]
    return joined([form.format(*pair) if always or pair[1] > 1 else pair[0] for pair in line] for line in lines)


@pytest.mark.parametrize("form", ["{1} x {0}", "{1}× {0}", "{0} x{1}", "{0} ({1})"])
@pytest.mark.parametrize("always", [True, False])
def test_quantities_without_a_header(form, always):
    text = counted(form, always=always)
    assert sets(read(text)) == [set(record.items) for record in read_live(text)] == BASKETS


@pytest.mark.parametrize("form", ["{0}:{1}", "{1} {0}"])
def test_numbers_that_may_be_quantities_stay_with_a_warning(form):
    rows = read(counted(form))
    assert form.format("tea", 1) in rows.vocabulary
    assert "may be a quantity" in said(rows)
    assert sets(read("items\n" + counted(form))) == BASKETS


def test_quantities_stay_where_nothing_is_guessed():
    assert "1 x tea" in read(counted("{1} x {0}"), format="baskets", separator=",", header=False).vocabulary


def test_quantities_between_spaces_get_a_warning():
    assert "become items" in said(read("2 x milk 1 x tea\n1 x jam\n"))


@pytest.mark.parametrize(
    "names",
    [
        ["Dune (1984)", "Dune (2021)", "Heat (1995)", "Up (2009)"],
        ["Eggs (6)", "Eggs (12)", "timber 2 x 4", "timber 2 x 6", "Nokia X20", "Nokia"],
        ["a=1", "a=2", "b=1", "b=2"],
    ],
)
def test_numbers_that_are_part_of_a_name(names):
    dice = random.Random(0)
    rows = read(joined(dice.sample(names, dice.randint(1, 3)) for _ in range(40)))
    assert set(rows.vocabulary) == set(names)
