"""Newton steps for a sum of losses of residuals, where row a of `slopes` is their derivative."""

import numpy as np

from ._small_matrices import cholesky, solve_factored
from ._sums import dot
from .runtime.access import load, store
from .runtime.lanes import WIDTH
from .runtime.options import subroutine

ON_BOUND = 1e-7


@subroutine
def add_multiple(factor: float, x: np.ndarray, total: np.ndarray) -> None:
    for t in range(0, x.size, WIDTH):
        store(total, t, load(total, t, 0.0) + factor * load(x, t, 0.0))


@subroutine
def combine(factors: np.ndarray, slopes: np.ndarray, out: np.ndarray) -> None:
    out.fill(0.0)
    for a in range(len(slopes)):
        add_multiple(factors[a], slopes[a], out)


@subroutine
def weighted_products(
    slopes: np.ndarray, weights: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """The lower triangle. The diagonal is raised a little, since two rows may be the same."""
    for a in range(len(slopes)):
        slope = slopes[a]
        for t in range(0, slope.size, WIDTH):
            store(scratch, t, load(slope, t, 0.0) * load(weights, t, 0.0))
        for b in range(a + 1):
            out[a, b] = dot(scratch, slopes[b])
        out[a, a] *= 1 + 1e-10


@subroutine
def _room(point: np.ndarray, box: np.ndarray, step: np.ndarray, a: int) -> float:
    return abs(box[0 if step[a] < 0 else 1, a] - point[a])


@subroutine
def step_in_box(
    point: np.ndarray,
    box: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    factor: np.ndarray,
    step: np.ndarray,
) -> bool:
    """A coordinate that would leave from its bound stays there. `box` bounds the first few."""
    held = 0  # a bit for each coordinate
    while True:
        for a in range(point.size):
            step[a] = 0.0 if held >> a & 1 else -gradient[a]
            for b in range(a + 1):
                is_held = (held >> a | held >> b) & 1
                factor[a, b] = 1.0 * (a == b) if is_held else hessian[a, b]
        if not cholesky(factor):
            return False
        solve_factored(factor, step)
        before = held
        for a in range(box.shape[1]):
            if _room(point, box, step, a) < ON_BOUND:
                held |= 1 << a
        if held == before:
            return True


@subroutine
def allowed_share(point: np.ndarray, box: np.ndarray, step: np.ndarray, longest: float) -> float:
    """Of the step, so that no bounded coordinate leaves the box or moves farther than `longest`."""
    share = 1.0
    for a in range(box.shape[1]):
        if step[a] != 0:
            share = min(share, min(longest, _room(point, box, step, a)) / abs(step[a]))
    return share
