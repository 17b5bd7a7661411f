"""Draw docs/images/method.png, the picture of the default method: python -m scripts.generating.method_figure"""

from pathlib import Path

from matplotlib.figure import Figure

import krimpstream as ks
from krimpstream.evaluation.demo import shop_stream

PANELS = {
    "all receipts: a weekly cycle, and an episode": frozenset[str](),
    "ice cream: a ramp": frozenset({"ice cream"}),
    "eggs: an episode": frozenset({"eggs"}),
    "oat milk: a step": frozenset({"oat milk"}),
}


def main() -> None:
    rows = shop_stream()
    result = ks.detect(rows)
    assert result._usual is not None and rows.times is not None
    edges, figure = result._usual.edges, Figure(figsize=(9, 6), layout="constrained")
    for axes, (title, items) in zip(figure.subplots(len(PANELS), sharex=True), PANELS.items(), strict=True):
        holding = rows.times[[items <= row for row in rows]].searchsorted(edges)
        axes.stairs(holding[1:] - holding[:-1], edges, fill=True, color="#b8c4d0", label="counted")
        axes.stairs(result._usual.expected(items), edges, color="#1f4e79", label="expected")
        for episode in result.episodes:
            if episode.reasons[0].items == items:
                axes.axvspan(episode.start_time, episode.end_time, color="#e08a1e", alpha=0.4, linewidth=0)
        axes.set_title(title, loc="left", fontsize=10)
        axes.set_ylabel("a day")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[-1].legend(loc="upper left", frameon=False)
    figure.savefig(Path(__file__).parents[2] / "docs" / "images" / "method.png", dpi=100)


if __name__ == "__main__":
    main()
