"""Against R's values for public data."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastfarima as ff
from fastfarima._estimators.likelihood.gaussian import likelihood, predict_from_zeros

KEYS = ("ar", "ma", "mean")


def test_exact_likelihood_gives_the_published_fit_of_log_varve(real_series, reference):
    published = reference["published"]["log_varve_arfima_package"]
    fit = ff.fit(real_series["log_varve"][0], (0, 0), "mle", noise="normal")
    assert fit.model.d == pytest.approx(0.37279, abs=1e-5)
    assert fit.loglik == pytest.approx(published["local_check"]["loglik"], abs=1e-5)
    assert fit.mean == pytest.approx(published["mean"], abs=1e-4)
    assert fit.model.noise.variance == pytest.approx(published["local_check"]["sigma2_ml"], 1e-5)
    assert fit.stderr == pytest.approx({"d": published["d_se"], "mean": published["mean_se"]}, 5e-3)


def test_correlations_ljung_box_and_differences(real_series):
    for x, r in real_series.values():
        assert_allclose(ff.acf(x, 10)[1:], r["acf"]["lags_1_10"], atol=1e-11)
        assert_allclose(ff.pacf(x, 10)[1:], r["pacf"]["lags_1_10"], atol=1e-11)
        test = ff.ljung_box(x, 10, replicates=0)
        assert test.statistic == pytest.approx(r["ljung_box"]["statistic"], rel=1e-10)
        assert test.p_value == pytest.approx(r["ljung_box"]["p_value"], abs=1e-10)
        ends = r["diffseries"]["first5"] + r["diffseries"]["last5"]
        assert_allclose(ff.fracdiff(x, 0.3)[np.r_[:5, -5:0]], ends, atol=1e-10 * x.std())


def test_arma_by_maximum_likelihood(real_series):
    """R stops short of the maximum at times. A gain g puts it sqrt(2g) standard errors away."""
    for name, (x, r) in real_series.items():
        arma = r["arma11"]
        with warnings.catch_warnings(action="ignore", category=ff.BoundaryWarning):
            fit = ff.fit(x, (1, 1), "mle", d=0, noise="normal")
        rows = np.array([x - arma["mean"], np.ones(x.size)])
        at_theirs = likelihood(ff.ARFIMA(0, arma["ar"], arma["ma"]), rows, regress=False)
        assert at_theirs.loglik == pytest.approx(arma["loglik"], abs=1e-5), name
        gain = fit.loglik - arma["loglik"]
        if name == "gem_axon_track16_dx":  # a higher maximum has a unit MA root, and is passed over
            assert "ma1 = -0.999" in fit.second_optimum
        assert -1e-6 < gain < 0.05, name
        assert fit.aic == pytest.approx(arma["aic"] - 2 * gain)
        gaps = np.subtract([*fit.model.ar, *fit.model.ma, fit.mean], [arma[k] for k in KEYS])
        assert (abs(gaps) / arma["stderr_ar_ma_mean"]).max() < 1.1 * np.sqrt(2 * gain + 1e-5), name
        assert_allclose(list(fit.stderr.values()), arma["stderr_ar_ma_mean"], rtol=0.05)


def test_forecasts_match_those_of_the_forecast_package(real_series):
    """R predicts from zeros before the start, which on a long series is nearly exact."""
    for name in ("log_varve", "central_england_temp"):
        x = real_series[name][0]
        r = real_series[name][1]["forecast_arfima"]
        fit = ff.fit(x, (0, 0), d=r["d"], noise="normal")
        forecast = fit.forecast(10, 0.9, estimation_error=False)
        from_zeros = predict_from_zeros(fit.model, x - fit.mean, np.array([x.size]), 10).ahead[0]
        assert_allclose(fit.mean + from_zeros, r["mean"], rtol=1e-9)
        assert_allclose(forecast.mean, r["mean"], atol=0.01 * fit.model.noise.scale)
        assert_allclose(forecast.upper - forecast.mean, np.subtract(r["upper90"], r["mean"]), 5e-3)


def test_the_taxi_series_has_daily_and_weekly_cycles(real_series):
    periods = np.array(ff.find_periods(real_series["nyc_taxi"][0]))
    assert periods[:2] == pytest.approx([48, 24], rel=1e-3)
    assert abs(periods / 336 - 1).min() < 0.01
