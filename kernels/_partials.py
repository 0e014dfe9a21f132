"""The space in which ARFIMA models are sought.

A point is d and the partial autocorrelations of the two polynomials, the MA part's with their sign
turned. The stationary and invertible models form a box in it.
"""

import numpy as np

from .runtime.options import subroutine

LARGEST_PARTIAL = 0.999


@subroutine
def from_partials(point: np.ndarray, p: int, values: np.ndarray, jacobian: np.ndarray) -> None:
    """The Durbin-Levinson map from the search point to the parameters, with its derivatives."""
    size = point.size
    jacobian.fill(0.0)
    values[0] = point[0]
    jacobian[0, 0] = 1.0
    for first, stop, sign in ((1, 1 + p, -1.0), (1 + p, size, 1.0)):
        for k in range(first, stop):
            step = sign * point[k]
            for i in range(first, (first + k + 1) // 2):
                j = first + k - 1 - i
                for c in range(first, k):
                    a, b = jacobian[i, c], jacobian[j, c]
                    jacobian[i, c], jacobian[j, c] = a + step * b, b + step * a
                a, b = values[i], values[j]
                jacobian[i, k], jacobian[j, k] = sign * b, sign * a
                values[i], values[j] = a + step * b, b + step * a
            values[k] = point[k]
            jacobian[k, k] = 1.0
