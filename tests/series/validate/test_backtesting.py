"""The backtest's rivals, and that nothing in it looks ahead."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastfarima as ff
from fastfarima._series.validate.backtesting import advice_on_transform

T = np.arange(300)
X = ff.ARFIMA(0.2, ar=[0.4]).simulate(T.size, rng=1)
MONTHS = pd.date_range("1990", periods=T.size, freq="MS")


@pytest.mark.parametrize("horizon", [1, 4, 15])
def test_the_rivals_are_the_textbooks(horizon):
    models = pytest.importorskip("statsmodels.tsa.ar_model")
    y = X + 3 * np.sin(2 * np.pi * T / 12)
    tested = ff.backtest(ff.fit(ff.prepare(pd.Series(y, MONTHS)), (0, 0)), horizon=horizon)
    rivals = tested.rivals
    assert set(rivals) == {"naive", "ar", "seasonal_naive"}
    assert all(rival.times.equals(tested.times) for rival in rivals.values())
    assert_allclose(rivals["naive"].mean, y[239:-horizon])
    lag = 12 * -(-horizon // 12)
    assert_allclose(rivals["seasonal_naive"].mean, y[tested.start - lag : -lag])
    theirs = models.ar_select_order(y[:240], 26, "aic").model.fit()
    ahead = theirs.get_prediction(240, 239 + horizon)
    assert rivals["ar"].mean[0] == pytest.approx(ahead.predicted_mean[-1])
    margin = 1.6448536 * ahead.se_mean[-1] * np.sqrt(theirs.nobs / theirs.df_resid)
    assert rivals["ar"].upper[0] - rivals["ar"].mean[0] == pytest.approx(margin)


def test_the_error_of_a_difference_is_newey_and_wests():
    linear = pytest.importorskip("statsmodels.regression.linear_model")
    tested = ff.backtest(ff.fit(X, (0, 0)), 100, horizon=5)
    naive = tested.rivals["naive"]
    gains = (naive.actual - naive.mean) ** 2 - (tested.actual - tested.mean) ** 2
    mean = linear.OLS(gains, np.ones(gains.size)).fit(cov_type="HAC", cov_kwds={"maxlags": 6})
    lead, error = tested._lead_over(naive)
    assert lead / error == pytest.approx(mean.tvalues[0])
    assert set(tested.rivals) == {"naive", "ar"}
    assert f"({lead:+.3g} ± {error:.2g})" in repr(tested)


def test_the_scores_of_a_backtest_worked_by_hand():
    tested = dataclasses.replace(
        ff.backtest(ff.fit(X, (0, 0)), 5, level=0.8),
        actual=np.array([0.0, 3.0, np.nan, -4.0, 1.0]),
        mean=np.zeros(5),
        lower=np.full(5, -1.0),
        upper=np.full(5, 2.0),
    )
    assert tested.coverage == 0.5
    assert [tested.mae, tested.rmse] == pytest.approx([8 / 4, np.sqrt(26 / 4)])
    assert tested.interval_score == pytest.approx(3 + 2 / 0.2 * (1 + 3) / 4)


@pytest.mark.parametrize(("horizon", "trials"), [(1, 67), (5, 18)])
def test_overlapping_errors_count_as_fewer_trials(horizon, trials):
    """They are 100 / (1 + 100 / 200) and 96 / (5 + 96 / 200)."""
    tested = ff.backtest(ff.fit(X, (0, 0)), 100, horizon=horizon)
    missed = np.arange(tested.mean.size) % 3 == 0
    tested = dataclasses.replace(tested, actual=np.where(missed, tested.upper + 1, tested.mean))
    expected = stats.binomtest(round(trials * (1 - missed.mean())), trials, 0.9).pvalue
    assert tested.p_value == pytest.approx(expected)


def test_it_says_so_when_a_rival_wins():
    x = ff.ARFIMA(ar=[1.2, -0.8]).simulate(600, rng=2)
    wrong, right = (repr(ff.backtest(ff.fit(x, order, d=0))) for order in ((0, 0), (2, 0)))
    assert re.search(r"The AR\(\d+\) forecast beats the model", wrong)
    assert "within chance" not in wrong
    assert "within chance" in right


@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning")  # the future is made wild
@pytest.mark.parametrize("seed", range(8))
def test_no_forecast_or_limit_depends_on_a_later_value(seed):
    rng = np.random.default_rng(seed)
    x = ff.ARFIMA(rng.uniform(0, 1.2)).simulate(T.size, rng=rng, presample=False)
    y = np.exp(x / x.std() / 2 + np.sin(2 * np.pi * T / 12) / 2)
    y = rng.poisson(y).astype(float) if seed == 7 else y
    y[rng.random(T.size) < 0.1 * (seed % 2)] = np.nan
    y[268 : 268 + 4 * (seed % 2)] = np.nan
    exog = rng.normal(size=T.size) if seed % 3 == 0 else None
    horizon = int(rng.integers(1, 4))
    options = {"transform": "auto", "scaling": ["auto", 30, "change_point"][seed % 3]}
    fit = ff.fit(ff.prepare(pd.Series(y, MONTHS), **options), exog=exog, max_order=(1, 0))
    changed = np.append(y[:270], 50 * rng.normal(size=30))
    other = ff.fit(ff.prepare(pd.Series(changed, MONTHS), **options), exog=exog, max_order=(1, 0))
    ours, theirs = (ff.backtest(one, 60, horizon=horizon) for one in (fit, other))
    for a, b in [(ours, theirs), *zip(ours.rivals.values(), theirs.rivals.values(), strict=True)]:
        for name in ("mean", "lower", "upper"):
            assert_allclose(getattr(a, name)[:31], getattr(b, name)[:31], rtol=1e-7, atol=1e-9)
    assert not np.allclose(ours.mean[31:], theirs.mean[31:])


def test_the_transform_is_advised_only_where_it_helps():
    def advice(y):
        fit = ff.fit(ff.prepare(y), (1, 0), d=0)
        return advice_on_transform(fit, ff.backtest(fit))

    assert "below 0" in advice(np.exp(X))
    assert advice(100 + X) is None
    assert advice(X) is None


def test_a_holdout_of_gaps_alone_is_refused():
    fit = ff.fit(X, (0, 0)).append([np.nan] * 5)
    with pytest.raises(ff.InputError, match="every value to be forecast is missing"):
        ff.backtest(fit, 5)


def test_so_is_a_start_that_is_constant():
    y = np.append(np.zeros(250), abs(X[:50]))
    fit = ff.fit(ff.prepare(y, differences=1, transform="auto"), (0, 0), d=0)
    with pytest.raises(ff.InputError, match="first 240 values are all equal"):
        ff.backtest(fit)


@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning")
class TestRealSeries:
    @pytest.fixture
    def read(self, data_folder):
        def read(name, **options):
            file = data_folder / "field" / name
            return pd.read_csv(file, index_col=0, parse_dates=True, **options).iloc[:, -1]

        return read

    @pytest.mark.parametrize("transform", [None, "auto"])
    def test_realized_variance_falls_after_its_spike(self, read, transform):
        y = read("spx_rv.csv").dropna()[:"2015-08-24"]
        ahead = ff.fit(ff.prepare(y, transform=transform)).forecast(1)
        assert 1 < ahead.mean[0] < y.iloc[-1] / 2

    @pytest.mark.parametrize(
        ("name", "horizon"),
        [
            ("retail_sales.csv", 1),
            ("spx_rv.csv", 1),
            pytest.param("page_views.csv", 30, marks=pytest.mark.verify),
        ],
    )
    def test_the_model_beats_the_autoregression(self, read, name, horizon):
        y = read(name).dropna()
        data = ff.prepare(y.asfreq("D") if "views" in name else y, transform="auto")
        tested = ff.backtest(ff.fit(data), horizon=horizon)
        assert tested.rmse < tested.rivals["ar"].rmse
        assert tested.coverage > 0.85

    @pytest.mark.verify
    def test_so_it_does_on_hourly_load(self, read):
        y = read("PJME_2016_2018.csv", dayfirst=True).groupby(level=0).mean().asfreq("h")
        tested = ff.backtest(ff.fit(ff.prepare(y)), y.size // 5)
        assert tested.rmse < 0.9 * tested.rivals["ar"].rmse
        assert 0.85 < tested.coverage < 0.95


@pytest.mark.parametrize("period", [50, 100, 101, 150])
def test_a_seasonal_rival_needs_two_seasons_before_the_holdout(period):
    data = ff.prepare(X + 3 * np.sin(2 * np.pi * T / period), periods=[period], differences=0)
    rivals = ff.backtest(ff.fit(data, (0, 0)), 100).rivals
    assert ("seasonal_naive" in rivals) == (period <= 100)
