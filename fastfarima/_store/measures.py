"""Performance measures with Monte Carlo standard errors (Morris, White and Crowther 2019).

Where their formulas assume normal estimates, the delta method is used here instead, since
estimates on heavy-tailed series are not normal. Each function maps names to (value, error).
"""

import math

import numpy as np

Measures = dict[str, tuple[float, float]]
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


def mean_of(values: np.ndarray) -> tuple[float, float]:
    if values.size < 2:
        return (values[0] if values.size else math.nan), math.nan
    return values.mean(), values.std(ddof=1) / math.sqrt(values.size)


def _root(value: float, error: float) -> tuple[float, float]:
    return math.sqrt(value), error / (2 * math.sqrt(value)) if value else error


def squared_deviations(values: np.ndarray) -> np.ndarray:
    """Their mean is the sample variance."""
    if values.size < 2:
        return np.full(values.size, math.nan)
    return (values - values.mean()) ** 2 * (values.size / (values.size - 1))


def moments(values: np.ndarray, truth: float) -> Measures:
    mean, error = mean_of(values)
    variance = mean_of(squared_deviations(values))
    return {
        "mean": (mean, error),
        "bias": (mean - truth, error),
        "variance": variance,
        "sd": _root(*variance),
        "rmse": _root(*mean_of((values - truth) ** 2)),
    }


def quantiles(values: np.ndarray) -> Measures:
    """A quantile's error comes from the order statistics of its binomial interval."""
    if not values.size:
        return {}
    levels = np.array(list(QUANTILES.values()))
    reach = 2 * np.sqrt(levels * (1 - levels) / values.size)
    around = np.clip([levels - reach, levels, levels + reach], 0, 1)
    low, middle, high = np.quantile(np.sort(values), around, overwrite_input=True)
    errors = (
        (high - low) / (around[2] - around[0]) * reach / 2 if values.size > 1 else middle * math.nan
    )
    found = dict(zip(QUANTILES, zip(middle, errors, strict=True), strict=True))
    (q25, first), (q75, third) = found["q25"], found["q75"]
    # Sample quartiles have correlation 1/3.
    return found | {"iqr": (q75 - q25, math.sqrt(first**2 + third**2 - 2 * first * third / 3))}


def ratio_of_means(top: np.ndarray, bottom: np.ndarray) -> tuple[float, float]:
    """For paired samples."""
    if top.size < 2 or not bottom.mean() > 0:
        return math.nan, math.nan
    ratio = top.mean() / bottom.mean()
    return ratio, mean_of(top - ratio * bottom)[1] / bottom.mean()


def intervals(lower: np.ndarray, upper: np.ndarray, truth: float) -> Measures:
    covered = (
        ((lower <= truth) & (truth <= upper)).mean()
        if lower.size and not math.isnan(truth)
        else math.nan
    )
    return {
        "coverage": (covered, math.sqrt(covered * (1 - covered) / max(1, lower.size))),
        "interval_width": mean_of(upper - lower),
    }


def standard_errors(values: np.ndarray, stderr: np.ndarray) -> Measures:
    squares = stderr**2
    return {
        "model_se": _root(*mean_of(squares)),
        "se_ratio": _root(*ratio_of_means(squares, squared_deviations(values))),
    }


def efficiency(errors: np.ndarray, reference_errors: np.ndarray) -> Measures:
    """Above 1, the estimator beats the reference on the replicates where neither failed."""
    both = ~np.isnan(errors + reference_errors)
    if not both.all():
        errors, reference_errors = errors[both], reference_errors[both]
    return {
        "relative_efficiency": ratio_of_means(reference_errors**2, errors**2),
        "relative_precision": ratio_of_means(
            squared_deviations(reference_errors), squared_deviations(errors)
        ),
    }


class Rate:
    """r in RMSE ~ n^-r. Lengths share their trajectories, so the error follows each replicate."""

    def __init__(self, lengths: list[int]) -> None:
        logs = np.log(lengths) - np.log(lengths).mean()
        self._weights = -logs / (2 * (logs**2).sum()) if len(lengths) > 1 else logs * math.nan
        self._rate, self._influence = 0.0, np.zeros(1)

    def add(self, index: int, errors: np.ndarray) -> None:
        squares, usable = errors**2, ~np.isnan(errors)
        mean = squares[usable].mean() if usable.any() else math.nan
        self._rate += self._weights[index] * (math.log(mean) if mean > 0 else math.nan)
        if not math.isnan(self._rate):
            squares -= mean
            squares[~usable] = 0
            self._influence = self._influence + squares * (
                self._weights[index] / (mean * usable.mean())
            )

    def measures(self) -> Measures:
        return {
            "rate": (
                self._rate,
                math.nan if math.isnan(self._rate) else mean_of(self._influence)[1],
            )
        }
