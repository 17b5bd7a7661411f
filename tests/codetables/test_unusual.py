import math

import pytest

import krimpstream as ks

USUAL = [list("abcd"), list("efgh"), list("abcdefgh"), ["z"], []] * 60


@pytest.mark.parametrize("algorithm", ["krimp", "slim"])
@pytest.mark.parametrize("odd", [list("aceg"), list("pqrs")], ids=["known items", "new items"])
def test_odd_rows_come_first_even_if_they_get_a_pattern_of_their_own(algorithm, odd):
    found = ks.unusual([*USUAL, odd, odd], top=2, algorithm=algorithm)
    assert [row.row for row in found] == [300, 301]
    assert found[0].items == set(odd)
    assert found[0].bits == pytest.approx(sum(found[0].cover.values()))


def test_rows_are_judged_by_a_given_table_and_empty_ones_left_out():
    found = ks.unusual([list("abcd"), [], [*"abcd", "new"]], ks.krimp(USUAL))
    assert [row.row for row in found] == [2, 0]
    assert list(found[0].cover) == [{"new"}, set("abcd")]
    assert ks.unusual([]) == []


def test_a_row_pays_its_share_of_spelling_out_a_pattern():
    table = ks.krimp([list("ab")] * 10 + [list("cd")] * 30)
    (found,) = ks.unusual([list("ab")], table)
    assert found.bits == pytest.approx(table.bits([list("ab")])[0] + 2 * math.log2(80 / 10) / 10)


def test_a_lone_rare_item_is_less_odd_than_several():
    found = ks.unusual([["new"], [*"pqrs", "z"], list("abcdefgh")], ks.krimp(USUAL))
    assert [row.row for row in found] == [1, 0, 2]


def test_bad_arguments():
    table = ks.krimp(USUAL)
    with pytest.raises(ks.InputError, match="rows first"):
        ks.unusual(table, USUAL)
    with pytest.raises(ks.InputError, match="leave them out"):
        ks.unusual(USUAL, table, min_support=3)
    with pytest.raises(ks.InputError, match="slim has no min_support"):
        ks.unusual(USUAL, algorithm="slim", min_support=3)
