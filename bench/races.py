"""Each kernel beside its peers: first the check that they agree, then timings taken in turn."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

import fastfarima as ff

from .settings import ALPHA, D
from .worker import Worker

Check = Callable[[np.ndarray, np.ndarray], bool]
NUMPY = "NumPy"
TUNED = "NumPy, our algorithms"
FASTEST = "the fastest peer"
# Any other kernel's target is 3 times the fastest peer, but for an FFT and little else.
_TARGETS: dict[str, dict[str, float]] = {
    "study": {NUMPY: 25},
    "stable": {FASTEST: 7, "diffusionx": 5, "SciPy": 15},
    "arfima": {"stabpy": 8},
    "fgn": {FASTEST: 2},
    "lfsn": {"stabpy": 6},
    "msd": {NUMPY: 6},
    "dfa": {"antropy": 4},
    "gph": {FASTEST: 1, "tsecon": 3},
    "fracdiff": {FASTEST: 1},
    "whittle": {"whittlehurst": 20},
    "whittle_arma": {"stabpy": 40},
    "goodness": {"stabpy": 20},
}
# diffusionx 0.3.0 disagrees with SciPy too. It is timed all the same, and marked.
_KNOWN_WRONG = {("stable", "diffusionx")}
# So are these on the shortest series, where their definitions part from ours by O(1 / n).
_DIFFER_WHEN_SHORT = {"MFDFA", "whittlehurst", "stabpy"}
_FAR_BEHIND = 4
_LONG_SECONDS = 5  # a peer that takes longer is timed once
# The published grid search for p-variation lands on a far root for about one long path in
# fifteen, so a study is checked on the middle of several.
_LEAST_CHECKED_PATHS = 9


def same_law(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return stats.ks_2samp(ours.ravel()[:200_000], theirs.ravel()[:200_000]).pvalue > 1e-5


def same_process(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """The typical change over 1 and 10 steps, which fixes the scale and the memory."""
    sizes = [[np.median(abs(x[:, k:] - x[:, :-k])) for k in (1, 10)] for x in (ours, theirs)]
    return np.allclose(*sizes, rtol=0.02 + 4 / np.sqrt(min(ours.size, theirs.size)))


def _midmeans(estimates: np.ndarray) -> np.ndarray:
    """Of each row's middle half. A median of values on a grid would jump by whole steps."""
    return np.array([stats.trim_mean(row[~np.isnan(row)], 0.25) for row in estimates])


def same_estimates(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """On other paths: the centres, within their errors and the half step of a grid in H."""
    count = min(ours.shape[1], theirs.shape[1])
    error = 0.005 + 6 * np.nanstd(ours, axis=1) / np.sqrt(count)
    return bool((abs(_midmeans(ours) - _midmeans(theirs)) < error).all())


def within(tolerance: float) -> Check:
    """On the same series. A search may end in another local minimum for a few."""
    return lambda ours, theirs: np.mean(abs(ours - theirs) < tolerance) >= 0.9


@dataclass(frozen=True)
class Race:
    work: str
    title: str
    check: Check
    peers: Sequence[str]
    values: int = 1 << 20  # in one call, or one series if that is longer
    n: int = 1000
    source: ff.Process | None = ff.ARFIMA(D)  # of the input; None for a race that makes series
    longest: int = 10**6  # of the other lengths to try


@dataclass(frozen=True)
class Timing:
    """Seconds for one series, by round."""

    peer: str
    ours: list[float]
    theirs: list[float]
    agrees: bool

    @property
    def ratios(self) -> list[float]:
        return [theirs / ours for ours, theirs in zip(self.ours, self.theirs, strict=True)]

    @property
    def ratio(self) -> float:
        return statistics.median(self.ratios)


def _making(work: str, title: str, check: Check, *peers: str, values: int = 1 << 20) -> Race:
    return Race(work, title, check, peers, values, source=None)


def _drawing(law: str, title: str, *peers: str) -> Race:
    return Race(law, f"{title} draws", same_law, peers, source=None, longest=0)


RACES = [
    _making("study", "whole study", same_estimates, NUMPY, TUNED, values=20 << 20),
    _drawing("stable", "stable", "diffusionx", "stochastic-rs", NUMPY, "SciPy"),
    _making("arfima", "stable ARFIMA", same_process, "stabpy", NUMPY, TUNED),
    _making("fgn", "fGn", same_process, "stochastic-rs", "stochastic", NUMPY),
    _making("lfsn", "fractional stable noise", same_process, "stabpy", values=1 << 15),
    Race("msd", "MSD", within(1e-9), [NUMPY]),
    Race("rs", "R/S", within(1e-9), ["stochastic-rs", NUMPY]),
    Race("mrs", "modified R/S", within(1e-9), [NUMPY]),
    Race("pvar", "p-variation", within(0.0051), [NUMPY, TUNED]),
    Race("firt", "FIRT", within(1e-6), [NUMPY]),
    Race("dfa", "DFA", within(0.03), ["antropy", "MFDFA"], 1 << 18),
    Race("whittle", "Whittle (0, d, 0)", within(0.01), ["whittlehurst"], 1 << 18),
    Race("whittle_fgn", "Whittle for fGn", within(0.02), ["whittlehurst"], 1 << 17),
    Race(
        "whittle_arma",
        "Whittle (1, d, 1)",
        within(0.01),  # stabpy's trapezoid rule halves the weight of the first frequency
        ["stabpy"],
        1 << 17,
        10_000,
        ff.ARFIMA(D, [-0.5], [-0.3]),
    ),
    Race("gph", "GPH", within(1e-9), ["tsecon", "stochastic-rs", NUMPY]),
    Race("local_whittle", "local Whittle", within(1e-5), ["tsecon", "pyelw"], 1 << 18),
    Race("exact_local_whittle", "exact local Whittle", within(1e-5), ["pyelw"], 1 << 16),
    Race("lag1", "lag-one", within(1e-9), [NUMPY]),
    Race("fracdiff", "fractional differencing", within(1e-9), [NUMPY]),
    _drawing("normal", "normal", "stochastic-rs", "diffusionx", NUMPY),
    _drawing("exponential", "exponential", "stochastic-rs", NUMPY),
    _drawing("lognormal", "log-normal", "stochastic-rs", NUMPY),
    _drawing("student", "Student t", "stochastic-rs", NUMPY),
    _drawing("nig", "NIG", "stochastic-rs", "SciPy"),
    _drawing("pareto", "Pareto", "stochastic-rs", NUMPY),
    Race(
        "goodness",
        "stable goodness of fit, 1000 refits",
        within(0.1),
        ["stabpy"],
        1,
        source=ff.ARFIMA(noise=ff.Stable(ALPHA)),
        longest=100,  # the peer takes many minutes on the others
    ),
]


def target(race: Race, timing: Timing, timings: list[Timing]) -> float:
    """Zero for none. NumPy with our algorithms is there for comparison, and is no peer."""
    targets = _TARGETS.get(race.work, {FASTEST: 3})
    fastest = min((t for t in timings if t.peer != TUNED), key=lambda t: t.ratio)
    return max(targets.get(timing.peer, 0), targets.get(FASTEST, 0) * (timing is fastest))


def _function(work: str, peer: str) -> str:
    if peer in (NUMPY, TUNED):
        return f"bench.batched.{work}" + "_tuned" * (peer == TUNED)
    return f"bench.peers.{work}_{peer.lower().replace('-', '_')}"


def run(
    race: Race, n: int, us: Worker, them: Worker, rounds: int, published_only: bool = False
) -> list[Timing]:
    rows = their_rows = checked_rows = max(1, race.values // n)
    if race.work == "study":
        # A study has a fixed cost of some milliseconds, so ours needs many more paths than NumPy.
        their_rows = max(1, rows // 20)
        checked_rows = max(their_rows, _LEAST_CHECKED_PATHS)
    if race.source is None:
        ours = (rows, n)
        theirs = (their_rows, n)
        checked = (checked_rows, n)
    else:
        ours = theirs = checked = (race.source.simulate(n, rows, rng=1),)
    expected = us.call(f"bench.ours.{race.work}", *ours)[0]
    first = {}
    timings = []
    for peer in [peer for peer in race.peers if not (published_only and peer == TUNED)]:
        result, seconds = them.call(_function(race.work, peer), *checked)
        first[peer] = seconds * their_rows / checked_rows
        timings.append(Timing(peer, [], [], race.check(expected, np.asarray(result))))
        short = race.source is not None and n <= 100 and peer in _DIFFER_WHEN_SHORT
        if not (timings[-1].agrees or short or (race.work, peer) in _KNOWN_WRONG):
            raise SystemExit(f"{peer} and fastfarima disagree on {race.title} at n = {n}")
    if min(first.values()) > _LONG_SECONDS:
        own = us.time(f"bench.ours.{race.work}", *ours) / rows
        return [Timing(t.peer, [own], [first[t.peer] / their_rows], t.agrees) for t in timings]
    for _ in range(rounds):
        own = us.time(f"bench.ours.{race.work}", *ours) / rows
        for timing in timings:
            timing.ours.append(own)
            timing.theirs.append(them.time(_function(race.work, timing.peer), *theirs) / their_rows)
        if published_only:
            least = min(timing.ratio for timing in timings)
            timings = [t for t in timings if t.ratio < _FAR_BEHIND * least]
    return timings
