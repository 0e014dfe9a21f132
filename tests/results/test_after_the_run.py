"""What is chosen after the run: a user's measures, a test's level, and outcomes to count."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastfarima as ff
from fastfarima._core.registry import temporary_registrations
from tests import toy_studies as toy
from tests.store.made_up import column, layout_of, results_of


def trimmed(estimates, truth):
    return stats.trim_mean(estimates - truth, 0.1)


def mean_error(estimates, truth):
    return np.mean(estimates - truth)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    path = tmp_path_factory.mktemp("toy") / "out.h5"
    return toy.run([toy.MEAN, toy.FRAGILE, toy.LIBERAL], toy.models(), replicates=400, path=path)


def test_a_measure_gets_the_estimates_that_did_not_fail(results):
    summary = results.summary(measures={"trimmed": trimmed}, where={"estimator": "fragile", "n": 8})
    rows = zip(results.estimate[:, 0, 1], (0.0, 0.5), strict=True)
    assert_allclose(summary["trimmed"], [trimmed(x[~np.isnan(x)], truth) for x, truth in rows])


@pytest.mark.parametrize("pool", [None, "n", ["d", "n"]])
def test_its_error_agrees_with_the_delta_method_s(results, pool):
    """Pooled lengths share their paths, so whole replicates must be drawn again."""
    summary = results.summary(pool=pool, measures=mean_error, where={"estimator": "mean"})
    assert_allclose(summary["mean_error"], summary["bias"])
    assert_allclose(summary["mean_error_mcse"], summary["bias_mcse"], rtol=4 / np.sqrt(2 * 200))


def test_many_replicates_are_resampled_in_part(tmp_path):
    estimate = np.random.default_rng(1).normal(size=(1, 1, 1, 40_000))
    layout = layout_of([column("a")], [{"truth": [0.0]}], 40_000)
    summary = results_of(tmp_path / "out.h5", layout, estimate=estimate).summary(
        measures=mean_error
    )
    assert summary["mean_error_mcse"][0] == pytest.approx(1 / 200, rel=4 / np.sqrt(2 * 200))


def test_a_measure_goes_wherever_ours_do(results, cli, tmp_path):
    where = {"estimator": "mean", "n": 8}
    expected = results.summary(measures=mean_error, where=where)["mean_error"]
    curve = results.figure("curve", x="d", measure=mean_error, where=where).axes[0].lines[0]
    assert_allclose(curve.get_ydata(), expected)
    with temporary_registrations():
        ff.register("measure")(mean_error)
        text = results.table("mean_error", rows="d", where=where, digits=4, format="csv")
    assert text == f"d,mean\n0.0,{expected[0]:.4f}\n0.5,{expected[1]:.4f}"
    (tmp_path / "mine.py").write_text("def shift(x, truth):\n    return (x - truth).mean()\n")
    words = ["--rows", "d", "--where", "n=8", "estimator=mean", "--digits", 4, "--format", "csv"]
    _, output, _ = cli(
        "summary", results.path, "--plugin", "mine.py", "--measures", "shift", *words
    )
    assert output == f"{text}\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measures": {"rmse": trimmed}}, "already has a column rmse"),
        ({"measures": {"all": lambda estimates, truth: estimates}}, "must return one number"),
        ({"measures": {"three": 3}}, "must be a function of"),
        ({"measures": "trimmd"}, "unknown measure"),
        ({"test_level": 5}, "test_level must be in"),
    ],
)
def test_a_mistake_is_named(results, options, message):
    with pytest.raises(ff.InputError, match=message):
        results.summary(**options)


def test_a_level_that_is_chosen_later_is_as_if_the_study_had_it(results):
    stated = toy.run(toy.LIBERAL | {"level": 0.2}, toy.models(), replicates=400)
    later = results.summary(test_level=0.2, null={"d": 0}, where={"estimator": "liberal"})
    columns = ["rejection_rate", "test_size", "size_adjusted_power", "size_adjusted_power_mcse"]
    assert_allclose(later[columns], stated.summary(null={"d": 0})[columns])
    assert_allclose(later["rejection_rate"], (results.estimate[:, :, 2] <= 0.2).mean(-1).ravel())


def test_outcomes_are_counted_together(tmp_path):
    estimate = np.random.default_rng(1).integers(0, 2, (2, 1, 3, 50)).astype(float)
    estimate[1, 0, :2, :10] = np.nan
    estimate[:, :, 2] += 0.5
    columns = [column("order", "p"), column("order", "q"), column("other")]
    layout = layout_of(columns, [{"p": 7}, {"p": 8}], 50)
    results = results_of(tmp_path / "out.h5", layout, estimate=estimate)
    table = results.frequencies(["p", "q"], where={"scenario": 1})
    p, q = estimate[1, 0, :2, 10:]
    outcomes = [(0, 0), (0, 1), (1, 0), (1, 1)]
    shares = np.array([np.mean((p == a) & (q == b)) for a, b in outcomes])
    assert list(zip(table["p"], table["q"], strict=True)) == outcomes
    assert_allclose(table["frequency"], shares)
    assert_allclose(table["frequency_mcse"], np.sqrt(shares * (1 - shares) / 40))
    assert set(table["model_p"]) == {8}
    with pytest.raises(ff.InputError, match="other gives d = .*only whole numbers"):
        results.frequencies("d")
    with pytest.raises(ff.InputError, match="no estimator here has given .* p and d together"):
        results.frequencies(["p", "d"])


def test_only_a_bias_decides_how_many_replicates_reach_a_target():
    """A test's statistic has no bias, however much it varies."""

    def loud(x):
        return 100 * x[0], 0.5

    def needed(*estimators):
        study = ff.Study(models=toy.models([0.0]), estimators=list(estimators), n=8, replicates=20)
        return study.run(target_mcse=0.05, threads=1, progress=False).replicates

    test = {"method": loud, "parameters": ["statistic", "p_value"]}
    assert 20 < needed(toy.MEAN) == needed(toy.MEAN, test) < 300
