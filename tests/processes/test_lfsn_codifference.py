import numpy as np
import pytest

import fastfarima as ff
from tests.naive.designs import lfsn_codifference
from tests.statistics import Z, mean_score

LAGS = [0, 1, 2, 7, 1000]


@pytest.mark.parametrize("H", [0.01, 0.2, 0.499, 0.5, 0.7, 0.99])
def test_at_alpha_2_it_is_the_autocovariance(H):
    found = ff.LFSN(H, 2, scale=3.0).codifference(LAGS)
    expected = ff.FGN(H, scale=3 * np.sqrt(2)).autocovariance(LAGS)
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.verify
@pytest.mark.parametrize(
    ("H", "alpha", "lag"), [(0.8, 1.5, 1), (0.75, 1.8, 20), (0.4, 1.5, 2), (0.6, 0.7, 1)]
)
def test_it_is_the_integral_of_its_definition(H, alpha, lag):
    expected = lfsn_codifference(H, alpha, lag)
    assert ff.LFSN(H, alpha).codifference(-lag) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("alpha", [0.2, 1.0, 1.999])
@pytest.mark.parametrize("H", [0.001, 0.5, 0.999])
def test_at_the_edges_it_keeps_its_bounds(H, alpha):
    found = ff.LFSN(H, alpha).codifference([[0, 1], [2, 10**5]])
    least = min(0, 2 - 2**alpha)
    assert found.shape == (2, 2)
    assert found[0, 0] == 2
    assert ((least <= found) & (found <= 2)).all()


def test_simulated_series_have_it():
    model = ff.LFSN(0.85, 1.6, beta=0.5, scale=0.6, mesh=8)
    x = model.simulate(3, 6000, rng=3, threads=1)
    waves = np.cos(x[:, 2] - x[:, 0])
    zero, two = model.codifference([0, 2])
    assert mean_score(waves, np.exp(two - zero)) < Z
    assert mean_score(waves, np.exp(-zero)) > Z
