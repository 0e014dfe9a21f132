import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import fastfarima as ff
from fastfarima._compute.convolution import LONGEST, TileConvolution, convolve
from fastfarima._compute.parallel import Workspace
from fastfarima._processes.arfima import fractional_weights

RANDOM = np.random.default_rng(0).standard_normal(700_000)
N = 6000
LAGS = np.arange(N)
FILTERS = {
    "power law": fractional_weights(0.3, N),
    "differencing": fractional_weights(-1.4, N),
    "one difference": fractional_weights(-1.0, N),
    "growing": fractional_weights(3.5, N),
    "truncated": fractional_weights(0.3, 2500),
    "exponential": 0.97**LAGS,
    "oscillating": 0.99**LAGS * np.cos(LAGS),
    "seasonal": (LAGS % 12 == 0) * 0.999**LAGS,
}
INPUTS = {
    "late outlier": np.where(LAGS == N - 5, 1e37, RANDOM[:N]),
    "early outlier": np.where(LAGS == 70, -1e37, RANDOM[:N]),
    "near overflow": np.where(LAGS == N - 5, 1e305, RANDOM[:N]),
    "0.2-stable": ff.Stable(0.2).sample(N, rng=1),
    "growing": RANDOM[:N] * 1.05**LAGS,
    "shrinking": RANDOM[:N] * 0.97**LAGS,
    "leading zeros": RANDOM[:N] * (LAGS > 5000),
}


def assert_right_beside_its_terms(found, x, weights, start=0):
    expected = np.convolve(x, weights)[start : x.size]
    terms = np.convolve(abs(x), abs(weights))[start : x.size]
    assert (abs(found - expected) <= 1e-9 * terms + 1e-300).all()


@given(st.integers(1, 700), st.integers(1, 900), st.floats(0, 0.99))
def test_convolution_matches_numpy(n, terms, share):
    x = RANDOM[: 3 * n].reshape(3, n)
    weights = RANDOM[-terms:]
    start = int(share * n)
    expected = [np.convolve(row, weights)[start:n] for row in x]
    np.testing.assert_allclose(convolve(x, weights, start), expected, atol=1e-11)


def in_tiles(x, weights, start):
    convolution = TileConvolution(x.shape[1] + weights.size - 1 - start)
    out = np.full((len(x), x.shape[1] - start), np.nan)
    convolution.apply(x, convolution.response(weights), start, out, Workspace())
    return out


@given(st.integers(4, LONGEST // 2), st.integers(1, 19), st.floats(0, 1))
def test_convolution_in_tiles_matches_scipy(n, rows, share):
    x = RANDOM[: rows * n].reshape(rows, n)
    weights = RANDOM[-n:]
    start = int(share * (n - 4))
    expected = signal.fftconvolve(x, weights[None], axes=1)[:, start:n]
    np.testing.assert_allclose(in_tiles(x, weights, start), expected, atol=1e-11)


def test_a_row_of_a_tile_owes_nothing_to_its_neighbours():
    x = RANDOM[:1111].reshape(11, 101).copy()
    weights = RANDOM[-101:]
    alone = in_tiles(x[5:6], weights, 3)
    x[4], x[6] = np.nan, 1e300
    np.testing.assert_array_equal(in_tiles(x, weights, 3)[5:6], alone)


@pytest.mark.parametrize("n", [1500, 5000, 65_000, 131_000, 160_000, 200_001])
def test_long_convolution_matches_scipy_on_any_number_of_threads(n):
    x = RANDOM[:n]
    weights = RANDOM[-n:]
    alone = convolve(x, weights, 5)
    np.testing.assert_allclose(alone, signal.fftconvolve(x, weights)[5:n], atol=1e-9)
    for threads in (2, 7):
        np.testing.assert_array_equal(convolve(x, weights, 5, threads), alone)


@pytest.mark.parametrize("data", INPUTS)
@pytest.mark.parametrize("name", FILTERS)
def test_each_output_is_right_beside_its_own_terms(name, data):
    x = INPUTS[data]
    weights = FILTERS[name]
    start = 0 if weights.size == N else weights.size - 1
    assert_right_beside_its_terms(convolve(x, weights, start), x, weights, start)


def test_the_check_rejects_a_plain_transform():
    x = INPUTS["late outlier"]
    weights = FILTERS["power law"]
    with pytest.raises(AssertionError):
        assert_right_beside_its_terms(signal.fftconvolve(x, weights)[:N], x, weights)


def test_a_huge_value_spoils_neither_fracdiff_nor_given_innovations():
    x = INPUTS["late outlier"]
    found = ff.fracdiff(np.stack([RANDOM[:N], x]), 0.3, center="none")[1]
    assert_right_beside_its_terms(found, x, fractional_weights(-0.3, N))
    model = ff.ARFIMA(0.2, ar=[0.5])
    z = INPUTS["0.2-stable"]
    assert_right_beside_its_terms(model.simulate(N, innovations=z), z, model.ma_weights(N))
