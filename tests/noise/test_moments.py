"""Fits by moments."""

import numpy as np
import pytest
from scipy import stats

import fastfarima as ff

X = ff.Pareto(4, 3).sample(2000, rng=1)


@pytest.mark.parametrize(
    ("family", "in_scipy"),
    [
        (ff.Pareto, lambda law: stats.lomax(law.alpha, scale=law.scale)),
        (ff.LogNormal, lambda law: stats.lognorm(law.sigma, scale=np.exp(law.mu))),
        (ff.Normal, lambda law: stats.norm(law.loc, law.scale)),
    ],
)
def test_the_fitted_law_has_the_samples_moments(family, in_scipy):
    moments = in_scipy(family.fit(X, "moments")).stats()
    assert moments == pytest.approx((X.mean(), X.var()))
    assert family.fit(X, "mle") == family.fit(X)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_moments_do_not_overflow(unit):
    assert ff.Normal.fit(X * unit).scale / unit == pytest.approx(X.std())
    for family, shape in [(ff.Pareto, "alpha"), (ff.LogNormal, "sigma")]:
        scaled, plain = (getattr(family.fit(x, "moments"), shape) for x in (X * unit, X))
        assert scaled == pytest.approx(plain)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ff.Pareto.fit(np.arange(1, 30), "moments"), "no Pareto law has these moments"),
        (lambda: ff.Pareto.fit(X, "moment"), "did you mean 'moments'"),
        (lambda: ff.NIG.fit(X, "moments"), "choices: mle"),
        (lambda: ff.LogNormal.fit(X - 1, "moments"), "positive data"),
    ],
)
def test_what_cannot_be_fitted_says_why(call, words):
    with pytest.raises(ff.InputError, match=words):
        call()
