"""The robust fit: its criterion, its gain over Whittle's, and its intervals."""

import warnings

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import fastfarima as ff
from fastfarima.kernels.m_estimator import _divide, _multiply
from tests.naive.estimators import RobustCriterion
from tests.statistics import Z, mean_score, rate_score

pytestmark = pytest.mark.filterwarnings(
    "ignore::fastfarima.BoundaryWarning", "ignore::fastfarima.KindWarning"
)


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize(
    ("ar", "ma", "noise"),
    [
        ([], [], ff.Normal()),
        ([], [], ff.Stable(1.4, 0.9)),
        ([0.5], [0.3], ff.Stable(1.5)),
        pytest.param([0.5, -0.4], [0.3, 0.4], ff.Stable(1.5), marks=pytest.mark.verify),
    ],
)
def test_it_minimises_its_criterion(ar, ma, noise):
    x = ff.ARFIMA(0.2, ar, ma, noise).simulate(200, rng=1)
    found = ff.estimate(x, "m_estimator", p=len(ar), q=len(ma))
    expected = RobustCriterion(x, len(ar), len(ma)).descend([0.2, *ar, *ma]).x
    for k, (name, value) in enumerate(found.parameters.items()):
        assert value == pytest.approx(expected[k], abs=0.05 * found.stderr[name])


@pytest.mark.verify
@pytest.mark.parametrize(
    ("model", "p", "q"),
    [
        (ff.ARFIMA(0.3), 0, 0),
        (ff.ARFIMA(-0.3, noise=ff.Stable(1.3, 1)), 0, 0),
        (ff.ARFIMA(0.2, [0.5], noise=ff.Stable(1.5)), 1, 0),
        (ff.ARFIMA(0.1, ma=[-0.8], noise=ff.Stable(1.7)), 0, 1),
    ],
)
def test_no_start_on_a_grid_finds_a_lower_minimum(model, p, q):
    terms = [[]] if p + q == 0 else [[-0.8], [0.0], [0.8]]
    starts = [[d, *term] for d in (-0.4, 0.0, 0.4) for term in terms]
    for x in model.simulate(150, 3, rng=2):
        criterion = RobustCriterion(x, p, q)
        minima = [criterion.descend(start) for start in starts]
        least = min(one.fun for one in minima)
        found = ff.estimate(x, "m_estimator", p=p, q=q, bounds=(-0.999, 0.999))
        assert criterion.descend(list(found.parameters.values()), hold=True).fun < least + 0.02


@pytest.mark.parametrize(
    ("noise", "d", "most"),
    [(ff.Stable(1.3, 0.9), 0.15, 0.3), (ff.Stable(1.6), -0.2, 0.7), (ff.Normal(), 0.3, 1.15)],
)
def test_its_error_is_a_fraction_of_whittles(noise, d, most):
    x = 1e6 + 40 * ff.ARFIMA(d, noise=noise).simulate(1500, 500, rng=3)
    found = ff.estimate(x, "m_estimator")
    assert rmse(found.d - d) < most * rmse(ff.estimate(x, "whittle").d - d)
    assert mean_score(found.d, d) < Z < mean_score(found.d, d + rmse(found.d - d) / 2)
    lower, upper = found.interval()
    assert rate_score((lower < d) & (d < upper), 0.95) < Z
    assert rate_score(abs(found.d - d) < 1.4 * found.stderr["d"], 0.95) > Z


@pytest.mark.verify
@pytest.mark.parametrize("n", [200, 1500])
@pytest.mark.parametrize(
    "model",
    [
        ff.ARFIMA(-0.4),
        ff.ARFIMA(0.45),
        ff.ARFIMA(0.2, noise=ff.Stable(1.3)),
        ff.ARFIMA(-0.3, noise=ff.Stable(1.3, 1)),
        ff.ARFIMA(0.3, noise=ff.Stable(1.8, -1)),
        ff.ARFIMA(0.2, [-0.5], noise=ff.Stable(1.5)),
        ff.ARFIMA(0.2, ma=[0.5], noise=ff.Stable(1.5)),
    ],
)
def test_its_intervals_cover(model, n):
    x = model.simulate(n, 1000, rng=4)
    found = ff.estimate(x, "m_estimator", p=len(model.ar), q=len(model.ma))
    for name, truth in zip(found.parameters, [model.d, *model.ar, *model.ma], strict=True):
        lower, upper = found.interval(parameter=name)
        assert rate_score((lower < truth) & (truth < upper), 0.95) < Z


@pytest.mark.parametrize("d", [-0.4, 0.2])
@pytest.mark.parametrize("age", [1, 40, 2000])
def test_a_huge_shock_before_the_sample_does_not_mislead_it(d, age):
    noise = np.random.default_rng(5).standard_t(2, 2500)
    noise[2000 - age] = 1e7
    x = ff.fracdiff(noise, -d, center="none")[2000:]
    assert ff.estimate(x, "m_estimator").d == pytest.approx(d, abs=0.08)
    assert abs(ff.estimate(x, "whittle").d - d) > 0.08


def test_wider_bounds_take_a_series_that_is_not_stationary():
    x = 500 + ff.ARFIMA(1.3, noise=ff.Stable(1.5)).simulate(800, 100, rng=6, presample=False)
    assert mean_score(ff.estimate(x, "m_estimator", bounds=(0, 2)).d, 1.3) < Z


def test_a_series_of_ties_gives_nan_and_spoils_no_other_row():
    x = ff.ARFIMA(0.2).simulate(300, 3, rng=7)
    x[1] = np.random.default_rng(7).poisson(0.2, 300)
    with pytest.warns(ff.FailedEstimateWarning, match="row 1: half of its values or more"):
        found = ff.estimate(x, "m_estimator").d
    assert np.isnan(found[1])
    np.testing.assert_array_equal(found[[0, 2]], ff.estimate(x[[0, 2]], "m_estimator").d)


def test_with_d_held_the_other_terms_are_fitted_and_known_better():
    x = ff.ARFIMA(0.2, [0.5], noise=ff.Stable(1.6)).simulate(200, rng=8)
    free = ff.estimate(x, "m_estimator", p=1)
    held = ff.estimate(x, "m_estimator", p=1, bounds=(free.d, free.d + 1e-9))
    assert held.ar1 == pytest.approx(free.ar1, abs=0.05 * free.stderr["ar1"])
    assert held.stderr["ar1"] < 0.7 * free.stderr["ar1"]


@pytest.mark.parametrize(("order", "n"), [(1, 5), (2, 100), (20, 77)])
def test_the_arma_filters_are_scipys(order, n):
    rng = np.random.default_rng(order)
    polynomial = np.append(1, rng.uniform(-1, 1, order) / order)  # every lag matters
    x = rng.normal(size=n)
    divided, multiplied = x.copy(), x.copy()
    _filter_in_place(polynomial, divided, multiplied)
    assert_allclose(divided, lfilter([1], polynomial, x), 0, 1e-13)
    assert_allclose(multiplied, lfilter(polynomial, [1], x), 0, 1e-13)


@numba.njit
def _filter_in_place(polynomial, divided, multiplied):
    _divide(polynomial, divided, divided)
    _multiply(polynomial, 1.0, multiplied, multiplied)


def test_it_warns_of_a_second_minimum_where_the_plain_criterion_has_one():
    rows = ff.ARFIMA(0.2, ar=[0.3]).simulate(200, 12, rng=1)
    warned, expected = [], []
    for x in rows:
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = ff.estimate(x, "m_estimator", p=1)
        warned.append(any("second optimum" in str(one.message) for one in caught))
        criterion = RobustCriterion(x, 1, 0)
        own = criterion.descend([found.d, found.ar1], hold=True).fun
        ends = [criterion.descend(start) for start in ([0.4, 0], [-0.4, 0.9])]
        expected.append(any(abs(end.x[0] - found.d) > 0.1 and end.fun < own + 2 for end in ends))
    assert 0 < sum(warned) < len(rows)
    assert warned == expected


def test_a_second_minimum_that_fits_far_worse_gives_no_warning():
    poor = 0
    for x in ff.ARFIMA(0.2, ar=[0.3], noise=ff.Stable(1.5)).simulate(200, 8, rng=1):
        criterion = RobustCriterion(x, 1, 0)
        first, second = (criterion.descend(start) for start in ([0.4, 0], [-0.4, 0.9]))
        if abs(first.fun - second.fun) > 2:
            poor += 1
            with warnings.catch_warnings(record=True, action="always") as caught:
                ff.estimate(x, "m_estimator", p=1)
            assert not any("second optimum" in str(one.message) for one in caught)
    assert poor
