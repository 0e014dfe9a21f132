"""A fitted model in words and symbols."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..._core.text import rounded
from ..._core.units import standard_deviation

if TYPE_CHECKING:
    from .result import Fit

_SYMBOLS = {"trend": "t", "trend2": "t^2"}


def _signed(number: float, digits: int) -> str:
    return f" {'-' if number < 0 else '+'} {abs(number):.{digits}g}"


def _polynomial(terms: Sequence[float]) -> str:
    if not terms:
        return ""
    powers = ["B", *(f"B^{k}" for k in range(2, len(terms) + 1))]
    parts = (f"{_signed(term, 4)} {power}" for term, power in zip(terms, powers, strict=True))
    return f"(1{''.join(parts)}) "


def equation_of(fit: "Fit") -> str:
    model = fit.model
    removed = ""
    if abs(fit.mean) >= 1e-9 * standard_deviation(fit.residuals):
        removed = _signed(-fit.mean, 5)
    for name, coefficient in fit._coefficients.items():
        symbol = _SYMBOLS.get(name, name)
        if fit.data.differences:
            symbol = f"diff({symbol})"
        removed += f"{_signed(-coefficient, 5)} {symbol}"
    series = f"(X_t{removed})" if removed else "X_t"
    memory = f"(1 - B)^{model.d:.4g} " if model.d else ""
    ar = _polynomial([-term for term in model.ar])
    return f"{ar}{memory}{series} = {_polynomial(model.ma)}Z_t"


def summary_of(fit: "Fit") -> str:
    lines = [f"{fit.name}, by {fit.method} on {fit.n:,} values"]
    lines += [f"  X is {step}" for step in fit.data.steps]
    lines += [f"  {fit.equation}", f"  Z ~ {rounded(repr(fit.model.noise))}"]
    width = 1 + max(map(len, fit.parameters))
    for name, value in fit.parameters.items():
        error = fit.stderr.get(name, math.nan)
        margin = f" ± {error:.3g}" if math.isfinite(error) else ""
        lines.append(f"  {name:<{width}}{value: .5g}{margin}")
    lines.append(f"  log-likelihood {fit.loglik:.3f}, AICc {fit.aicc:.2f}")
    lines += [f"  warning: {doubt}" for doubt in (fit.boundary, fit.second_optimum) if doubt]
    return "\n".join(lines)
