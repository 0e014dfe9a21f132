import dataclasses
import tracemalloc

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import fastfarima as ff
from fastfarima._core.seeds import key_from
from fastfarima._noise.stable import attractor
from fastfarima._series.fit.arfima import rescaled_law
from tests.statistics import Z, characteristic_score, mean_score, stable_characteristic

WITH_SCIPY = [
    (ff.Normal(1, 2), stats.norm(1, 2)),
    (ff.LogNormal(0.3, 0.8), stats.lognorm(0.8, scale=np.exp(0.3))),
    (ff.Exponential(3), stats.expon(scale=3)),
    (ff.Pareto(2.5, 2), stats.lomax(2.5, scale=2)),
    (ff.Pareto(0.8), stats.lomax(0.8)),
    (ff.StudentT(4, 2, -1), stats.t(4, -1, 2)),
    (ff.StudentT(1.2), stats.t(1.2)),
    (ff.NIG(1.5, -0.8, 2, 1), stats.norminvgauss(3, -1.6, 1, 2)),
    (ff.NIG(0.2, 0.1, 0.5), stats.norminvgauss(0.1, 0.05, 0, 0.5)),
    (ff.Stable(1, 0, 2, 1), stats.cauchy(1, 2)),
    (ff.Stable(0.5, 1, 2, 1), stats.levy(1, 2)),
    (ff.Stable(2, 0.7, 3), stats.norm(0, 3 * 2**0.5)),
]
EVERY = [law for law, _ in WITH_SCIPY] + [
    ff.Stable(1.7, 0.5),
    ff.TemperedStable(1.4, 0.5),
    ff.Empirical([1, 5, 2.5]),
    ff.GARCH(0.1, 0.1, 0.8, df=6),
]


@pytest.mark.parametrize(("law", "oracle"), WITH_SCIPY, ids=[repr(law) for law, _ in WITH_SCIPY])
def test_laws_match_scipy(law, oracle):
    levels = np.array([0.002, 0.1, 0.5, 0.8, 0.998])
    x = oracle.ppf(levels)
    np.testing.assert_allclose(law.cdf(x), levels, atol=1e-7)
    np.testing.assert_allclose(law.pdf(x), oracle.pdf(x), rtol=1e-6)
    np.testing.assert_allclose(law.quantile(levels), x, rtol=1e-5, atol=1e-7)
    if np.isfinite(law.variance):
        assert (law._centre, law.variance) == pytest.approx(oracle.stats())
    sample = law.sample(200_000, rng=1)
    assert stats.kstest(sample, law.cdf if isinstance(law, ff.NIG) else oracle.cdf).pvalue > 1e-3
    assert stats.kstest(1.1 * sample, law.cdf).pvalue < 1e-3


@pytest.mark.parametrize(
    "parameters",
    [
        (0.4, 0.5, 1, 0),
        (1, 1, 1, 0),
        (1, -1, 1, 0),
        (1, 0.6, 3, 1),
        (1.03, 1, 1, 0),
        (1.8, 0.5, 0.5, 2),
        (2, 1, 1, 0),
    ],
)
def test_stable_draws_have_the_s1_characteristic_function(parameters):
    alpha, beta, scale, loc = parameters
    sample = ff.Stable(*parameters).sample(200_000, rng=2)
    assert characteristic_score(sample, stable_characteristic(*parameters)) < Z
    assert characteristic_score(sample, stable_characteristic(alpha, beta, 1.05 * scale, loc)) > Z


def test_s0_is_continuous_at_one_and_a_shift_of_s1():
    near = [ff.Stable(a, 0.8, 2.5, 1, "S0").sample(500, rng=3) for a in (1 - 1e-9, 1, 1 + 1e-9)]
    np.testing.assert_allclose(near, [near[1]] * 3, rtol=1e-6, atol=1e-7)
    s0, s1 = (ff.Stable(1.5, 0.8, 2.5, 1, form).sample(500, rng=3) for form in ("S0", "S1"))
    np.testing.assert_allclose(s1 - s0, 2.5 * 0.8 * np.tan(0.75 * np.pi), atol=1e-12)


@pytest.mark.parametrize("alpha", [0.01, 0.2, 1, 1 + 1e-7, 1.99999])
@pytest.mark.parametrize("beta", [-1, 1])
def test_extreme_stable_draws_are_never_nan(alpha, beta):
    sample = ff.Stable(alpha, beta).sample(300_000, rng=4)
    assert not np.isnan(sample).any()
    assert (beta * sample >= 0).all() == (alpha < 1)


def test_stable_density_matches_inversion(reference):
    for row in reference["stable"]["table"]:
        law = ff.Stable(row["alpha"], row["beta"])
        assert law.cdf(row["x"]) == pytest.approx(row["cdf_inversion"], abs=1e-7), row
        assert law.pdf(row["x"]) == pytest.approx(row["pdf_inversion"], abs=1e-7), row


@pytest.mark.parametrize("beta", [-1, 0, 0.5, 1])
@pytest.mark.parametrize("alpha", [0.6, 0.9, 0.999, 1, 1.00001, 1.02, 1.3, 1.9, 1.999])
def test_stable_density_matches_fourier_integrals(alpha, beta):
    t, weights = np.polynomial.legendre.leggauss(30)
    edges = np.append(np.geomspace(1e-24, 0.5, 80), np.arange(1, 400 if alpha < 0.9 else 60, 0.5))
    half = np.diff(edges)[:, None] / 2
    t, weights = (edges[:-1, None] + half * (1 + t)).ravel(), (half * weights).ravel()
    skew = -2 / np.pi * t * np.log(t) if alpha == 1 else np.tan(np.pi * alpha / 2) * (t**alpha - t)
    x = np.array([-30, -4, -1, -0.1, 0, 1e-9, 0.4, 2, 7, 30])
    waves = np.exp(-(t**alpha) + 1j * (beta * skew - np.outer(x, t))) * weights / np.pi
    law = ff.Stable(alpha, beta, parameterization="S0")
    np.testing.assert_allclose(law.pdf(x), waves.real.sum(axis=1), atol=1e-7)
    np.testing.assert_allclose(law.cdf(x), 0.5 - (waves.imag / t).sum(axis=1), atol=1e-7)


@pytest.mark.parametrize("alpha", [0.2, 0.7, 1.5])
def test_stable_tails_and_peak_match_closed_forms(alpha):
    from scipy.special import gamma

    law, weight = ff.Stable(alpha), gamma(alpha) * np.sin(np.pi * alpha / 2) / np.pi
    for x in (10 ** (7 / alpha), 1e60):
        assert law.cdf(-x) == pytest.approx(weight * x**-alpha, rel=1e-5, abs=0)
        assert law.pdf(x) == pytest.approx(alpha * weight * x ** (-alpha - 1), rel=1e-5, abs=0)
    assert law.pdf(0) == pytest.approx(gamma(1 + 1 / alpha) / np.pi)
    assert law.cdf([0, -np.inf, np.inf]) == pytest.approx([0.5, 0, 1])


@pytest.mark.parametrize(("alpha", "beta"), [(0.8, 1), (1, 0.3), (1.15, -1), (1.5, 0), (1.98, 1)])
def test_interpolated_stable_cdf_is_close(alpha, beta):
    law = ff.Stable(alpha, beta)
    x = np.sort(law.sample(1000, rng=0))
    np.testing.assert_allclose(law._quick_cdf(x), law.cdf(x), atol=1e-5)


@pytest.mark.parametrize(
    ("alpha", "rate"),
    [
        (0.2, 1),
        (0.5, 0.01),
        (0.6, 900),
        (0.8, 2),
        (0.99, 1),
        (1, 0.5),
        (1, 50),
        (1.5, 0.01),
        (1.5, 3),
        (1.95, 20),
    ],
)
def test_tempered_stable_has_its_characteristic_function(alpha, rate):
    def function(t):
        z = rate - 1j * t
        if alpha == 1:
            return np.exp(z * np.log(z) - rate * np.log(rate) + 1j * t * (1 + np.log(rate)))
        return np.exp(
            np.sign(alpha - 1) * (z**alpha - rate**alpha + 1j * alpha * rate ** (alpha - 1) * t)
        )

    law = ff.TemperedStable(alpha, rate)
    points = np.array([0.3, 1, 2]) / min(1, law.variance**0.5)
    sample = law.sample(300_000, rng=5)
    assert characteristic_score(sample, function, points) < Z
    assert characteristic_score(1.1 * sample, function, points) > Z
    low, high = law.quantile([0.3, 0.9])
    assert integrate.quad(law.pdf, low, high, limit=200)[0] == pytest.approx(0.6, abs=2e-6)


def test_empirical_law_resamples_evenly():
    law = ff.Empirical([3, 1, 2, 2])
    hits = law.sample(40_000, rng=1)[:, None] == [1, 2, 3]
    assert mean_score(hits, [0.25, 0.5, 0.25]) < Z < mean_score(hits, 1 / 3)
    assert law.cdf([0, 2, 2.5]).tolist() == [0, 0.75, 0.75]


def test_garch_noise_is_stationary_from_its_first_value():
    squares = ff.ARFIMA(noise=ff.GARCH(0.2, 0.15, 0.7)).simulate(2, 100_000, rng=1) ** 2
    variance = 0.2 / 0.15
    fourth = 3 * variance**2 * (1 - 0.85**2) / (1 - 0.85**2 - 2 * 0.15**2)
    correlation = 0.15 * (1 - 0.15 * 0.7 - 0.49) / (1 - 2 * 0.15 * 0.7 - 0.49)
    assert mean_score(squares, variance) < Z
    products = squares.prod(axis=1)
    assert mean_score(products, variance**2 + correlation * (fourth - variance**2)) < Z
    assert mean_score(products, variance**2) > Z


def test_a_long_garch_burn_in_takes_little_memory_and_leaves_each_path_its_own():
    model = ff.ARFIMA(noise=ff.GARCH(1, 0.05, 0.9499))  # 800 kB of burn-in a path
    few = model.simulate(2, 25, rng=1)
    tracemalloc.start()
    many = model.simulate(2, 200, rng=1, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    np.testing.assert_array_equal(many[:25], few)
    last = np.empty((1, 2))
    model.noise._fill((key_from(1), 199, 0), 0, 0.0, last)
    np.testing.assert_array_equal(many[199:], last)


@pytest.mark.parametrize("law", EVERY, ids=repr)
def test_samples_do_not_depend_on_threads_or_length(law):
    long = law.sample(140_001, rng=7, threads=2)
    np.testing.assert_array_equal(long, law.sample(140_001, rng=7, threads=1))
    np.testing.assert_array_equal(long[:33].reshape(3, 11), law.sample((3, 11), rng=7))


def test_rng_takes_seeds_sequences_and_generators():
    def draw(rng):
        return ff.Normal().sample(4, rng=rng).tolist()

    generator = np.random.default_rng(1)
    assert draw(5) == draw(np.random.SeedSequence(5)) != draw(6)
    assert draw(generator) == draw(np.random.default_rng(1)) != draw(generator)
    assert draw(None) != draw(None)


@pytest.mark.parametrize(
    "law", [ff.StudentT(1.2, 2), ff.Pareto(1.2, 2), ff.Exponential(2)], ids=repr
)
def test_long_sums_approach_the_attractor(law):
    sums = (law.sample((3000, 3000), rng=1) - law._centre).sum(axis=1) / 3000 ** (
        1 / law.tail_index
    )
    assert stats.kstest(sums, attractor(law).cdf).pvalue > 1e-3
    assert stats.kstest(1.4 * sums, attractor(law).cdf).pvalue < 1e-3


@pytest.mark.parametrize(
    ("law", "options"),
    [
        (ff.Normal(3, 2), {}),
        (ff.LogNormal(1, 0.5), {}),
        (ff.Exponential(4), {}),
        (ff.Pareto(1.5, 30), {}),
        (ff.StudentT(3, 200, 50), {}),
        (ff.NIG(2, 0.7, 1.5, -1), {}),
        (ff.TemperedStable(1.3, 0.2, 2, 1), {}),
        (ff.GARCH(0.3, 0.15, 0.7), {}),
        *[
            (ff.Stable(*parameters), {"method": method})
            for parameters in [(1.7, 0.5, 2, 5), (1.25, -0.8, 1e-3, 0), (0.7, 0.3, 1, 0)]
            for method in ("regression", "quantile")
        ],
    ],
    ids=repr,
)
def test_fits_recover_the_parameters(law, options):
    def numbers(law):
        return np.array([v for v in dataclasses.astuple(law) if isinstance(v, float)])

    fits = np.array(
        [numbers(type(law).fit(law.sample(40_000, rng=seed), **options)) for seed in range(16)]
    )
    assert mean_score(fits, numbers(law)) < Z < mean_score(fits, 1.1 * numbers(law))


@pytest.mark.parametrize("source", [ff.NIG(9, 3), ff.LogNormal(), ff.Stable(0.6, 1)], ids=repr)
def test_no_nearby_nig_law_is_likelier_than_the_fit(source):
    x = source.sample(1000, rng=1)
    fit = ff.NIG.fit(x)

    def cost(point):
        gamma, beta, scale = np.exp(point[0]), point[1], np.exp(point[2])
        a = np.hypot(gamma, beta) * scale
        y = (x - point[3]) / scale
        radius = np.hypot(1, y)
        exponent = scale * (gamma + beta * y) - a * radius
        return -(np.log(a * special.k1e(a * radius) / (radius * scale)) + exponent).sum()

    start = [np.log(fit._gamma), fit.beta, np.log(fit.scale), fit.loc]
    assert optimize.minimize(cost, start, method="Nelder-Mead").fun > cost(start) - 0.05


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ff.Stable(2.1), r"alpha must be in \(0, 2\]"),
        (lambda: ff.Stable(1.5, beta=-2), r"beta must be in \[-1, 1\]"),
        (lambda: ff.Stable(float("nan")), "finite number"),
        (lambda: ff.Stable("1.5"), "finite number"),
        (lambda: ff.Stable(1.5, parameterization="s0"), "did you mean 'S0'"),
        (lambda: ff.Normal(scale=0), "scale must be positive"),
        (lambda: ff.NIG(1, 1), r"beta must be in \(-1, 1\)"),
        (lambda: ff.GARCH(1, 0.5, 0.5), r"alpha \+ beta"),
        (lambda: ff.Normal().sample(10**14), "800 TB"),
        (lambda: ff.Normal().sample(3, rng=-1), "rng"),
        (lambda: ff.Pareto.fit(np.arange(-1, 20)), "positive data"),
        (lambda: ff.Stable.fit([0] * 20 + [1]), "one value"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ff.InputError, match=message):
        make()


@pytest.mark.parametrize("law", EVERY, ids=repr)
def test_a_rescaled_law_gives_the_same_draws_in_another_unit(law):
    draws = law.sample(50, rng=1)
    for factor in 10 ** np.random.default_rng(1).uniform(-3, 3, 4):
        np.testing.assert_allclose(rescaled_law(law, factor).sample(50, rng=1), factor * draws)


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_nig_draws_carry_any_unit(unit):
    law = ff.NIG(2, 1, 1.5, 3)
    np.testing.assert_allclose(law._rescaled(unit).sample(50, rng=1) / unit, law.sample(50, rng=1))


@pytest.mark.parametrize("df", [0.5, 1.2, 1.9])
def test_the_weight_of_students_tails_is_that_of_scipy(df):
    far = 1e6
    weight, skew = ff.StudentT(df, 3.0)._tail_weight
    assert weight == pytest.approx(2 * stats.t.sf(far, df) * far**df)
    assert skew == 0
