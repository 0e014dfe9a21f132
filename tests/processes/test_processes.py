import numpy as np
import pytest
from scipy import integrate, signal
from statsmodels.tsa import arima_process

import fastfarima as ff
from fastfarima._compute.parallel import Workspace
from fastfarima._core.seeds import key_from
from fastfarima._processes.base import checked_sampler
from tests import naive
from tests.statistics import Z, mean_score

STABLE = ff.Stable(1.8, 0.5)
MODEL = ff.ARFIMA(0.2, [0.6], [-0.3], STABLE)
CASES = [
    (MODEL, {}),
    (MODEL, {"truncation": 30}),
    (ff.ARFIMA(1.4, noise=ff.Stable(0.9)), {"presample": False}),
    (ff.ARFIMA(0.3, noise=ff.NIG(1)), {}),
    (ff.ARFIMA(0.3, [0.5]), {"exact": True}),
    (ff.ARFIMA(noise=STABLE), {}),
    (ff.FGN(0.7), {}),
    (ff.LFSN(0.7, 1.8, mesh=2), {}),
    (ff.RegimeSwitching((0, 1), (0.9, 0.8)), {}),
]


@pytest.mark.parametrize(("model", "options"), CASES, ids=repr)
def test_paths_depend_only_on_the_seed_and_their_index(model, options):
    many = model.simulate(301, 1000, rng=42, threads=2, **options)
    assert many.shape == (1000, 301)
    np.testing.assert_array_equal(many, model.simulate(301, 1000, rng=42, threads=1, **options))
    np.testing.assert_array_equal(many[:10], model.simulate(301, 10, rng=42, **options))
    np.testing.assert_array_equal(many[0], model.simulate(301, rng=42, **options))
    assert np.unique(many).size == many.size


@pytest.mark.parametrize(("model", "options"), CASES, ids=repr)
def test_one_long_path_is_the_same_on_any_number_of_threads(model, options):
    alone = model.simulate(140_001, rng=1, threads=3, **options)
    np.testing.assert_array_equal(alone, model.simulate(140_001, 2, rng=1, threads=1, **options)[0])


@pytest.mark.parametrize(("n", "terms"), [(1, 5), (100, 7), (100, 413)])
def test_truncation_is_the_published_moving_average(n, terms):
    z = STABLE.sample(n + terms - 1, rng=5)
    weights = signal.lfilter([1, -0.3], [1, -0.6], naive.binomial_weights(0.2, terms))
    expected = np.convolve(z, weights, "valid")
    np.testing.assert_allclose(MODEL.simulate(n, rng=5, truncation=terms), expected, atol=1e-11)
    np.testing.assert_allclose(
        MODEL.simulate(n, truncation=terms, innovations=z), expected, atol=1e-11
    )


@pytest.mark.parametrize(("d", "ar"), [(0.3, []), (1, []), (3.4, [0.5]), (-1.2, []), (0.2, [1.1])])
def test_from_zeros_any_model_is_its_recursion(d, ar):
    z, model = ff.Normal().sample(400, rng=2), ff.ARFIMA(d, ar, [0.4])
    expected = signal.lfilter(
        [1, 0.4], [1, *np.negative(ar)], np.convolve(z, naive.binomial_weights(d, 400))[:400]
    )
    np.testing.assert_allclose(
        model.simulate(400, rng=2, presample=False), expected, rtol=1e-8, atol=1e-11
    )
    np.testing.assert_allclose(
        model.simulate(300, innovations=z), expected[100:], rtol=1e-8, atol=1e-11
    )


@pytest.mark.parametrize("seed", range(6))
def test_uncentred_noise_is_filtered_as_it_is_drawn(seed):
    rng = np.random.default_rng(seed)
    noise = ff.Exponential(rng.uniform(0.5, 3))
    model = ff.ARFIMA(rng.uniform(-0.4, 0.4), [rng.uniform(-0.8, 0.8)], noise=noise)
    n, terms = rng.integers(20, 60), rng.integers(2, 20)
    for options, past in [
        ({"presample": False}, 0),
        ({"presample": False, "truncation": terms}, 0),
        ({"truncation": terms}, terms - 1),
    ]:
        weights = model.ma_weights(options.get("truncation", n))
        expected = np.convolve(noise.sample(past + n, rng=seed), weights)[past : past + n]
        found = model.simulate(n, rng=seed, center=False, **options)
        np.testing.assert_allclose(found, expected, atol=1e-11)


def test_a_burn_in_leaves_the_end_of_each_longer_series():
    longer = MODEL.simulate(40_005, 20, rng=1, presample=False)  # these take several blocks
    found = MODEL.simulate(5, 20, rng=1, presample=False, burn_in=40_000)
    np.testing.assert_array_equal(found, longer[:, -5:])


def test_truncated_lfsn_is_the_published_riemann_sum():
    mesh, cut, n, d = 4, 5, 12, 0.4 - 1 / 1.5
    j = np.arange(1, mesh * cut + 1)
    kernel = (j / mesh) ** d - np.where(j > mesh, abs(j / mesh - 1 + (j == mesh)) ** d, 0)
    phases = ff.Stable(1.5).sample((mesh, n + cut - 1), rng=1)
    expected = np.convolve(phases[::-1].T.ravel(), kernel, "valid")[::mesh] / np.linalg.norm(
        kernel, 1.5
    )
    np.testing.assert_allclose(
        ff.LFSN(0.4, 1.5, mesh=mesh).simulate(n, rng=1, truncation=cut), expected, atol=1e-12
    )


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ff.FGN(0.2, 2), {}),
        (ff.FGN(0.95), {}),
        (ff.ARFIMA(0.45, [0.8], [0.5], ff.Normal(5, 2)), {"exact": True}),
        (ff.ARFIMA(-0.4, [-0.5], noise=ff.Stable(2)), {"exact": True}),
        (ff.ARFIMA(0.45, [0.8], [0.5]), {}),
    ],
    ids=repr,
)
def test_gaussian_series_have_their_autocovariance(model, options):
    x, lags = model.simulate(17, 100_000, rng=3, **options), np.array([0, 1, 2, 8, 16])
    products = x[:, :1] * x[:, lags]
    assert mean_score(products, model.autocovariance(lags)) < Z
    assert mean_score(products, 1.05 * model.autocovariance(lags)) > Z


@pytest.mark.parametrize("n", [65_537, 81_921, 131_073])
def test_long_fgn_is_the_inverse_transform_of_its_draws(n):
    from fastfarima._compute import fft

    model = ff.FGN(0.8)
    row = model.autocovariance(np.arange(n))
    powers = np.fft.rfft(np.concatenate([row, row[-2:0:-1]])).real
    normals = np.empty((1, 2 * n - 2))
    ff.Normal()._fill((key_from(1), 0, 0), 0, 0.0, normals)
    draws = fft.as_matrix(normals).view(complex).T.ravel()
    spectrum = np.concatenate([[draws[0].real], draws[1:] / 2**0.5, [draws[0].imag]])
    expected = np.fft.irfft(spectrum * np.sqrt(powers), norm="ortho")[:n]
    np.testing.assert_allclose(model.simulate(n, rng=1), expected, atol=1e-9)


@pytest.mark.parametrize(
    "model",
    [
        ff.FGN(0.3, 2),
        ff.FGN(0.7),
        ff.ARFIMA(0.3, [0.9], [0.4], ff.Normal(0, 2)),
        ff.ARFIMA(-0.4, [0.5, -0.3]),
    ],
    ids=repr,
)
def test_autocovariance_is_the_transform_of_the_spectrum(model):
    for lag in (0, 1, 20):
        integral = integrate.quad(
            lambda w, k=lag: model.spectral_density(w) * np.cos(k * w), 0, np.pi, limit=400
        )[0]
        assert model.autocovariance(lag) == pytest.approx(2 * integral, rel=1e-6)


def test_arma_weights_and_autocovariance_match_statsmodels():
    model, polynomials = ff.ARFIMA(0, [0.5, -0.2], [0.4]), ([1, -0.5, 0.2], [1, 0.4])
    np.testing.assert_allclose(
        model.ma_weights(20), arima_process.arma2ma(*polynomials, 20), atol=1e-15
    )
    np.testing.assert_allclose(
        model.ar_weights(20), arima_process.arma2ar(*polynomials, 20), atol=1e-15
    )
    np.testing.assert_allclose(
        model.autocovariance(range(9)), arima_process.arma_acovf(*polynomials, 9), atol=1e-14
    )
    np.testing.assert_allclose(
        np.convolve(MODEL.ma_weights(50), MODEL.ar_weights(50))[:50], np.eye(50)[0], atol=1e-15
    )


def test_codifference_matches_its_definition_and_the_covariance():
    model = ff.ARFIMA(0.2, [0.3], noise=ff.Stable(1.5, scale=0.3))
    x = model.simulate(6, 400_000, rng=1)
    joint = np.exp(model.codifference(5) - model.codifference(0))
    assert mean_score(np.cos(x[:, 0]), np.exp(-model.codifference(0) / 2)) < Z
    assert (
        mean_score(np.cos(x[:, 5] - x[:, 0]), joint)
        < Z
        < mean_score(np.cos(x[:, 5] - x[:, 0]), 1.02 * joint)
    )
    nearly, exactly = (
        ff.ARFIMA(0.4, [0.5], noise=ff.Stable(a)).codifference([0, 1, 50]) for a in (2 - 1e-9, 2)
    )
    np.testing.assert_allclose(nearly, exactly, rtol=1e-5)


@pytest.mark.parametrize("alpha", [0.5, 1.0, 1.7])
def test_arma_models_have_the_codifference_of_their_closed_forms(alpha):
    lags = np.arange(4)
    found = ff.ARFIMA(ar=[0.6], noise=ff.Stable(alpha)).codifference(lags)
    shared = 1 + 0.6 ** (alpha * lags) - (1 - 0.6**lags) ** alpha
    np.testing.assert_allclose(found, shared / (1 - 0.6**alpha))
    found = ff.ARFIMA(-1, noise=ff.Stable(alpha)).codifference(lags)
    np.testing.assert_allclose(found, [4, 2 - 2**alpha, 0, 0], atol=1e-14)


def test_a_study_knows_the_mean_of_regimes():
    model = ff.RegimeSwitching((0, 3), (0.9, 0.7))  # a quarter of the time in the second
    results = ff.Study(models=model, estimators="mean", n=8, replicates=2).run(progress=False)
    assert results.summary()["truth"].item() == pytest.approx(0.75)


def test_regimes_have_their_mean_and_geometric_correlation():
    x = ff.RegimeSwitching((0, 3), (0.9, 0.7), (1, 0.5)).simulate(5, 100_000, rng=1) - 0.75
    assert mean_score(x, 0) < Z
    expected = 9 * 0.25 * 0.75 * 0.6 ** np.arange(1, 5)
    assert (
        mean_score(x[:, :1] * x[:, 1:], expected)
        < Z
        < mean_score(x[:, :1] * x[:, 1:], 1.1 * expected)
    )


def test_to_path_starts_at_zero():
    assert ff.to_path([[1, 2, 3], [0, -1, 1]]).tolist() == [[0, 1, 3, 6], [0, 0, -1, 0]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: ff.ARFIMA(0.45, noise=STABLE).simulate(10),
            r"1 - 1/alpha = 0\.4444.*presample=False",
        ),
        (lambda: ff.ARFIMA(0.5).simulate(10, truncation=5), "not stationary"),
        (lambda: ff.ARFIMA(0.1, [0.5, 0.5]).simulate(10), "unit circle"),
        (lambda: ff.ARFIMA(0.1, [1 - 1e-13]).simulate(10), "of memory"),
        (lambda: MODEL.simulate(10, exact=True), "needs normal noise"),
        (lambda: MODEL.simulate(10**6, 10**7), "80 TB"),
        (lambda: MODEL.simulate(0), "n must be at least 1"),
        (lambda: MODEL.simulate(10.5), "whole number"),
        (lambda: MODEL.simulate(10, innovations=[1, 2]), "at least 10"),
        (lambda: MODEL.autocovariance(1), "codifference"),
        (lambda: ff.ARFIMA(0.1, noise=1.8), "noise must name its law"),
        (lambda: ff.FGN(1), r"H must be in \(0, 1\)"),
        (lambda: ff.RegimeSwitching([0], [0.5, 0.5]), "two regimes"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ff.InputError, match=message):
        make()


@pytest.mark.parametrize("burn_in", [100, 1000, 10_000, 100_000])
def test_the_memory_declared_for_a_burn_in_is_what_it_takes(burn_in):
    model = ff.ARFIMA(ar=[0.5])
    burnt = checked_sampler(model, 50, {"presample": False, "burn_in": burn_in})
    whole = checked_sampler(model, 50 + burn_in, {"presample": False})
    work = Workspace()
    burnt.prepare()
    burnt.fill(key_from(1), 0, np.empty((2_000_000 // burn_in, 50)), work)
    assert burnt.thread_bytes - whole.thread_bytes <= work.nbytes <= burnt.thread_bytes
