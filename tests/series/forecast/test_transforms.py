"""Power transforms, spikes, and limits that follow the errors' size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastfarima as ff
from tests.statistics import Z, rate_score

X = ff.ARFIMA(0.3).simulate(600, rng=1)
PLAIN = {"differences": 0, "periods": None, "scaling": None}


@pytest.mark.parametrize("power", [-0.5, 0, 0.3, 1, 2])
def test_a_power_is_box_and_coxs_and_is_undone(power):
    y = np.exp(X / 3)
    data = ff.prepare(y, transform=power, **PLAIN)
    assert_allclose(data.values, stats.boxcox(y, power))
    assert_allclose(data.restore(data.values), y)


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
@pytest.mark.parametrize(
    ("y", "transform"),
    [(np.exp(X), "log"), ((5 + X) ** 2, "sqrt"), (5 + X, None), (X, None), (1000 + X, None)],
)
def test_auto_finds_the_transform_that_made_the_series(y, transform, unit):
    assert ff.prepare(unit * y, transform="auto").transform == transform


def test_auto_gives_the_mean_and_log_the_median():
    y = np.exp(X / 2)
    inner = ff.fit(X / 2, (0, 0), noise="normal").forecast(5, estimation_error=False)
    variances = ((inner.upper - inner.mean) / stats.norm.ppf(0.95)) ** 2
    auto, log = (
        ff.fit(ff.prepare(y, transform=name, **PLAIN), (0, 0), noise="normal").forecast(
            5, estimation_error=False
        )
        for name in ("auto", "log")
    )
    assert_allclose(log.mean, np.exp(inner.mean))
    assert_allclose(auto.mean, np.exp(inner.mean + variances / 2), rtol=0.003)
    assert_allclose([auto.lower, auto.upper], np.exp([inner.lower, inner.upper]))
    assert ("median" in repr(auto), "median" in repr(log)) == (False, True)


@pytest.mark.parametrize("seed", range(10))
def test_a_series_with_no_negative_value_gets_none_back(seed):
    rng = np.random.default_rng(seed)
    x = ff.ARFIMA(rng.uniform(0, 1)).simulate(200, rng=rng, presample=False)
    falling = np.linspace(30, 2, 200) + x / x.std()
    kinds = abs(x), np.maximum(x - np.median(x), 0), np.exp(x / x.std()), abs(falling)
    y = [*kinds, rng.poisson(0.5, 200)][seed % 5]
    fit = ff.fit(ff.prepare(y, transform="auto"))
    ahead, tested = fit.forecast(200, 0.99), ff.backtest(fit, horizon=3)
    paths = fit.simulate(300, 20, rng=1, original=True)
    assert all((one >= 0).all() for one in (ahead.lower, ahead.mean, tested.lower, paths))


def test_a_later_value_outside_the_chosen_transform_does_no_harm():
    fit = ff.fit(ff.prepare(np.exp(X), transform="auto"), (0, 0))
    assert 0 < fit.append([0.0]).forecast(1).mean[0] < 1
    with pytest.warns(ff.DataWarning, match="negative values"):
        fit.append([-1.0])
    with pytest.raises(ff.InputError, match="logarithm needs positive values"):
        ff.fit(ff.prepare(np.exp(X), transform="log"), (0, 0)).append([0.0])
    level = ff.fit(ff.prepare(5 + X, transform="auto"), (0, 0))
    assert level.append([-50.0] * 20).forecast(1).mean[0] < 0


@pytest.mark.parametrize("scaling", ["auto", 30, 61, "change_point", None])
@pytest.mark.parametrize("height", [30, 3000])
def test_a_spike_decays(scaling, height):
    y = X * np.exp(np.sin(np.arange(X.size) / 50))
    fit = ff.fit(ff.prepare(y, scaling=scaling))
    ahead = fit.append([height]).forecast(10).mean
    assert 0.1 * height < ahead[0] < 0.5 * height
    assert (np.diff(ahead) < 0).all()


@pytest.mark.parametrize("factor", [0.3, 3])
def test_the_limits_follow_a_change_that_the_fit_never_saw(factor):
    y = ff.ARFIMA(0.2).simulate(
        1500, innovations=ff.Normal().sample(1500, rng=2) * np.repeat([1, factor], [500, 1000])
    )

    def hits(scaling):
        tested = ff.backtest(ff.fit(ff.prepare(y, scaling=scaling), (0, 0)), 1000)
        return ((tested.lower <= tested.actual) & (tested.actual <= tested.upper))[100:]

    assert rate_score(hits("auto"), 0.9) < Z < rate_score(hits(None), 0.9)
