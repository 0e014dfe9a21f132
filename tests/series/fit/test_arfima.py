import dataclasses
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

import fastfarima as ff
from tests.naive import fits
from tests.statistics import Z, rate_score


def dense_loglik(fit, x):
    factor = linalg.cholesky(linalg.toeplitz(fit.model.autocovariance(range(x.size))), lower=True)
    z = linalg.solve_triangular(factor, x - fit.mean, lower=True)
    return stats.norm.logpdf(z).sum() - np.log(factor.diagonal()).sum()


@pytest.mark.parametrize(("n", "tolerance"), [(400, 1e-8), (3000, 1e-4)])
def test_the_likelihood_is_the_gaussian_density_and_mle_raises_it(n, tolerance):
    x = 10 + ff.ARFIMA(0.3, ar=[-0.4]).simulate(n, rng=1)
    whittle, mle = (ff.fit(x, (1, 0), method, noise="normal") for method in ("whittle", "mle"))
    for fit in (whittle, mle):
        assert fit.loglik == pytest.approx(dense_loglik(fit, x), abs=tolerance)
    assert mle.loglik > whittle.loglik


@pytest.mark.parametrize("method", ["whittle", "mle"])
def test_a_fit_recovers_the_model_and_prints_its_equation(method):
    x = 10 + ff.ARFIMA(0.2, ar=[-0.6], ma=[-0.3]).simulate(2000, rng=4)
    fit = ff.fit(x, (1, 1), method)
    for name, truth in {"d": 0.2, "ar1": -0.6, "ma1": -0.3, "mean": 10}.items():
        assert abs(fit.parameters[name] - truth) < Z * fit.stderr[name]
    assert abs(fit.parameters["ma1"] - 0.3) > Z * fit.stderr["ma1"]  # the other sign convention
    number = r"\d+\.\d+"
    form = rf"\(1 \+ {number} B\) \(1 - B\)\^{number} \(X_t - {number}\) = \(1 - {number} B\) Z_t"
    assert re.search(form, repr(fit))
    assert ff.fit(1e-150 * x, (1, 1), method).model.d == pytest.approx(fit.model.d, abs=1e-5)


def test_the_order_is_chosen_and_may_be_plain_arma():
    assert ff.fit(ff.ARFIMA(0.3, ar=[-0.5]).simulate(3000, rng=1)).order == (1, 0)
    rows = [ff.ARFIMA(d, ar=[-0.5]).simulate(1000, 9, rng=1) for d in (0, 0.35)]
    kept = [sum(ff.select_order(x, "reisen").fractional for x in paths) for paths in rows]
    assert kept[0] <= 3 < kept[1] == 9


@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning")
@pytest.mark.parametrize("seed", range(8))
def test_reisens_strategy_takes_the_least_criteria_at_the_maximum_likelihood(seed):
    x = ff.ARFIMA([-0.3, 0.2][seed % 2], ar=[-0.15]).simulate(300, rng=seed)
    first = ff.estimate(x, "sperio", se="asymptotic")
    d = first.d if abs(first.d) > 1.96 * first.stderr["d"] else 0
    armas = {
        order: ff.fit(ff.fracdiff(x, d), order, "mle", d=0, noise="normal").aicc
        for order in [(0, 0), (0, 1), (1, 0), (1, 1)]
    }
    choice = ff.select_order(x, "reisen", max_order=(1, 1))
    assert choice.order == min(armas, key=armas.get)
    ranges = {"bounds": (-1, 0) if d < 0 else (0, 1)}, {"d": 0}
    both = [ff.fit(x, choice.order, "mle", noise="normal", **limits) for limits in ranges]
    assert_allclose(choice.table["loglik"], [dense_loglik(fit, x) for fit in both], atol=1e-4)
    assert choice.fractional == (both[0].aic < both[1].aic)
    by_whittle = ff.fit(x, choice.order, noise="normal", **ranges[not choice.fractional])
    assert ff.fit(x, "reisen", max_order=(1, 1), noise="normal").model == by_whittle.model


def test_reisens_strategy_lets_d_pass_a_half():
    x = ff.ARFIMA(0.8).simulate(500, rng=1, presample=False)
    choice = ff.select_order(x, "reisen", max_order=(0, 0))
    assert choice.fractional
    assert choice.table["d"][0] == pytest.approx(ff.estimate(x, "css").d, abs=1e-4)


def test_reisens_strategy_compares_likelihoods_of_one_kind():
    x = ff.ARFIMA(0.8, ar=[0.6]).simulate(500, rng=1, presample=False)
    table = ff.select_order(x, "reisen", max_order=(1, 0)).table
    assert (table["p"] == 1).all()
    assert table["d"][0] > 0.5

    def squares(ar):
        return fits.conditional_squares(x, 0.0, [ar], [])

    least = optimize.minimize_scalar(squares, bounds=(0, 0.9999), options={"xatol": 1e-9}).fun
    assert table["loglik"][1] == pytest.approx(
        -250 * (np.log(2 * np.pi * least / 500) + 1), abs=0.01
    )


def test_a_fit_on_the_boundary_warns():
    with pytest.warns(ff.BoundaryWarning, match="edge of its range"):
        fit = ff.fit(ff.ARFIMA(0.4).simulate(1000, rng=1), (0, 0), bounds=(0, 0.2))
    assert "warning: d = 0.2" in repr(fit)


@pytest.mark.parametrize(
    ("law", "name"), [(ff.Normal(), "normal"), (ff.Stable(1.5), "stable"), (None, "empirical")]
)
def test_the_noise_law_is_chosen(law, name):
    law = law or ff.Empirical(np.linspace(-1, 1, 1000) ** 5 + np.repeat([-3, 3], 500))
    fit = ff.fit(ff.ARFIMA(0.1, noise=law).simulate(2000, rng=2), (0, 0))
    choice = ff.choose_noise(fit.residuals, replicates=39)
    assert fit.model.noise.name == choice.law.name == name
    assert (choice.law is choice.tried[-1].law) == (name != "empirical")


def test_the_bootstrap_removes_the_bias_of_rs_with_heavy_tails():
    fit = ff.fit(ff.ARFIMA(-0.2, noise=ff.Stable(1.8)).simulate(1000, rng=1), (0, 0))
    found = ff.bootstrap(fit, "rs")
    assert found.bias == pytest.approx(0.14, abs=0.03)  # the median of R/S here is -0.06
    assert found.lower < -0.2 < found.upper < found.estimate
    own = ff.bootstrap(fit, lambda x: ff.estimate(x, "rs").d, replicates=50)
    assert_allclose(own.errors, found.errors[:50])


def test_arma_forecasts_match_statsmodels():
    arima = pytest.importorskip("statsmodels.tsa.arima.model")
    x = 3 + ff.ARFIMA(ar=[0.5], ma=[0.4]).simulate(500, rng=1)
    fit = ff.fit(x, (1, 1), d=0, noise="normal")
    terms = [fit.mean, *fit.model.ar, *fit.model.ma, fit.model.noise.variance]
    theirs = arima.ARIMA(x, order=(1, 0, 1)).filter(terms).get_forecast(8)
    ours = fit.forecast(8, estimation_error=False)
    assert_allclose(ours.mean, theirs.predicted_mean, rtol=1e-7)
    assert_allclose([ours.lower, ours.upper], theirs.conf_int(alpha=0.1).T, rtol=1e-7)


LAWS_AND_MEANS = [
    (ff.Stable(1.5, 0.8), 0),
    (ff.Stable(1.5, 0.8, loc=3), 3),
    (ff.StudentT(4), 0),
    (ff.Normal(loc=5), 5),
    (ff.Exponential(), 1),
]


@pytest.mark.parametrize(("law", "mean"), LAWS_AND_MEANS)
def test_forecast_limits_hold_the_simulated_future(law, mean):
    x = ff.ARFIMA(0.2, ar=[-0.5], noise=law).simulate(500, rng=1)
    fit = ff.fit(x, (1, 0), noise=law)
    forecast = fit.forecast(6, 0.8, estimation_error=False)
    weights = fit.model.ma_weights(6)
    future = forecast.mean[-1] + (law.sample((20_000, 6), rng=2) - mean) @ weights
    assert rate_score(future < forecast.lower[-1], 0.1) < Z
    assert rate_score(future > forecast.upper[-1], 0.1) < Z
    ignoring_weights = forecast.mean[-1] + law.quantile(0.1) - mean
    assert rate_score(future < ignoring_weights, 0.1) > Z


@pytest.mark.parametrize("law", [ff.Normal(loc=5), ff.Exponential(), ff.LogNormal()])
def test_limits_from_a_given_law_cover_the_series_itself(law):
    x = ff.ARFIMA(0.2, noise=law).simulate(20_000, rng=1)
    tested = ff.backtest(ff.fit(x, (0, 0), noise=law), 1000, horizon=2, level=0.5)
    assert tested.p_value > 1e-3
    uncentred = dataclasses.replace(tested, lower=tested.lower + 1, upper=tested.upper + 1)
    assert uncentred.p_value < 1e-3


def test_a_backtest_uses_no_future_and_is_on_the_original_scale():
    t = np.arange(1500)
    x = 100 + 5 * np.sin(2 * np.pi * t / 24) + ff.ARFIMA(0.3).simulate(t.size, rng=1)
    options = {"periods": [24], "scaling": 61}
    tests = [
        ff.backtest(ff.fit(ff.prepare(y, **options)), 300, horizon=3)
        for y in (x, np.where(t < 1400, x, 3 * x - 200))
    ]
    unaware = slice(0, 1400 + 3 - tests[0].start)
    assert_allclose(tests[0].upper[unaware], tests[1].upper[unaware], rtol=1e-12)
    assert abs(tests[0].upper[unaware.stop] - tests[1].upper[unaware.stop]) > 1e-3
    assert np.array_equal(tests[0].actual, x[1202:])
    assert tests[0].mean[0] == pytest.approx(tests[0].fit.forecast(3).mean[-1])
    too_narrow = dataclasses.replace(tests[0], upper=tests[0].mean)
    assert tests[0].p_value > 0.01 > too_narrow.p_value


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: ff.fit(x[:10]), "at least 30"),
        (lambda x: ff.fit(x, (1, 0, 1)), "must be (p, q)"),
        (lambda x: ff.fit(x, method="ml"), "did you mean 'mle'"),
        (lambda x: ff.fit(np.append(x, np.inf)), "infinite at position 200"),
        (lambda x: ff.fit(x, noise="pareto"), "needs positive data"),
        (lambda x: ff.fit(x).forecast(0), "at least 1"),
        (lambda x: ff.backtest(x), "call backtest(fit(x))"),
        (lambda x: ff.analyze(np.ones(100)), "constant"),
        (lambda x: ff.analyze([x, x]), "takes one series"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ff.InputError, match=re.escape(message)):
        call(ff.ARFIMA(0.2).simulate(200, rng=1))


def test_a_mean_that_is_only_rounding_error_is_printed_as_zero():
    x = 10 + np.sin(np.arange(600) * np.pi / 6) + ff.ARFIMA(0.2).simulate(600, rng=1)
    assert " mean  0 ± " in repr(ff.fit(ff.prepare(x, periods=[12]), (0, 0)))
    assert " mean  0 ± " not in repr(ff.fit(x, (0, 0)))
