"""Where to start the search for Whittle's minima: the hollows of the criterion on a grid.

The grid is over d and the MA part. At each node the best AR part solves the Yule-Walker equations,
so it needs no axis. The periodogram is summed in bins, so the cost hardly depends on its length.
"""

import math

import numpy as np

from .runtime.access import load_unchecked
from .runtime.lanes import WIDTH, lane_sum, spread
from .runtime.options import inline, kernel, subroutine

_NEARLY_ONE = 1 - 1e-9


@inline
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = spread(0.0)
    for i in range(0, a.size, WIDTH):
        total += load_unchecked(a, i) * load_unchecked(b, i)
    return lane_sum(total)


@inline
def _yule_walker(covariances: np.ndarray, terms: np.ndarray, partials: np.ndarray) -> float:
    """The variance that the best AR part leaves; its partial autocorrelations go to `partials`."""
    variance = covariances[0]
    for k in range(partials.size):
        excess = covariances[k + 1]
        for i in range(k):
            excess -= terms[i] * covariances[k - i]
        partial = min(max(excess / variance, -_NEARLY_ONE), _NEARLY_ONE)
        for i in range((k + 1) // 2):
            a, b = terms[i], terms[k - 1 - i]
            terms[i], terms[k - 1 - i] = a - partial * b, b - partial * a
        terms[k] = partials[k] = partial
        variance *= 1 - partial * partial
    return variance


@subroutine
def _fill_surface(
    binned: np.ndarray,
    tilts: np.ndarray,
    shapes: np.ndarray,
    surface: np.ndarray,
    partials: np.ndarray,
) -> None:
    """The sum of periodogram / spectrum at each (d, MA part), and the AR part that gives it."""
    lags = tilts.shape[1]
    weighted = np.empty((lags, binned.size))
    covariances = np.empty(lags)
    terms = np.empty(lags)
    for i in range(tilts.shape[0]):
        for lag in range(lags):
            for j in range(binned.size):
                weighted[lag, j] = binned[j] * tilts[i, lag, j]
        for node in range(shapes.shape[0]):
            for lag in range(lags):
                covariances[lag] = _dot(weighted[lag], shapes[node])
            surface[i, node] = _yule_walker(covariances, terms, partials[i, node])


@inline
def _is_hollow(surface: np.ndarray, neighbours: np.ndarray, i: int, node: int) -> bool:
    """No neighbour is lower. Each end of d's range is a face of the box, and is taken by itself."""
    value = surface[i, node]
    for other in neighbours[node]:
        if surface[i, other] < value:
            return False
    if i == 0 or i == surface.shape[0] - 1:
        return True
    return value <= surface[i - 1, node] and value <= surface[i + 1, node]


@kernel
def grid_starts(
    power: np.ndarray,
    edges: np.ndarray,
    memories: np.ndarray,
    tilts: np.ndarray,
    nodes: np.ndarray,
    shapes: np.ndarray,
    neighbours: np.ndarray,
    margin: float,
    starts: np.ndarray,
) -> None:
    """Each row's lowest hollows, within a factor `margin` of the least; NaN for any left over.

    Bin j holds the ordinates from edges[j] to edges[j + 1]. In it, tilts[i, lag, j] is
    cos(lag angle) over the spectrum of d = memories[i], and shapes[node, j] is one over that of the
    MA part whose partial autocorrelations are nodes[node].
    """
    p = tilts.shape[1] - 1
    binned = np.zeros(shapes.shape[1])
    surface = np.empty((memories.size, nodes.shape[0]))
    hollows = np.empty_like(surface)
    partials = np.empty((memories.size, nodes.shape[0], p))
    starts.fill(math.nan)
    for row in range(power.shape[0]):
        for j in range(edges.size - 1):
            total = 0.0
            for k in range(edges[j], edges[j + 1]):
                total += power[row, k]
            binned[j] = total
        _fill_surface(binned, tilts, shapes, surface, partials)
        highest = margin * surface.min()
        for i in range(memories.size):
            for node in range(nodes.shape[0]):
                low = surface[i, node] <= highest and _is_hollow(surface, neighbours, i, node)
                hollows[i, node] = surface[i, node] if low else math.inf
        for start in starts[row]:
            i, node = divmod(hollows.argmin(), nodes.shape[0])
            if hollows[i, node] == math.inf:
                break
            hollows[i, node] = math.inf
            start[0] = memories[i]
            for k in range(p):
                start[1 + k] = partials[i, node, k]
            for k in range(nodes.shape[1]):
                start[1 + p + k] = nodes[node, k]
