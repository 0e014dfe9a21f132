"""A two-regime hidden Markov process."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._compute.parallel import Workspace, study_rows
from .._core import checks
from .._core.errors import InputError
from .._core.public import public
from .._noise.classical import Normal
from ..kernels import draws
from .base import Process, Sampler, Traits


@public
@dataclass(frozen=True)
class RegimeSwitching(Process):
    """Normal values whose mean and scale follow a stationary Markov chain with two regimes.

    Correlations fall as (stay[0] + stay[1] - 1)^lag, so d is 0 however long the regimes last.

    Parameters
    ----------
    means : pair of float
        The mean in each regime.
    stay : pair of float
        The probability of remaining in each regime for another step, between 0 and 1.
    scales : pair of float, default (1, 1)
        The standard deviation in each regime, above 0.

    Examples
    --------
    >>> ff.RegimeSwitching(means=[0, 1], stay=[0.99, 0.99]).simulate(500, rng=1).shape
    (500,)

    References
    ----------
    Hamilton (1989).
    """

    name = "regimes"
    means: Sequence[float]
    stay: Sequence[float]
    scales: Sequence[float] = (1.0, 1.0)

    def __post_init__(self) -> None:
        for name, low, high in (("means", -np.inf, np.inf), ("stay", 0, 1), ("scales", 0, np.inf)):
            values = checks.reals(name, getattr(self, name))
            if len(values) != 2:
                raise InputError(
                    f"{name} needs one value for each of two regimes, not {list(values)}"
                )
            checks.settle(self, **{name: tuple(checks.real(name, v, low, high) for v in values)})

    @property
    def _traits(self) -> Traits:
        mean = np.average(self.means, weights=[1 - stay for stay in reversed(self.stay)])
        return Traits(
            self.name,
            0.0,
            mean=float(mean),
            independent_noise=False,
            steady_mean=self.means[0] == self.means[1],
        )

    def _sampler(self, n: int) -> Sampler:
        return _Chain(self, n)


class _Chain(Sampler):
    def __init__(self, model: RegimeSwitching, n: int) -> None:
        super().__init__(n, 0, 8 * n * study_rows(n))
        self._parameters = [np.array(pair) for pair in (model.stay, model.means, model.scales)]

    def fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> None:
        uniforms = work.buffer("innovations", *out.shape)
        draws.uniforms((key, replicate, 1), 0, uniforms, out)
        Normal()._fill_in_parallel((key, replicate, 0), 0, 0.0, out, threads)
        draws.switch_regimes(uniforms, *self._parameters, out)
