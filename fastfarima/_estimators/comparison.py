"""Several estimators side by side."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compute.machine import thread_count
from .._core import checks
from .._core.public import public
from .._core.registry import ESTIMATORS
from .._core.user_functions import Function, name_of, parameters_of
from .._data.arrays import KINDS, filled_count, timed_series
from .._data.collection import Collection, collect, is_tracks
from .base import Estimator
from .estimate import (
    build_estimator,
    check_kind,
    check_lengths,
    estimate_each,
    estimate_whole_tracks,
    gathered,
    longest_rows,
    options_of,
    takes_whole_tracks,
)
from .result import Estimate
from .tracks import TRACK_METHODS
from .user import UserEstimator

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_METHODS = (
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
    usual = TRACK_METHODS if is_tracks(x) else DEFAULT_METHODS
    estimators = build_each(checks.listed(methods or usual), options, level)
    if all(takes_whole_tracks(estimator, x, window, step) for estimator in estimators):
        cores = thread_count(threads)
        return side_by_side(
            [estimate_whole_tracks(one, x, axis, cores) for one in estimators], level
        )
    data = gathered(x, axis, window, step)
    is_path = is_path or data.are_paths
    rows = longest_rows(data)
    is_lone_row_or_column = len(data.shape) == 1 and 1 in rows.shape and not data.labels
    is_one_series = not data.shape or is_lone_row_or_column
    if is_one_series and not (methods or options or data.are_paths) and np.isnan(rows).any():
        estimators = build_each(list(_METHODS_FOR_GAPS), options, level)
    choose = max if methods else min
    demanding = choose(estimators, key=lambda estimator: estimator.shortest)
    if is_one_series:
        gaps = all(estimator.takes_gaps for estimator in estimators)
        shortest = demanding.shortest + is_path
        values = timed_series("the series", rows, shortest, demanding.name, gaps)[0]
        data = dataclasses.replace(collect(values), are_paths=data.are_paths)
    check_lengths(demanding, data, is_path, window)
    check_kind(data, is_path)
    results = _estimates(estimators, data, is_path, thread_count(threads), "center" in options)
    table = side_by_side(results, level)
    return table.assign(filled=filled_count(x)) if filled_count(x) else table


def usual_estimates(x: np.ndarray) -> list[Estimate]:
    """Those of `compare_estimators`, for one series that has been checked."""
    return _estimates(build_each(list(DEFAULT_METHODS), {}), collect(x), False, 1, False)


def _estimates(
    estimators: list[Estimator], data: Collection, is_path: bool, threads: int, has_center: bool
) -> list[Estimate]:
    """By each method that the length allows, about the mean unless `center` was given."""
    results = []
    for estimator in estimators:
        if estimator.shortest + is_path > longest_rows(data).shape[1]:
            continue
        if hasattr(estimator, "center") and not has_center:
            estimator = dataclasses.replace(estimator, center=True)  # type: ignore[type-var]
        centre = not hasattr(estimator, "center") and estimator.name not in _IN_THE_DATA_UNITS
        centre = centre and not isinstance(estimator, UserEstimator)
        results.append(estimate_each(estimator, data, is_path, threads, centre=centre))
    return results


def build_each(
    methods: list[str | Function], options: Mapping[str, Any], level: float = 0.95
) -> list[Estimator]:
    """Each with the options that it takes. One that gives its own limits gets their `level`."""
    found = [ESTIMATORS.resolve(method) for method in methods]
    takes = [
        options_of(ESTIMATORS[each]) if isinstance(each, str) else list(parameters_of(each))[1:]
        for each in found
    ]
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
