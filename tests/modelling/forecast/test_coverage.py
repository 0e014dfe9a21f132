"""Coverage of intervals over many series."""

import numpy as np
import pytest

import fastfarima as ff
from tests.statistics import Z, rate_score

pytestmark = pytest.mark.verify
LAWS = pytest.mark.parametrize("law", [ff.Normal(), ff.Stable(1.5)], ids=["normal", "stable"])


@LAWS
@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning")  # those fits count too
def test_90_percent_forecast_intervals_cover_88_to_92(law):
    covered, too_narrow = [], []
    for x in ff.ARFIMA(0.25, ar=[-0.3], noise=law).simulate(1010, 6000, rng=1):
        fit = ff.fit(x[:1000], (1, 0), noise=law.name)
        forecast = fit.forecast(10, 0.9)
        covered.append((forecast.lower <= x[1000:]) & (x[1000:] <= forecast.upper))
        too_narrow.append(
            abs(x[1000] - forecast.mean[0]) < 0.8 * (forecast.upper - forecast.mean)[0]
        )
    coverage = np.mean(covered, axis=0)
    assert 0.88 < coverage.min() < coverage.max() < 0.92
    assert np.mean(too_narrow) < 0.88


@LAWS
def test_bootstrap_intervals_cover(law):
    paths = ff.ARFIMA(0.15, noise=law).simulate(500, 1000, rng=1)
    fits = [ff.fit(x, (0, 0), noise=law.name) for x in paths]
    found = [
        ff.bootstrap(fit, "rs", replicates=199, level=0.9, rng=k) for k, fit in enumerate(fits)
    ]
    assert rate_score([one.lower <= 0.15 <= one.upper for one in found], 0.9) < Z
