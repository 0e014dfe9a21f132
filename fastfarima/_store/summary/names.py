"""The names of the summary's columns."""

import re

LEVEL = 0.95
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
BASIC_MEASURES = (
    *("mean", "median", "bias", "variance", "sd", "rmse", "iqr", "q05", "q25", "q75", "q95"),
    *("coverage", "interval_width", "model_se", "se_ratio"),
    *("relative_efficiency", "relative_precision", "rate"),
)
FURTHER_MEASURES = ("mse", "mae", "median_error", "relative_bias", "rejection_rate", "at_bound")
TEST_MEASURES = ("test_size", "size_adjusted_power")
COST_MEASURES = ("added_bias", "added_rmse", "added_mse", "added_mae", "added_rejection_rate")
MEASURES = (*BASIC_MEASURES, *FURTHER_MEASURES, *TEST_MEASURES, *COST_MEASURES)
COUNTS = ("replicates", "failed", "warned")
LEADING = ("n", "estimator", "parameter", "truth", "replicates", "failed")
TRAILING = ("reference", "seconds", "outside_domain")
REMARKS = ("warned", "warning", "outdated")
_OF_TABLES = ("rank", "contest", "behind", "tied_with_best", "marks", "quantity", "measure")
_DATASETS = ("column", "replicate", "estimate", "stderr", "lower", "upper", "failure", "message")


def with_errors(measures: tuple[str, ...] | list[str]) -> list[str]:
    return [column for name in measures for column in (name, f"{name}_mcse")]


# A scenario's parameter cannot take the name of a column or of a dataset.
RESERVED = frozenset(
    [
        *("scenario", "label", "clean_scenario", "null_scenario"),
        *(*LEADING, *with_errors(MEASURES), *TRAILING, *REMARKS, *_OF_TABLES, *_DATASETS),
    ]
)


def quantile_name(level: float) -> str:
    """q01 for 0.01, and q97.5 for 0.975."""
    whole, _, fraction = f"{100 * level:.10f}".rstrip("0").partition(".")
    name = f"q{whole:0>2}"
    return f"{name}.{fraction}" if fraction else name


def quantile_level(name: str) -> float | None:
    """The level that a name such as q01 or error_q99 stands for."""
    found = re.fullmatch(r"(?:error_)?q(\d\d+(?:\.\d+)?)", name)
    return float(found[1]) / 100 if found else None
