"""One fit of noisy fractional Brownian motion to many tracks."""

import itertools
import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.chebyshev import chebgrid2d

from .._core import checks
from .._core.errors import DataWarning, InputError, option, warn
from .._core.public import public
from .._data.collection import COORDINATES
from .._estimators.tracks import Moves, NoisyFBM, ObservedSteps, UnusableTrack
from ..kernels import noisy_fbm as kernel
from ..kernels.noisy_fbm import WIDTH
from .track import Track, frame_counts, track_list

ENOUGH_TRACKS = 10  # for their scatter to give a standard error
_DRIFTS = tuple(f"drift_{axis}" for axis in COORDINATES)
_MOST_GAPS = 32  # in a stretch
_FARTHEST = 4.5  # standard errors
_MOST_CLUSTERS = 4096
_TEST_LEVEL = 0.01
_WIDEST = 0.45  # of an interval of H that is of use
# Of H between tracks; with enough of them, any flaw of the model is significant.
_LEAST_SPREAD = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class TracksFit:
    """What `fit_tracks` gives; its docstring describes the attributes."""

    H: float
    diffusion: float
    noise: float
    drift: np.ndarray
    blur: float
    frame_time: float
    tracks: int
    steps: int
    H_spread: float
    p_value: float
    _likelihood: "_ProfileLikelihood" = field(kw_only=True)
    # For each estimated parameter, how much wider the tracks' own scatter makes its interval.
    _widening: dict[str, float] = field(kw_only=True)
    _drift_stderr: dict[str, float] = field(kw_only=True)

    @property
    def shares_one_H(self) -> bool:
        """False if H clearly differs between the tracks."""
        return not (self.p_value < _TEST_LEVEL and self.H_spread >= _LEAST_SPREAD)

    @property
    def parameters(self) -> dict[str, float]:
        """Those that were estimated, by the names that `interval` takes."""
        values = {"H": self.H, "diffusion": self.diffusion, "noise": self.noise}
        values |= dict(zip(_DRIFTS, self.drift.tolist(), strict=False))
        return {name: values[name] for name in (*self._widening, *self._drift_stderr)}

    def interval(self, parameter: str = "H", level: float = 0.95) -> tuple[float, float]:
        """The limits of the profile likelihood, widened if the tracks scatter more than it says.

        Parameters
        ----------
        parameter : {"H", "diffusion", "noise", "drift_x", "drift_y", "drift_z"}
        level : float, default 0.95

        Returns
        -------
        tuple of float
        """
        value = self.parameters[checks.choice("parameter", parameter, self.parameters)]
        z = statistics.NormalDist().inv_cdf((1 + checks.real("level", level, 0, 1)) / 2)
        if parameter in self._drift_stderr:
            half = z * self._drift_stderr[parameter]
            return value - half, value + half
        # The likelihood is known only so far from its top. Beyond that the limits are stretched.
        widening = self._widening[parameter]
        reach = min(z * widening, max(z, _FARTHEST))
        stretch = z * widening / reach
        limits = np.array(self._likelihood.limits(parameter, reach**2))
        if parameter == "diffusion":
            limits = value * (limits / value) ** stretch
        else:
            highest = 1 if parameter == "H" else math.inf
            limits = np.clip(value + stretch * (limits - value), 0, highest)
        return min(float(limits[0]), value), max(float(limits[1]), value)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each parameter, with its estimate and the limits of its interval."""
        rows = [
            (name, value, *self.interval(name, level)) for name, value in self.parameters.items()
        ]
        return pd.DataFrame(rows, columns=["parameter", "estimate", "lower", "upper"])

    @property
    def _may_be_blurred(self) -> bool:
        """Blur acts as an error of negative variance, and so leaves none to be found."""
        return self.blur == 0 and self.noise == 0 and "noise" in self._widening

    def _width_remark(self) -> str:
        lower, upper = self.interval("H")
        if upper - lower < _WIDEST:
            return ""
        advice = f" If you know the localisation error, pass {option('noise')}."
        return (
            f"The tracks say little of H, which may be anywhere from {lower:.2f} to {upper:.2f}."
            + advice * ("noise" in self._widening)
        )

    def _spread_remark(self) -> str:
        if math.isnan(self.p_value):
            return "There are too few tracks to test whether they share one H."
        if self.shares_one_H:
            return "There is no clear sign that H differs between the tracks."
        chance = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        return (
            f"The tracks do not share one H ({chance}): it varies between them with a standard "
            f"deviation of about {self.H_spread:.2f}, unless their localisation errors differ. "
            f"H = {self.H:.2f} is an average in which fast tracks weigh most; fit each kind of "
            "track by itself."
        )

    def _table(self) -> str:
        tracks = "one track" if self.tracks == 1 else f"{self.tracks:,} tracks"
        lines = [f"One fit to {tracks} with {self.steps:,} steps (95% intervals)"]
        for name, value, lower, upper in self.to_frame().itertuples(index=False):
            lines.append(f"  {name:<10}{value:>10.4g}   ({lower:.4g} to {upper:.4g})")
        return "\n".join(lines)

    def __repr__(self) -> str:
        too_wide = self._width_remark()
        lines = [self._table(), too_wide or self._spread_remark()]
        if too_wide and not self.shares_one_H:
            lines.append(self._spread_remark())
        if self._may_be_blurred and not too_wide:
            lines.append(
                "No localisation error is found. If the shutter was open for much of each frame, "
                f"pass {option('blur')}, since motion blur passes for a higher H."
            )
        return "\n".join(lines)


@public
def fit_tracks(
    tracks: Any,
    *,
    noise: float | None = None,
    blur: float = 0.0,
    drift: bool = True,
    dt: float = 1.0,
) -> TracksFit:
    """Fit one fractional Brownian motion to many tracks, however short, by their joint likelihood.

    On each axis a particle's mean squared displacement after a time t is 2 diffusion t^(2H). Each
    position is seen with a normal error, and frames may be missing. The mean of the tracks' own
    estimates is far off when they are short; this estimate is not. A warning says so if the tracks
    do not share one H, or say little of it.

    Parameters
    ----------
    tracks : sequence of Track, or array_like
        Tracks of any lengths, with the same axes. An array has the shape (tracks, frames) or
        (tracks, frames, axes), and NaN marks a missing frame.
    noise : float, optional
        The standard deviation of the error in each coordinate, if it is known. Giving it narrows
        the interval of H greatly.
    blur : float, default 0
        The share of a frame for which the shutter is open, from 0 to 1.
    drift : bool, default True
        Fit a constant velocity that all the tracks share.
    dt : float, default 1
        The time that one unit of the tracks' `frames` stands for.

    Returns
    -------
    fit
        `H`, `diffusion`, `noise` and `drift` (by axis) are the estimates, `interval(name)` gives
        the limits of one, and `to_frame()` of all. Where the particles differ in size, `diffusion`
        is their mean. `shares_one_H` is false if the test of one H has a `p_value` below 0.01, and
        `H_spread`, the standard deviation of H between tracks, is 0.05 or more.

    Examples
    --------
    >>> paths = ff.to_path(ff.FGN(H=0.2).simulate(4, paths=2000, rng=1))
    >>> fit = ff.fit_tracks(paths)
    >>> lower, upper = fit.interval("H")
    >>> lower < 0.2 < upper, fit.shares_one_H
    (True, True)

    References
    ----------
    Savin and Doyle (2005), for the covariance with blur, at second hand; White (1982), for the
    widening of the intervals.
    """
    fit, _ = quiet_fit(tracks, noise, blur, drift, dt)
    if not fit.shares_one_H:
        warn(fit._spread_remark(), DataWarning)
    if too_wide := fit._width_remark():
        warn(too_wide, DataWarning)
    return fit


def quiet_fit(
    tracks: Any, noise: float | None = None, blur: float = 0.0, drift: bool = True, dt: float = 1.0
) -> tuple[TracksFit, Moves]:
    """The fit, and the moves less its drift."""
    options = NoisyFBM(noise, blur, drift)
    moves, spacing = _moves_of(track_list(tracks))
    frame_time = spacing * checks.real("dt", dt, 0, math.inf)
    if np.bincount(moves.tracks).max(initial=0) < 2:
        raise InputError("no track has 3 positions, so the tracks say nothing of H")
    try:
        steps = ObservedSteps(moves, options.drift, most_gaps=_MOST_GAPS)
        likelihood = _ProfileLikelihood(steps, options, frame_time)
    except UnusableTrack as reason:
        raise InputError(f"the set of tracks cannot be fitted: {reason}") from None
    H, variance, error = likelihood.maximum()
    sandwich = _Sandwich(steps, options, H, variance, error)

    velocity = steps.velocity.copy()
    velocity[steps.moving] += sandwich.velocity * steps.size
    names = itertools.compress(_DRIFTS, steps.moving)
    stderrs = (sandwich.velocity_stderr * steps.size / frame_time).tolist()
    moves = Moves(moves.changes - np.outer(moves.frames, velocity), moves.frames, moves.tracks)
    spread, p_value = _test_of_one_H(moves, options, H, error * steps.size)
    fit = TracksFit(
        H=H,
        diffusion=float(likelihood.diffusion(H, variance)),
        noise=error * steps.size if options.noise is None else options.noise,
        drift=velocity / frame_time,
        blur=options.blur,
        frame_time=frame_time,
        tracks=np.unique(steps.tracks).size,
        steps=moves.frames.size,
        H_spread=spread,
        p_value=p_value,
        _likelihood=likelihood,
        _widening=sandwich.widening(frame_time),
        _drift_stderr=dict(zip(names, stderrs, strict=True)) if options.drift else {},
    )
    return fit, moves


def _moves_of(tracks: list[Track]) -> tuple[Moves, float]:
    """And the spacing of the frames, which a short track that skips some does not show alone."""
    positions = np.concatenate([track.positions for track in tracks])
    times = np.concatenate([track.frames for track in tracks]).astype(float)
    numbers = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks])
    is_within = np.diff(numbers) == 0
    intervals = np.diff(times)[is_within]
    counts = frame_counts(intervals) if intervals.size else intervals.astype(int)
    if counts is None:
        warn("the tracks' frames fit no one grid, but are taken as evenly spaced", DataWarning)
        counts = np.ones(intervals.size, int)
    frames = np.zeros(len(positions), int)
    frames[1:][is_within] = counts

    seen = np.flatnonzero(~np.isnan(positions).any(axis=1))
    moves = Moves(
        np.diff(positions[seen], axis=0), np.diff(frames.cumsum()[seen]), numbers[seen[1:]]
    )
    return moves[np.diff(numbers[seen]) == 0], float(intervals.sum() / max(counts.sum(), 1))


def msd_against_model(moves: Moves, fit: TracksFit) -> pd.DataFrame:
    """The MSD of all pairs of positions at some lags, its standard error, and the model's MSD."""
    ends = np.cumsum(moves.frames)
    starts = ends - moves.frames
    positions = np.cumsum(moves.changes, axis=0)
    before = positions - moves.changes
    axes = np.count_nonzero(moves.changes.any(axis=0))
    durations = np.sort(np.bincount(moves.tracks, moves.frames))[::-1]
    longest = int(np.clip(durations[:ENOUGH_TRACKS].min(), 2, kernel.LONGEST_STRETCH))

    covariance = np.empty(longest)
    kernel.autocovariance(fit.H, fit.blur, covariance)
    motion = np.cumsum(2 * covariance.cumsum() - covariance[0]) * fit.frame_time ** (2 * fit.H)
    model = 2 * axes * (fit.diffusion * motion + fit.noise**2)

    rows = []
    for lag in np.unique(np.geomspace(1, longest, 12).round().astype(int)).tolist():
        last = np.minimum(np.searchsorted(ends, starts + lag), ends.size - 1)
        is_pair = (ends[last] == starts + lag) & (moves.tracks[last] == moves.tracks)
        squares = ((positions[last] - before)[is_pair] ** 2).sum(axis=1)
        if squares.any():
            # From the scatter between the tracks; but a few of them can agree by chance.
            errors = np.bincount(moves.tracks[is_pair], squares / squares.mean() - 1)
            least = math.sqrt(2 / axes / (squares.size / lag + np.count_nonzero(errors)))
            share = max(np.linalg.norm(errors) / squares.size, least)
            rows.append((lag, squares.mean(), share * squares.mean(), model[lag - 1]))
    return pd.DataFrame(rows, columns=["lag", "observed", "stderr", "model"])


class _ProfileLikelihood:
    """The likelihood as the kernel's Chebyshev series, which no longer needs the data.

    A point is H and the ratio of the error to a step. `variance` is that of a step, and `error` is
    a standard deviation; both are in units of the steps' size.
    """

    _GRID = 129

    def __init__(self, steps: ObservedSteps, options: NoisyFBM, frame_time: float) -> None:
        self._size = steps.size
        self._frame_time = frame_time
        self._count, self._unit, self._known_error = model = steps.model(options.noise)
        self._series = np.empty((2, WIDTH, WIDTH))
        self._box = kernel.posterior(steps.data, options.blur, model, self._series)[1]

    def diffusion(self, H: Any, variance: Any) -> Any:
        return variance * self._size * self._size / 2 / self._frame_time ** (2 * H)

    def maximum(self) -> tuple[float, float, float]:
        """H, the variance and the error."""
        deviance, H, variance, ratio = self._region(1.0)
        if np.ptp(H) > _WIDEST:  # a level ridge, whose highest point is chance; take its middle
            best = np.lexsort([deviance, abs(H - (H.min() + H.max()) / 2)])[0]
        else:
            deviance, H, variance, ratio = self._region(1e-3)
            # If no error at all does as well, that is the estimate.
            best = np.where((ratio == 0) | (ratio.min() > 0), deviance, np.inf).argmin()
        return float(H[best]), float(variance[best]), float(ratio[best] * variance[best] ** 0.5)

    def least_deviance(self) -> float:
        """Up to a constant that depends on the data alone."""
        return float(self._region(0.0)[0].min())

    def limits(self, parameter: str, depth: float) -> tuple[float, float]:
        """Its range where the deviance is within `depth` of its least."""
        deviance, H, variance, ratio = self._region(depth)
        if parameter == "H":
            edge = 1.001 / (1 + math.exp(kernel.X_REACH))
            return (0.0 if H.min() < edge else H.min()), (1.0 if 1 - H.max() < edge else H.max())
        if not self._known_error:
            variance = variance * _factors_within((deviance.min() + depth - deviance) / self._count)
        if parameter == "noise":
            values = ratio * np.sqrt(variance) * self._size
        else:
            values = self.diffusion(H, variance)
        return values.min(), values.max()

    def _region(self, depth: float) -> list[np.ndarray]:
        """The points of a fine grid within `depth`: deviance, H, variance and ratio."""
        box = self._box
        for _ in range(8):
            x, y = np.linspace(box[0], box[1], self._GRID), np.linspace(box[2], box[3], self._GRID)
            deviance, *point = self._on_grid(x, y)
            # The grid may straddle a narrow ridge, so what it could have missed is kept too.
            i, j = np.unravel_index(deviance.argmin(), deviance.shape)
            around = deviance[max(i - 1, 0) : i + 2, max(j - 1, 0) : j + 2]
            rows, columns = np.nonzero(deviance <= depth + around.max())
            closer = (*_around(x, rows), *_around(y, columns))
            if closer == box:
                break
            box = closer
        return [values[deviance <= deviance.min() + depth] for values in (deviance, *point)]

    def _on_grid(self, x: np.ndarray, y: np.ndarray) -> Any:
        u = np.interp(x, self._box[:2], (-1, 1))
        v = np.interp(y, self._box[2:], (-1, 1))
        log_det, log_squares = (chebgrid2d(u, v, series) for series in self._series)
        ratio = self._unit * np.sinh(y)
        if self._known_error:
            variance = (self._known_error / np.maximum(ratio, 1e-100)) ** 2
        else:
            variance = np.exp(log_squares) / self._count
        deviance = log_det + self._count * np.log(variance) + np.exp(log_squares) / variance
        H = 1 / (1 + np.exp(-x[:, None]))
        return np.broadcast_arrays(deviance, H, variance, ratio)


def _around(grid: np.ndarray, places: np.ndarray) -> tuple[float, float]:
    return grid[max(places.min() - 1, 0)], grid[min(places.max() + 1, grid.size - 1)]


def _factors_within(room: np.ndarray) -> np.ndarray:
    """The two factors f of a variance that cost each value a deviance 1/f + log f - 1 = room."""
    room = np.maximum(room, 1e-20)
    logs = np.sqrt(2 * room) * [[-1], [1]]
    for _ in range(12):  # of Newton's steps
        logs += (np.expm1(-logs) + logs - room) / np.expm1(-logs)
    return np.exp(logs)


def _terms(
    steps: ObservedSteps, H: float, blur: float, ratios: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """The kernel's terms by (term, group, squared ratio of error to step)."""
    axes = steps.data[-1]
    lanes = np.resize(ratios, (-(-ratios.size // WIDTH), WIDTH))
    out = np.zeros((len(lanes), groups.max() + 1, 3 + axes, WIDTH))
    for noises, terms in zip(lanes, out, strict=True):
        kernel.add_terms(steps.data, H, blur, noises, groups, terms)
    return np.concatenate(out, axis=-1).swapaxes(0, 1)[..., : ratios.size]


def _values_seen(steps: ObservedSteps) -> np.ndarray:
    """In each stretch, on all axes."""
    start, stop, first_gap, stop_gap = steps.data[1].T
    return (stop - start - (stop_gap - first_gap)) * steps.data[-1]


class _Sandwich:
    """Each track's score at the estimate, for White's (1982) sandwich of variances.

    Real particles differ in size, so their scores scatter more than the model says.
    """

    def __init__(
        self, steps: ObservedSteps, options: NoisyFBM, H: float, variance: float, error: float
    ) -> None:
        clusters = np.unique(steps.tracks, return_inverse=True)[1] % _MOST_CLUSTERS
        self._estimates_noise = options.noise is None
        self._count = clusters.max() + 1
        axes = steps.data[-1]

        # A stencil of three values of H, of the log variance, and of the squared error.
        nudge = 1e-3 * np.array([-1, 0, 1])
        unit = variance + error**2
        squared_errors = np.full(3, error**2)
        if self._estimates_noise:
            squared_errors = max(error**2, 1e-3 * unit) + unit * nudge
        variances = np.repeat(variance * np.exp(nudge), 3)
        ratios = np.tile(squared_errors, 3) / variances
        terms = np.stack([_terms(steps, h, options.blur, ratios, clusters) for h in H + nudge], 2)
        log_det, squares, products, information = terms[0], terms[1], terms[2:-1], terms[-1]

        self.velocity = self.velocity_stderr = np.zeros(axes)
        if options.drift:
            self._fit_drift(products[:, :, 1, 4], information[:, 1, 4], variance)
            velocity = self.velocity[:, None, None, None]
            squares = squares + (velocity * (velocity * information - 2 * products)).sum(axis=0)
        counts = np.bincount(clusters, _values_seen(steps))[:, None, None]
        deviances = axes * log_det + counts * np.log(variances) + squares / variances
        self._logs = -deviances.reshape(-1, 3, 3, 3) / 2

    def _fit_drift(self, products: np.ndarray, information: np.ndarray, variance: float) -> None:
        total = information.sum()
        self.velocity = products.sum(axis=1) / total
        scores = products - np.outer(self.velocity, information)
        scattered = np.array([_variance_of_sum(row) for row in scores / total])
        self.velocity_stderr = np.sqrt(np.maximum(scattered, variance / total))

    def widening(self, frame_time: float) -> dict[str, float]:
        """The sandwich's standard error over the model's, and at least 1."""
        directions = {"H": (1, 0, 0), "diffusion": (-2 * math.log(frame_time), 1, 0)}
        if self._estimates_noise:
            directions["noise"] = (0, 0, 1)
        free = len(directions)
        scores = np.array([np.gradient(self._logs, axis=1 + a)[:, 1, 1, 1] for a in range(free)])
        total = self._logs.sum(axis=0)
        curvature = np.empty((free, free))
        for a, b in np.ndindex(free, free):
            if a == b:
                curvature[a, a] = -np.diff(total, 2, axis=a).squeeze()[1, 1]
            else:
                curvature[a, b] = -np.gradient(np.gradient(total, axis=a), axis=b)[1, 1, 1]
        found = dict.fromkeys(directions, 1.0)
        # An estimate of no error is on the edge of its range, and acts as if it were known.
        for size in {2, free}:
            if self._count < 2 or np.linalg.eigvalsh(curvature[:size, :size])[0] <= 0:
                continue
            for name in list(directions)[:size]:
                direction = directions[name][:size]
                solved = np.linalg.solve(curvature[:size, :size], direction)
                ratio = _variance_of_sum(solved @ scores[:size]) / (solved @ direction)
                found[name] = max(found[name], math.sqrt(ratio))
        return found


def _variance_of_sum(terms: np.ndarray) -> float:
    """Raised about as Student's t would raise it, where a few of the terms decide it."""
    squares = (terms - terms.mean()) ** 2
    if not squares.any():
        return 0.0
    freedom = 3 / ((squares / squares.sum()) ** 2).sum()
    return squares.sum() * terms.size / (terms.size - 1) * (1 + 2.5 / freedom)


# The test of one H. Particles that differ only in size would fail a plain test, since the error
# weighs more in the steps of the slow ones. So each stretch of a track has its own diffusion,
# drawn from a distribution that is fitted too.

_TEST_STRETCH = 32  # steps
_TEST_TRACK = 1024  # moves of one track
_TEST_MOVES = 50_000
_TEST_TRACKS = 5000
_TEST_VARIANCES = 2 * WIDTH
_EM_ROUNDS = 50
_HURSTS = np.arange(0.02, 1, 0.04)


def _test_of_one_H(moves: Moves, options: NoisyFBM, H: float, noise: float) -> tuple[float, float]:
    """The standard deviation of H between tracks, and the p-value of its likelihood ratio."""
    from scipy.special import chdtrc, softmax

    sample = _sample_of(moves)
    if sample.tracks[0] == sample.tracks[-1]:
        return math.nan, math.nan
    try:
        steps = ObservedSteps(sample, False, _TEST_STRETCH)
    except UnusableTrack:
        return math.nan, math.nan
    mixture = _Mixture(steps, options.blur)
    squared_error = (noise / steps.size) ** 2
    error_range = (0, None) if options.noise is None else (squared_error, squared_error)
    one_H = _maximised(
        lambda point: mixture.fit(*point), (H, squared_error), [(0.01, 0.99), error_range]
    )
    null = mixture.fit(*one_H)

    tracks = np.unique(steps.tracks, return_inverse=True)[1]
    logs = np.array([np.bincount(tracks, mixture.logs(h, one_H[1])) for h in _HURSTS])
    tops = logs.max(axis=0)
    likelihoods = np.exp(logs - tops)

    def weights(point: np.ndarray) -> np.ndarray:
        return softmax(-(((_HURSTS - point[0]) / point[1]) ** 2) / 2)

    def with_spread(point: np.ndarray) -> float:
        return (tops + np.log(weights(point) @ likelihoods + 1e-300)).sum()

    best = _maximised(with_spread, (one_H[0], 0.1), [(0, 1), (0.02, 1)])
    statistic = 2 * (with_spread(best) - null)
    if statistic <= 0:
        return 0.0, 1.0
    spread = math.sqrt(np.cov(_HURSTS, aweights=weights(best), ddof=0))
    return spread, float(chdtrc(1, statistic)) / 2  # the spread cannot be negative


def _maximised(function: Callable[[Any], float], start: Any, bounds: Any) -> np.ndarray:
    from scipy.optimize import minimize

    level = function(start)
    options = {"eps": 1e-6, "ftol": 1e-3}
    return minimize(lambda point: level - function(point), start, bounds=bounds, options=options).x


def _sample_of(moves: Moves) -> Moves:
    """The starts of evenly spaced tracks, among those that can say something of H."""
    _, firsts, counts = np.unique(moves.tracks, return_index=True, return_counts=True)
    useful = np.flatnonzero(counts >= 2)
    share = min(
        1, _TEST_TRACKS / useful.size, _TEST_MOVES / counts[useful].clip(0, _TEST_TRACK).sum()
    )
    chosen = useful[np.linspace(0, useful.size - 1, round(share * useful.size)).astype(int)]
    taken = np.zeros_like(counts)
    taken[chosen] = _TEST_TRACK
    places = np.arange(moves.tracks.size) - np.repeat(firsts, counts)
    return moves[places < np.repeat(taken, counts)]


class _Mixture:
    """The likelihood when each stretch draws the variance of its steps from a grid."""

    def __init__(self, steps: ObservedSteps, blur: float) -> None:
        self._steps = steps
        self._blur = blur
        self._counts = _values_seen(steps)
        rows, stretches = steps.data[:2]
        squares = np.add.reduceat((rows * rows).sum(axis=0), stretches[:, 0]) / self._counts
        least = np.quantile(squares[squares > 0], 0.05) / 10
        self._variances = np.geomspace(least, 2 * squares.max(), _TEST_VARIANCES)
        self._shares = np.full(_TEST_VARIANCES, 1 / _TEST_VARIANCES)

    def fit(self, H: float, squared_error: float) -> float:
        """Choose the variances' shares by EM, and give the log likelihood."""
        tops, likelihoods = self._by_variance(H, squared_error)
        self._shares = np.full(_TEST_VARIANCES, 1 / _TEST_VARIANCES)
        for _ in range(_EM_ROUNDS):
            self._shares *= (1 / (likelihoods @ self._shares)) @ likelihoods / tops.size
            self._shares += 1e-100
        return (tops + np.log(likelihoods @ self._shares)).sum()

    def logs(self, H: float, squared_error: float) -> np.ndarray:
        """Each stretch's log likelihood, with the shares as last fitted."""
        tops, likelihoods = self._by_variance(H, squared_error)
        return tops + np.log(likelihoods @ self._shares)

    def _by_variance(self, H: float, squared_error: float) -> tuple[np.ndarray, np.ndarray]:
        """Each stretch's largest log likelihood, and its likelihoods over that largest."""
        each = np.arange(self._counts.size)
        terms = _terms(self._steps, H, self._blur, squared_error / self._variances, each)
        scaling = np.outer(self._counts, np.log(self._variances))
        logs = -(self._steps.data[-1] * terms[0] + scaling + terms[1] / self._variances) / 2
        tops = logs.max(axis=1)
        return tops, np.exp(np.maximum(logs - tops[:, None], -200))
