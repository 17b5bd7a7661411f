"""CD-MKL (Qahtan, Wang, Carroll and Zhang)."""

from krimpstream._utils.storable import storable
from krimpstream.detectors.classic.density import MAX_KL
from krimpstream.detectors.classic.density_detector import DensityDetector


@storable("cd-mkl")
class CdMkl(DensityDetector):
    """Compares the densities of two windows by the larger of their two KL divergences.

    It takes transactions, or one number a row. The threshold follows the mean of the scores so far.

    Parameters
    ----------
    windows, alpha, adapter, seed
        As for `CdArea`.

    Examples
    --------
    >>> import numpy as np
    >>> values = np.random.default_rng(0).normal(size=4000)
    >>> values[2500:] /= 100
    >>> [change.row for change in CdMkl(seed=0).update_many(values)]
    [2500]

    References
    ----------
    Qahtan, Wang, Carroll and Zhang. A new study of two divergence metrics for change detection in data streams.
    ECAI 2014.
    """

    method = "cd-mkl"
    _divergence = MAX_KL
