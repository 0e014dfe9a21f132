"""The summary against plain formulas and published values."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fastfarima as ff
from tests import toy_studies as toy
from tests.commands import ROOT


def test_the_summary_matches_plain_numpy():
    study = ff.Study(models=ff.ARFIMA(0.2), estimators=["whittle", "gph", "pvar"], n=[200, 800])
    results = study.run(progress=False)
    table = results.summary()
    row = table.query("estimator == 'gph' and n == 800").iloc[0]
    first, values = results.estimate[0, 1, :2]
    stderr = results.stderr[0, 1, 1]
    rmse = np.sqrt(((results.estimate[0, :, 1] - 0.2) ** 2).mean(axis=1))
    expected = {
        "truth": 0.2,
        "replicates": 1000,
        "failed": 0,
        "mean": values.mean(),
        "median": np.median(values),
        "bias": values.mean() - 0.2,
        "bias_mcse": values.std(ddof=1) / np.sqrt(1000),
        "variance": values.var(ddof=1),
        "sd": values.std(ddof=1),
        "rmse": rmse[1],
        "mse": rmse[1] ** 2,
        "mae": abs(values - 0.2).mean(),
        "median_error": np.median(values) - 0.2,
        "relative_bias": values.mean() / 0.2 - 1,
        "rejection_rate": np.mean(abs(values) > 1.959964 * stderr),
        "iqr": np.ptp(np.quantile(values, [0.25, 0.75])),
        "q95": np.quantile(values, 0.95),
        "coverage": np.mean(abs(values - 0.2) <= 1.959964 * stderr),
        "interval_width": 2 * 1.959964 * stderr.mean(),
        "se_ratio": stderr[0] / values.std(ddof=1),
        "relative_efficiency": np.mean((first - 0.2) ** 2) / rmse[1] ** 2,
        "rate": np.log(rmse[0] / rmse[1]) / np.log(4),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-7)
    assert table.query("estimator == 'pvar'")["truth"].tolist() == [0.7, 0.7]
    assert (results.summary("gph").query("estimator == 'gph'")["relative_efficiency"] == 1).all()
    assert (table["seconds"] > 0).all()


@pytest.mark.parametrize(
    ("model", "method", "reason"),
    [
        (ff.ARFIMA(-0.2, noise=ff.Stable(1.8)), "pvar", "needs d >= 0 when alpha < 2"),
        (ff.ARFIMA(0.2, noise=ff.Stable(1.8)), "pvar", ""),
        (ff.ARFIMA(0.2, ar=[0.5]), "whittle", "assumes ARFIMA(0, d, 0)"),
        ({"process": "arfima", "d": 1, "presample": False}, "mean", "needs H < 1"),
    ],
)
def test_an_estimator_outside_its_domain_is_marked(model, method, reason):
    results = ff.Study(models=model, estimators=method, n=200, replicates=5).run(progress=False)
    assert results.summary()["outside_domain"].item() == reason
    assert (f"{method}*" in results.table()) == bool(reason)


def test_the_measures_of_rsimsum(data_folder):
    published = pd.read_csv(data_folder / "rsimsum_MIsim.csv").query("method == 'CC'")
    keys = {"models": {"process": toy.shifted, "batch": True, "truth": {"d": 0.5}}, "n": 2}
    drawing = ff.Study(estimators=toy.MEDIAN, **keys).run(progress=False)
    stored = dict(zip(drawing.estimate.ravel(), published[["b", "se"]].to_numpy(), strict=True))
    replay = {"method": lambda x: stored[np.median(x)], "stderr": True}
    row = ff.Study(estimators=replay, **keys).run(progress=False).summary().iloc[0]
    expected = {"bias": 0.0168, "bias_mcse": 0.0048, "sd": 0.1511, "mse": 0.0231}
    expected |= {"mse_mcse": 0.0011, "coverage": 0.943}
    expected |= {"rejection_rate": 0.946, "rejection_rate_mcse": 0.0071}
    assert row[list(expected)].to_dict() == pytest.approx(expected, abs=5e-5)


def test_coverage_at_another_level_uses_the_estimator_s_own_interval():
    study = ff.Study(models=ff.ARFIMA(0.3), estimators=["lag1", "gph"], n=128, replicates=200)
    results = study.run(progress=False)
    series = np.array([study.trajectory(0, k) for k in range(200)])
    for row in results.summary(level=0.6).itertuples():
        lower, upper = ff.estimate(series, row.estimator)._from_stderr(0.6)
        assert row.coverage == pytest.approx(np.mean((lower <= 0.3) & (upper >= 0.3)))
        assert row.interval_width == pytest.approx(np.mean(upper - lower))


def test_failed_replicates_are_counted_and_left_out():
    results = toy.run([toy.MEAN, toy.FRAGILE], toy.models([0.5]), n=8)
    first, own = results.estimate[0, 0] - 0.5
    kept = ~np.isnan(own)
    row = results.summary().iloc[1]
    assert row["failed"] == (~kept).sum() == len(results.failures()) > 0
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean(own[kept] ** 2)))
    assert row["relative_efficiency"] == pytest.approx(1)  # on the replicates that both have
    assert "fragile‡" in results.table()


def test_estimates_far_from_zero_keep_their_spread():
    results = toy.run(toy.MEAN | {"offset": 1e9}, toy.models([0.0]), n=8)
    assert results.summary()["sd"].item() == pytest.approx(results.estimate.std(ddof=1), rel=1e-9)


def test_estimates_on_a_bound_are_counted_and_mark_their_cell():
    model = ff.ARFIMA(-0.4, ar=[0.5])
    estimators = [{"method": "whittle", "p": 1}, "gph"]
    study = ff.Study(models=model, estimators=estimators, n=256, replicates=60)
    results = study.run(progress=False)
    series = np.array([study.trajectory(0, k) for k in range(60)])
    with pytest.warns(ff.BoundaryWarning):
        on_bound = np.isclose(ff.estimate(series, "whittle", p=1).d, -0.5, atol=1e-3)
    assert on_bound.mean() > 0.2
    assert results.summary()["at_bound"].tolist() == [on_bound.mean(), on_bound.mean(), 0]
    assert np.array_equal(results.to_frame()["at_bound"][:60], on_bound)
    assert "whittle(p=1)†" in results.table()
    assert "gph†" not in results.table()


def test_warnings_are_counted_and_quoted():
    def nervous(x):
        if x[0] > 0:
            warnings.warn("a poor start", stacklevel=1)
        return x[0]

    results = toy.run(nervous, toy.models([0.0]), n=4, replicates=40)
    row = results.summary().iloc[0]
    assert (row["warned"], row["failed"]) == ((results.estimate > 0).sum(), 0)
    assert "a poor start" in row["warning"]
    assert "a poor start" in results.table()


def test_a_file_that_recorded_no_bounds_does_not_claim_there_were_none():
    assert ff.load(ROOT / "tests/store/format-1.h5").summary()["at_bound"].isna().all()


def test_an_absent_term_is_zero_and_nig_s_alpha_is_apart():
    models = [ff.ARFIMA(0.1, ar=[0.5], noise=ff.Stable(1.8)), ff.ARFIMA(0.1, noise=ff.NIG(3.0))]
    summary = toy.run(toy.MEDIAN, models, n=8, replicates=2).summary()
    expected = [[0.5, 1.8, np.nan], [0.0, np.nan, 3.0]]
    np.testing.assert_array_equal(summary[["ar1", "alpha", "nig_alpha"]], expected)


def test_the_frame_holds_every_estimate():
    results = toy.run([toy.MEAN, toy.FRAGILE], toy.models(), replicates=30)
    frame = results.to_frame()
    np.testing.assert_array_equal(frame["estimate"], results.estimate.ravel())
    np.testing.assert_array_equal(frame["stderr"], results.stderr.ravel())
    assert frame["truth"].equals(frame["d"])
    assert (frame["failure"] != "").equals(frame["estimate"].isna())
    part = results.to_frame(where={"n": 32, "estimator": "mean", "d": 0.5})
    assert np.array_equal(part["estimate"], results.estimate[1, 1, 0])
    assert part["replicate"].tolist() == list(range(30))


def test_a_partial_result_has_only_what_was_computed(tmp_path):
    study = ff.Study(models=toy.models(), estimators=toy.MEAN, n=8, replicates=30)
    study.run_shard(tmp_path / "out.h5", 1, 3, progress=False)
    results = ff.merge(tmp_path / "out.h5", partial=True)
    summary = results.summary()
    assert summary[["replicates", "failed"]].to_numpy().tolist() == [[10, 0], [10, 0]]
    assert summary["mean"].tolist() == pytest.approx(np.nanmean(results.estimate, axis=-1).ravel())
    assert results.to_frame()["estimate"].notna().tolist() == [True] * 20
