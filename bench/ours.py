"""fastfarima's side of each race, through the public interface, on one thread."""

import functools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import fastfarima as ff

from . import settings
from .settings import ALPHA, BETA, HURST, MESH, D

MODEL = ff.ARFIMA(D, noise=ff.Stable(ALPHA))


def sized_study(n: int, replicates: int) -> ff.Study:
    estimators = ["msd", "pvar", {"method": "rs", "blocks": settings.rs_blocks(n)}]
    return ff.Study(models=MODEL, estimators=estimators, n=n, replicates=replicates)


def _sample(law: ff.Law, rows: int, n: int) -> np.ndarray:
    return law.sample((rows, n), rng=1, threads=1)


def _simulate(model: ff.Process, rows: int, n: int) -> np.ndarray:
    return model.simulate(n, rows, rng=1, threads=1)


def _estimate(method: str, x: np.ndarray, **options: Any) -> np.ndarray:
    return next(iter(ff.estimate(x, method, threads=1, **options).parameters.values()))


stable = functools.partial(_sample, ff.Stable(ALPHA, BETA))
normal = functools.partial(_sample, ff.Normal())
exponential = functools.partial(_sample, ff.Exponential())
lognormal = functools.partial(_sample, ff.LogNormal())
student = functools.partial(_sample, ff.StudentT(4))
nig = functools.partial(_sample, ff.NIG(2, 0.5))
pareto = functools.partial(_sample, ff.Pareto(2.5))
arfima = functools.partial(_simulate, MODEL)
fgn = functools.partial(_simulate, ff.FGN(HURST))
lfsn = functools.partial(_simulate, ff.LFSN(HURST, ALPHA, mesh=MESH))
msd = functools.partial(_estimate, "msd")
mrs = functools.partial(_estimate, "mrs")
pvar = functools.partial(_estimate, "pvar")
firt = functools.partial(_estimate, "firt")
lag1 = functools.partial(_estimate, "lag1")
gph = functools.partial(_estimate, "gph")
local_whittle = functools.partial(_estimate, "local_whittle")
exact_local_whittle = functools.partial(_estimate, "exact_local_whittle")
whittle = functools.partial(_estimate, "whittle")
whittle_fgn = functools.partial(_estimate, "whittle_fgn")
whittle_arma = functools.partial(_estimate, "whittle", p=1, q=1)
fracdiff = functools.partial(ff.fracdiff, d=D, center="none", threads=1)


def rs(x: np.ndarray) -> np.ndarray:
    return _estimate("rs", x, blocks=settings.rs_blocks(x.shape[1]))


def dfa(x: np.ndarray) -> np.ndarray:
    return _estimate("dfa", x, blocks=settings.dfa_blocks(x.shape[1]), pooled=True)


def study(rows: int, n: int, threads: int = 1) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        sized = sized_study(n, rows)
        return sized.run(Path(folder, "out.h5"), threads=threads, progress=False).estimate[0, 0]


def goodness(x: np.ndarray) -> np.ndarray:
    found = ff.goodness_of_fit(x[0], "stable", replicates=1000, threads=1)
    return np.array([found.law.tail_index, found.p_values["anderson_darling"]])


def location() -> Path:
    return Path(ff.__file__).resolve()
