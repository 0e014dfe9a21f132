"""Estimators of the marginal law: the fits of a stable law, and Hill's index of a tail."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastfarima as ff
from fastfarima.kernels.stable_fit import s0_values
from tests.naive.stable_information import bound
from tests.statistics import Z, mean_score, rate_score

every_way = pytest.mark.parametrize("by", ["regression", "quantile", "mle"])
X = ff.Stable(1.4, 0.5, 2.0, 3.0).sample((3, 400), rng=1)


def fitted(x, by):
    return np.array(list(ff.estimate(x, "stable_fit", by=by).parameters.values()))


@every_way
def test_a_row_gives_what_the_law_gives_in_any_units(by):
    expected = np.array(dataclasses.astuple(ff.Stable.fit(X[1], by))[:4])
    assert fitted(X, by)[:, 1].tolist() == expected.tolist()
    for unit in (1e-300, -7, 1e300):
        carried = [1, np.sign(unit), abs(unit), unit]
        assert_allclose(fitted(X[1] * unit, by) / carried, expected, atol=2e-3)


@every_way
def test_a_row_of_ties_fails_alone(by):
    x = X.copy()
    x[1, :350] = 0
    with pytest.warns(ff.FailedEstimateWarning, match="1 of 3"):
        found = fitted(x, by)
    assert np.isnan(found[:, 1]).all()
    assert found[:, 2].tolist() == fitted(X[2], by).tolist()


@pytest.mark.parametrize(("alpha", "beta"), [(0.6, 0.3), (1.3, -0.9), (1.8, 0.0)])
def test_no_nearby_law_is_likelier(alpha, beta):
    x = ff.Stable(alpha, beta).sample(300, rng=2)
    law = ff.Stable.fit(x, "mle")
    best = np.log(law.pdf(x)).sum()
    for name in ("alpha", "beta", "scale", "loc"):
        for step in (-0.02, 0.02):
            other = dataclasses.replace(law, **{name: getattr(law, name) + step})
            assert np.log(other.pdf(x)).sum() < best + 5e-3
    assert np.log(ff.Stable.fit(x, "quantile").pdf(x)).sum() < best - 0.1


def test_the_likelihood_reaches_the_edges():
    x = np.linspace(-1, 1, 200)
    law = ff.Stable.fit(x, "mle")
    assert (law.alpha, law.beta) == (2, 0)
    assert law.variance == pytest.approx(x.var())
    levy = 1 / np.random.default_rng(3).normal(size=500) ** 2
    law = ff.Stable.fit(levy, "mle")
    assert (law.alpha, law.beta) == (pytest.approx(0.5, abs=0.08), 1)
    assert law.pdf(levy).all()


@pytest.mark.parametrize("outlier", [1e3, 1e30])
def test_the_likelihood_is_climbed_to_its_top_on_data_that_are_not_stable(outlier):
    x = np.append(np.random.default_rng(4).normal(size=200), outlier)
    law = ff.Stable.fit(x, "mle")

    def likelihood(alpha):
        return s0_values((x - law._bulk[0]) / law.scale, alpha, law.beta, False)[1].sum()

    assert likelihood(law.alpha) > max(likelihood(law.alpha - 0.02), likelihood(law.alpha + 0.02))
    assert ff.Stable.fit(np.tile([0, 1], 20), "mle").alpha == 2


def test_a_likelihood_of_spikes_is_refused():
    x = np.random.default_rng(4).normal(size=200)
    with pytest.raises(ff.InputError, match="no clear maximum"):
        ff.Stable.fit(np.where(np.arange(200) % 5 < 2, 0, x), "mle")


def test_a_study_knows_the_true_law(tmp_path):
    study = ff.Study(
        models=[ff.ARFIMA(0, noise=ff.Stable(1.5, 0.5, 2.0))],
        estimators=[{"method": "stable_fit", "by": "quantile"}],
        n=[2000],
        replicates=30,
        seed=1,
    )
    summary = study.run(tmp_path / "fit.h5", progress=False).summary().set_index("parameter")
    assert summary.truth.to_dict() == {"alpha": 1.5, "beta": 0.5, "scale": 2.0, "loc": 0.0}
    assert (abs(summary.bias) < Z * summary.bias_mcse).all()


@pytest.mark.verify
@pytest.mark.parametrize(
    ("alpha", "beta", "published"),
    [(1.0, 0, 1.10), (1.5, 0, 1.54), (1.8, 0, 1.38), (1.2, 0.9, None), (1.6, -0.9, None)],
)
def test_the_likelihood_is_efficient_and_its_intervals_cover(alpha, beta, published):
    least = bound(alpha, beta)
    if published:
        assert least[0] == pytest.approx(published, rel=0.03)
    x = ff.Stable(alpha, beta).sample((400, 1000), rng=4)
    truth = np.array([[alpha], [beta], [1]])
    estimate = ff.estimate(x, "stable_fit", by="mle")
    found = np.array([estimate.alpha, estimate.beta, estimate.scale])
    ratios = np.sqrt(1000 * ((found - truth) ** 2).mean(axis=1)) / least
    print(alpha, beta, ratios)
    assert ratios.max() < 1.15
    rough = np.sqrt(1000 * ((fitted(x, "quantile")[:3] - truth) ** 2).mean(axis=1)) / least
    assert rough.max() > 1.15
    for name, value in [("alpha", alpha), ("scale", 1)] + [("loc", 0)] * (alpha > 1):
        lower, upper = estimate.interval(0.9, name)
        assert rate_score((lower < value) & (value < upper), 0.9) < Z


@pytest.mark.parametrize("k", [2, 17, "n^0.5", "0.1*n"])
def test_hill_is_scipys_fit_of_a_pareto_law_above_the_next_value(k):
    x = np.random.default_rng(1).standard_t(2.5, (3, 400))
    count = {"n^0.5": 20, "0.1*n": 40}.get(k, k)
    sizes = np.sort(abs(x))
    expected = [stats.pareto.fit(row[-count:], floc=0, fscale=row[-count - 1])[0] for row in sizes]
    assert_allclose(ff.estimate(x, "hill", k=k).alpha, expected)
    assert_allclose(ff.estimate(x, "hill", k=k).stderr["alpha"], expected / np.sqrt(count))
    assert_allclose(ff.estimate(1e-300 * x, "hill", k=k).alpha, expected)


def test_on_a_pareto_law_hills_mean_and_intervals_are_as_theory_says():
    x = stats.pareto.rvs(1.5, size=(2000, 500), random_state=2)
    found = ff.estimate(x, "hill", k=50)
    assert mean_score(found.alpha, 1.5 * 50 / 49) < Z < mean_score(found.alpha, 1.5)
    lower, upper = found.interval()
    assert rate_score((lower < 1.5) & (upper > 1.5), 0.95) < Z


@pytest.mark.parametrize("largest", [[9.0] * 6, [9.0, 8.0, 7.0]])
def test_a_tail_of_ties_or_zeros_gives_nan(largest):
    with pytest.warns(ff.FailedEstimateWarning, match="change k"):
        assert np.isnan(ff.estimate(np.append(largest, np.zeros(20)), "hill", k=5).alpha)


def test_a_study_knows_the_index_of_a_heavy_tail():
    model = {"process": "arfima", "d": 0.1, "noise": {"law": "student_t", "df": 1.5}}
    study = ff.Study(models=[model, ff.FGN(0.7)], estimators=["hill"], n=200, replicates=5)
    summary = study.run(progress=False).summary()
    assert summary.truth[0] == 1.5
    assert "power law" in summary.outside_domain[1]
