"""Second optima, the rules for the order, and the robust method."""

import warnings

import numpy as np
import pytest

import fastfarima as ff
from tests.naive.fits import whittle_criteria
from tests.statistics import Z, mean_score


def twin_minima():
    """A series, and the lower and the higher of its two minima for the order (1, 0)."""
    for x in ff.ARFIMA(0.3, ar=[0.3]).simulate(200, 50, rng=1):
        with warnings.catch_warnings(action="ignore", category=ff.BoundaryWarning):
            sides = [
                ff.fit(x, (1, 0), noise="normal", bounds=ends)
                for ends in [(-0.5, -0.1), (0.0, 0.5)]
            ]
        heights = whittle_criteria(x, [(one.model.d, one.model.ar, []) for one in sides])
        if not any(one.boundary for one in sides) and 99 * np.ptp(heights) < 0.5:
            return x, *(sides[k].model for k in np.argsort(heights))
    raise AssertionError("no series has two close minima")


def test_a_second_optimum_that_is_nearly_as_good_is_flagged():
    x, lower, higher = twin_minima()
    with pytest.warns(ff.BoundaryWarning, match="second optimum"):
        fit = ff.fit(x, (1, 0))
    assert fit.model.d == pytest.approx(lower.d, abs=1e-5)
    assert f"d = {higher.d:.3g}" in fit.second_optimum
    assert fit.second_optimum in repr(fit)
    for method in ("whittle", "mle"):
        with pytest.warns(ff.BoundaryWarning, match="second optimum"):
            ff.estimate(x, method, p=1)


def test_a_clear_optimum_is_not_flagged():
    x = ff.ARFIMA(0.1, ar=[-0.6]).simulate(2000, rng=1)
    assert ff.fit(x, (1, 0)).second_optimum is None
    assert abs(ff.estimate(x, "whittle", p=1).d - 0.1) < Z * 0.02


@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning")
def test_each_rule_for_the_order_takes_what_it_says():
    differing = 0
    for x in ff.ARFIMA(0.1, ar=[-0.14]).simulate(500, 20, rng=1):
        by_aicc, by_bic = (ff.select_order(x, rule, max_order=(1, 0)) for rule in ("aicc", "auto"))
        table = by_aicc.table
        assert table["bic"][1] == pytest.approx(4 * np.log(500) - 2 * table["loglik"][1])
        assert by_aicc.order[0] == (table["aicc"][1] < table["aicc"][0] - 2)
        errors = [ff.fit(x, (p, 0), noise="normal").stderr["mean"] for p in (0, 1)]
        assert by_bic.order[0] == (table["bic"] - 2 * np.log(errors)).argmin()
        differing += by_aicc.order != by_bic.order
    assert differing


def test_fit_can_use_the_robust_estimator():
    x = ff.ARFIMA(0.15, ar=[-0.4], noise=ff.Stable(1.4)).simulate(1000, rng=1)
    fit = ff.fit(x, (1, 0), "m_estimator", noise="stable")
    whittle = ff.estimate(x, "whittle", p=1)
    alone = ff.estimate(x, "m_estimator", p=1)
    for name, truth in {"d": 0.15, "ar1": -0.4}.items():
        assert fit.parameters[name] == pytest.approx(alone.parameters[name], abs=1e-5)
        assert abs(fit.parameters[name] - truth) < Z * fit.stderr[name]
        assert fit.stderr[name] < whittle.stderr[name]
    assert ff.bootstrap(fit, replicates=19).estimate == pytest.approx(fit.model.d, abs=1e-5)
    held = ff.fit(x + 0.1 * np.arange(x.size), (1, 0), "m_estimator", d=0.15, trend="linear")
    assert held.model.d == 0.15
    assert abs(held.model.ar[0] + 0.4) < Z * held.stderr["ar1"]
    with pytest.raises(ff.InputError, match="m_estimator needs at least 40 values"):
        ff.fit(x[:35], (1, 0), "m_estimator")


@pytest.mark.verify
def test_auto_seldom_takes_strong_memory_for_a_root_near_one():
    def misled(rule):
        tables = (ff.select_order(x, rule).table for x in paths)
        return np.array([table["d"][table["chosen"]].item() < 0 for table in tables], float)

    paths = ff.ARFIMA(0.4).simulate(200, 200, rng=2)
    by_auto = misled("auto")
    by_aicc = misled("aicc")
    print(f"d below 0: auto {by_auto.mean():.1%}, aicc {by_aicc.mean():.1%}")
    assert by_auto.mean() < by_aicc.mean()
    assert mean_score(by_aicc - by_auto, 0) > Z
