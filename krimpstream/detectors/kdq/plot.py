"""The Kulldorff plot: regions of a numeric space, shaded by how much they changed."""

from collections.abc import Iterable
from typing import Any

from krimpstream.detectors.results import Reason
from krimpstream.errors import InputError


def plot_regions(regions: Iterable[Reason], ax: Any = None, *, dimensions: tuple[int, int] = (0, 1)) -> Any:
    """Draw regions over two of their dimensions, red where rows were gained and blue where lost; return the axes.

    The weightiest is drawn last, so that it shows where regions overlap. One dimension is drawn as a strip.
    """
    import matplotlib.pyplot as plt
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Rectangle

    ordered = sorted(regions, key=lambda region: region.bits)
    boxes = [region.bounds for region in ordered if region.bounds]
    if not boxes or len(boxes) < len(ordered):
        raise InputError("only regions with bounds can be drawn: the reasons for a numeric change, or Kdq.regions()")
    is_strip = len(boxes[0]) == 1
    if not is_strip and (len(set(dimensions)) != 2 or not set(dimensions) <= set(range(len(boxes[0])))):
        raise InputError(f"dimensions must be two of 0 to {len(boxes[0]) - 1}, not {dimensions!r}")
    sides = [(box[0], (0, 1)) if is_strip else (box[dimensions[0]], box[dimensions[1]]) for box in boxes]
    rectangles = [Rectangle((left, low), right - left, high - low) for (left, right), (low, high) in sides]
    shades = PatchCollection(rectangles, cmap="RdBu_r", edgecolor="0.75", linewidth=0.4)
    shades.set_array([region.bits if region.after >= region.before else -region.bits for region in ordered])
    darkest = ordered[-1].bits or 1.0
    shades.set_clim(-darkest, darkest)
    ax = ax or plt.subplots(layout="constrained")[1]
    ax.add_collection(shades)
    ax.margins(0)
    ax.autoscale_view()
    ax.set(
        **(
            {"xlabel": "x", "yticks": []}
            if is_strip
            else {"xlabel": f"x{dimensions[0]}", "ylabel": f"x{dimensions[1]}"}
        )
    )
    ax.figure.colorbar(shades, ax=ax, label="Kulldorff's statistic in bits (negative where rows were lost)")
    return ax
