"""The autoregressions that serve as rivals and as models of the noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from fastfarima._series.autoregression import Autoregression


@pytest.mark.parametrize("order", range(6))
def test_the_spectrum_is_the_power_of_scipys_frequency_response(order):
    rng = np.random.default_rng(order)
    polynomial = np.atleast_1d(np.poly(rng.uniform(-0.9, 0.9, order)))
    scale = rng.uniform(0.5, 3)
    angles, response = signal.freqz(scale, polynomial, 16)
    model = Autoregression(rng.normal(), -polynomial[1:], scale)
    assert_allclose([model.spectrum(angle) for angle in angles], abs(response) ** 2)
