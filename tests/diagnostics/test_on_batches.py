"""The tests as a study runs them, and the three tests of memory."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastfarima as ff
from fastfarima._core.registry import TESTS
from fastfarima._diagnostics.memory_tests import kpss_tail, vs_tail
from fastfarima._estimators.estimate import apply
from tests.naive import diagnostics as naive
from tests.statistics import Z, rate_score

ROWS = np.vstack(
    [
        ff.ARFIMA(0.1).simulate(200, 2, rng=1),
        ff.ARFIMA(ar=[0.3], noise=ff.Stable(1.4)).simulate(200, rng=2),
        ff.Normal().sample(200, rng=3).round(),
    ]
)
# What makes a function and its study method agree, where their defaults differ.
SHARED_OPTIONS = {
    "lo_test": {"noise": "asymptotic"},
    "jarque_bera": {"replicates": 99},
    "bmw2_test": {"replicates": 19},
    "p_variation_test": {"replicates": 19},
}


def scores(name, rows, **options):
    return apply(TESTS[name](**options), rows)[0]


@pytest.mark.parametrize(
    ("name", "options"),
    [(name, SHARED_OPTIONS.get(name, {})) for name in TESTS]
    + [
        ("ljung_box", {"squared": True, "replicates": 99}),
        ("lo_test", {"noise": "normal", "replicates": 19}),
        ("kpss_test", {"trend": "linear", "lag": 3}),
    ],
)
def test_a_batch_gives_each_row_what_the_function_gives_in_any_units(name, options):
    outcomes = [getattr(ff, name)(row, **options) for row in ROWS]
    expected = [[outcome.statistic, outcome.p_value] for outcome in outcomes]
    spoilt = np.vstack([ROWS, np.ones(200), np.full(200, np.nan)])
    found = scores(name, spoilt, **options)
    assert_allclose(found[:-2], expected, rtol=1e-9)
    assert np.isnan(found[-2:]).all()
    for unit in (2.0**990, 2.0**-990):
        assert_allclose(scores(name, ROWS * unit, **options), expected, rtol=1e-9)
        outcome = getattr(ff, name)(ROWS[0] * unit, **options)
        assert_allclose([outcome.statistic, outcome.p_value], expected[0], rtol=1e-9)


@pytest.mark.filterwarnings("ignore:The test statistic is outside", "ignore:kpss currently returns")
@pytest.mark.parametrize("trend", ["constant", "linear"])
@pytest.mark.parametrize("lag", [None, 0, 7])
def test_kpss_matches_statsmodels(trend, lag):
    stattools = pytest.importorskip("statsmodels.tsa.stattools")
    regression = "c" if trend == "constant" else "ct"
    for row in ROWS:
        expected = stattools.kpss(row, regression, "auto" if lag is None else lag)[0]
        assert ff.kpss_test(row, lag, trend=trend).statistic == pytest.approx(expected)


def test_vs_and_qu_match_their_definitions():
    for row in ROWS:
        assert ff.vs_test(row, 5).statistic == pytest.approx(naive.rescaled_variance(row, 5))
        assert ff.qu_test(row).statistic == pytest.approx(naive.qu(row, 40), rel=1e-5)
        trimmed = ff.qu_test(row, trim=0.5).statistic
        assert trimmed == pytest.approx(naive.qu(row, 40, 0.5), rel=1e-5)


def test_the_limit_laws_give_the_published_critical_values():
    levels = [0.1, 0.05, 0.01]
    assert_allclose(kpss_tail(np.array([0.34730, 0.46136, 0.74346]), False), levels, rtol=1e-3)
    assert_allclose(kpss_tail(np.array([0.119, 0.146, 0.216]), True), levels, rtol=0.06)
    assert vs_tail(np.array([0.1869])) == pytest.approx(0.05, rel=2e-3)
    for detrended in (False, True):
        assert_allclose(kpss_tail(np.array([0, 1e3]), detrended), [1, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "null", "wrong"),
    [
        ("kpss_test", ff.ARFIMA(), ff.ARFIMA(0.4)),
        ("vs_test", ff.ARFIMA(), ff.ARFIMA(0.4)),
        ("qu_test", ff.ARFIMA(0.3), ff.RegimeSwitching((0.0, 2.0), (0.997, 0.997))),
    ],
)
def test_a_test_of_memory_has_its_level_and_some_power(name, null, wrong):
    test = TESTS[name]()
    assert test.null_holds(null._traits)
    assert not test.null_holds(dataclasses.replace(null._traits, steady_mean=False))
    assert rate_score(scores(name, null.simulate(1000, 2000, rng=1))[:, 1] <= 0.05, 0.05) < Z
    assert np.mean(scores(name, wrong.simulate(1000, 200, rng=1))[:, 1] <= 0.05) > 0.4


def test_rising_pairs_are_counted_with_ties_broken_as_in_the_other_tests():
    tied = ROWS[-1]
    nudged = tied + 1e-6 * np.random.default_rng(0).random(tied.size)
    for name in ("rank_test", "turning_point_test", "difference_sign_test"):
        assert_array_equal(scores(name, tied[None]), scores(name, nudged[None]))


def test_bad_input_gets_its_cause():
    with pytest.raises(ff.InputError, match="exactly a line"):
        ff.kpss_test(np.arange(50), trend="linear")
    with pytest.raises(ff.InputError, match="at least 121"):
        ff.qu_test(ROWS[0, :100], 60)
    with pytest.raises(ff.InputError, match="level"):
        TESTS["vs_test"](level=5)
