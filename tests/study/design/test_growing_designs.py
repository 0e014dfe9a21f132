"""Arithmetic in n, steps that make another series, forecasts, and the truth of each."""

import math
import warnings

import numpy as np
import pytest
from scipy import stats

import fastfarima as ff
from fastfarima._core import checks
from fastfarima._study.design.arithmetic import evaluate, tidy

RELEASED = [1.0895015735340179, 0.059317917139366544]  # by release 0.2, at d = 5.6e-17


def study(models, estimators=None, **keys):
    return ff.Study(models=models, estimators=estimators, **{"n": 64, "replicates": 30} | keys)


def run(*arguments, **keys):
    return study(*arguments, **keys).run(progress=False)


def paths(of, scenario=0, n=None):
    return np.array([of.trajectory(scenario, r, n=n) for r in range(of.replicates)])


def arfima(**keys):
    return {"process": "arfima"} | keys


# Arithmetic


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("0.4 - 1/sqrt(n)", 0.35),
        ("4*(n/100)^0.25", 4 * 4**0.25),
        ("-n^2", -160_000),
        ("2^-1^2 * n", 200),
        ("0.5n**(1/2)", 10),
        ("min(3, log10(n/4), exp(1)) + abs(-pi)", 2 + math.pi),
        ("floor(n/7) + ceil(n/7) + round(n/800)", 116),
    ],
)
def test_arithmetic_has_the_usual_rules(formula, value):
    assert evaluate("d", formula, 400) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize(
    "formula",
    [
        *("__import__('os').getpid() + n", "n.real", "(lambda: n)()", "[n][0]", "n if n else 1"),
        *("sqr(n)", "n +", "sqrt(n, 2)", "n < 1", "m * n", "1j * n", "n % 2", "True * n"),
        *("9^9^9^9 * n", "1/(n - 64)", "log(-n)", "(-n)^0.5", "1e999 - n", "n" + "+1" * 200),
        "(" * 95 + "n" + ")" * 94,
    ],
)
def test_anything_else_is_refused_and_never_run(formula):
    with pytest.raises(ff.InputError, match="arithmetic|no finite value"):
        study(arfima(d=formula))


def test_a_model_with_arithmetic_is_at_each_n_the_model_with_those_numbers():
    def model(d, ar, alpha, burn_in):
        noise = {"law": "stable", "alpha": alpha}
        return arfima(d=d, ar=[ar], noise=noise, presample=False, burn_in=burn_in)

    growing = study(model("1/sqrt(n)", "1 - 5/n", "2 - 10/n", "n/3"), "gph", n=[25, 100])
    for n, numbers in [(25, (0.2, 0.8, 1.6, 8)), (100, (0.1, 0.95, 1.9, 33))]:
        assert np.array_equal(paths(growing, n=n), paths(study(model(*numbers), n=n)))
    summary = growing.run(progress=False).summary()
    assert summary["truth"].tolist() == [0.2, 0.1]
    assert summary[["d", "ar1", "burn_in"]].iloc[0].tolist() == ["1/sqrt(n)", "1 - 5/n", "n/3"]


def test_a_truth_may_multiply_n_without_a_sign():
    results = run(arfima(truth={"d": "1/(2n)"}), "gph", n=[25, 100], replicates=2)
    assert results.summary()["truth"].tolist() == [0.02, 0.005]


def test_a_longer_n_can_be_added_to_a_local_alternative(tmp_path):
    local = study(arfima(d=[0, "1/sqrt(n)"], prefixes=False), ["gph", "kpss_test"], n=[50, 100])
    local.run(tmp_path / "out.h5", progress=False)
    grown = local.replace(n=[50, 100, 200])
    results = grown.run(tmp_path / "out.h5", progress=False)
    assert np.array_equal(results.estimate, grown.run(progress=False).estimate)
    assert np.array_equal(ff.load(tmp_path / "out.h5").trajectory(1, 3), grown.trajectory(1, 3))
    assert results.summary().query("parameter == 'p_value'")["size_adjusted_power"].notna().any()


def test_arithmetic_in_a_step_keeps_the_clean_twin():
    results = run(arfima(add={"kind": "trend", "rise": [0, "20/sqrt(n)"]}), "mean", n=[25, 100])
    np.testing.assert_allclose(results.summary()["added_bias"][2:], [2, 1])


def test_arithmetic_may_name_the_models_numbers():
    noise = {"law": "stable", "alpha": [1.6, 2.0]}
    fixed_h = study(arfima(d="0.8 - 1/alpha", noise=noise))
    assert fixed_h.scenarios["d"].tolist() == [0.175, 0.3]
    squared = {"add": {"kind": "transform", "to": "square"}, "truth": {"d": "max(0, 2*d - 0.5)"}}
    results = run(arfima(d=[0.2, 0.4, {"uniform": [0.25, 0.5]}], **squared), "gph")
    truths = results.to_frame()["truth"].to_numpy().reshape(3, -1)
    assert truths[:2, 0].tolist() == [0, 0.3]
    assert 0 < truths[2].min() < 0.1 < 0.4 < truths[2].max() < 0.5


def test_an_option_grows_with_n_and_rounds_down():
    def entries(lag, m, scales):
        return [
            {"method": "kpss_test", "lag": lag},
            {"method": "gph", "m": m},
            {"method": "rs", "blocks": scales},
        ]

    growing = entries("4*(n/100)^0.25", "log(n)^2", [8, "n/7"])
    results = run(arfima(d=0.2), growing, n=[100, 400])
    for k, numbers in enumerate([(4, 21, [8, 14]), (5, 35, [8, 57])]):
        fixed = run(arfima(d=0.2), entries(*numbers), n=[100, 400])
        assert np.array_equal(results.estimate[0, k], fixed.estimate[0, k])


def test_a_power_that_falls_just_short_of_a_whole_number_is_that_number():
    assert 1024**0.6 < 64
    assert checks.integer("m", checks.Computed(1024**0.6)) == 64
    assert checks.integer("m", checks.Computed(63.999)) == 63


def test_an_order_that_grows_keeps_the_terms_that_every_n_has():
    results = run(arfima(d=0.2), {"method": "whittle", "p": "n/100"}, n=[100, 200])
    fixed = run(arfima(d=0.2), {"method": "whittle", "p": 2}, n=[100, 200])
    assert [name for _, name in results.columns] == ["d", "ar1"]
    assert np.array_equal(results.estimate[0, 1], fixed.estimate[0, 1, :2])


def test_text_for_a_users_function_stays_text():
    def process(n, rng, rule):
        return rng.normal(size=n) + len(rule)

    def step(x, rng, rule):
        return x + len(rule)

    model = {"process": process, "rule": "n/2", "add": {"kind": step, "rule": "n/10"}}
    assert paths(study(model)).mean() == pytest.approx(7, abs=0.1)


# The truth


@pytest.mark.parametrize(
    ("keys", "d", "ar1"),
    [
        ({"ar": [[1.0]], "presample": False}, 1, 0),
        ({"ar": [[1.5, -0.5]], "d": 0.2, "presample": False}, 1.2, 0.5),
        ({"ar": [[2.0, -1.0]], "presample": False}, 2, 0),
        ({"ar": [[0.7, 0.3]], "presample": False}, 1, -0.3),
        ({"ma": [[-1.0]], "integrate": 1}, 0, 0),
        ({"ma": [[-1.0]], "d": 0.3}, -0.7, 0),
        ({"ar": [[0.999]]}, 0, 0.999),
        ({"ar": [[1.01]], "presample": False}, np.nan, 1.01),
    ],
)
def test_the_truth_follows_the_unit_roots(keys, d, ar1):
    both = {"method": lambda x: (0, 0), "parameters": ["d", "ar1"]}
    summary = run(arfima(**keys), [both, "kpss_test"]).summary()
    np.testing.assert_array_equal(summary["truth"][:2], [d, ar1])
    assert ("test_size" in summary) == (d == 0)


def test_minus_zero_is_the_parameter_zero():
    assert repr(ff.ARFIMA(0.2, [-0.0, 0.5])) == repr(ff.ARFIMA(0.2, [0.0, 0.5]))


def test_a_rounding_error_is_no_part_of_the_label_or_the_truth():
    grid = np.arange(-0.3, 0.31, 0.1)
    for models in (arfima(d=grid), [ff.ARFIMA(d) for d in grid]):
        results = run(models, ["gph", "kpss_test"], seed=5)
        summary = results.summary()
        assert summary["d"].unique().tolist() == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
        assert summary.query("d == 0")["relative_bias"].isna().all()
        assert summary.query("d == 0")["test_size"].notna().any()
        np.testing.assert_allclose(results.trajectory(3, 0)[:2], RELEASED, rtol=1e-12)
    assert [tidy(v) for v in (1e-17, 1 / 3, 0.1 + 0.2)] == [1e-17, 1 / 3, 0.3]


# Steps


def stepped(*steps):
    """The clean paths, and those after the steps."""
    both = study(arfima(d=0.3, add=[[], list(steps)]), n=100)
    return paths(both, 0), paths(both, 1)


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ({"kind": "transform", "to": "log_square"}, lambda x: np.log(x**2)),
        ({"kind": "transform", "to": "abs"}, abs),
        ({"kind": "transform", "to": "square"}, lambda x: x**2),
        ({"kind": "transform", "to": "exp"}, np.exp),
        ({"kind": "round", "step": 0.5}, lambda x: np.round(2 * x) / 2),
        (
            {"kind": "level_shifts", "at": [0.29, 0.5], "size": 2},
            lambda x: x + np.repeat([0, 2, 4], [29, 21, 50]),
        ),
    ],
)
def test_a_step_is_its_formula(step, expected):
    clean, changed = stepped(step)
    np.testing.assert_allclose(changed, expected(clean), atol=1e-13)


def test_volatility_scales_draws_of_its_law():
    for law, cdf in [("normal", stats.norm.cdf), ("exponential", stats.expon.cdf)]:
        clean, changed = stepped({"kind": "volatility", "scale": 0.7, "law": law})
        assert stats.kstest((changed / np.exp(0.35 * clean)).ravel(), cdf).pvalue > 0.001
        assert stats.kstest((changed / np.exp(0.9 * clean)).ravel(), cdf).pvalue < 0.001


def test_shifts_at_stated_places_are_normal_draws():
    clean, changed = stepped({"kind": "level_shifts", "at": 0.5, "scale": 3})
    jumps = np.diff(changed - clean)
    assert set(np.nonzero(abs(jumps) > 1e-9)[1]) == {49}
    assert (
        stats.kstest(jumps[:, 49] / 3, "norm").pvalue
        > 0.001
        > stats.kstest(jumps[:, 49], "norm").pvalue
    )


def test_only_log_squares_of_volatility_keep_d():
    volatility = {"kind": "volatility", "scale": 0.7}
    logs = {"kind": "transform", "to": "log_square"}
    noise = {"kind": "noise", "scale": 1}
    ways = [[], [volatility], [logs], [volatility, logs], [volatility, logs, noise]]
    stated = arfima(d=0.3, add=[volatility], truth={"d": 0})
    summary = run([arfima(d=0.3, add=ways), stated], ["gph", "mean"]).summary()
    of_d, of_mean = (summary.query(f"parameter == {name!r}") for name in ("d", "mean"))
    np.testing.assert_array_equal(of_d["truth"], [0.3, np.nan, np.nan, 0.3, 0.3, 0])
    assert of_mean["truth"][1:].isna().all()
    assert of_d["clean_scenario"].dropna().tolist() == [3]


# Intervals and gaps of built-ins


def test_a_built_in_stores_its_best_interval():
    results = run(arfima(d=0.2), {"method": "whittle", "p": 1, "interval": [False, True]}, n=100)
    summary = results.summary().query("parameter == 'd'")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ff.BoundaryWarning)
        lower, upper = ff.estimate(paths(results), "whittle", p=1).interval()
    assert summary["bias"].nunique() == 1
    assert summary["interval_width"].iloc[1] == pytest.approx(np.mean(upper - lower))
    with pytest.raises(ff.InputError, match="no interval"):
        study(arfima(), {"method": "rs", "interval": True})


def test_only_an_entry_that_asks_sees_the_gaps():
    model = {"process": "fgn", "H": 0.7, "add": {"kind": "gaps", "rate": 0.2, "fill": "mean"}}
    results = run(model, {"method": "noisy_fbm", "gaps": [True, False]}, replicates=4)
    x = paths(results)
    filled = np.where(np.isnan(x), np.nanmean(x, axis=1, keepdims=True), x)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ff.BoundaryWarning)
        expected = [ff.estimate(each, "noisy_fbm").H for each in (x, filled)]
    columns = [k for k, (_, name) in enumerate(results.columns) if name == "H"]
    np.testing.assert_allclose(results.estimate[0, 0, columns], expected, rtol=1e-6)
    with pytest.raises(ff.InputError, match="gph cannot take gaps"):
        study(model, {"method": "gph", "gaps": True})


# Forecasts


def ar_rule(x, horizon):
    steps = np.arange(1, horizon + 1)
    forecasts = x[-1] * 0.8**steps
    half = 1.96 * np.sqrt((1 - 0.64**steps) / 0.36)
    return forecasts, forecasts - half, forecasts + half


def test_a_forecaster_sees_n_values_and_is_judged_on_the_rest():
    entries = [{"method": ar_rule, "forecast": True, "interval": True}, "mean"]
    model = arfima(ar=[0.8], add={"kind": "level_shifts", "at": 0.5, "size": 1e-3})
    results = run(model, entries, n=[20, 50], horizon=3, replicates=100)
    summary = results.summary()
    for n in (20, 50):
        x = paths(results, n=n)
        assert x.shape == (100, n + 3)
        forecasts, lower, upper = np.stack([ar_rule(row[:n], 3) for row in x], axis=1)
        rows = summary.query(f"n == {n}")
        assert rows["horizon"].tolist()[:3] == [1, 2, 3]
        rmse = np.sqrt(((forecasts - x[:, n:]) ** 2).mean(axis=0))
        np.testing.assert_allclose(rows["rmse"][:3], rmse)
        covered = (lower <= x[:, n:]) & (x[:, n:] <= upper)
        np.testing.assert_allclose(rows["coverage"][:3], covered.mean(axis=0))
        assert rows["mean"].iloc[3] == pytest.approx(x[:, :n].mean())


def test_a_horizon_and_a_forecaster_need_each_other():
    with pytest.raises(ff.InputError, match="write horizon = 10"):
        study(arfima(), {"method": ar_rule, "forecast": True})
    with pytest.raises(ff.InputError, match="no forecaster"):
        study(arfima(), "gph", horizon=3)
    with pytest.raises(ff.InputError, match="horizon must be at most"):
        study(arfima(), "gph", horizon=10**9)
