"""Truths that differ by replicate or by n, stored intervals, and forecasts, against plain NumPy."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastfarima as ff
from tests.store.made_up import column, layout_of, results_of

HORIZON = 3


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """Scenario 0 draws its truth, 1 has a fixed one, 2 has one for each n, and 3 has none."""
    rng = np.random.default_rng(1)
    shape = (4, 2, 2, 400)
    truth = np.empty(shape)
    truth[0] = rng.uniform(-1, 1, 400)
    truth[1], truth[2, 0], truth[2, 1], truth[3] = 0.3, 0.1, 0.2, np.nan
    estimate = np.nan_to_num(truth) + rng.normal(0.02, 0.1, shape)
    estimate[0, 0, 0, :7] = np.nan
    lower, upper = estimate - 0.12, estimate + rng.uniform(0.1, 0.2, shape)
    upper[0, 1, 1, :20] = np.nan
    scenarios = [
        {"truth_varies": [True, True], "d": "drawn"},
        {"truth": [0.3, 0.3], "d": 0.3},
        {"truth_by_n": [[0.1, 0.1], [0.2, 0.2]], "d": "0.3 - 1/n"},
        {"truth_varies": [True, True], "d": 0.0},
    ]
    columns = [column("plain", has_stderr=True), column("own", interval_level=0.8)]
    planes = {"estimate": estimate, "stderr": np.full(shape, 0.1), "lower": lower, "upper": upper}
    planes["replicate_truth"] = np.where(np.arange(4)[:, None, None, None] == 0, truth, np.nan)
    path = tmp_path_factory.mktemp("drawn") / "out.h5"
    return results_of(path, layout_of(columns, scenarios, 400, (8, 16)), **planes), planes, truth


def test_each_estimate_is_scored_against_its_own_truth(drawn):
    results, planes, truth = drawn
    summary = results.summary()
    errors = (planes["estimate"] - truth).reshape(16, -1)[:12]
    known, unknown = summary[:12], summary[12:]
    assert_allclose(known["bias"], np.nanmean(errors, axis=1))
    assert_allclose(known["rmse"], np.sqrt(np.nanmean(errors**2, axis=1)))
    assert_allclose(known["sd"], np.nanstd(errors, axis=1, ddof=1))
    assert_allclose(known["median_error"], np.nanmedian(errors, axis=1))
    assert_allclose(known["error_q05"], np.nanquantile(errors, 0.05, axis=1))
    assert_allclose(known["truth"], np.repeat([np.nan, np.nan, 0.3, 0.3, 0.1, 0.2], 2))
    assert known["relative_bias"].isna().tolist() == [True] * 4 + [False] * 8
    assert unknown["bias"].isna().all()
    assert_allclose(unknown["sd"], planes["estimate"][3].std(axis=-1, ddof=1).ravel())
    pooled = results.summary(pool="scenario", where={"scenario": [0, 1, 2], "n": 16})
    assert_allclose(
        pooled["rmse"], np.sqrt(((planes["estimate"] - truth)[:3, 1] ** 2).mean((0, 2)))
    )


def test_the_frame_and_the_file_hold_each_truth(drawn):
    results, planes, truth = drawn
    frame = results.to_frame()
    assert_array_equal(frame["truth"], truth.ravel())
    assert_array_equal(frame["error"], (planes["estimate"] - truth).ravel())
    with h5py.File(results.path) as file:
        assert_array_equal(file["replicate_truth"], planes["replicate_truth"])
        assert_array_equal(file["truth_by_n"][2], truth[2, ..., 0])


def test_stored_intervals_are_judged_at_their_own_level(drawn):
    results, planes, truth = drawn
    lower, upper, true = (
        each[:3, :, 1].reshape(6, -1) for each in (planes["lower"], planes["upper"], truth)
    )
    covers = np.where(np.isnan(upper), np.nan, (lower <= true) & (true <= upper))
    for level in (0.95, 0.8):
        own = results.summary(level=level).query("estimator == 'own' and scenario < 3")
        assert_allclose(own["coverage"], np.nanmean(covers, axis=1))
        assert_allclose(own["interval_width"], np.nanmean(upper - lower, axis=1))
        assert (own["interval_level"] == 0.8).all()
    assert "The intervals of own are at 80%" in results.table("coverage", rows="n")
    with pytest.warns(ff.FastfarimaWarning, match="own were stored at another level"):
        other = results.summary(level=0.5).query("scenario < 3")
    assert other["coverage"].isna().tolist() == [False, True] * 6


def test_every_output_takes_such_a_study(drawn, tmp_path):
    results = drawn[0]
    assert results.ranking("coverage")["estimator"].nunique() == 2
    assert "$0.3 - 1/n$" in results.table("rmse", rows=["d", "n"], format="latex")
    assert results.figure("density", where={"d": "drawn"}).axes[0].get_xlabel() == "error of $d$"
    assert "The best estimator of d" in results.report(tmp_path / "out.html").read_text("utf-8")


def forecasts(path, scenarios, replicates):
    """Of a random walk: by its last value, and by that with noise."""
    rng = np.random.default_rng(2)
    shape = (scenarios, 1, HORIZON, replicates)
    future = rng.normal(size=shape).cumsum(axis=2)
    estimate = np.concatenate([np.zeros(shape), rng.normal(0, 0.5, shape)], axis=2)
    half = 1.96 * np.sqrt(np.tile(np.arange(1, HORIZON + 1), 2))[:, None]
    columns = [
        column(label, f"h{step}", horizon=step, interval_level=0.95)
        for label in ("last", "noisy")
        for step in range(1, HORIZON + 1)
    ]
    entries = [{"truth_varies": [True] * len(columns), "copy": k} for k in range(scenarios)]
    truth = np.concatenate([future, future], axis=2)
    planes = {"lower": estimate - half, "upper": estimate + half, "replicate_truth": truth}
    layout = layout_of(columns, entries, replicates, horizon=HORIZON)
    return results_of(path, layout, estimate=estimate, **planes), estimate - truth, half


def test_forecasts_have_errors_coverage_and_ratios_by_horizon(tmp_path):
    results, errors, half = forecasts(tmp_path / "out.h5", 1, 500)
    summary = results.summary()
    errors = errors[0, 0]
    assert summary["horizon"].tolist() == [1, 2, 3, 1, 2, 3]
    assert set(summary["parameter"]) == {"forecast"}
    rmse, mae = np.sqrt((errors**2).mean(axis=1)), np.abs(errors).mean(axis=1)
    assert_allclose(summary["rmse"], rmse)
    assert_allclose(summary["coverage"], (np.abs(errors) <= half).mean(axis=1))
    assert_allclose(summary["rmse_ratio"], rmse / np.tile(rmse[:3], 2))
    assert_allclose(results.summary("noisy")["mae_ratio"], mae / np.tile(mae[3:], 2))
    assert summary[["rejection_rate", "relative_bias"]].isna().all(axis=None)
    assert_allclose(results.summary(pool="horizon")["mse"], (rmse**2).reshape(2, 3).mean(axis=1))
    ranking = results.ranking()
    assert ranking["horizon"].tolist() == [1, 1, 2, 2, 3, 3]
    assert results.table("rmse_ratio", rows="horizon", format="csv").startswith(
        "horizon,last,noisy"
    )
    line = results.figure("curve").axes[0].lines[1]
    assert_allclose(line.get_xydata(), np.column_stack([[1, 2, 3], rmse[3:]]))
    page = results.report(tmp_path / "out.html").read_text("utf-8")
    assert "last has the lowest forecast RMSE over all 3 cells (scenario, n and horizon)" in page


def test_a_ratio_s_error_is_paired(tmp_path):
    """It matches the spread over 300 independent studies, which an unpaired error does not."""
    summary = forecasts(tmp_path / "out.h5", 300, 200)[0].summary().query("horizon == 3")
    last, noisy = (rows for _, rows in summary.groupby("estimator"))
    spread = noisy["rmse_ratio"].std()
    allowed = 4 / np.sqrt(2 * 300)
    assert noisy["rmse_ratio_mcse"].mean() == pytest.approx(spread, rel=allowed)
    unpaired = np.hypot(*(rows["rmse_mcse"].mean() / rows["rmse"].mean() for rows in (last, noisy)))
    assert unpaired != pytest.approx(spread, rel=allowed)


def test_a_test_s_null_may_hold_at_some_lengths_only(tmp_path):
    p_values = np.random.default_rng(3).random((2, 2, 1, 100))
    scenarios = [{"null_by_n": [[True], [False]], "c": 0}, {"null_by_n": [[False], [True]], "c": 1}]
    layout = layout_of([column("test", "p_value")], scenarios, 100, (8, 16))
    summary = results_of(tmp_path / "out.h5", layout, estimate=p_values).summary()
    assert summary["null_scenario"].tolist() == [0, 1, 0, 1]


def test_a_user_s_parameter_keeps_its_name_unless_the_study_has_that_column(tmp_path):
    scenarios = [{"horizon": 5, "interval_level": 2}]
    estimate = np.ones((1, 1, 1, 4))
    plain = results_of(tmp_path / "a.h5", layout_of([column("a")], scenarios, 4), estimate=estimate)
    assert plain.summary().loc[0, ["horizon", "interval_level"]].tolist() == [5, 2]
    layout = layout_of([column("a", "h1", horizon=1)], scenarios, 4, horizon=1)
    summary = results_of(tmp_path / "b.h5", layout, estimate=estimate).summary()
    assert summary.loc[0, ["horizon", "model_horizon"]].tolist() == [1, 5]
