"""A distribution function and quantiles by quadrature, for laws that have only a density."""

from collections.abc import Callable

import numpy as np

from .atoms import Atoms

LOGIT_REACH = 37.0  # beyond every uniform that the generator gives


class Table:
    """The integral of `density` from low to high, on nodes even in asinh((x - origin) / unit)."""

    def __init__(
        self,
        density: Callable[[np.ndarray], np.ndarray],
        origin: float,
        unit: float,
        low: float,
        high: float,
    ) -> None:
        from scipy.interpolate import CubicSpline

        self._origin = origin
        self._unit = unit
        self._nodes = np.linspace(self._position(low), self._position(high), 1500)
        self._mass = density(origin + unit * np.sinh(self._nodes)) * np.cosh(self._nodes)
        self._integral = CubicSpline(self._nodes, self._mass * unit).antiderivative()
        self.total = float(self._integral(self._nodes[-1]))

    def _position(self, x: np.ndarray | float) -> np.ndarray:
        return np.arcsinh((x - self._origin) / self._unit)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        position = np.clip(self._position(x), self._nodes[0], self._nodes[-1])
        return np.clip(self._integral(position) / self.total, 0, 1)

    def atoms(self, scale: float = 1.0) -> Atoms:
        """The law times `scale`, shifted to put the table's origin at zero."""
        return Atoms(np.sinh(self._nodes), self._mass, scale=scale * self._unit)

    def quantiles_by_logit(self, count: int) -> np.ndarray:
        """Quantiles at logits evenly spaced over +-LOGIT_REACH."""
        fine = np.linspace(self._nodes[0], self._nodes[-1], 2 * count)
        below = np.maximum.accumulate(self._integral(fine) / self.total)
        inside = (below > 1e-15) & (below < 1 - 1e-15)
        logits = np.log(below[inside] / (1 - below[inside]))
        wanted = np.linspace(-LOGIT_REACH, LOGIT_REACH, count)
        return self._origin + self._unit * np.sinh(np.interp(wanted, logits, fine[inside]))
