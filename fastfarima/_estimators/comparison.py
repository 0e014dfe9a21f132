"""Several estimators side by side."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks
from .._core.arrays import one_series
from .._core.public import public
from .estimate import apply, warn_about
from .kinds import KINDS, warn_if_other_kind
from .registry import ESTIMATORS, build_estimator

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
_COLUMNS = ["method", "parameter", "estimate", "stderr", "lower", "upper"]


@public
def compare_estimators(
    x: Any,
    methods: Sequence[str] | None = None,
    *,
    kind: str = "increments",
    level: float = 0.95,
    **options: Any,
) -> "pd.DataFrame":
    """One row for each method and parameter, with its standard error and interval if it has them.

    An option goes to each method that takes it. The default methods leave out those for which the
    series is too short. The mean is removed first, since `msd` and `pvar` would take it for motion.
    """
    import pandas as pd

    is_path, level = checks.choice("kind", kind, KINDS) == "path", checks.real("level", level, 0, 1)
    names = [
        checks.choice("method", name, ESTIMATORS)
        for name in checks.listed(methods or DEFAULT_METHODS)
    ]
    takes = {name: [field.name for field in dataclasses.fields(ESTIMATORS[name])] for name in names}  # type: ignore[arg-type]
    checks.keys(
        f"{', '.join(names)} option",
        options,
        dict.fromkeys(k for keys in takes.values() for k in keys),
    )
    estimators = [
        build_estimator(name, {k: options[k] for k in options if k in takes[name]})
        for name in names
    ]
    demanding = (max if methods else min)(estimators, key=lambda estimator: estimator.shortest)
    values = one_series("the series", x, demanding.shortest + is_path, demanding.name)
    warn_if_other_kind(values[None], kind)
    values = one_series("the path's increment", np.diff(values), 1, "") if is_path else values
    rows = []
    for estimator in (e for e in estimators if e.shortest <= values.size):
        series = values[None] - (0.0 if estimator.name == "mean" else values.mean())
        warn_about(estimator, results := apply(estimator, series))
        columns = (*results, *estimator.interval(results[0], results[1], values.size, level))
        rows += [
            [estimator.name, name, *(c[0, k] for c in columns)]
            for k, name in enumerate(estimator.parameters)
        ]
    return pd.DataFrame(rows, columns=_COLUMNS)
