"""Profile intervals: their limits against a dense likelihood, and their coverage."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import fastfarima as ff
from fastfarima._estimators.estimate import build_estimator
from fastfarima._estimators.likelihood import intervals
from fastfarima._estimators.spectral.base import _periodogram_inflation
from tests.naive import fits
from tests.statistics import Z, mean_score

verify = pytest.mark.verify
GARCH = ff.GARCH(0.05, 0.3, 0.65)
ORDERS = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0)]


def quietly(function, *arguments, **options):
    """Short series often end on an edge or have a second optimum, which is what is tested here."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ff.BoundaryWarning)
        warnings.simplefilter("ignore", ff.KindWarning)
        return function(*arguments, **options)


def random_cases(count, seed, noise=None, lengths=(100, 200, 500), missing=0.0):
    rng = np.random.default_rng([count, seed])
    for k in range(count):
        p, q = ORDERS[k % len(ORDERS)]
        ar, ma = (fits.from_partials(rng.uniform(-0.9, 0.9, size)) for size in (p, q))
        model = ff.ARFIMA(rng.uniform(-0.45, 0.45), ar, -ma, noise or ff.Normal())
        x = model.simulate(rng.choice(lengths), rng=rng)
        run = 1 if k % 2 else 10
        x[np.repeat(rng.random(x.size // run) < missing, run)] = np.nan
        yield model, x, (p, q)


def holds(limits, truth):
    return limits[0] <= truth <= limits[1]


def covers(hits, rate=0.93):
    return np.mean(hits) > rate - Z * np.sqrt(rate * (1 - rate) / len(hits))


@pytest.mark.parametrize("method", ["whittle", "mle", "css"])
@pytest.mark.parametrize("column", [0, 1])
def test_the_limits_are_where_a_dense_profile_falls_by_the_cutoff(method, column, monkeypatch):
    monkeypatch.setattr(
        intervals, "sandwich_inflation", lambda _, slopes: np.ones(slopes.shape[:2])
    )
    x = ff.ARFIMA(0.2, ar=[-0.5]).simulate(120, rng=1)

    def cost(d, ar):
        return -fits.restricted_loglik(x, ff.ARFIMA(d, [ar]).autocovariance(range(x.size)))

    def profile(held):
        along = (lambda ar: cost(held, ar)) if column == 0 else (lambda d: cost(d, held))
        return optimize.minimize_scalar(along, bounds=(-0.95, 0.4999)).fun

    least = optimize.minimize_scalar(profile, bounds=(-0.9 if column else -0.4, 0.45)).fun
    limits = ff.estimate(x, method, p=1).interval(["d", "ar1"][column], level=0.8)
    deviates = [np.sqrt(2 * (profile(limit) - least)) for limit in limits]
    assert_allclose(deviates, stats.t.ppf(0.9, x.size - 3), rtol=0.005)


@pytest.mark.parametrize("count", [40, pytest.param(600, marks=verify)])
@pytest.mark.parametrize(
    ("method", "noise", "missing"),
    [
        ("whittle", None, 0),
        ("whittle", GARCH, 0),
        ("css", None, 0),
        ("mle", None, 0.3),
        ("m_estimator", ff.StudentT(3), 0),
        ("m_estimator", GARCH, 0),
    ],
)
def test_estimates_cover_on_random_models(method, noise, missing, count):
    hits, widths = [], []
    for model, x, (p, q) in random_cases(count, 1, noise, missing=missing):
        lower, upper = quietly(ff.estimate, x, method, p=p, q=q)._limits(0.95)
        truth = [model.d, *model.ar, *model.ma]
        hits.append(((lower <= truth) & (truth <= upper))[0, [0, min(p + q, 1)]])
        widths.append((upper - lower)[0, 0])
    print(f"\n{method}, {noise}: {np.mean(hits, axis=0)}, width {np.median(widths):.2f}")
    assert all(map(covers, np.transpose(hits)))


@pytest.mark.parametrize(
    ("model", "n"), [(ff.ARFIMA(0.4, ar=[0.0]), 200), (ff.ARFIMA(0.2, noise=GARCH), 1000)]
)
def test_it_covers_where_the_standard_error_does_not(model, n):
    x = model.simulate(n, 200, rng=1)
    found = quietly(ff.estimate, x, "whittle", p=len(model.ar))
    lower, upper = found.interval()
    assert covers((lower <= model.d) & (model.d <= upper))
    assert not covers(abs(found.d - model.d) < 1.96 * found.stderr["d"])


SECOND_ORDER = [
    "whittle_fgn",
    "local_whittle",
    "exact_local_whittle",
    "two_step_elw",
    "local_polynomial_whittle",
    "hou_perron",
    "gph",
    "sperio",
    "spectral_slope",
    "wavelet",
    "lag1",
]


@pytest.mark.parametrize("count", [200, pytest.param(1000, marks=verify)])
def test_second_order_estimators_allow_for_a_changing_variance(count):
    rng = np.random.default_rng(count)
    memories = rng.uniform(-0.4, 0.4, count)
    x = np.array([ff.ARFIMA(d, noise=GARCH).simulate(1000, rng=rng) for d in memories])
    plain_covers = {}
    for method in SECOND_ORDER:
        rows, truth = x, memories
        if method == "whittle_fgn":  # ARFIMA is fractional Gaussian noise only at d = 0
            rows, truth = ff.ARFIMA(0, noise=GARCH).simulate(1000, count, rng=rng), 0.5
        found = quietly(ff.estimate, rows, method)
        limits = found.interval(), np.array(found._from_stderr(0.95))[..., 0]
        hits = [(lower <= truth) & (truth <= upper) for lower, upper in limits]
        widths = [np.median(upper - lower) for lower, upper in limits]
        print(f"{method}: {np.mean(hits, axis=1)}, widths {np.round(widths, 2)}")
        assert covers(hits[0]), method
        plain_covers[method] = covers(hits[1])
    assert not any(plain_covers[name] for name in ("whittle_fgn", "hou_perron", "wavelet", "lag1"))


@pytest.mark.parametrize("method", SECOND_ORDER)
def test_independent_noise_hardly_widens_a_second_order_interval(method):
    found = quietly(ff.estimate, ff.ARFIMA(0.2).simulate(1000, 50, rng=1), method)
    lower, upper = found.interval()
    ratios = (upper - lower) / np.diff(found._from_stderr(0.95), axis=0).ravel()
    assert ratios.min() > 1 - 1e-12
    assert ratios.mean() < 1.03


def test_the_inflation_of_the_lag_one_correlation_is_that_of_theory():
    """It is E[x_t^2 x_(t-1)^2] / E[x_t^2]^2, which is 1 + alpha (kurtosis - 1) for ARCH(1)."""
    alpha, n = 0.2, 20_000
    kurtosis = 3 * (1 - alpha**2) / (1 - 3 * alpha**2)
    x = ff.ARFIMA(0, ar=[0.6], noise=ff.GARCH(1, alpha, 0)).simulate(n, 20, rng=1)
    found = _periodogram_inflation(x, np.cos(2 * np.pi * np.arange(1, n // 2) / n))[:, 0]
    assert mean_score(found, 1 + alpha * (kurtosis - 1)) < Z < mean_score(found, 1 + 3 * alpha)


def test_it_is_no_wider_than_theory_asks():
    lower, upper = ff.estimate(ff.ARFIMA(0.2).simulate(2000, 50, rng=1), "whittle").interval()
    assert np.median(upper - lower) == pytest.approx(3.92 * np.sqrt(6 / 2000) / np.pi, rel=0.05)


@pytest.mark.parametrize("d", [0.7, 2.2])
def test_it_goes_beyond_the_stationary_range(d):
    lower, upper = ff.estimate(
        ff.ARFIMA(d).simulate(200, 100, rng=1, presample=False), "css"
    ).interval()
    assert covers((lower <= d) & (d <= upper))
    assert np.median(upper - lower) < 0.3


@pytest.mark.parametrize("count", [15, pytest.param(300, marks=verify)])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_fits_cover_on_random_models(missing, count):
    hits, widths = [], []
    for model, x, order in random_cases(count, 2, lengths=(100, 200), missing=missing):
        exog = np.sin(np.arange(x.size) / 15)
        plain = quietly(ff.fit, 3 + x, order, noise="normal")
        full = quietly(
            ff.fit,
            x + 0.1 * np.arange(x.size) + 2 * exog,
            order,
            noise="normal",
            trend="linear",
            exog=exog,
        )
        asked = (plain, "mean", 3), (full, "d", model.d), (full, "trend", 0.1), (full, "x1", 2)
        limits = [quietly(fit.interval, name) for fit, name, _ in asked]
        hits.append([holds(own, truth) for own, (*_, truth) in zip(limits, asked, strict=True)])
        widths.append(np.diff(limits)[:, 0])
    print(f"\nmean, d, trend, x1: {np.mean(hits, axis=0)}, widths {np.median(widths, axis=0)}")
    assert all(map(covers, np.transpose(hits)))


def test_the_mean_is_covered_where_plugging_in_d_fails():
    found = [
        quietly(ff.fit, x, (0, 0), "mle", noise="normal")
        for x in ff.ARFIMA(0.4).simulate(100, 150, rng=1)
    ]
    assert covers([holds(fit.interval("mean"), 0) for fit in found])
    assert not covers([abs(fit.mean) < 1.96 * fit.stderr["mean"] for fit in found])


def test_with_nothing_else_to_estimate_the_mean_has_students_interval():
    x = np.random.default_rng(1).normal(4, 2, 40)
    fit = ff.fit(x, (0, 0), d=0, noise="normal")
    assert_allclose(fit.interval("mean"), stats.ttest_1samp(x, 0).confidence_interval(), rtol=1e-6)
    with pytest.raises(ff.InputError, match="d was fixed at 0"):
        fit.interval("d")


def test_a_model_with_no_mean_says_so():
    fit = quietly(ff.fit, ff.ARFIMA(0.8).simulate(500, rng=1, presample=False), (0, 0))
    with pytest.warns(ff.BoundaryWarning, match="has no mean"):
        assert fit.interval("mean") == (-np.inf, np.inf)
    assert holds(fit.interval(), 0.8)


@pytest.mark.parametrize("method", ["whittle", "mle", "m_estimator"])
def test_a_fit_and_an_estimate_agree(method):
    x = ff.ARFIMA(0.2, ar=[-0.5]).simulate(300, rng=1)
    fit, found = ff.fit(x, (1, 0), method), ff.estimate(x, method, p=1)
    for name in ("d", "ar1"):
        assert_allclose(fit.interval(name, 0.9), found.interval(name, 0.9), atol=1e-3)
        assert found.interval(name, level=0.9) == found.interval(0.9, name)


def test_a_seasonal_term_has_an_interval():
    x = ff.ARFIMA(0.1, ar=[0, 0, 0, 0.6]).simulate(600, rng=1)
    fit = ff.fit(x, (0, 0), seasonal=(1, 0, 4), noise="normal")
    lower, upper = fit.interval("sar4")
    assert holds((lower, upper), 0.6)
    assert upper - lower == pytest.approx(3.92 * fit.stderr["sar4"], rel=0.15)


@pytest.mark.parametrize("count", [25, pytest.param(300, marks=verify)])
@pytest.mark.parametrize("method", [None, "local_whittle"])
def test_the_bootstrap_covers_where_the_basic_interval_does_not(method, count):
    found = [
        quietly(ff.bootstrap, quietly(ff.fit, x, (1, 0), noise="normal"), method, replicates=99)
        for x in ff.ARFIMA(0.2, ar=[0.3]).simulate(100, count, rng=1)
    ]
    assert covers([holds((one.lower, one.upper), 0.2) for one in found])
    assert not covers([holds(one._basic_limits, 0.2) for one in found])


@verify
@pytest.mark.parametrize(
    ("method", "noise"), [(None, None), (None, GARCH), ("local_whittle", None), ("gph", GARCH)]
)
def test_the_bootstrap_covers_on_random_models(method, noise):
    hits, widths = [], []
    for model, x, order in random_cases(200, 3, noise):
        fit = quietly(ff.fit, x, order, noise="normal")
        found = quietly(ff.bootstrap, fit, method, replicates=99, threads=1)
        hits.append(holds((found.lower, found.upper), model.d))
        widths.append(found.upper - found.lower)
    print(f"\nbootstrap, {method}, {noise}: {np.mean(hits)}, width {np.median(widths):.2f}")
    assert covers(hits)


def test_rows_of_any_kind_get_the_interval_of_their_series():
    a, b = ff.ARFIMA(0.2).simulate(300, 2, rng=1)
    alone = np.transpose([ff.estimate(x, "whittle").interval() for x in (a, b[:200])])
    paths = {"a": np.append(0, a.cumsum()), "b": np.append(0, b[:200].cumsum())}
    assert_allclose(ff.estimate(paths, "whittle", kind="path").interval(), alone, atol=1e-6)
    windows = ff.estimate(b, "whittle", window=200, step=100)
    assert_allclose(np.array(pickle.loads(pickle.dumps(windows)).interval())[:, 0], alone[:, 1])


def test_series_that_have_changed_fall_back_on_the_standard_error_with_a_warning():
    x = ff.ARFIMA(0.2).simulate(300, 2, rng=1)
    found = ff.estimate(x, "whittle")
    before = found.interval()
    x[1] = np.random.default_rng(1).normal(size=300)
    with pytest.warns(ff.FastfarimaWarning, match="1 series rests on the standard error"):
        lower, _ = found.interval()
    assert_allclose(lower, [before[0][0], found.d[1] - 1.959964 * found.stderr["d"][1]], rtol=1e-6)


@pytest.mark.parametrize("noise", ["auto", "student_t", "exponential", "garch"])
def test_a_fit_takes_gaps(noise):
    x = ff.ARFIMA(0.2, ar=[-0.4], noise=ff.Exponential()).simulate(300, rng=1)
    x[np.random.default_rng(1).random(300) < 0.3] = np.nan
    fit = quietly(ff.fit, x, max_order=(1, 1), noise=noise)
    assert (fit.order, fit.method) == ((1, 0), "mle")
    assert fit.model.d == pytest.approx(ff.estimate(x, "mle", p=1).d, abs=1e-6)
    assert (np.isnan(fit.residuals) == np.isnan(x)).all()
    assert np.isfinite([fit.loglik, fit.aicc, *fit.stderr.values()]).all()


def test_what_cannot_take_gaps_says_so():
    x = ff.ARFIMA(0.2).simulate(100, rng=1)
    x[10] = np.nan
    for options in ({"method": "m_estimator"}, {"order": "reisen"}, {"d": 0.7}):
        with pytest.raises(ff.InputError, match="gaps"):
            ff.fit(x, **options)
    fit = ff.fit(x, (0, 0))
    with pytest.raises(ff.InputError, match="gph takes no gaps"):
        ff.bootstrap(fit, "gph")
    assert ff.bootstrap(fit, replicates=19).estimate == pytest.approx(fit.model.d)
    x[5:] = np.nan
    with pytest.raises(ff.InputError, match="5 values beside its gaps, of the 8 needed"):
        ff.estimate(x, "mle")


def test_the_bootstrap_of_another_estimator_allows_for_a_changing_variance():
    found = [
        ff.bootstrap(ff.fit(x, (0, 0), noise="normal"), "css", replicates=99)
        for x in ff.ARFIMA(0.2, noise=GARCH).simulate(1000, 60, rng=1)
    ]
    assert covers([holds((one.lower, one.upper), 0.2) for one in found])
    assert not covers([holds(one._basic_limits, 0.2) for one in found])


@pytest.mark.parametrize("method", SECOND_ORDER)
def test_a_second_order_interval_takes_short_extreme_and_flawed_rows(method):
    x = np.random.default_rng(1).standard_cauchy(build_estimator(method, {}).shortest)
    with pytest.warns(ff.FailedEstimateWarning):
        mixed = quietly(ff.estimate, np.array([x, 1e200 * x, 0 * x]), method)
    with pytest.warns(ff.FailedEstimateWarning):
        flawed = ff.estimate(np.ones((2, x.size)), method)
    limits = np.array(mixed.interval())
    assert limits[0, 0] < limits[1, 0]
    assert_allclose(limits[:, 1], limits[:, 0], atol=1e-5)
    assert np.isnan([*limits[:, 2], *np.ravel(flawed.interval())]).all()
