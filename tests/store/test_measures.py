"""The summary against plain formulas, and its errors against repeated studies."""

import numpy as np
import pytest

import fastfarima as ff


def test_the_summary_matches_plain_numpy():
    study = ff.Study(models=ff.ARFIMA(0.2), estimators=["whittle", "gph", "pvar"], n=[200, 800])
    results = study.run(progress=False)
    table = results.summary()
    row = table.query("estimator == 'gph' and n == 800").iloc[0]
    first, values, stderr = *results.estimate[0, 1, :2], results.stderr[0, 1, 1]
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
    ],
)
def test_an_estimator_outside_its_domain_is_marked(model, method, reason):
    results = ff.Study(models=model, estimators=method, n=200, replicates=5).run(progress=False)
    assert results.summary()["outside_domain"].item() == reason
    assert (f"{method}*" in results.table()) == bool(reason)
