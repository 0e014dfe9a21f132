"""Performance measures (Morris, White and Crowther 2019).

Where their standard errors assume normal estimates, the delta method is used here instead, since
estimates on heavy-tailed series are not normal.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .delta_method import Measured, Tally
from .sample import Sample

Terms = dict[str, np.ndarray]
Measures = dict[str, Measured]


@dataclass(frozen=True)
class Family:
    """Measures made from the same terms, over the replicates where none of those is NaN."""

    terms: Callable[[Sample], Terms]
    formulas: Callable[[Tally], Measures]
    binomial: bool = False


def average(name: str, term: Callable[[Sample], np.ndarray], binomial: bool = False) -> Family:
    return Family(
        lambda sample: {name: term(sample)}, lambda tally: {name: tally.mean(name)}, binomial
    )


def _relative_errors(sample: Sample) -> np.ndarray:
    truth = sample.each(sample.setting.truth)
    return sample.errors / np.where(truth == 0, np.nan, truth)


MEAN = average("mean", lambda sample: sample.estimates)
BIAS = average("bias", lambda sample: sample.errors)
RELATIVE_BIAS = average("relative_bias", _relative_errors)
MAE = average("mae", lambda sample: np.abs(sample.errors))
COVERAGE = average("coverage", lambda sample: sample.covers(sample.setting.truth), binomial=True)
WIDTH = average("interval_width", lambda sample: sample.limits[1] - sample.limits[0])
REJECTION = average("rejection_rate", lambda sample: sample.rejections, binomial=True)


def _squared_error(tally: Tally) -> Measures:
    mse = tally.mean("error²")
    return {"mse": mse, "rmse": mse.sqrt()}


SQUARED_ERROR = Family(lambda sample: {"error²": sample.squared_errors}, _squared_error)


def _deviations(sample: Sample, name: str = "deviation") -> Terms:
    return {name: sample.deviations, f"{name}²": sample.squared_deviations}


def _spread(tally: Tally) -> Measures:
    variance = tally.variance("deviation")
    return {"variance": variance, "sd": variance.sqrt()}


SPREAD = Family(_deviations, _spread)


def _standard_errors(tally: Tally) -> Measures:
    squared = tally.mean("stderr²")
    return {"model_se": squared.sqrt(), "se_ratio": (squared / tally.variance("deviation")).sqrt()}


STANDARD_ERRORS = Family(
    lambda sample: _deviations(sample) | {"stderr²": sample.stderr**2}, _standard_errors
)
EFFICIENCY = Family(
    lambda sample: {"own": sample.squared_errors, "reference": sample.reference.squared_errors},
    lambda tally: {"relative_efficiency": tally.total("reference") / tally.total("own")},
)
PRECISION = Family(
    lambda sample: _deviations(sample) | _deviations(sample.reference, "reference"),
    lambda tally: {"relative_precision": tally.variance("reference") / tally.variance("deviation")},
)


def _added_squared_error(tally: Tally) -> Measures:
    own = tally.mean("own")
    clean = tally.mean("clean")
    return {"added_mse": own - clean, "added_rmse": own.sqrt() - clean.sqrt()}


# What a contamination costs: the difference from the clean path of the same replicate.
ADDED_ERRORS = (
    average("added_bias", lambda sample: sample.errors - sample.clean.errors),
    average("added_mae", lambda sample: np.abs(sample.errors) - np.abs(sample.clean.errors)),
    Family(
        lambda sample: {"own": sample.squared_errors, "clean": sample.clean.squared_errors},
        _added_squared_error,
    ),
)
ADDED_REJECTION = average(
    "added_rejection_rate", lambda sample: sample.rejections - sample.clean.rejections
)
