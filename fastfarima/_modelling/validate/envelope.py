"""The sample MSD against its simulated range under a fitted model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..._core.public import public
from ..._core.seeds import Rng, generator_from
from ..._diagnostics.monte_carlo import over_simulations
from ..._diagnostics.outcome import Outcome, upper_p_value
from ..._processes.base import to_path
from ...kernels.msd import msd_of_paths
from ..fit.result import Fit
from .backtesting import require_fit


@public
@dataclass(frozen=True, repr=False, eq=False)
class Envelope(Outcome):
    """At each lag, `lower` and `upper` hold the MSD with probability `level`.

    The p-value is for the curve's shape at all lags at once. It errs on the high side, since the
    model was fitted to the same data.
    """

    lags: np.ndarray
    observed: np.ndarray
    lower: np.ndarray
    median: np.ndarray
    upper: np.ndarray
    level: float

    @property
    def inside(self) -> float:
        """The share of the lags at which the data lie within the limits."""
        return float(np.mean((self.lower <= self.observed) & (self.observed <= self.upper)))


@public
def msd_envelope(
    fit: Fit | Sequence[Fit],
    lags: Any = None,
    *,
    level: float = 0.95,
    replicates: int = 999,
    rng: Rng = 0,
    threads: int | None = None,
) -> Envelope:
    """For the partial sums of the fitted series, less its mean. The default lags reach n / 10.

    Several fits are the independent axes of one track, and their MSDs add.
    """
    fits = [require_fit(item, "msd_envelope") for item in checks.listed(fit)]
    if len({item.n for item in fits}) != 1:
        raise InputError("the axes of a track must be fitted on the same frames")
    n, level, generator = fits[0].n, checks.real("level", level, 0, 1), generator_from(rng)
    steps = np.array(
        checks.scales("lags", np.geomspace(1, n // 10, 20).round() if lags is None else lags)
    )
    if steps[-1] >= n:
        raise InputError(f"a lag of {steps[-1]} needs more than the {n} values")

    def msd(rows: np.ndarray) -> np.ndarray:
        msd_of_paths(
            to_path(rows - rows.mean(axis=1, keepdims=True)),
            steps,
            out := np.empty((len(rows), steps.size)),
        )
        return out

    observed = np.sum([msd(item.data.values[None])[0] for item in fits], axis=0)
    simulated = np.sum(
        [over_simulations(item.model, n, replicates, msd, generator, threads) for item in fits],
        axis=0,
    )
    lower, median, upper = np.quantile(simulated, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
    logs = np.log(np.vstack([observed, simulated]) + 1e-300)
    shapes = logs[:, 1:] - logs[:, :1]
    distances = (abs(shapes - np.median(shapes, axis=0)) / shapes.std(axis=0)).max(axis=1)
    p_value = upper_p_value(distances[0], distances[1:])
    return Envelope(
        "MSD envelope",
        float(distances[0]),
        p_value,
        "simulated",
        steps,
        observed,
        lower,
        median,
        upper,
        level,
    )
