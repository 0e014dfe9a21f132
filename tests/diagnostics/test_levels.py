"""Levels and coverage over many series."""

import numpy as np
import pytest

import fastfarima as ff
from tests.statistics import Z, rate_score

pytestmark = pytest.mark.verify
LAWS = pytest.mark.parametrize("law", [ff.Normal(), ff.Stable(1.5)], ids=["normal", "stable"])
TESTS = {
    "ljung_box": lambda x, seed: ff.ljung_box(x, rng=seed),
    "squares": lambda x, seed: ff.ljung_box(x, squared=True, replicates=99, rng=seed),
    "turning_points": lambda x, seed: ff.turning_point_test(x),
    "difference_signs": lambda x, seed: ff.difference_sign_test(x),
    "ranks": lambda x, seed: ff.rank_test(x),
    "lo": lambda x, seed: ff.lo_test(x, replicates=199, rng=seed),
    "variance_change": lambda x, seed: ff.variance_change_point(x),
    "bmw2": lambda x, seed: ff.bmw2_test(x, replicates=199, rng=seed),
}


def rejections(test, samples):
    return [test(x, seed).p_value <= 0.05 for seed, x in enumerate(samples)]


@LAWS
@pytest.mark.parametrize("name", TESTS)
def test_each_test_of_independence_holds_its_level(name, law):
    assert rate_score(rejections(TESTS[name], law.sample((3000, 500), rng=1)), 0.05) < Z


def test_the_check_catches_chi_squared_p_values_on_the_squares_of_stable_noise():
    samples = ff.Stable(1.5).sample((10_000, 500), rng=1)
    found = rejections(lambda x, _: ff.ljung_box(x, 5, squared=True, replicates=0), samples)
    assert rate_score(found, 0.05) > Z


@pytest.mark.parametrize(
    ("test", "model"), [(ff.jarque_bera, ff.ARFIMA()), (ff.p_variation_test, ff.FGN(0.7))]
)
def test_each_test_of_normality_holds_its_level(test, model):
    samples = model.simulate(300, 3000, rng=1)
    assert rate_score(rejections(lambda x, s: test(x, replicates=99, rng=s), samples), 0.05) < Z


@LAWS
def test_each_test_of_a_fitted_law_holds_its_level(law):
    def p_values(x, seed, tested):
        return list(ff.goodness_of_fit(x, tested, replicates=39, rng=seed).p_values.values())

    samples = list(enumerate(law.sample((1500, 300), rng=1)))
    for rejected in np.transpose([p_values(x, seed, law.name) for seed, x in samples]) <= 0.05:
        assert rate_score(rejected, 0.05) < Z
    not_refitted = [p_values(x, seed, law.fit(x))[0] <= 0.05 for seed, x in samples]
    assert rate_score(not_refitted, 0.05) > Z
