"""Estimators that take all of a track's axes at once, with its missing frames.

They are `noisy_fbm`, which allows for localisation error and motion blur, and `msd`.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._compute.parallel import Workspace, for_each_span
from .._core import checks
from .._core.errors import DataWarning, option, warn
from .._processes.base import Traits
from ..kernels import noisy_fbm as kernel
from ..kernels.noisy_fbm import LONGEST_STRETCH, WIDTH, Steps
from ..kernels.variations import msd_of_tracks, standardise_tracks
from .base import Batch, Estimator, Evaluate, Limits, slope_weights, unlike_fgn
from .scaling.variations import MSD

TRACK_METHODS = ("noisy_fbm", "msd")
_SPAN_FRAMES = {"noisy_fbm": 2000, "msd": 50_000}  # in a thread's turn


def estimate_tracks(
    estimator: "MSD | NoisyFBM", tracks: Sequence[np.ndarray], threads: int = 1
) -> tuple[np.ndarray, dict[int, str]]:
    """Results as `apply` gives them, for positions by (frame, axis); and why a track has none."""
    results = np.full((2, len(tracks), 1), np.nan)
    reasons: dict[int, str] = {}

    def task(start: int, stop: int, _: Workspace) -> None:
        if isinstance(estimator, MSD):
            results[0, start:stop, 0], failures = _memory_from_msd(estimator, tracks[start:stop])
            reasons.update({start + row: reason for row, reason in failures.items()})
            return
        for row in range(start, stop):
            try:
                results[:, row, 0] = estimator.of_positions(tracks[row])
            except UnusableTrack as reason:
                reasons[row] = str(reason)

    longest = max(map(len, tracks), default=0)
    for_each_span(len(tracks), 1 + _SPAN_FRAMES[estimator.name] // (1 + longest), task, threads)
    return results, dict(sorted(reasons.items()))


# By the mean-squared displacement.


_ROUNDING = 1e-28  # of the MSD of a track of unit size


def _memory_from_msd(
    estimator: MSD, tracks: Sequence[np.ndarray]
) -> tuple[np.ndarray, dict[int, str]]:
    """d from the MSD summed over the axes, as in Burnecki (2012), Table 6.5."""
    lags = range(1, estimator.max_lag + 1)
    joined, ends = end_to_end(tracks)
    standardise_tracks(joined, ends, estimator.center)
    curves = msd_curves(joined, ends, lags)
    usable = (curves > _ROUNDING).all(axis=1) & (np.diff(ends, prepend=0) > estimator.shortest)
    usable &= np.isfinite(curves).all(axis=1)
    logs = np.log(np.where(usable[:, None], curves, np.nan))
    d = ((slope_weights(np.log(lags)) * logs).sum(axis=1) - 1) / 2
    if estimator.debias:
        d -= estimator.bias(d)
    failed = np.flatnonzero(~usable).tolist()
    return d, {row: _why_no_slope(estimator, tracks[row], curves[row]) for row in failed}


def _why_no_slope(estimator: MSD, positions: np.ndarray, curve: np.ndarray) -> str:
    if len(positions) <= estimator.shortest:
        least = estimator.shortest + 1
        return f"it needs at least {least} frames, not {len(positions)}; lower `max_lag`"
    if np.isinf(positions).any():
        return "it has an infinite value"
    if np.isnan(curve).any():
        return f"no two of its positions are {np.isnan(curve).argmax() + 1} frames apart"
    return "it does not move"


def end_to_end(tracks: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A copy of the positions as one array, and where each track ends in it."""
    widths = {track.shape[1] for track in tracks}
    if len(widths) > 1:
        tracks = [np.pad(track, [(0, 0), (0, max(widths) - track.shape[1])]) for track in tracks]
    joined = np.ascontiguousarray(np.concatenate(tracks), float)
    return joined, np.cumsum([len(track) for track in tracks])


def msd_curves(joined: np.ndarray, ends: np.ndarray, lags: Sequence[int]) -> np.ndarray:
    """By (track, lag), from the pairs of frames that touch no gap."""
    out = np.empty((ends.size, len(lags)))
    msd_of_tracks(joined, ends, np.array(lags), out)
    return out


# By the likelihood of fractional Brownian motion with noise.


_MOST_GAPS = 128  # in a stretch, whose likelihood costs their square for each step
_DRIFT_LEVEL = 0.005  # of the test behind the warning
_TRACKS_TESTED = 3  # each by itself
_TRACKS_FOR_DRIFT = 500  # all together


class UnusableTrack(Exception):
    """Its text is the reason."""


@dataclass(frozen=True)
class Moves:
    """The changes of position between the frames that were seen, for tracks laid end to end."""

    changes: np.ndarray  # by (move, axis); NaN for a step of unknown size
    frames: np.ndarray  # that each move spans
    tracks: np.ndarray  # the number of each move's track

    @classmethod
    def of_positions(cls, positions: np.ndarray) -> "Moves":
        """Of one track, by (frame, axis). A frame with a NaN on any axis is missing."""
        frames = np.flatnonzero(~np.isnan(positions).any(axis=1))
        seen = positions[frames].astype(float)
        with np.errstate(invalid="ignore", over="ignore"):
            changes = seen[1:] - seen[:-1]
        changes[np.isnan(changes)] = np.inf  # from one infinite position to another
        return cls(changes, frames[1:] - frames[:-1], np.zeros(len(changes), int))

    @classmethod
    def of_series(cls, series: np.ndarray) -> "Moves":
        return cls(series[:, None], np.ones(series.size, int), np.zeros(series.size, int))

    def __getitem__(self, chosen: np.ndarray) -> "Moves":
        return Moves(self.changes[chosen], self.frames[chosen], self.tracks[chosen])


class ObservedSteps:
    """Moves as the kernels take them: one step for each frame, in independent stretches.

    `data` is in units of `size`, the steps' root mean square, and leaves out the axes that are not
    `moving`. With `drift`, the mean `velocity` has been taken off. `count` values are left to fit,
    and `tracks` has the track of each stretch.
    """

    def __init__(
        self, moves: Moves, drift: bool, longest: int = LONGEST_STRETCH, most_gaps: int = _MOST_GAPS
    ) -> None:
        if np.isinf(moves.changes).any():
            raise UnusableTrack("it has an infinite value")
        changes = np.array(moves.changes, float, order="C")
        steps, stretches, gaps, self.tracks = kernel.lay_out(
            changes, moves.frames, moves.tracks, longest, most_gaps
        )
        seen = steps.shape[1] - gaps.size
        if seen < 2 + drift:
            raise UnusableTrack(f"it needs at least {2 + drift} steps between its gaps, not {seen}")
        unknown = gaps if np.isnan(changes).any() else gaps[:0]
        self.velocity = np.zeros(len(steps))
        if drift:
            self.velocity = (steps / (steps.shape[1] - unknown.size)).sum(axis=1)
            steps -= self.velocity[:, None]
            steps[:, unknown] = 0.0
        largest = abs(steps).max(axis=1)
        # A flat axis, as z in a plane, says nothing.
        self.moving = largest > 1e-11 * abs(self.velocity)
        if not self.moving.any():
            raise UnusableTrack("it only drifts" if self.velocity.any() else "it does not move")
        steps = steps[self.moving] / largest.max()
        self.count = (seen - drift) * len(steps)
        spread = math.sqrt((steps * steps).sum() / self.count)
        self.size = float(spread * largest.max())
        rows = np.ones((len(steps) + drift, steps.shape[1]))
        np.divide(steps, spread, rows[: len(steps)])
        self.data: Steps = rows, stretches, gaps, float(not unknown.size), len(steps)

    def model(self, noise: float | None) -> kernel.Model:
        if noise is None:
            return float(self.count), kernel.UNKNOWN_UNIT, 0.0
        error = noise / self.size
        # The error alone gives steps of 1.4 times its size; a short track may fall well below.
        if error > 2 * 1e4 ** (1 / self.count) * math.e:
            raise UnusableTrack(
                f"its steps are far smaller than noise = {noise:g} alone would make them; "
                "give noise in the units of the positions"
            )
        return float(self.count), kernel.KNOWN_UNIT * error, error


@dataclass(frozen=True)
class NoisyFBM(Estimator):
    """H of fractional Brownian motion seen with localisation error and motion blur.

    The estimate is the median of H's posterior under the exact Gaussian likelihood, and the
    standard error is the posterior's standard deviation. H is uniform beforehand. All axes share
    H, the size of a step and the error. Frames may be missing. A track of more than 1024 steps or
    128 missing frames is cut into stretches that count as independent.

    Parameters
    ----------
    noise : float, optional
        The standard deviation of the error in each coordinate, in the data's units, at least 0.
        By default it is unknown, and is integrated out.
    blur : float, default 0
        The share of a frame for which the shutter is open, from 0 to 1.
    drift : bool, default False
        Allow for a constant velocity, which otherwise passes for a higher H.

    References
    ----------
    Savin and Doyle (2005), for the covariance with blur; we had it at second hand.
    """

    name = "noisy_fbm"
    parameters = ("H",)
    has_stderr = True
    has_own_interval = True
    takes_gaps = True
    noise: float | None = None
    blur: float = 0.0
    drift: bool = False

    def __post_init__(self) -> None:
        checks.settle(self, blur=checks.real("blur", self.blur, 0, 1, "[]"))
        checks.settle(self, drift=checks.flag("drift", self.drift))
        if self.noise is not None:
            checks.settle(self, noise=checks.real("noise", self.noise, 0, math.inf, "[)"))

    @property
    def shortest(self) -> int:
        return 2 + self.drift

    def prepare(self, n: int) -> Evaluate:
        def evaluate(batch: Batch, out: np.ndarray) -> None:
            for row, series in enumerate(batch.raw):
                try:
                    out[:2, row, 0] = self._posterior(Moves.of_series(series))
                except UnusableTrack as reason:
                    out[:, row] = np.nan
                    batch.failures[row] = str(reason)

        return evaluate

    def of_positions(self, positions: np.ndarray) -> tuple[float, float]:
        """H and its standard error, from positions by (frame, axis)."""
        seen = np.count_nonzero(~np.isnan(positions).any(axis=1))
        if seen <= self.shortest:
            raise UnusableTrack(f"it needs at least {self.shortest + 1} positions, not {seen}")
        return self._posterior(Moves.of_positions(positions))

    def _posterior(self, moves: Moves) -> tuple[float, float]:
        steps = ObservedSteps(moves, self.drift)
        series = np.empty((2, WIDTH, WIDTH))
        return kernel.posterior(steps.data, self.blur, steps.model(self.noise), series)[0]

    def warn_of_drift(self, given: Any, are_paths: bool) -> None:
        """If one of the longest tracks drifts, or all of them go one way.

        `given` are positions by (frame, axis), or rows of positions or of steps.
        """
        if self.drift:
            return
        sample = [np.asarray(one, float) for one in given[:: 1 + len(given) // _TRACKS_FOR_DRIFT]]
        if are_paths:
            tracks = [Moves.of_positions(np.atleast_2d(one.T).T) for one in sample]
        else:
            tracks = [Moves.of_series(one) for one in sample]
        with np.errstate(all="ignore"):
            longest = sorted(tracks, key=lambda moves: -moves.frames.size)[:_TRACKS_TESTED]
            p_values = [_p_value_of_shared_drift(tracks), *map(self._p_value_of_drift, longest)]
        if any(p * min(len(tracks), len(p_values)) < _DRIFT_LEVEL for p in p_values):
            subject = "the path drifts" if len(tracks) == 1 else "the paths drift"
            warn(
                f"{subject}, which {self.name} takes for a higher H; "
                f"pass {option('drift', True)} to allow for it",
                DataWarning,
            )

    def _p_value_of_drift(self, moves: Moves) -> float:
        """The chance of going so far without one, averaged over the track's posterior of H."""
        from scipy.special import fdtrc

        moves = moves[~np.isnan(moves.changes[:, 0])]
        n = moves.frames.sum()
        changes = moves.changes / abs(moves.changes).max(initial=0)
        velocity = changes.sum(axis=0) / n
        variance = ((changes - np.outer(moves.frames, velocity)) ** 2).sum() / n
        ratio = (velocity**2).sum() / variance
        if n < 16 or not ratio > 0.01:  # too small to move the estimate
            return 1.0
        try:
            H, stderr = dataclasses.replace(self, drift=True)._posterior(moves)
        except UnusableTrack:
            return 0.0 if ratio > 1e20 else 1.0
        hursts = np.arange(0.005, 1, 0.01)
        weights = np.exp(-(((hursts - H) / max(stderr, 0.005)) ** 2) / 2)
        share = float(n) ** (2 * hursts - 2)  # of a step's variance that the mean step has
        axes = np.count_nonzero(changes.any(axis=0))
        p_values = fdtrc(axes, axes * (len(changes) - 1), ratio * (1 - share) / share)
        return float(np.average(p_values, weights=weights))

    def interval(self, values: np.ndarray, stderr: np.ndarray, n: int, level: float) -> Limits:
        """The wider limits of a beta law and a normal with this median and standard deviation.

        The beta law's alone would leave out an H near 0 or 1 too often.
        """
        from scipy.special import betaincinv

        mean = values
        for _ in range(4):
            size = np.maximum(mean * (1 - mean) / stderr**2 - 1, 1.0)
            mean = (values * (size - 2 / 3) + 1 / 3) / size
        a, b = mean * size, (1 - mean) * size
        lower, upper = super().interval(values, stderr, n, level)
        lower = np.clip(lower, 0, betaincinv(a, b, (1 - level) / 2))
        upper = np.clip(upper, betaincinv(a, b, (1 + level) / 2), 1)
        return lower, upper

    def outside_domain(self, process: Traits) -> str | None:
        return unlike_fgn(process)


def _p_value_of_shared_drift(tracks: Sequence[Moves]) -> float:
    """Student's test that the tracks end where they start on average, on each axis."""
    from scipy.special import stdtr

    axes = min(moves.changes.shape[1] for moves in tracks)
    travel = np.array([np.nansum(moves.changes[:, :axes], axis=0) for moves in tracks])
    travel = np.unique(travel[np.isfinite(travel).all(axis=1)], axis=0)  # copies count once
    if len(travel) < 2:
        return 1.0
    travel /= abs(travel).max()
    t = np.nan_to_num(abs(travel.mean(axis=0)) / travel.std(axis=0, ddof=1)) * len(travel) ** 0.5
    return 2 * axes * stdtr(len(travel) - 1, -t.max())
