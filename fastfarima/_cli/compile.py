"""`fastfarima compile`, which fills the cache of kernels by using every part of the library."""

import dataclasses
import functools
from argparse import Namespace
from typing import Any

import numpy as np

from .._compute.machine import thread_count
from .._compute.processes import Exercises, compiling_ahead, exercise_quietly
from .._core.errors import StorageError
from .._core.registry import ESTIMATORS, LAWS, TESTS
from .._noise.classical import Normal
from .._noise.stable import Stable
from .._processes.arfima import ARFIMA
from .._processes.fractional_noise import FGN, LFSN
from .._processes.regimes import RegimeSwitching
from .._series.analysis.analyze import analyze
from .._study.running.blocks import exercise_estimator
from ..kernels.runtime.cache import writable_folders
from .arguments import add_threads_flag
from .main import say

_LENGTHS = (500, 20_000)  # short and long series take different kernels
_VERY_LONG = 1 << 21
_VARIANTS = {"p": 1, "q": 1}


def add_compile_flags(add: Any) -> None:
    add_threads_flag(add)


def compile_command(arguments: Namespace) -> None:
    folder = next(writable_folders(), None)
    if folder is None:
        raise StorageError("no cache can be written; set FASTFARIMA_CACHE_DIR to a folder that can")
    exercises = _exercises()
    with compiling_ahead(lambda: exercises, thread_count(arguments.threads), lambda _: None):
        for done, (name, exercise) in enumerate(exercises.items(), 1):
            say(f"{done} of {len(exercises)}: {name}")
            exercise_quietly(None, exercise)
    print(f"kernels: {folder}")


def _exercises() -> Exercises:
    return {
        "the processes": _processes,
        **{f"the {name} law": functools.partial(_law, name) for name in LAWS},
        "the analysis of a series": _analysis,
        **{name: functools.partial(_method, name) for name in [*TESTS, *ESTIMATORS]},
    }


def _processes() -> None:
    for n in (*_LENGTHS, _VERY_LONG):
        FGN(0.7).simulate(n, rng=0, threads=1)
        for alpha in (0.4, 1.0, 1.8):
            ARFIMA(-0.1, ar=[0.5], noise=Stable(alpha)).simulate(n, rng=0, presample=False)
        ARFIMA(0.2, noise=Stable(1.8)).simulate(n, rng=0, threads=1)
    LFSN(0.7, 1.8).simulate(100, rng=0, threads=1)
    RegimeSwitching(means=[0, 1], stay=[0.9, 0.9]).simulate(100, rng=0, threads=1)


def _law(name: str) -> None:
    draws = np.random.default_rng(0).standard_t(3, 500)
    family = LAWS[name]
    law = family.fit(1 + abs(draws) if family._positive else draws)
    ARFIMA(0.1, noise=law).simulate(100, rng=0, threads=1)
    law.cdf(draws)


def _analysis() -> None:
    for noise in (Normal(), Stable(1.8)):
        x = ARFIMA(0.2, ar=[0.5], noise=noise).simulate(500, rng=0, threads=1)
        analyze(x, rng=0, threads=1).to_html()


def _method(name: str) -> None:
    kind = (ESTIMATORS if name in ESTIMATORS else TESTS)[name]
    fields = {field.name for field in dataclasses.fields(kind)}
    exercise_estimator(kind(), _LENGTHS)
    if _VARIANTS.keys() <= fields:
        exercise_estimator(kind(**_VARIANTS), _LENGTHS[:1])
