"""The scale of simulated values, sums and differences: from the weights, and by simulation."""

import functools

import numpy as np
import pytest
from scipy import signal, special, stats

import fastfarima as ff
from tests.statistics import Z, characteristic_score, mean_score, stable_characteristic

N, TERMS = 1000, 1 << 21
WINDOWS = {
    "first": np.eye(N)[0],
    "last": np.eye(N)[-1],
    "sum": np.ones(N),
    "gap": np.eye(N)[-1] - np.eye(N)[0],
}


def true_loadings(model, window):
    """The weight of each innovation in window . X, and the decay of those left out."""
    j = np.arange(1, TERMS)
    weights = signal.lfilter(
        [1, *model.ma], [1, *np.negative(model.ar)], np.cumprod(np.append(1, (j - 1 + model.d) / j))
    )
    if np.count_nonzero(window) > 2:
        sums = np.cumsum(weights.astype(np.longdouble))
        loadings = (sums - np.append(np.zeros(N), sums[:-N])).astype(float)
    else:
        loadings = sum(
            window[t] * np.append(np.zeros(N - 1 - t), weights)[:TERMS]
            for t in np.flatnonzero(window)
        )
    return loadings, (1 - model.d) + (window.sum() == 0)


@functools.cache
def true_law(model, name):
    """(scale, beta) of window . X."""
    alpha, (loadings, decay) = model.noise.alpha, true_loadings(model, WINDOWS[name])
    powers = abs(loadings) ** alpha
    powers[-1] *= (TERMS - (N if name in ("sum", "gap") else 2 * N * (name == "first")) / 2) / (
        alpha * decay - 1
    )
    return powers.sum() ** (1 / alpha), model.noise.beta * (
        np.sign(loadings) @ powers
    ) / powers.sum()


def sampler_scale(sampler, window, alpha):
    near = [
        np.correlate(np.append(phase, np.zeros(N)), window, "full")[: N + sampler.past]
        for phase in sampler.weights()
    ]
    loadings = np.concatenate(near)
    if sampler.remote:
        far = (
            np.polynomial.polynomial.polyval(sampler.remote.points, sampler.remote.table.T) @ window
        )
        loadings = np.append(loadings, far)
    return (abs(loadings) ** alpha).sum() ** (1 / alpha)


def arfima(alpha, d, ar=(), ma=(), beta=0.0):
    return ff.ARFIMA(d, ar, ma, ff.Stable(alpha, beta))


@pytest.mark.parametrize(
    "model",
    [
        arfima(2, 0.45),
        arfima(2, -0.4),
        arfima(1.8, 0.43),
        arfima(1.8, 0.2, [0.6], [-0.3]),
        arfima(1.8, 0.3, [0.98]),
        arfima(1.5, 0.2, [1.2, -0.8], [0.5, 0.4]),
        arfima(1.8, -0.2, [-0.9], [-0.95]),
        arfima(1.8, 0.3, [], [-1]),
        arfima(1.25, 0.19),
        arfima(1, -0.2),
        arfima(0.8, -0.4, [0.5]),
        arfima(1.5, 0, [0.9]),
    ],
    ids=repr,
)
def test_scale_from_the_weights_is_within_a_tenth_of_a_percent(model):
    sampler = model._sampler(N)
    for name, window in WINDOWS.items():
        assert sampler_scale(sampler, window, model.noise.alpha) == pytest.approx(
            true_law(model, name)[0], rel=1e-3
        ), name


@pytest.mark.parametrize("alpha", [0.15, 0.3])
def test_very_heavy_tails_reach_further_back_through_an_ar_part(alpha):
    sampler = arfima(alpha, 0, [0.99])._sampler(N)
    expected = (1 - 0.99**alpha) ** (-1 / alpha)
    assert sampler_scale(sampler, WINDOWS["first"], alpha) == pytest.approx(expected, rel=1e-6)


def test_truncation_loses_the_published_share_of_the_scale():
    model = arfima(1.8, 0.43)
    sampler = model._sampler(N, truncation=1049)
    shares = [
        sampler_scale(sampler, WINDOWS[name], 1.8) / true_law(model, name)[0]
        for name in ("last", "sum")
    ]
    assert shares == pytest.approx([0.46, 0.25], abs=0.006)


@pytest.mark.parametrize(
    "model",
    [
        arfima(1.8, 0.43, beta=0.5),
        arfima(1.5, 0.25, [0.6], [-0.3], beta=1),
        arfima(1.3, -0.3, [-0.5], beta=-1),
        arfima(0.8, -0.4, beta=0.7),
    ],
    ids=repr,
)
def test_simulated_values_and_sums_have_the_right_stable_law(model):
    x = model.simulate(N, 30_000, rng=1)
    for name, window in WINDOWS.items():
        scale, beta = true_law(model, name)
        sample = x @ window / scale
        assert characteristic_score(sample, stable_characteristic(model.noise.alpha, beta)) < Z, (
            name
        )
        assert (
            characteristic_score(sample, stable_characteristic(model.noise.alpha, beta, 1.08)) > Z
        )


def test_skewed_noise_at_alpha_one_has_the_right_shift():
    model = ff.ARFIMA(-0.25, noise=ff.Stable(1, 0.8, 2.0))
    c, _ = true_loadings(model, WINDOWS["last"])
    beyond = c[-1] * TERMS / 0.25 * (np.log(abs(c[-1])) - 1.25 / 0.25)
    shift = -2 / np.pi * 0.8 * 2.0 * (special.xlogy(c, abs(c)).sum() + beyond)
    sample, points = model.simulate(8, 400_000, rng=1)[:, -1], (0.1, 0.25, 0.5)
    assert characteristic_score(sample, stable_characteristic(1, 0, 4.0, shift), points) < Z
    assert characteristic_score(sample, stable_characteristic(1, 0, 4.0, shift + 0.15), points) > Z


@pytest.mark.parametrize(
    "noise", [ff.Exponential(2), ff.LogNormal(0, 0.5), ff.GARCH(0.1, 0.1, 0.8)], ids=repr
)
def test_other_noise_is_centred_and_gives_the_right_variance(noise):
    model = ff.ARFIMA(0.4, noise=noise)
    means = model.simulate(50, 40_000, rng=2).mean(axis=1)
    variance = model.autocovariance(np.subtract.outer(np.arange(50), np.arange(50))).mean()
    assert mean_score(means, 0) < Z
    assert mean_score(means**2, variance) < Z < mean_score(means**2, 0.93 * variance)


@pytest.mark.parametrize(("H", "alpha"), [(0.7, 1.8), (0.9, 1.5), (0.4, 1.85), (0.5, 1), (0.3, 2)])
def test_lfsn_has_unit_scale_and_its_stated_mesh_error(H, alpha):
    model = ff.LFSN(H, alpha, mesh=16)
    sampler = model._sampler(N)
    assert sampler_scale(sampler, WINDOWS["first"], alpha) == pytest.approx(1, rel=1e-3)
    expected = N**H * (1 + model.mesh_error(N))
    assert sampler_scale(sampler, WINDOWS["sum"], alpha) == pytest.approx(expected, rel=1e-3)
    assert abs(ff.LFSN(H, alpha, mesh=256).mesh_error()) < 0.3 * abs(model.mesh_error())


def test_simulated_lfsn_is_self_similar():
    model = ff.LFSN(0.85, 1.6, scale=2)
    x = model.simulate(20, 20_000, rng=3)
    assert characteristic_score(x[:, 0] / 2, stable_characteristic(1.6)) < Z
    assert characteristic_score(x.sum(axis=1) / (2 * 20**0.85), stable_characteristic(1.6)) < Z
    assert characteristic_score(x.sum(axis=1) / (2 * 20**0.82), stable_characteristic(1.6)) > Z


def test_a_huge_draw_does_not_leak_into_earlier_values():
    x = ff.ARFIMA(ma=[0.5], noise=ff.Stable(0.15)).simulate(2000, 1000, rng=1)
    law = ff.Stable(0.15, scale=(1 + 0.5**0.15) ** (1 / 0.15))
    assert stats.kstest(x[:, 0], law.cdf).pvalue > 1e-3
