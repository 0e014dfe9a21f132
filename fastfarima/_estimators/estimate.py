"""Running one estimator or several over a user's data, and warning of what went wrong."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from .._compute.machine import thread_count
from .._compute.parallel import copy_together
from .._core import checks
from .._core.errors import (
    BoundaryWarning,
    DataWarning,
    FailedEstimateWarning,
    InputError,
    option,
    warn,
)
from .._core.public import public
from .._core.registry import ESTIMATORS
from .._core.seeds import key_from, key_from_text
from .._core.user_functions import Function, name_of, parameters_of
from .._data.arrays import (
    KINDS,
    along_last_axis,
    filled_count,
    flaw,
    timed_series,
    warn_if_other_kind,
)
from .._data.collection import (
    COORDINATES,
    Collection,
    Labels,
    collect,
    is_tracks,
    listed_tracks,
    name_of_row,
    rolling,
    track_labels,
)
from .base import Batch, Estimator, Origin, for_each_batch, increments_of, planes_of, prepared, run
from .result import Estimate
from .scaling.variations import MSD
from .tracks import TRACK_METHODS, NoisyFBM, estimate_tracks
from .user import UserEstimator, split_keys, user_estimator

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_METHODS = (
    "whittle",
    "local_whittle",
    "gph",
    "sperio",
    "wavelet",
    "dfa",
    "msd",
    "rs",
    "mrs",
)
_METHODS_FOR_GAPS = ("mle", "averaged_whittle")
_IN_THE_DATA_UNITS = ("mean", "stable_fit")


@public
def estimate(
    x: Any,
    method: str | Function,
    *,
    kind: str = "increments",
    axis: int | str | None = None,
    window: int | None = None,
    step: int | None = None,
    threads: int | None = None,
    **options: Any,
) -> Estimate:
    """Estimate memory or self-similarity, of one series or of many.

    Parameters
    ----------
    x : array_like, Series, DataFrame, DataArray, groupby, dict, Track or list
        One series, or many; those in a dict, a list or a groupby may differ in length. Data with
        times are put oldest first. Among many, a series that is too short, constant or not finite
        gives NaN and one warning.
    method : str or callable
        A function of your own, the name of one that is registered, or one of these, shown with its
        options:

        - msd(max_lag, debias, center): d from the sample mean-squared displacement, MSD(lag) ~
          lag^(2d + 1).
        - rs(blocks, debias, ddof): d from the rescaled range, R/S(block) ~ block^(d + 1/2).
        - mrs(lags): d from the modified rescaled range, V(lag) ~ lag^-d.
        - pvar(lag, center): H = 1/p, where the sample p-variation is the same at lags 1 and
          `lag`.
        - firt(scales, filter): H from the mean log size of the filtered path at each scale.
        - dfa(blocks, order, pooled, average): d from the fluctuation about a polynomial in each
          block, F(block) ~ block^(d + 1/2).
        - whittle(p, q, debias, bounds): ARFIMA(p, d, q) by the least sum of periodogram /
          spectrum, for stable noise too.
        - whittle_fgn(): H of fractional Gaussian noise by Whittle's criterion, within 0.01 to
          0.99.
        - averaged_whittle(): d when nothing else is known: Whittle's likelihood, averaged over
          a wide prior.
        - mle(p, q, bounds, restricted): ARFIMA(p, d, q) by the exact Gaussian likelihood, with
          the mean estimated.
        - css(p, q, bounds): ARFIMA(p, d, q) by the least sum of squared residuals, filtered
          from zeros, for any d.
        - m_estimator(p, q, bounds): ARFIMA(p, d, q) by the Student t likelihood of its
          residuals, for heavy tails.
        - gph(m, trim): d from a regression of the log periodogram, as R's `fracdiff::fdGPH`.
        - sperio(m, beta, se): d by `gph` on the periodogram smoothed by a Parzen window, as R's
          `fracdiff::fdSperio`.
        - spectral_slope(m): d from the slope of periodogram ~ frequency^(-2d) on log axes.
        - local_whittle(m, bounds, taper, se): d from the spectrum frequency^(-2d), fitted to
          the lowest frequencies (Robinson 1995).
        - exact_local_whittle(m, bounds, center, se): d by the exact local Whittle criterion,
          for stationary and non-stationary series alike.
        - two_step_elw(m, bounds, trend): d of a stationary or non-stationary series with an
          unknown mean and trend (Shimotsu 2010).
        - hou_perron(m, bounds): d despite level shifts or a trend, from the spectrum
          frequency^(-2d) + theta frequency^-2.
        - local_whittle_noise(m, bounds): d despite added white noise, from the spectrum
          frequency^(-2d) + theta.
        - local_polynomial_whittle(m, bounds, degree): d from the spectrum frequency^(-2d)
          exp(polynomial), which short memory biases less.
        - higuchi(max_lag, center): H from the length of the path ~ lag^(H - 2); H = d + 1/alpha
          for stable noise.
        - aggregated_variance(blocks): d from the variance of block means ~ block^(2d - 1), for
          stable noise too.
        - absolute_moments(blocks, power): H from the typical size of block means ~ block^(H -
          1); H = d + 1/alpha for stable noise.
        - lag1(): d = r / (1 + r), where r is the lag-one autocorrelation of ARFIMA(0, d, 0).
        - wavelet(octaves, moments): d from energy(octave) ~ 2^(2d octave), by weighted
          regression corrected for the log's bias.
        - mean(): The sample mean: the one estimate that is in the data's units.
        - noisy_fbm(noise, blur, drift): H of fractional Brownian motion seen with localisation
          error and motion blur.
        - stable_fit(by): alpha, beta, scale and loc of the stable law of independent values, in
          S1.
        - hill(k): alpha of the tail P(|X| > x) ~ x^-alpha, from the k largest absolute values.
    kind : {"increments", "path"}
        Whether x is the stationary series or its partial sums. A track is always a path.
    axis : int or str, optional
        The axis of time. By default it is the one that has times, or else the last. For tracks it
        is the coordinate to take: "x", "y" or "z". Without it, noisy_fbm and msd give one estimate
        from all of a track's coordinates, and the other methods one for each.
    window : int, optional
        Estimate on rolling windows of this many values, which become the result's last axis.
    step : int, default 1
        From one window to the next.
    threads : int, optional
        By default, the cores allotted to this process.
    **options
        The method's own. `fastfarima list METHOD` explains them. A function of your own also takes
        the keys of its entry in a study, and `rng` seeds the generator that it asks for; the
        default seed is 0.

    Returns
    -------
    Estimate
        With floats for one series, and arrays for many. `to_frame` labels them.

    Examples
    --------
    >>> x = ff.ARFIMA(0.3).simulate(2000, paths=3, rng=1)
    >>> round(ff.estimate(x[0], "whittle").d, 1)
    0.3
    >>> ff.estimate(x, "local_whittle", m=100).d.shape
    (3,)
    >>> ff.estimate(x[0], "whittle", window=1000, step=500).to_frame().index.tolist()
    [999, 1499, 1999]

    References
    ----------
    `fastfarima list METHOD` names each method's source.
    """
    estimator = build_estimator(method, options)
    is_path = checks.choice("kind", kind, KINDS) == "path"
    if _takes_whole_tracks(estimator, x, window, step):
        return _estimate_whole_tracks(estimator, x, axis, thread_count(threads))
    data = _gathered(x, axis, window, step)
    is_path = is_path or data.are_paths
    _check_lengths(estimator, data, is_path, window)
    is_of_one_kind = is_path or not estimator.accepts_paths
    cores = thread_count(threads)
    result = _estimate_each(estimator, data, is_path, cores, doubt_kind=is_of_one_kind)
    result._filled = filled_count(x)
    return result


@public
def compare_estimators(
    x: Any,
    methods: Sequence[str | Function] | None = None,
    *,
    kind: str = "increments",
    level: float = 0.95,
    axis: int | str | None = None,
    window: int | None = None,
    step: int | None = None,
    threads: int | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Several methods' estimates, with their standard errors and intervals where they have them.

    The mean of a series is removed first, since `msd` and `pvar` would take it for motion.

    Parameters
    ----------
    x, kind, axis, window, step, threads
        As in `estimate`.
    methods : list of str or callable, optional
        A function of your own gets the series as it is. The methods are, by default,
        whittle, local_whittle, gph, sperio, wavelet, dfa, msd, rs and mrs, less those
        for which the series is too short. For tracks, noisy_fbm and msd; for a series with gaps,
        mle and averaged_whittle.
    level : float
        Of the intervals.
    **options
        Each goes to the methods that take it.

    Returns
    -------
    DataFrame
        A row for each method and parameter: `method`, `parameter`, `estimate`, `stderr`, `lower`
        and `upper`. For many series, their labels come first. If `read_series` interpolated any
        values, `filled` counts them all.

    Examples
    --------
    >>> x = ff.ARFIMA(0.3).simulate(2000, rng=1)
    >>> ff.compare_estimators(x, ["whittle", "firt"])[["method", "parameter"]]
        method parameter
    0  whittle         d
    1     firt         H

    References
    ----------
    `fastfarima list METHOD` names each method's source.
    """
    is_path = checks.choice("kind", kind, KINDS) == "path"
    level = checks.real("level", level, 0, 1)
    usual = TRACK_METHODS if is_tracks(x) else _DEFAULT_METHODS
    estimators = _build_each(checks.listed(methods or usual), options, level)
    cores = thread_count(threads)
    whole = [one for one in estimators if _takes_whole_tracks(one, x, window, step)]
    if len(whole) == len(estimators):
        return side_by_side([_estimate_whole_tracks(one, x, axis, cores) for one in whole], level)
    data = _gathered(x, axis, window, step)
    is_path = is_path or data.are_paths
    rows = _longest_rows(data)
    is_lone_row_or_column = len(data.shape) == 1 and 1 in rows.shape and not data.labels
    is_one_series = not data.shape or is_lone_row_or_column
    if is_one_series and not (methods or options or data.are_paths) and np.isnan(rows).any():
        estimators = _build_each(list(_METHODS_FOR_GAPS), options, level)
    choose = max if methods else min
    demanding = choose(estimators, key=lambda estimator: estimator.shortest)
    if is_one_series:
        gaps = all(estimator.takes_gaps for estimator in estimators)
        shortest = demanding.shortest + is_path
        values = timed_series("the series", rows, shortest, demanding.name, gaps)[0]
        data = dataclasses.replace(collect(values), are_paths=data.are_paths)
    _check_lengths(demanding, data, is_path, window)
    _check_kind(data, is_path)
    results = _estimates(estimators, data, is_path, cores, "center" in options)
    table = side_by_side(results, level)
    return table.assign(filled=filled_count(x)) if filled_count(x) else table


def usual_estimates(x: np.ndarray) -> list[Estimate]:
    """Those of `compare_estimators`, for one series that has been checked."""
    return _estimates(_build_each(list(_DEFAULT_METHODS), {}), collect(x), False, 1, False)


def _estimates(
    estimators: list[Estimator], data: Collection, is_path: bool, threads: int, has_center: bool
) -> list[Estimate]:
    """By each method that the length allows, about the mean unless `center` was given."""
    results = []
    for estimator in estimators:
        if estimator.shortest + is_path > _longest_rows(data).shape[1]:
            continue
        if getattr(estimator, "center", None) is False and not has_center:
            estimator = dataclasses.replace(estimator, center=True)  # type: ignore[type-var]
        centre = not hasattr(estimator, "center") and estimator.name not in _IN_THE_DATA_UNITS
        centre = centre and not isinstance(estimator, UserEstimator)
        results.append(_estimate_each(estimator, data, is_path, threads, centre=centre))
    return results


def _build_each(
    methods: list[str | Function], options: Mapping[str, Any], level: float = 0.95
) -> list[Estimator]:
    """Each with the options that it takes. One that gives its own limits gets their `level`."""
    found = [ESTIMATORS.resolve(method) for method in methods]
    takes = [_options_of(each) for each in found]
    names = ", ".join(each if isinstance(each, str) else name_of(each) for each in found)
    checks.keys(f"{names} option", options, dict.fromkeys(key for keys in takes for key in keys))
    estimators = []
    for method, keys in zip(found, takes, strict=True):
        own = {key: value for key, value in options.items() if key in keys}
        estimator = build_estimator(method, own)
        if estimator.interval_level is not None and "level" in keys:
            estimator = build_estimator(method, own | {"level": level})
        estimators.append(estimator)
    return estimators


def _options_of(method: str | Function) -> list[str]:
    if isinstance(method, str):
        return [field.name for field in dataclasses.fields(ESTIMATORS[method]) if field.init]
    return list(parameters_of(method))[1:]


def side_by_side(
    results: list[Estimate], level: float, from_stderr: bool = False
) -> "pd.DataFrame":
    """A row for each series, method and parameter."""
    import pandas as pd

    named = [(result.method, name) for result in results for name in result.parameters]
    limits = Estimate._from_stderr if from_stderr else Estimate._limits
    numbers = np.concatenate([[*one._results[:2], *limits(one, level)] for one in results], axis=2)
    count = numbers.shape[1]
    table = pd.DataFrame(named * count, columns=["method", "parameter"])
    for name, values in zip(("estimate", "stderr", "lower", "upper"), numbers, strict=True):
        table[name] = values.ravel()
    if results[0]._shape:
        labels = results[0].to_frame().index.repeat(len(named))
        for position, title in enumerate(labels.names):
            title = "series" if title is None else str(title)
            while title in table:
                title += "_"
            table.insert(position, title, labels.get_level_values(position))
    return table


# The steps that both share.


def build_estimator(method: str | Function, options: dict[str, Any]) -> Estimator:
    """One of ours, or the user's."""
    found = ESTIMATORS.resolve(method)
    if isinstance(found, str):
        return ESTIMATORS.build(found, options)
    settings, own = split_keys(found, options)
    horizon = checks.integer("horizon", own.pop("horizon", 1)) if settings.get("forecast") else 0
    if not isinstance(own.get("rng"), int | np.integer | np.random.SeedSequence):
        return user_estimator(found, settings, own, horizon)
    others = {key: value for key, value in own.items() if key != "rng"}
    seeded = user_estimator(found, settings, others, horizon)
    if "rng" not in seeded.filled_in:  # it has a default, so it is an option like any other
        return user_estimator(found, settings, own, horizon)
    return dataclasses.replace(seeded, seed=key_from(own["rng"]))


def _takes_whole_tracks(
    estimator: Estimator, x: Any, window: Any, step: Any
) -> TypeGuard[MSD | NoisyFBM]:
    is_whole = window is None and step is None
    return isinstance(estimator, MSD | NoisyFBM) and is_whole and is_tracks(x)


def _estimate_whole_tracks(estimator: MSD | NoisyFBM, x: Any, axis: Any, threads: int) -> Estimate:
    tracks = listed_tracks(x)
    positions = [track.positions for track in tracks]
    if axis is not None:
        names = COORDINATES[: min(one.shape[1] for one in positions)]
        column = names.index(checks.choice("axis", axis, names))
        positions = [one[:, column : column + 1] for one in positions]
    results, reasons = estimate_tracks(estimator, positions, threads)
    if isinstance(estimator, NoisyFBM):
        estimator.warn_of_drift(positions, are_paths=True)
    reason = next(iter(reasons.values()), None)
    counts = np.array([max(0, len(one) - 1) for one in positions])
    n = int(counts[0]) if counts.min() == counts.max() else counts
    if isinstance(x, list | tuple):
        labels = [track_labels(tracks)]
        _warn_about(estimator, results, reason, labels)
        return Estimate(estimator, n, results, (len(tracks),), None, labels)
    if reason:
        raise InputError(f"{estimator.name} cannot use track {x.id}: {reason}")
    _warn_about(estimator, results)
    return Estimate(estimator, n, results, (), None)


def _gathered(x: Any, axis: Any, window: int | None, step: int | None) -> Collection:
    """The series, or their windows."""
    data = collect(x, axis)
    if window is None:
        if step is not None:
            raise InputError(
                f"step is the distance between rolling windows; give {option('window')} too"
            )
        return data
    stride = 1 if step is None else checks.integer("step", step)
    return rolling(data, checks.integer("window", window, 2), stride)


def _longest_rows(data: Collection) -> np.ndarray:
    if len(data.blocks) == 1:
        return data.blocks[0][1]
    if not data.blocks:
        raise InputError("x holds no series")
    return max((rows for _, rows in data.blocks), key=lambda rows: rows.shape[1])


def _check_lengths(estimator: Estimator, data: Collection, is_path: bool, window: Any) -> None:
    """At least one series must be long enough."""
    rows = _longest_rows(data)
    shortest = estimator.shortest + is_path
    if rows.shape[1] >= shortest:
        return
    is_batch = len(data.shape) == 1 and len(data.blocks) == 1 and not data.are_paths
    if window is not None:
        along_last_axis("the window", rows[0], shortest, estimator.name)
    along_last_axis("x", rows if is_batch else np.empty(rows.shape[1]), shortest, estimator.name)


def _check_kind(data: Collection, is_path: bool) -> None:
    rows = _longest_rows(data)
    if len(rows) and not data.are_paths:
        warn_if_other_kind(rows, "path" if is_path else "increments")


def _estimate_each(
    estimator: Estimator,
    data: Collection,
    is_path: bool,
    threads: int,
    *,
    centre: bool = False,
    doubt_kind: bool = False,
) -> Estimate:
    """With warnings of failures and of misuse. `centre` removes each series' mean first."""
    results = np.full((planes_of(estimator), data.count, len(estimator.parameters)), np.nan)
    reasons: dict[int, str] = {}
    for where, rows in data.blocks:
        if rows.shape[1] < estimator.shortest + is_path:
            continue
        own: dict[int, str] = {}
        results[:, where] = apply(estimator, rows, is_path, threads, centre, own)
        if own:
            numbers = np.arange(data.count)[where]
            reasons |= {int(numbers[row]): text for row, text in own.items()}
    rows = _longest_rows(data)
    reason = _first_reason(estimator, data, results, is_path, reasons)
    series = None
    if not data.shape:
        series = increments_of(rows, True) if is_path else _own_copy(rows, threads)
        problem = reason and (flaw("x", rows[0]) or flaw("the path's increment", series[0]))
        if problem and estimator.takes_gaps and 0 in reasons and np.isnan(rows).any():
            problem = f"{estimator.name} cannot use x: {reasons[0]}"
        if problem:
            raise InputError(problem)
    if doubt_kind:
        _check_kind(data, is_path)
    if len(rows):
        # A table's columns may each be unlike the rest; a bare batch is mostly of one model.
        _warn_of_misuse(estimator, rows, is_path, 64 if data.labels else 3)
    _warn_about(estimator, results, reason, data.labels)
    _warn_of_remarks(estimator, results, reasons)
    n = _lengths(data, is_path)
    return Estimate(estimator, n, results, data.shape, series, data.labels, data.blocks, is_path)


def _lengths(data: Collection, is_path: bool) -> Any:
    """The number of increments: one number, unless the series differ in it."""
    if len({rows.shape[1] for _, rows in data.blocks}) == 1:
        return data.blocks[0][1].shape[1] - is_path
    counts = np.zeros(data.count, int)
    for where, rows in data.blocks:
        counts[where] = max(0, rows.shape[1] - is_path)
    return counts.reshape(data.shape)


def _first_reason(
    estimator: Estimator,
    data: Collection,
    results: np.ndarray,
    is_path: bool,
    reasons: dict[int, str],
) -> str | None:
    """Why the first series that failed did. `reasons` are the estimator's own."""
    failed = np.isnan(results[0]).any(axis=1)
    if not failed.any():
        return None
    first = int(failed.argmax())
    values = data.blocks[0][1][first] if len(data.blocks) == 1 else data.each()[first]
    if values.size < estimator.shortest + is_path:
        return f"it is too short, with {values.size} of the {estimator.shortest + is_path} needed"
    if first in reasons and estimator.takes_gaps:
        return reasons[first]
    return flaw("it", increments_of(values[None], is_path)[0]) or reasons.get(first)


def _own_copy(rows: np.ndarray, threads: int) -> np.ndarray:
    """Of one series. It takes as long as the quickest estimators, so threads share it too."""
    copy = np.empty(rows.shape)
    copy_together(rows[0], copy[0], threads)
    return copy


def apply(
    estimator: Estimator,
    rows: np.ndarray,
    is_path: bool = False,
    threads: int = 1,
    centre: bool = False,
    reasons: dict[int, str] | None = None,
) -> np.ndarray:
    """Estimates and standard errors by (which, row, parameter), with no checks and no warnings.

    `reasons` is given what the estimator has to say of each row.
    """
    reasons = {} if reasons is None else reasons
    takes_gaps = estimator.takes_gaps
    if isinstance(estimator, NoisyFBM) and is_path and np.isnan(rows).any():
        # A gap would spoil the step across it.
        results, own = estimate_tracks(estimator, list(rows[:, :, None]), threads)
        reasons.update(own)
        return results
    evaluate = prepared(estimator, rows.shape[1] - is_path)
    results = np.empty((planes_of(estimator), len(rows), len(estimator.parameters)))

    def task(batch: Batch, span: slice) -> None:
        if centre and not takes_gaps:
            with np.errstate(invalid="ignore", over="ignore"):
                batch = Batch(batch.raw - batch.raw.mean(axis=1, keepdims=True), batch.work)
        if isinstance(estimator, UserEstimator):
            batch = _for_user(estimator, batch, span.start)
        out = np.full((len(results), batch.rows, results.shape[2]), np.nan)
        if takes_gaps:
            evaluate(batch, out)
        else:
            run(evaluate, batch, out)
        results[:, span] = out
        reasons.update({span.start + row: text for row, text in batch.failures.items()})

    for_each_batch(rows, task, threads, is_path, getattr(estimator, "rows_per_call", 0))
    results[1:, np.isnan(results[0])] = np.nan
    return results


def _for_user(estimator: UserEstimator, batch: Batch, first: int) -> Batch:
    """Of data, a scenario knows n and nothing else."""
    own = Batch.as_it_is(batch.raw, batch.work, has_gaps=True) if estimator.takes_gaps else batch
    truth = MappingProxyType(dict.fromkeys(("d", "H", *estimator.parameters), math.nan))
    scenario = MappingProxyType({"n": batch.n, "truth": truth})
    own.origin = Origin(key_from_text(f"{estimator.seed} {batch.n}"), first, lambda rows: scenario)
    return own


# Warning of failures, of estimates on a bound, and of data that do not suit the method.


def _warn_about(
    estimator: Estimator, results: np.ndarray, first_flaw: str | None = None, labels: Labels = None
) -> None:
    """Of failures, and of searches that ended on a boundary."""
    failed = np.isnan(results[0]).any(axis=1)
    if failed.any():
        warn_failed(estimator.name, failed, first_flaw or estimator.why_none, labels)
    stuck = int(estimator.on_boundary(results[0]).sum())
    if stuck:
        where = f" for {stuck} of {failed.size} series" if failed.size > 1 else ""
        remedy = ", or widen `bounds`" if hasattr(estimator, "bounds") else ""
        warn(
            f"{estimator.name} stopped on the edge of its search range{where}; "
            f"check the order and the kind of series{remedy}",
            BoundaryWarning,
        )


def _warn_of_remarks(estimator: Estimator, results: np.ndarray, reasons: dict[int, str]) -> None:
    """What the estimator has to say of series that do have an estimate, as of a second optimum."""
    if not reasons:
        return
    is_silent = ~np.isnan(results[0]).any(axis=1) & ~estimator.on_boundary(results[0])
    remarks = [text for row, text in sorted(reasons.items()) if is_silent[row]]
    if remarks:
        count = results.shape[1]
        where = f", for {len(remarks)} of {count} series" if count > 1 else ""
        warn(f"{estimator.name}{where}: {remarks[0]}", BoundaryWarning)


def warn_failed(what: str, failed: np.ndarray, reason: str, labels: Labels = None) -> None:
    which = ""
    if failed.size > 1:
        first = name_of_row(labels, int(failed.argmax()))
        which = f" for {failed.sum()} of {failed.size} series, first for {first}"
    warn(f"{what} gives NaN{which}: {reason}", FailedEstimateWarning)


_POINTS = 8192
_BLOCKS = 16
# The share of equal values beyond which a method is biased on independent data, by 0.05 or more.
_MOST_TIES = {"firt": 0.7, "dfa": 0.85, "pvar": 0.95}
_MOST_TIES_FOR_OTHERS = 0.99


def _warn_of_misuse(estimator: Estimator, rows: np.ndarray, is_path: bool, looked_at: int) -> None:
    """From the start of `looked_at` rows, spread over the batch."""
    if isinstance(estimator, NoisyFBM):
        estimator.warn_of_drift(rows, is_path)
    takes_mean_for_memory = getattr(estimator, "center", None) is False
    stride = -(-len(rows) // looked_at)
    sample = rows[::stride, :_POINTS]
    if sample.shape[1] < 2 * _BLOCKS + 1 or estimator.name == "mean":
        return
    with np.errstate(all="ignore"):
        if is_path:
            sample = np.subtract(sample[:, 1:], sample[:, :-1], dtype=float)
        _warn_of_ties(estimator.name, sample)
        if takes_mean_for_memory:
            _warn_of_mean(estimator.name, sample, is_path)


def _warn_of_ties(method: str, sample: np.ndarray) -> None:
    if np.count_nonzero(sample[:, 1:65] == sample[:, :-1][:, :64]) < 12:
        return
    usual = np.median(sample.astype(float), axis=1, keepdims=True)
    shares = (sample == usual).mean(axis=1)
    shares[shares == 1] = 0  # a constant series has its own message
    row = int(shares.argmax())
    if shares[row] > _MOST_TIES.get(method, _MOST_TIES_FOR_OTHERS):
        value = "zeros" if usual[row, 0] == 0 else f"equal to {usual[row, 0]:g}"
        warn(
            f"{method} does not apply to data that are {shares[row]:.0%} {value}, and its result "
            "says little of their memory; sum them over longer periods"
            + (", or use whittle or gph" if method in _MOST_TIES else ""),
            DataWarning,
        )


def _mean_in_standard_errors(values: np.ndarray) -> float:
    """Long memory alone gives a large mean, so the error allows generously for the series' own."""
    n = values.size
    total = float(values.sum(dtype=float))
    squares = float(np.square(values, dtype=float).sum())
    if not 1e-200 < squares < 1e200 and np.isfinite(values).all() and values.any():
        return _mean_in_standard_errors(values / abs(values).max())
    variance = squares / n - (total / n) ** 2
    if not (total / n) ** 2 > variance / 100 > 0:  # too small to move an estimate
        return 0.0
    size = n // _BLOCKS
    between = values[: size * _BLOCKS].reshape(_BLOCKS, size).mean(axis=1).var()
    # In fractional Gaussian noise the variance of a mean of k values goes as k^decay.
    decay = np.linspace(-1, -0.04, 49)
    expected = (size**decay - n**decay) / (1 - n**decay)
    shrinkage = n ** np.interp(2 * between / variance, expected, decay)
    return abs(total / n) / math.sqrt(variance * shrinkage / (1 - shrinkage))


def _warn_of_mean(method: str, sample: np.ndarray, is_path: bool) -> None:
    scores = sorted(map(_mean_in_standard_errors, sample))
    if scores[(len(scores) - 1) // 2] > 4 or scores[-1] > 12:
        cause = "the path drifts" if is_path else "the series has a mean"
        warn(
            f"{cause}, which {method} takes for memory; pass {option('center', True)} to remove it",
            DataWarning,
        )
