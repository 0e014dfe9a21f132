"""What an analysis finds, and how it says so."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastfarima as ff
from fastfarima._estimators.spectral.averaged_whittle import assess_memory
from tests.statistics import Z

NOISE = ff.Normal().sample(400, rng=1)
MEMORY = ff.ARFIMA(0.3).simulate(1000, rng=1)


@pytest.mark.parametrize(
    ("series", "finding", "d"),
    [
        (MEMORY, "long memory", 0.3),
        (MEMORY.cumsum(), "long memory", 1.3),
        (MEMORY.cumsum().cumsum(), "long memory", 2.3),
        (MEMORY + np.linspace(0, 30, 1000), "long memory", 0.3),
        (ff.ARFIMA(0.3, noise=ff.Stable(1.5, 1)).simulate(1000, rng=1), "long memory", 0.3),
        (ff.ARFIMA(-0.3).simulate(1000, rng=1), "antipersistent", -0.3),
        (ff.ARFIMA(ar=[0.9]).simulate(1000, rng=1), "unclear", 0),
        (NOISE + np.repeat([0, 1], 200), "shift or trend", 0),
        (NOISE + np.repeat([0, 2, -1, 1], 100), "shift or trend", 0),
        (NOISE + np.linspace(0, 3, 400), "shift or trend", 0),
        (NOISE + np.linspace(0, 300, 400) ** 2, "shift or trend", 0),
    ],
)
def test_the_finding_and_its_interval(series, finding, d):
    memory = assess_memory(series)
    lower, upper = memory.interval
    assert (lower > 0, upper < 0) == (finding == "long memory", finding == "antipersistent")
    assert finding != "shift or trend" or memory.shape
    assert lower < d < upper < lower + 1.2


def test_the_report_leads_with_one_d_whatever_the_differences():
    plain, differenced = (ff.analyze(MEMORY, differences=count) for count in (0, 1))
    assert plain.d == pytest.approx(differenced.d)
    assert plain.d == pytest.approx(ff.estimate(MEMORY, "averaged_whittle").d, abs=1e-6)
    assert "add 1" in repr(differenced)
    assert "which agrees with the interval at the top" in repr(differenced)
    assert repr(plain).startswith("The series has long memory: d = 0.")
    record = json.loads(plain.to_json())
    assert [record[key] for key in ("d", "d_interval", "finding")] == [
        plain.d,
        list(plain.d_interval),
        "long memory",
    ]
    assert record["memory_tests"]["qu"]["p_value"] == pytest.approx(ff.qu_test(MEMORY).p_value)
    assert plain.recognition.conclusion == "normal"


def test_the_papers_scheme_is_its_steps_by_hand():
    x = ff.ARFIMA(0.3, [-0.4]).simulate(1999, rng=1)
    report = ff.analyze(x, order="2017")
    scheme = report.scheme
    d = np.mean([ff.estimate(x - x.mean(), method).d for method in ("rs", "mrs", "msd")])
    differenced = ff.fracdiff(x, d, truncation=1000)
    assert scheme.d == pytest.approx(d)
    assert_allclose(scheme.differenced * np.ptp(x), differenced, atol=1e-9)
    assert report.fit.order == scheme.order != (0, 0)
    row = scheme.table.set_index(["p", "q"]).loc[1, 0]
    assert row["d_after"] == pytest.approx(ff.estimate(differenced, "whittle", p=1).d, abs=1e-5)
    assert abs(row["d_after"] - (0.3 - d)) < Z * 0.035


def test_a_short_series_is_unclear_and_the_reason_is_given():
    report = ff.analyze(MEMORY[:64])
    assert report.finding == "unclear"
    assert "too short" in report.summary


def test_a_step_is_named_by_its_time_and_the_times_label_the_forecast():
    years = pd.Index(np.arange(1600, 2000), name="year")
    with pytest.warns(ff.DataWarning, match="reversed") as warnings:
        report = ff.analyze(pd.Series(NOISE + np.repeat([0, 8], 200), years)[::-1], horizon=2)
    assert len(warnings) == 1
    assert "a step at 1800" in report.summary
    assert (report.status, report.fit.data.differences) == ("fits", 0)
    assert report.fit.parameters["step200"] == pytest.approx(8, abs=0.5)
    assert_allclose(report.forecast.mean, 8, atol=0.5)
    assert json.loads(report.to_json())["forecast"]["times"] == ["2000", "2001"]


def test_a_trend_a_regressor_and_a_log_are_passed_on():
    driver = ff.ARFIMA(0.45).simulate(400, rng=2)
    y = np.exp(0.1 * NOISE + 0.002 * np.arange(400) + 0.5 * driver)
    options = {"transform": "log", "trend": "linear", "exog": driver, "horizon": 2}
    held = ff.analyze(y, **options)
    assert held.fit.parameters["x1"] == pytest.approx(0.5, abs=Z * held.fit.stderr["x1"])
    assert (held.finding, held.status) == ("shift or trend", "fits")
    assert "future_exog" in repr(held)
    raised = ff.analyze(y, future_exog=[driver[-1] + 2] * 2, **options)
    assert_allclose(raised.forecast.mean / held.forecast.mean, np.e, rtol=0.05)


def test_each_side_of_a_change_in_variance_gets_its_own_model():
    steps = [ff.ARFIMA(-0.3).simulate(400, rng=1), 4 * ff.ARFIMA(0.3).simulate(400, rng=2)]
    track = ff.Track(ff.to_path(np.concatenate(steps))[:, None])
    report = ff.analyze(track, split=True, order=(0, 0))
    assert abs(report.change.index - 401) < 10
    assert sum(part.fit.n for part in report.parts) == 800
    for part, d in zip(report.parts, (-0.3, 0.3), strict=True):
        assert abs(part.model.d - d) < Z * part.fit.stderr["d"]
        assert part.track_estimate.H == ff.estimate(part.track, "noisy_fbm").H
    assert len(json.loads(report.to_json())["parts"]) == 2
    unchanged = ff.analyze(NOISE, split=True)
    assert unchanged.parts == []
    assert "no change" in repr(unchanged)


def test_a_change_in_variance_is_placed_in_the_series_with_its_gaps():
    x = NOISE * np.repeat([1, 6], [350, 50])
    x[100:140] = np.nan
    report = ff.analyze(x, split=True, order=(0, 0), periods=None)
    assert abs(report.change.index - 350) < 10
    assert "one side is too short" in repr(report)


def test_counts_that_are_mostly_zero_are_accepted_with_their_own_law():
    report = ff.analyze(np.random.default_rng(1).poisson(0.2, 500))
    assert (report.status, report.model.noise.name) == ("fits", "empirical")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("unit", [2.0**990, 2.0**-990])
def test_extreme_units_give_the_rescaled_result(unit):
    x = ff.ARFIMA(0.2, noise=ff.Stable(1.7)).simulate(200, rng=1)
    plain, scaled = ff.analyze(x), ff.analyze(x * unit)
    assert (scaled.summary, scaled.verdict) == (plain.summary, plain.verdict)
    assert_allclose(scaled.forecast.upper / unit, plain.forecast.upper, rtol=1e-3)
    assert json.loads(scaled.to_json())["d"] == pytest.approx(plain.d)


@pytest.mark.verify
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "series",
    [
        NOISE * 1e300,
        NOISE * 1e-300,
        np.eye(100)[50],
        NOISE > 1,
        ff.Stable(0.4).sample(200, rng=1),
        pd.Series(NOISE, pd.period_range("1990-01", periods=400, freq="M", name="$x^$")),
        pd.Series(NOISE, pd.date_range("2020", periods=400, freq="h", tz="Europe/Warsaw")),
        pd.Series(NOISE, pd.timedelta_range(0, periods=400, freq="20ms")),
    ],
)
def test_an_odd_series_gets_its_page(series):
    report = ff.analyze(series)
    assert report.finding in ("unclear", "antipersistent")
    assert report.to_html().count("<img") == 8
    assert json.loads(report.to_json())["finding"] == report.finding


@pytest.mark.verify
@pytest.mark.parametrize(
    ("model", "preferred"),
    [
        (ff.ARFIMA(-0.39), "ARFIMA"),
        (ff.ARFIMA(0.3), "ARFIMA"),
        (ff.ARFIMA(ar=[0.5], noise=ff.GARCH(0.1, 0.1, 0.8)), "ARMA-GARCH"),
    ],
    ids=repr,
)
def test_the_choice_between_arfima_and_arma_garch(model, preferred):
    pytest.importorskip("arch")
    reports = [ff.analyze(x, garch=True, scaling=None) for x in model.simulate(1300, 5, rng=1)]
    assert sum(report.preferred == preferred for report in reports) >= 4
    assert all("MSD" in repr(report) for report in reports)


def test_the_niles_report_does_not_contradict_itself(real_series):
    report = ff.analyze(real_series["nile_minima"][0])
    text = repr(report) + report.to_json()
    assert report.finding == "long memory"
    assert not ("heavy tails" in text and ("Gaussian dynamics" in text or "Brownian" in text))


def test_a_few_more_years_hardly_change_the_interval(real_series):
    temperatures = real_series["central_england_temp"][0]
    found = [assess_memory(temperatures[:stop]) for stop in range(-20, 0, 2)]
    assert np.ptp([memory.interval for memory in found], axis=0).max() < 0.1
    assert np.ptp([memory.d for memory in found]) < 0.05


def test_a_change_of_a_paths_drift_is_in_the_model_and_the_forecast():
    path = (NOISE + np.repeat([0, 8], 200)).cumsum()
    report = ff.analyze(path, kind="path", horizon=10)
    assert "a step at index 200" in report.summary
    assert report.forecast.mean[-1] - path[-1] == pytest.approx(80, abs=2)


def test_the_backtest_finds_steps_and_trends_from_the_earlier_values_alone():
    late = np.where(np.arange(400) > 350, 6.0, 0.0)
    plain, shifted = ff.analyze(NOISE), ff.analyze(NOISE + late)
    assert "step351" in shifted.fit.parameters
    assert shifted.backtest.fit.parameters == plain.backtest.fit.parameters


def test_outliers_are_named_and_a_model_that_they_mislead_is_not_to_be_believed():
    x = pd.Series(ff.ARFIMA(0.35).simulate(2000, rng=1), name="flow")
    places = [100, 500, 900, 1300, 1700]
    x[places] += 60
    report = ff.analyze(x, order=(0, 0))
    assert report.name == "flow"
    assert report.d_interval[0] < 0.35 < report.d_interval[1]
    assert sorted(json.loads(report.to_json())["outliers"]) == places
    assert "index 900 (" in repr(report)
    assert "disagrees with the interval at the top. Believe that interval" in repr(report)
    assert "other estimators" in repr(report)


@pytest.mark.parametrize(
    ("model", "n", "reason"),
    [
        (ff.ARFIMA(ar=[0.985]), 1000, "It wanders"),
        (ff.ARFIMA(ar=[0.6]), 1000, "short memory that fades slowly"),
    ],
    ids=["slow", "moderate"],
)
def test_a_long_series_is_not_called_too_short(model, n, reason):
    summary = ff.analyze(model.simulate(n, rng=1)).summary
    assert reason in summary
    assert "too short" not in summary


def test_gaps_are_counted_and_the_report_is_whole():
    x = np.where(np.arange(300) % 50 < 40, MEMORY[:300], np.nan)[:290]
    report = ff.analyze(x, order=(0, 0), scaling=None)
    assert report.d == pytest.approx(ff.estimate(x, "averaged_whittle").d, abs=1e-6)
    assert report.status == "fits"
    assert json.loads(report.to_json())["missing"] == 50
    assert "Missing: 50 of the 290 values" in report.to_html()
    with pytest.raises(ff.InputError, match="takes no gaps"):
        ff.analyze(x, garch=True)


@pytest.mark.parametrize(
    ("seasonal_ar", "spacing", "criterion"),
    [(0.0, 100, "mle"), (0.7, 100, "seasonal likelihood"), (0.7, 15, "mle")],
)
def test_the_report_says_how_the_model_treated_the_gaps(seasonal_ar, spacing, criterion):
    x = ff.ARFIMA(0.1, ar=[0, 0, 0, seasonal_ar]).simulate(200, rng=1)
    x[7::spacing] = np.nan
    report = ff.analyze(x, periods=None, scaling=None)
    assert ("sar4" in report.fit.parameters) == bool(seasonal_ar)
    assert f"by {criterion} on" in repr(report)
    assert json.loads(report.to_json())["model"]["method"] == criterion
    assert ("interpolates" in repr(report)) == (criterion != "mle")


def test_every_output_counts_the_filled_values(tmp_path):
    gappy = np.where(np.arange(400) % 50 == 7, np.nan, NOISE)
    pd.DataFrame({"t": range(400), "x": gappy}).to_csv(tmp_path / "x.csv", index=False)
    x = ff.read_series(tmp_path / "x.csv", "x", gaps="interpolate", index=True)
    report = ff.analyze(x)
    assert "8 of the 400 values were filled" in repr(report)
    assert json.loads(report.to_json())["filled"] == 8
    assert "8 of them filled" in repr(ff.fit(x, (0, 0)))
    assert "filled=8" in repr(ff.estimate(x, "gph"))
    assert set(ff.compare_estimators(x)["filled"]) == {8}
    assert list(ff.compare_estimators(gappy)["method"]) == ["mle", "averaged_whittle"]


def test_the_reports_on_field_data_tell_one_story(data_folder):
    field = data_folder / "field"
    nile = ff.analyze(ff.read_series(field / "nile_aswan.csv", index=True))
    assert "a step at 1899" in nile.summary
    assert abs(nile.d) < 0.15
    assert nile.forecast.mean[-1] == pytest.approx(850, abs=15)  # the mean since; 919 overall

    inflation = ff.analyze(pd.read_csv(field / "cpiai.csv")["Inflation"].to_numpy()[1:])
    assert inflation.d == pytest.approx(0.35, abs=0.07)
    assert "sar12" in inflation.fit.parameters

    vix = ff.analyze(pd.read_csv(field / "vix-daily.csv")["CLOSE"].to_numpy()[-1000:])
    assert vix.d_interval[0] < 0.7 < vix.d_interval[1]
    assert "It wanders" in vix.summary

    track = ff.analyze(ff.read_tracks(field / "onerealtrack.csv")[0])
    assert track.d_interval[0] < track.track_estimate.H - 0.5 < track.d_interval[1] < 0.15
    assert "oscillates with a period of about 13.9" in repr(track)


def test_ljung_box_gives_up_a_degree_of_freedom_for_each_fitted_term():
    x = ff.ARFIMA(0.2, [-0.5]).simulate(400, rng=1)
    report = ff.analyze(x, order=(1, 0))
    test = report.tests["ljung_box"]
    assert test.statistic == pytest.approx(ff.ljung_box(report.fit.residuals, 22).statistic)
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 20))


@pytest.mark.parametrize("differences", [1, 2])
def test_the_model_of_a_path_is_compared_with_the_d_of_its_steps(differences):
    steps = MEMORY if differences == 1 else MEMORY.cumsum()
    found = ff.analyze(steps.cumsum(), kind="path", differences=differences, order=(0, 0))
    remarks = " ".join(json.loads(found.to_json())["remarks"])
    assert " agrees with the interval at the top" in remarks
    shifts = re.findall(r"so add (\S+) to it", remarks)
    assert shifts == ([] if differences == 1 else ["1"])
