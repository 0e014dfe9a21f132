"""The other libraries' side of each race, as `<work>_<library>`. It runs in their environment."""

import functools
import importlib.metadata
from collections.abc import Callable
from typing import Any

import antropy
import diffusionx
import MFDFA
import numpy as np
import pyelw
import stochastic_rs as rs
import tsecon
import whittlehurst
from scipy import stats
from stabpy import farima, stable
from stochastic.processes.noise import FractionalGaussianNoise

from . import settings
from .settings import ALPHA, BETA, HURST, MESH, D

Function = Callable[..., np.ndarray]


def versions() -> str:
    names = "antropy diffusionx MFDFA numpy pyelw scipy stabpy stochastic stochastic-rs tsecon"
    return ", ".join(
        f"{name} {importlib.metadata.version(name)}" for name in [*names.split(), "whittlehurst"]
    )


def _each(estimate: Callable[[np.ndarray], Any]) -> Function:
    return lambda x: np.array([estimate(row) for row in x])


def _draws(sample: Callable[[int], np.ndarray]) -> Function:
    return lambda rows, n: sample(rows * n).reshape(rows, n)


stable_diffusionx = _draws(lambda size: diffusionx.random.stable_rand(ALPHA, BETA, size=size))
stable_stochastic_rs = _draws(rs.PyAlphaStable(ALPHA, BETA, 1.0, 0.0, seed=1).sample)
stable_scipy = _draws(lambda size: stats.levy_stable.rvs(ALPHA, BETA, size=size))
normal_stochastic_rs = _draws(rs.PyNormal(0.0, 1.0, seed=1).sample)
normal_diffusionx = _draws(diffusionx.random.randn)
exponential_stochastic_rs = _draws(rs.PyExp(1.0, seed=1).sample)
lognormal_stochastic_rs = _draws(rs.PyLogNormal(0.0, 1.0, seed=1).sample)
student_stochastic_rs = _draws(rs.PyStudentT(4.0, seed=1).sample)
nig_stochastic_rs = _draws(rs.PyNormalInverseGauss(2.0, 0.5, 1.0, 0.0, seed=1).sample)
nig_scipy = _draws(lambda size: stats.norminvgauss.rvs(2, 0.5, size=size))
pareto_stochastic_rs = _draws(lambda size: rs.PyPareto(1.0, 2.5, seed=1).sample(size) - 1)


def arfima_stabpy(rows: int, n: int) -> np.ndarray:
    return farima.fftfarima(ALPHA, D, rows, None, None, settings.truncation(n), n)


def lfsn_stabpy(rows: int, n: int) -> np.ndarray:
    return farima.fftlfsn(HURST, ALPHA, MESH, settings.truncation(n), 1.0, n, rows)


@functools.cache
def _fgn_generators(n: int) -> tuple[Any, Any]:
    return rs.PyFgn(HURST, n, float(n), seed=1), FractionalGaussianNoise(HURST, n)


def fgn_stochastic_rs(rows: int, n: int) -> np.ndarray:
    return _fgn_generators(n)[0].sample_par(rows)


def fgn_stochastic(rows: int, n: int) -> np.ndarray:
    return np.array([_fgn_generators(n)[1].sample(n) for _ in range(rows)])


def rs_stochastic_rs(x: np.ndarray) -> np.ndarray:
    blocks = settings.rs_blocks(x.shape[1])
    estimator = rs.RescaledRange(False, False, blocks[0], blocks[-1], len(blocks))
    return _each(lambda row: estimator.estimate(row).hurst - 0.5)(x)


def dfa_mfdfa(x: np.ndarray) -> np.ndarray:
    def slope(row: np.ndarray) -> float:
        sizes, fluctuations = MFDFA.MFDFA(row, blocks, order=1, q=2)
        return np.polyfit(np.log(sizes), np.log(fluctuations[:, 0]), 1)[0] - 0.5

    blocks = np.array(settings.dfa_blocks(x.shape[1]))
    return _each(slope)(x)


def _tsecon(method: str, power: float) -> Function:
    return _each(
        lambda x: tsecon.long_memory_d(x, settings.frequencies(x.size, power), method)["d"]
    )


def _pyelw(estimator: Any) -> Function:
    return _each(lambda x: estimator.fit(x, settings.frequencies(x.size, 0.65)).d_hat_)


dfa_antropy = _each(lambda x: antropy.detrended_fluctuation(x) - 0.5)
gph_tsecon = _tsecon("gph", 0.5)
gph_stochastic_rs = _each(lambda x: rs.Gph(0.5, False).estimate(x).hurst - 0.5)
local_whittle_tsecon = _tsecon("local_whittle", 0.65)
local_whittle_pyelw = _pyelw(pyelw.LW())
exact_local_whittle_pyelw = _pyelw(pyelw.ELW(mean_est="mean"))
whittle_whittlehurst = _each(lambda x: whittlehurst.whittle(x, "arfima") - 0.5)
whittle_fgn_whittlehurst = _each(lambda x: whittlehurst.whittle(x, "fGn"))
whittle_arma_stabpy = _each(lambda x: farima.fftFarimaEst(x, 1, 1)[0])
fracdiff_tsecon = _each(lambda x: tsecon.frac_diff(x, D))


def goodness_stabpy(x: np.ndarray) -> np.ndarray:
    return stable.stabtest(x[0], 1000)[[0, 13]]
