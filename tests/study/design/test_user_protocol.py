"""A user's estimator, process, law or step can do what one of ours can."""

import functools
import pickle
import sys
from collections import namedtuple

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastfarima as ff
from fastfarima._core import registry
from fastfarima._store.layout import Task
from fastfarima._study.running.blocks import Computer

WHITE = ff.ARFIMA()


@pytest.fixture(autouse=True)
def forget_what_is_registered():
    with registry.temporary_registrations():
        yield


def study(estimators=None, models=WHITE, **keys):
    return ff.Study(models=models, estimators=estimators, **{"n": 64, "replicates": 40} | keys)


def run(*arguments, **keys):
    return study(*arguments, **keys).run(progress=False)


def paths(of, scenario=0, n=None):
    return np.array([of.trajectory(scenario, r, n=n) for r in range(of.replicates)])


def t_interval(x, level=0.95):
    half = stats.t.ppf((1 + level) / 2, x.size - 1) * x.std(ddof=1) / np.sqrt(x.size)
    return x.mean(), x.mean() - half, x.mean() + half


# Estimators


@pytest.mark.parametrize("keys", [{}, {"level": 0.8}])
def test_the_coverage_is_that_of_the_returned_limits(keys):
    entry = {"method": t_interval, "parameters": "mean", "interval": True} | keys
    results = run(entry, replicates=200)
    level = keys.get("level", 0.95)
    _, lower, upper = np.transpose([t_interval(x, level) for x in paths(results)])
    row = results.summary(level=level).iloc[0]
    assert row["coverage"] == pytest.approx(np.mean((lower <= 0) & (upper >= 0)))
    assert row["interval_width"] == pytest.approx(np.mean(upper - lower))


def test_registered_keys_are_defaults_in_a_study_and_in_estimate():
    assert ff.register("estimator", parameters=["mean"], interval=True)(t_interval) is t_interval
    x = WHITE.simulate(50, paths=3, rng=1)
    for method in (t_interval, "t_interval", functools.partial(t_interval)):
        result = ff.estimate(x, method)
        expected = np.transpose([t_interval(row) for row in x])
        np.testing.assert_allclose([result["mean"], *result.interval()], expected)
    assert ff.estimate(x[0], t_interval, level=0.5).interval(0.5) == t_interval(x[0], 0.5)[1:]
    with pytest.raises(ff.InputError, match="level"):
        ff.estimate(x[0], t_interval).interval(0.5)
    results = run(["t_interval", {"method": "t_interval", "parameters": "d", "label": "as d"}])
    assert results.columns == [("t_interval", "mean"), ("as d", "d")]


def test_a_function_stands_beside_ours_in_a_comparison_and_a_bootstrap():
    ff.register("estimator", parameters=["mean"], interval=True)(t_interval)
    x = 5 + WHITE.simulate(200, rng=1)
    table = ff.compare_estimators(x, ["gph", t_interval], level=0.8)
    np.testing.assert_allclose(table[["estimate", "lower", "upper"]].iloc[1], t_interval(x, 0.8))
    fit = ff.fit(x, (0, 0))
    ours, own = (ff.bootstrap(fit, method, replicates=50, rng=1) for method in ("mean", t_interval))
    assert own.estimate == pytest.approx(ours.estimate)
    assert own.stderr == pytest.approx(ours.stderr)


def test_a_users_name_wins_over_a_new_built_in_but_not_over_a_first_one():
    def css(x):
        return 7.0

    def gph(x):
        return 7.0

    x = WHITE.simulate(64, rng=1)
    ff.register("estimator")(css)
    with pytest.warns(ff.FastfarimaWarning, match="stays that of the built-in"):
        ff.register("estimator")(gph)
    assert ff.estimate(x, "css").d == ff.estimate(x, gph).d == 7 != ff.estimate(x, "gph").d
    assert (run("css").estimate == 7).all()


def test_an_option_named_as_a_new_key_still_goes_to_the_function():
    def mine(x, interval, forecast, component, horizon, level, m, rng=None, scenario="calm"):
        given = (interval, forecast, component, horizon, level, m, rng, scenario)
        return float(given == (True, True, 3, 2, 7, "n/2", None, "calm"))

    options = {"interval": True, "forecast": True, "component": 3, "horizon": 2, "level": 7}
    assert (run({"method": mine, "m": "n/2"} | options).estimate == 1).all()


def test_a_generator_belongs_to_one_replicate_of_one_estimator(tmp_path):
    def draw(x, rng, k=0):
        return rng.random()

    def draws(x, rng):
        return [own.random() for own in rng]

    entries = [{"method": draw, "k": [0, 1]}, {"method": draws, "batch": True}]
    models = [WHITE, ff.FGN(0.7)]
    whole = run(entries, models, n=[32, 64]).estimate
    assert np.unique(whole).size == whole.size
    assert stats.kstest(whole.ravel(), "uniform").pvalue > 0.001
    others = ["gph", {"method": draws, "batch": 7}, {"method": draw, "k": 1, "label": "renamed"}]
    for index in range(3):
        shards = study(others, models, n=[32, 64])
        shards.run_shard(tmp_path / "out.h5", index, 3, threads=2, progress=False)
    assert np.array_equal(ff.merge(tmp_path / "out.h5").estimate[:, :, 1:], whole[:, :, :0:-1])


def test_a_generator_can_spawn_others():
    def draw(x, rng):
        return [own.random() for own in (rng, *rng.spawn(2), *rng.spawn(1))]

    first, again = (run({"method": draw, "parameters": list("abcd")}).estimate for _ in range(2))
    assert np.array_equal(first, again)
    assert np.unique(first).size == first.size


def test_estimate_seeds_the_generator():
    def draw(x, rng):
        return rng.random()

    x = WHITE.simulate(20, paths=5000, rng=1)
    first, again, other = (ff.estimate(x, draw, **k).d for k in ({}, {"rng": 0}, {"rng": 1}))
    assert np.array_equal(first, again)
    assert np.unique([first, other]).size == 10_000


@pytest.mark.parametrize("batch", [False, True])
def test_an_estimator_is_told_its_scenario(batch):
    def oracle(x, scenario):
        with pytest.raises(TypeError):
            scenario["d"] = 0
        values = scenario["truth"]["d"], scenario["d"], scenario["ar1"], scenario["n"]
        return np.stack(np.broadcast_arrays(*values, x[..., 0])[:4], axis=-1)

    entry = {"method": oracle, "parameters": ["d", "a", "b", "c"], "batch": batch}
    ds = [0.25, "2/sqrt(n)", {"uniform": [0, 0.4]}]
    results = run(entry, {"process": "arfima", "d": ds, "ar": 0.5, "integrate": 1}, n=[25, 100])
    true_d, d, ar1, n = np.moveaxis(results.estimate, 2, 0)
    np.testing.assert_allclose(true_d, d + 1)
    np.testing.assert_allclose(d[:2, :, 0], [[0.25, 0.25], [0.4, 0.2]])
    assert np.unique(d[2]).size == 40
    assert (ar1 == 0.5).all()
    assert (n == [[25], [100]]).all()
    assert (results.summary().query("parameter == 'd'")["rmse"] == 0).all()


@pytest.mark.parametrize("threads", [1, 2])
def test_a_batch_of_a_stated_size_gets_that_many_rows(threads):
    sizes = []

    def counted(x):
        sizes.append(len(x))
        return x[:, 0]

    sized = study({"method": counted, "batch": 500}, replicates=1730)
    sized.run(threads=threads, progress=False)
    assert sorted(sizes) == [230, 500, 500, 500]


def test_the_row_that_raises_in_a_batch_is_found_in_few_calls():
    calls = []

    def fussy(x):
        calls.append(1)
        if (x[:, 0] == first).any():
            raise ArithmeticError
        return x[:, 0]

    sized = study({"method": fussy, "batch": 512}, replicates=512)
    first = sized.trajectory(0, 300)[0]
    assert sized.run(threads=1, progress=False).failures()["replicate"].tolist() == [300]
    assert len(calls) <= 19


@pytest.mark.parametrize(
    "labelled",
    [
        lambda ar1, d: {"ar1": ar1, "d": d},
        lambda ar1, d: pd.Series({"ar1": ar1, "d": d}),
        lambda ar1, d: pd.Series({"ar1": ar1, "sigma": 1.0, "d": d}),
        lambda ar1, d: namedtuple("Fit", "ar1 d")(ar1, d),
        lambda ar1, d: pd.Series({"memory": d, "phi": ar1}),  # other words: by position
    ],
)
def test_labelled_values_are_taken_by_name(labelled):
    entry = {"method": lambda x: labelled(0.5, 0.2), "parameters": ["d", "ar1"]}
    assert run(entry).estimate[0, 0, :, 0].tolist() == [0.2, 0.5]


def test_a_frame_from_a_batch_is_taken_by_name():
    def frame(x):
        return pd.DataFrame({"ar1": x[:, 1], "d": x[:, 0]})

    results = run({"method": frame, "parameters": ["d", "ar1"], "batch": True})
    assert np.array_equal(results.estimate[0, 0].T, paths(results)[:, :2])


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"method": lambda x: (0.0, x[0]), "stderr": True}, "negative standard error"),
        ({"method": lambda x: (0.0, 0.0, x[0]), "interval": True}, "lower limit above the upper"),
    ],
)
def test_an_impossible_error_or_interval_is_a_failure(entry, message):
    results = run(entry)
    failures = results.failures()
    assert failures["replicate"].tolist() == np.flatnonzero(paths(results)[:, 0] < 0).tolist()
    assert failures["message"].str.contains(message).all()
    assert results.summary()["coverage"].item() == 1


# Processes


def pair(n, rng):
    return rng.normal(size=(n, 2)) + [0, 5]


def test_a_path_may_have_several_series():
    whole = {"method": lambda x: x[:, 1].mean() - x[:, 0].mean(), "parameters": "gap"}
    own = {"method": lambda x: x.mean(), "parameters": "mean", "component": 1, "label": "own"}
    entries = [whole, {"method": "mean", "component": [0, 1, 2]}, own]
    model = {"process": pair, "truth": {"mean": [0, 5]}, "add": {"kind": "noise", "scale": 1}}
    results = run(entries, model, n=[32, 64])
    x = paths(results, n=32)
    first, second = x.mean(axis=1).T
    expected = [second - first, first, second, np.full(40, np.nan), second]
    np.testing.assert_allclose(results.estimate[0, 0], expected, rtol=1e-12)
    np.testing.assert_array_equal(results.truth.reshape(-1, 5)[0], [np.nan, 0, 5, np.nan, 5])
    assert set(results.failures()["message"]) == {"the path has 2 series, so no component 2"}
    assert abs(np.corrcoef(x.reshape(-1, 2).T)[0, 1]) < 4 / np.sqrt(x.size / 2)


def test_paths_of_several_series_are_saved(tmp_path):
    import h5py

    own = study(models={"process": pair, "integrate": 1, "burn_in": 3})
    with h5py.File(own.save_paths(tmp_path / "p.h5", kind="path", progress=False)) as file:
        np.testing.assert_allclose(np.diff(file["value"], axis=1), paths(own), atol=1e-9)


def shifted(n, rng):
    mean = rng.uniform(-9, 9)
    return mean + rng.normal(size=n), {"mean": mean}


def shifted_batch(n, paths, rng):
    means = rng.uniform(-9, 9, paths)
    return means[:, None] + rng.normal(size=(paths, n)), {"mean": means, "d": 0.0}


@pytest.mark.parametrize("model", [{"process": shifted}, {"process": shifted_batch, "batch": True}])
def test_a_process_may_return_the_truth_of_each_replicate(model):
    results = run("mean", model | {"truth": "returned"}, n=[25, 100], replicates=300)
    summary = results.summary()
    assert (abs(summary["rmse"] - [0.2, 0.1]) < 4 * summary["rmse_mcse"]).all()
    assert results.to_frame()["truth"].nunique() == 300


def test_a_returned_truth_must_be_announced():
    with pytest.raises(ValueError, match='truth = "returned"'):
        study(models=shifted).trajectory(0, 0)


def test_a_registered_process_brings_its_keys():
    @ff.register("process", truth={"mean": "level"}, level=[1.0, 2.0])
    def raised(n, rng, level):
        return level + rng.normal(size=n)

    summary = run("mean", [{"process": "raised"}, {"process": raised, "level": 3.0}]).summary()
    assert summary["truth"].tolist() == summary["level"].tolist() == [1, 2, 3]


def test_a_subclass_that_overrides_its_base_is_refused():
    class Doubled(ff.FGN):
        def simulate(self, *arguments, **options):
            return 2 * super().simulate(*arguments, **options)

    class Skewed(ff.Normal):
        def sample(self, *arguments, **options):
            return super().sample(*arguments, **options) ** 2

    class Named(ff.FGN):
        def describe(self):
            return "mine"

    with pytest.raises(ff.InputError, match="Doubled overrides simulate of FGN"):
        study(models=Doubled(0.7))
    with pytest.raises(ff.InputError, match="Skewed overrides sample of Normal"):
        study(models=ff.ARFIMA(noise=Skewed()))
    assert np.array_equal(paths(study(models=Named(0.7))), paths(study(models=ff.FGN(0.7))))


def with_a_break(size, is_reordered):
    def process(n, rng):
        x = rng.normal(size=n)[:: -1 if is_reordered else 1]
        return x + size * (np.arange(n) >= n // 2)

    return process


@pytest.mark.parametrize(
    "process",
    [
        with_a_break(1.0, is_reordered=True),
        with_a_break(0.01, is_reordered=False),
        lambda n, rng: np.cumsum(rng.random(n) < 1 / n) + np.sin(np.arange(n)),
        lambda n, rng: rng.normal(size=n) * np.linspace(1, 3, n),
        lambda n, rng: rng.normal(size=n).cumsum()[::-1] / np.sqrt(n),
        lambda n, rng: ff.ARFIMA(ar=[1 - 60 / n]).simulate(n, rng=rng),
    ],
)
def test_prefixes_that_are_not_the_process_are_noticed(process):
    with pytest.warns(ff.FastfarimaWarning, match="another process at n = 100.*prefixes = false"):
        results = run("mean", process, n=[100, 400])
    assert "prefixes = false" in results._file.layout.notes[-1]
    for prefixes in (False, True):
        run("mean", {"process": process, "prefixes": prefixes}, n=[100, 400])


def test_the_note_on_prefixes_stays_when_replicates_are_added_for_a_target():
    model = {"process": with_a_break(1.0, is_reordered=True), "truth": {"mean": 0.5}}
    with pytest.warns(ff.FastfarimaWarning, match="another process at n = 100"):
        results = study("mean", model, n=[100, 400]).run(target_mcse=0.01, progress=False)
    assert results.replicates > 40
    assert "prefixes = false" in " ".join(results._file.layout.notes)


@pytest.mark.parametrize(
    "process",
    [
        with_a_break(0.0, is_reordered=True),
        lambda n, rng: rng.standard_cauchy(n).cumsum(),
        lambda n, rng: ff.FGN(0.9).simulate(n, rng=rng),
        lambda n, rng: rng.normal(size=n) * np.exp(rng.normal(size=n)),
        lambda n, rng: rng.poisson(1, (2, n)).T,
    ],
)
def test_a_process_whose_prefixes_have_its_law_passes(process):
    assert not run("mean", process, n=[100, 400])._file.layout.notes


# Laws


def chi_squared(size, rng, df):
    return rng.chisquare(df, size)


@pytest.mark.parametrize(
    "noise",
    [stats.chi2(1), {"law": "scipy.chi2", "df": 1}, {"law": chi_squared, "df": 1, "mean": 1}],
)
def test_a_law_is_centred_and_filtered(noise):
    z = ff.ARFIMA(noise=noise).simulate(500, paths=40, rng=1)
    assert stats.kstest(z.ravel() + 1, stats.chi2(1).cdf).pvalue > 0.001
    assert stats.kstest(z.ravel() + 1, stats.chi2(1.1).cdf).pvalue < 0.001
    assert np.unique(z).size > 0.999 * z.size
    means = ff.ARFIMA(0.4, noise=noise).simulate(20, paths=2000, rng=1).mean(axis=1)
    lags = np.subtract.outer(np.arange(20), np.arange(20))
    variance = 2 * ff.ARFIMA(0.4).autocovariance(lags).mean()  # half of it is of the remote past
    assert abs((means**2).mean() - variance) < 4 * (means**2).std() / np.sqrt(2000)


def test_a_frozen_law_and_its_name_in_a_file_are_one_scenario(tmp_path):
    frozen = study("gph", {"process": "arfima", "d": 0.2, "noise": [stats.chi2(1), stats.chi2(3)]})
    (tmp_path / "s.toml").write_text(frozen.to_toml())
    assert 'law = "scipy.chi2", df = 1' in frozen.to_toml()
    assert np.array_equal(paths(ff.Study.from_toml(tmp_path / "s.toml"), 1), paths(frozen, 1))
    assert frozen.scenarios["df"].tolist() == [1, 3]


@pytest.mark.parametrize(
    "noise",
    [stats.t(1.5), {"law": lambda size, rng: rng.standard_t(1.5, size), "tail_index": 1.5}],
)
def test_heavy_tails_reach_the_truth_and_the_remote_past(noise):
    own, ours = ff.ARFIMA(0.3, noise=noise), ff.ARFIMA(0.3, noise=ff.StudentT(1.5))
    assert pytest.approx(ours.H) == own.H
    assert not ff.ARFIMA(0.4, noise=noise).is_stationary
    first, second = (model.simulate(10, paths=2000, rng=1)[:, 0] for model in (own, ours))
    assert stats.ks_2samp(first, second).pvalue > 0.001
    assert stats.ks_2samp(1.3 * first, second).pvalue < 0.001


def test_an_unstated_mean_is_estimated_and_unstated_heavy_tails_are_asked_for():
    z = ff.ARFIMA(noise=lambda size, rng: rng.exponential(size=size)).simulate(1000, rng=1)
    assert z.min() == pytest.approx(-1, abs=0.01)
    signs = ff.ARFIMA(noise=lambda size, rng: rng.choice([-1, 1], size)).simulate(50, rng=1)
    assert set(signs) == {-1, 1}
    with pytest.raises(ff.InputError, match="key tail_index"):
        study(models=ff.ARFIMA(0.2, noise=lambda size, rng: rng.standard_cauchy(size)))


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        ("scipy.chi", "needs a value for 'df'"),
        ({"law": "scipy.chi2", "df": -1}, "does not take df = -1"),
        ("scipy.ttest_ind", "unknown law"),
        ("scipy.chisq", "did you mean"),
        ({"law": chi_squared, "dof": 1}, "did you mean 'df'"),
        (lambda size, rng: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_mistake_in_a_law_is_refused_at_once(noise, message):
    with pytest.raises(ff.InputError, match=message):
        study(models={"process": "arfima", "d": 0.2, "noise": noise})


# Steps


def censor(x, rng, below=0.0):
    if x[0] > 1.5:
        raise ArithmeticError("too large")
    return np.maximum(x, below)


def test_a_step_changes_the_very_paths_of_its_clean_twin():
    add = [[], [{"kind": "censor", "below": [0.0, 0.5]}]]
    results = run("mean", {"process": "fgn", "H": 0.7, "add": add}, functions={"censor": censor})
    clean = paths(results)
    expected = [np.where(clean[:, 0] > 1.5, np.nan, clean.clip(b).mean(axis=1)) for b in (0, 0.5)]
    np.testing.assert_allclose(results.estimate[1:, 0, 0], expected)
    assert set(results.failures()["message"]) == {"in the process, ArithmeticError: too large"}
    assert results.summary()["censor_below"].tolist()[1:] == [0, 0.5]
    assert (results.summary()["added_bias"][1:] > 0).all()


def test_a_step_has_a_generator_for_each_path_and_may_work_in_place():
    def jitter(x, rng):
        x += rng.normal()

    added = WHITE.simulate(9, paths=50, rng=1, add=[jitter]) - WHITE.simulate(9, paths=50, rng=1)
    assert np.unique(added.round(9)).size == 50


def test_a_plugins_helper_does_not_replace_a_step_or_a_law():
    functions = dict.fromkeys(["transform", "noise", "normal"], censor)
    add = [{"kind": "transform", "to": "abs"}, {"kind": "noise", "scale": 1, "law": "normal"}]
    model = {"process": "fgn", "H": 0.7, "add": add}
    assert np.array_equal(paths(study(None, model, functions=functions)), paths(study(None, model)))


# Reaching other processes, and other packages


def test_registered_functions_travel_inside_the_design():
    with registry.temporary_registrations():

        @ff.register("estimator")
        def inner(x):
            return x[0]

        @ff.register("estimator", interval=True)
        def wide(x, rng):
            return ff.estimate(x, "inner").d, -1, rng.uniform(1, 2)

        @ff.register("law", mean=0.5)
        def unit(size, rng):
            return rng.random(size)

        @ff.register("step", by=2)
        def scaled(x, rng, by):
            return by * x

        model = {"process": "arfima", "d": {"uniform": [0, 0.4]}, "noise": "unit", "add": "scaled"}
        design = study(
            "wide", model, functions={"unused": (i for i in "cannot be pickled")}
        )._design
        packed = cloudpickle.dumps(design)
        here = Computer(design).compute(Task(0, 0, 9)).segment
    there = Computer(pickle.loads(packed)).compute(Task(0, 0, 9)).segment
    assert np.isfinite(here.planes["upper"]).all()
    np.testing.assert_equal(there.planes, here.planes)


PACKAGE = """
import fastfarima as ff

@ff.register("estimator", parameters="mean")
def first_value(x):
    return x[0]

def bare(x):
    return x[1]
"""


def test_an_installed_package_offers_its_functions(tmp_path, monkeypatch):
    (tmp_path / "offering.py").write_text(PACKAGE)
    info = tmp_path / "offering-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: offering\nVersion: 1.0\n")
    entries = "offering = offering\nsecond = offering:bare\nbroken = offering:absent\n"
    (info / "entry_points.txt").write_text(f"[fastfarima.plugins]\n{entries}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "_installed", functools.cache(registry._installed.__wrapped__))
    run("gph")
    assert "offering" not in sys.modules
    with pytest.warns(ff.FastfarimaWarning, match="plugin broken failed"):
        results = run(["first_value", "second"])
    del sys.modules["offering"]
    assert results.columns == [("first_value", "mean"), ("bare", "d")]
    assert np.array_equal(results.estimate[0, 0].T, paths(results)[:, :2])


def test_with_adds_an_estimator_to_any_study(cli, tmp_path):
    (tmp_path / "mine.py").write_text(PACKAGE)
    (tmp_path / "s.toml").write_text(study("gph").to_toml())
    words = ["run", "s.toml", "-o", "out.h5", "--no-plots"]
    assert cli(*words)[0] == 0
    added = ["--with", "bare", "--with", '{ method = "gph", m = 9 }', "--with", "gph"]
    status, out, _ = cli(*words, "--plugin", "mine.py", *added)
    assert status == 0
    assert "rank" in out.lower()
    assert [label for label, _ in ff.load("out.h5").columns] == ["gph", "bare", "gph(m=9)"]
    assert registry.user_function("estimator", "first_value") is None
