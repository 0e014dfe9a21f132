"""Every estimator, test, process, law, step and measure, by the name that users give it.

An entry of ours says where its class is, and the class is imported when it is first asked for. So a
command loads only what it uses, and any layer may look a name up. A user's function is found in the
same way, whether it was given to a study, registered, or offered by an installed package.
"""

import contextlib
import functools
import importlib
import inspect
import re
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from . import checks
from .errors import FastfarimaWarning, InputError, warn
from .public import public
from .user_functions import FAILURES, Function, Functions, describe, name_of, texts_and_helpers

F = TypeVar("F", bound=Function)

_ENTRY_POINTS = "fastfarima.plugins"
_KEYS = "_fastfarima_keys"  # an attribute, so that a function takes its keys to another process
_KINDS = {
    "method": "estimator",
    "process": "process",
    "law": "law",
    "kind of step": "step",
}
# A user's function of any other name comes before ours, so that a new one changes no one's study.
_RESERVED = {
    "estimator": {
        *("msd", "rs", "mrs", "pvar", "firt", "dfa", "whittle", "whittle_fgn", "gph", "sperio"),
        *("spectral_slope", "local_whittle", "exact_local_whittle", "lag1", "wavelet", "mean"),
    },
    "process": {"arfima", "fgn", "lfsn", "regimes"},
    "law": {
        *("normal", "stable", "student_t", "nig", "tempered_stable", "exponential", "lognormal"),
        *("pareto", "empirical", "garch"),
    },
    "step": {"noise", "localization", "outliers", "level_shifts", "trend", "gaps", "shuffle"},
    "measure": set(),
}

Named = dict[tuple[str, str], tuple[Function, dict[str, Any]]]  # by kind and name, with its keys

_registered: Named = {}
_loading = threading.RLock()


class Registry(Mapping[str, Any]):
    """The classes of one kind. `places` gives each name's "module:Class" within `package`."""

    def __init__(self, kind: str, package: str, **places: str) -> None:
        self._kind = kind
        self._package = package
        self._places = places

    def __getitem__(self, name: str) -> Any:
        module, _, member = self._places[name].partition(":")
        return getattr(importlib.import_module(f"fastfarima.{self._package}.{module}"), member)

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def choose(self, name: Any) -> Any:
        """The class of a name that a user typed."""
        return self[checks.choice(self._kind, name, self)]

    def build(self, name: Any, options: Mapping[str, Any]) -> Any:
        """An instance, from a name and options that a user typed."""
        return checks.build(self.choose(name), name, options)

    def resolve(
        self, name: Any, functions: Functions | None = None, others: Collection[str] = ()
    ) -> str | Function:
        """One of our names, here or among `others`, or else the user's function."""
        ours = [*self, *others]
        if callable(name):
            return name_of(name) if _is_ours(name) and name_of(name) in ours else name
        kind = _KINDS[self._kind]
        given = {key: each for key, each in (functions or {}).items() if key == name}
        if isinstance(name, str):
            if name in ours and (name in _RESERVED[kind] or any(map(_is_ours, given.values()))):
                return name
            # A plugin's helper called `transform` is not meant to replace that step.
            if name in given and (name not in ours or kind in ("estimator", "process")):
                return given[name]
            if name in ours and (kind, name) not in _registered:
                return name
            if function := user_function(kind, name):
                return function
        error = checks.unknown(self._kind, name, [*ours, *(functions or ()), *user_names(kind)])
        if functions is None:
            raise error
        raise InputError(
            f"{error}; supply a function of your own with --plugin, or with functions= in Python"
        )


def _is_ours(function: Function) -> bool:
    """Such as `kpss_test`, which a plugin may have imported."""
    return inspect.isfunction(function) and function.__module__ == "fastfarima"


@public
def register(kind: str, **keys: Any) -> Callable[[F], F]:
    """Make a function of your own known by its name, with defaults for its keys.

    It is optional: a bare function goes wherever a name does.

    Parameters
    ----------
    kind : {"estimator", "process", "law", "step", "measure"}
        An estimator is a function of `x`, a process of `(n, rng)`, a law of `(size, rng)`, a step
        of `(x, rng)`, and a measure of `(estimates, truth)`.
    **keys
        Any keys of its entry in a study file, such as `parameters`, `interval`, `batch`, `truth`
        or the function's own options. An entry's own keys replace them.

    Returns
    -------
    callable
        A decorator, which gives the function back.

    Examples
    --------
    >>> @ff.register("estimator", parameters=["mean"], interval=True)
    ... def bootstrap_mean(x, rng, draws=999):
    ...     means = rng.choice(x, (draws, x.size)).mean(axis=1)
    ...     return x.mean(), *np.quantile(means, [0.025, 0.975])
    >>> lower, upper = ff.estimate(ff.FGN(0.5).simulate(400, rng=1), "bootstrap_mean").interval()
    >>> round(upper - lower, 1)
    0.2
    """
    if callable(kind):
        raise InputError('register needs the kind first, as in @ff.register("estimator")')
    checks.choice("kind to register", kind, _RESERVED)
    if kind == "measure" and keys:
        raise InputError(f"a measure takes no keys, so leave out {', '.join(keys)}")

    def decorate(function: F) -> F:
        if not callable(function):
            raise InputError(f"only a function can be registered, not {function!r:.60}")
        name = name_of(function)
        if name in _RESERVED[kind]:
            warn(
                f"the name {name} stays that of the built-in {kind}; rename your function, or pass "
                "it itself",
                FastfarimaWarning,
            )
        _registered[kind, name] = function, keys
        with contextlib.suppress(AttributeError, TypeError):  # a method, or one written in C
            setattr(function, _KEYS, getattr(function, _KEYS, {}) | {kind: keys})
        return function

    return decorate


def registered_keys(kind: str, function: Function) -> dict[str, Any]:
    """The keys that a function was registered with, if it was."""
    marked = getattr(function, _KEYS, None)
    if isinstance(marked, dict) and kind in marked:
        return dict(marked[kind])
    known, keys = _registered.get((kind, name_of(function)), (None, {}))
    if known == function:
        return dict(keys)
    if isinstance(function, functools.partial):
        inner = registered_keys(kind, function.func)
        return {key: value for key, value in inner.items() if key not in function.keywords}
    return {}


def user_function(kind: str, name: str) -> Function | None:
    """The function that is registered under a name, or that an installed package offers."""
    found = _registered.get((kind, name)) or _installed().get((kind, name))
    return found[0] if found else None


def user_names(kind: str) -> list[str]:
    return list(dict.fromkeys(name for own, name in (*_registered, *_installed()) if own == kind))


def registrations_for(functions: Iterable[Function], text: str) -> Named:
    """Those that another process needs, since these functions or this text may name them."""
    texts = set(re.findall(r"\w+", text))
    waiting, seen = list(functions), set()
    found: Named = {}
    while waiting and _registered:
        function = waiting.pop()
        if id(function) in seen:
            continue
        seen.add(id(function))
        own, helpers = texts_and_helpers(function)
        texts |= own
        found = {key: entry for key, entry in _registered.items() if key[1] in texts}
        waiting += [*helpers, *(each for each, _ in found.values())]
    return found


def restore_registrations(named: Named) -> None:
    _registered.update(named)


@contextlib.contextmanager
def temporary_registrations() -> Iterator[Named]:
    """What is registered meanwhile is forgotten afterwards, and left in the table given."""
    before = dict(_registered)
    added: Named = {}
    try:
        yield added
    finally:
        added |= {key: entry for key, entry in _registered.items() if before.get(key) is not entry}
        _registered.clear()
        _registered.update(before)


@functools.cache
def _installed() -> Named:
    """An entry point is a module that registers functions, or one function under the entry's name.

    They are loaded only once a name is not found otherwise, so they replace nothing.
    """
    from importlib.metadata import entry_points

    offered: Named = {}
    for entry in entry_points(group=_ENTRY_POINTS):
        try:
            with _loading, temporary_registrations() as added:
                loaded = entry.load()
        except FAILURES as error:
            warn(f"the installed plugin {entry.name} failed: {describe(error)}", FastfarimaWarning)
            continue
        offered |= added
        if callable(loaded):
            for kind in getattr(loaded, _KEYS, _RESERVED):
                offered[kind, entry.name] = loaded, {}
    return offered


ESTIMATORS = Registry(
    "method",
    "_estimators",
    msd="scaling.variations:MSD",
    rs="scaling.fluctuations:RescaledRange",
    mrs="scaling.fluctuations:ModifiedRescaledRange",
    pvar="scaling.variations:PVariation",
    firt="scaling.fluctuations:FIRT",
    dfa="scaling.fluctuations:DFA",
    whittle="spectral.whittle:Whittle",
    whittle_fgn="spectral.whittle:WhittleFGN",
    averaged_whittle="spectral.averaged_whittle:AveragedWhittle",
    mle="likelihood.mle:MaximumLikelihood",
    css="likelihood.mle:ConditionalSumOfSquares",
    m_estimator="likelihood.m_estimator:MEstimator",
    gph="spectral.log_periodogram:GPH",
    sperio="spectral.log_periodogram:Sperio",
    spectral_slope="spectral.log_periodogram:SpectralSlope",
    local_whittle="spectral.local_whittle:LocalWhittle",
    exact_local_whittle="spectral.local_whittle:ExactLocalWhittle",
    two_step_elw="spectral.local_whittle:TwoStepELW",
    hou_perron="spectral.local_whittle:HouPerron",
    local_whittle_noise="spectral.local_whittle:LocalWhittleNoise",
    local_polynomial_whittle="spectral.local_whittle:LocalPolynomialWhittle",
    higuchi="scaling.fluctuations:Higuchi",
    aggregated_variance="scaling.fluctuations:AggregatedVariance",
    absolute_moments="scaling.fluctuations:AbsoluteMoments",
    lag1="scaling.variations:LagOne",
    wavelet="scaling.fluctuations:Wavelet",
    mean="marginal:Mean",
    noisy_fbm="tracks:NoisyFBM",
    stable_fit="marginal:StableFit",
    hill="marginal:Hill",
)
# A study knows a test by the name of its public function.
TESTS = Registry(
    "test",
    "_diagnostics",
    kpss_test="memory_tests:KPSS",
    vs_test="memory_tests:RescaledVariance",
    lo_test="memory_tests:ModifiedRangeTest",
    lm_test="memory_tests:LagrangeMultiplier",
    qu_test="memory_tests:Qu",
    ljung_box="dependence:LjungBox",
    turning_point_test="dependence:TurningPoints",
    difference_sign_test="dependence:DifferenceSigns",
    rank_test="dependence:Ranks",
    variance_change_point="variance:ScaleChange",
    jarque_bera="goodness:JarqueBera",
    bmw2_test="dynamics:BMW2",
    p_variation_test="dynamics:GaussianDynamics",
)
# These run in studies alone.
MODELLING = Registry(
    "method",
    "_series",
    arfima_forecast="forecasters:ARFIMAForecast",
    ar_forecast="forecasters:ARForecast",
    har_forecast="forecasters:HARForecast",
    naive_forecast="forecasters:NaiveForecast",
    select_order="forecasters:SelectOrder",
)
PROCESSES = Registry(
    "process",
    "_processes",
    arfima="arfima:ARFIMA",
    fgn="fractional_noise:FGN",
    lfsn="fractional_noise:LFSN",
    regimes="regimes:RegimeSwitching",
)
LAWS = Registry(
    "law",
    "_noise",
    normal="classical:Normal",
    stable="stable:Stable",
    student_t="classical:StudentT",
    nig="semi_heavy:NIG",
    tempered_stable="semi_heavy:TemperedStable",
    exponential="classical:Exponential",
    lognormal="classical:LogNormal",
    pareto="classical:Pareto",
    empirical="user:Empirical",
    garch="garch:GARCH",
)
STEPS = Registry(
    "kind of step",
    "_processes",
    noise="contamination:Noise",
    localization="contamination:Localization",
    outliers="contamination:Outliers",
    level_shifts="contamination:LevelShifts",
    trend="contamination:Trend",
    gaps="contamination:Gaps",
    shuffle="contamination:Shuffle",
    round="contamination:Round",
    volatility="contamination:Volatility",
    transform="contamination:Transform",
)
