"""A fitted model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._core import checks
from ..._core.public import public
from ..._core.seeds import Rng
from ..._core.text import rounded
from ..._noise.garch import GARCH
from ..._processes.arfima import ARFIMA
from ..forecast.prediction import LONGEST_HORIZON, Forecast, predict
from ..prepare.result import Prepared
from .candidate import corrected_aic
from .order import OrderChoice


def _polynomial(terms: Sequence[float]) -> str:
    parts = (
        f" {'-' if term < 0 else '+'} {abs(term):.4g} B{f'^{k}' * (k > 1)}"
        for k, term in enumerate(terms, 1)
    )
    return f"(1{''.join(parts)}) " if terms else ""


@public
@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """`model`, around `mean`, describes `data.values`; forecasts are on the original scale.

    `stderr` assumes a finite variance, and `loglik` is Gaussian, or for GARCH noise that of the
    GARCH model. `boundary` says what is on the edge of its range, if anything is.
    """

    model: ARFIMA
    mean: float
    stderr: dict[str, float]
    loglik: float
    residuals: np.ndarray
    method: str
    data: Prepared
    boundary: str | None
    order_choice: OrderChoice | None
    _parameter_count: int
    _refit: Callable[[Prepared], "Fit"]  # the same choices, made again on other data
    _noise_shift: float = 0.0  # from a draw of the noise to a residual

    @property
    def n(self) -> int:
        return self.residuals.size

    @property
    def order(self) -> tuple[int, int]:
        return len(self.model.ar), len(self.model.ma)

    @property
    def parameters(self) -> dict[str, float]:
        terms = {
            f"{part}{k}": term
            for part in ("ar", "ma")
            for k, term in enumerate(getattr(self.model, part), 1)
        }
        return {"d": self.model.d, **terms, "mean": self.mean}

    @property
    def aic(self) -> float:
        return 2 * self._parameter_count - 2 * self.loglik

    @property
    def aicc(self) -> float:
        return corrected_aic(self.loglik, self._parameter_count, self.n)

    @property
    def name(self) -> str:
        p, q = self.order
        linear = f"ARFIMA({p}, {self.model.d:.3f}, {q})" if self.model.d else f"ARMA({p}, {q})"
        return linear + "-GARCH(1, 1)" * isinstance(self.model.noise, GARCH)

    @property
    def equation(self) -> str:
        memory = f"(1 - B)^{self.model.d:.4g} " * bool(self.model.d)
        negligible = abs(self.mean) < 1e-9 * self.residuals.std()
        series = (
            "X_t" if negligible else f"(X_t {'+' if self.mean < 0 else '-'} {abs(self.mean):.5g})"
        )
        return (
            f"{_polynomial([-term for term in self.model.ar])}{memory}{series} = "
            f"{_polynomial(self.model.ma)}Z_t"
        )

    def forecast(self, horizon: int, level: float = 0.9) -> Forecast:
        """The next `horizon` values. The intervals allow for the noise, not for the parameters'
        errors."""
        horizon, level = (
            checks.integer("horizon", horizon, 1, LONGEST_HORIZON),
            checks.real("level", level, 0, 1),
        )
        mean, lower, upper = self._predict(self.data, np.array([self.n]), horizon, level)
        return Forecast(mean[0], lower[0], upper[0], level)

    def _predict(
        self, data: Prepared, origins: np.ndarray, horizon: int, level: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return predict(self.model, self.mean, self._noise_shift, data, origins, horizon, level)

    def simulate(
        self,
        n: int | None = None,
        paths: int | None = None,
        *,
        rng: Rng = None,
        threads: int | None = None,
    ) -> np.ndarray:
        """New series like `data.values`; from zeros if the model is not stationary."""
        length = self.n if n is None else n
        return self.mean + self.model.simulate(
            length, paths, rng=rng, threads=threads, presample=self.model.is_stationary
        )

    def __repr__(self) -> str:
        errors = {
            name: f" ± {error:.3g}" for name, error in self.stderr.items() if np.isfinite(error)
        }
        lines = [
            f"{self.name}, by {self.method} on {self.n:,} values",
            *(f"  X is {step}" for step in self.data.steps),
            f"  {self.equation}",
            f"  Z ~ {rounded(repr(self.model.noise))}",
            *(
                f"  {name:<5}{value: .5g}{errors.get(name, '')}"
                for name, value in self.parameters.items()
            ),
            f"  log-likelihood {self.loglik:.3f}, AICc {self.aicc:.2f}",
        ]
        return "\n".join(lines + [f"  warning: {self.boundary}"] * bool(self.boundary))
