import numpy as np
import pyfftw
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from fastfarima._compute import fft, long_fft
from fastfarima._compute.convolution import convolve
from fastfarima._compute.workspace import Workspace

RANDOM = np.random.default_rng(0).standard_normal(700_000)


@given(st.integers(1, 700), st.integers(1, 900), st.floats(0, 0.99))
def test_convolution_matches_numpy(n, terms, share):
    x, weights, start = RANDOM[: 3 * n].reshape(3, n), RANDOM[-terms:], int(share * n)
    expected = [np.convolve(row, weights)[start:n] for row in x]
    np.testing.assert_allclose(convolve(x, weights, start), expected, atol=1e-11)


@pytest.mark.parametrize("n", [131_000, 160_000, 200_001])
def test_long_convolution_matches_scipy(n):
    x, weights = RANDOM[:n], RANDOM[-n:]
    np.testing.assert_allclose(
        convolve(x, weights, 5), signal.fftconvolve(x, weights)[5:n], atol=1e-9
    )


def test_split_fft_is_a_transposed_fft():
    pairs = RANDOM[: 5 << 16].copy()
    expected = np.fft.fft(pairs.view(complex))
    long_fft.forward(pairs, threads=2)
    np.testing.assert_allclose(
        long_fft.as_matrix(pairs).view(complex).T.ravel(), expected, atol=1e-9
    )


@pytest.mark.parametrize("is_complex", [False, True])
def test_rounding_does_not_depend_on_the_row(is_complex):
    lengths = {fft.fast_length(n) for n in range(1, 17_000, 30)}
    for length in lengths if is_complex else lengths | {17, 100, 289, 500, 663, 997, 1000, 9999}:
        plans = fft.Plans(length, is_complex)
        plans.signal[:] = RANDOM[:length]
        plans.forward()
        assert (plans.spectrum == plans.spectrum[0]).all(), length
        plans.backward()
        assert (plans.signal == plans.signal[0]).all(), length


def test_measured_plans_elsewhere_in_the_process_change_nothing():
    def transform():
        plans = fft.complex_plans(1024, Workspace())
        plans.signal[:] = RANDOM[:2048]
        plans.forward()
        return plans

    before = transform()
    pyfftw.FFTW(
        *(a.copy().view(complex) for a in (before.signal, before.spectrum)), flags=["FFTW_MEASURE"]
    )
    wisdom = sorted(pyfftw.export_wisdom()[0].splitlines())
    np.testing.assert_array_equal(transform().spectrum, before.spectrum)
    assert sorted(pyfftw.export_wisdom()[0].splitlines()) == wisdom
