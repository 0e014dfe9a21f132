"""The names of parameters and measures as a paper prints them, for LaTeX and for Matplotlib."""

import re
from collections.abc import Callable
from typing import Any

Escape = Callable[[str], str]
_SYMBOLS = {
    **{name: f"\\{name}" for name in ("alpha", "beta", "gamma", "delta", "sigma", "tau")},
    **{name: f"\\{name}" for name in ("mu", "nu", "phi", "theta", "rho", "lambda", "omega")},
    "df": r"\nu",
    "tempering": r"\lambda",
    "truncation": "M",
}
_ARMA = {"ar": r"\phi", "ma": r"\theta"}
_WORDS = {
    "rmse": "RMSE",
    "mse": "MSE",
    "mae": "MAE",
    "sd": "SD",
    "iqr": "IQR",
    "model_se": "model SE",
    "se_ratio": "model SE / SD",
    "at_bound": "share on a bound",
    "test_size": "size",
    "size_adjusted_power": "size-adjusted power",
    "added_rmse": "added RMSE",
    "added_mse": "added MSE",
    "added_mae": "added MAE",
    "add": "contamination",
    "truth": "true value",
    "label": "scenario",
    "p_value": "p-value",
}


def symbol(name: str) -> str | None:
    """In TeX, without the dollars."""
    term = re.fullmatch(r"(ar|ma)([0-9]+)", name)
    if term:
        return f"{_ARMA[term[1]]}_{{{term[2]}}}"
    of_law = re.fullmatch(r"(nig|garch)_(alpha|beta)", name)
    if of_law:
        return rf"\{of_law[2]}_{{\mathrm{{{of_law[1].upper()}}}}}"
    return name if re.fullmatch(r"[A-Za-z]", name) else _SYMBOLS.get(name)


def term(name: str, escape: Escape) -> str:
    """A column of the summary."""
    if symbol(name):
        return f"${symbol(name)}$"
    quantile = re.fullmatch(r"(error_)?q(\d\d+(?:\.\d+)?)", name)
    if quantile:
        of_what = " of the error" if quantile[1] else ""
        return escape(f"{float(quantile[2]):g}% quantile{of_what}")
    return escape(_WORDS.get(name, name.replace("_", " ")))


def value_text(value: Any) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def as_mathematics(value: Any) -> str | None:
    """A number, or a rule such as n^0.65, in TeX."""
    text = value_text(value)
    power = re.fullmatch(r"([0-9.]*)\*?n\^\(?([0-9./]+)\)?", text.replace(" ", ""))
    if power:
        return f"{power[1]}n^{{{power[2]}}}"
    return text if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text) else None
