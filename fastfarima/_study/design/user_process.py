"""A user's function of (n, rng) as a process, and the check that its series have prefixes."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._compute.parallel import Workspace, study_rows
from ..._core.seeds import replicate_generator
from ..._core.user_functions import Function, Remarks, guarded
from ..._processes.base import Process, Sampler, Traits

Options = Mapping[str, Any]
# For a row whose parameters are drawn: the function's options, and those of simulating.
OwnOptions = Callable[[int], tuple[Options, Options]]

_COMPARED = (32, 96, 256)  # pairs of series, at each look
_GRACE_SECONDS = 15.0  # past the deadline, to reach the first look
_STANDARD_ERRORS = 5.0  # under one false alarm in 10,000 checks
# What `_features` gives, in its order.
_FEATURES = (
    *["level"] * 5,
    *["change of level"] * 3,
    *["spread"] * 5,
    "change of spread",
    *["autocorrelation"] * 3,
    "largest value",
)


@dataclass(frozen=True, eq=False)
class UserProcess(Process):
    name = "user"
    _starts_stationary = False
    function: Function
    options: Options
    batch: bool
    version: str | None = None
    returns_truth: bool = False

    @property
    def _traits(self) -> Traits:
        return Traits(self.name, math.nan, mean=math.nan)

    def _sampler(self, n: int) -> Sampler:
        return _OneSeries(self, n)

    def paths(
        self,
        key: int,
        replicate: int,
        rows: int,
        n: int,
        simulating: Options,
        own_options: OwnOptions | None = None,
        strict: bool = False,
    ) -> tuple[np.ndarray, Remarks, list[Options] | None]:
        """Axes (row, time) or (row, time, series); why any row failed; and the returned truths.

        Each replicate has its own generator, or each fixed block of them for a batch function.
        """
        series: list[np.ndarray | None] = [None] * rows
        truths: list[Options] = [{}] * rows
        shapes: set[tuple[int, ...]] = set()

        def call(span: slice) -> None:
            options, own = own_options(span.start) if own_options else (self.options, simulating)
            burn_in = own.get("burn_in", 0)
            index, first = divmod(replicate + span.start, self._rows_at(n + burn_in))
            x, truth = self._call(replicate_generator(key, index), n + burn_in, options)
            x = x[first : first + span.stop - span.start, burn_in:]
            if shapes - {x.shape[1:]}:
                raise ValueError(f"expected an array of shape {min(shapes)}, as of the other paths")
            shapes.add(x.shape[1:])
            for _ in range(own.get("integrate", 0)):
                with np.errstate(over="ignore", invalid="ignore"):
                    x = x.cumsum(axis=1)
            series[span] = x
            truths[span] = truth[first : first + len(x)]

        step = 1 if own_options else self._rows_at(n + simulating.get("burn_in", 0))
        edges = [0, *range(step - replicate % step, rows, step), rows]
        spans = list(map(slice, edges, edges[1:]))
        remarks, _ = guarded(call, spans, strict)
        failed = np.full(min(shapes, default=(n,)), np.nan)
        x = np.array([failed if row is None else row for row in series])
        return x, remarks, truths if self.returns_truth else None

    def _rows_at(self, n: int) -> int:
        """How many paths a call gives. A seed's trajectories depend on it."""
        return 1 << (max(1, min(64, 2**16 // n)).bit_length() - 1) if self.batch else 1

    def _call(
        self, rng: np.random.Generator, n: int, options: Options
    ) -> tuple[np.ndarray, list[Options]]:
        rows = self._rows_at(n)
        shape = (rows, n) if self.batch else (n,)
        returned = self.function(*shape[::-1], rng, **options)
        has_truth = isinstance(returned, tuple) and len(returned) == 2
        has_truth = has_truth and isinstance(returned[1], Mapping)
        if has_truth != self.returns_truth:
            raise ValueError(
                'a process returns (x, {"d": ...}) if its model has truth = "returned", and else x'
            )
        values = np.array(returned[0] if has_truth else returned, float)
        if values.shape[: len(shape)] != shape or values.ndim > len(shape) + 1 or not values.size:
            raise ValueError(f"expected an array of shape {shape}, but got {values.shape}")
        truth = {str(k): np.array(v, float) for k, v in returned[1].items()} if has_truth else {}
        if not self.batch:
            return values[None], [truth]
        by_row = {name: np.broadcast_to(v.T, (*v.shape[1:], rows)).T for name, v in truth.items()}
        return values, [{name: v[row] for name, v in by_row.items()} for row in range(rows)]


class _OneSeries(Sampler):
    def __init__(self, process: UserProcess, n: int) -> None:
        super().__init__(n, 0, 24 * n * study_rows(n))
        self._process = process

    def fill(
        self, key: int, replicate: int, out: np.ndarray, work: Workspace, threads: int = 1
    ) -> None:
        out[:] = self._process.paths(key, replicate, len(out), self.n, {}, strict=True)[0]


def unlike_its_prefixes(
    process: UserProcess, simulating: Options, n: int, longest: int, deadline: float
) -> str | None:
    """What differs between its series of length n and the starts of its longest, if anything.

    Both are made from the same random numbers, so that even a small difference shows. A process
    that draws them in another order at each length gives other series of the same law, and passes.
    """

    def pairs(first: int, stop: int) -> np.ndarray:
        both = [
            process.paths(0, first, stop - first, length, simulating)[0][:, :n]
            for length in (n, longest)
        ]
        if both[0].shape != both[1].shape:  # every call failed at one length
            return np.empty((2, 0, n, 1))
        x = np.array(both).reshape(2, stop - first, n, -1)
        return x[:, np.isfinite(x).all(axis=(0, 2, 3))]

    found = []
    are_equal = True
    for first in range(0, _COMPARED[-1], 2):
        x = pairs(first, first + 2)
        are_equal &= np.allclose(x[0], x[1], rtol=1e-9, atol=1e-9 * abs(x).max(initial=0))
        found += [_features(x)] if x.size else []
        count, overtime = first + 2, time.monotonic() - deadline
        if are_equal and (count >= _COMPARED[0] or overtime > 0):
            return None
        if count < _COMPARED[0] and overtime > _GRACE_SECONDS:
            return "their values differ, and it is too slow for their laws to be compared"
        if count in _COMPARED or (count > _COMPARED[0] and overtime > 0):
            scores = _paired_scores(np.concatenate(found, axis=1))
            if scores.max() > _STANDARD_ERRORS:
                return f"their {_FEATURES[scores.max(axis=1).argmax()]} differs"
            if overtime > 0:
                break
    return None


def _features(x: np.ndarray) -> np.ndarray:
    """From axes (which length, path, time, series) to (which length, path, feature, series)."""
    edges = np.linspace(0, x.shape[2], 5).astype(int)
    parts = [
        x[:, :, min(a, b - 1) : b] for a, b in zip(edges, np.maximum(edges[1:], 1), strict=False)
    ]
    with np.errstate(all="ignore"):
        levels = [part.mean(axis=2) for part in (x, *parts)]
        spreads = [part.std(axis=2) for part in (x, *parts)]
        changes = [later - levels[1] for later in levels[2:]]
        halves = (x, *np.array_split(x, 2, axis=2))
        roughness = [(np.diff(h, axis=2) ** 2).sum(axis=2) / h.var(axis=2) for h in halves]
        found = [
            *levels,
            *changes,
            *spreads,
            spreads[4] / spreads[1],
            *roughness,
            abs(x).max(axis=2),
        ]
    return np.nan_to_num(np.stack(found, axis=2))


def _paired_scores(features: np.ndarray) -> np.ndarray:
    """By (feature, series): how far the two lengths differ in its rank, or in that rank's distance
    from the middle. Each is a paired t statistic under the hypothesis of no difference."""
    from scipy.stats import rankdata

    _, count, *shape = features.shape
    size = np.abs(features).max(axis=(0, 1), initial=0) + 1e-300
    is_tied = abs(features[0] - features[1]) < 1e-9 * size
    ranks = rankdata(features.reshape(2 * count, *shape), axis=0).reshape(features.shape)
    scores = np.zeros(shape)
    for values in (ranks, abs(ranks - count - 0.5)):
        differences = np.where(is_tied, 0.0, values[0] - values[1])
        spread = np.sqrt((differences**2).sum(axis=0)) + 1e-300
        scores = np.maximum(scores, abs(differences.sum(axis=0)) / spread)
    return scores
