"""Daubechies' filters have their defining properties, and no usable series is refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastfarima as ff
from fastfarima._estimators.scaling.fluctuations import daubechies


@pytest.mark.parametrize("moments", range(1, 11))
def test_the_filter_is_orthonormal_with_vanishing_moments_and_minimum_phase(moments):
    taps = daubechies(moments)
    even_lags = np.correlate(taps, taps, "full")[taps.size - 1 :: 2]
    assert_allclose(even_lags, np.eye(moments)[0], atol=1e-11)
    rough = taps * (-1) ** np.arange(taps.size)
    powers = np.vander(np.linspace(-1, 1, taps.size), moments)
    assert_allclose(rough @ powers, 0, atol=1e-11)
    rest = np.polydiv(taps, np.poly([-1] * moments))[0]
    assert (abs(np.roots(rest)) < 1).all()


def detail_count(n, moments, octave):
    """Of the coefficients that reach past neither end."""
    for _ in range(octave):
        n = len(range(0, n - 2 * moments + 1, 2))
    return n


@pytest.mark.parametrize("moments", range(1, 11))
def test_the_shortest_series_just_fills_the_last_octave(moments):
    rng = np.random.default_rng(moments)
    drawn = int(rng.integers(2, 7))
    for octaves, last, fewest in [(None, 3, 4), ((1, drawn), drawn, 2)]:
        n = 1
        while detail_count(n, moments, last) < fewest:
            n += 1
        x = rng.normal(size=n)
        assert np.isfinite(ff.estimate(x, "wavelet", octaves=octaves, moments=moments).d)
        with pytest.raises(ff.InputError, match=f"at least {n}, not {n - 1}"):
            ff.estimate(x[1:], "wavelet", octaves=octaves, moments=moments)
