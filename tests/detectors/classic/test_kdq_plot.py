import numpy as np
import pytest
from matplotlib.figure import Figure

import krimpstream as ks
from krimpstream.detectors.kdq.regions import plot_regions


def detector_after_a_change(dimensions):
    points = np.random.default_rng(0).normal(size=(2000, dimensions))
    points[1000:, 0] += 3
    detector = ks.Kdq()
    detector.update_many(points)
    return detector


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_each_region_is_shaded_by_its_bits_and_direction(dimensions):
    detector = detector_after_a_change(dimensions)
    regions = detector.regions(depth=4)
    (shades,) = detector.plot_regions(Figure().subplots(), depth=4).collections
    assert np.abs(shades.get_array()).tolist() == [region.bits for region in reversed(regions)]
    assert shades.get_array().min() < 0 < shades.get_array().max()
    assert shades.get_paths()[-1].get_extents().intervalx == pytest.approx(regions[0].bounds[0])


def test_itemsets_and_missing_dimensions_are_refused():
    with pytest.raises(ks.InputError, match="bounds"):
        plot_regions([ks.Reason(frozenset({"tea"}), 0, 1, 5)])
    with pytest.raises(ks.InputError, match="dimensions must be two of 0 to 1"):
        detector_after_a_change(2).plot_regions(dimensions=(0, 2))
