"""Telling counts and coarsely rounded data, which no continuous law describes."""

import numpy as np

_MOST_TIED = 0.05  # the chance that two values are equal; about 0.056 on a grid of a fifth of an SD


def is_coarse(observed: np.ndarray) -> bool:
    """Whether the observed values repeat so much that a model's residuals lie in lumps.

    A filter smears the lumps a little, which hides the ties but gives no continuous law.
    """
    counts = np.unique(observed, return_counts=True)[1]
    n = observed.size
    return bool((counts * (counts - 1)).sum() > _MOST_TIED * n * (n - 1))
