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
    assert "row" in ax.get_title("left")


def test_changes_stand_at_their_dates(ax):
    result = cases.promotion()
    lines = result.plot(ax).collections[-1].get_segments()
    assert [line[0, 0] for line in lines] == pytest.approx(matplotlib.dates.date2num([c.time for c in result.changes]))
    assert [text.get_text() for text in ax.texts] == ["2", "1"]


def test_dollars_in_a_name_are_not_mathematics(ax):
    cases.promotion(file="$x_^$.csv").plot(ax).figure.savefig(io.BytesIO())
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
