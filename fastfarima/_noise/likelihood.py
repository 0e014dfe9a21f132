"""Steps that the numerical fits share."""

from collections.abc import Callable, Sequence

import numpy as np


def standardise(x: np.ndarray) -> tuple[np.ndarray, float, float]:
    """(x - origin) / unit, with an origin and a unit that outliers do not move."""
    origin = float(np.median(x))
    unit = float(np.median(abs(x - origin))) * 1.5 or float(abs(x - origin).mean())
    return (x - origin) / unit, origin, unit


def maximise(
    objective: Callable[..., tuple[float, Sequence[float]]],
    start: Sequence[float],
    bounds: Sequence[tuple[float, float]],
) -> np.ndarray:
    """Where `objective`, which returns its value and gradient, is largest."""
    from scipy.optimize import minimize

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = objective(*point)
        return -value, -np.array(gradient)

    options = {"ftol": 1e-12, "gtol": 1e-7}
    return minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
