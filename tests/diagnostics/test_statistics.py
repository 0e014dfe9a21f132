"""Each test's statistic against another implementation, and a case that it must reject."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastfarima as ff
from fastfarima._compute.parallel import block_rows
from fastfarima._diagnostics.base import over_shuffles
from fastfarima._diagnostics.goodness import JarqueBera
from fastfarima._diagnostics.variance import WINDOW, ScaleChange, unevenness
from tests import naive
from tests.statistics import rate_score

Z = ff.Normal().sample(500, rng=1)


def test_edf_statistics_match_scipy():
    law = ff.StudentT(5)
    found = ff.goodness_of_fit(Z, law).statistics
    above, below = (stats.kstest(Z, "t", [5], alternative=side) for side in ("greater", "less"))
    known = {"df": 5, "loc": 0, "scale": 1}
    anderson = stats.goodness_of_fit(stats.t, Z, known_params=known, n_mc_samples=1).statistic
    assert list(found.values()) == pytest.approx(
        [
            max(above.statistic, below.statistic),
            above.statistic + below.statistic,
            stats.cramervonmises(Z, "t", [5]).statistic,
            anderson,
        ]
    )


def test_refitting_gives_lilliefors_p_value_not_kolmogorovs():
    diagnostic = pytest.importorskip("statsmodels.stats.diagnostic")
    found = ff.goodness_of_fit(Z, "normal", replicates=3999).p_values["kolmogorov_smirnov"]
    assert found == pytest.approx(diagnostic.lilliefors(Z)[1], abs=0.04)
    assert stats.kstest(Z, stats.norm(Z.mean(), Z.std()).cdf).pvalue > found + 0.1


@pytest.mark.parametrize(
    ("law", "conclusion"),
    [(ff.Normal(), "normal"), (ff.Stable(1.9), "stable"), (ff.Exponential(), "neither")],
)
def test_algorithm_3_1(law, conclusion):
    assert ff.recognize_stable(law.sample(2000, rng=1), replicates=99).conclusion == conclusion


def test_moment_and_counting_statistics():
    assert ff.jarque_bera(Z).statistic == pytest.approx(stats.jarque_bera(Z).statistic)
    assert ff.cumulative_fourth_moment(Z)[-1] == pytest.approx(stats.moment(Z, 4))
    turns = sum((b - a) * (c - b) < 0 for a, b, c in zip(Z, Z[1:], Z[2:], strict=False))
    assert ff.turning_point_test(Z).statistic == turns
    assert ff.difference_sign_test(Z).statistic == (np.diff(Z) > 0).sum()
    assert ff.rank_test(Z).statistic == sum(a < b for a, b in itertools.combinations(Z, 2))
    lo = ff.lo_test(Z, 5, noise=ff.Normal())
    assert lo.statistic == pytest.approx(naive.lo_statistic(Z, 5))
    assert (lo.lower, lo.upper) == pytest.approx((0.809, 1.862), abs=0.12)


@pytest.mark.parametrize(
    ("test", "wrong"),
    [
        (ff.ljung_box, ff.ARFIMA(ar=[0.2]).simulate(1000, rng=1)),
        (lambda x: ff.ljung_box(x, squared=True), ff.GARCH(1, 0.2, 0.7).sample(1000, rng=1)),
        (ff.turning_point_test, ff.ARFIMA(ar=[0.5]).simulate(1000, rng=1)),
        (ff.difference_sign_test, np.arange(500) % 10 + Z),
        (ff.rank_test, np.arange(500) / 500 + Z),
        (ff.lo_test, ff.ARFIMA(0.3, noise=ff.Stable(1.7)).simulate(10_000, rng=1)),
        (ff.jarque_bera, ff.StudentT(5).sample(1000, rng=1)),
    ],
)
def test_each_test_rejects_what_it_is_for(test, wrong):
    assert test(wrong).p_value < 0.01 < test(Z).p_value


def test_p_variation_and_shuffles_tell_the_dynamics():
    fbm = ff.FGN(0.7).simulate(4096, rng=1)
    lfsm = ff.LFSN(0.4, 1.6).simulate(4096, rng=1)
    gaussian, heavy = (ff.p_variation_test(x, replicates=99) for x in (fbm, lfsm))
    assert gaussian.conclusion == "Gaussian dynamics with positive memory"
    assert abs(gaussian.H - 0.7) < 0.05
    assert heavy.conclusion == "heavy tails with negative memory"
    levy = ff.Stable(1.6).sample(4096, rng=1)
    found = [ff.bmw2_test(x, replicates=99) for x in (Z, fbm, levy, lfsm)]
    assert [test.conclusion for test in found] == [
        f"{memory}{tails} motion"
        for tails in ("Brownian", "stable")
        for memory in ("", "fractional ")
    ]
    assert found[3].alpha == pytest.approx(1.6, abs=0.15)


def test_quantile_lines_are_level_or_grow_as_a_power():
    x = ff.FGN(0.7).simulate(100, 20_000, rng=1)
    assert_allclose(ff.quantile_lines(x, 0.9), stats.norm.ppf(0.9), atol=0.05)
    rising = ff.quantile_lines(ff.to_path(x), 0.9)[0, 1:]
    assert_allclose(rising / np.arange(1, 101) ** 0.7, stats.norm.ppf(0.9), atol=0.05)


def test_the_dynamical_functional_has_its_closed_form_and_sees_a_lack_of_ergodicity():
    model = ff.FGN(0.7)
    x = model.simulate(200, 5000, rng=1)
    expected = np.exp(model.autocovariance(range(21)) - 1) - np.exp(-1)
    assert_allclose(ff.dynamical_functional(x, 20, scale=1).mixing, expected, atol=0.005)
    assert abs(ff.dynamical_functional(x + 3 * x[::-1, :1], 50, scale=1).ergodicity[-1]) > 0.3


def test_jarque_bera_takes_the_chi_squared_law_for_a_long_series():
    x = ff.Normal().sample(6000, rng=1)
    expected = stats.jarque_bera(x).pvalue
    assert ff.jarque_bera(x).p_value == pytest.approx(expected)
    assert JarqueBera().of_series(x)[1] == pytest.approx(expected)


def test_shorter_simulated_samples_give_the_p_values_of_the_whole_length():
    x = ff.Normal().sample(4000, rng=2)
    found = ff.goodness_of_fit(x, ff.Normal(), sample_size=1000).p_values
    error = np.sqrt(0.25 / 999)
    smirnov = stats.kstest(x, "norm").pvalue
    cramer = stats.cramervonmises(x, "norm").pvalue
    assert found["kolmogorov_smirnov"] == pytest.approx(smirnov, abs=4 * error)
    assert found["cramer_von_mises"] == pytest.approx(cramer, abs=4 * error)


def test_no_two_shuffles_are_the_same():
    x = np.arange(5000.0)
    count = 3 * block_rows(x.size) + 19
    starts = over_shuffles(x, count, lambda rows: rows[:, :5], rng=1, threads=1)
    assert len(np.unique(starts, axis=0)) == count


def test_a_plain_change_of_scale_is_placed_at_its_first_value():
    x = np.tile([1.0, -1.0], 50) * np.where(np.arange(100) < 30, 1, 5)
    assert ff.variance_change_point(x).index == 30


def test_the_p_value_of_a_change_of_scale_holds_its_level_in_short_series():
    rows = np.random.default_rng(1).normal(size=(4000, 40))
    p_values = ScaleChange().scores_at(40)(rows)[1]
    assert rate_score(p_values <= 0.1, 0.1) < 4 < rate_score(p_values <= 0.1, 0.15)


@pytest.mark.parametrize("seed", range(5))
def test_unevenness_is_the_analysis_of_variance_of_moods_scores(seed):
    rng = np.random.default_rng(seed)
    count = 2 * int(rng.integers(20, 40)) + 1  # odd, so that no two distances tie at the median
    scales = np.exp(0.1 * seed * rng.normal(size=(count, 1)))
    x = scales * rng.standard_t(2, (count, WINDOW))
    scores = stats.rankdata(abs(x - np.median(x))).reshape(x.shape) ** 2
    share = 1 - scores.var(axis=1).mean() / scores.var()
    excess, p_value = unevenness(np.append(x, rng.normal(size=rng.integers(WINDOW))))
    assert p_value == pytest.approx(stats.chi2.sf(x.size * share, count - 1), rel=1e-6, abs=0)
    by_chance = (count - 1) / (x.size - 1)  # the mean share over all shuffles
    assert excess == pytest.approx(share - by_chance, abs=1 / x.size)
