import io

import matplotlib.dates
import pytest
from matplotlib.figure import Figure

from tests.report import cases


@pytest.fixture
def ax():
    return Figure(figsize=(8, 3), dpi=30).subplots()


def test_any_result_can_be_drawn(any_result, ax):
    assert any_result.plot(ax) is ax
    ax.figure.savefig(io.BytesIO())
    assert f"{any_result.rows:,} " in ax.get_title("left")


def test_the_plot_has_the_counts_the_marks_and_the_top_findings(ax):
    result = cases.shop()
    result.plot(ax)
    observed, expected = (patch.get_data().values for patch in ax.patches)
    days = result._transactions.times.astype("datetime64[D]")
    assert observed.tolist() == [(days == cases.day(number)).sum() for number in range(70)]
    assert expected.tolist() == [90, 90, 90, 90, 90, 180, 90] * 10
    (change,) = (each for each in ax.collections if each.get_label() == "change")
    assert change.get_segments()[0][0, 0] == pytest.approx(matplotlib.dates.date2num(result.changes[0].time), abs=1e-6)
    *numbers, caption = (text.get_text() for text in ax.texts)
    assert numbers == ["1", "2", "3", "4", "5"]
    assert caption.splitlines()[1] == "2. 2025-03-19: No invoices at all, where about 90 would be usual"


def test_the_numbers_of_findings_that_overlap_stand_apart(ax):
    rows = [["tea"]] * 1000
    cases.result_of(rows, [cases.change(row, cases.reason("tea")) for row in (100, 500, 502)]).plot(ax)
    first, second, third = (text.get_position()[1] for text in ax.texts[:3])
    assert first == second < third


def test_dollars_in_a_name_are_not_mathematics(ax):
    rows = [["tea"]] * 50 + [["$x_^$"]] * 50
    cases.result_of(rows, [cases.change(50, cases.reason("$x_^$"))], file="$x_^$.csv").plot(ax).figure.savefig(
        io.BytesIO()
    )
    assert ax.get_title("left").startswith("$x_^$.csv")


def test_a_comparison_has_a_lane_for_each_method(ax):
    cases.comparison_of(cases.promotion()).plot(ax).figure.savefig(io.BytesIO())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["calibrated", "kifer (stopped)", "kdq (failed)"]


def test_without_axes_a_figure_is_made():
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure = cases.promotion().plot().figure
    assert plt.fignum_exists(figure.number)
    plt.close(figure)
