"""The geometry of the page's pictures, as SVG paths in a box of 1000 by 100 that the page stretches to fit."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile

import numpy as np

from krimpstream._utils.arrays import Floats
from krimpstream.detectors.results import Segmentation
from krimpstream.report import words
from krimpstream.report.axis import Axis, round_values
from krimpstream.report.curve import Curve

WIDTH, HEIGHT = 1000, 100
NARROWEST_LANE = 3
MOST_RULES = 40  # the changes that get a line across a curve; hundreds would hide it
COLOURS = ("#3f7fbf", "#e8912d", "#3fa37a", "#9a6bc4", "#d9586a", "#35a9bd", "#b39b2e", "#a8735a", "#d675b5", "#7b8794")

# A timeline's least width in pixels on a phone, on paper and on a desktop; style.css hides labels to match.
SCREENS = (260, 530, 900)


@dataclass
class Label:
    share: float
    text: str
    screen: int = 0  # the narrowest of SCREENS that has room for it


@dataclass
class Lane:
    """Segments and changes along an axis. Its size depends on the picture's width, not on their number."""

    bands: dict[str, str]  # a path for each colour
    drifts: list[tuple[float, float]]  # the left edge and the width, as shares
    changes: str
    pending: str
    regimes: list[Label]


@dataclass
class Chart:
    line: str
    line_before: str
    gap: str
    levels: list[Label] = field(default_factory=list)


def colour_of(regime: int) -> str:
    """Ten colours, then the same ten darker; after twenty they repeat."""
    colour = COLOURS[regime % len(COLOURS)]
    if regime // len(COLOURS) % 2:
        return "#" + bytes(round(channel * 0.6) for channel in bytes.fromhex(colour[1:])).hex()
    return colour


def draw_lane(result: Segmentation, axis: Axis) -> Lane:
    spans = _columns(axis, [(segment.start, segment.end) for segment in result.segments])
    if result.rows and spans[0][0] == spans[-1][1]:  # a key whose rows came all at once must still show
        left = min(spans[0][0], WIDTH - NARROWEST_LANE)
        spans[-1] = (left, left + NARROWEST_LANE)
    by_colour = defaultdict(list)
    regimes = []
    for segment, (left, right) in zip(result.segments, spans, strict=True):
        by_colour[colour_of(segment.regime)].append((left, right))
        text = str(segment.regime)
        roomy = [
            screen for screen, pixels in enumerate(SCREENS) if (right - left) / WIDTH * pixels >= 8 * len(text) + 2
        ]
        if roomy:
            regimes.append(Label((left + right) / 2 / WIDTH, text, roomy[0]))
    drifts = _columns(axis, [(change.start, change.end) for change in result.changes if change.kind == "gradual"])
    return Lane(
        bands={colour: _boxes(each) for colour, each in by_colour.items()},
        drifts=[(left / WIDTH, (right - left) / WIDTH) for left, right in drifts if left < right],
        changes=uprights(axis, [change.row for change in result.changes]),
        pending=uprights(axis, [] if result.pending is None else [result.pending.row]),
        regimes=regimes,
    )


def markers(axis: Axis, numbered_rows: Iterable[tuple[int, int]]) -> list[Label]:
    """The numbers that have room; earlier ones take it first."""
    labels = [Label(float(axis.shares(row)), str(number)) for number, row in numbered_rows]
    room = max([25, *(10 + 8 * len(label.text) for label in labels)])
    placed: list[Label] = []

    def fits(label: Label, screen: int) -> bool:
        return all(abs(label.share - each.share) * SCREENS[screen] >= room for each in placed if each.screen <= screen)

    for label in labels:
        screens = list(takewhile(partial(fits, label), reversed(range(len(SCREENS)))))
        if screens:
            placed.append(Label(label.share, label.text, screens[-1]))
    return placed


def draw_chart(curve: Curve, axis: Axis) -> Chart:
    heights = np.concatenate([bits for each in curve.stretches for bits in each[1:] if bits is not None])
    margin = max(np.ptp(heights) * 0.12, heights.max() * 0.05, 0.01)
    low, high = max(heights.min() - margin, 0), heights.max() + margin
    levels = [Label((level - low) / (high - low), f"{level:,.10g}") for level in round_values(low, high, 6)]
    all_rows, all_bits = curve.joined()
    chart = Chart(
        _polyline(axis.shares(all_rows), (all_bits - low) / (high - low)),
        "",
        "",
        [level for level in levels if level.share < 0.96],
    )
    for rows, bits, before in curve.stretches:
        if before is not None:
            x, y = axis.shares(rows), (bits - low) / (high - low)
            above = (before - low) / (high - low)
            chart.line_before += _polyline(x, above)
            chart.gap += _polyline(np.append(x, x[::-1]), np.append(y, np.maximum(above, y)[::-1])) + "Z"
    return chart


def draw_sizes(result: Segmentation, axis: Axis) -> Chart:
    """In place of a curve where there are no rows to measure: each change as a stem as high as its size."""
    top = max((change.bits_per_row for change in result.changes), default=0) * 1.1 or 1
    tallest: dict[int, float] = {}
    for (column, _), change in zip(
        _columns(axis, [(c.row, c.row) for c in result.changes]), result.changes, strict=True
    ):
        tallest[column] = max(tallest.get(column, 0), change.bits_per_row)
    stems = "".join(f"M{column} {HEIGHT}V{HEIGHT * (1 - size / top):.1f}" for column, size in tallest.items())
    return Chart(stems, "", "", [Label(level / top, words.figure(level)) for level in round_values(0, top, 5)])


def draw_trend(before: Floats, after: Floats) -> dict[str, str]:
    """A share through two segments, from zero up, with the change in the middle whatever their lengths."""
    top = max(before.max(), after.max()) * 1.08 or 1
    paths = {}
    for name, shares, left in (("before", before, 0.0), ("after", after, 0.5)):
        x = left + np.concatenate([[0], (np.arange(len(shares)) + 0.5) / len(shares), [1]]) / 2
        paths[name] = _polyline(x, np.pad(shares, 1, mode="edge") / top)
    return paths


def uprights(axis: Axis, rows: Iterable[int]) -> str:
    columns = {left for left, _ in _columns(axis, [(row, row) for row in rows])}
    return "".join(f"M{column} 0V{HEIGHT}" for column in sorted(columns))


def _boxes(spans: Iterable[tuple[int, int]]) -> str:
    return "".join(f"M{left} 0H{right}V{HEIGHT}H{left}Z" for left, right in spans if left < right)


def _columns(axis: Axis, spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    return np.rint(axis.shares(np.reshape(spans, (-1, 2))) * WIDTH).astype(int).tolist()


def _polyline(x: Floats, y: Floats) -> str:
    return "M" + " ".join(f"{across * WIDTH:.0f},{(1 - up) * HEIGHT:.1f}" for across, up in zip(x, y, strict=True))
