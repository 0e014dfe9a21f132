"""Fitting a two-regime hidden Markov model, on statsmodels."""

import contextlib
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.arrays import one_series
from ..._core.errors import InputError
from ..._core.extras import require
from ..._core.public import public
from ..._core.text import rounded
from ..._processes.regimes import RegimeSwitching

# For standardised data: P(0 -> 0), P(1 -> 0), the means, the variances. Regimes may differ in
# either.
_STARTS = ([0.9, 0.1, -0.7, 0.7, 0.5, 0.5], [0.9, 0.1, 0.0, 0.0, 0.3, 2.0])


@public
@dataclass(frozen=True, repr=False, eq=False)
class RegimeFit:
    """`model` simulates. `probabilities` are those of regime 1 at each time, given all the data."""

    model: RegimeSwitching
    probabilities: np.ndarray
    loglik: float

    @property
    def labels(self) -> np.ndarray:
        """The likelier regime at each time."""
        return (self.probabilities > 0.5).astype(int)

    def __repr__(self) -> str:
        return f"{rounded(repr(self.model))}, in regime 1 for {self.labels.mean():.0%} of the time"


@public
def fit_regimes(x: Any) -> RegimeFit:
    """Two normal regimes by maximum likelihood (extra `regimes`).

    Regime 1 has the larger mean or, if they differ more in scale, the larger scale.
    """
    switching = require("statsmodels.tsa.regime_switching.markov_regression", "regimes")
    values = one_series("x", x, 50, "fit_regimes")
    origin, unit = values.mean(), values.std()
    model = switching.MarkovRegression((values - origin) / unit, 2, switching_variance=True)
    fits = []
    for start in _STARTS:
        with warnings.catch_warnings(), contextlib.suppress(np.linalg.LinAlgError, RuntimeError):
            warnings.simplefilter("ignore")  # one start may wander off; the better one is kept
            fits.append(model.fit(np.array(start), em_iter=10, cov_type="none"))
    fits = [fit for fit in fits if np.isfinite(fit.llf) and fit.params[4:].min() > 1e-10]
    if not fits:
        raise InputError(
            "two normal regimes cannot be fitted: one shrinks onto a repeated value; "
            "leave such values out"
        )
    best = max(fits, key=lambda fit: fit.llf)
    stay = np.clip([best.params[0], 1 - best.params[1]], 1e-9, 1 - 1e-9)
    means, scales = best.params[2:4], np.sqrt(best.params[4:])
    order = np.argsort(means if np.ptp(means) > np.ptp(scales) else scales)
    process = RegimeSwitching(
        *(pair[order].tolist() for pair in (origin + unit * means, stay, unit * scales))
    )
    probabilities = np.asarray(best.smoothed_marginal_probabilities)[:, order[1]]
    return RegimeFit(process, probabilities, float(best.llf - values.size * math.log(unit)))
