import pytest

from krimpstream.cli.detecting import DetectorFlags
from krimpstream.errors import InputError


def test_only_flags_that_were_given_are_passed_on():
    assert DetectorFlags(method="kdq").options() == {}
    assert DetectorFlags(seed=0, min_effect=0.0).options() == {"seed": 0, "min_effect": 0.0}


@pytest.mark.parametrize(("text", "value"), [("20", 20), ("1", 1), ("1.0", 1.0), ("0.05", 0.05), ("5%", 0.05)])
def test_a_support_stays_a_count_or_a_share(text, value):
    (given,) = DetectorFlags(min_support=text).options().values()
    assert (given, type(given)) == (value, type(value))


@pytest.mark.parametrize("text", ["1000000", "1e6", "1,000,000", "1_000_000"])
def test_a_million_as_people_type_it(text):
    assert DetectorFlags(rows_per_false_alarm=text).options() == {"rows_per_false_alarm": 1_000_000}
    assert DetectorFlags(option=[f"rows-per-false-alarm={text}"]).options() == {"rows_per_false_alarm": 1_000_000}


def test_one_window_or_several():
    assert DetectorFlags(window=["1,000"]).options() == {"windows": 1000}
    assert DetectorFlags(window=["100", "200"]).options() == {"windows": (100, 200)}


def test_any_option_can_be_given_by_name():
    flags = DetectorFlags(
        option=["windows=[100,200]", "history=16,000", "statistic=ks", "max-depth=none", "prune=false"]
    )
    assert flags.options() == {
        "windows": (100, 200),
        "history": 16_000,
        "statistic": "ks",
        "max_depth": None,
        "prune": False,
    }


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("seed", "NAME=VALUE"),
        ("windows=2,500", "one number or a list"),
        ("=1", "NAME=VALUE"),
        ("seed=2", "twice"),
        ("method=kdq", "--method"),
    ],
)
def test_a_bad_option_is_refused(option, message):
    with pytest.raises(InputError, match=message):
        DetectorFlags(seed=1, option=[option]).options()
