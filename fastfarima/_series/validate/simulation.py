"""Simulating a fitted model: an estimator's bias and interval, and the range of the MSD."""

import dataclasses
import itertools
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._compute.parallel import borrow
from ..._core import checks
from ..._core.errors import InputError
from ..._core.public import public
from ..._core.registry import registered_keys
from ..._core.seeds import Rng, generator_from
from ..._data.arrays import mean_of, one_series, standard_deviation, unit_of
from ..._diagnostics.base import Outcome, over_simulations, upper_p_value
from ..._estimators.base import Batch, fourier_angles, memory_regressor
from ..._estimators.estimate import apply, build_estimator, warn_failed
from ..._estimators.likelihood.optima import model_of, values_at
from ..._noise.garch import GARCH
from ..._processes.arfima import ARFIMA
from ..._processes.base import Process, to_path
from ..._tracks.track import Track
from ...kernels.variations import msd_of_paths
from ..fit.arfima import moderate_unit, rescaled_law
from ..fit.result import Fit
from .backtesting import require_fit

# The parametric bootstrap


OnRows = Callable[[np.ndarray], np.ndarray]
_PLAIN_INFLATION = 1.5  # independent noise seldom gives more


@public
@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap:
    """An estimate with its simulated errors, as `bootstrap` returns it.

    Attributes
    ----------
    parameter : str
    estimate : float
        From the data.
    errors : ndarray
        The simulated estimates less the model's true value.
    level : float
        That of the interval from `lower` to `upper`.

    Examples
    --------
    >>> fitted = ff.fit(ff.ARFIMA(0.2).simulate(500, rng=1), (0, 0))
    >>> found = ff.bootstrap(fitted, replicates=99)
    >>> found.lower < found.corrected < found.upper
    True
    """

    parameter: str
    estimate: float
    errors: np.ndarray
    level: float
    _limits: tuple[float, float] | None = None  # where the basic interval would not cover

    @property
    def bias(self) -> float:
        """The mean of the errors."""
        return mean_of(self.errors)

    @property
    def corrected(self) -> float:
        """The estimate less the bias."""
        return self.estimate - self.bias

    @property
    def stderr(self) -> float:
        """The standard deviation of the errors."""
        count = self.errors.size
        return standard_deviation(self.errors) * math.sqrt(count / (count - 1))

    @property
    def lower(self) -> float:
        """The lower end of the interval."""
        return (self._limits or self._basic_limits)[0]

    @property
    def upper(self) -> float:
        """The upper end of the interval."""
        return (self._limits or self._basic_limits)[1]

    @property
    def _basic_limits(self) -> tuple[float, float]:
        tails = (1 + self.level) / 2, (1 - self.level) / 2
        lower, upper = self.estimate - np.quantile(self.errors, tails, method="weibull")
        return float(lower), float(upper)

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
    """Find an estimator's bias and interval by simulating the fitted model, with its own noise.

    The errors at one fitted model give too narrow an interval where d trades off against ARMA
    terms. So for the fit's own estimator, and for the mean, the interval is `fit.interval`. For
    another it is the basic bootstrap interval. With ARMA terms that is widened to hold those of the
    models at both ends of the fit's interval for d.

    Parameters
    ----------
    fit : Fit
    method : str or callable, optional
        An estimator's name, or a function of one series. By default it is Whittle's for the fitted
        order, or `m_estimator` if that made the fit, or `mle` if the series has gaps. Each series
        gets the same gaps, and is centred and cleared of the fit's trend and regressors.
    parameter : str, optional
        By default the estimator's first, or d.
    replicates : int
    level : float
        That of the interval.
    rng : int or Generator
    threads : int, optional
    **options
        The estimator's own.

    Returns
    -------
    Bootstrap

    Examples
    --------
    >>> fitted = ff.fit(ff.ARFIMA(-0.2).simulate(1000, rng=1), (0, 0))
    >>> round(ff.bootstrap(fitted, "rs", replicates=199).bias, 1)
    0.1

    References
    ----------
    Davison and Hinkley (1997), Section 5.2.
    """
    require_fit(fit, "bootstrap")
    level = checks.real("level", level, 0, 1)
    is_gap = np.isnan(fit._unexplained)
    own_method = (
        "mle" if is_gap.any() else "m_estimator" if fit.method == "m_estimator" else "whittle"
    )
    own_options = dict(zip("pq", fit.order, strict=True))
    if method is None:
        method, options = own_method, own_options | options
    name, estimates = _estimator(fit, method, parameter, options)
    preprocess = _preprocessor(fit, ~is_gap, centre=name != "mean")

    def statistic(rows: np.ndarray) -> np.ndarray:
        return estimates(preprocess(rows))

    def under(model: ARFIMA) -> Bootstrap:
        truth = fit.mean if name == "mean" else model._traits.truth(name)
        if math.isnan(truth):
            raise InputError(
                f"the model has no true value of {name!r}; name d, H, mean, or a term such as ar1"
            )
        simulated = over_simulations(model, fit.n, replicates, statistic, rng, threads, fit.mean)
        failed = np.isnan(simulated)
        if failed.sum() > simulated.size - 10:
            raise InputError(
                "the estimator fails on nearly every series of this model; choose another"
            )
        if failed.any() and model is fit.model:
            warn_failed("the bootstrap", failed, "these are left out")
        estimate = float(statistic(fit._unexplained[None])[0])
        return Bootstrap(name, estimate, simulated[~failed] - truth, level)

    found = under(fit.model)
    is_own = method in (own_method, fit.method) and {"p": 0, "q": 0} | options == own_options
    if name in fit.stderr and (is_own or method == "mean"):
        limits = [*fit.interval(name, level), found.estimate]
    else:
        limits = _limits_for_other_estimator(fit, found, under)
    return dataclasses.replace(found, _limits=(min(limits), max(limits)))


def _limits_for_other_estimator(
    fit: Fit, found: Bootstrap, under: Callable[[ARFIMA], Bootstrap]
) -> list[float]:
    """The basic limits under the fit, and under the models that the data barely allow."""
    limits = np.array(found._basic_limits)
    profile = fit._profile()
    if fit._estimates.size > 1:
        quantile = statistics.NormalDist().inv_cdf((1 + found.level) / 2)
        axis = 0 if "d" in fit.stderr else 1
        ends = profile.ends(axis, quantile * np.sqrt(profile.inflation[:, axis]))[0]
        ends = ends[~np.isnan(ends[:, 0])]
        for end in ends[np.argsort(ends[:, axis])[[0, -1]]] if ends.size else []:
            model = model_of(values_at(end, profile.factors)[0], fit.order[0], fit._seasons)
            others = under(dataclasses.replace(model, noise=fit.model.noise))._basic_limits
            limits = np.append(limits, others)
    inflation = profile.inflation[0, 0]
    if inflation > _PLAIN_INFLATION and not isinstance(fit.model.noise, GARCH):
        # The variance changes in the data, and not in the simulations.
        spread = (found._basic_limits[1] - found._basic_limits[0]) * (math.sqrt(inflation) - 1) / 2
        return [float(limits.min() - spread), float(limits.max() + spread)]
    return limits.tolist()


def _estimator(
    fit: Fit, method: str | Callable[..., float], parameter: str | None, options: dict[str, Any]
) -> tuple[str, OnRows]:
    """The parameter's name, and what estimates it."""
    if callable(method) and not registered_keys("estimator", method):
        function = method
        return parameter or "d", lambda rows: np.array(
            [function(row, **options) for row in rows], float
        )
    estimator = build_estimator(method, options)
    if fit.n < estimator.shortest:
        raise InputError(
            f"{estimator.name} needs a length of at least {estimator.shortest}, not {fit.n}"
        )
    if np.isnan(fit.residuals).any() and not estimator.takes_gaps:
        raise InputError(f"{estimator.name} takes no gaps, and the series has some; use mle")
    name = checks.choice("parameter", parameter or estimator.parameters[0], estimator.parameters)
    column = estimator.parameters.index(name)
    return name, lambda rows: apply(estimator, rows)[0, :, column]


def _preprocessor(fit: Fit, is_seen: np.ndarray, centre: bool) -> OnRows:
    """A function that gives series the fit's gaps and regression, as both affect an estimate."""
    regressors = fit._regressors.scaled_rows(fit.data)[:, is_seen]
    for row in regressors:
        row /= unit_of(row)
    inverse = np.linalg.pinv(regressors - regressors.mean(axis=1, keepdims=True))

    def preprocess(rows: np.ndarray) -> np.ndarray:
        seen = rows[:, is_seen]
        rest = seen - seen @ inverse @ regressors
        cleared = np.full(rows.shape, np.nan)
        cleared[:, is_seen] = rest - rest.mean(axis=1, keepdims=True) if centre else rest
        return cleared

    return preprocess


# The MSD envelope


_SHORTEST = 20
_REPLICATES_FOR_A_TERM = 4  # with fewer for each, the scores' terms would explain chance


@public
@dataclass(frozen=True, repr=False, eq=False)
class Envelope(Outcome):
    """The `Outcome` of `msd_envelope`. The p-value is for the curve's shape at all lags at once.

    Attributes
    ----------
    lags : ndarray
    observed : ndarray
        The data's MSD; NaN if there are no data.
    lower, median, upper : ndarray
        The model's MSD. At each lag, the limits hold it with probability `level`.
    level : float
    unit : float
        The MSDs are in multiples of its square. It is 1 unless they would overflow or vanish.
    departures : ndarray or None
        The shape's distance from the model's at each lag but the first, in standard deviations.
        `statistic` is the largest.

    Examples
    --------
    >>> envelope = ff.msd_envelope(ff.FGN(0.7), [1, 10], n=200, replicates=99)
    >>> bool((envelope.lower < envelope.upper).all())
    True
    """

    lags: np.ndarray
    observed: np.ndarray
    lower: np.ndarray
    median: np.ndarray
    upper: np.ndarray
    level: float
    unit: float = 1.0
    departures: np.ndarray | None = None

    @property
    def inside(self) -> float:
        """The share of the lags at which the data lie within the limits."""
        return float(np.mean((self.lower <= self.observed) & (self.observed <= self.upper)))


@public
def msd_envelope(
    fit: Fit | Process | Sequence[Fit] | Sequence[Process],
    lags: Any = None,
    *,
    data: Any = None,
    n: int | None = None,
    level: float = 0.95,
    replicates: int = 999,
    rng: Rng = 0,
    threads: int | None = None,
) -> Envelope:
    """Set the sample MSD of a series' partial sums, less their drift, against a model's.

    The p-value allows for the terms that were fitted to the same data. The limits do not.

    Parameters
    ----------
    fit : Fit, Process, or a list of either
        A fitted model, or one such as `ARFIMA(...)` that is given beforehand. Several are the
        independent axes of one track, and their MSDs add.
    lags : list of int, optional
        By default about 20, up to n / 10.
    data : array_like, list of them, or Track, optional
        With a model: the stationary series for each axis, or a track with no gaps.
    n : int, optional
        With a model and no data: the series' length. There is then no p-value.
    level : float
        The probability between the limits.
    replicates : int
        How many series are simulated.
    rng : int, SeedSequence, Generator or None
        Their seed.
    threads : int, optional
        By default, all the cores.

    Returns
    -------
    Envelope

    Examples
    --------
    >>> x = ff.ARFIMA(0.3).simulate(1000, rng=1)
    >>> ff.msd_envelope(ff.fit(x, (0, 0)), replicates=99).p_value > 0.05
    True
    >>> ff.msd_envelope(ff.ARFIMA(-0.2), data=x, replicates=99).p_value
    0.01

    References
    ----------
    Burnecki (2012), Figure 6.22, and Burnecki and Sikora (2017), for the limits.
    """
    axes, length = _checked_axes(checks.listed(fit), data, n)
    level = checks.real("level", level, 0, 1)
    wanted = np.geomspace(1, length // 10, 20).round() if lags is None else lags
    steps = np.array(checks.scales("lags", wanted))
    if steps[-1] >= length:
        raise InputError(f"a lag of {steps[-1]} needs more than the {length} values")

    first = axes[0]
    unit = 1.0
    if first.series is not None and isinstance(first.model, ARFIMA):
        unit = moderate_unit(first.series)
    simulation = {"replicates": replicates, "rng": generator_from(rng), "threads": threads}
    measures = [_msd_and_scores(axis.in_units_of(unit), length, steps, simulation) for axis in axes]
    curves = np.sum([table[:, : steps.size] for table in measures], axis=0)
    lower, median, upper = np.quantile(curves[1:], [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
    band = steps, curves[0], lower, median, upper, level, unit
    if first.series is None:
        return Envelope("MSD envelope", math.nan, math.nan, "simulated", *band)
    departures = _departures(curves, np.hstack([table[:, steps.size :] for table in measures]))
    distances = abs(departures).max(axis=1)
    p_value = upper_p_value(distances[0], distances[1:])
    return Envelope("MSD envelope", float(distances[0]), p_value, "simulated", *band, departures[0])


@dataclass(frozen=True, eq=False)
class _Axis:
    """A model, the series that it should describe, and which of its terms were fitted to that."""

    model: Process
    series: np.ndarray | None
    fitted: tuple[str, ...] = ()

    def in_units_of(self, unit: float) -> "_Axis":
        if unit == 1 or self.series is None or not isinstance(self.model, ARFIMA):
            return self
        model = dataclasses.replace(self.model, noise=rescaled_law(self.model.noise, 1 / unit))
        return _Axis(model, self.series / unit, self.fitted)

    def score_weights(self, n: int) -> np.ndarray:
        """By frequency: 1 / spectrum, then that times each fitted term's derivative of its log."""
        assert isinstance(self.model, ARFIMA)
        angles = fourier_angles(n)
        waves = np.exp(-1j * angles)
        ar, ma = (np.polyval(terms[::-1], waves) for terms in self.model._polynomials)
        slopes = {"d": memory_regressor(angles)}
        slopes |= {f"ar{k}": (waves**k / ar).real for k in range(1, len(self.model.ar) + 1)}
        slopes |= {f"ma{k}": (waves**k / ma).real for k in range(1, len(self.model.ma) + 1)}
        inverse = abs(ar / ma) ** 2 * np.exp(self.model.d * slopes["d"])
        return np.column_stack([inverse, *(inverse * slopes[name] for name in self.fitted)])


def _axis_of_fit(fit: Fit) -> _Axis:
    terms = list(fit.parameters)[: 1 + sum(fit.order)]
    return _Axis(fit.model, fit._unexplained, tuple(name for name in terms if name in fit.stderr))


def _checked_axes(given: list[Any], data: Any, n: int | None) -> tuple[list[_Axis], int]:
    if given and all(isinstance(item, Fit) for item in given):
        if data is not None or n is not None:
            raise InputError("a fit has its own data, so leave out data and n, or pass fit.model")
        axes = [_axis_of_fit(item) for item in given]
    elif not given or not all(isinstance(item, Process) for item in given):
        raise InputError(
            "msd_envelope takes the result of fit, or a model, or a list of either; "
            "call msd_envelope(fit(x))"
        )
    elif (data is None) == (n is None):
        raise InputError("with a model, give either the series as data, or its length as n")
    elif data is None:
        return [_Axis(model, None) for model in given], checks.integer("n", n, _SHORTEST)
    else:
        if isinstance(data, Track) and len(given) == 1:
            given = given * data.positions.shape[1]
        axes = [_Axis(*pair) for pair in zip(given, _series_of(data, len(given)), strict=True)]
    lengths = {axis.series.size for axis in axes if axis.series is not None}
    if len(lengths) > 1:
        raise InputError("the axes of a track must be fitted on the same frames")
    return axes, lengths.pop()


def _series_of(data: Any, count: int) -> list[np.ndarray]:
    if isinstance(data, Track):
        data = list(np.diff(data.positions, axis=0).T)
    elif count == 1:
        data = [data]
    listed = checks.listed(data)
    if len(listed) != count:
        raise InputError(f"give a model for each of the data's {len(listed)} axes, not {count}")
    return [one_series("data", series, _SHORTEST, "msd_envelope") for series in listed]


def _msd_and_scores(
    axis: _Axis, n: int, lags: np.ndarray, simulation: dict[str, Any]
) -> np.ndarray:
    """The MSD and then Whittle's scores, for the data and then for each simulated series."""
    weights = axis.score_weights(n) if axis.fitted else None

    def measure(rows: np.ndarray) -> np.ndarray:
        curves = np.empty((len(rows), lags.size))
        msd_of_paths(to_path(rows - rows.mean(axis=1, keepdims=True)), lags, curves)
        if weights is None:
            return curves
        with borrow() as work:
            sums = np.einsum("ij,jk->ik", Batch(rows, work).periodogram, weights)
        return np.hstack([curves, sums[:, 1:] / sums[:, :1].clip(1e-300)])

    simulated = over_simulations(axis.model, n, statistic=measure, **simulation)
    if axis.series is None:
        return np.vstack([np.full(lags.size, np.nan), simulated])
    return np.vstack([measure(axis.series[None]), simulated])


def _departures(curves: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Of each curve's shape from the typical one, in standard deviations.

    A fit takes up part of the data's departure. To second order, that part is what the scores of
    the fitted terms explain, so it is taken from the simulated curves too.
    """
    logs = np.log(curves + 1e-300)
    shapes = logs[:, 1:] - logs[:, :1]
    if scores.size:
        pairs = itertools.combinations_with_replacement(scores.T, 2)
        terms = [np.ones(len(scores)), *scores.T, *(a * b for a, b in pairs)]
        basis = np.linalg.qr(np.transpose(terms[: len(scores) // _REPLICATES_FOR_A_TERM]))[0]
        unexplained = 1 - (basis**2).sum(axis=1, keepdims=True)
        shapes = (shapes - basis @ (basis.T @ shapes)) / np.sqrt(unexplained.clip(1e-9))
    return (shapes - np.median(shapes, axis=0)) / shapes.std(axis=0).clip(1e-9)
