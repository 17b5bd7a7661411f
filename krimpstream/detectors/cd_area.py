"""CD-Area (Qahtan, Wang, Carroll and Zhang)."""

from krimpstream._utils.storable import storable
from krimpstream.detectors.classic.density import AREA
from krimpstream.detectors.classic.density_detector import DensityDetector


@storable("cd-area")
class CdArea(DensityDetector):
    """Compares the densities of two windows by the area that they do not share.

    It takes transactions, or one number a row. The threshold follows the mean of the scores so far.

    Parameters
    ----------
    windows
        The size of the test window, or several sizes to run at once. The paper's is 2,000.
    alpha
        The probability that one score passes the threshold with no change. It sets the paper's e(w).
    adapter
        How transactions become numbers: "code-length" (the default), "types" or "projection". "numeric" takes every
        row as a number. By default, the first row decides.
    seed
        For the resampling and the adapter.

    Examples
    --------
    >>> import numpy as np
    >>> values = np.random.default_rng(0).normal(size=4000)
    >>> values[2500:] += 8
    >>> [change.row for change in CdArea(seed=0).update_many(values)]
    [2500]

    References
    ----------
    Qahtan, Wang, Carroll and Zhang. A new study of two divergence metrics for change detection in data streams.
    ECAI 2014.
    """

    method = "cd-area"
    _divergence = AREA
