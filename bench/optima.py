"""What the choice among optima gains and costs: the table of docs/likelihood.md.

Run it as `python -m bench.optima`.
"""

import warnings
from collections.abc import Iterator

import numpy as np

import fastfarima as ff
from fastfarima._estimators.likelihood.optima import by_whittles_criterion, default_bounds

from .markdown import table

SERIES = 2000
CASES = (  # d, the kind of term, its value, and n
    (0.4, "AR", 0.0, 200),
    (0.4, "AR", 0.0, 500),
    (0.2, "AR", 0.0, 200),
    (0.2, "AR", 0.5, 200),
    (-0.4, "AR", 0.9, 200),
    (-0.4, "AR", 0.9, 1000),
    (0.1, "MA", -0.93, 600),
    (-0.4, "MA", 0.0, 600),
)
METHODS = {
    "`whittle`": ("whittle", {}),
    "`mle`": ("mle", {}),
    "Restricted `mle`": ("mle", {"restricted": True}),
    "`css`": ("css", {}),
    "`m_estimator`": ("m_estimator", {}),
}


def highest_optimum(x: np.ndarray, order: tuple[int, int]) -> np.ndarray:
    """Whittle's d with no penalty."""
    optima = by_whittles_criterion(x, order, default_bounds(order))
    return optima.values[np.arange(len(x)), optima.costs.argmin(axis=1), 0]


def rows() -> Iterator[list[str]]:
    for seed, (d, kind, term, n) in enumerate(CASES):
        p, q = (1, 0) if kind == "AR" else (0, 1)
        x = ff.ARFIMA(d, [term] * p, [term] * q).simulate(n, paths=SERIES, rng=seed)
        estimates = [highest_optimum(x, (p, q))]
        with warnings.catch_warnings(action="ignore", category=ff.FastfarimaWarning):
            for method, options in METHODS.values():
                estimates.append(ff.estimate(x, method, p=p, q=q, **options).d)
        rmse = np.sqrt(np.mean((np.array(estimates) - d) ** 2, axis=1))
        cells = [f"{d:g}", f"{kind} {term:g}", str(n), *(f"{value:.2f}" for value in rmse)]
        yield [cell.replace("-", "−") for cell in cells]


if __name__ == "__main__":
    print(table(["d", "Term", "n", "`whittle`, no penalty", *METHODS], rows()))
