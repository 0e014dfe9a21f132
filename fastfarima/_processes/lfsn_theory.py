"""The codifference of linear fractional stable noise, whose kernel is u^d - (u - 1)_+^d.

The integrands have power-law poles at u = 0 and u = 1 and a power-law tail. In the logarithm of
the distance from the pole they are smooth, and Gauss-Legendre panels take them.
"""

import math

import numpy as np

_REACH = 90  # log distances beyond which an integrand is a pure power; u^d stays finite up to it
_FAR = 1e5  # from here on, a ratio of the kernel's values is taken from its power law
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def codifferences(d: float, alpha: float, lags: np.ndarray) -> np.ndarray:
    """For values of scale 1."""
    if d == 0:
        return np.where(lags == 0, 2.0, 0.0)
    distinct, positions = np.unique(lags, return_inverse=True)
    found = np.array([_overlap(d, alpha, lag) for lag in distinct.tolist()])
    return (2 * found / _overlap(d, alpha, 0))[positions].reshape(lags.shape)


def _overlap(d: float, alpha: float, lag: int) -> float:
    """The integral of |a|^alpha + |b|^alpha - |a - b|^alpha, for the kernel a and its shift b."""
    u, weights = _panels(_edges_of_first_step(d, lag))
    a = u**d
    b = _beyond_first_step(d, u + (lag - 1)) if lag else a
    first_step = _shared(a, b, alpha)
    v, later_weights = _panels(np.arange(-_REACH, _REACH + 1.0))
    later = _shared_later(d, alpha, lag, v)
    # Where an end matters at all, these are its powers.
    nearest = math.exp(-_REACH)
    rise = 1 + alpha * d
    poles = (first_step[0] + later[0]) * (nearest / v[0]) ** (rise - 1) * nearest / rise
    fall = alpha * (1 - d) - 1
    tail = later[-1] * (v[-1] * nearest) ** (fall + 1) / (nearest * fall)
    return first_step @ weights + later @ later_weights + poles + tail


def _beyond_first_step(d: float, v: np.ndarray | float) -> np.ndarray:
    """The kernel at 1 + v."""
    return v**d * np.expm1(d * np.log1p(1 / v))


def _shared(a: np.ndarray, b: np.ndarray, alpha: float) -> np.ndarray:
    """|a|^alpha + |b|^alpha - |a - b|^alpha, with no digits lost where one dwarfs the other."""
    large = np.maximum(abs(a), abs(b))
    ratio = np.sign(a) * np.sign(b) * np.minimum(abs(a), abs(b)) / large
    with np.errstate(divide="ignore"):
        return large**alpha * (abs(ratio) ** alpha - np.expm1(alpha * np.log1p(-ratio)))


def _shared_later(d: float, alpha: float, lag: int, v: np.ndarray) -> np.ndarray:
    a = _beyond_first_step(d, v)
    near = _shared(a, _beyond_first_step(d, v + lag), alpha)
    log_ratio = (d - 1) * np.log1p(lag / (v + 0.5))
    far = abs(a) ** alpha * (1 + np.exp(alpha * log_ratio) - abs(np.expm1(log_ratio)) ** alpha)
    return np.where(v > _FAR * max(1, lag), far, near)


def _edges_of_first_step(d: float, lag: int) -> np.ndarray:
    """In log u. For d > 0 the two kernels cross, and the panels narrow towards that kink."""
    from scipy.optimize import brentq

    def gap(log_u: float) -> float:
        return math.exp(d * log_u) - float(_beyond_first_step(d, math.exp(log_u) + (lag - 1)))

    edges = np.arange(-_REACH, 1.0)
    if d < 0 or not lag or gap(-_REACH) >= 0:
        return edges
    steps = 0.25 ** np.arange(8)
    around = brentq(gap, -_REACH, 0) + np.concatenate([-steps, [0], steps])
    return np.union1d(edges, around[(around > 1 - _REACH) & (around < 0)])


def _panels(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights for an integral over exp(edges)."""
    halves = np.diff(edges)[:, None] / 2
    points = np.exp(edges[:-1, None] + halves * (1 + _NODES)).ravel()
    return points, points * (halves * _WEIGHTS).ravel()
