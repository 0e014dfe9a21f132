"""Each estimator against a plain version of its definition, and against R."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import fastfarima as ff
from tests import naive

X = ff.ARFIMA(0.2, [0.3], [0.2], ff.Stable(1.7, 0.5)).simulate(1200, 3, rng=1)
lengths = st.integers(130, 1200)


def estimated(x, method, **options):
    return next(iter(ff.estimate(x, method, **options).parameters.values()))


@given(lengths, st.integers(2, 90))
def test_msd(n, max_lag):
    path = naive.path_of(X[0, :n])
    lags = np.arange(1, max_lag + 1)
    np.testing.assert_allclose(ff.sample_msd(path, lags), naive.msd(path, lags), rtol=1e-12)
    expected = (naive.slope(lags, naive.msd(path, lags)) - 1) / 2
    assert estimated(X[0, :n], "msd", max_lag=max_lag) == pytest.approx(expected, abs=1e-12)


@given(lengths, st.integers(2, 13), st.floats(0.3, 9))
def test_p_variation(n, lag, p):
    path = naive.path_of(X[1, :n])
    assert ff.p_variation(path, p, lag) == pytest.approx(naive.p_variation(path, p, lag), rel=1e-12)
    assert estimated(X[1, :n], "pvar", lag=lag) == pytest.approx(
        naive.pvar_index(X[1, :n], lag), abs=1e-10
    )


@pytest.mark.filterwarnings("ignore::fastfarima.FailedEstimateWarning")
@pytest.mark.parametrize(
    "model", [ff.FGN(0.15), ff.FGN(0.9), ff.ARFIMA(0.1, noise=ff.Stable(1.3))], ids=repr
)
def test_pvar_finds_the_first_root_or_none(model):
    x = model.simulate(400, 40, rng=2)
    np.testing.assert_allclose(
        ff.estimate(x, "pvar").H, [naive.pvar_index(row) for row in x], atol=1e-9
    )


@given(lengths, st.lists(st.integers(2, 120), min_size=2, max_size=4, unique=True))
def test_rescaled_ranges(n, scales):
    x = X[2, :n] + 50
    plain, modified = (
        [f(x, size) for size in scales] for f in (naive.rescaled_range, naive.lo_statistic)
    )
    np.testing.assert_allclose(ff.rescaled_range(x, scales), plain, rtol=1e-9)
    np.testing.assert_allclose(ff.modified_rescaled_range(x, scales), modified, rtol=1e-10)
    assert estimated(x, "rs", blocks=scales) == pytest.approx(
        naive.slope(scales, plain) - 0.5, abs=1e-8
    )
    assert estimated(x, "mrs", lags=scales) == pytest.approx(
        -naive.slope(scales, modified), abs=1e-8
    )


@pytest.mark.parametrize("n", [4096, 4097])  # on each side of the change of kernel
def test_rescaled_range_survives_outliers_and_constant_stretches(n):
    x = np.resize(X, n) + 50
    x[5] = 1e18
    x[300:500] = 0.1
    expected = [naive.rescaled_range(x, size) for size in (16, 50, 128)]
    np.testing.assert_allclose(ff.rescaled_range(x, [16, 50, 128]), expected, rtol=1e-9)


def test_moving_sums_give_bartletts_variance():
    y = naive.centred(X[0, :300])
    variance = y @ y + 2 * sum((1 - i / 8) * (y[i:] @ y[:-i]) for i in range(1, 8))
    assert naive.lo_statistic(y, 7) == pytest.approx(np.ptp(y.cumsum()) / np.sqrt(variance))


def test_a_series_rescaled_range_does_not_depend_on_its_lane():
    rows = np.resize(X, (19, 101))
    rows[3, 7] = np.nan
    with pytest.warns(ff.FailedEstimateWarning):
        together = ff.rescaled_range(rows, [8, 33])
    assert together[4:].tolist() == [ff.rescaled_range(x, [8, 33]).tolist() for x in rows[4:]]


@given(lengths, st.sampled_from([(1, -3, 3, -1), (1, -1), (1, -2, 1)]))
def test_firt(n, taps):
    x = X[0, :n] + 1
    scales = [1, 3, 8, 20]
    sizes = [naive.firt_size(naive.path_of(x), scale, len(taps) - 1) for scale in scales]
    expected = naive.slope(scales, sizes)
    assert estimated(x, "firt", scales=scales, filter=taps) == pytest.approx(expected, abs=1e-9)


@given(lengths, st.integers(1, 4), st.booleans())
def test_dfa(n, order, pooled):
    x = X[1, :n] + 9
    blocks = [6, 17, 48, 49, 130]
    expected = (
        naive.slope(blocks, [naive.fluctuation(x, size, order, pooled) for size in blocks]) - 0.5
    )
    assert estimated(x, "dfa", blocks=blocks, order=order, pooled=pooled) == pytest.approx(
        expected, abs=1e-10
    )


@given(lengths)
def test_wavelet_lag1_and_spectral_slope(n):
    x = X[2, :n]
    assert estimated(x, "wavelet", octaves=(2, 5), moments=2) == pytest.approx(
        naive.wavelet_index(x, 2, 5), abs=1e-10
    )
    assert estimated(x, "lag1") == pytest.approx(naive.lag1(x))
    assert estimated(x, "spectral_slope", m=30) == pytest.approx(
        -naive.slope(*naive.periodogram(x, 30)) / 2
    )


@given(lengths, st.booleans())
def test_whittle_with_d_alone(n, debias):
    x = X[0, :n]
    expected = naive.argmin(lambda d: naive.whittle_criterion(x, d, debias=debias), -1, 1)
    assert estimated(x, "whittle", debias=debias) == pytest.approx(expected, abs=1e-6)
    local = naive.argmin(lambda d: naive.local_whittle_criterion(x, d, 25), -1, 2)
    assert estimated(x, "local_whittle", m=25) == pytest.approx(local, abs=1e-6)


@pytest.mark.parametrize("debias", [False, True])
@pytest.mark.parametrize(
    ("ar", "ma"),
    [
        ([0.5], []),
        ([], [-0.4]),
        ([0.6], [0.3]),
        ([0.4, -0.5], [0.5]),
        ([-0.5], [0.3, 0.5, 0.2]),
        ([0.2, 0.1, -0.4], []),
    ],
)
def test_whittle_with_arma_terms(ar, ma, debias):
    x = ff.ARFIMA(-0.1, ar, ma, ff.Stable(1.8)).simulate(3001, rng=4)
    p = len(ar)
    best = optimize.minimize(
        lambda v: naive.whittle_criterion(x, v[0], v[1 : 1 + p], v[1 + p :], debias),
        [-0.1, *ar, *ma],
        method="BFGS",
        jac="3-point",
        tol=1e-10,
    )
    found = ff.estimate(x, "whittle", p=p, q=len(ma), debias=debias)
    np.testing.assert_allclose(list(found.parameters.values()), best.x, atol=1e-6)


def test_whittle_stderr_matches_the_closed_form():
    found = ff.estimate(X[0], "whittle", p=1, q=1)
    a, b = found.ar1, found.ma1
    da = -np.log(1 - a) / a
    db = np.log(1 + b) / b
    ab = 1 / (1 + a * b)
    information = [[np.pi**2 / 6, da, db], [da, 1 / (1 - a * a), ab], [db, ab, 1 / (1 - b * b)]]
    np.testing.assert_allclose(
        list(found.stderr.values()), np.sqrt(np.diag(np.linalg.inv(information)) / 1200), rtol=1e-6
    )


@pytest.mark.parametrize("d", [-0.6, 0.3, 1.3, 2.1])
@pytest.mark.parametrize("center", ["none", "mean", "first"])
def test_exact_local_whittle(d, center):
    x = ff.ARFIMA(d).simulate(300, rng=6, presample=False)
    y = x - {"none": 0, "mean": x.mean(), "first": x[0]}[center]
    expected = naive.argmin(lambda v: naive.exact_local_whittle_criterion(y, v, 40), -0.99, 2.49)
    assert estimated(x, "exact_local_whittle", m=40, center=center) == pytest.approx(
        expected, abs=1e-6
    )


def test_defaults_at_1000_are_those_of_the_reference_results():
    x = X[0, :1000]
    assert estimated(x, "rs") == estimated(x, "rs", blocks=[16, 32, 64, 128, 256])
    assert estimated(x, "mrs") == estimated(x, "mrs", lags=[4, 8, 16, 32, 64])
    assert estimated(x, "firt") == estimated(x, "firt", scales=[1, 2, 4, 8, 16, 32])


@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning")
def test_real_series_match_r(real_series):
    for name, (x, r) in real_series.items():
        with warnings.catch_warnings(action="ignore", category=ff.KindWarning):
            as_r = {"fdGPH": ("gph", {}), "fdSperio": ("sperio", {"se": "asymptotic"})}
            for key, (method, options) in as_r.items():
                found = ff.estimate(x, method, **options)
                assert (found.d, found.stderr["d"]) == pytest.approx(
                    (r[key]["d"], r[key]["sd.as"]), abs=1e-8
                ), name
            for method, key, shift in (("whittle", "fARIMA_p0q0", 0.5), ("whittle_fgn", "fGn", 0)):
                entry = r["longmemo_whittle"][key]
                if not entry["H_at_boundary"]:
                    assert estimated(x, method) + shift == pytest.approx(
                        np.ravel(entry["estimate"])[0], abs=1e-4
                    ), name


def test_nile_local_whittle_values(real_series):
    x = real_series["nile_minima"][0]
    assert estimated(x, "local_whittle") == pytest.approx(0.409044, abs=2e-6)
    assert estimated(x, "exact_local_whittle") == pytest.approx(0.407459, abs=2e-6)


def test_p_variations_that_only_tend_to_each_other_have_no_root():
    """Counts can tie their largest step with their largest sum. Integers settle each case."""
    x = np.random.default_rng(1).laplace(size=(3000, 16)).round().astype(int)
    sums = x.reshape(-1, 2, 8).sum(axis=2)

    def crosses(steps, moves):
        steps, moves = abs(steps).tolist(), abs(moves).tolist()
        return any(sum(y**p for y in moves) >= sum(s**p for s in steps) for p in range(1, 101))

    has_root = np.array([crosses(*pair) for pair in zip(x, sums, strict=True)])
    is_tied = abs(sums).max(axis=1) == abs(x).max(axis=1)
    assert (is_tied & ~has_root).sum() >= 100
    with pytest.warns(ff.FailedEstimateWarning):
        found = ff.estimate(x, "pvar").H
    np.testing.assert_array_equal(np.isfinite(found), has_root)
