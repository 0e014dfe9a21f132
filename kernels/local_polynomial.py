"""Whittle's criterion for a log spectrum that is linear in several regressors. It is convex."""

import math

import numpy as np

from ._small_matrices import cholesky, solve_factored
from ._sums import dot
from .runtime.access import load, store
from .runtime.lanes import WIDTH, lane_sum, spread
from .runtime.options import kernel
from .runtime.vector_math import exp


@kernel
def minimise_tilts(
    power: np.ndarray, regressors: np.ndarray, low: float, high: float, out: np.ndarray
) -> None:
    """The first entry, in [low, high], of the c that minimises sum power * exp(c . regressors).

    The other entries are free. The least sum over them is convex in the first, so that is clipped.
    """
    size, m = regressors.shape
    weights, scratch = np.empty(m), np.empty(m)
    point, step, gradient = np.empty(size), np.empty(size), np.empty(size)
    hessian = np.empty((size, size))
    for row in range(len(power)):
        ordinates = power[row, :m]
        point.fill(0.0)
        step.fill(0.0)
        least = math.inf
        reach = 1.0
        out[row, 0] = math.nan
        for _ in range(500):
            totals = spread(0.0)
            for j in range(0, m, WIDTH):
                exponent = spread(0.0)
                for a in range(size):
                    exponent += (point[a] + reach * step[a]) * load(regressors[a], j, 0.0)
                weight = load(ordinates, j, 0.0) * exp(exponent)
                store(weights, j, weight)
                totals += weight
            total = lane_sum(totals)
            if not total <= least * (1 + 1e-13):
                reach /= 3
                if reach < 1e-12:
                    break
                continue
            least = total
            for a in range(size):
                point[a] += reach * step[a]
                gradient[a] = dot(weights, regressors[a]) / total
                step[a] = -gradient[a]
                for j in range(0, m, WIDTH):
                    store(scratch, j, load(weights, j, 0.0) * load(regressors[a], j, 0.0))
                for b in range(a + 1):
                    hessian[a, b] = dot(scratch, regressors[b]) / total - gradient[a] * gradient[b]
                hessian[a, a] += 1e-12
            if not cholesky(hessian):
                break
            solve_factored(hessian, step)
            if -dot(gradient, step) < 1e-11:
                out[row, 0] = min(max(point[0] + step[0], low), high)
                break
            reach = min(1.0, 1 / math.sqrt(dot(step, step)))
