import re

import numba
import numpy as np
import pytest
from scipy import special

from fastfarima.kernels import convolution, draws
from fastfarima.kernels.runtime import vector_math as vector
from fastfarima.kernels.runtime.access import load, store
from fastfarima.kernels.runtime.lanes import WIDTH
from fastfarima.kernels.variations import msd_of_increments, take_logs


def elementwise(function, x):
    @numba.njit
    def loop(x, out):
        for i in range(0, x.size, WIDTH):
            store(out, i, function(load(x, i, 1.0)))

    out = np.full(x.size + 5, -7.0)
    loop(x, out[: x.size])
    assert (out[x.size :] == -7).all()
    return out[: x.size]


def sin_pi(x):
    return special.sindg(180 * x)


@pytest.mark.parametrize(
    ("function", "oracle", "x"),
    [
        (
            vector.log,
            np.log,
            np.append(np.geomspace(1e-307, 1e308, 5001), np.linspace(0.5, 2, 3000)),
        ),
        (vector.exp, np.exp, np.linspace(-707, 709.7, 20001)),
        (vector.exprel, special.exprel, np.append(np.linspace(-9, 9, 2001), [1e-200, -1e-9])),
        (vector.expm1, np.expm1, np.append(np.linspace(-40, 709, 30001), [1e-200, -1e-9, 0.35])),
        (vector.sin_pi_wide, sin_pi, np.arange(-1024, 1025) / 1024),
        (vector.cos_pi, lambda x: sin_pi(0.5 - x), np.arange(-1024, 1025) / 1024),
    ],
)
def test_functions_are_good_to_a_few_ulps(function, oracle, x):
    np.testing.assert_allclose(elementwise(function, x), oracle(x), rtol=1e-15)


def test_the_short_functions_are_as_good_as_they_say():
    x = np.geomspace(0.01, 100, 5001)
    log2 = numba.njit(lambda x: vector.short_joined_log2(*vector.split_logarithm(x)))
    np.testing.assert_allclose(elementwise(log2, x), np.log2(x), rtol=0, atol=2e-14)
    x = np.linspace(-1021, 1023, 20001)
    np.testing.assert_allclose(elementwise(vector.short_exp2, x), np.exp2(x), rtol=1.2e-12)


def test_exp_overflows_to_infinity_and_never_wraps():
    result = elementwise(vector.exp, np.array([710.0, 1e9, -800.0, -1e9]))
    assert (result[:2] == np.inf).all()
    assert ((result[2:] >= 0) & (result[2:] < 1e-307)).all()


ROWS = np.ones((1, 64))
STREAM = (1, 0, 0)


@pytest.mark.parametrize(
    ("kernel", "arguments"),
    [
        (draws.stable, (STREAM, 0, 1.8, 0.1, 1.0, 0.0, ROWS)),
        (draws.normal, (STREAM, 0, np.ones(1), 0.0, ROWS)),
        (msd_of_increments, (ROWS, 0, 1, np.empty(320), np.empty((1, 10)))),
        (take_logs, (ROWS[0], np.empty(ROWS.size + 16))),
        (convolution.split, (np.ones(64), np.ones(6), np.array([4, 8, 0]), 0, 32, 8)),
    ],
)
def test_hot_loops_are_vectorised(kernel, arguments):
    fresh = numba.njit(**{k: v for k, v in kernel.targetoptions.items() if k != "nopython"})(
        kernel.py_func
    )
    fresh(*arguments)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    assert re.search(r"v?fn?m(add|sub)\d+pd|mulpd|fml[as].*2d", assembly)
