"""Monte Carlo errors against the spread over repeated studies, which are scenarios here."""

import numpy as np
import pytest

from tests import toy_studies as toy
from tests.statistics import Z, rate_score

pytestmark = pytest.mark.verify
REPEATS = 300
COPIES = {"copy": list(range(REPEATS))}


def score(values, errors):
    return abs(np.log(values.std() / np.sqrt((errors**2).mean()))) * np.sqrt(2 * REPEATS)


@pytest.mark.parametrize("pool", [None, "n"])
def test_every_measure_s_error(pool):
    """Lengths share their paths, and estimates are not normal, so the textbook errors fail."""
    models = toy.models([0.5], **COPIES, add=[{"kind": "noise", "scale": [0.0, 0.5]}])
    results = toy.run([toy.MEDIAN, toy.MEAN], models, n=[2, 3], replicates=2000)
    rows = results.summary(pool=pool, where={"estimator": "mean", "noise_scale": 0.5})
    rows = rows if pool else rows[rows["n"] == 2]
    names = [name for name in rows if f"{name}_mcse" in rows and rows[name].std() > 0]
    assert len(names) > 25
    failing = [name for name in names if score(rows[name], rows[f"{name}_mcse"]) > Z]
    assert failing == []
    assert score(rows["sd"], rows["sd"] / np.sqrt(2 * rows["replicates"])) > Z


def test_the_error_of_size_adjusted_power_allows_for_the_critical_value():
    results = toy.run(toy.LIBERAL, toy.models(**COPIES), n=32, replicates=1000)
    rows = results.summary(null={"d": 0}).query("d > 0")
    power = rows["size_adjusted_power"]
    assert score(power, rows["size_adjusted_power_mcse"]) < Z
    assert score(power, np.sqrt(power * (1 - power) / 1000)) > Z


def test_equal_estimators_are_told_apart_one_time_in_twenty():
    pair = {"method": toy.lopsided, "batch": True, "first": [True, False]}
    results = toy.run(pair, toy.models([0.0], copy=list(range(2000))), n=8, replicates=500)
    apart = results.ranking().groupby("scenario")["rank"].max() > 1
    assert rate_score(apart, 0.05) < Z
    rmse = results.summary()[["rmse", "rmse_mcse"]].to_numpy().reshape(-1, 2, 2)
    unpaired = abs(np.diff(rmse[..., 0])[:, 0]) > 1.96 * np.hypot(*rmse[..., 1].T)
    assert rate_score(unpaired, 0.05) > Z
