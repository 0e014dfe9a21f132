"""The searches end at true optima of their criteria, and choose well among them."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import fastfarima as ff
from fastfarima._estimators.estimate import apply, build_estimator
from fastfarima._estimators.likelihood.gaussian import RegressionData
from fastfarima._estimators.likelihood.mle import by_likelihood
from fastfarima._estimators.likelihood.optima import by_whittles_criterion
from tests.naive import fits
from tests.statistics import Z, mean_score

verify = pytest.mark.verify
ORDERS = [(1, 0), (0, 1), (1, 1), (0, 2), (2, 1), (1, 2), (2, 2)]


def estimates(x, method, **options):
    """By (series, parameter), with no warning of an edge or a second optimum."""
    return apply(build_estimator(method, options), np.atleast_2d(x))[0]


def model_at(point, p):
    d, partials = point[0], np.asarray(point[1:])
    return (
        d,
        fits.from_partials(partials[:p]).tolist(),
        (-fits.from_partials(-partials[p:])).tolist(),
    )


def random_model(order, rng):
    partials = rng.uniform(-0.95, 0.95, sum(order)) * (rng.random(sum(order)) > 0.2)
    return ff.ARFIMA(*model_at([rng.uniform(-0.45, 0.45), *partials], order[0]))


def covariances_of(model, n):
    return ff.ARFIMA(*model).autocovariance(range(n))


def exact_cost(x, model):
    design = np.ones((x.size, 1))
    return -fits.generalised_least_squares(x, design, covariances_of(model, x.size))[2]


# Minus the log-likelihood of each, up to a constant.
CRITERIA = {
    "whittle": lambda x, model: (x.size - 1) // 2 * fits.whittle_criteria(x, [model])[0],
    "mle": exact_cost,
    "restricted": lambda x, model: -fits.restricted_loglik(x, covariances_of(model, x.size)),
    "css": lambda x, model: x.size / 2 * np.log(fits.conditional_squares(x, *model)),
}
OPTIONS = {"restricted": {"method": "mle", "restricted": True}}


@pytest.mark.parametrize("order", [(0, 0), (1, 0), (1, 1), (0, 2)], ids=str)
@pytest.mark.parametrize(
    ("name", "missing"), [*((name, 0) for name in CRITERIA), ("mle", 30), ("restricted", 30)]
)
def test_an_estimate_and_its_error_are_those_of_the_plain_criterion(name, missing, order):
    p, q = order
    model = ff.ARFIMA(0.15, [-0.6][:p], [-0.4, 0.5][:q] if not p else [-0.3][:q])
    rng = np.random.default_rng(5)
    x = 7 + model.simulate(150, rng=rng)
    x[rng.permutation(x.size)[:missing]] = np.nan
    options = OPTIONS.get(name, {"method": name}) | {"p": p, "q": q}
    values, stderr = apply(build_estimator(options.pop("method"), options), x[None])[:, 0]

    def cost(at):
        return CRITERIA[name](x, (at[0], at[1 : 1 + p], at[1 + p :]))

    moves = 1e-4 * np.eye(values.size)
    gradient = np.array([cost(values + a) - cost(values - a) for a in moves]) / 2e-4
    hessian = [
        [
            cost(values + a + b)
            - cost(values + a - b)
            - cost(values - a + b)
            + cost(values - a - b)
            for a in moves
        ]
        for b in moves
    ]
    covariance = np.linalg.inv(np.array(hessian) / 4e-8)
    assert abs(covariance @ gradient).max() < 5e-5  # Newton's step to the true optimum
    if name != "whittle":
        assert_allclose(stderr, np.sqrt(covariance.diagonal()), rtol=0.02)


@pytest.mark.parametrize("order", ORDERS, ids=str)
@pytest.mark.parametrize("count", [4, pytest.param(60, marks=verify)])
def test_no_point_of_a_grid_lies_below_all_of_whittles_minima(order, count):
    rng = np.random.default_rng([*order, count])
    levels = [-0.95, -0.7, -0.3, 0.3, 0.7, 0.95] if sum(order) < 3 else [-0.9, 0.0, 0.9]
    points = itertools.product([-0.45, -0.2, 0.1, 0.4], *[levels] * sum(order))
    grid = [model_at(point, order[0]) for point in points]
    for _ in range(count):
        x = random_model(order, rng).simulate(rng.choice([60, 100, 300]), rng=rng)
        optima = by_whittles_criterion(x[None], order, (-0.5, 0.5))
        assert optima.costs.min() < (x.size - 1) // 2 * fits.whittle_criteria(x, grid).min() + 1e-6


@pytest.mark.parametrize(
    ("order", "count"),
    [((1, 0), 2), *(pytest.param(order, 20, marks=verify) for order in ORDERS[:3])],
)
def test_the_likelihood_is_climbed_at_least_as_well_as_from_the_truth(order, count):
    def score(x, point):
        """The rule, from its description."""
        is_on_edge = (
            not -0.5 + 1e-6 < point[0] < 0.4999 - 1e-6 or max(abs(point[1:])) > 0.999 - 1e-6
        )
        handicap = 5 * is_on_edge - np.log(1 - point[1:] ** 2).sum() / 2 - point[0]
        return exact_cost(x, model_at(point, order[0])) + handicap

    rng = np.random.default_rng([*order, count])
    box = [(-0.5, 0.4999)] + [(-0.999, 0.999)] * sum(order)
    for _ in range(count):
        model = random_model(order, rng)
        x = model.simulate(150, rng=rng)
        rival = optimize.minimize(
            lambda point, x=x: exact_cost(x, model_at(point, order[0])) / 1500,
            [model.d, *model.ar, *model.ma],
            bounds=box,
            options={"gtol": 1e-8, "ftol": 1e-14},
        ).x
        assert score(x, estimates(x, "mle", p=order[0], q=order[1])[0]) < score(x, rival) + 0.01


@pytest.mark.parametrize("method", ["whittle", "mle", "css", "m_estimator"])
def test_a_root_near_one_does_not_stand_in_for_the_memory(method):
    """Whittle's lowest minimum is near d = -1/2 for 40% of these series, with an RMSE of 0.57."""
    x = ff.ARFIMA(0.4).simulate(500, 100, rng=1)
    assert np.sqrt(np.mean((estimates(x, method, p=1)[:, 0] - 0.4) ** 2)) < 0.25


def test_a_lower_minimum_that_is_passed_over_is_named():
    x = ff.ARFIMA(0.4).simulate(500, 20, rng=1)
    optima = by_whittles_criterion(x, (1, 0), (-0.5, 0.5))
    row = np.flatnonzero(optima.costs.argmin(axis=1) > 0)[0]
    with pytest.warns(ff.BoundaryWarning, match="second optimum, with d = -0"):
        assert ff.fit(x[row], (1, 0), noise="normal").model.d > 0.2


@pytest.mark.parametrize("count", [60, pytest.param(1500, marks=verify)])
def test_the_rule_beats_the_lowest_minimum_on_random_models(count):
    rng = np.random.default_rng(count)
    gains = []
    for k in range(count):
        order = ORDERS[k % 3]
        model = random_model(order, rng)
        x = model.simulate(rng.choice([100, 200, 500]), 10, rng=rng, threads=1)
        optima = by_whittles_criterion(x, order, (-0.5, 0.5))
        squares = (optima.values[..., 0] - model.d) ** 2
        gains.append(np.mean(squares[np.arange(10), optima.costs.argmin(axis=1)] - squares[:, 0]))
    assert np.mean(gains) > 2 * np.std(gains) / np.sqrt(count)


def test_the_estimator_is_the_fit_and_spoils_no_other_row():
    rows = ff.ARFIMA(0.2, ar=[-0.5]).simulate(200, 4, rng=1)
    rows[1] = 4.0
    rows[3, 5:] = np.nan
    with pytest.warns(ff.FailedEstimateWarning, match="2 of 4"):
        found = ff.estimate(rows, "mle", p=1)
    fit = ff.fit(rows[2], (1, 0), "mle", noise="normal")
    assert np.isnan(found.d[[1, 3]]).all()
    for name in ("d", "ar1"):
        assert_allclose(found.parameters[name][2], fit.parameters[name], rtol=1e-6)
        assert_allclose(found.stderr[name][2], fit.stderr[name], rtol=1e-4)


@pytest.mark.parametrize("method", ["mle", "css"])
def test_a_study_runs_the_likelihood(method):
    study = ff.Study(models=ff.ARFIMA(0.2), estimators=[method], n=100, replicates=8, seed=1)
    summary = study.run(threads=1, progress=False).summary()
    assert summary["estimator"].tolist() == [method]
    assert summary["rmse"].iloc[0] < Z * np.sqrt(6 / 100) / np.pi


def test_the_restricted_likelihood_removes_the_bias_of_an_estimated_mean():
    """That of the full likelihood is about -0.05 at n = 100."""
    x = ff.ARFIMA(0.1).simulate(100, 400, rng=1)
    plain, restricted = (estimates(x, "mle", restricted=flag)[:, 0] for flag in (False, True))
    assert mean_score(plain, 0.1) > Z
    assert abs(restricted.mean() - 0.1) < abs(plain.mean() - 0.1) / 2


def test_the_restricted_likelihood_goes_on_past_one_half():
    steps = ff.ARFIMA(-0.2).simulate(200, rng=1)
    x = np.append(0, steps.cumsum())
    d = estimates(x, "mle", restricted=True, bounds=(0, 1.4))[0, 0]
    best = optimize.minimize_scalar(
        lambda d: (
            -fits.generalised_least_squares(
                steps, np.ones((200, 0)), covariances_of((d - 1,), 200)
            )[2]
        ),
        bounds=(0.5, 1.4),
    )
    assert d == pytest.approx(best.x, abs=1e-4)


@pytest.mark.parametrize("d", [-1.2, 0.3, 0.8, 1.0, 2.3])
def test_css_takes_any_d(d):
    x = 50 + ff.ARFIMA(d).simulate(1000, 40, rng=1, presample=False)
    errors = estimates(x, "css")[:, 0] - d
    assert np.sqrt(np.mean(errors**2)) < 1.5 * np.sqrt(6 / 1000) / np.pi


def test_a_season_is_fitted_as_statsmodels_does():
    sarimax = pytest.importorskip("statsmodels.tsa.statespace.sarimax")
    x = ff.ARFIMA(0, [0.5, 0, 0, 0.7, -0.35], [0, 0, 0, -0.3]).simulate(300, rng=1)
    x[[17, 100, 101, 102]] = np.nan
    ours = by_likelihood(RegressionData(x), (1, 0), (0.0, 0.0), seasons=((1, 1, 4),))
    theirs = sarimax.SARIMAX(x, np.ones(300), (1, 0, 0), (1, 0, 1, 4)).fit(
        disp=False, pgtol=1e-8, factr=10
    )
    assert list(ours.stderr) == ["ar1", "sar4", "sma4"]
    assert ours.loglik == pytest.approx(theirs.llf, abs=1e-4)
    assert_allclose(ours.values[1:], theirs.params[1:4], atol=1e-3)


def test_without_memory_css_and_the_restricted_likelihood_are_those_of_r():
    """From R 4.2: arima(method = "CSS"), and nlme's gls(correlation = corARMA, method = "REML")."""
    x = 5 + ff.ARFIMA(0, [0.6], [0.3]).simulate(120, rng=1)
    no_memory = -1e-9, 1e-9
    css = estimates(x, "css", q=2, bounds=no_memory)
    assert_allclose(css[0, 1:], [0.79889442, 0.40355740], atol=1e-5)
    restricted = estimates(x, "mle", p=1, q=1, restricted=True, bounds=no_memory)
    assert_allclose(restricted[0, 1:], [0.63773838, 0.24541101], atol=1e-5)


@pytest.mark.parametrize("method", ["whittle", "mle", "css"])
def test_an_estimator_names_a_second_optimum_only_where_a_root_can_pass_for_memory(method):
    def rivalled(ar):
        reasons = {}
        x = ff.ARFIMA(0.2, ar=[ar]).simulate(200, 60, rng=1)
        apply(build_estimator(method, {"p": 1}), x, reasons=reasons)
        return sum("second optimum" in reason for reason in reasons.values())

    assert rivalled(-0.5) == 0 < rivalled(0.3)
