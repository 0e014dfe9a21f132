"""The true values and properties of a process."""

import dataclasses
import math
from dataclasses import dataclass

from .._noise.base import Law
from .._noise.classical import Normal
from .._noise.stable import Stable


def is_gaussian(law: Law) -> bool:
    return isinstance(law, Normal | Stable) and law.tail_index == 2


@dataclass(frozen=True)
class Traits:
    """What a study needs to know of a process to judge estimators on it."""

    family: str
    d: float
    alpha: float = 2.0
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    mean: float = 0.0
    stable: tuple[float, float] | None = None  # beta and scale of stable or normal innovations
    gaussian: bool = False
    independent_noise: bool = True
    steady_mean: bool = True  # with no shifts of level and no trend
    trend_only: bool = False  # the mean is not steady, but is a straight line

    @property
    def uncorrelated(self) -> bool:
        return self.is_a("arfima") and self.is_a("fgn") and self.steady_mean

    @property
    def independent(self) -> bool:
        """Whether the values are independent draws of one law."""
        return self.uncorrelated and self.independent_noise

    def truth(self, parameter: str) -> float:
        """The true value of an estimator's parameter, or NaN if the process has none."""
        if parameter == "d":
            return self.d
        if parameter == "H":
            return self.d + 1 / self.alpha
        if parameter == "mean":
            return self.mean
        if parameter == "alpha" and self.alpha < 2:  # a filter keeps the index of the tails
            return self.alpha
        if parameter in ("alpha", "beta", "scale", "loc"):
            return self._of_stable_values(parameter)
        part = parameter[:2]
        lag = parameter[2:]
        if part in ("ar", "ma") and lag.isdecimal() and int(lag) and self.is_a("arfima"):
            return dict(enumerate(getattr(self, part), 1)).get(int(lag), 0.0)
        return math.nan

    def _of_stable_values(self, parameter: str) -> float:
        if self.stable is None or not self.independent:
            return math.nan
        beta, scale = self.stable
        beta = beta if self.alpha < 2 else math.nan
        return {"alpha": self.alpha, "beta": beta, "scale": scale, "loc": self.mean}[parameter]

    def integrated(self, times: int) -> "Traits":
        """Those of the partial sums, taken `times` times."""
        if not times:
            return self
        return dataclasses.replace(
            self,
            family="arfima" if self.is_a("arfima") else f"integrated {self.family}",
            d=round(self.d + times, 14),
            mean=0.0 if self.mean == 0 else math.nan,
        )

    def is_a(self, family: str) -> bool:
        """White noise belongs to every fractional family."""
        white = self.d == 0 and not self.ar and not self.ma
        return self.family == family or (white and self.family in ("arfima", "fgn", "lfsn"))

    def unlike_arfima(self, p: int, q: int) -> str | None:
        """The complaint of a method made for ARFIMA(p, d, q), if this process is not one."""
        fits = self.is_a("arfima") and len(self.ar) <= p and len(self.ma) <= q
        return None if fits else f"assumes ARFIMA({p}, d, {q})"
