"""Coverage of intervals over many series."""

import numpy as np
import pytest

import fastfarima as ff
from tests.statistics import Z, mean_score, rate_score

pytestmark = pytest.mark.verify
LAWS = pytest.mark.parametrize("law", [ff.Normal(), ff.Stable(1.5)], ids=["normal", "stable"])


@LAWS
@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning")  # those fits count too
def test_90_percent_forecast_intervals_cover_88_to_92(law):
    covered = []
    too_narrow = []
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


WEEK = np.array([5, 0, -1, 0, 2, 9, -8])
T = np.arange(84)
# The signal, the model of what is left, and how the first 70 values are fitted.
ESTIMATED = {
    "a week": (np.tile(WEEK, 12), ff.ARFIMA(), lambda y: ff.fit(ff.prepare(y))),
    "a week, d = 0.3": (np.tile(WEEK, 12), ff.ARFIMA(0.3), lambda y: ff.fit(ff.prepare(y))),
    "a period of 9.3": (
        3 * np.sin(T / 9.3 * 2 * np.pi),
        ff.ARFIMA(),
        lambda y: ff.fit(ff.prepare(y)),
    ),
    "a trend": (
        0.1 * T,
        ff.ARFIMA(ar=[0.5]),
        lambda y: ff.fit(y, (1, 0), "mle", d=0, trend="linear"),
    ),
}


@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning")  # those fits count too
@pytest.mark.parametrize("case", ESTIMATED)
def test_with_70_values_the_intervals_allow_for_what_was_estimated(case):
    signal, model, fitted = ESTIMATED[case]
    shares = []
    for y in signal + model.simulate(T.size, 600, rng=2):
        fit = fitted(y[:70])
        forecasts = [fit.forecast(14, estimation_error=allow) for allow in (True, False)]
        shares.append([np.mean((one.lower <= y[70:]) & (y[70:] <= one.upper)) for one in forecasts])
    allowing, ignoring = np.transpose(shares)
    print(f"{case}: {allowing.mean():.1%}, and {ignoring.mean():.1%} for the noise alone")
    assert 0.87 < allowing.mean() < 0.93
    assert mean_score(allowing, 0.9) < Z < mean_score(ignoring, 0.9)
    gains = allowing - ignoring  # on the same series, so most of the chance cancels
    assert gains.mean() - Z * gains.std() / np.sqrt(gains.size) > 0.02
