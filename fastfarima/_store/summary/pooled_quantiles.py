"""The errors of quantiles of pooled cells, whose estimates may share their paths.

A quantile's error is proportional to that of the share of estimates up to it, and a share's error
comes from whole replicates, which are independent.
"""

import numpy as np

from .measures import Family, average
from .pooling import Rows
from .reader import Reader
from .sample import Sample, Setting, indicator
from .sweep import sweep

INDEPENDENT_QUARTILES = 1 / 3  # the correlation of a sample's first and third quartiles


def _share(name: str, low: np.ndarray, high: np.ndarray) -> Family:
    def is_between(sample: Sample) -> np.ndarray:
        values = sample.estimates
        inside = (sample.each(low) < values) & (values <= sample.each(high))
        return indicator(inside, np.isnan(values))

    return average(name, is_between, binomial=True)


def dependence(
    reader: Reader, rows: Rows, limits: dict[str, np.ndarray], counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By (row, quantile), its error over that of independent estimates; and by row, the
    correlation of the quartiles. `limits` has each quantile by cell."""
    axes = rows.axes
    lowest = np.full(len(axes.cells), -np.inf)
    families = [_share(name, lowest, limit) for name, limit in limits.items()]
    families.append(_share("middle", limits["q25"], limits["q75"]))
    setting = Setting(axes, np.zeros(lowest.size), axes.references(None))
    shares = sweep(reader, setting, rows.cells[:, None], families)
    values = np.hstack([shares[name].value for name in limits])
    errors = np.hstack([shares[name].error for name in limits])
    ratios = errors / np.sqrt(values * (1 - values) / counts[:, None])
    first, third, middle = (shares[name].error[:, 0] for name in ("q25", "q75", "middle"))
    correlation = (first**2 + third**2 - middle**2) / (2 * first * third)
    return (
        np.where(np.isfinite(ratios), ratios, 1.0),
        np.where(np.isfinite(correlation), correlation.clip(-1, 1), INDEPENDENT_QUARTILES),
    )
