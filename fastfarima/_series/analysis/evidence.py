"""What an analysis finds out, with the identification scheme of Burnecki and Sikora (2017)."""

import dataclasses
import functools
import itertools
import math
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.errors import FastfarimaWarning, InputError
from ..._core.public import public
from ..._core.registry import ESTIMATORS
from ..._data.arrays import at_unit_size, unit_of
from ..._diagnostics.base import Outcome
from ..._diagnostics.correlation import fracdiff
from ..._diagnostics.dynamics import PVariationTest, ShuffleTest
from ..._diagnostics.memory_tests import kpss_test, qu_test, vs_test
from ..._diagnostics.noise_choice import NoiseChoice, Recognition
from ..._diagnostics.variance import ChangePoint
from ..._estimators.estimate import apply
from ..._estimators.likelihood.gaussian import RegressionData
from ..._estimators.likelihood.mle import Candidate, by_whittle
from ..._estimators.likelihood.optima import Order
from ..._estimators.result import Estimate
from ..._estimators.spectral.averaged_model import NO_CYCLES, Cycles, MeanShape
from ..._estimators.spectral.averaged_whittle import Memory, assess_memory
from ..._noise.classical import Normal
from ..._tracks.track import Track
from ..fit.arfima import fit_quietly
from ..fit.regressors import Regressors
from ..fit.result import Fit
from ..forecast import Forecast
from ..prepare.result import Prepared
from ..prepare.steps import prepared_by
from ..validate.backtesting import Backtest, advice_on_transform
from ..validate.simulation import Envelope

if TYPE_CHECKING:
    import pandas as pd


# The memory of a prepared series, and a model that has the steps or trend found with it.


MAX_ORDER = 2, 2
_HIGHEST_DEGREE = 2  # of a trend that is fit to forecast with


def unit_of_levels(data: Prepared) -> float:
    return unit_of(data._levels[~np.isnan(data._levels)])


def memory_of(data: Prepared, regressors: Regressors, is_path: bool) -> Memory:
    """That of the transformed series less the user's regressors; for a path, that of its steps.

    The preparation only proposes its cycles, so that d rests on none of its other choices.
    """
    explained: Any = 0.0
    if regressors.exog is not None:
        rough = fit_quietly(data, (0, 0), "whittle", Normal, None, (0, 0), regressors)
        data = rough.data
        sizes = np.array(rough._regressors.coefficients[-len(regressors.exog) :])
        explained = sizes / unit_of_levels(data) @ regressors.exog
    unit = unit_of_levels(data)
    cycles = NO_CYCLES
    if data.sines.periods:
        waves = (data._cycles - data.sines.level) / unit
        for _ in range(data.differences):
            waves = np.append(0.0, waves.cumsum())
            waves -= waves.mean()
        cycles = Cycles(waves, data.sines.periods)
    series = data._levels / unit - explained
    if is_path:
        return assess_memory(np.diff(series), cycles.differenced())
    return assess_memory(series, cycles)


def extra_differences(fit: Fit, is_path: bool) -> int:
    """What must be added to the model's d to compare it with the memory's."""
    return fit.data.differences - is_path


def interval_as_fitted(memory: Memory, fit: Fit, is_path: bool) -> tuple[float, float]:
    """The interval for the d of the series that the model describes."""
    lower, upper = memory.interval
    extra = extra_differences(fit, is_path)
    return lower - extra, upper - extra


def _prepared_to_match(data: Prepared, memory: Memory, is_path: bool) -> Prepared:
    """Without differences or cycles that a shift, a trend or a regressor had seemed to call for."""
    asked = dict(data._options or {})
    has_terms = memory.shape is not None and _is_fit_to_forecast(memory.shape)
    is_stationary = memory.d < 0.5 if has_terms else not memory.shape and memory.interval[1] < 0.5
    changes: dict[str, Any] = {}
    if is_stationary and asked.get("differences") == "auto" and data.differences > is_path:
        changes["differences"] = int(is_path)
    if has_terms and asked.get("periods") == "auto" and data.sines.periods and not memory.cycles:
        changes["periods"] = None
    if not changes:
        return data
    kept = {name: getattr(data, name) for name in ("_labels", "_reordered", "_filled")}
    given = dataclasses.replace(data._first(data.original.size), **kept)
    return dataclasses.replace(prepared_by(asked | changes, given), _options=asked)


def _is_fit_to_forecast(shape: MeanShape) -> bool:
    return not shape.settles and shape.degree <= _HIGHEST_DEGREE


def _with_terms(regressors: Regressors, shape: MeanShape | None, n: int) -> Regressors:
    """For a shape in a series of n values, or in its differences."""
    if shape is None or not _is_fit_to_forecast(shape):
        return regressors
    lost = n - shape.values.size
    degree = min(shape.degree + lost, _HIGHEST_DEGREE) if shape.degree else 0
    steps = tuple(index + lost for index in shape.steps)
    return dataclasses.replace(
        regressors, degree=max(degree, regressors.degree), steps=steps, steps_summed=lost
    )


def fit_with_shape(
    data: Prepared,
    regressors: Regressors | None = None,
    *,
    order: Order | str,
    method: str,
    noise: Any,
    degree: int,
    is_path: bool,
    memory: Memory | None = None,
) -> Fit:
    """The model of an analysis, with a trend of at least the `degree` that the user asked for.

    A backtest calls it again on the earlier values, and so finds their shape from them alone.
    """
    asked = dataclasses.replace(regressors or Regressors(), degree=degree, steps=())
    memory = memory or memory_of(data, asked, is_path)

    def fitted(data: Prepared, terms: Regressors) -> Fit:
        return fit_quietly(data, order, method, noise, None, MAX_ORDER, terms, "auto")

    try:
        fit = fitted(
            _prepared_to_match(data, memory, is_path),
            _with_terms(asked, memory.shape, data.original.size),
        )
    except InputError:  # the shape may leave nothing random; the verdict says what is lacking
        fit = fitted(data, asked)
    refit = functools.partial(
        fit_with_shape, order=order, method=method, noise="auto", degree=degree, is_path=is_path
    )
    return dataclasses.replace(fit, _refit=refit)


SHORTEST = 64
_LEVEL = 0.05
_METHODS = ("rs", "mrs", "msd")
_ORDERS = tuple(itertools.product((0, 1), (0, 1)))  # those of the paper's Table 2
_NO_MEMORY = 0.0, 0.0


@public
@dataclass(frozen=True, repr=False, eq=False)
class Scheme:
    """The steps of Burnecki and Sikora (2017), section 3, as `Analysis.scheme` has them.

    Three estimates of d are averaged. The series is differenced by that d, with a filter of half
    its length. ARMA orders up to (1, 1) are compared by AICc. Then d is estimated again: near 0
    after differencing, it shows that no long memory is left.

    Attributes
    ----------
    d_estimates : dict
        By "rs", "mrs" and "msd". One for which the series is too short is NaN.
    d : float
        Their mean.
    differenced : ndarray
        The differenced series, in units of the original's range.
    order : tuple of int
        The (p, q) with the least AICc.
    table : pandas.DataFrame
        The paper's Tables 2 and 3. For each order: the AICc of ARMA on the differenced series;
        Whittle's d, ar1 and ma1 on the series; and the same, ending in "_after", once differenced.

    Examples
    --------
    >>> scheme = ff.analyze(ff.ARFIMA(0.3).simulate(1000, rng=1)).scheme
    >>> list(scheme.d_estimates), len(scheme.table)
    (['rs', 'mrs', 'msd'], 4)
    """

    d_estimates: dict[str, float]
    d: float
    differenced: np.ndarray
    order: tuple[int, int]
    table: "pd.DataFrame"

    def __repr__(self) -> str:
        each = ", ".join(f"{name} {value:.3f}" for name, value in self.d_estimates.items())
        table = self.table.to_string(index=False, float_format="{:.3f}".format, na_rep="")
        return f"d = {self.d:.3f} ({each}), then ARMA{self.order}\n{table}"


def _estimate(x: np.ndarray, method: str) -> float:
    estimator = ESTIMATORS.build(method, {})
    if x.size < estimator.shortest:
        return math.nan
    return float(apply(estimator, x[None])[0, 0, 0])


def _terms(candidate: Candidate, suffix: str = "") -> dict[str, float]:
    model = candidate.model
    terms = {"d": (model.d,), "ar1": model.ar, "ma1": model.ma}
    return {name + suffix: values[0] if values else math.nan for name, values in terms.items()}


def _row(
    series: RegressionData, differenced: RegressionData, order: tuple[int, int]
) -> dict[str, Any]:
    n = differenced.x.size
    count = sum(order) + 1
    loglik = by_whittle(differenced, order, _NO_MEMORY).loglik
    return {
        "p": order[0],
        "q": order[1],
        "aicc": 2 * count * n / (n - count - 1) - 2 * loglik,
        **_terms(by_whittle(series, order)),
        **_terms(by_whittle(differenced, order), "_after"),
    }


def published_scheme(series: np.ndarray) -> Scheme:
    """For a stationary series of at least 62 values."""
    import pandas as pd

    x = at_unit_size(series)
    estimates = {method: _estimate(x, method) for method in _METHODS}
    found = [value for value in estimates.values() if math.isfinite(value)]
    if not found:
        raise InputError("R/S, modified R/S and the MSD give no d for this series")
    d = sum(found) / len(found)
    differenced = fracdiff(x, d, truncation=(x.size + 1) // 2, threads=1)
    samples = RegressionData(x), RegressionData(differenced)
    table = pd.DataFrame([_row(*samples, order) for order in _ORDERS])
    return Scheme(estimates, d, differenced, _ORDERS[int(table["aicc"].argmin())], table)


def observed(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


def without_gaps(fit: Fit) -> Fit:
    """A stand-in for the checks that need every value: the series that the residuals would make.

    If the model is right, the residuals are noise with or without the gaps between them.
    """
    residuals = observed(fit.residuals)
    if residuals.size == fit.n:
        return fit
    series = fit.model.simulate(residuals.size, innovations=residuals)
    return dataclasses.replace(
        fit, data=Prepared(series), mean=0.0, residuals=residuals, _regressors=Regressors()
    )


@dataclass(frozen=True, repr=False, eq=False)
class Evidence:
    """The fields of `Analysis`, which describes them."""

    name: str
    fit: Fit
    memory: "pd.DataFrame"
    noise: NoiseChoice
    tests: dict[str, Outcome]
    envelope: Envelope
    p_variation: PVariationTest | None
    shuffle: ShuffleTest | None
    backtest: Backtest
    forecast: Forecast
    garch_fit: Fit | None
    garch_backtest: Backtest | None
    track: Track | None
    track_envelope: Envelope | None
    _memory: Memory
    _is_path: bool
    recognition: Recognition | None = None
    garch_envelope: Envelope | None = None
    track_estimate: Estimate | None = None
    change: ChangePoint | None = None
    parts: list[Any] = field(default_factory=list)
    _exog_is_held: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_memory" not in state:  # pickled by release 0.1
            is_path = state["track"] is not None
            memory = memory_of(state["fit"].data, Regressors(), is_path)
            state = state | {"_memory": memory, "_is_path": is_path, "parts": []}
        vars(self).update(state)

    @property
    def d(self) -> float:
        """The memory of the series as given, or of a path's steps, whatever its short memory."""
        return self._memory.d

    @property
    def d_interval(self) -> tuple[float, float]:
        """The 95% interval for `d`."""
        return self._memory.interval

    @property
    def finding(self) -> str:
        """One of "long memory", "antipersistent", "unclear" and "shift or trend"."""
        lower, upper = self.d_interval
        if lower > 0:
            return "long memory"
        if self._memory.shape:
            return "shift or trend"
        return "antipersistent" if upper < 0 else "unclear"

    @property
    def preferred(self) -> str | None:
        """With `garch`: "ARFIMA" if the MSD or d's interval rules out short memory, and otherwise
        "ARMA-GARCH"."""
        if self.garch_envelope is None:
            return None
        lower, upper = interval_as_fitted(self._memory, self.fit, self._is_path)
        return "ARMA-GARCH" if lower <= 0 <= upper and not self._msd_prefers_arfima else "ARFIMA"

    @property
    def _msd_prefers_arfima(self) -> bool:
        rival = self.garch_envelope
        return rival is not None and rival.p_value <= _LEVEL < self.envelope.p_value

    @functools.cached_property
    def scheme(self) -> Scheme:
        """The 2017 paper's own steps on the prepared series, worked out when first asked for."""
        return published_scheme(observed(self.fit._unexplained))

    @functools.cached_property
    def memory_tests(self) -> dict[str, Outcome]:
        """The KPSS, V/S and Qu tests of the series behind `d`, run when first asked for."""
        series = observed(self._memory.series)
        outcomes = {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FastfarimaWarning)
            for name, test in {"kpss": kpss_test, "vs": vs_test, "qu": qu_test}.items():
                try:
                    outcomes[name] = test(series)  # type: ignore[operator]
                except InputError:
                    continue
        return outcomes

    @property
    def _missing(self) -> int:
        return int(np.isnan(self.fit.data.original).sum())

    @functools.cached_property
    def _advice_on_transform(self) -> str | None:
        """It takes a second backtest, so it waits until a report is shown."""
        if not self.backtest.rivals:  # pickled by an earlier release
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FastfarimaWarning)
            try:
                return advice_on_transform(self.fit, self.backtest)
            except InputError:
                return None
