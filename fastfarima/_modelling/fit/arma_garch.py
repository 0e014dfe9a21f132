"""ARMA-GARCH, on statsmodels and arch."""

import functools
import warnings
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.extras import require
from ..._core.public import public
from ..._noise.garch import GARCH
from .arfima import as_prepared, with_noise
from .candidate import Candidate, by_whittle
from .order import by_aicc, checked_order
from .result import Fit

_NO_MEMORY = 0.0, 0.0


@public
def fit_arma_garch(
    x: Any, order: tuple[int, int] | str = "auto", *, shocks: str = "student_t"
) -> Fit:
    """ARMA(p, q) by statsmodels, then GARCH(1, 1) on its residuals by arch (extra `garch`).

    `shocks` is "student_t" or "normal". The result forecasts, simulates and backtests as any `Fit`.
    """
    arima, _ = require("statsmodels.tsa.arima.model", "garch"), require("arch", "garch")
    student = checks.choice("shocks", shocks, ("student_t", "normal")) == "student_t"
    data = as_prepared(x, 100, "fit_arma_garch")
    if isinstance(order, str):
        checks.choice("order", order, ["auto"])
        start = by_aicc(data.values, (2, 2), _NO_MEMORY)[0]
    else:
        start = by_whittle(data.values, checked_order("order", order), _NO_MEMORY)
    (p, q), terms = start.order, start.values[1:]
    if terms.size:
        standard = (data.values - data.values.mean()) / data.values.std()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it starts at the optimum, and may say it cannot move
            model = arima.ARIMA(standard, order=(p, 0, q), trend="n", concentrate_scale=True)
            terms = model.fit(start_params=terms, return_params=True)
    arma = Candidate(data.values, start.order, _NO_MEMORY, np.append(0.0, terms))
    refit = functools.partial(fit_arma_garch, order=order, shocks=shocks)
    return with_noise(arma, GARCH._fit(arma.residuals, student), "mle", data, refit)
