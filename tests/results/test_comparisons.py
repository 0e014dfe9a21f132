"""Rankings, the cost of contamination, and the size and power of tests."""

import numpy as np
import pytest

import fastfarima as ff
from tests import toy_studies as toy
from tests.store import made_up

NOISE = [{"kind": "noise", "scale": [0.0, 1.0]}]


def test_a_ranking_is_paired_and_knows_ties():
    estimators = [
        toy.MEAN | {"offset": 0.1, "label": "biased"},
        {"method": toy.lopsided, "batch": True, "first": [True, False]},
        toy.MEDIAN,
    ]
    results = toy.run(estimators, toy.models([0.0]), n=32, replicates=2000)
    ranking = results.ranking("mse").set_index("estimator")
    assert ranking.loc["median", ["rank", "tied_with_best", "tied_with"]].tolist() == [1, True, ()]
    pair = ["lopsided(first=True)", "lopsided(first=False)"]
    assert ranking.loc[pair, "rank"].tolist() == [3, 3]  # 0.082, against 0.0725 for the biased one
    assert pair[1] in ranking.loc[pair[0], "tied_with"]
    differences = results.estimate[0, 0, 0] ** 2 - results.estimate[0, 0, 3] ** 2
    expected = [differences.mean(), differences.std(ddof=1) / np.sqrt(2000)]
    assert ranking.loc["biased", ["behind", "behind_mcse"]].tolist() == pytest.approx(expected)
    assert results.ranking("mse", where={"estimator": pair})["rank"].tolist() == [1, 1]
    for measure in ("bias", "median_error"):
        assert results.ranking(measure)["estimator"].iloc[-1] == "biased"


def stored(folder, **estimates):
    """Estimates of zero by each estimator."""
    columns = [made_up.column(label) for label in estimates]
    values = np.array(list(estimates.values()))
    layout = made_up.layout_of(columns, [{"truth": [0.0] * len(columns)}], values.shape[1])
    return made_up.results_of(folder / "out.h5", layout, estimate=values[None, None])


SIGNS = np.tile([1.0, -1.0], 5)  # their mean has a standard error of 1/3


@pytest.mark.parametrize("failed", [0, 30])
@pytest.mark.parametrize(("t", "of_two", "of_three"), [(2.2, 1, 1), (2.5, 2, 1), (2.75, 2, 2)])
def test_more_rivals_need_a_clearer_lead(t, of_two, of_three, failed, tmp_path):
    """With 9 degrees of freedom, Student's t is 2.262 at 0.025 and 2.685 at half of that."""
    signs = np.append(SIGNS, np.full(failed, np.nan))  # a failure adds no degree of freedom
    results = stored(tmp_path, best=abs(signs), close=1 + t / 3 + signs, far=100 + signs)
    pair = results.ranking("bias", where={"estimator": ["best", "close"]})
    assert pair["rank"].tolist() == [1, of_two]
    assert results.ranking("bias")["rank"].tolist() == [1, of_three, 3]


def test_shared_noise_does_not_cancel_between_biases_of_opposite_signs(tmp_path):
    results = stored(tmp_path, low=SIGNS - 1, high=SIGNS + 1.5, lower=SIGNS - 2)
    ranking = results.ranking("bias")
    assert ranking["behind"].tolist() == pytest.approx([0, 0.5, 1])
    assert ranking["behind_mcse"].tolist() == pytest.approx([0, 2 / 3, 0], abs=1e-7)


def test_a_p_value_at_the_level_rejects():
    def simulated(x):
        return np.where(x[:, 0] > 0, 1 / 20, 2 / 20)

    results = toy.run(toy.LIBERAL | {"method": simulated}, toy.models([0.0]), n=8)
    assert results.summary()["rejection_rate"].item() == np.mean(results.estimate < 0.1) > 0


def test_an_estimate_of_h_is_tested_against_one_half():
    model = {"process": toy.shifted, "batch": True, "d": 0.5, "truth": {"H": 0.5}}
    results = toy.run(toy.MEAN | {"parameters": "H"}, model, n=32)
    expected = np.mean(abs(results.estimate - 0.5) > 1.959964 * results.stderr)
    assert results.summary()["rejection_rate"].item() == pytest.approx(expected)


def test_the_cost_of_contamination_is_paired():
    results = toy.run(toy.MEAN, toy.models([0.5], add=NOISE), n=8)
    clean, noisy = results.estimate[:, 0, 0] - 0.5
    summary = results.summary()
    added = noisy**2 - clean**2
    expected = {
        "clean_scenario": 0,
        "added_bias": np.mean(noisy - clean),
        "added_mse": added.mean(),
        "added_mse_mcse": added.std(ddof=1) / np.sqrt(200),
        "added_rmse": np.diff(summary["rmse"]).item(),
    }
    assert summary.iloc[1][list(expected)].to_dict() == pytest.approx(expected)
    assert summary["added_bias_mcse"][1] < 0.7 * np.hypot(*summary["bias_mcse"])
    assert np.isnan(summary["added_bias"][0])


def test_size_adjusted_power_takes_its_critical_value_from_the_null():
    results = toy.run(toy.LIBERAL, toy.models(), n=32, replicates=1000)
    null, other = results.estimate[:, 0, 0]
    summary = results.summary(null={"d": 0})
    assert summary["rejection_rate"].tolist() == [np.mean(null <= 0.05), np.mean(other <= 0.05)]
    assert summary["test_size"].tolist() == [np.mean(null <= 0.05)] * 2
    expected = [0.05, np.mean(other < np.sort(null)[50])]
    assert summary["size_adjusted_power"].tolist() == pytest.approx(expected)
    assert expected[1] < summary["rejection_rate"][1] - 0.1
    with pytest.raises(ff.InputError, match="null hypothesis holds"):
        results.table("size_adjusted_power")


def test_p_values_that_are_cut_off_still_get_their_nominal_size():
    def tabled(x):
        return toy.liberal(x).clip(0.04, 0.1)

    results = toy.run(toy.LIBERAL | {"method": tabled}, toy.models(), n=32)
    assert results.summary(null={"d": 0})["size_adjusted_power"][0] == pytest.approx(0.05)


def test_under_the_null_the_best_test_is_the_one_that_keeps_its_level():
    def cautious(x):
        return toy.liberal(x) ** 0.7

    tests = [toy.LIBERAL, toy.LIBERAL | {"method": cautious}]
    results = toy.run(tests, toy.models(), n=32, replicates=1000)
    winners = results.ranking("rejection_rate", null={"d": 0}).query("rank == 1")
    assert winners["estimator"].tolist() == ["cautious", "liberal"]
    assert results.ranking("size_adjusted_power", null={"d": 0})["tied_with_best"].all()
