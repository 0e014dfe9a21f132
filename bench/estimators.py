"""The local Whittle family against pyelw, and the cost of `m_estimator`."""

import functools
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyelw

import fastfarima as ff

from .markdown import against, number, table

LENGTHS = 256, 4096
_PEERS_SERIES = 20
_FAMILY: dict[str, tuple[str, dict[str, Any], Any]] = {
    "Hurvich-Chen taper": ("local_whittle", {"taper": "hurvich_chen"}, pyelw.LW(taper="hc")),
    "Velasco taper": ("local_whittle", {"taper": "velasco"}, pyelw.LW(taper="kolmogorov")),
    "`two_step_elw`": ("two_step_elw", {}, pyelw.TwoStepELW()),
    "`hou_perron`": ("hou_perron", {}, pyelw.LWLFC(bounds=(-0.99, 0.99))),
}


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the least seconds of three calls."""
    times = []
    for _ in range(3):
        started = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - started)
    return result, min(times)


def _by_pyelw(peer: Any, x: np.ndarray, m: int) -> list[float]:
    return [peer.fit(row, m).d_hat_ for row in x]


def _family() -> Iterator[list[str]]:
    for n in LENGTHS:
        x = ff.ARFIMA(0.3).simulate(n, 1000, rng=1)
        for label, (method, options, peer) in _FAMILY.items():
            # pyelw's Velasco criterion is the same only where 3 divides m.
            m = int(n ** (0.8 if method == "hou_perron" else 0.65)) // 3 * 3
            estimate = functools.partial(ff.estimate, x, method, m=m, threads=1, **options)
            found, ours = _timed(estimate)
            expected, theirs = _timed(functools.partial(_by_pyelw, peer, x[:_PEERS_SERIES], m))
            if not np.median(abs(found.d[:_PEERS_SERIES] - expected)) < 1e-3:
                raise RuntimeError(f"{label} disagrees with pyelw at n = {n}")
            gain = (theirs / _PEERS_SERIES) / (ours / len(x))
            speed = against(f"{number(gain)} times pyelw's speed", gain >= 10)
            yield [label, f"{n:,}", number(1e6 * ours / len(x)), speed, "at least 10"]


def _robust() -> Iterator[list[str]]:
    for alpha in (2, 1.6, 1.3):
        model = ff.ARFIMA(0.2, noise=ff.Stable(alpha) if alpha < 2 else ff.Normal())
        x, simulating = _timed(functools.partial(model.simulate, 1500, 1000, rng=1, threads=1))
        estimating = _timed(functools.partial(ff.estimate, x, "m_estimator", threads=1))[1]
        ratio = estimating / simulating
        cost = against(f"{number(ratio)} times the simulation's cost", ratio < 20)
        label = f"`m_estimator`, alpha = {alpha}"
        yield [label, "1,500", number(1e6 * estimating / len(x)), cost, "under 20"]


def section() -> str:
    with warnings.catch_warnings(action="ignore"):
        rows = table(
            ["Estimator", "n", "µs a series", "Figure", "Target"], [*_family(), *_robust()]
        )
    return (
        "## Newer estimators\n\n"
        f"One thread, on 1,000 ARFIMA(0, d, 0) series. pyelw takes {_PEERS_SERIES} of them one at "
        f"a time, and must give the same estimates.\n\n{rows}"
    )
