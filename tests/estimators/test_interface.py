"""What holds for every estimator."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fastfarima as ff
from fastfarima._compute.parallel import Workspace
from fastfarima._core.registry import ESTIMATORS
from fastfarima._estimators.base import Batch, run

X = ff.ARFIMA(0.2, noise=ff.Stable(1.8)).simulate(600, 150, rng=1)
every_method = pytest.mark.parametrize(
    ("method", "options"),
    [
        *((name, {}) for name in ESTIMATORS),
        ("whittle", {"p": 1}),
        ("m_estimator", {"q": 1}),
        ("local_whittle", {"taper": "hurvich_chen"}),
        ("local_whittle", {"taper": "velasco"}),
    ],
)


def values(x, method, **options):
    return np.array(list(ff.estimate(x, method, **options).parameters.values()))


@every_method
def test_no_estimate_depends_on_units(method, options):
    if method == "stable_fit":
        pytest.skip("its scale and location carry the units; see test_marginal.py")
    for unit in (1e-300, 1e-55, 0.01, -100, 1e55, 1e300):
        carried = unit if method == "mean" else 1
        np.testing.assert_allclose(
            values(X[:3] * unit, method, **options) / carried,
            values(X[:3], method, **options),
            atol=1e-8,
        )


@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning")
@every_method
def test_a_row_gives_the_same_bits_in_any_batch(method, options):
    x = X[:, :60] if method == "noisy_fbm" else X  # its cost grows as the square of the length
    whole = values(x, method, threads=2, **options)
    np.testing.assert_array_equal(whole[:, 7:], values(x[7:], method, threads=1, **options))
    np.testing.assert_array_equal(whole[:, 149], values(x[149], method, **options))
    assert values(x.reshape(10, 15, -1), method, **options).shape[1:] == (10, 15)


@every_method
def test_a_path_gives_what_its_increments_give(method, options):
    np.testing.assert_allclose(
        values(ff.to_path(X[:3]) + 5, method, kind="path", **options),
        values(X[:3], method, **options),
        atol=1e-8,
    )


@every_method
def test_bad_rows_become_nan_with_one_warning(method, options):
    failed, message = [1, 2, 4], "3 of 5 series.*row 1.*NaN at position 7"
    if method == "noisy_fbm":  # to it a NaN is a gap, and equal steps are a drift
        failed, message = [4], "1 of 5 series.*row 4.*infinite"
    if method in ("mle", "averaged_whittle"):  # to them too
        failed, message = [2, 4], "2 of 5 series.*row 2.*constant"
    x = X[:5].copy()
    x[1, 7] = np.nan
    x[2] = 3.0
    x[4, 0] = np.inf
    with pytest.warns(ff.FastfarimaWarning) as caught:
        result = values(x, method, **options)
    assert caught[-1].category is ff.FailedEstimateWarning
    assert re.search(message, str(caught[-1].message))
    assert len(caught) == 1 + (method == "noisy_fbm")  # which names that drift
    assert caught[0].filename == __file__
    assert np.isnan(result[:, failed]).all()
    np.testing.assert_array_equal(result[:, [0, 3]], values(X[[0, 3]], method, **options))


@pytest.mark.filterwarnings("ignore::fastfarima.BoundaryWarning")
@every_method
def test_the_shortest_length_is_stated_and_works(method, options):
    shortest = ESTIMATORS.build(method, options).shortest
    with pytest.raises(ValueError, match=f"at least {shortest}, not {shortest - 1}"):
        ff.estimate(X[0, : shortest - 1], method, **options)
    assert np.isfinite(values(X[1, :shortest], method, **options)).all()


@pytest.mark.parametrize("method", sorted(set(ESTIMATORS) - {"mean", "noisy_fbm", "stable_fit"}))
def test_a_comparison_gives_each_methods_estimate_about_the_mean(method):
    table = ff.compare_estimators(X[0] + 5, [method])
    np.testing.assert_allclose(table.estimate, values(X[0] - X[0].mean(), method), atol=1e-6)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_the_call_that_compiles_a_method_ahead_of_a_study_works(method):
    estimator = ESTIMATORS.build(method, {})
    out = np.full((4, 1, len(estimator.parameters)), np.nan)  # with room for limits
    run(estimator.prepare(600), Batch(X[:1], Workspace()), out)
    np.testing.assert_array_equal(out[0, 0], values(X[0], method))


@pytest.mark.parametrize(
    "method", sorted(set(ESTIMATORS) - {"lag1", "mean", "noisy_fbm", "stable_fit"})
)
def test_an_estimate_draws_its_plot(method):
    points, line = ff.estimate(X[0], method).plot(Figure().add_subplot()).lines
    misfit = np.log(points.get_ydata() / line.get_ydata())
    assert abs(np.polyfit(np.log(line.get_xdata()), misfit, 1)[0]) < 0.35


@pytest.mark.parametrize(
    ("method", "options", "low", "high"),
    [
        ("rs", {}, -0.5, 0.5),
        ("gph", {}, -0.5, 1),
        ("dfa", {"order": 2}, -0.5, 2.5),
        ("wavelet", {"moments": 2}, -0.5, 2),
        ("local_whittle", {"taper": "differenced"}, 0.5, 2),
        ("whittle", {}, -0.5, 1),
        ("m_estimator", {"bounds": (0, 0.4)}, 0, 0.4),
    ],
)
def test_a_method_applies_just_within_its_range_of_d(method, options, low, high):
    estimator = ESTIMATORS.build(method, options)
    edges = low - 0.01, low + 0.01, high - 0.01, high + 0.01
    reasons = [estimator.outside_domain(ff.ARFIMA(d)._traits) for d in edges]
    assert reasons == [f"needs {low} < d < {high}", None, None, f"needs {low} < d < {high}"]


@pytest.mark.parametrize("method", ["whittle_fgn", "noisy_fbm"])
def test_a_method_for_fgn_applies_to_nothing_else(method):
    estimator = ESTIMATORS.build(method, {})
    assert estimator.outside_domain(ff.FGN(0.7)._traits) is None
    for other in (ff.ARFIMA(0.2), ff.LFSN(0.7, 1.8)):
        assert "assumes fractional Gaussian" in estimator.outside_domain(other._traits)


@pytest.mark.parametrize(("method", "limit"), [("firt", 0.7), ("dfa", 0.85), ("pvar", 0.95)])
def test_data_that_are_mostly_zeros_are_named_beyond_each_methods_limit(method, limit):
    rng = np.random.default_rng(2)
    x, chances = rng.normal(size=8000), rng.random(8000)
    ff.estimate(x * (chances > limit - 0.03), method)
    with pytest.warns(ff.DataWarning, match="% zeros"):
        ff.estimate(x * (chances > limit + 0.03), method)


def test_any_kind_of_array_works_and_is_left_alone():
    whole = np.round(X[0] * 10)
    frozen = whole.copy()
    frozen.flags.writeable = False
    forms = [
        whole.tolist(),
        whole.astype(np.int16),
        whole.astype(np.float32),
        whole.astype(">f8"),
        frozen,
    ]
    for form in [
        *forms,
        np.repeat(whole, 2)[::2],
        pd.Series(whole, range(5, 605)),
        pd.Series(whole, dtype="Float64"),
    ]:
        assert ff.estimate(form, "rs").d == ff.estimate(whole, "rs").d
    np.testing.assert_array_equal(whole, np.round(X[0] * 10))
    np.testing.assert_array_equal(values(np.asfortranarray(X), "msd"), values(X, "msd"))


def test_mixing_up_path_and_increments_warns():
    with pytest.warns(ff.KindWarning, match='kind="path"'):
        ff.estimate(ff.to_path(X[0]), "msd")
    with pytest.warns(ff.KindWarning, match="increments"):
        ff.estimate(X[0], "msd", kind="path")
    with pytest.warns(ff.KindWarning, match="to_path"):
        ff.sample_msd(X[0], [1, 2])


def test_an_estimate_explains_itself():
    result = pickle.loads(pickle.dumps(ff.estimate(X[0], "gph")))
    assert repr(result) == f"Estimate(gph, n=600, d={result.d:.4f} ± {result.stderr['d']:.4f})"
    assert result.interval(0.9) == pytest.approx(
        result.d + np.array([-1, 1]) * 1.6448536 * result.stderr["d"]
    )
    with pytest.raises(AttributeError, match=r"H = d \+ 1/alpha"):
        _ = result.H


def test_pvar_without_a_root_and_a_fit_on_the_edge_warn():
    with pytest.warns(ff.FailedEstimateWarning, match="not equal for any p"):
        assert np.isnan(ff.estimate(np.tile([1, -1, 1, -0.9], 50), "pvar").H)
    with pytest.warns(ff.BoundaryWarning):
        assert ff.estimate(X[0], "whittle", bounds=(-0.4, 0)).d == 0


@pytest.mark.parametrize(
    ("x", "method", "options", "message"),
    [
        (np.where(np.arange(99) == 12, np.nan, 1.0), "msd", {}, "NaN at position 12"),
        (np.ma.masked_greater(np.arange(99), 96), "msd", {}, "NaN at position 97 and 1 more"),
        (np.full(99, 0.1), "whittle", {}, "constant"),
        (np.arange(99), "rs", {"kind": "path"}, "increment is constant"),
        (X[0], "witle", {}, "did you mean 'whittle'"),
        (X[0], "msd", {"maxlag": 3}, "did you mean 'max_lag'"),
        (X[0], "m_estimator", {"bounds": (-2.5, 1)}, r"within \[-2, 3\]"),
        (X[0], "css", {"bounds": (0, 6.5)}, r"within \[-6, 6\]"),
        (X[0], "whittle", {"q": 21}, "q must be"),
        (X[0], "rs", {"blocks": [16]}, "two different"),
        (X[0], "firt", {"filter": [1, 1]}, "sum to zero"),
        (X[0], "msd", {"kind": "positions"}, "unknown kind"),
        (X[0][:, None], "msd", {}, "transpose"),
        (["a"] * 99, "msd", {}, "real numbers"),
        (X[0] * 1j, "msd", {}, "real numbers"),
    ],
)
def test_bad_input_is_named(x, method, options, message):
    with pytest.raises(ValueError, match=message):
        ff.estimate(x, method, **options)
