"""An estimator's bias and interval, by simulating the fitted model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..._core.public import public
from ..._core.seeds import Rng
from ..._diagnostics.monte_carlo import over_simulations
from ..._estimators.estimate import apply
from ..._estimators.failures import warn_failed
from ..._estimators.registry import build_estimator
from ..fit.result import Fit
from .backtesting import require_fit


@public
@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap:
    """`errors` are the simulated estimates less the model's true value."""

    parameter: str
    estimate: float
    errors: np.ndarray
    level: float

    @property
    def bias(self) -> float:
        return float(self.errors.mean())

    @property
    def corrected(self) -> float:
        return self.estimate - self.bias

    @property
    def stderr(self) -> float:
        return float(self.errors.std(ddof=1))

    @property
    def lower(self) -> float:
        return self.estimate - float(
            np.quantile(self.errors, (1 + self.level) / 2, method="weibull")
        )

    @property
    def upper(self) -> float:
        return self.estimate - float(
            np.quantile(self.errors, (1 - self.level) / 2, method="weibull")
        )

    def __repr__(self) -> str:
        return (
            f"Bootstrap({self.parameter}={self.estimate:.4f}, corrected={self.corrected:.4f}, "
            f"{100 * self.level:g}% interval {self.lower:.4f} to {self.upper:.4f})"
        )


@public
def bootstrap(
    fit: Fit,
    method: str | Callable[..., float] | None = None,
    *,
    parameter: str | None = None,
    replicates: int = 999,
    level: float = 0.95,
    rng: Rng = 0,
    threads: int | None = None,
    **options: Any,
) -> Bootstrap:
    """The basic parametric bootstrap, with the fitted noise, so for heavy tails too.

    `method` is an estimator's name or a function of one series; by default it is Whittle's for
    the fitted order. `parameter` is by default the estimator's first, or d. The series is centred.
    """
    level, x = checks.real("level", level, 0, 1), require_fit(fit, "bootstrap").data.values
    if callable(method):
        function, name = method, parameter or "d"

        def estimates(rows: np.ndarray) -> np.ndarray:
            return np.array([function(row, **options) for row in rows], float)

    else:
        own = dict(zip("pq", fit.order, strict=True)) if method is None else {}
        estimator = build_estimator(method or "whittle", own | options)
        if x.size < estimator.shortest:
            raise InputError(
                f"{estimator.name} needs a length of at least {estimator.shortest}, not {x.size}"
            )
        name = checks.choice(
            "parameter", parameter or estimator.parameters[0], estimator.parameters
        )

        def estimates(rows: np.ndarray) -> np.ndarray:
            return apply(estimator, rows)[0, :, estimator.parameters.index(name)]

    def statistic(rows: np.ndarray) -> np.ndarray:
        return estimates(rows - (name != "mean") * rows.mean(axis=1, keepdims=True))

    if math.isnan(truth := fit.mean if name == "mean" else fit.model._traits.truth(name)):
        raise InputError(
            f"the model has no true value of {name!r}; name d, H, mean, or a term such as ar1"
        )
    errors = (
        over_simulations(fit.model, x.size, replicates, statistic, rng, threads, fit.mean) - truth
    )
    if (failed := np.isnan(errors)).sum() > errors.size - 10:
        raise InputError("the estimator fails on nearly every series of this model; choose another")
    if failed.any():
        warn_failed("the bootstrap", failed, "these are left out")
    return Bootstrap(name, float(statistic(x[None])[0]), errors[~failed], level)
