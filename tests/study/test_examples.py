"""The examples of published designs, each against a plain NumPy loop with other draws."""

import shutil
import subprocess
from argparse import Namespace

import numpy as np
import pytest
from scipy import linalg, optimize, signal, stats

from fastfarima._cli.arguments import named_study
from tests.commands import ROOT
from tests.naive.designs import gaussian_arfima, gph

FOLDER = ROOT / "studies" / "examples"
NAMES = sorted(file.stem for file in FOLDER.glob("*.toml"))


def skip_without_r():
    words = ["Rscript", "-e", "library(fracdiff)"]
    if not shutil.which("Rscript") or subprocess.run(words, capture_output=True).returncode:
        pytest.skip("R with the package fracdiff is not installed")


def summary_of(name, replicates, **changes):
    if name == "r-fracdiff":
        skip_without_r()
    plugins = [str(file) for file in FOLDER.glob(f"{name}.py")]
    flags = {"plugin": plugins, "replicates": replicates, "seed": None, "added": []}
    with named_study(Namespace(study=FOLDER / f"{name}.toml", **flags)) as study:
        return study.replace(**changes).run(threads=1, progress=False).summary()


@pytest.mark.parametrize("name", NAMES)
def test_an_example_runs_with_little_python_beside_it(name):
    assert all(len(file.read_text().splitlines()) <= 25 for file in FOLDER.glob(f"{name}.py"))
    assert not summary_of(name, 3, n=200)["failed"].any()


def test_the_sieve_takes_strong_memory_without_a_warning():
    model = {"process": "arfima", "d": 0.3, "ar": [0.6]}
    assert not summary_of("sieve-bootstrap", 20, models=model)["warned"].any()


def distance(row, measure, sample):
    """In standard errors, from a measure of the summary to the mean of the loop's values."""
    [(value, error)] = row[[measure, f"{measure}_mcse"]].to_numpy()
    return abs(value - np.mean(sample)) / np.hypot(error, stats.sem(sample))


def weights(d, n):
    return np.cumprod(np.append(1.0, (np.arange(n - 1) + d) / np.arange(1, n)))


def from_zeros(d, shocks):
    return signal.fftconvolve(shocks, weights(d, shocks.size))[: shocks.size]


def local_whittle(x):
    m = int(x.size**0.65)
    angles = 2 * np.pi * np.arange(1, m + 1) / x.size
    power = abs(np.fft.fft(x)[1 : m + 1]) ** 2
    return optimize.minimize_scalar(
        lambda d: np.log(np.mean(angles ** (2 * d) * power)) - 2 * d * np.log(angles).mean(),
        bounds=(-1, 2),
    ).x


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.verify
def test_stochastic_volatility(rng):
    summary = summary_of("stochastic-volatility", 1000, n=1024)
    row = summary.query("d == 0.47 and volatility_scale == 0.6 and m == 'n^0.5'")
    h = 0.6 * gaussian_arfima(0.47, 0, 1024, 1000, rng)
    returns = np.exp(h / 2) * rng.normal(size=h.shape)
    assert distance(row, "bias", [gph(np.log(r**2), 32) - 0.47 for r in returns]) < 4
    assert distance(row, "bias", [gph(own, 32) - 0.47 for own in h]) > 8


@pytest.mark.verify
def test_the_bias_under_stochastic_volatility_is_the_slope_of_the_noises_share():
    """The expected log periodogram is the log spectrum, up to a constant."""
    summary = summary_of("stochastic-volatility", 1000).query("m == 'n^0.5'")
    gains = 2 * np.sin(np.pi * np.arange(1, 79) / 6144)
    for row in summary.itertuples():
        spectrum = row.volatility_scale**2 * gains ** (-2 * row.d) + np.pi**2 / 2
        slope = np.polyfit(-2 * np.log(gains), np.log(spectrum), 1)[0]
        assert abs(row.mean - slope) < 4 * row.mean_mcse < abs(row.bias) / 3


@pytest.mark.verify
def test_sieve_bootstrap(rng):
    def limits(x):
        d = local_whittle(x)
        short = from_zeros(-d, x - x.mean())
        short -= short.mean()
        covariances = [short[k:] @ short[: 100 - k] for k in range(5)]
        polynomial = np.append(
            1, -np.linalg.solve(linalg.toeplitz(covariances[:4]), covariances[1:])
        )
        errors = signal.lfilter(polynomial, [1], short)[4:]
        again = signal.lfilter([1], polynomial, rng.choice(errors - errors.mean(), (199, 200)))
        misses = [local_whittle(from_zeros(d, own)[100:]) - d for own in again]
        return d - np.quantile(misses, [0.975, 0.025])

    model = {"process": "arfima", "d": 0.3, "ar": [0.6]}
    summary = summary_of("sieve-bootstrap", 600, n=100, models=model)
    lower, upper = np.transpose([limits(x) for x in gaussian_arfima(0.3, 0.6, 100, 200, rng)])
    row, asymptotic = summary.iloc[:1], summary.iloc[1:]
    assert distance(row, "coverage", (lower <= 0.3) & (upper >= 0.3)) < 4
    assert distance(row, "interval_width", upper - lower) < 4
    assert distance(asymptotic, "interval_width", upper - lower) > 4


@pytest.mark.verify
def test_forecasts(rng):
    def har(x):
        means = [np.convolve(x, np.ones(k) / k)[21 : x.size] for k in (1, 5, 22)]
        design = np.column_stack([np.ones(x.size - 21), *means])
        return design[-1] @ np.linalg.lstsq(design[:-1], x[22:], rcond=None)[0]

    def long_ar(x):
        centred = x - x.mean()
        lags = linalg.hankel(centred[:-8], centred[-9:-1])[:, ::-1]
        fits = [np.linalg.lstsq(lags[:, :p], centred[8:], rcond=None)[:2] for p in range(1, 9)]
        ar, _ = min(fits, key=lambda fit: len(lags) * np.log(fit[1][0]) + 2 * fit[0].size)
        return x.mean() + ar @ centred[::-1][: ar.size]

    def fractional(x):
        d = np.clip(local_whittle(x), -0.49, 0.49)
        return x.mean() - weights(-d, x.size + 1)[1:] @ (x - x.mean())[::-1]

    summary = summary_of("forecasts", 4000, n=200, models={"process": "arfima", "d": 0.45})
    x = gaussian_arfima(0.45, 0, 220, 4000, rng)
    rules = {"naive": lambda x: x[-1], "HAR": har, "AR": long_ar, "ARFIMA": fractional}
    for label, rule in rules.items():
        row = summary.query(f"estimator == {label!r} and horizon == 1")
        assert distance(row, "mse", [(rule(own[:200]) - own[200]) ** 2 for own in x]) < 4
    last = summary.query("estimator == 'naive' and horizon == 20")
    assert distance(last, "mse", (x[:, 199] - x[:, 219]) ** 2) < 4
    assert distance(last, "mse", (x[:, 199] - x[:, 200]) ** 2) > 8


@pytest.mark.verify
def test_local_power(rng):
    def rejects(x):
        correlations = np.correlate(x, x, "full")[x.size :] / (x @ x)
        score = (correlations / np.arange(1, x.size)).sum()
        return np.sqrt(6 * x.size) / np.pi * score > stats.norm.ppf(0.95)

    summary = summary_of("local-power", 4000, n=[100, 6400]).query("parameter == 'p_value'")
    row = summary.query("n == 100 and scenario == 2")
    for d, is_right in [(0.2, True), (2 / 80, False)]:
        loop = [rejects(from_zeros(d, rng.normal(size=100))) for _ in range(4000)]
        assert (distance(row, "rejection_rate", loop) < 4) == is_right
    limit = stats.norm.cdf(np.arange(4) * np.pi / np.sqrt(6) - stats.norm.ppf(0.95))  # Tanaka's
    longest = summary.query("n == 6400")
    assert (abs(longest["rejection_rate"] - limit) < 4 * longest["rejection_rate_mcse"]).all()


@pytest.mark.verify
def test_regression(rng):
    def covers(d_x, d_y, n):
        fit = stats.linregress(*(from_zeros(d, rng.normal(size=n)) for d in (d_x, d_y)))
        return abs(fit.slope) <= 1.96 * fit.stderr

    summary = summary_of("regression", 1000, n=[50, 200])
    slopes = summary.query("parameter == 'slope'")
    for d_x, d_y, n in [(1.0, 1.0, 50), (0.4, 0.4, 200), (0.1, 0.4, 200)]:
        row = slopes.query(f"d_x == {d_x} and d_y == {d_y} and n == {n}")
        assert distance(row, "coverage", [covers(d_x, d_y, n) for _ in range(2000)]) < 4
    row = slopes.query("d_x == 0.4 and d_y == 0.4 and n == 200")
    assert distance(row, "coverage", [covers(0.0, 0.4, 200) for _ in range(2000)]) > 8
    second = summary.query("d_x == 0.1 and d_y == 0.4 and n == 200 and component == 1")
    errors = [local_whittle(from_zeros(0.4, rng.normal(size=200))) - 0.4 for _ in range(1000)]
    assert distance(second, "bias", errors) < 4


@pytest.mark.verify
def test_random_walk(rng):
    def count_exponent(alpha):
        time, moved = 0.0, set()
        while time < 1000:
            moved.add(int(time))
            time += 1 + rng.pareto(alpha)
        return np.log(len(moved)) / np.log(1000)

    row = summary_of("random-walk", 2000, n=1000).query("estimator == 'jump_count'")
    alphas = rng.uniform(0.3, 0.9, 2000)
    estimates = np.array([count_exponent(alpha) for alpha in alphas])
    assert distance(row, "bias", estimates - alphas) < 4
    assert distance(row, "mse", (estimates - alphas) ** 2) < 4
    assert distance(row, "mse", (estimates - rng.permutation(alphas)) ** 2) > 8


@pytest.mark.verify
def test_r_fracdiff(rng):
    """Its likelihood is near the exact one of the centred series."""

    def exact(x):
        def loss(d):
            lags = np.arange(1, x.size)
            root = linalg.cholesky(
                linalg.toeplitz(np.cumprod(np.append(1.0, (lags - 1 + d) / (lags - d)))), lower=True
            )
            z = linalg.solve_triangular(root, x - x.mean(), lower=True)
            return x.size * np.log(z @ z) + 2 * np.log(np.diag(root)).sum()

        return optimize.minimize_scalar(loss, bounds=(0, 0.499)).x

    row = summary_of("r-fracdiff", 1000, n=128).query("estimator == 'fracdiff' and d == 0.4")
    estimates = np.array([exact(x) for x in gaussian_arfima(0.4, 0, 128, 600, rng)])
    assert distance(row, "mean", estimates) < 4
    assert abs(row["bias"].item()) > 8 * row["bias_mcse"].item()


@pytest.mark.verify
def test_transformations(rng):
    summary = summary_of("transformations", 1000, n=1000).query("d == 0.4")
    x = gaussian_arfima(0.4, 0, 1000, 1000, rng)
    for name, function, truth in [("square", np.square, 0.3), ("exp", np.exp, 0.4)]:
        row = summary.query(f"transform_to == {name!r}")
        assert distance(row, "bias", [gph(function(own), 63) - truth for own in x]) < 4
        assert distance(row, "mean", [gph(own, 63) for own in x]) > 8


@pytest.mark.verify
def test_data_noise(rng):
    summary = summary_of("data-noise", 2000, n=100).query("d == 0.25 and m == 'n^0.5'")
    x = gaussian_arfima(0.25, 0, 100, 2000, rng)
    shocks = 5 * np.sign(rng.normal(size=x.shape)) * (rng.random(x.shape) < 0.05)
    noises = {
        "add == 'outliers'": shocks,
        "add == 'temporary_changes'": signal.lfilter([1], [1, -0.8], shocks),
        "level_shifts_size == 2": 2.0 * (np.arange(100) >= 50),
    }
    for which, noise in noises.items():
        costs = np.array([gph(a, 10) - gph(b, 10) for a, b in zip(x + noise, x, strict=True)])
        assert distance(summary.query(which), "added_bias", costs) < 4
        assert distance(summary.query(which), "added_bias", costs / 3) > 4
