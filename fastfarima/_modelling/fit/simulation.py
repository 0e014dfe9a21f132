"""New series from a fitted model."""

from typing import TYPE_CHECKING

import numpy as np

from ..._core import checks
from ..._core.errors import InputError
from ..._core.seeds import Rng
from ..._noise import garch_fit
from ..._noise.garch import GARCH

if TYPE_CHECKING:
    from .result import Fit

_ARMA_PAST = 1000


def simulate(
    fit: "Fit", n: int | None, paths: int | None, rng: Rng, threads: int | None, original: bool
) -> np.ndarray:
    data = fit.data
    leading = data.differences if original else 0  # observed values, which start the sums
    count = fit.n if n is None else checks.integer("n", n, leading + 1) - leading
    if fit._regressors.exog is not None and count > fit.n:
        raise InputError(
            f"exog is known for {fit.n + leading} values only, so n can be no more than that"
        )
    values = fit.mean + _around_zero(fit, count, paths, rng, threads)
    if fit._coefficients:
        values += fit._regressors.effect(data, count) / data._scales_up_to(count)
    return data._restore_from_start(values) if original else values


def _around_zero(
    fit: "Fit", count: int, paths: int | None, rng: Rng, threads: int | None
) -> np.ndarray:
    model = fit.model
    noise = model.noise
    if isinstance(noise, GARCH) and not fit._noise_is_known and garch_fit.is_slow(noise, fit.n):
        # The data say nothing of such a law's long run, so it starts where they did.
        rows = 1 if paths is None else checks.integer("paths", paths)
        shocks = noise._shocks.sample((rows, _ARMA_PAST + count), rng=rng, threads=threads)
        first = garch_fit.first_variance(noise, fit.residuals)
        past = shocks[:, :_ARMA_PAST] * np.sqrt(first)
        present = garch_fit.driven_by(noise, shocks[:, _ARMA_PAST:], first)
        series = model.simulate(count, innovations=np.hstack([past, present]), threads=threads)
        return series[0] if paths is None else series
    return model.simulate(count, paths, rng=rng, threads=threads, presample=model.is_stationary)
