"""The local optima of Whittle's criterion and of the Gaussian likelihood, the preferred one first.

Whittle's are found from a grid, and the likelihood's from Whittle's. Both take the Newton steps of
`kernels.newton`, whose `handicap` is the rule that chooses among them.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._compute.convolution import Convolution
from ..._processes.arfima import ARFIMA, largest_partial
from ...kernels.likelihood import (
    DIFFERENCED_FROM,
    PROFILED,
    RESTRICTED,
    costs_at,
    likelihood_maxima,
)
from ...kernels.newton import LARGEST_PARTIAL, ON_EDGE, parameters_at
from ...kernels.runtime.lanes import WIDTH
from ...kernels.whittle import asymptotic_stderr, grid_starts, whittle_minima
from ..base import fourier_angles, memory_regressor
from .gaussian import LARGEST_D

# A model's parameters are (d, ar..., ma...), and then each season's AR and MA terms. In a search,
# a point of `kernels.newton` stands for them.


Order = tuple[int, int]
Bounds = tuple[float, float]  # of d; equal ends fix it
Seasons = tuple[tuple[int, int, int], ...]  # the AR order, the MA order and the period of each
HIGHEST_ORDER = 20
NEARLY_AS_GOOD = 2.0  # of log-likelihood: a 95% likelihood interval would hold the second optimum
APART = 0.1  # optima that differ by less in every parameter tell the same story
SECOND_OPTIMUM = "a second optimum fits nearly as well, so the standard errors are too small"


def parameter_names(order: Order, seasons: Seasons = ()) -> tuple[str, ...]:
    names = ["d"]
    for count, period, sign in factors_of(order, seasons).tolist():
        part = ("s" if period > 1 else "") + ("ar" if sign < 0 else "ma")
        names += [f"{part}{period * (k + 1)}" for k in range(count)]
    return tuple(names)


def default_bounds(order: Order) -> Bounds:
    """With ARMA terms, (d - 1, ar = 1) and (d + 1, ma = -1) are the same model as d."""
    return (-0.5, 0.5) if any(order) else (-1.0, 1.0)


@functools.cache
def factors_of(order: Order, seasons: Seasons = ()) -> np.ndarray:
    """A row for each lag polynomial: its order, its period, and the sign of its terms."""
    parts = [(*order, 1), *seasons]
    return np.array([row for p, q, period in parts for row in ((p, period, -1), (q, period, 1))])


def polynomial_places(factors: np.ndarray) -> Iterator[tuple[slice, int, int]]:
    """Where each polynomial's terms stand among the parameters, with its period and sign."""
    first = 1
    for count, period, sign in factors.tolist():
        yield slice(first, first + count), period, sign
        first += count


def model_of(values: np.ndarray, p: int, seasons: Seasons = ()) -> ARFIMA:
    """With any seasons multiplied out."""
    q = len(values) - 1 - p - sum(ar + ma for ar, ma, _ in seasons)
    products = {-1: np.ones(1), 1: np.ones(1)}
    for place, period, sign in polynomial_places(factors_of((p, q), seasons)):
        factor = np.eye(1, period * len(values[place]) + 1)[0]
        factor[period::period] = sign * values[place]
        products[sign] = np.convolve(products[sign], factor)
    return ARFIMA(values[0], (0.0 - products[-1][1:]).tolist(), products[1][1:].tolist())


def values_at(points: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parameters at each point along the last axis, and their derivatives in the point."""
    size = points.shape[-1]
    rows = np.ascontiguousarray(points).reshape(-1, size)
    values, jacobians = np.empty(rows.shape), np.empty((*rows.shape, size))
    parameters_at(rows, factors, values, jacobians)
    return values.reshape(points.shape), jacobians.reshape(*points.shape, size)


def points_of(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The inverse of `values_at`, by stepping each polynomial's order down."""
    points = np.array(values, float)
    for place, _, sign in polynomial_places(factors):
        terms = points[..., place]
        for k in range(terms.shape[-1] - 1, 0, -1):
            last, rest = terms[..., k : k + 1], terms[..., :k]
            terms[..., :k] = (rest - sign * last * rest[..., ::-1]) / (1 - last**2)
    return points


def search_box(order: Order, bounds: Bounds, seasons: Seasons = ()) -> np.ndarray:
    """The lows and the highs of a point."""
    size = 1 + factors_of(order, seasons)[:, 0].sum()
    box = np.outer([-1, 1], np.full(size, LARGEST_PARTIAL))
    box[:, 0] = bounds
    return box


def has_unit_root(terms: np.ndarray) -> np.ndarray:
    """Whether each polynomial 1 + terms[0] B + ... lies on the edge of the box."""
    polynomial = np.insert(terms, 0, 1.0, axis=-1)
    return largest_partial(polynomial) > LARGEST_PARTIAL - ON_EDGE


def on_edge(values: np.ndarray, p: int, bounds: Bounds) -> np.ndarray:
    """For each row of parameters, whether it lies on the edge of the box."""
    d_on_edge = (abs(values[:, :1] - bounds) < ON_EDGE).any(axis=1) & (bounds[0] < bounds[1])
    return d_on_edge | has_unit_root(-values[:, 1 : 1 + p]) | has_unit_root(values[:, 1 + p :])


# The searches.


_D_STEP = 0.1
# Closer near a unit root, where the criterion changes with the log of the distance from it.
_POSITIVE_PARTIALS = np.array([0.2, 0.4, 0.55, 0.7, 0.8, 0.88, 0.93, 0.965, 0.985, LARGEST_PARTIAL])
_PARTIALS = np.concatenate([-_POSITIVE_PARTIALS[::-1], [0.0], _POSITIVE_PARTIALS])
_MA_AXES = 2  # further MA terms are zero on the grid
_LONGEST_NOTCHED = 400
_GRID_ERROR = 0.03  # of the criterion, between a minimum and the nearest node
_WORTH_A_DESCENT = 12.0  # of log-likelihood, below the best node, which may bear a handicap
_WORTH_A_CLIMB = 6.0  # of log-likelihood, between a start and the best one with its handicap
_KEPT = 6  # optima of a series


@dataclass(frozen=True, eq=False)
class Optima:
    """By (series, rank). Ranks that are left over hold NaN and an infinite cost.

    `costs` are minus the log-likelihood, up to a constant for Whittle's. The first need not be the
    least.
    """

    points: np.ndarray
    values: np.ndarray
    costs: np.ndarray

    @property
    def rivals(self) -> np.ndarray:
        """Which optima lie apart from the first, and fit nearly as well or better."""
        distances = abs(self.values - self.values[:, :1]).max(axis=-1)
        return (self.costs < self.costs[:, :1] + NEARLY_AS_GOOD) & (distances > APART)


class WhittleSearch:
    """The tables for one length, order and range of d. Threads may share it."""

    def __init__(self, n: int, order: Order, bounds: Bounds, debias: bool = False) -> None:
        p, q = order
        angles = fourier_angles(n)
        self._factors = factors_of(order)
        self._debias = debias
        self._box = search_box(order, bounds)
        self._waves = _waves(angles, 2 * max(order))
        self._margin = math.exp(_GRID_ERROR + _WORTH_A_DESCENT / angles.size)
        self._most_from_grid = 2 + 2 * p + 4 * q * q if q <= _MA_AXES else 20
        self._scattered = _scattered_starts(self._box)

        edges = _bin_edges(angles.size, 0.1 / max(1, p, q))
        centres = (angles[edges[:-1]] + angles[edges[1:] - 1]) / 2
        centres = np.pad(centres, (0, -centres.size % WIDTH), mode="edge")
        memories = np.linspace(*bounds, 1 + math.ceil((bounds[1] - bounds[0]) / _D_STEP))
        cosines = np.cos(np.outer(np.arange(p + 1), centres))
        tilts = np.exp(np.outer(memories, memory_regressor(centres)))[:, None] * cosines
        nodes, neighbours = _chained_on(_ma_grid(q), _notches(n, q))
        terms = values_at(np.insert(nodes, 0, 1.0, axis=1), factors_of((0, q)))[0]
        shapes = 1 / abs(terms @ np.exp(1j * np.outer(np.arange(q + 1), centres))) ** 2
        self._grid = edges, memories, tilts, nodes, shapes, neighbours

    def minima(self, power: np.ndarray) -> Optima:
        """Of each row of periodogram ordinates."""
        rows, size = len(power), self._box.shape[1]
        starts = np.empty((rows, self._most_from_grid, size))
        grid_starts(power, *self._grid, self._margin, starts)
        if len(self._scattered):
            scattered = np.broadcast_to(self._scattered, (rows, *self._scattered.shape))
            starts = np.ascontiguousarray(np.concatenate([starts, scattered], axis=1))
        points, costs = np.empty((rows, _KEPT, size)), np.empty((rows, _KEPT))
        tables = self._waves, self._factors, self._box, self._debias
        whittle_minima(power, *tables, starts, points, costs)
        return Optima(points, values_at(points, self._factors)[0], power.shape[1] * costs)


_cached_search = functools.lru_cache(maxsize=64)(WhittleSearch)


def by_whittles_criterion(
    rows: np.ndarray, order: Order, bounds: Bounds, debias: bool = False
) -> Optima:
    """Small tables are kept, since building them costs more than a search."""
    n = rows.shape[1]
    search = (_cached_search if n <= 1 << 14 else WhittleSearch)(n, order, bounds, debias)
    transforms = np.fft.rfft(rows)[:, 1 : (n + 1) // 2]
    return search.minima(np.ascontiguousarray(transforms.real**2 + transforms.imag**2))


class LikelihoodSearch:
    """For one length and model. A series comes as rows: the values, then any regressors.

    The `treatment` of the mean and the regressors is one of `kernels.likelihood`. The likelihood is
    exact unless `conditional` on zeros before the start. Only the exact one takes gaps.
    """

    def __init__(
        self,
        n: int,
        order: Order,
        bounds: Bounds,
        treatment: int = PROFILED,
        conditional: bool = False,
        seasons: Seasons = (),
    ) -> None:
        self.n = n
        self.factors = factors_of(order, seasons)
        self._order = order
        self._has_seasons = bool(seasons)
        convolution = Convolution(2 * n - 1 if conditional else 32)
        plan = convolution._twiddles, convolution._stages, convolution.length * conditional
        self._form = self.factors, treatment, plan
        self._box = search_box(order, bounds, seasons)
        if not conditional:
            self._box[:, 0] = np.minimum(bounds, LARGEST_D + (treatment == RESTRICTED))

    def boxes(self, series: np.ndarray) -> np.ndarray:
        """One for each series. With gaps, d stays below 1/2."""
        boxes = np.tile(self._box, (len(series), 1, 1))
        boxes[_has_gaps(series), :, 0] = np.minimum(self._box[:, 0], LARGEST_D)
        return boxes

    def maxima(
        self, series: np.ndarray, guesses: np.ndarray | None = None, thorough: bool = True
    ) -> tuple[Optima, np.ndarray]:
        """The optima, and the standard errors of the first. `guesses` are further starts.

        Unless `thorough`, only the best start is climbed from.
        """
        boxes = self.boxes(series)
        starts = self._starts(series)
        if guesses is not None:
            starts = np.concatenate([starts, guesses[:, None]], axis=1)
        # Whittle's minima say little of a season, so there every start is climbed from.
        margin = math.inf if self._has_seasons else _WORTH_A_CLIMB
        margin = margin if thorough else -math.inf
        points, costs, hessians = self.climb(series, np.arange(len(series)), boxes, starts, margin)
        values, jacobians = values_at(points, self.factors)
        stderr = self._stderr(series, boxes, points[:, 0], values[:, 0], jacobians[:, 0], hessians)
        return Optima(points, values, costs), stderr

    def climb(
        self,
        series: np.ndarray,
        chosen: np.ndarray,
        boxes: np.ndarray,
        starts: np.ndarray,
        margin: float = math.inf,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points and costs of the optima of series[chosen], and the first ones' Hessians."""
        count, size = len(chosen), starts.shape[2]
        kept = min(_KEPT, starts.shape[1])
        points, costs = np.empty((count, kept, size)), np.empty((count, kept))
        hessians = np.zeros((count, size, size))
        starts = np.ascontiguousarray(np.clip(starts, boxes[:, :1], boxes[:, 1:]))
        likelihood_maxima(
            series, self._form, chosen, boxes, starts, margin, points, costs, hessians
        )
        return points, self.n * costs, self.n * hessians

    def residuals_and_slopes(self, series: np.ndarray, points: np.ndarray) -> np.ndarray:
        """By series: the residuals, then their derivative in each parameter. 0 at a gap."""
        size = points.shape[1]
        steps = np.where(points > DIFFERENCED_FROM, 1e-6, -1e-6)  # never across it
        moved = points[:, None] + np.eye(1 + size, size, -1) * steps[:, None]
        out = np.zeros((len(series), 1 + size, self.n))
        for rows, own, residuals in zip(series, moved, out, strict=True):
            costs_at(rows, self._form, own, residuals)
        out[:, 1:] = (out[:, 1:] - out[:, :1]) / steps[:, :, None]
        inverses = np.linalg.inv(values_at(points, self.factors)[1])
        out[:, 1:] = np.einsum("rab,rat->rbt", inverses, out[:, 1:])
        return out

    def _starts(self, series: np.ndarray) -> np.ndarray:
        """Whittle's minima, of the differences too if d may be well above 1/2."""
        x = _less_regression(series)
        versions = [(x, False), (x, True)] if any(self._order) else [(x, True)]
        if _has_gaps(series).any():  # filling by zeros lowers d, and filling by lines raises it
            lines = np.array([_interpolated(row) for row in x])
            versions = [(np.nan_to_num(x), debias) for _, debias in versions] + [(lines, True)]
        low, high = self._box[:, 0].tolist()
        most = min(max(math.ceil(high - 1), 0), self.n // 4)
        found: list[np.ndarray] = []
        for differences in range(min(max(math.floor(low + 0.5), 0), most), most + 1):
            top = high if differences == most else differences + 0.5
            bottom = differences - 0.5 if found else low
            bounds = bottom - differences, top - differences
            for rows, debias in versions:
                optima = by_whittles_criterion(
                    np.diff(rows, differences), self._order, bounds, debias
                )
                found.append(optima.points + np.eye(1, optima.points.shape[2]) * differences)
        starts = np.concatenate(found, axis=1)
        if high <= LARGEST_D:
            starts[..., 0] = np.minimum(starts[..., 0], max(0.49, low))  # off the pole at 1/2
        return self._with_seasons(starts) if self._has_seasons else starts

    def _with_seasons(self, starts: np.ndarray) -> np.ndarray:
        """The best start and white noise, each with no season and with one that drifts slowly."""
        seasonal = np.zeros((2, self._box.shape[1]))
        for place, period, sign in polynomial_places(self.factors):
            if period > 1:
                seasonal[1, place][:1] = 0.9 if sign < 0 else -0.6
        joined = np.tile(seasonal, (len(starts), 2, 1))
        joined[:, :2, : starts.shape[2]] = starts[:, :1]
        return joined

    def _stderr(
        self,
        series: np.ndarray,
        boxes: np.ndarray,
        points: np.ndarray,
        values: np.ndarray,
        jacobians: np.ndarray,
        hessians: np.ndarray,
    ) -> np.ndarray:
        """From the curvature at an inner maximum, and elsewhere from Fisher's information."""
        is_free = self._box[0] < self._box[1]
        room = abs(points[:, None] - boxes).min(axis=1)[:, is_free]
        curvatures = hessians[:, is_free][:, :, is_free]
        inner = np.flatnonzero(
            (room > ON_EDGE).all(axis=1) & np.isfinite(hessians).all(axis=(1, 2))
        )
        inner = inner[(np.linalg.eigvalsh(curvatures[inner]) > 1e-8).all(axis=1)]
        slopes = jacobians[inner][:, :, is_free]
        covariances = np.linalg.inv(curvatures[inner])
        stderr = np.empty(values.shape)
        stderr[inner] = np.sqrt(np.einsum("rab,rbc,rac->ra", slopes, covariances, slopes))
        if inner.size < len(values):
            rest = np.setdiff1d(np.arange(len(values)), inner)
            counts = (~np.isnan(series[rest, 0])).sum(axis=1, keepdims=True)
            unit = fisher_stderr(values[rest], self.factors, 1, bool(is_free[0]))
            stderr[rest] = unit / np.sqrt(counts)
        return stderr


def fisher_stderr(values: np.ndarray, factors: np.ndarray, n: int, is_d_free: bool) -> np.ndarray:
    """For each row of parameters. A season is taken to be independent of the rest."""
    stderr = np.empty(values.shape)
    places = [place for place, _, _ in polynomial_places(factors)]
    for ar, ma in zip(places[::2], places[1::2], strict=True):
        is_plain = ar is places[0]
        columns = [0, *range(ar.start, ma.stop)]
        own = np.empty((len(values), len(columns)))
        terms = np.ascontiguousarray(values[:, columns])
        asymptotic_stderr(terms, ar.stop - ar.start, n, is_d_free and is_plain, own)
        stderr[:, columns[not is_plain :]] = own[:, not is_plain :]
    return stderr


def _has_gaps(series: np.ndarray) -> np.ndarray:
    return np.isnan(series[:, 0].sum(axis=1))


def _interpolated(x: np.ndarray) -> np.ndarray:
    seen = np.flatnonzero(~np.isnan(x))
    return np.interp(np.arange(x.size), seen, x[seen])


def _less_regression(series: np.ndarray) -> np.ndarray:
    """What least squares leaves of each series, which is centred already if it stands alone."""
    if series.shape[1] == 1:
        return series[:, 0]
    left = []
    for x, *regressors in series:
        design = np.transpose([np.ones(x.size), *regressors])
        seen = ~np.isnan(x)
        left.append(x - design @ np.linalg.lstsq(design[seen], x[seen], rcond=None)[0])
    return np.array(left)


def _waves(angles: np.ndarray, harmonics: int) -> np.ndarray:
    """The table that the criterion's kernel reads."""
    blocks = np.pad(angles, (0, -angles.size % WIDTH), mode="edge").reshape(-1, WIDTH)
    waves = [wave(k * blocks) for k in range(1, harmonics + 1) for wave in (np.cos, np.sin)]
    return np.stack([memory_regressor(blocks), *waves], axis=1).ravel()


def _bin_edges(count: int, widest_angle: float) -> np.ndarray:
    """Bins that narrow towards 0 and pi, where memory and real roots bend the spectrum most."""
    widest = widest_angle / math.pi * count
    edges = [0]
    while edges[-1] < count:
        to_an_end = min(edges[-1], count - edges[-1])
        edges.append(edges[-1] + max(1, int(min(widest, to_an_end / 4))))
    return np.array(edges)


@functools.cache
def _ma_grid(q: int) -> tuple[np.ndarray, np.ndarray]:
    """Each node's partial autocorrelations, and the nodes next to it."""
    axes = min(q, _MA_AXES)
    places = np.array(list(itertools.product(range(_PARTIALS.size), repeat=axes)), int)
    nodes = np.zeros((len(places), q))
    nodes[:, :axes] = _PARTIALS[places]
    moves = np.vstack([np.eye(axes, dtype=int), -np.eye(axes, dtype=int)])
    beside = np.clip(places[:, None] + moves, 0, _PARTIALS.size - 1)
    neighbours = beside @ _PARTIALS.size ** np.arange(axes)[::-1]
    return nodes, neighbours


def _notches(n: int, q: int) -> np.ndarray:
    """MA parts with a pair of roots on the unit circle, between two Fourier frequencies.

    In a short series each such place can be a minimum of its own.
    """
    if q < 2 or n > _LONGEST_NOTCHED:
        return np.empty((0, q))
    angles = (np.arange(n // 2) + 0.5) * (math.tau / n)
    nodes = np.zeros((angles.size, q))
    nodes[:, 0] = -np.cos(angles)
    nodes[:, 1] = LARGEST_PARTIAL
    return nodes


def _chained_on(
    grid: tuple[np.ndarray, np.ndarray], more: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A grid with more nodes, each a neighbour of the next."""
    nodes, neighbours = grid
    places = np.arange(len(more))[:, None] + np.resize([-1, 1], neighbours.shape[1])
    beside = len(nodes) + np.clip(places, 0, len(more) - 1)
    return np.vstack([nodes, more]), np.ascontiguousarray(np.vstack([neighbours, beside]))


def _scattered_starts(box: np.ndarray) -> np.ndarray:
    """Zero and evenly scattered points, for the orders whose minima a grid cannot resolve."""
    size = box.shape[1]
    if size <= 3:
        return np.empty((0, size))
    strides = 2 ** (np.arange(1, size + 1) / (size + 1))  # no rational relation holds among them
    shares = (0.5 + np.outer(np.arange(8), strides)) % 1
    return box[0] + shares * (box[1] - box[0])
