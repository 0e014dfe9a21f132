import json

import numpy as np
import pytest

import fastfarima as ff
from tests.statistics import Z


def like_the_2017_series(rng):
    """Daily cycles in half-hourly values, a variance that drifts, d = 0.34 and ar = -0.17."""
    t = np.arange(9999)
    cycles = 50 + 20 * np.sin(2 * np.pi * t / 48) + 8 * np.sin(2 * np.pi * t / 24 + 1)
    scale = 4 * np.exp(0.6 * np.sin(2 * np.pi * t / 2600))
    return cycles + scale * ff.ARFIMA(0.34, ar=[-0.17]).simulate(t.size, rng=rng)


def test_a_series_like_the_2017_papers_is_recovered():
    found = ff.analyze(like_the_2017_series(2017))
    fit = found.fit
    assert fit.data.sines.periods == pytest.approx((48, 24), rel=1e-4)
    assert fit.data.scaling is not None
    assert fit.order == (1, 0)
    for name, truth in {"d": 0.34, "ar1": -0.17}.items():
        assert abs(fit.parameters[name] - truth) < Z * fit.stderr[name]
    assert found.status != "rejected"
    assert found.backtest.p_value > 0.01


@pytest.mark.verify
def test_such_series_are_recovered_on_average():
    fits = [ff.analyze(like_the_2017_series(seed)).fit for seed in range(40)]
    right = [fit for fit in fits if fit.order == (1, 0)]
    assert len(right) > 30  # an MA(1) term is nearly the same filter, and wins at times
    for name, truth in {"d": 0.34, "ar1": -0.17}.items():
        errors = np.array([fit.parameters[name] - truth for fit in right])
        # The trailing scale is itself noisy, which may cost a little, but not a standard error.
        assert abs(errors.mean()) < errors.std()
        assert errors.std() < 1.5 * right[0].stderr[name]


def test_it_says_so_when_no_model_fits():
    found = ff.analyze(
        ff.ARFIMA(ma=0.4 * np.isin(range(1, 24), [5, 7, 11, 17, 23])).simulate(2000, rng=1)
    )
    assert found.status == json.loads(found.to_json())["status"] == "rejected"
    assert found.verdict.startswith("No model fits")
    assert "rejected model" in found.to_html()


def test_heavy_tails_are_named_and_the_result_depends_on_the_seed_alone():
    x = ff.ARFIMA(0.15, noise=ff.Stable(1.6)).simulate(1000, rng=1)
    one, two = (ff.analyze(x, threads=threads) for threads in (1, 2))
    assert one.to_json() == two.to_json()
    assert one.status == "fits"
    assert one.model.noise.alpha == pytest.approx(1.6, abs=0.2)
    assert "heavy tails" in repr(one)


@pytest.mark.parametrize("step", [ff.fit, ff.prepare, ff.select_order, ff.analyze])
def test_a_series_that_only_alternates_is_refused_with_the_cause(step):
    with pytest.raises(ff.InputError, match="no random part"):
        step((-1.0) ** np.arange(300))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_lone_step_is_rejected_and_its_page_is_drawn():
    found = ff.analyze(np.repeat([0.0, 1.0], 200))
    assert found.status == "rejected"
    assert "No model fits" in found.to_html()
