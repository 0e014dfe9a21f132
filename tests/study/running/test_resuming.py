"""Estimates of different code never share a column, and unchanged code always resumes."""

import functools
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastfarima as ff

QUIET = {"progress": False}
PLUGIN = """
import dataclasses, functools, pathlib
import numpy as np

WEIGHTS = np.array([1.0, 2.0])
SETTINGS = {"scale": 1.5, "names": {"a", "b", "c"}}
calls = []
rng = np.random.default_rng()

def helper(x):
    return x * 3

@functools.cache
def constant():
    return 4

class Network:
    offset = 5

    def __init__(self):
        self.layers = [np.full(2, 6.0)]

    def __call__(self, x):
        return self.layers[0] @ x[:2] + self.offset + 7

network = Network()

def mine(x, shift=(8,)):
    calls.append(1)
    return helper(x[:2] @ WEIGHTS) * SETTINGS["scale"] + constant() + network(x) + shift[0]

def with_error(x):
    return x[0], abs(helper(x[1]))

def noisy(x):
    return helper(x[0]) + rng.normal()
"""
EDITS = {
    "WEIGHTS": ("[1.0, 2.0]", "[1.0, 2.000001]"),
    "SETTINGS": ("1.5", "1.6"),
    "the code of helper": ("x * 3", "x / 3"),
    "the code of constant": ("return 4", "return -4"),
    "Network.offset": ("offset = 5", "offset = -5"),
    "network": ("6.0", "6.1"),
    "the code of __call__": ("+ 7", "- 7"),
    "a default of mine": ("(8,)", "(9,)"),
}


def plugin(old="", new=""):
    space = {"__name__": "plugin"}
    exec(PLUGIN.replace(old, new), space)
    return space


def study(estimator, replicates=40, models=None):
    models = models or ff.FGN(0.7)
    return ff.Study(models=models, estimators=["msd", estimator], n=32, replicates=replicates)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.h5"


@pytest.mark.parametrize("part", EDITS)
def test_a_change_in_anything_that_it_uses_is_refused(path, part):
    study(plugin()["mine"]).run(path, **QUIET)
    before = path.read_bytes()
    for replicates in (40, 50):
        with pytest.raises(ff.InputError, match="the estimator mine gives other.*--fresh"):
            study(plugin(*EDITS[part])["mine"], replicates).run(path, **QUIET)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == before


def test_unchanged_code_resumes_after_a_few_calls_whatever_it_counts(path):
    code = plugin()
    study(code["mine"]).run(path, **QUIET)
    study(code["mine"], 50).run(path, **QUIET)
    assert 50 < len(code["calls"]) <= 58
    again = study(plugin("x * 3", "x*3  # a comment")["mine"], 60).run(path, **QUIET)
    assert again.estimate.tobytes() == study(code["mine"], 60).run(**QUIET).estimate.tobytes()


def test_a_change_in_the_standard_errors_alone_is_found(path):
    def with_error(*edit):
        return study({"method": plugin(*edit)["with_error"], "stderr": True})

    with_error().run(path, **QUIET)
    with_error("x * 3", "3 * x").run(path, **QUIET)
    with pytest.raises(ff.InputError, match="gives other estimates"):
        with_error("x * 3", "x / 3").run(path, **QUIET)


@pytest.fixture
def reader(tmp_path):
    """An estimator whose weights are out of any fingerprint's reach, and their file."""
    weights = tmp_path / "weights.txt"
    weights.write_text("1.0")
    return (lambda x: x[0] * float(weights.read_text())), weights


def test_weights_in_a_file_are_noticed_by_redoing_replicates(path, reader):
    estimator, weights = reader
    study(estimator).run_shard(path, 0, 3, **QUIET)
    weights.write_text("1.00001")
    for index in (0, 1):
        with pytest.raises(ff.InputError, match="lambda gives other estimates"):
            study(estimator).run_shard(path, index, 3, **QUIET)
    with ThreadPoolExecutor(1) as pool, pytest.raises(ff.InputError, match="different code"):
        study(estimator).run(path, executor=pool, **QUIET)


def test_failures_that_no_longer_recur_are_told_of(path, reader):
    weighted, weights = reader

    def estimator(x):
        return weighted(x) if x[0] > -1 else 0.0

    weights.unlink()
    failed = len(study(estimator).run(path, **QUIET).failures())
    weights.write_text("1.0")
    with pytest.warns(ff.FastfarimaWarning, match="on which it had failed"):
        assert len(study(estimator, 50).run(path, **QUIET).failures()) == failed > 20


@pytest.mark.parametrize("changed", [0, 1])
def test_shards_that_ran_at_once_with_other_weights_are_found_by_the_run_that_joins_them(
    path, reader, changed
):
    estimator, weights = reader
    for index in range(2):
        weights.write_text("1.1" if index == changed else "1.0")
        own = path.with_name(f"{index}.h5")
        study(estimator).run_shard(own, index, 2, **QUIET)
        shutil.copytree(f"{own}.parts", f"{path}.parts", dirs_exist_ok=True)
    weights.write_text("1.0")
    with pytest.raises(ff.InputError, match="different code"):
        study(estimator).run(path, **QUIET)


def test_an_estimator_that_draws_from_its_rng_is_redone_too(path):
    def jittered(*edit):
        helper = plugin(*edit)["helper"]
        return lambda x, rng: helper(x[0]) + rng.normal()

    study(jittered()).run(path, **QUIET)
    assert study(jittered(), 50).run(path, **QUIET).replicates == 50
    with pytest.raises(ff.InputError, match="gives other estimates"):
        study(jittered("x * 3", "x / 3"), 60).run(path, **QUIET)


def test_a_change_in_the_limits_alone_is_found(path):
    def with_limits(*edit):
        helper = plugin(*edit)["helper"]
        return study({"method": lambda x: (x[0], -9, 9 + abs(helper(x[1]))), "interval": True})

    with_limits().run(path, **QUIET)
    with pytest.raises(ff.InputError, match="gives other estimates"):
        with_limits("x * 3", "x / 3").run(path, **QUIET)


@pytest.mark.parametrize("key", ["noise", "add"])
def test_a_change_in_a_law_or_a_step_is_found(path, key):
    def model(*edit):
        helper = plugin(*edit)["helper"]
        own = {
            "noise": lambda size, rng: np.sin(helper(rng.normal(size=size))),
            "add": lambda x, rng: np.sin(helper(x)),
        }
        return {"process": "arfima", "d": 0.2, key: own[key]}

    study("gph", models=model()).run(path, **QUIET)
    assert study("gph", 41, model()).run(path, **QUIET).replicates == 41
    with pytest.raises(ff.InputError, match="the model .* gives other estimates"):
        study("gph", 41, model("x * 3", "x / 3")).run(path, **QUIET)


def process(n, rng, model):
    return model.simulate(n, rng=rng)


@pytest.mark.parametrize(
    "model",
    [
        lambda H: functools.partial(process, model=ff.FGN(H)),
        lambda H: lambda n, rng: ff.FGN([H][0]).simulate(n, rng=rng),
        lambda H: {"process": process, "model": ff.FGN(H)},
    ],
)
def test_a_process_with_another_model_in_it_is_refused(path, model):
    study("gph", models=model(0.2)).run(path, **QUIET)
    with pytest.raises(ff.InputError, match="different"):
        study("gph", models=model(0.8)).run(path, **QUIET)
    assert study("gph", 41, model(0.2)).run(path, **QUIET).replicates == 41


def test_each_of_many_bound_models_is_checked(path):
    def models(last):
        return [functools.partial(process, model=ff.FGN(H)) for H in [0.2] * 9 + [last]]

    study("gph", 3, models(0.3)).run(path, **QUIET)
    with pytest.raises(ff.InputError, match="gives other estimates"):
        study("gph", 3, models(0.4)).run(path, **QUIET)


def test_random_code_resumes_with_a_warning(path):
    study(plugin()["noisy"]).run(path, **QUIET)
    with pytest.warns(ff.FastfarimaWarning, match="other values each time.*`version`"):
        study(plugin()["noisy"], 50).run(path, **QUIET)


def test_a_version_speaks_for_random_code(path):
    def versioned(version, replicates, *edit):
        return study({"method": plugin(*edit)["noisy"], "version": version}, replicates)

    first = versioned("1", 40).run(path, **QUIET).estimate
    versioned("1", 50).run(path, **QUIET)
    longer = versioned("1", 60, "x * 3", "3 * x").run(path, **QUIET).estimate
    assert longer[..., :40].tobytes() == first.tobytes()
    with pytest.raises(ff.InputError, match='is of version "1", not "2"'):
        versioned("2", 60).run(path, **QUIET)


def test_a_version_does_not_hide_a_change_that_can_be_shown(path):
    study({"method": plugin()["mine"], "version": "1"}).run(path, **QUIET)
    with pytest.raises(ff.InputError, match="gives other estimates"):
        study({"method": plugin("6.0", "6.1")["mine"], "version": "1"}).run(path, **QUIET)
